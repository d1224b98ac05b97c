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
        self._branch = wiring.branch.tolist()
        self._resistance_pu = wiring.z_pu.real.tocsr()
        self._sections = self._empty_sections()
        beside = (self._sections[wiring.first] >= 0) | (self._sections[wiring.second] >= 0)
        self._idle = self._switches(beside, ~wiring.found)

    def _empty_sections(self) -> Ints:
        """By pole: a label for each dead stretch with nothing on it, as between the two open ends of a tie; else -1."""
        wiring = self.wiring
        wires = wiring.found[wiring.branch]
        label = components(len(wiring.site), wiring.first[wires], wiring.second[wires])
        return np.where(np.bincount(label, wiring.equipped | self.found.fed)[label] > 0, -1, label)

    def _switches(self, wires: Bools | Ints, among: Bools) -> list[int]:
        branches = np.unique(self.wiring.branch[wires])
        return list(branches[self.wiring.operable[branches] & among[branches]].tolist())

    def lacking(self, supply: Supply) -> Bools:
        """By pole: it must have supply in this state, and has none."""
        wiring = self.wiring
        restored = np.bincount(wiring.site, wiring.equipped & supply.fed & ~self.found.fed) > 0
        return np.asarray(wiring.equipped & ~supply.fed & (self.found.fed | restored[wiring.site]))

    def allows(self, supply: Supply, most_loops: int) -> bool:
        return self.wiring.loops(supply) <= most_loops and not supply.upward and not self.lacking(supply).any()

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
        near, far = supply.fed[self.wiring.first], supply.fed[self.wiring.second]
        looping = set(self._switches(near & far, ~closed))
        return [switch for switch in self._switches(near != far, ~closed) if switch not in looping]

    def repairs(self, closed: Bools, supply: Supply, most_loops: int) -> list[int]:
        """The switches of which one must change next, in a state that is not allowed."""
        if self.wiring.loops(supply) > most_loops:
            return self.on_loops(closed, supply)
        return self.pickups(closed, supply) if self.lacking(supply).any() else []

    def cuts(self, closed: Bools, supply: Supply) -> list[int]:
        """The closed switches within what was without supply as found, or on the way into it."""
        restored = supply.fed & ~self.found.fed
        return self._switches(restored[self.wiring.first] | restored[self.wiring.second], closed)

    def extended(self, closed: Bools) -> tuple[Bools, Supply]:
        """With the empty stretches energised, so that a tie which is open at both ends is one switch from closed."""
        supply = self.wiring.supply(closed)
        while self._idle:
            for switch in (switch for switch in self.pickups(closed, supply) if switch in self._idle):
                wider = self.wiring.supply(toggled(closed, (switch,)))
                if (self._sections[wider.fed & ~supply.fed] >= 0).all():
                    closed, supply = toggled(closed, (switch,)), wider
                    break
            else:
                break
        return closed, supply

    def tidied(self, closed: Bools, supply: Supply) -> tuple[Bools, Supply]:
        """Without the operations that energise nothing but an empty stretch."""
        for switch in (switch for switch in self._idle if closed[switch]):
            narrower = self.wiring.supply(toggled(closed, (switch,)))
            if (self._sections[supply.fed & ~narrower.fed] >= 0).all():
                closed, supply = toggled(closed, (switch,)), narrower
        return closed, supply

    def exchanges(self, closed: Bools, supply: Supply, current_pu: Complexes) -> Iterator[tuple[float, Toggles]]:
        """Each tie with each switch on its loops, and the change in loss, in kW, if all loads kept their currents.

        To bring the current in the switch to zero, its opposite must circle the loop of each phase. Where tie and
        switch differ in their phases, the move is not yet complete.
        """
        drop_pu = self._resistance_pu @ current_pu
        live = supply.fed[self.wiring.first] & supply.fed[self.wiring.second]
        for tie, wires in self.wiring.wires_of.items():
            if closed[tie]:
                continue
            loops = [self.wiring.loop_of(wire, supply) for wire in wires if live[wire]]
            signs = np.zeros((len(live), len(loops)))
            for number, loop in enumerate(loops):
                signs[list(loop), number] = list(loop.values())
            passed = list(set[int]().union(*loops))
            gaps = (drop_pu[passed] @ signs[passed]).tolist()
            shared = (signs[passed].T @ (self._resistance_pu @ signs)[passed]).tolist()  # Mutual resistance included.
            circling: dict[int, dict[int, complex]] = {}
            for number, loop in enumerate(loops):
                for wire, sign in loop.items():
                    if (switch := self._branch[wire]) != tie and switch in self.wiring.wires_of:
                        circling.setdefault(switch, {})[number] = -sign * complex(current_pu[wire])
            for switch, added in circling.items():
                change_pu = sum(
                    (one.conjugate() * (2 * gaps[row] + sum(shared[row][k] * added[k] for k in added))).real
                    for row, one in added.items()
                )
                yield 1e3 * change_pu, (tie, switch)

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
