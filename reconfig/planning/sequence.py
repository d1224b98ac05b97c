"""The search for an order of moves that keeps the supply, and the limits too if it can."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.engines.moves import toggled
from reconfig.engines.soundness import CUTS_OFF
from reconfig.engines.states import Estimate
from reconfig.engines.wiring import Supply
from reconfig.grid.model import CLOSED
from reconfig.planning.adjustments import Adjustments
from reconfig.search.concessions import a_little_beyond
from reconfig.search.ranking import violation_of
from reconfig.support.arrays import Bools, Modes

MOST_ANGLE_DEGREE = 10.0
"""A tie with more across it, under load, is not closed while both sides are live.

Load alone seldom turns two feeders so far apart. A transformer's shift does, and so do unlike phases.
"""

_SPARE_WORK = 5e6
"""In the units of `Estimate`: what may go into orders that are then given up."""
_MOST_COMPARED = 40
"""The moves that are tried for each step, once no order keeps the limits."""

Done = frozenset[int]
"""The branches that have reached their final mode, and the numbers of the `Adjustments` that are made."""


class Move(NamedTuple):
    branches: tuple[int, ...]
    transition: str = "single"
    parallels: bool = False


@dataclass(frozen=True)
class State:
    """What an order needs of a load flow. It is small, as thousands are kept."""

    converged: bool
    figures: tuple[float, float, float, float]
    """The loss, the lowest and the highest voltage, and the highest loading."""
    interrupted_mw: float
    breaks_limit: bool
    violation: float
    """Of what is beyond both the first state and the last; infinite without a load flow, or if it is unsound."""
    out_of_step: Bools
    """By wire of a tie: the angle across it is too large, or unknown."""


class Sequencer:
    """Leads from the state as found to `final`, operating each branch and making each adjustment once."""

    def __init__(self, engine: Engine, final: Modes) -> None:
        self._engine, self._wiring, self._final = engine, engine.wiring, final
        self._changed, self._states, self._work = np.flatnonzero(engine.found != final), dict[Done, State](), 0.0
        self._tie_wires = np.flatnonzero(((engine.found != CLOSED) & (final == CLOSED))[self._wiring.branch])
        self._wires = np.bincount(self._wiring.branch, minlength=len(final))
        self._kept = self._wiring.supply(final == CLOSED).fed & self._wiring.equipped
        self.adjustments = Adjustments(engine)
        self._all = Done([*self._changed.tolist(), *self.adjustments.numbers])
        ends = [self.adjustments.estimate(self._mode(done), done) for done in (Done(), self._all)]
        excess = np.max([np.zeros(len(engine.is_voltage)), *(end.excess for end in ends if end.excess is not None)], 0)
        self._tolerated = a_little_beyond(excess, engine.is_voltage)
        self._most_work = _SPARE_WORK + 3 * len(self._all) * max(end.work for end in ends)
        for done, end in zip((Done(), self._all), ends, strict=True):
            self._states[done] = self._state_of(self._mode(done), end)

    def moves(self) -> list[Move]:
        """An order that breaks no limit further than the first or the last state does; failing that, a mild one."""
        wiring, found = self._wiring, self._engine.found
        fed = wiring.supply(wiring.found).fed
        dead = np.bincount(wiring.branch, fed[wiring.first] | fed[wiring.second], len(found)) == 0
        harmless = self._changed[(dead | ((found != CLOSED) & (self._final != CLOSED)))[self._changed]].tolist()
        start = Done(harmless)
        return [Move((branch,)) for branch in harmless] + (self._within_limits(start) or self._mildest(start))

    def state(self, done: Done) -> State:
        if done not in self._states:
            estimate = self.adjustments.estimate(mode := self._mode(done), done)
            self._states[done], self._work = self._state_of(mode, estimate), self._work + estimate.work
        return self._states[done]

    def _mode(self, done: Done) -> Modes:
        mode, branches = self._engine.found.copy(), list(done.difference(self.adjustments.numbers))
        mode[branches] = self._final[branches]
        return mode

    def _state_of(self, mode: Modes, estimate: Estimate) -> State:
        angle_degree, violation = np.full(len(self._tie_wires), np.nan), np.inf
        if estimate.voltage_pu is not None:
            near, far = (estimate.voltage_pu[end[self._tie_wires]] for end in (self._wiring.first, self._wiring.second))
            angle_degree = abs(np.angle(near * far.conj(), deg=True))
        flaws = set(self._engine.flaws(estimate.service)) - {CUTS_OFF}  # Moves that interrupt supply come last anyway.
        if estimate.excess is not None and not flaws:
            violation = violation_of(estimate.excess - self._tolerated)
        breaks_limit = estimate.excess is None or bool(estimate.excess.any() or flaws)
        figures, lost_mw = (estimate.loss_kw, *estimate.extremes), self._engine.interrupted_mw(mode)
        return State(
            estimate.converged, figures, lost_mw, breaks_limit, violation, ~(angle_degree <= MOST_ANGLE_DEGREE)
        )

    def _worst(self, done: Done, move: Move, enough: float) -> float:
        """The gravest violation during the move, or the first that exceeds `enough`."""
        worst = 0.0
        for count in range(1, len(move.branches) + 1):
            if (worst := max(worst, self.state(done.union(move.branches[:count])).violation)) > enough:
                break
        return worst

    def _within_limits(self, start: Done) -> list[Move]:
        """Depth-first search; empty if there is no such order, or if the work runs out."""
        shunned, seen = set[int](), {start}
        trail = [(start, Move(()), self._choices(start, shunned))]
        while trail and self._work < self._most_work:
            done, _, choices = trail[-1]
            if done == self._all:
                return [move for _, move, _ in trail[1:]]
            if (move := next(choices, None)) is None:
                trail.pop()
            elif (after := done.union(move.branches)) not in seen:
                if self._worst(done, move, 0.0):
                    shunned.update(move.branches)
                else:
                    seen.add(after)
                    trail.append((after, move, self._choices(after, shunned)))
        return []

    def _mildest(self, done: Done) -> list[Move]:
        """Take a move within the limits while there is one, and otherwise the least violating."""
        moves, shunned = [], set[int]()
        while done != self._all:
            least, chosen = np.inf, Move(())
            for move in islice(self._choices(done, shunned), _MOST_COMPARED):
                if (worst := self._worst(done, move, least)) < least or not chosen.branches:
                    least, chosen = worst, move
                if not least:
                    break
                shunned.update(move.branches)
            moves.append(chosen)
            done = done.union(chosen.branches)
        return moves

    def _choices(self, done: Done, shunned: set[int]) -> Iterator[Move]:
        """The possible moves. Adjustments wait for supply to be restored, and otherwise come first unless `shunned`."""
        waiting = [number for number in self.adjustments.numbers if number not in done]
        early = [Move((number,)) for number in waiting if number not in shunned]
        late = [Move((number,)) for number in waiting if number in shunned]
        for move in self._switchings(done, shunned):
            if early and not self._restores(done, move):
                yield from early
                early = []
            if late and move.transition == "open-then-close":
                yield from late
                late = []
            yield move
        yield from early + late

    def _restores(self, done: Done, move: Move) -> bool:
        return self._engine.interrupted_mw(self._mode(done.union(move.branches))) < self.state(done).interrupted_mw

    def _switchings(self, done: Done, shunned: set[int]) -> Iterator[Move]:
        """First those that restore supply, last those that leave a loop or interrupt supply.

        Ties that have failed before, the `shunned`, come late. Surplus loops are opened once all ties are closed.
        """
        wiring, closed = self._wiring, self._mode(done) == CLOSED
        left = [branch for branch in self._changed.tolist() if branch not in done]
        if not (ties := [branch for branch in left if self._final[branch] == CLOSED]):
            yield from (Move((branch,)) for branch in sorted(left, key=shunned.__contains__))
            return
        supply, tie_of = wiring.supply(closed), wiring.branch[self._tie_wires]
        live = supply.fed[wiring.first[self._tie_wires]] & supply.fed[wiring.second[self._tie_wires]]
        looping, meshing, interrupting = set(tie_of[live].tolist()), list[Move](), list[tuple[int, list[int]]]()
        for tie in sorted(ties, key=lambda tie: (tie in looping, tie in shunned)):
            if tie not in looping:
                yield Move((tie,))
                continue
            wires = self._tie_wires[own := live & (tie_of == tie)].tolist()
            on_loops = {wiring.branch[wire] for each in wires for wire in wiring.loop_of(each, supply)}
            partners = [branch for branch in left if branch in on_loops and closed[branch]]
            # A parallel that has no load flow, or that trips protection, is not made either.
            if partners and (self.state(done).out_of_step[own].any() or not self.state(done | {tie}).converged):
                interrupting.append((tie, partners))
                continue
            stations = {wiring.station_of(int(end[wires[0]]), supply) for end in (wiring.first, wiring.second)}
            for opened in self._openings(tie, partners, closed, supply, keep_supply=True):
                if opened:
                    yield Move((tie, *opened), "close-then-open", len(stations) > 1)
                else:
                    meshing.append(Move((tie,), "single", len(stations) > 1))
        yield from meshing
        for tie, partners in interrupting:
            for opened in self._openings(tie, partners, closed, supply, keep_supply=False):
                yield Move((*opened, tie), "open-then-close")

    def _openings(
        self, tie: int, partners: list[int], closed: Bools, before: Supply, *, keep_supply: bool
    ) -> Iterator[tuple[int, ...]]:
        """Each way to open the loops that the tie closes. Where switches differ in their phases, that may take
        several of them, or none may be free to open until further ties are closed.
        """
        wiring, seen = self._wiring, set[frozenset[int]]()
        if partners and (self._wires[[tie, *partners]] == 1).all():
            yield from ((partner,) for partner in partners)
            return
        for first in range(max(len(partners), 1)):
            supply, opened = wiring.supply(state := toggled(closed, (tie,))), list[int]()
            for switch in partners[first:] + partners[:first]:
                if wiring.loops(supply) <= wiring.loops(before):
                    break
                after = wiring.supply(toggled(state, (switch,)))
                darkens = keep_supply and (self._kept & supply.fed & ~after.fed).any()
                if wiring.loops(after) < wiring.loops(supply) and not darkens:
                    state, supply, opened = toggled(state, (switch,)), after, [*opened, switch]
            if frozenset(opened) not in seen:
                seen.add(frozenset(opened))
                yield tuple(opened)
