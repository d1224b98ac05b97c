"""A grid conductor by conductor: what is connected, and so who has supply and which loops are closed.

A pole is one phase of a bus, and a wire one conductor of a branch. A balanced grid has one of each for all
three phases. Per-unit values are on 1 MVA a phase.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from reconfig.grid.graphs import breadth_first, spanning_forest, without_leaves
from reconfig.grid.model import reached_downward
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes

ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))
"""The voltages of phases a, b and c at no load."""


_MOST_POLES_KEPT = 300_000
Loop = dict[int, int]
"""By wire: 1 if the loop passes it from its first pole, and -1 if from its second."""


@dataclass(frozen=True)
class Supply:
    """Of one switch state."""

    fed: Bools
    """By pole."""
    order: Ints
    """The poles that are fed, each after the one that feeds it."""
    entry: Ints
    """By pole: twice the wire that feeds it, plus one if that is entered at its second end; -1 for none."""
    chords: Ints
    """Closed wires, one for each loop. All sources count as one."""
    upward: bool
    """Whether some pole has its only supply through a transformer against its direction."""


@dataclass(frozen=True)
class Wiring:
    site: Ints
    """By pole: a number that the poles of one bus share."""
    phase: Ints
    """By pole: 0, 1 or 2, and -1 for any other conductor."""
    source: Bools
    station: Ints
    """By pole: a label that the coupled busbars of one substation share; -1 elsewhere."""
    load_mw: Floats
    equipped: Bools
    """By pole: something is connected that needs supply."""
    first: Ints
    """By wire: a pole."""
    second: Ints
    branch: Ints
    downward: Modes
    """By wire: 1 if it may supply only its second pole, -1 if only its first, 0 if either."""
    z_pu: csr_array
    """Between wires: the series impedances, with the mutual ones within each branch."""
    found: Bools
    """By branch: closed as found, once any fault is isolated."""
    operable: Bools
    operations: Ints
    """By branch: what it takes to change it."""
    max_current_pu: Floats

    def supply(self, closed: Bools) -> Supply:
        """The latest answers are kept, since searches and engines ask about a state several times. Change none."""
        known, key = self._supplies, closed.tobytes()
        if (supply := known.get(key)) is None:
            if len(known) * len(self.site) > _MOST_POLES_KEPT:
                known.clear()
            supply = known[key] = self._traced(closed)
        return supply

    @cached_property
    def _supplies(self) -> dict[bytes, Supply]:
        return {}

    def _traced(self, closed: Bools) -> Supply:
        wires = closed[self.branch]
        order, entry = breadth_first(self.first, self.second, wires, self.source)
        fed, arcs = self.source | (entry >= 0), entry[entry >= 0]
        in_tree = np.zeros(len(wires), dtype=bool)
        in_tree[arcs >> 1] = True
        if (dark := np.flatnonzero(wires & ~fed[self.first])).size:
            in_tree |= spanning_forest(len(fed), self.first, self.second, dark)
        upward = bool((self.downward[arcs >> 1] == 2 * (arcs & 1) - 1).any())
        if upward:  # In a mesh there may be another way.
            ends = self.first[wires], self.second[wires]
            upward = bool((fed & ~reached_downward(*ends, self.downward[wires], self.source)).any())
        return Supply(fed, order, entry, np.flatnonzero(wires & ~in_tree), upward)

    def loops(self, supply: Supply) -> int:
        """Those that pass an operable switch, counted on each phase."""
        return len(supply.chords) - self.fixed_loops

    def loop_of(self, wire: int, supply: Supply) -> Loop:
        """Along `wire`, up to where the two ways from the sources part, and down again."""
        loop, ends = {wire: 1}, self._ends
        for pole, way in ((ends[0][wire], 1), (ends[1][wire], -1)):
            while (arc := int(supply.entry[pole])) >= 0:
                on, backwards = divmod(arc, 2)
                if loop.pop(on, None) is None:
                    loop[on] = -way if backwards else way
                pole = ends[backwards][on]
        return loop

    def station_of(self, pole: int, supply: Supply) -> int:
        """The first on the way to its source; -1 for none."""
        while self.station[pole] < 0 and (arc := int(supply.entry[pole])) >= 0:
            pole = self._ends[arc & 1][arc >> 1]
        return int(self.station[pole])

    @cached_property
    def _ends(self) -> tuple[list[int], list[int]]:
        return self.first.tolist(), self.second.tolist()

    def operations_of(self, closed: Bools) -> int:
        return int(self.operations[closed != self.found].sum())

    @cached_property
    def fixed_loops(self) -> int:
        return len(self.supply(self.found & ~self.operable).chords)

    @cached_property
    def wires_of(self) -> dict[int, list[int]]:
        """By operable branch."""
        wires: dict[int, list[int]] = {branch: [] for branch in np.flatnonzero(self.operable).tolist()}
        for wire in np.flatnonzero(self.operable[self.branch]).tolist():
            wires[int(self.branch[wire])].append(wire)
        return wires

    @cached_property
    def core(self) -> Ints:
        """The wires on loops that switching can close, and on the way from the sources to them."""
        usable = (self.found | self.operable)[self.branch] & (self.site[self.first] != self.site[self.second])
        size = int(self.site.max()) + 1
        ends = np.sort([self.site[self.first[usable]], self.site[self.second[usable]]], axis=0)
        # Each switch is an edge of its own, since two in parallel can be exchanged. A bank of fixed units is one.
        own = np.where(self.operable[self.branch], self.branch, -1)[usable]
        first, second, _ = np.unique(np.vstack([ends, own]), axis=1)
        kept = without_leaves(first, second, np.bincount(self.site, self.source, size) > 0)
        return np.flatnonzero(usable & kept[self.site[self.first]] & kept[self.site[self.second]])

    def nominal_currents_pu(self, supply: Supply) -> Complexes:
        """By wire, from its first pole: what the loads would draw at no drop in voltage. For want of a load flow."""
        beyond_mw, current = self.load_mw.copy(), np.zeros(len(self.first))
        for pole in supply.order[: self.source.sum() - 1 : -1].tolist():
            wire, backwards = divmod(int(supply.entry[pole]), 2)
            current[wire] = -beyond_mw[pole] if backwards else beyond_mw[pole]
            beyond_mw[(self.second if backwards else self.first)[wire]] += beyond_mw[pole]
        return np.asarray(current * ROTATION[self.phase[self.first]])
