"""How often and how long each node is interrupted; see `reconfig.grid.scoring.risks` for the model."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from reconfig.grid.model import CLOSED, OPEN_FROM, OPEN_TO, Grid, components, reached
from reconfig.support.arrays import Bools, Floats, Ints, Modes, Records
from reconfig.support.jit import lean_kernel


def interruptions(grid: Grid, risks: Records, mode: Modes) -> tuple[Floats, Floats]:
    """By node, for a year: its interruptions, and their hours but for repairs at its own level. NaN if it is dark.

    `risks` are those of the edges. In a loop, only the breakers next to a fault trip.
    """
    ends, closed, size = np.column_stack(grid.ends), mode == CLOSED, len(grid.nodes)
    joined = np.column_stack([closed | (mode == OPEN_TO), closed | (mode == OPEN_FROM)])
    faults = np.column_stack([risks["rate"], risks["switching_hours"]])
    rate, hours = sum_over_zones(ends, joined, risks["protected"] != 0, grid.slack, faults).T
    if len(stepping := np.flatnonzero(closed & (risks["waiting_hours"] > 0))):
        waits, sources = np.zeros((size + 1, 1)), np.flatnonzero(grid.slack)
        lower = np.where(grid.edges["downward"][stepping] < 0, ends[stepping, 0], ends[stepping, 1])
        np.maximum.at(waits[:, 0], lower, risks["waiting_hours"][stepping])
        first, second = np.append(ends[closed, 0], sources), np.append(ends[closed, 1], np.full(len(sources), size))
        hours = hours + sum_over_bottlenecks(first, second, size, waits)[:-1, 0]
    live = reached(size, ends[closed, 0], ends[closed, 1], grid.slack)
    return np.where(live, rate, np.nan), np.where(live, hours, np.nan)


def sum_over_zones(ends: Ints, joined: Bools, separable: Bools, fed: Bools, values: Floats) -> Floats:
    """By vertex: the sum of the rows of `values` over the edges whose faults leave it without a way to a `fed` vertex.

    The first three arguments are by edge and end. What is joined, and cannot be separated, forms a zone that a fault
    takes out whole.
    """
    size, sources = len(fed), np.flatnonzero(fed)
    root, own, end, cut = size + len(ends), size + np.nonzero(joined)[0], ends[joined], separable[joined]
    zone = components(root + 1, np.append(own[~cut], np.full(len(sources), root)), np.append(end[~cut], sources))
    by_zone = np.zeros((zone.max() + 1, values.shape[1]))
    np.add.at(by_zone, zone[size:root], values)
    by_zone[zone[root]] = 0.0
    return sum_over_bottlenecks(zone[own[cut]], zone[end[cut]], int(zone[root]), by_zone).take(zone[:size], axis=0)


def sum_over_bottlenecks(first: Ints, second: Ints, root: int, values: Floats) -> Floats:
    """By vertex: the sum of the rows of `values` over itself and the vertices on every path from it to `root`."""
    size = len(values)
    graph = coo_array(
        (np.ones(2 * len(first), dtype=bool), (np.append(first, second), np.append(second, first))), (size, size)
    )
    order, parent = (part.astype(np.int64) for part in depth_first_order(graph.tocsr(), root))
    rank = np.full(size, size)
    rank[order] = np.arange(len(order))
    lowest, sums = rank.copy(), np.zeros(values.shape)
    np.minimum.at(lowest, graph.row, rank[graph.col])
    _sum_cut_vertices(order, parent, rank, lowest, values, sums)
    return sums + values


@lean_kernel
def _sum_cut_vertices(order: Ints, parent: Ints, rank: Ints, lowest: Ints, values: Floats, sums: Floats) -> None:
    """A vertex of a depth-first tree cuts off a child if nothing below that child has an edge to above the vertex."""
    for at in range(len(order) - 1, 0, -1):
        lowest[parent[order[at]]] = min(lowest[parent[order[at]]], lowest[order[at]])
    for at in range(1, len(order)):
        vertex, above = order[at], parent[order[at]]
        for column in range(values.shape[1]):
            cut_off = values[above, column] if lowest[vertex] >= rank[above] else 0.0
            sums[vertex, column] = sums[above, column] + cut_off
