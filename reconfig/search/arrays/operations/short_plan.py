"""The fewest operations that bring a share of the saving."""

from dataclasses import replace

from reconfig.grid.flow.radial import converged, loss_kw, operations, violation
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.effort import Budget
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.search.arrays.exchange.searcher import Searcher
from reconfig.search.arrays.operations.beam import best_by_operations
from reconfig.search.arrays.operations.pruning import undone
from reconfig.support.threads import Threads
from reconfig.thresholds import MOST_OPERATIONS_FOR_BEAM


def short_plan(
    searcher: Searcher, nearest: State, plan: State, share: float, budget: Budget, threads: Threads
) -> State:
    """The state with the fewest operations that breaks no more limits than `plan`, and saves `share` of what it does.

    The saving counts from `nearest`, the radial state with the fewest operations.
    """
    if not converged(nearest) or loss_kw(nearest) <= loss_kw(plan):
        return plan
    most_kw = loss_kw(nearest) - share * (loss_kw(nearest) - loss_kw(plan))

    def suffices(state: State) -> bool:
        return violation(state) <= violation(plan) + SAME_VIOLATION and loss_kw(state) <= most_kw

    def capped(most: int) -> Searcher:
        return replace(searcher, max_operations=most)

    shortest = plan
    for undoing in undone(capped(operations(nearest)), plan):
        if not suffices(state := undoing):
            state = capped(operations(undoing)).descend(undoing, budget.descend, whole=False)
        if not suffices(state):
            break
        shortest = state
    candidates = [shortest]
    if operations(shortest) - operations(nearest) <= MOST_OPERATIONS_FOR_BEAM:
        candidates += filter(suffices, best_by_operations(capped(operations(shortest)), nearest, budget, threads))
    return min(candidates, key=lambda state: (operations(state), loss_kw(state)))
