"""One search by engine, at fixed operating points: what it spends its work on. `rounds.py` chooses those points."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.engines.states import CRASHES, Focus
from reconfig.grid.task import require_operations
from reconfig.options import Options
from reconfig.search.by_engine.census import allowed_states, rough_count
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.likeness import by_likeness
from reconfig.search.by_engine.restoration import restored_in_part
from reconfig.search.by_engine.shortening import TrialShortcuts
from reconfig.search.by_engine.stand_in import proposed
from reconfig.search.by_engine.starts import radial, starts_of, supplying
from reconfig.search.by_engine.trials import Goal, Trial
from reconfig.search.concessions import a_little_beyond, tolerated_excess
from reconfig.search.ranking import Ranking
from reconfig.support.arrays import Bools, Floats

logger = logging.getLogger("reconfig")

_GLANCE_WORK = 1.5e5
"""Spent before any stand-in is built. It is enough to solve every state of a small feeder."""
_STAND_INS = 2
"""The second has the currents of the best state so far."""
_DESCENT_SHARE, _DESCENT_PATIENCE, _FLOOD_SHARE, _LIMITS_SHARE = 0.2, 0.04, 0.35, 0.25
"""Shares of the work: for the descent from a stand-in's state, and without a gain in it; for the flood from all states
solved; and for each of the two searches that broken limits call for."""
_LARGE_CHECK_WORK, _LARGE_FLOOD_SHARE = 1e5, 0.05
"""Where a check costs more than the first, the flood gets the second. It meets too few states there to find any."""
_ALL_SHARE = 1.0
"""On a small grid, the flood goes on to the last state if that seems to take no more than this."""
_CURVE_SHARE = 0.25
"""For the saving curve, and again for a short plan."""
_MOST_STUDIES = 12
"""The fault studies of states that lead only by their rough currents."""
_LEAST_VISITS, _VISITS_PER_STATE = 2000, 60
"""For the list of all allowed states."""


class Search:
    """First for the loss alone. Only then do the limits that the best state breaks, and another objective, steer it."""

    def __init__(self, engine: Engine, focus: Focus, work: float, known: Sequence[Bools] = ()) -> None:
        """`known` are good states from another search."""
        self.engine, self.work, self.stand_in_kw = engine, work, list[float]()
        self.explorer, self._options = explorer, options = _explorer_for(engine, focus)
        self.nearest, *_ = starts = [explorer.trial(closed) for closed in starts_of(explorer, bool(options.outage))]
        self._free = Goal(Ranking(options, engine.noise), np.full(len(engine.is_voltage), np.inf))
        best = explorer.explore([*starts, *map(explorer.trial, known)], self._free, _GLANCE_WORK, np.inf)
        self.exhaustive = explorer.exhausted
        """Whether every state that moves can reach is solved."""
        is_small = engine.check_work < _LARGE_CHECK_WORK
        self._least_loss = self._improved(
            best, self._free, _FLOOD_SHARE if is_small else _LARGE_FLOOD_SHARE, _STAND_INS
        )
        if is_small and not explorer.exhausted and self._work_for_all() <= _ALL_SHARE * work:
            self._least_loss = explorer.explore(
                list(explorer.trials.values()), self._free, 2 * _ALL_SHARE * work, np.inf
            )
        self.exhaustive = explorer.exhausted
        self.allowed = self._count_allowed()
        """The number of allowed states, if all of them are solved."""
        self.aim(options, engine.exposure.most_indices)
        if options.saving_share is not None:
            self._shorten(options.saving_share)

    def aim(self, options: Options, most_indices: Floats) -> None:
        """Set `goal`, `best` and `unmet`, which is by limit: the excess that no state avoids."""
        engine, explorer, free, nearest = self.engine, self.explorer, self._free, self.nearest
        self._options = replace(options, max_operations=self._options.max_operations)
        outage, limits = bool(options.outage), len(engine.is_voltage)
        self.unmet = np.zeros(limits)
        if outage:  # A limit that was broken before is no reason to leave customers without supply.
            self.unmet = nearest.excess_by_limit(limits)
            if engine.as_found and engine.as_found.excess is not None:
                self.unmet = np.maximum(self.unmet, engine.as_found.excess)
        explorer.risks.counts_indices |= bool(np.isfinite(most_indices).any())
        risks_of, tolerated = (
            explorer.risks.of if explorer.risks.counts else None,
            a_little_beyond(self.unmet, engine.is_voltage),
        )
        goal, best = Goal(free.ranking, tolerated, options.objective, most_indices, risks_of), self._least_loss
        if outage and (goal.of(best).violation or best.dark_mw):
            best = min(best, restored_in_part(explorer, nearest, goal), key=goal.of)
        if best.sound and (goal.of(self._least_loss).violation or options.objective != "loss"):
            best = self._improved(self._by_likeness(best, goal), goal, _LIMITS_SHARE, 1)
        if best.sound and len(best.broken) and not outage:
            alike = (trial for trial in explorer.trials.values() if free.of(trial)[:-1] == free.of(best)[:-1])
            self.unmet = reduce(np.minimum, (trial.excess_by_limit(limits) for trial in alike))
            leaders = (trial.excess_by_limit(limits) for trial in (best, nearest, self._least_loss))
            goal = replace(goal, tolerated=tolerated_excess(engine.is_voltage, self.unmet, *leaders))
            self._improved(best, goal, _LIMITS_SHARE, 0)
        for _ in range(_MOST_STUDIES):
            if not ((best := explorer.best(goal)).converged and explorer.risks.is_rough(best.closed)):
                break
            explorer.risks.study(best.closed)
        self.goal, self.best = goal, explorer.best(goal)

    def shortcuts(self, nearest: Trial, final: Trial, goal: Goal) -> TrialShortcuts:
        return TrialShortcuts(self.explorer, goal, nearest, final, 0.0 if self.exhaustive else _CURVE_SHARE * self.work)

    def _improved(self, best: Trial, goal: Goal, share: float, stand_ins: int) -> Trial:
        for _ in range(0 if self.exhaustive else stand_ins):
            if trial := self._from_stand_in(base := best, rated=goal is not self._free):
                self.stand_in_kw.append(trial.loss_kw)
                best = min(best, self._descended(trial, goal), key=goal.of)
            if best is base:
                break
        if self.exhaustive:
            return self.explorer.best(goal)
        return self.explorer.explore(list(self.explorer.trials.values()), goal, share * self.work, np.inf)

    def _descended(self, start: Trial, goal: Goal) -> Trial:
        return self.explorer.explore([start], goal, _DESCENT_SHARE * self.work, _DESCENT_PATIENCE * self.work)

    def _from_stand_in(self, base: Trial, *, rated: bool) -> Trial | None:
        logger.info("Searching a balanced stand-in")
        explorer, start = self.explorer, self.explorer.moves.extended(base.closed)[0]
        closed = proposed(explorer.wiring, start, explorer.currents_pu(base), self._options, rated=rated)
        return None if closed is None else explorer.allowed_trial(closed, base.loops)

    def _by_likeness(self, best: Trial, goal: Goal) -> Trial:
        for trial in () if self.exhaustive else by_likeness(self.explorer, best, goal, self._options):
            best = min(best, self._descended(trial, goal), key=goal.of)
        return best

    def _work_for_all(self) -> float:
        """Roughly what it takes to solve the states that are left."""
        explorer = self.explorer
        return explorer.work * (rough_count(explorer.wiring) / len(explorer.trials) - 1)

    def _count_allowed(self) -> int | None:
        """It also solves any that the moves have missed."""
        explorer, wiring, best = self.explorer, self.explorer.wiring, self._least_loss
        within_reach = wiring.equipped & wiring.supply(wiring.found | wiring.operable).fed
        if not self.exhaustive or best.loops or (within_reach & ~wiring.supply(best.closed).fed).any():
            return None
        visits = _LEAST_VISITS + _VISITS_PER_STATE * len(explorer.trials)
        states = allowed_states(explorer.moves, best.closed, explorer.most_operations, visits)
        if states is None or sum(not explorer.knows(closed) for closed in states) > len(explorer.trials):
            return None
        trials = [explorer.trial(closed) for closed in states]
        self._least_loss = explorer.best(self._free)
        return None if any(trial.flaws == (CRASHES,) for trial in trials) else len(trials)

    def _shorten(self, share: float) -> None:
        shortcuts = self.shortcuts(self.nearest, self.best, self.goal)
        if (short := shortcuts.shortest_trial(share)).operations < self.best.operations:
            self.explorer, self.best, self.allowed = shortcuts.explorer.within(short.operations), short, None


def _explorer_for(engine: Engine, focus: Focus) -> tuple[Explorer, Options]:
    """The options have what is left of `max_operations` once the faults are isolated."""
    if (options := engine.options).max_operations is None:
        return Explorer(engine, np.inf, focus), options
    wiring, isolating = engine.wiring, len(engine.operations(engine.found))
    explorer = Explorer(engine, options.max_operations - isolating, focus)
    least = radial(explorer.moves) if options.outage else supplying(explorer.moves, radial(explorer.moves))
    require_operations(isolating + wiring.operations_of(least), options.max_operations)
    return explorer, replace(options, max_operations=options.max_operations - isolating)
