"""How often and how long each node is interrupted; see `reconfig.grid.scoring.risks` for the model."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from reconfig.grid.model import CLOSED, OPEN_FROM, OPEN_TO, Grid, components, reached
from reconfig.support.arrays import Bools, Floats, Ints, Modes, Records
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
        _pass_down(self.above, sums)
        return sums.take(self.of_vertex)


def interruptions(grid: Grid, risks: Records, mode: Modes) -> tuple[Floats, Floats]:
    """By node, for a year: its interruptions, and their hours until switching. NaN if it is dark.

    `risks` are those of the edges. In a loop, only the breakers next to a fault trip.
    """
    ends, closed = np.column_stack(grid.ends), mode == CLOSED
    joined = np.column_stack([closed | (mode == OPEN_TO), closed | (mode == OPEN_FROM)])
    zones = zones_of(ends, joined, risks["protected"] != 0, grid.slack)
    live = reached(len(grid.nodes), ends[closed, 0], ends[closed, 1], grid.slack)
    rate, hours = zones.sum_over_bottlenecks(risks["rate"]), zones.sum_over_bottlenecks(risks["switching_hours"])
    return np.where(live, rate, np.nan), np.where(live, hours, np.nan)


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
    _find_dominators(order.astype(np.int64), inward.indptr.astype(np.int64), number[inward.indices], above, scratch)
    return number.clip(0), above


@lean_kernel
def _find_dominators(order: Ints, start: Ints, tails: Ints, above: Ints, scratch: Ints) -> None:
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
def _pass_down(above: Ints, sums: Floats) -> None:
    for zone in range(1, len(above)):
        sums[zone] += sums[above[zone]]
