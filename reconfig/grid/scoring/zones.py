"""The zones between switches, and which of them lie on every way from a source to another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Floats, Ints, Modes
from reconfig.support.jit import lean_kernel


@dataclass(frozen=True)
class Zones:
    """The parts of a graph that a fault takes out whole. Zone 0 holds the sources, and all that they do not reach."""

    of_vertex: Ints
    of_edge: Ints
    above: Ints
    """By zone: the nearest one that lies on its every way to a source. That has a lower number."""

    def sum_over_bottlenecks(self, by_edge: Floats) -> Floats:
        """By vertex: the sum over the edges whose faults leave it without a way to a source."""
        sums = np.bincount(self.of_edge, by_edge, len(self.above)).astype(float)
        sums[0] = 0.0
        pass_down(self.above, sums)
        return sums.take(self.of_vertex)

    def sum_over_shared_bottlenecks(self, other: "Zones", by_edge: Floats) -> Floats:
        """By vertex: the sum over the edges whose faults leave it without a way to a source in both divisions."""
        shape = len(self.above), len(other.above)
        by_zones = coo_array((by_edge, (self.of_edge, other.of_edge)), shape).tocsr()
        pairs, pair_of_vertex = np.unique(self.of_vertex * shape[1] + other.of_vertex, return_inverse=True)
        (own, others), sums = np.divmod(pairs, shape[1]), np.zeros(len(pairs))
        for rows, zones in self.ways_up(own):
            for within, other_zones in other.ways_up(others[rows]):
                sums[rows[within]] += by_zones[zones[within], other_zones]
        return np.asarray(sums[pair_of_vertex])

    def ways_up(self, zones: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Step by step from `zones` towards zone 0: the positions of those not yet there, and where they are."""
        rows = np.arange(len(zones))
        while len(rows := rows[zones > 0]):
            yield rows, (zones := zones[zones > 0])
            zones = self.above[zones]


def zones_of(ends: Ints, joined: Bools, separable: Bools, sources: Bools, downward: Modes | None = None) -> Zones:
    """The first three arguments are by edge and end. What is joined, and cannot be separated, forms a zone.

    `downward` is by edge, as in `EDGE`. Without it, supply may pass every edge either way.
    """
    size, fed, (edge, side) = len(sources), np.flatnonzero(sources), np.nonzero(joined)
    root, own, end, cut = size + len(ends), size + edge, ends[joined], separable[joined]
    part = components(root + 1, np.append(own[~cut], np.full(len(fed), root)), np.append(end[~cut], fed))
    inward = np.zeros(len(edge), np.int8) if downward is None else downward[edge] * (1 - 2 * side)
    enters, leaves = cut & (inward >= 0), cut & (inward <= 0)
    tail, head = part[np.append(end[enters], own[leaves])], part[np.append(own[enters], end[leaves])]
    number, above = _dominators(int(part.max()) + 1, tail, head, int(part[root]))
    return Zones(number[part[:size]], number[part[size:root]], above)


def on_loops(size: int, ends: Ints) -> Bools:
    """By edge: whether another way joins its ends."""
    roots, every = np.zeros(size, dtype=bool), np.ones(ends.shape, dtype=bool)
    roots[np.unique(components(size, ends[:, 0], ends[:, 1]), return_index=True)[1]] = True
    zones = zones_of(ends, every, every, roots)
    return ~np.isin(zones.of_edge, zones.above)


def _dominators(size: int, tail: Ints, head: Ints, root: int) -> tuple[Ints, Ints]:
    """By vertex: its number in a depth-first search, or 0 if that misses it. By number: its nearest bottleneck."""
    graph = coo_array((np.ones(len(tail), dtype=bool), (tail, head)), (size, size)).tocsr()
    order, parent = depth_first_order(graph, root)
    number = np.full(size, -1)
    number[order] = np.arange(len(order))
    inward, above = graph.tocsc(), np.append(0, number[parent[order[1:]]])
    scratch = np.stack([above, np.arange(len(order)), above, above])
    find_dominators(order.astype(np.int64), inward.indptr.astype(np.int64), number[inward.indices], above, scratch)
    return number.clip(0), above


@lean_kernel
def find_dominators(order: Ints, start: Ints, tails: Ints, above: Ints, scratch: Ints) -> None:
    """Turn the parents in `above` into dominators, by the semi-NCA algorithm of Georgiadis, Tarjan and Werneck."""
    ancestor, least, semi, stack = scratch[0], scratch[1], scratch[2], scratch[3]
    for own in range(len(order) - 1, 0, -1):
        for position in range(start[order[own]], start[order[own] + 1]):
            at, depth = tails[position], 0
            if at < 0:
                continue
            while ancestor[at] > own:
                stack[depth], at, depth = at, ancestor[at], depth + 1
            for step in range(depth - 1, -1, -1):
                at = stack[step]
                least[at], ancestor[at] = min(least[at], least[ancestor[at]]), ancestor[ancestor[at]]
            semi[own] = min(semi[own], least[at])
        least[own] = semi[own]
    for own in range(1, len(order)):
        while above[own] > semi[own]:
            above[own] = above[above[own]]


@lean_kernel
def pass_down(above: Ints, sums: Floats) -> None:
    """Add to each zone's sum those of all its bottlenecks."""
    for zone in range(1, len(above)):
        sums[zone] += sums[above[zone]]
