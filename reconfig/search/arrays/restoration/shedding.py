"""The search for the least load to leave dark, on a grid with dark edges (see `dark.py`)."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from reconfig.grid.flow.radial import Flow
from reconfig.grid.model import NEVER_DARK
from reconfig.grid.sweep.records import State
from reconfig.grid.task import Task
from reconfig.search.arrays.effort import Budget
from reconfig.search.arrays.exchange.searcher import Searcher
from reconfig.search.arrays.restoration.dark import ALL_DARK, as_radial, real_mode
from reconfig.support import progress
from reconfig.support.threads import Threads

_LEAST_WORK = 1.2e7
"""Even a fast search spends this much, since load without supply weighs more than time."""
_LENIENCY = (2.5, 3.5)
"""The powers of ten by which dark load is dearer in the first half of a walk."""


def shed(
    task: Task, searcher: Searcher, starts: list[State], budget: Budget, rng: Generator, threads: Threads
) -> State:
    """Walks that first value load above the limits, and then the limits above load.

    An overloaded feeder passes load to its neighbours, which a search that stays within the limits has no reason to do.
    """
    flow, total = searcher.flow, max(budget.walk, _LEAST_WORK)
    rounds = int(np.clip(total / (6000 * flow.grid.steps.demand_pu.size), 3, 40))
    work = total / (4 * rounds)

    def walk(start: tuple[State, int]) -> State:
        state, own = start[0], np.random.default_rng(start[1])
        for factor in (10 ** own.uniform(*_LENIENCY), 1.0):
            lenient = replace(searcher, flow=_with_dark_costs(flow, factor))
            state = _rerooted(task, lenient.flow, state, own)
            # So hot that the loss hardly steers the walk.
            cost_temperature_pu = 30 * (state.total["loss_pu"][0] / flow.topology.ties + searcher.operation_cost_pu)
            temperatures = factor * ALL_DARK * 10 ** own.uniform(-2.5, -1.3), cost_temperature_pu
            state = lenient.random_walk(state, work, temperatures, int(own.integers(2**62)), whole=False)
            state = _rerooted(task, lenient.flow, state, own)
            state = lenient.descend(state, work, whole=False)
        state = _rerooted(task, flow, state, own)
        return searcher.descend(state, work, whole=True)

    best = searcher.best(*(searcher.descend(state, budget.descend, whole=True) for state in starts))
    for round_ in range(rounds):
        progress.count("Restoring what the limits allow", round_, rounds)
        best = searcher.best(best, *threads.map(walk, [(best, seed) for seed in rng.integers(2**62, size=2)]))
    return searcher.descend(best, budget.finish, whole=True)


def _with_dark_costs(flow: Flow, factor: float) -> Flow:
    nodes = flow.grid.nodes.copy()
    nodes["dark_cost"] = np.minimum(nodes["dark_cost"] * factor, NEVER_DARK)
    return flow.with_nodes(nodes)


def _rerooted(task: Task, flow: Flow, state: State, rng: Generator) -> State:
    """The same supply, with the dark areas as found and each hanging from a random dark edge.

    An exchange supplies all that lies below some point of a dark tree, so each root opens other possibilities.
    """
    return flow.solve(as_radial(flow.grid, flow.topology, real_mode(task, state.mode), rng), state)
