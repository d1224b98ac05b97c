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
    searcher: Searcher,
    nearest: State,
    plan: State,
    share: float,
    budget: Budget,
    threads: Threads,
    from_kw: float | None,
) -> State:
    """The state with the fewest operations that breaks no more limits than `plan`, and saves `share` of what it does.

    The saving counts from `from_kw`, or else from `nearest`, the radial state with the fewest operations.
    """
    from_kw = loss_kw(nearest) if from_kw is None else from_kw
    if not converged(nearest) or from_kw <= loss_kw(plan):
        return plan
    most_kw = from_kw - share * (from_kw - loss_kw(plan))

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
    candidates = [shortest, *filter(suffices, [nearest])]
    if operations(shortest) - operations(nearest) <= MOST_OPERATIONS_FOR_BEAM:
        candidates += filter(suffices, best_by_operations(capped(operations(shortest)), nearest, budget, threads))
    return min(candidates, key=lambda state: (operations(state), loss_kw(state)))
