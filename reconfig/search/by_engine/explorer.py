"""Branch exchange on the three-phase load flow: always the most promising state that is not yet solved.

That is a descent while exchanges pay. After that it floods the surroundings of the best state, lowest loss first, and
so crosses low ridges. On a small grid it ends by solving every state.
"""

import copy
import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.engines.moves import MOST_TOGGLES, Moves, Toggles, toggled
from reconfig.engines.states import Estimate, Focus
from reconfig.engines.wiring import ROTATION, Supply
from reconfig.search.by_engine.risks import RiskBook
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
    screened: bool = field(compare=False)
    """Whether the rank has the risks of the state that the move leads to."""


class Explorer:
    def __init__(self, engine: Engine, most_operations: float, focus: Focus) -> None:
        self.focus, self.risks = focus, RiskBook(engine)
        self.engine, self.wiring, self.moves = engine, engine.wiring, Moves(engine.wiring)
        self.most_operations, self.trials, self._work = most_operations, dict[bytes, Trial](), 0.0
        self.exhausted = False
        """Whether the last exploration solved every state that moves can reach."""
        self.held_back = False
        """Whether a state was passed over for its number of operations."""
        self._exchanges: dict[bytes, list[tuple[float, Toggles]]] = {}
        self._tracing_work = _STEP_WORK + _WORK_PER_WIRE * len(self.wiring.first)

    @property
    def work(self) -> float:
        return self._work + self.risks.work

    def within(self, most_operations: float) -> "Explorer":
        """Another, with all that this one has solved."""
        other = copy.copy(self)
        other.most_operations, other.trials = most_operations, dict(self.trials)
        return other

    def best(self, goal: Goal) -> Trial:
        """Of all that are solved, and within the operations."""
        return min((trial for trial in self.trials.values() if trial.operations <= self.most_operations), key=goal.of)

    def knows(self, closed: Bools) -> bool:
        return self._key(closed) in self.trials

    def trial(self, closed: Bools) -> Trial:
        if (key := self._key(closed)) not in self.trials:
            estimate, supply = (
                self.engine.estimate_at(self.engine.mode_of(closed), self.focus),
                self.wiring.supply(closed),
            )
            dark_mw, operations = self._dark_mw(supply) + estimate.dead_mw, self.wiring.operations_of(closed)
            facts = closed, self.wiring.loops(supply), dark_mw, operations, estimate.loss_kw
            excess = np.zeros(0) if estimate.excess is None else estimate.excess
            flaws = self.engine.flaws(estimate.service) if estimate.converged else (estimate.failure,)
            broken = np.flatnonzero(excess), excess[excess > 0]
            self.trials[key] = Trial(*facts, *broken, flaws, estimate.extremes[2], self._core_currents_pu(estimate))
            self._work += estimate.work
        return self.trials[key]

    def allowed_trial(self, closed: Bools, most_loops: int) -> Trial | None:
        """Of a state from elsewhere, without its needless operations; None if it is not allowed."""
        if not self.moves.allows(supply := self._traced(closed), most_loops):
            return None
        closed = self.moves.tidied(closed, supply)[0]
        return self.trial(closed) if self.wiring.operations_of(closed) <= self.most_operations else None

    def currents_pu(self, trial: Trial) -> Complexes:
        """By wire and operating point; those outside the core may be zero."""
        if trial.core_current_pu is None:
            return self.wiring.nominal_currents_pu(self.wiring.supply(trial.closed))[:, None]
        current_pu = np.zeros((len(self.wiring.first), trial.core_current_pu.shape[1]), dtype=complex)
        current_pu[self.wiring.core] = trial.core_current_pu
        return current_pu

    def explore(self, starts: Iterable[Trial], goal: Goal, work: float, patience: float) -> Trial:
        """The best state met. It ends after `work`, or after `patience` of it has gone by without a better state."""
        heap, seen, count = list[_Lead](), set[bytes](), 0

        def follow(rank: Rank, origin: Trial, start: Bools, toggles: Toggles = (), *, screened: bool = False) -> None:
            nonlocal count
            heapq.heappush(heap, _Lead(rank, count := count + 1, origin, start, toggles, screened))

        for trial in (trial for trial in starts if trial.operations <= self.most_operations):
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
            closed, reached = self.moves.tidied(closed, supply)[0], closed
            if self.wiring.operations_of(closed) > self.most_operations:
                self.held_back = True
            elif self._key(closed) in seen:
                seen.add(self._key(reached))
            elif goal.risks_of and lead.origin.converged and not lead.screened:
                risky = goal.given(lead.origin, goal.risks_of(closed))
                rank = lead.rank._replace(violation=risky.violation, objective=risky.objective)
                follow(rank, lead.origin, lead.start, lead.toggles, screened=True)
            else:
                seen.add(self._key(reached))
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
        own, found = goal.given(trial, None), self.wiring.found
        if (key := self._key(trial.closed)) not in self._exchanges:
            self._exchanges[key] = list(self.moves.exchanges(start, supply, self.currents_pu(trial)))
            self._work += self._tracing_work + _WORK_PER_MOVE * len(self._exchanges[key])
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
        poles, columns = self.wiring.second[self.wiring.core], []
        for weight, flow in estimate.parts or [(1.0, estimate)]:
            if flow.current_pu is None or flow.voltage_pu is None:
                return None
            shift_rad = np.angle(np.nan_to_num(flow.voltage_pu[poles]) / ROTATION[self.wiring.phase[poles]])
            back = np.exp(-1j * _HOUR_RAD * np.round(shift_rad / _HOUR_RAD))
            columns.append(weight**0.5 * flow.current_pu[self.wiring.core] * back)
        return np.column_stack(columns)

    def _traced(self, closed: Bools) -> Supply:
        self._work += self._tracing_work
        return self.wiring.supply(closed)

    def _dark_mw(self, supply: Supply) -> float:
        return float(self.wiring.load_mw[~supply.fed].sum())

    def _key(self, closed: Bools) -> bytes:
        return np.packbits(closed).tobytes()
