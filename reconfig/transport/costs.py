"""Assignment costs. Each lists, for given prices, every customer's cheapest endpoints."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reconfig._arrays import Floats, Ints
from reconfig._jit import kernel
from reconfig.errors import InputError


class Offers(NamedTuple):
    """A row for each customer, the cheapest at the given prices first. A missing offer costs infinity."""

    endpoint: Ints
    cost: Floats
    predecessor_edge: Ints | None = None


def indices(name: str, values: ArrayLike, size: int, shape: tuple[int, ...] = (-1,)) -> Ints:
    """Check an array of positions below `size`."""
    array = np.asarray(values)
    if array.size and (array.shape[1:] != shape[1:] or not array.ndim or not np.isin(array, np.arange(size)).all()):
        raise InputError(f"{name} must have shape {shape} and hold whole numbers from 0 to {size - 1}.")
    return array.astype(np.int64).reshape(shape)


class Matrix:
    """Stored costs, by customer and endpoint; infinity forbids a pair."""

    def __init__(self, cost: ArrayLike) -> None:
        self._cost = np.asarray(cost, dtype=np.float64)
        if not (self._cost > -np.inf).all():
            raise InputError("cost holds NaN or minus infinity; use infinity to forbid a pair.")
        self._shape = self._cost.shape

    def _offers(self, psi: Floats, count: int) -> Offers:
        endpoint = np.argsort(self._cost - psi, axis=1, kind="stable")[:, :count]
        return Offers(endpoint, np.take_along_axis(self._cost, endpoint, axis=1))


class Geodesic:
    """Shortest paths on an undirected graph whose vertices are the customers.

    `sources` has the vertex of each endpoint. No path passes through another endpoint's vertex.
    """

    def __init__(self, *, edges: ArrayLike, lengths: ArrayLike, sources: ArrayLike, vertices: int) -> None:
        ends = indices("edges", edges, vertices, (-1, 2)).ravel()
        self._sources, self._lengths = indices("sources", sources, vertices), np.array(lengths, dtype=np.float64)
        if self._lengths.shape != (len(ends) // 2,) or not (self._lengths >= 0).all():
            raise InputError("lengths must hold one number for each edge, none of them negative or NaN.")
        if len(np.unique(self._sources)) < len(self._sources):
            raise InputError("sources names a vertex twice; give each endpoint its own.")
        arcs = np.argsort(ends, kind="stable")
        self._graph = np.append(0, np.cumsum(np.bincount(ends, minlength=vertices))), ends[arcs ^ 1], arcs >> 1
        self._shape = (vertices, len(self._sources))

    def _offers(self, psi: Floats, count: int) -> Offers:
        size = self._shape[0]
        endpoint, cost, entering = np.zeros((size, count), np.int64), np.full((size, count), np.inf), np.full(size, -1)
        _label(*self._graph, self._lengths, self._sources, psi, endpoint, cost, entering, np.zeros(size, np.int64))
        return Offers(endpoint, cost, entering)


@kernel
def _label(
    start: Ints,
    neighbour: Ints,
    edge: Ints,
    lengths: Floats,
    sources: Ints,
    psi: Floats,
    endpoint: Ints,
    cost: Floats,
    entering: Ints,
    labels: Ints,
) -> None:
    """Dijkstra from all sources, each starting at minus its price, that settles a vertex once for each column."""
    heap = [(-psi[0], np.int64(0), sources[0], np.int64(-1))]
    for k in range(1, len(sources)):
        heapq.heappush(heap, (-psi[k], np.int64(k), sources[k], np.int64(-1)))
    columns = cost.shape[1]
    for vertex in sources:
        labels[vertex] = columns
    while heap:
        distance, source, vertex, via = heapq.heappop(heap)
        column = 0 if via < 0 else labels[vertex]
        fresh = column < columns
        for k in range(column):
            fresh &= endpoint[vertex, k] != source
        if not fresh:
            continue
        endpoint[vertex, column], cost[vertex, column] = source, distance + psi[source]
        labels[vertex] += via >= 0
        if column == 0:
            entering[vertex] = via
        for at in range(start[vertex], start[vertex + 1]):
            if labels[neighbour[at]] < columns and edge[at] != via:
                heapq.heappush(heap, (distance + lengths[edge[at]], source, neighbour[at], edge[at]))
