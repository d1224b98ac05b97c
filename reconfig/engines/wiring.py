"""A grid conductor by conductor: what is connected, and so who has supply and which loops are closed.

A pole is one phase of a bus, and a wire one conductor of a branch. A balanced grid has one of each for all
three phases. Per-unit values are on 1 MVA a phase.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from reconfig.grid.graphs import breadth_first, spanning_forest, tree_numbers, without_leaves
from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes

ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))
"""The voltages of phases a, b and c at no load."""


_MOST_POLES_KEPT = 1_000_000
Loop = dict[int, int]
"""By wire: 1 if the loop passes it from its first pole, and -1 if from its second."""


class Tracing(NamedTuple):
    order: Ints
    """The poles that are fed, each after the one that feeds it."""
    entry: Ints
    """By pole: twice the wire that feeds it, plus one if that is entered at its second end; -1 for none."""
    chords: Ints
    """Closed wires, one for each loop. All sources count as one."""


class _Graph(NamedTuple):
    """Poles and wires, or sections and the wires between them."""

    source: Bools
    first: Ints
    second: Ints
    branch: Ints

    def traced(self, closed: Bools) -> Tracing:
        wires = closed[self.branch]
        order, entry = breadth_first(self.first, self.second, wires, self.source)
        in_tree = np.zeros(len(wires), dtype=bool)
        in_tree[entry[entry >= 0] >> 1] = True
        if (dark := np.flatnonzero(wires & ~(self.source | (entry >= 0))[self.first])).size:
            in_tree |= spanning_forest(len(entry), self.first, self.second, dark)
        return Tracing(order, entry, np.flatnonzero(wires & ~in_tree))


@dataclass(frozen=True, eq=False)
class Supply:
    """Of one switch state. The way to each pole is traced only on request, as most questions need just the sections."""

    fed: Bools
    """By pole."""
    loops: int
    """All of them, counted on each phase."""
    upward: bool
    """Whether some pole has its only supply through a transformer against its direction."""
    _graph: _Graph
    _closed: Bools

    @cached_property
    def _tracing(self) -> Tracing:
        return self._graph.traced(self._closed)

    @property
    def order(self) -> Ints:
        return self._tracing.order

    @property
    def entry(self) -> Ints:
        return self._tracing.entry

    @cached_property
    def entries(self) -> list[int]:
        """The same, for walking from pole to pole."""
        return list(self.entry.tolist())

    @property
    def chords(self) -> Ints:
        return self._tracing.chords


class _Sections(NamedTuple):
    """What is left to trace once the wires that stay closed have joined their poles."""

    of_pole: Ints
    graph: _Graph
    downward: Modes
    loops: int
    """Those within sections."""
    fixed: Bools
    """By branch: the sections hold only while it is as found."""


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
        sections = self._sections
        if ((closed != self.found) & sections.fixed).any():
            sections = self._sections_between(closed != self.found)
        graph = sections.graph
        first, second = graph.first[wires := closed[graph.branch]], graph.second[wires]
        island = tree_numbers(len(graph.source), first, second)
        lit = np.bincount(island, graph.source) > 0
        loops = sections.loops + len(first) - len(island) + len(lit) + int(graph.source.sum() - lit.sum())
        fed, upward = lit[island], False
        if (downward := sections.downward[wires]).any():
            plain = downward == 0
            level = tree_numbers(len(island), first[plain], second[plain])
            tails, heads = level[np.where(downward > 0, (first, second), (second, first))[:, ~plain]]
            below = np.bincount(level, graph.source) > 0
            while (onward := below[tails] & ~below[heads]).any():
                below[heads[onward]] = True
            upward = bool((fed & ~below[level]).any())
        poles = _Graph(self.source, self.first, self.second, self.branch)
        return Supply(fed[sections.of_pole], loops, upward, poles, closed.copy())

    @cached_property
    def _sections(self) -> _Sections:
        return self._sections_between(self.operable)

    def _sections_between(self, changing: Bools) -> _Sections:
        """A transformer is kept between sections only if supply could reach it from below."""
        usable, loose = (self.found | changing)[self.branch], changing[self.branch]
        kept = loose | (usable & (self.downward != 0) & ~self._only_downward(usable))
        within = usable & ~kept
        of_pole = components(len(self.site), self.first[within], self.second[within])
        source = np.bincount(of_pole, self.source) > 0
        loops = int(within.sum() - len(of_pole) + len(source) + self.source.sum() - source.sum())
        graph = _Graph(source, of_pole[self.first[kept]], of_pole[self.second[kept]], self.branch[kept])
        return _Sections(of_pole, graph, self.downward[kept], loops, ~changing)

    def _only_downward(self, usable: Bools) -> Bools:
        """By wire: it is the one transformer at a level without a source, and feeds that from above."""
        plain, steps = usable & (self.downward == 0), usable & (self.downward != 0)
        level = components(len(self.site), self.first[plain], self.second[plain])
        ways_in = np.bincount(level[np.append(self.first[steps], self.second[steps])], minlength=len(level))
        ways_in += np.bincount(level[self.source], minlength=len(level))
        return np.asarray(ways_in[level[np.where(self.downward > 0, self.second, self.first)]] == 1)

    def loops(self, supply: Supply) -> int:
        """Those that pass an operable switch, counted on each phase."""
        return supply.loops - self.fixed_loops

    def loop_of(self, wire: int, supply: Supply) -> Loop:
        """Along `wire`, up to where the two ways from the sources part, and down again."""
        loop, ends, entry = {wire: 1}, self._ends, supply.entries
        for pole, way in ((ends[0][wire], 1), (ends[1][wire], -1)):
            while (arc := entry[pole]) >= 0:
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
        return self.supply(self.found & ~self.operable).loops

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
