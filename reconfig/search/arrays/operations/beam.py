"""The best states within each number of operations, by beam search from the state as found."""

import numpy as np

from reconfig.grid.flow.radial import violation
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.effort import Budget
from reconfig.search.arrays.exchange.searcher import Searcher, exchanged
from reconfig.support import progress
from reconfig.support.arrays import Modes
from reconfig.support.threads import Threads
from reconfig.thresholds import MOST_NODES_TIMES_TIES

_WORK_PER_NODE, _WORK_PER_STATE = 60, 2000
"""About what it costs to score the exchanges of one state. The budget for walks, divided by it, sets the width."""
_SCORING_DESCENTS, _TRIES = 20, 4
"""Scoring one state may cost as much as so many descents, and tries so many exchanges of each tie."""
_MOST_WORK = 3
"""As a multiple of the work for walks. Beyond a few exchanges, undoing part of the unlimited plan does better."""
_FEWEST_LEVELS = 12
"""So many numbers of operations are searched whatever that costs, since undoing a long plan to so few goes astray."""
_PATIENCE = 4
"""The search ends after so many numbers of operations in a row bring nothing."""

_Candidate = tuple[float, float, Modes, State]


def best_by_operations(searcher: Searcher, start: State, budget: Budget, threads: Threads) -> list[State]:
    """For each number of operations that the search reaches, the best state it found with exactly that many."""
    flow, most = searcher.flow, searcher.max_operations
    first = int(start.total["operations"][0])
    size = flow.grid.steps.demand_pu.size
    width = int(
        np.clip(budget.walk / (max(most - first, 1) * (_WORK_PER_NODE * size + _WORK_PER_STATE)), 1, budget.beam)
    )
    whole = flow.core_responds and size * flow.topology.ties < MOST_NODES_TIMES_TIES
    queues: dict[int, dict[bytes, _Candidate]] = {first: {b"": (0.0, 0.0, start.mode, start)}}
    found, stale, spent = [start], 0, 0

    def expand(candidate: _Candidate) -> tuple[State, list[tuple[int, _Candidate]], int]:
        before = flow.work_done
        state = flow.solve(*candidate[2:])
        used = int(state.total["operations"][0])
        moves = searcher.score_exchanges(state, _SCORING_DESCENTS * budget.descend, _TRIES, whole=whole)
        moves = moves[moves["operations"] > 0]
        moves = moves[np.lexsort((moves["cost_pu"], moves["violation"].round(6)))]
        children = []
        for more in np.unique(moves["operations"]).tolist():
            for move in moves[moves["operations"] == more][: 2 * width]:
                mode = exchanged(state.mode, move)
                children.append((used + more, (round(move["violation"], 6), move["cost_pu"], mode, state)))
        return state, children, flow.work_done - before + _WORK_PER_STATE

    while queues and stale < _PATIENCE and (spent < _MOST_WORK * budget.walk or len(found) <= _FEWEST_LEVELS):
        waiting = sorted(queues.pop(level := min(queues)).values(), key=lambda candidate: candidate[:2])[:width]
        progress.spend("Searching plans of few operations", level - first, most - first)
        expanded = threads.map(expand, waiting)
        for _, children, work in expanded:
            spent += work
            for used, child in children:
                queues.setdefault(used, {}).setdefault(child[2].tobytes(), child)
        best = searcher.best(*(state for state, *_ in expanded))
        capped = Searcher(flow, searcher.operation_cost_pu, level)
        best = capped.descend(best, budget.descend, whole=whole)
        leader = searcher.best(*found)
        gains = violation(best) < violation(leader) or searcher.best(leader, best) is best
        stale = 0 if gains or level == first else stale + 1
        found.append(best)
    return found
