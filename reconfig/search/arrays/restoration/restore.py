"""Restoration: all that can be reached if the limits allow, and otherwise as much as they do."""

from dataclasses import replace

import numpy as np

from reconfig.grid.flow.meshed import live_nodes
from reconfig.grid.flow.radial import operations, violation
from reconfig.grid.model import NEVER_DARK
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.sweep.records import State
from reconfig.grid.task import Task
from reconfig.search.arrays.effort import Budget
from reconfig.search.arrays.exchange.searcher import UNLIMITED, Searcher
from reconfig.search.arrays.improve import improve
from reconfig.search.arrays.restoration.dark import real_mode
from reconfig.search.arrays.restoration.shedding import shed
from reconfig.support.arrays import Bools
from reconfig.support.threads import Threads


def restore(
    task: Task,
    searcher: Searcher,
    isolated: State,
    starts: list[State],
    budget: Budget,
    rng: np.random.Generator,
    threads: Threads,
) -> State:
    """Supply all that can be reached if the limits and the budget allow, and otherwise as much as they do."""
    if operations(starts[0]) <= searcher.max_operations:
        starts = [*starts, full := _best_supplying(searcher, task.reachable, task, starts, budget, rng, threads)]
        if violation(full) < PER_VIOLATION:
            return searcher.best(*starts)
    allowed = [state for state in (isolated, *starts) if operations(state) <= searcher.max_operations]
    partial = shed(task, searcher, allowed, budget, rng, threads)
    if searcher.max_operations < UNLIMITED:
        return partial
    live = live_nodes(task.grid, real_mode(task, partial.mode))
    return searcher.best(partial, _best_supplying(searcher, live, task, [partial], budget, rng, threads))


def _best_supplying(
    searcher: Searcher,
    supplied: Bools,
    task: Task,
    starts: list[State],
    budget: Budget,
    rng: np.random.Generator,
    threads: Threads,
) -> State:
    """The best state found in which those of the `supplied` nodes that need supply have it."""
    flow, nodes = searcher.flow, searcher.flow.grid.nodes.copy()
    nodes["dark_cost"][np.flatnonzero(task.needs_supply & supplied)] = NEVER_DARK
    strict = replace(searcher, flow=flow.with_nodes(nodes))
    state = improve(strict, [strict.flow.solve(start.mode, start) for start in starts], budget, rng, threads)
    return flow.solve(state.mode, state)
