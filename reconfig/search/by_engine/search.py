"""The way into the search by engine: where it starts, and what it spends its work on."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.engines.moves import Moves, toggled
from reconfig.grid.task import require_operations
from reconfig.options import Options
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.restoration import restored_in_part
from reconfig.search.by_engine.shortlist import TrialShortlist
from reconfig.search.by_engine.stand_in import proposed
from reconfig.search.by_engine.trials import Goal, Trial
from reconfig.search.concessions import a_little_beyond, tolerated_excess
from reconfig.search.ranking import Ranking
from reconfig.search.shortlist import Shortlist
from reconfig.support.arrays import Bools

logger = logging.getLogger("reconfig")

_EFFORT = {"fast": 0.3, "normal": 1.0, "thorough": 6.0}
_LEAST_WORK, _CHECKS_OF_WORK = 8e5, 24
"""A normal search spends the first, in the units of `Estimate`, or as much as that many checks if that is more."""
_GLANCE_WORK = 1.5e5
"""Spent before any stand-in is built. It is enough to solve every state of a small feeder."""
_STAND_INS = 2
"""The second has the currents of the best state so far."""
_DESCENT_SHARE, _DESCENT_PATIENCE, _FLOOD_SHARE, _LIMITS_SHARE = 0.2, 0.04, 0.35, 0.25
"""Shares of the work: for the descent from a stand-in's state, and without a gain in it; for the flood from all states
solved; and for each of the two searches that broken limits call for."""


def search_by_engine(engine: Engine) -> Shortlist:
    """First for the loss alone. Only if the best state then breaks a limit do the limits steer the search."""
    explorer, options = _explorer_for(engine, engine.options)
    work = _EFFORT[options.effort] * max(_LEAST_WORK, _CHECKS_OF_WORK * engine.check_work)
    outage, limits = bool(options.outage), len(engine.is_voltage)
    nearest, *_ = starts = [explorer.trial(closed) for closed in _starts(explorer, outage)]
    free = Goal(Ranking(options, engine.noise), np.full(limits, np.inf))
    best = explorer.explore(starts, free, _GLANCE_WORK, np.inf)
    exhaustive, stand_in_kw = explorer.exhausted, []

    def improved(best: Trial, goal: Goal, share: float, stand_ins: int) -> Trial:
        for _ in range(0 if exhaustive else stand_ins):
            if trial := _from_stand_in(explorer, best, options, rated=goal is not free):
                stand_in_kw.append(trial.loss_kw)
                reached = explorer.explore([trial], goal, _DESCENT_SHARE * work, _DESCENT_PATIENCE * work)
                best = min(best, reached, key=goal.of)
        return explorer.explore(list(explorer.trials.values()), goal, share * work, np.inf)

    best = unlimited = improved(best, free, _FLOOD_SHARE, _STAND_INS)
    exhaustive, unmet = explorer.exhausted, np.zeros(limits)
    if outage:  # A limit that was broken before is no reason to leave customers without supply.
        unmet = nearest.excess_by_limit(limits)
        if engine.as_found and engine.as_found.excess is not None:
            unmet = np.maximum(unmet, engine.as_found.excess)
    goal = replace(free, tolerated=a_little_beyond(unmet, engine.is_voltage))
    if outage and (goal.of(best).violation or best.dark_mw):
        best = min(best, restored_in_part(explorer, nearest, goal), key=goal.of)
    if best.sound and goal.of(unlimited).violation:
        best = improved(best, goal, _LIMITS_SHARE, 1)
    if best.sound and goal.of(best).violation and not outage:
        alike = (trial for trial in explorer.trials.values() if free.of(trial)[:-1] == free.of(best)[:-1])
        unmet = reduce(np.minimum, (trial.excess_by_limit(limits) for trial in alike))
        leaders = (trial.excess_by_limit(limits) for trial in (best, nearest, unlimited))
        goal = replace(free, tolerated=tolerated_excess(engine.is_voltage, unmet, *leaders))
        improved(best, goal, _LIMITS_SHARE, 0)
    return TrialShortlist(explorer, goal, nearest, np.flatnonzero(unmet), stand_in_kw[:1], work, exhaustive=exhaustive)


def _explorer_for(engine: Engine, options: Options) -> tuple[Explorer, Options]:
    """The options have what is left of `max_operations` once the faults are isolated."""
    if options.max_operations is None:
        return Explorer(engine, np.inf), options
    wiring, isolating = engine.wiring, len(engine.operations(engine.found))
    explorer = Explorer(engine, options.max_operations - isolating)
    least = radial(explorer.moves) if options.outage else supplying(explorer.moves, radial(explorer.moves))
    require_operations(isolating + wiring.operations_of(least), options.max_operations)
    return explorer, replace(options, max_operations=options.max_operations - isolating)


def _starts(explorer: Explorer, outage: bool) -> list[Bools]:
    least = radial(explorer.moves)
    full = supplying(explorer.moves, least)
    if not outage:
        if explorer.trial(full).sound:
            return [full]
        return [supplying(explorer.moves, least, lambda closed: explorer.trial(closed).sound), full]
    return [least, full] if explorer.wiring.operations_of(full) <= explorer.most_operations else [least]


def radial(moves: Moves) -> Bools:
    """The state as found, with a switch opened in every loop that can do without one."""
    wiring, closed, supply = moves.wiring, moves.wiring.found, moves.found
    while loops := wiring.loops(supply):
        opened = (toggled(closed, (switch,)) for switch in moves.on_loops(closed, supply))
        fewer = next((state for state in opened if moves.allows(wiring.supply(state), loops - 1)), None)
        if fewer is None:
            break
        closed, supply = fewer, wiring.supply(fewer)
    return closed


def supplying(moves: Moves, closed: Bools, accepts: Callable[[Bools], bool] = lambda _: True) -> Bools:
    """With each tie closed that brings supply to more load, and leads to a state that is accepted."""
    wiring = moves.wiring
    while True:
        start, supply = moves.extended(closed)
        for tie in moves.pickups(start, supply):
            wider = wiring.supply(state := toggled(start, (tie,)))
            if not (moves.allows(wider, wiring.loops(supply)) and wiring.load_mw[wider.fed & ~supply.fed].any()):
                continue
            if accepts(state := moves.tidied(state, wider)[0]):
                closed = state
                break
        else:
            return closed


def _from_stand_in(explorer: Explorer, base: Trial, options: Options, *, rated: bool) -> Trial | None:
    logger.info("Searching a balanced stand-in")
    wiring, moves = explorer.wiring, explorer.moves
    closed = proposed(wiring, moves.extended(base.closed)[0], explorer.currents_pu(base), options, rated=rated)
    return None if closed is None else explorer.allowed_trial(closed, base.loops)
