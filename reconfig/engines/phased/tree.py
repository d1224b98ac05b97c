"""One state as the tree of its wires, along which currents and voltages add up."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from reconfig.engines.wiring import Supply, Wiring
from reconfig.support.arrays import Bools, Ints


class Tree:
    """Its rows are the poles with supply, each after the one that feeds it."""

    def __init__(self, wiring: Wiring, supply: Supply) -> None:
        self.wiring, self.poles, self.roots = wiring, supply.order, int(wiring.source.sum())
        self.wires, backwards = np.divmod(supply.entry[self.poles[self.roots :]], 2)
        """By row that is no source, as is the next."""
        self.sign = 1.0 - 2 * backwards
        self.row_of_pole = np.full(len(wiring.site), -1)
        self.row_of_pole[self.poles] = np.arange(len(self.poles))
        self.parents = self.row_of_pole[np.where(backwards, wiring.second[self.wires], wiring.first[self.wires])]
        self.chords = supply.chords[supply.fed[wiring.first[supply.chords]]]
        """The other wires that are closed and have supply."""
        self._links = list(enumerate(self.parents.tolist(), start=self.roots))

    @cached_property
    def z_pu(self) -> csr_array:
        """Between the wires that feed the rows, away from the source."""
        return csr_array(self.wiring.z_pu[self.wires][:, self.wires] * self.sign * self.sign[:, None])

    def last_behind(self, branches: Bools) -> Ints:
        """By row: that which the last of these branches on the way from the source feeds; -1 for none."""
        last, marked = [-1] * len(self.poles), branches[self.wiring.branch[self.wires]].tolist()
        for (row, parent), is_marked in zip(self._links, marked, strict=True):
            last[row] = row if is_marked else last[parent]
        return np.array(last, dtype=np.int64)

    def summed_up(self, by_row: np.ndarray) -> np.ndarray:
        """With all that each row feeds. It changes its argument, as does the next."""
        for row, parent in reversed(self._links):
            by_row[parent] += by_row[row]
        return by_row

    def summed_down(self, by_row: np.ndarray) -> np.ndarray:
        """With all on the way from the source."""
        for row, parent in self._links:
            by_row[row] += by_row[parent]
        return by_row
