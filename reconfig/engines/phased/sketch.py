"""A linear picture of one state, along the tree of its wires. It only chooses what an engine is asked to solve."""

from functools import cached_property
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from reconfig.engines.phased.timetable import Timetable
from reconfig.engines.wiring import ROTATION, Supply, Wiring
from reconfig.support.arrays import Complexes, Floats, Ints

_ENTRIES_AT_ONCE = 2_000_000
"""Poles times steps."""


class Tree:
    """Its rows are the poles with supply, each after the one that feeds it."""

    def __init__(self, wiring: Wiring, supply: Supply) -> None:
        self.wiring, self.poles, self.roots = wiring, supply.order, int(wiring.source.sum())
        self.wires, backwards = np.divmod(supply.entry[self.poles[self.roots :]], 2)
        """By row that is no source, as is the next."""
        self.sign = 1.0 - 2 * backwards
        row_of_pole = np.zeros(len(wiring.site), dtype=np.int64)
        row_of_pole[self.poles] = np.arange(len(self.poles))
        self.parents = row_of_pole[np.where(backwards, wiring.second[self.wires], wiring.first[self.wires])]
        self._links = list(enumerate(self.parents.tolist(), start=self.roots))

    @cached_property
    def z_pu(self) -> csr_array:
        """Between the wires that feed the rows, away from the source."""
        return csr_array(self.wiring.z_pu[self.wires][:, self.wires] * self.sign * self.sign[:, None])

    def summed_up(self, by_row: Complexes) -> Complexes:
        """With all that each row feeds. It changes its argument, as does the next."""
        for row, parent in reversed(self._links):
            by_row[parent] += by_row[row]
        return by_row

    def summed_down(self, by_row: np.ndarray) -> np.ndarray:
        """With all on the way from the source."""
        for row, parent in self._links:
            by_row[row] += by_row[parent]
        return by_row


class Sketch(NamedTuple):
    signs: Floats
    """By distinct step: the loss, the net demand, the highest loading, and the greatest drop and rise of a voltage."""
    peaks: Ints
    """Rows of that: where single loadings and voltages have their worst, the gravest first."""


def sketch_of(tree: Tree, timetable: Timetable) -> Sketch:
    wiring, steps, roots, size = tree.wiring, timetable.distinct, tree.roots, len(tree.poles)
    if size == roots:
        return Sketch(np.tile(timetable.total_mw[steps, None], 5), np.zeros(0, dtype=np.int64))
    turn = np.zeros(size, dtype=complex)
    turn[:roots] = ROTATION[wiring.phase[tree.poles[:roots]]]
    turn = tree.summed_down(turn)[roots:, None]  # The legs of a service transformer are on the phase of its primary.
    branch = wiring.branch[tree.wires]
    _, first, inlet = np.unique(branch * size + tree.parents, return_index=True, return_inverse=True)
    share = csr_array((1 / wiring.max_current_pu[branch], (inlet, np.arange(len(inlet)))), (len(first), len(inlet)))
    signs, peaks = [], [_Peaks(len(first)), _Peaks(size), _Peaks(size)]
    for begin in range(0, len(steps), length := max(_ENTRIES_AT_ONCE // size, 1)):
        part = steps[begin : begin + length]
        current = tree.summed_up(timetable.demand_pu(part)[tree.poles])[roots:].conj() * turn
        across = tree.z_pu @ current
        drop = np.tile(-timetable.source_pu[part], (size, 1))
        drop[roots:] = (across * turn.conj()).real
        drop, loading = tree.summed_down(drop), abs(share @ current)
        for each, values in zip(peaks, (loading, drop, -drop), strict=True):
            each.add(values, begin)
        loss = np.einsum("ij,ij->j", across, current.conj()).real
        signs.append([loss, timetable.total_mw[part], loading.max(axis=0), drop.max(axis=0), -drop.min(axis=0)])
    in_turn = chain.from_iterable(zip_longest(*(each.gravest() for each in peaks)))
    return Sketch(np.hstack(signs).T, np.array([row for row in dict.fromkeys(in_turn) if row is not None]))


class _Peaks:
    """The highest value of each row so far, and its column."""

    def __init__(self, rows: int) -> None:
        self._value, self._column = np.full(rows, -np.inf), np.zeros(rows, dtype=np.int64)

    def add(self, values: Floats, first_column: int) -> None:
        column = values.argmax(axis=1)
        higher = (value := values[np.arange(len(column)), column]) > self._value
        self._value[higher], self._column[higher] = value[higher], first_column + column[higher]

    def gravest(self) -> list[int]:
        return list(dict.fromkeys(self._column[np.argsort(-self._value)].tolist()))
