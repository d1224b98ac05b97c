"""The way into the search: where it starts, what it spends, and which of its states the engine checks."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from reconfig.engines.engine import Checked, PhaseChecker
from reconfig.errors import ConvergenceError, InputError
from reconfig.options import Options
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.moves import Moves, toggled
from reconfig.search.by_engine.ranking import Ranking, Trial, allowance, unmeetable, with_room
from reconfig.search.by_engine.restoration import restored_in_part
from reconfig.search.by_engine.stand_in import proposed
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
_MOST_CHECKS, _SAME = 6, 1e-4
"""The engine checks the best states for as long as the estimates' error, or this share, could hide a better one."""


@dataclass(frozen=True)
class Searched:
    explorer: Explorer
    ranking: Ranking
    nearest: Trial
    """The allowed state that takes the fewest operations."""
    exhaustive: bool
    unmeetable: Bools
    """By gauge: no state that was solved meets its limit or, after an outage, it was broken before."""
    stand_in_loss_kw: float | None

    @property
    def ranked(self) -> list[Trial]:
        return sorted(self.explorer.trials.values(), key=self.ranking.of)


@dataclass(frozen=True)
class Settled:
    closed: Bools
    after: Checked
    search_error: float
    """The greatest share by which an estimate of the loss was off; infinite if its check did not converge."""


def work_for(checker: PhaseChecker, options: Options) -> float:
    return _EFFORT[options.effort] * max(_LEAST_WORK, _CHECKS_OF_WORK * checker.check_work)


def search_phases(checker: PhaseChecker, options: Options) -> Searched:
    """First for the loss alone. Only if the best state then breaks a limit do the limits steer the search."""
    gauges, work, outage = checker.gauges, work_for(checker, options), bool(options.outage)
    explorer, options = _explorer_for(checker, options)
    nearest, *_ = starts = [explorer.trial(closed) for closed in _starts(explorer, outage)]
    free = Ranking(np.full(len(gauges.table), np.inf), options.operation_cost_kw, outage)
    best = explorer.explore(starts, free, _GLANCE_WORK, np.inf)
    exhaustive, stand_in_kw = explorer.exhausted, []

    def improved(best: Trial, ranking: Ranking, share: float, stand_ins: int) -> Trial:
        for _ in range(0 if exhaustive else stand_ins):
            if trial := _from_stand_in(explorer, best, options, rated=ranking is not free):
                stand_in_kw.append(trial.loss_kw)
                reached = explorer.explore([trial], ranking, _DESCENT_SHARE * work, _DESCENT_PATIENCE * work)
                best = min(best, reached, key=ranking.of)
        return explorer.explore(list(explorer.trials.values()), ranking, share * work, np.inf)

    best = unlimited = improved(best, free, _FLOOD_SHARE, _STAND_INS)
    exhaustive, broken = explorer.exhausted, np.zeros(len(gauges.table))
    if outage:  # A limit that was broken before is no reason to leave customers without supply.
        broken = nearest.excess_by_gauge(gauges)
        broken = np.maximum(broken, gauges.excess(checker.as_found.values)) if checker.as_found else broken
    ranking = replace(free, allowed=with_room(gauges, broken))
    if outage and (ranking.of(best).violation or best.dark_mw):
        best = min(best, restored_in_part(explorer, nearest, ranking), key=ranking.of)
    if best.converged and ranking.of(unlimited).violation:
        best = improved(best, ranking, _LIMITS_SHARE, 1)
    if best.converged and ranking.of(best).violation and not outage:
        alike = [trial for trial in explorer.trials.values() if free.of(trial)[:-1] == free.of(best)[:-1]]
        broken = unmeetable(gauges, alike)
        ranking = replace(free, allowed=allowance(gauges, broken, [best, nearest, unlimited]))
        improved(best, ranking, _LIMITS_SHARE, 0)
    return Searched(explorer, ranking, nearest, exhaustive, broken > 0, stand_in_kw[0] if stand_in_kw else None)


def settle(searched: Searched) -> Settled:
    """The best state by the engine's own figures. One that it has not checked is never chosen."""
    explorer, ranking, checker = searched.explorer, searched.ranking, searched.explorer.checker
    checked, error = list[tuple[Trial, Checked]](), 0.0

    def check(trial: Trial) -> float:
        if (state := checker.check(trial.closed)) is None:
            return np.inf if trial.converged else 0.0
        checked.append((explorer.trial_of(trial.closed, state.loss_kw, state.values), state))
        checked.sort(key=lambda pair: ranking.of(pair[0]))
        return float(np.nan_to_num(trial.loss_kw / state.loss_kw - 1, nan=np.inf)) if state.loss_kw else 0.0

    error = check(searched.nearest)
    for trial in [trial for trial in searched.ranked if trial is not searched.nearest][:_MOST_CHECKS]:
        doubt = 2 * abs(error) if abs(error) > _SAME else 0.0
        hoped = ranking.of(replace(trial, loss_kw=trial.loss_kw * (1 - min(doubt, 1))))
        if checked and hoped >= ranking.of(checked[0][0]):
            break
        error = max(error, check(trial), key=abs)
    if not checked:
        raise ConvergenceError(
            f"No switch state found has a convergent load flow in {checker.engine}; check the loads and their units."
        )
    return Settled(checked[0][0].closed, checked[0][1], error)


def _explorer_for(checker: PhaseChecker, options: Options) -> tuple[Explorer, Options]:
    """The options have what is left of `max_operations` once the faults are isolated."""
    if options.max_operations is None:
        return Explorer(checker, np.inf), options
    wiring, isolating = checker.wiring, len(checker.operations(checker.wiring.found))
    explorer = Explorer(checker, options.max_operations - isolating)
    least = radial(explorer.moves) if options.outage else supplying(explorer.moves, radial(explorer.moves))
    if (needed := isolating + wiring.operations_of(least)) > options.max_operations:
        raise InputError(
            f"max_operations is {options.max_operations}, but isolating faults and making the grid radial and "
            f"supplied takes {needed}; raise it."
        )
    return explorer, replace(options, max_operations=options.max_operations - isolating)


def _starts(explorer: Explorer, outage: bool) -> list[Bools]:
    least = radial(explorer.moves)
    full = supplying(explorer.moves, least)
    if not outage:
        return [full]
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


def supplying(moves: Moves, closed: Bools) -> Bools:
    """With each tie closed that brings supply to more load."""
    wiring = moves.wiring
    while True:
        start, supply = moves.extended(closed)
        for tie in moves.pickups(start, supply):
            wider = wiring.supply(state := toggled(start, (tie,)))
            if moves.allows(wider, wiring.loops(supply)) and wiring.load_mw[wider.fed & ~supply.fed].any():
                closed = moves.tidied(state, wider)[0]
                break
        else:
            return closed


def _from_stand_in(explorer: Explorer, base: Trial, options: Options, *, rated: bool) -> Trial | None:
    logger.info("Searching a balanced stand-in")
    wiring, moves = explorer.wiring, explorer.moves
    closed = proposed(wiring, moves.extended(base.closed)[0], explorer.currents_pu(base), options, rated=rated)
    return None if closed is None else explorer.allowed_trial(closed, base.loops)
