"""Branch exchange on the three-phase load flow: always the most promising state that is not yet solved.

That is a descent while exchanges pay. After that it floods the surroundings of the best state, lowest loss first, and
so crosses low ridges. On a small grid it ends by solving every state.
"""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from reconfig.engines.engine import Engine, Estimate
from reconfig.engines.moves import MOST_TOGGLES, Moves, Toggles, toggled
from reconfig.engines.wiring import ROTATION, Supply
from reconfig.search.by_engine.trials import Goal, Trial
from reconfig.search.ranking import Rank
from reconfig.support import progress
from reconfig.support.arrays import Bools, Complexes

_HOUR_RAD = np.pi / 6
"""Transformers shift the phase by whole hours of the clock."""
_STEP_WORK, _WORK_PER_WIRE, _WORK_PER_MOVE = 100.0, 0.04, 80.0
"""In the units of `Estimate`: for tracing the supply of a state, and for pricing one exchange."""


@dataclass(order=True)
class _Lead:
    """A move that is yet to be tried or, without toggles, a solved state whose moves are yet to be listed."""

    rank: Rank
    number: int
    origin: Trial = field(compare=False)
    start: Bools = field(compare=False)
    toggles: Toggles = field(compare=False)


class Explorer:
    def __init__(self, engine: Engine, most_operations: float) -> None:
        self.engine, self.wiring, self.moves = engine, engine.wiring, Moves(engine.wiring)
        self.most_operations, self.trials, self.work = most_operations, dict[bytes, Trial](), 0.0
        self.exhausted = False
        """Whether the last exploration solved every state that moves can reach."""
        self.held_back = False
        """Whether a state was passed over for its number of operations."""
        self._exchanges: dict[bytes, list[tuple[float, Toggles]]] = {}
        self._tracing_work = _STEP_WORK + _WORK_PER_WIRE * len(self.wiring.first)

    def trial(self, closed: Bools) -> Trial:
        if (key := self._key(closed)) not in self.trials:
            estimate, supply = self.engine.estimate(self.engine.mode_of(closed)), self.wiring.supply(closed)
            facts = (
                self.wiring.loops(supply),
                self._dark_mw(supply) + estimate.dead_mw,
                self.wiring.operations_of(closed),
            )
            excess = np.zeros(0) if estimate.excess is None else estimate.excess
            broken = np.flatnonzero(excess), excess[excess > 0], self.engine.flaws(estimate.service)
            self.trials[key] = Trial(closed, *facts, estimate.loss_kw, *broken, self._core_currents_pu(estimate))
            self.work += estimate.work
        return self.trials[key]

    def allowed_trial(self, closed: Bools, most_loops: int) -> Trial | None:
        """Of a state from elsewhere, without its needless operations; None if it is not allowed."""
        if not self.moves.allows(supply := self._traced(closed), most_loops):
            return None
        closed = self.moves.tidied(closed, supply)[0]
        return self.trial(closed) if self.wiring.operations_of(closed) <= self.most_operations else None

    def currents_pu(self, trial: Trial) -> Complexes:
        """By wire; those outside the core may be zero."""
        if trial.core_current_pu is None:
            return self.wiring.nominal_currents_pu(self.wiring.supply(trial.closed))
        current_pu = np.zeros(len(self.wiring.first), dtype=complex)
        current_pu[self.wiring.core] = trial.core_current_pu
        return current_pu

    def explore(self, starts: Iterable[Trial], goal: Goal, work: float, patience: float) -> Trial:
        """The best state met. It ends after `work`, or after `patience` of it has gone by without a better state."""
        heap, seen, count = list[_Lead](), set[bytes](), 0

        def follow(rank: Rank, origin: Trial, start: Bools, toggles: Toggles = ()) -> None:
            nonlocal count
            heapq.heappush(heap, _Lead(rank, count := count + 1, origin, start, toggles))

        for trial in starts:
            seen.add(self._key(trial.closed))
            follow(goal.of(trial), trial, trial.closed)
        best, end, improved_at = heap[0].origin, self.work + work, self.work
        while heap and self.work < min(end, improved_at + patience):
            lead = heapq.heappop(heap)
            if not lead.toggles:
                start, supply = self.moves.extended(lead.origin.closed)
                for rank, toggles in self._moves_from(lead.origin, start, supply, goal):
                    follow(rank, lead.origin, start, toggles)
                continue
            if self._key(closed := toggled(lead.start, lead.toggles)) in seen:
                continue
            supply = self._traced(closed)
            if not self.moves.allows(supply, lead.origin.loops):
                if len(lead.toggles) < MOST_TOGGLES:
                    for switch in set(self.moves.repairs(closed, supply, lead.origin.loops)) - set(lead.toggles):
                        follow(lead.rank, lead.origin, lead.start, (*lead.toggles, switch))
                continue
            closed = self.moves.tidied(closed, supply)[0]
            if self.wiring.operations_of(closed) > self.most_operations:
                self.held_back = True
            elif self._key(closed) not in seen:
                seen.add(self._key(closed))
                progress.spend("Exchanging branches, phase by phase", self.work + work - end, work)
                trial = self.trial(closed)
                follow(rank := goal.of(trial), trial, closed)
                if rank < goal.of(best):
                    best, improved_at = trial, self.work
        self.exhausted = not heap
        return best

    def _moves_from(self, trial: Trial, start: Bools, supply: Supply, goal: Goal) -> Iterator[tuple[Rank, Toggles]]:
        """Each with the rank that it promises."""
        own, found = goal.of(trial), self.wiring.found
        if (key := self._key(trial.closed)) not in self._exchanges:
            self._exchanges[key] = list(self.moves.exchanges(start, supply, self.currents_pu(trial)))
            self.work += self._tracing_work + _WORK_PER_MOVE * len(self._exchanges[key])
        for change_kw, toggles in self._exchanges[key]:
            more = sum(1 if start[switch] == found[switch] else -1 for switch in toggles)
            yield own._replace(cost_kw=own.cost_kw + change_kw + more * self.engine.options.operation_cost_kw), toggles
        for toggles in self._changes_of_supply(trial, start, supply):
            after = self._traced(toggled(start, toggles))
            dark_mw = self._dark_mw(after) if trial.converged else np.inf
            yield goal.ranking.supplying(own._replace(loops=self.wiring.loops(after)), dark_mw), toggles

    def _changes_of_supply(self, trial: Trial, start: Bools, supply: Supply) -> Iterator[Toggles]:
        """Open a loop, pick up a dead area or a part of it, or shed some of what was picked up."""
        if trial.loops:
            yield from ((switch,) for switch in self.moves.on_loops(start, supply))
        for tie in self.moves.pickups(start, supply):
            yield (tie,)
            if self.engine.options.outage:
                wider = toggled(start, (tie,))
                yield from ((tie, cut) for cut in self.moves.cuts(wider, self._traced(wider)) if cut != tie)
        if self.engine.options.outage:
            yield from ((cut,) for cut in self.moves.cuts(start, supply))

    def _core_currents_pu(self, estimate: Estimate) -> Complexes | None:
        """Turned back by the shift of the transformers above them, so that those of all voltage levels add up."""
        if estimate.current_pu is None or estimate.voltage_pu is None:
            return None
        poles = self.wiring.second[self.wiring.core]
        shift_rad = np.angle(np.nan_to_num(estimate.voltage_pu[poles]) / ROTATION[self.wiring.phase[poles]])
        return np.asarray(
            estimate.current_pu[self.wiring.core] * np.exp(-1j * _HOUR_RAD * np.round(shift_rad / _HOUR_RAD))
        )

    def _traced(self, closed: Bools) -> Supply:
        self.work += self._tracing_work
        return self.wiring.supply(closed)

    def _dark_mw(self, supply: Supply) -> float:
        return float(self.wiring.load_mw[~supply.fed].sum())

    def _key(self, closed: Bools) -> bytes:
        return np.packbits(closed).tobytes()
