"""A distribution grid as points and lines, before it has any equipment."""

from dataclasses import dataclass

import numpy as np

from reconfig.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Blueprint:
    points_m: Floats
    """Shape (points, 2): the substations row by row, then the consumers."""
    rows: int
    columns: int
    """The substations stand roughly on a lattice of this shape."""
    first: Ints
    second: Ints
    parent: Ints
    """By point: the neighbour that feeds it as found; -1 for a substation."""
    load_mw: Floats
    """By consumer."""

    @property
    def substations(self) -> int:
        return self.rows * self.columns

    @property
    def closed(self) -> Bools:
        return np.asarray((self.parent[self.first] == self.second) | (self.parent[self.second] == self.first))

    def carried_mw(self) -> Floats:
        """By point: its load and all that it feeds. Each round doubles the depth that is summed."""
        total_mw, ancestor = np.pad(self.load_mw, (self.substations, 0)), self.parent.copy()
        while len(below := np.flatnonzero(ancestor >= 0)):
            total_mw += np.bincount(ancestor[below], total_mw[below], len(total_mw))
            ancestor[below] = ancestor[ancestor[below]]
        return total_mw


def distances_m(points_m: Floats, first: Ints, second: Ints) -> Floats:
    return np.asarray(np.hypot(*(points_m[first] - points_m[second]).T))


def lattice_edges(points: int, columns: int) -> tuple[Ints, Ints]:
    """Each point to its eastern and its northern neighbour, for points numbered row by row."""
    east, north = np.flatnonzero(np.arange(1, points) % columns), np.arange(points - columns)
    return np.append(east, north), np.append(east + 1, north + columns)
