"""The switch states that are allowed, and the moves that lead from one to the next."""

from collections.abc import Iterator

import numpy as np

from reconfig.engines.wiring import Supply, Wiring
from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Complexes, Ints

Toggles = tuple[int, ...]
"""The branches that a move changes."""
MOST_TOGGLES = 4
"""A three-phase switch and the three single-phase ones that take its place."""


def toggled(closed: Bools, toggles: Toggles) -> Bools:
    closed = closed.copy()
    closed[list(toggles)] ^= True
    return closed


class Moves:
    """Whatever has supply as found keeps it on every phase, and no bus gets it on only some of the phases it needs."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.found = wiring, wiring.supply(wiring.found)
        self._wires = np.flatnonzero(wiring.operable[wiring.branch])
        self._ends = wiring.first[self._wires], wiring.second[self._wires]
        """Of those wires, which are the operable ones."""
        self._kept, self._dark = wiring.equipped & self.found.fed, np.flatnonzero(wiring.equipped & ~self.found.fed)
        self._resistance_pu = wiring.z_pu.real.tocsr()
        self._sections = self._empty_sections()
        beside = (self._sections[wiring.first] >= 0) | (self._sections[wiring.second] >= 0)
        self._idle, self._in_use = self._switches(beside, ~wiring.found), self._sections < 0

    def _empty_sections(self) -> Ints:
        """By pole: a label for each dead stretch with nothing on it, as between the two open ends of a tie; else -1."""
        wiring = self.wiring
        wires = wiring.found[wiring.branch]
        label = components(len(wiring.site), wiring.first[wires], wiring.second[wires])
        return np.where(np.bincount(label, wiring.equipped | self.found.fed)[label] > 0, -1, label)

    def _switches(self, wires: Bools | Ints, among: Bools) -> list[int]:
        branches = self.wiring.branch[wires]
        return sorted(set(branches[self.wiring.operable[branches] & among[branches]].tolist()))

    def lacks(self, supply: Supply) -> bool:
        """Whether some pole must have supply in this state, and has none."""
        if (self._kept & ~supply.fed).any():
            return True
        site, restored = self.wiring.site[self._dark], supply.fed[self._dark]
        return bool(restored.any() and np.isin(site[~restored], site[restored]).any())

    def allows(self, supply: Supply, most_loops: int) -> bool:
        return self.wiring.loops(supply) <= most_loops and not supply.upward and not self.lacks(supply)

    def on_loops(self, closed: Bools, supply: Supply) -> list[int]:
        """The switches that may open a loop, those with the fewest phases first."""
        wires = [wire for chord in supply.chords.tolist() for wire in self.wiring.loop_of(chord, supply)]
        dark = np.flatnonzero(~supply.fed[self.wiring.first] & self._has_dark_loop(supply))
        switches = self._switches(np.array([*wires, *dark], dtype=np.int64), closed)
        return sorted(switches, key=lambda switch: len(self.wiring.wires_of[switch]))

    def _has_dark_loop(self, supply: Supply) -> bool:
        return not supply.fed[self.wiring.first[supply.chords]].all()

    def pickups(self, closed: Bools, supply: Supply) -> list[int]:
        """The open switches that would bring supply to a dead pole, and close no loop."""
        near, far, opened = supply.fed[self._ends[0]], supply.fed[self._ends[1]], ~closed
        looping = set(self._switches(self._wires[near & far], opened))
        return [switch for switch in self._switches(self._wires[near != far], opened) if switch not in looping]

    def repairs(self, closed: Bools, supply: Supply, most_loops: int) -> list[int]:
        """The switches of which one must change next, in a state that is not allowed."""
        if self.wiring.loops(supply) > most_loops:
            return self.on_loops(closed, supply)
        return self.pickups(closed, supply) if self.lacks(supply) else []

    def cuts(self, closed: Bools, supply: Supply) -> list[int]:
        """The closed switches within what was without supply as found, or on the way into it."""
        restored = supply.fed & ~self.found.fed
        return self._switches(self._wires[restored[self._ends[0]] | restored[self._ends[1]]], closed)

    def extended(self, closed: Bools) -> tuple[Bools, Supply]:
        """With the empty stretches energised, so that a tie which is open at both ends is one switch from closed."""
        supply = self.wiring.supply(closed)
        while self._idle:
            for switch in (switch for switch in self.pickups(closed, supply) if switch in self._idle):
                wider = self.wiring.supply(toggled(closed, (switch,)))
                if not (wider.fed & ~supply.fed & self._in_use).any():
                    closed, supply = toggled(closed, (switch,)), wider
                    break
            else:
                break
        return closed, supply

    def tidied(self, closed: Bools, supply: Supply) -> tuple[Bools, Supply]:
        """Without the operations that energise nothing but an empty stretch."""
        for switch in (switch for switch in self._idle if closed[switch]):
            narrower = self.wiring.supply(toggled(closed, (switch,)))
            if not (supply.fed & ~narrower.fed & self._in_use).any():
                closed, supply = toggled(closed, (switch,)), narrower
        return closed, supply

    def exchanges(self, closed: Bools, supply: Supply, current_pu: Complexes) -> Iterator[tuple[float, Toggles]]:
        """Each tie with each switch on its loops, and the change in loss, in kW, if all loads kept their currents.

        The currents are by wire and operating point, and the losses of the points add up. To bring the current in the
        switch to zero, its opposite must circle the loop of each phase. Where tie and switch differ in their phases,
        the move is not yet complete.
        """
        wiring, drop_pu = self.wiring, self._resistance_pu @ current_pu
        live = supply.fed[wiring.first] & supply.fed[wiring.second]
        for tie, wires in wiring.wires_of.items():
            if closed[tie] or not (loops := [wiring.loop_of(wire, supply) for wire in wires if live[wire]]):
                continue
            signs = np.zeros((len(live), len(loops)))
            for number, loop in enumerate(loops):
                signs[list(loop), number] = list(loop.values())
            passed = np.array(sorted(set[int]().union(*loops)))
            gaps = signs[passed].T @ drop_pu[passed]
            shared = signs[passed].T @ (self._resistance_pu @ signs)[passed]  # Mutual resistance included.
            opened = passed[wiring.operable[wiring.branch[passed]] & (wiring.branch[passed] != tie)]
            switches, number_of = np.unique(wiring.branch[opened], return_inverse=True)
            (rows, loop_of), added = np.nonzero(signs[opened]), np.zeros((len(switches), *gaps.shape), dtype=complex)
            added[number_of[rows], loop_of] = -signs[opened[rows], loop_of, None] * current_pu[opened[rows]]
            change_kw = 1e3 * (added.conj() * (2 * gaps + shared @ added)).real.sum(axis=(1, 2))
            yield from zip(change_kw.tolist(), ((tie, switch) for switch in switches.tolist()), strict=True)

    def can_exchange(self) -> bool:
        """Whether any other state is allowed that closes a tie or opens a loop."""
        start, supply = self.extended(self.wiring.found)
        most_loops = self.wiring.loops(supply)

        def completes(toggles: Toggles) -> bool:
            after = self.wiring.supply(closed := toggled(start, toggles))
            if self.allows(after, most_loops):
                return True
            further = set(self.repairs(closed, after, most_loops)) - set(toggles) if len(toggles) < MOST_TOGGLES else ()
            return any(completes((*toggles, switch)) for switch in further)

        ties = np.flatnonzero(self.wiring.operable & ~start).tolist()
        return any(completes((switch,)) for switch in (*ties, *self.on_loops(start, supply)))
