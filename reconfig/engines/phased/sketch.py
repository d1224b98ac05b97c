"""A linear picture of one state in every step. It only chooses what an engine is asked to solve."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from reconfig.engines.gauges import UNBALANCE, Gauges
from reconfig.engines.phased.timetable import Timetable
from reconfig.engines.phased.tree import Tree
from reconfig.engines.wiring import ROTATION
from reconfig.support.arrays import Bools, Floats, Ints

_ENTRIES_AT_ONCE = 2_000_000
"""Poles times steps."""


class Places(NamedTuple):
    """Where the gauges sit in the wiring. The first three are by gauge, with -1 for none."""

    poles: Ints
    """Up to three: those of a voltage, of an unbalance or of a source."""
    branch: Ints
    """That of a loading."""
    phase: Ints
    """That of a loading, unless it is the worst phase's."""
    regulated: Bools
    """By branch: a control holds the voltage behind it."""


class Overview(NamedTuple):
    signs: Floats
    """By distinct step: the loss, the net demand, the highest loading, and the greatest drop and rise of a voltage."""
    ends: Floats
    """By gauge: its lowest and its highest value."""
    steps: Ints
    """Likewise: the distinct steps that have them."""


class Sketch:
    """Steps are numbered among the distinct ones. A value has the unit of its gauge, but may be off by a constant."""

    def __init__(self, tree: Tree, timetable: Timetable, gauges: Gauges, places: Places) -> None:
        self._tree, self._timetable, self.gauges = tree, timetable, gauges
        wiring, roots, size = tree.wiring, tree.roots, len(tree.poles)
        turn = np.zeros(size, dtype=np.complex64)
        turn[:roots] = ROTATION[wiring.phase[tree.poles[:roots]]]
        self._turn = tree.summed_down(turn)[:, None]  # The legs of a service transformer are on its primary's phase.
        inlet = np.unique(wiring.branch[tree.wires] * size + tree.parents, return_inverse=True)[1]
        legs = csr_array((np.ones(len(inlet)), (inlet, np.arange(len(inlet)))), (len(inlet), len(inlet)))
        self._z_pu = csr_array(legs.T @ legs @ tree.z_pu @ legs.T @ legs, dtype=np.complex64)
        self._regulator = tree.last_behind(places.regulated)
        self._is_unbalance = gauges.measures(UNBALANCE)
        is_source = ~(gauges.is_voltage | gauges.is_loading | self._is_unbalance)
        self._voltages, self._unbalances, self._sources = (
            _means(tree, places.poles[kind]) for kind in (gauges.is_voltage, self._is_unbalance, is_source)
        )
        self._is_source, self._loadings = is_source, _loadings(tree, places, gauges.is_loading)

    def at(self, steps: Ints) -> Floats:
        """By gauge and step."""
        return np.hstack([values for values, _ in self._in_parts(steps)])

    def throughout(self) -> Iterator[Floats]:
        """The same for all steps, some at a time."""
        return (values for values, _ in self._in_parts(np.arange(len(self._timetable.distinct))))

    @cached_property
    def overview(self) -> Overview:
        rows, begin, signs = np.arange(len(self.gauges.table)), 0, []
        ends, steps = np.tile([np.inf, -np.inf], (len(rows), 1)), np.zeros((len(rows), 2), dtype=np.int64)
        for values, own_signs in self._in_parts(np.arange(len(self._timetable.distinct))):
            columns = np.column_stack([values.argmin(axis=1), values.argmax(axis=1)])
            further = ((own := values[rows[:, None], columns]) - ends) * [-1, 1] > 0
            ends[further], steps[further] = own[further], begin + columns[further]
            begin += values.shape[1]
            signs.append(own_signs)
        return Overview(np.vstack(signs), ends, steps)

    def _in_parts(self, steps: Ints) -> Iterator[tuple[Floats, Floats]]:
        length = max(_ENTRIES_AT_ONCE // max(len(self._tree.poles), 1), 1)
        for begin in range(0, len(steps), length):
            yield self._values_and_signs(self._timetable.distinct[steps[begin : begin + length]])

    def _values_and_signs(self, steps: Ints) -> tuple[np.ndarray, Floats]:
        """Single precision will do for a sketch, and saves time."""
        tree, timetable, gauges, roots = self._tree, self._timetable, self.gauges, self._tree.roots
        power = tree.summed_up(timetable.demand_pu(steps).astype(np.complex64)[tree.poles])
        current = power.conj() * self._turn
        across = np.vstack(
            [-timetable.source_pu[steps].astype(np.float32) * self._turn[:roots], self._z_pu @ current[roots:]]
        )
        loss = np.einsum("ij,ij->j", across[roots:], current[roots:].conj()).real
        drop = tree.summed_down(across)
        in_phase = (drop * self._turn.conj()).real.copy()
        deepest, highest = in_phase.max(axis=0, initial=-1), -in_phase.min(axis=0, initial=1)
        behind = self._regulator >= 0
        in_phase[behind] -= in_phase[self._regulator[behind]]
        values = np.empty((len(gauges.table), len(steps)), dtype=np.float32)
        values[gauges.is_voltage] = -(self._voltages @ in_phase)
        values[self._is_unbalance] = 100 * abs((self._unbalances * self._turn.T) @ drop)
        values[self._is_source] = len(ROTATION) * (self._sources @ power).real
        loading = np.zeros((self._loadings[0].shape[0], len(steps)), dtype=np.float32)
        for percent in self._loadings:
            np.maximum(loading, abs(percent @ current), out=loading)
        values[gauges.is_loading] = loading
        signs = loss, timetable.total_mw[steps], loading.max(axis=0, initial=0), deepest, highest
        return values, np.column_stack(signs)


def _means(tree: Tree, poles: Ints) -> csr_array:
    """From the rows of the tree to the mean over each set of poles, as far as they have supply."""
    rows = np.append(tree.row_of_pole, -1)[poles]
    number, column = np.nonzero(fed := rows >= 0)
    entries = 1 / fed.sum(axis=1)[number], (number, rows[number, column])
    return csr_array(entries, (len(poles), len(tree.poles)), dtype=np.float32)


def _loadings(tree: Tree, places: Places, is_loading: Bools) -> list[csr_array]:
    """From the currents of the rows to the loadings, which are the greatest that any of these matrices gives.

    Wires of one branch that leave one pole add up. A wire that closes a loop is given all that its far end draws.
    """
    wiring, wires, size = tree.wiring, np.append(tree.wires, tree.chords), len(tree.poles)
    near, far = np.sort(tree.row_of_pole[np.array([wiring.first[wires], wiring.second[wires]])], axis=0)
    branch, phase = wiring.branch[wires], wiring.phase[tree.poles[near]]
    inlets, inlet = np.unique(branch * size + near, return_inverse=True)
    rank = inlet - np.searchsorted(inlets, branch * size)
    gauge = np.full((len(wiring.found) + 1, len(ROTATION) + 1), -1)
    gauge[places.branch[is_loading], places.phase[is_loading]] = np.arange(count := is_loading.sum())
    own, percent = np.maximum(gauge[branch, phase], gauge[branch, -1]), 100 / wiring.max_current_pu[branch]
    chosen = ((rank == number) & (own >= 0) & np.isfinite(percent) for number in range(rank.max(initial=0) + 1))
    return [csr_array((percent[each], (own[each], far[each])), (count, size), dtype=np.float32) for each in chosen]
