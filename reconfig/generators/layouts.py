"""Where consumers and substations stand, which lines join them, and which of those are closed."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree
from scipy.spatial import KDTree

from reconfig.generators.plan import Blueprint, distances_m, lattice_edges
from reconfig.support.arrays import Floats, Ints

_CONSUMERS_PER_SUBSTATION = 250
_SUBSTATION_MW = 6.25
_SUBSTATION_WIDTH_M = 4750.0
_MOST_LOAD_MW = 0.8
_MOST_SPACING_M = 800.0
_STREET_M = 150.0
_FEEDERS = 6
_BRIDGE_CANDIDATES = 8
_LONGEST_FEEDER_M = 30_000.0
_FEEDER_MW = 3.0
_LONGEST_BEND = 50


def neighbours(consumers: int, rng: Generator) -> Blueprint:
    side = _side(consumers)
    width_m = min(_SUBSTATION_WIDTH_M * side, _MOST_SPACING_M * math.sqrt(consumers))
    sites_m = _sites(side, width_m, rng)
    homes_m = rng.uniform(0, width_m, (consumers, 2))
    homes_m = homes_m[np.lexsort((homes_m[:, 0], homes_m[:, 1] // (width_m / side)))]
    return _supplied(side, sites_m, homes_m, *_to_nearest(homes_m, rng.integers(2, 4, consumers)), rng)


def lattice(consumers: int, rng: Generator) -> Blueprint:
    side, columns = _side(consumers), math.ceil(math.sqrt(consumers))
    sites_m = _sites(side, _STREET_M * columns, rng)
    row, column = np.divmod(np.arange(consumers), columns)
    homes_m = _STREET_M * (np.column_stack([column, row]) + 0.5)
    return _supplied(side, sites_m, homes_m, *lattice_edges(consumers, columns), rng)


def feeder(consumers: int, rng: Generator) -> Blueprint:
    """A meander. Its length and its load are capped, so that the voltage holds at any depth."""
    step_m, columns = min(_MOST_SPACING_M, _LONGEST_FEEDER_M / consumers), min(math.isqrt(consumers) + 1, _LONGEST_BEND)
    row, along = np.divmod(np.arange(consumers), columns)
    homes_m = step_m * np.column_stack([np.where(row % 2, columns - 1 - along, along), row])
    sites_m = homes_m[[0, -1]] + [[0, -_STREET_M], [0, _STREET_M]]
    bends = np.arange(columns, consumers, columns)
    reach = rng.integers(1, columns, len(bends))
    near, far = (2 + end[bends + reach < consumers] for end in (bends - 1 - reach, bends + reach))
    parent = np.concatenate([[-1, -1, 0], np.arange(2, consumers + 1)])
    first = np.concatenate([parent[2:], near, [1]])
    second = np.concatenate([np.arange(2, consumers + 2), far, [consumers + 1]])
    load_mw = _loads_mw(consumers, _FEEDER_MW, rng)
    return Blueprint(np.vstack([sites_m, homes_m]), 2, 1, first, second, parent, load_mw)


LAYOUTS: dict[str, Callable[[int, Generator], Blueprint]] = {
    "neighbours": neighbours,
    "lattice": lattice,
    "feeder": feeder,
}


def _side(consumers: int) -> int:
    """The number of substations along each side of the square."""
    return max(round(math.sqrt(consumers / _CONSUMERS_PER_SUBSTATION)), 2)


def _sites(side: int, width_m: float, rng: Generator) -> Floats:
    row, column = np.divmod(np.arange(side * side), side)
    return (np.column_stack([column, row]) + rng.uniform(0.3, 0.7, (side * side, 2))) * (width_m / side)


def _loads_mw(consumers: int, total_mw: float, rng: Generator) -> Floats:
    return rng.uniform(0, min(2 * total_mw / consumers, _MOST_LOAD_MW), consumers)


def _to_nearest(homes_m: Floats, wanted: Ints) -> tuple[Ints, Ints]:
    """Lines from each consumer to its `wanted` nearest, and the short ones that then join the components."""
    size, tree = len(homes_m), KDTree(homes_m)

    def nearest(origins: Ints, count: int) -> tuple[Ints, Ints]:
        count = min(count, size - 1)
        found = tree.query(homes_m[origins], range(1, count + 2), workers=-1)[1]
        return np.repeat(origins, count), found[:, 1:].ravel()

    count = _BRIDGE_CANDIDATES
    own, other = nearest(np.arange(size), count)
    taken = np.tile(np.arange(len(own) // size), size) < wanted[own]
    first, second = own[taken], other[taken]
    while (component := _components(size, first, second)).any():
        bridges = _bridges(component[own], component[other], distances_m(homes_m, own, other))
        first, second = np.append(first, own[bridges]), np.append(second, other[bridges])
        component, count = _components(size, first, second), 2 * count
        own, other = nearest(np.flatnonzero(component != np.bincount(component).argmax()), count)
    first, second = np.divmod(np.unique(np.minimum(first, second) * size + np.maximum(first, second)), size)
    return first, second


def _graph(size: int, first: Ints, second: Ints, weight: Floats) -> csr_array:
    return csr_array((weight, (first.astype(np.int32), second.astype(np.int32))), shape=(size, size))


def _components(size: int, first: Ints, second: Ints) -> Ints:
    labels = connected_components(_graph(size, first, second, np.ones(len(first))), directed=False)[1]
    return np.asarray(labels, dtype=np.int64)


def _bridges(one: Ints, other: Ints, length_m: Floats) -> Ints:
    """The candidates that make a shortest spanning forest of the components at their ends."""
    size, crossing = int(max(one.max(), other.max())) + 1, np.flatnonzero(one != other)
    crossing = crossing[np.argsort(length_m[crossing], kind="stable")]
    one, other = one[crossing], other[crossing]
    rank = np.unique(one * size + other, return_index=True)[1]
    forest = minimum_spanning_tree(_graph(size, one[rank], other[rank], rank + 1.0))
    return np.asarray(crossing[forest.data.astype(np.int64) - 1])


def _supplied(side: int, sites_m: Floats, homes_m: Floats, first: Ints, second: Ints, rng: Generator) -> Blueprint:
    """Add the feeders' first lines. As found, everyone is on a shortest path for randomly stretched lengths."""
    stations, feeders = len(sites_m), int(np.clip(len(homes_m) // (5 * len(sites_m)), 1, _FEEDERS))
    heads = KDTree(homes_m).query(sites_m, range(1, feeders + 1))[1].ravel()
    first = np.append(np.repeat(np.arange(stations), feeders), stations + first)
    second, points_m = stations + np.append(heads, second), np.vstack([sites_m, homes_m])
    stretched_m = distances_m(points_m, first, second) * rng.uniform(0.5, 1.5, len(first))
    graph = _graph(len(points_m), first, second, stretched_m)
    parent = dijkstra(graph, False, np.arange(stations), return_predecessors=True, min_only=True)[1]
    load_mw = _loads_mw(len(homes_m), stations * _SUBSTATION_MW, rng)
    return Blueprint(points_m, side, side, first, second, np.maximum(parent, -1).astype(np.int64), load_mw)
