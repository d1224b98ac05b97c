"""Restoring part of a dead area, where the limits do not allow all of it."""

import numpy as np

from reconfig.engines.moves import toggled
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.trials import Goal, Trial
from reconfig.support.arrays import Bools


def restored_in_part(explorer: Explorer, start: Trial, goal: Goal) -> Trial:
    """Through each tie in turn, as much as the limits allow, nearest first. Bisection finds how much that is."""
    best, moves = start, explorer.moves
    for tie in moves.pickups(*moves.extended(start.closed)):
        base, supply = moves.extended(best.closed)
        if tie not in moves.pickups(base, supply):
            continue
        wider = toggled(base, (tie,))
        beyond = _switches_beyond(explorer, wider, supply.fed, tie)
        least, most = 0, len(beyond)
        while least <= most:
            kept = (least + most + 1) // 2
            trial = _reaching(explorer, wider, beyond[kept:], best.loops)
            if trial and goal.of(trial).violation <= goal.of(start).violation:
                best, least = min(best, trial, key=goal.of), kept + 1
            else:
                most = kept - 1
    return best


def _switches_beyond(explorer: Explorer, closed: Bools, fed_before: Bools, tie: int) -> list[int]:
    """In the order in which supply reaches them."""
    wiring = explorer.wiring
    supply = wiring.supply(closed)
    branches = wiring.branch[supply.entry[supply.order[~fed_before[supply.order]]] >> 1]
    return [switch for switch in dict.fromkeys(branches[wiring.operable[branches]].tolist()) if switch != tie]


def _reaching(explorer: Explorer, closed: Bools, left_out: list[int], most_loops: int) -> Trial | None:
    """Of the switches `left_out`, only those are opened that supply would reach. None if that is not allowed."""
    wiring = explorer.wiring
    fed = wiring.supply(toggled(closed, tuple(left_out))).fed
    reached = np.unique(wiring.branch[fed[wiring.first] | fed[wiring.second]])
    closed = toggled(closed, tuple(np.intersect1d(reached, left_out).astype(int).tolist()))
    return explorer.allowed_trial(closed, most_loops)
