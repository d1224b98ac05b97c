"""The search of a grid with too many states to solve them all: anneal, then meet the budget of operations."""

import logging
from dataclasses import replace

import numpy as np

from reconfig.grid.flow.radial import operations
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.anneal.interruptions import priced_descents
from reconfig.search.arrays.anneal.refine import best_of_walks, finish, refine
from reconfig.search.arrays.effort import Budget
from reconfig.search.arrays.exchange.searcher import UNLIMITED, Searcher
from reconfig.search.arrays.operations.beam import best_by_operations
from reconfig.search.arrays.operations.greedy import greatest_gains, suits_greedy
from reconfig.search.arrays.operations.pruning import best_part_of
from reconfig.support.threads import Threads

logger = logging.getLogger("reconfig")


def improve(
    searcher: Searcher, starts: list[State], budget: Budget, rng: np.random.Generator, threads: Threads
) -> State:
    """The best state found from `starts`. The first is the one with the fewest operations, and within the budget."""
    if not searcher.flow.topology.ties:
        return starts[0]
    if suits_greedy(searcher, starts[0]):
        return searcher.best(*starts, greatest_gains(searcher, starts[0], budget))
    free = replace(searcher, max_operations=UNLIMITED)
    best = free.best(*starts)
    if np.isfinite(searcher.flow.grid.risks.most).any():
        best = free.best(
            best,
            *priced_descents(
                free, [starts[0], _without_reliability_limits(free, starts, budget, rng, threads)], budget, threads
            ),
        )
    best = refine(free, best, budget, rng, threads)
    if operations(best) > searcher.max_operations:
        logger.info("Searching within %d operations", searcher.max_operations)
        within = best_by_operations(searcher, starts[0], budget, threads)
        if pruned := best_part_of(searcher, best, budget, rng, threads):
            within.append(pruned)
        best = finish(searcher, best_of_walks(searcher, searcher.best(*within), budget, rng, threads), budget)
    return searcher.best(*starts, best)


def _without_reliability_limits(
    searcher: Searcher, starts: list[State], budget: Budget, rng: np.random.Generator, threads: Threads
) -> State:
    """A good state if the limits on the reliability indices did not count."""
    flow = searcher.flow.with_risks(most=np.full(3, np.inf))
    free = replace(searcher, flow=flow)
    state = refine(free, free.best(*(flow.solve(start.mode, start) for start in starts)), budget, rng, threads)
    return searcher.flow.solve(state.mode, state)
