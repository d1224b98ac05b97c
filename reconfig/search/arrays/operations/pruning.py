"""Taking operations out of a plan: those that gain next to nothing, and those beyond the budget."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from reconfig.grid.flow.radial import operations, violation
from reconfig.grid.model import CLOSED
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.anneal.refine import finish
from reconfig.search.arrays.effort import Budget
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.search.arrays.exchange.searcher import UNLIMITED, Searcher, exchanged, on_own_feeders
from reconfig.support.arrays import Records
from reconfig.support.threads import Threads
from reconfig.thresholds import LARGE_GRID_NODES, MOST_NODES_TIMES_OPERATIONS

NEGLIGIBLE = 2e-5
"""Operations that together gain less than this share of the loss are not worth a crew's visit."""

_TRIES = 3
"""The exchanges of each tie that get a load flow."""
_MOST_ROUNDS = 6
"""Of dropping needless operations. The first takes most of them, but only one on each feeder. Large grids get fewer."""
_SHARE_PER_ROUND = 0.15
"""Of the operations beyond the budget. Smaller rounds see better how exchanges interact, but take longer."""
_MOST_TAKEN_BACK, _BLUR = 6, 0.7
"""The ties that a retry takes back in, and the spread of the factor on each rank. More of either strays further."""
_RETRY_SHARE, _WORK_PER_RETRY = 2.0, 200_000
"""The work of all retries, as a share of that for walks; and what one costs outside the kernels."""


def without_needless(searcher: Searcher, state: State) -> State:
    """Undo the exchanges that gain least, for as long as the cost rises by a negligible share of the loss."""
    most_pu = searcher.cost_pu(state) + NEGLIGIBLE * float(state.total["loss_pu"][0])
    for _ in range(min(LARGE_GRID_NODES // len(searcher.flow.grid.nodes), _MOST_ROUNDS)):
        cost_pu = searcher.cost_pu(state)
        chosen = _cheapest_reductions(searcher, state, most_pu - cost_pu)
        chosen = chosen[chosen["violation"] <= violation(state) + SAME_VIOLATION]
        chosen = chosen[np.cumsum(np.maximum(chosen["cost_pu"] - cost_pu, 0)) <= most_pu - cost_pu]
        while len(chosen):
            trial = searcher.flow.solve(exchanged(state.mode, chosen), state)
            if violation(trial) <= violation(state) + SAME_VIOLATION and searcher.cost_pu(trial) <= most_pu:
                break
            chosen = chosen[: len(chosen) // 2]
        else:
            return state
        state = trial
    return state


def best_part_of(searcher: Searcher, plan: State, budget: Budget, rng: Generator, threads: Threads) -> State | None:
    """The best state found by undoing some of the plan, which takes too many operations.

    Exchanges that pay only together defeat undoing them one by one. So each further round takes a few ties of the plan
    back in, and undoes others with blurred ranks.
    """
    if (pruned := _within_budget(searcher, plan, None)) is None:
        return None
    flow, best, spent = searcher.flow, finish(searcher, pruned, budget), 0

    def retry(task: tuple[State, int]) -> tuple[State, int]:
        (state, seed), before = task, flow.work_done
        own = np.random.default_rng(seed)
        missing = np.flatnonzero((plan.mode == CLOSED) & (state.mode != CLOSED))
        taken = own.permutation(missing)[: own.integers(1, _MOST_TAKEN_BACK + 1)]
        kept = np.flatnonzero(state.mode == CLOSED)
        closed = flow.topology.tree(np.concatenate([taken, kept[np.argsort(plan.mode[kept] != CLOSED, kind="stable")]]))
        mode = np.where(closed, CLOSED, np.where(state.mode == CLOSED, plan.mode, state.mode)).astype(np.int8)
        trial = _within_budget(searcher, flow.solve(mode, state), own) or state
        return searcher.descend(trial, budget.descend, whole=False), flow.work_done - before + _WORK_PER_RETRY

    while spent < _RETRY_SHARE * budget.walk:
        trials = threads.map(retry, [(best, seed) for seed in rng.integers(2**62, size=2).tolist()])
        best, spent = searcher.best(best, *(state for state, _ in trials)), spent + sum(work for _, work in trials)
    return best


def _within_budget(searcher: Searcher, state: State, rng: Generator | None) -> State | None:
    """None if no more can be undone before the budget holds."""
    last = deque(undone(searcher, state, rng), maxlen=1) or [state]
    return last[0] if operations(last[0]) <= searcher.max_operations else None


def undone(searcher: Searcher, state: State, rng: Generator | None = None) -> Iterator[State]:
    """The states on the way to the budget, as the exchanges that gain least are undone."""
    free = replace(searcher, max_operations=UNLIMITED)
    while (beyond := operations(state) - searcher.max_operations) > 0:
        chosen = _cheapest_reductions(free, state, math.inf, rng)
        if not len(chosen):
            return
        count = np.searchsorted(np.cumsum(-chosen["operations"]), _SHARE_PER_ROUND * beyond, "right")
        yield (state := searcher.flow.solve(exchanged(state.mode, chosen[: max(count, 1)]), state))


def _cheapest_reductions(
    searcher: Searcher, state: State, most_rise_pu: float, rng: Generator | None = None
) -> Records:
    """Exchanges on feeders of their own, the least costly for each operation saved first."""
    flow = searcher.flow
    whole = flow.core_responds and flow.grid.steps.demand_pu.size * operations(state) <= MOST_NODES_TIMES_OPERATIONS
    scored = searcher.score_reductions(state, _TRIES, most_rise_pu, whole=whole)
    rise_pu = (scored["cost_pu"] - searcher.cost_pu(state)) / -scored["operations"]
    if rng is not None:
        rise_pu *= rng.lognormal(0, _BLUR, len(scored))
    scored = scored[np.lexsort((rise_pu, np.round(scored["violation"] - violation(state), 6)))]
    return on_own_feeders(flow, state, scored)
