"""Euclidean and squared Euclidean assignment costs, computed when needed."""

import numpy as np
from numpy.typing import ArrayLike

from reconfig.errors import InputError
from reconfig.support.arrays import Bools, Floats, Ints
from reconfig.support.jit import inner_kernel, lean_kernel
from reconfig.transport.checks import floats
from reconfig.transport.costs import Cells, Cost

_BLOCK = 512
"""Customers handled at a time: few enough to stay in the fastest cache."""


class Euclidean(Cost):
    """The distance, or its square, from customers at `points` to endpoints at `sites`.

    `sites` has shape (endpoints, dimensions) and `points` (customers, dimensions). Leave `points` out when the
    demand is a `Density` or a `Sampler`, which bring their own.
    """

    def __init__(self, *, sites: ArrayLike, points: ArrayLike | None = None, squared: bool = False) -> None:
        self._sites = _coordinates(sites, "sites")
        self._squared = bool(squared)
        self._placed = points is not None
        dimensions = self._sites.shape[1]
        self._axes = np.empty((dimensions, 0)) if points is None else _coordinates(points, "points").T.copy()
        if len(self._axes) != dimensions:
            raise InputError(f"points have {len(self._axes)} coordinates each, but sites have {dimensions}.")
        self._shape = (self._axes.shape[1], len(self._sites))

    def _at(self, points: ArrayLike) -> "Euclidean":
        return Euclidean(sites=self._sites, points=points, squared=self._squared)

    def _cells(self, prices: Floats) -> Cells:
        count = self._shape[0]
        cells = Cells(prices, np.zeros(count, np.int64), np.zeros(count), np.full(count, np.inf))
        work = np.empty(_BLOCK)
        _nearest(self._axes, self._sites, self._squared, prices, work, cells.endpoint, cells.cost, cells.level)
        return cells

    def _near(self, cells: Cells, endpoint: int, width: float) -> tuple[Ints, Floats]:
        customers, costs = np.empty(self._shape[0], np.int64), np.empty(self._shape[0])
        site, price, work = self._sites[endpoint], cells.prices[endpoint], np.empty(_BLOCK)
        count = _within(self._axes, site, self._squared, price, cells.level, width, work, customers, costs)
        return customers[:count].copy(), costs[:count].copy()

    def _take(self, customers: Ints) -> "Euclidean":
        return self._at(self._axes[:, customers].T)

    def _reach(self) -> tuple[Ints, Bools]:
        return np.zeros(self._shape[0], np.int64), np.ones((1, self._shape[1]), np.bool_)


def _coordinates(value: ArrayLike, name: str) -> Floats:
    array = floats(value, name)
    if array.ndim != 2 or not array.shape[1]:
        raise InputError(f"{name} must have shape (count, dimensions), but has shape {array.shape}.")
    return array


@inner_kernel
def _distances(axes: Floats, start: int, site: Floats, squared: bool, out: Floats) -> int:
    """Fill `out` for the block of customers from `start`, and return its length."""
    count: int = min(len(out), axes.shape[1] - start)
    for k in range(count):
        out[k] = 0.0
    for axis in range(len(site)):
        coordinate, centre = axes[axis, start : start + count], site[axis]
        for k in range(count):
            out[k] += (coordinate[k] - centre) * (coordinate[k] - centre)
    if not squared:
        for k in range(count):
            out[k] = np.sqrt(out[k])
    return count


@lean_kernel
def _nearest(
    axes: Floats, sites: Floats, squared: bool, prices: Floats, work: Floats, owner: Ints, cost: Floats, level: Floats
) -> None:
    for start in range(0, len(level), len(work)):
        owners, costs, levels = owner[start:], cost[start:], level[start:]
        for i in range(len(sites)):
            price = prices[i]
            for k in range(_distances(axes, start, sites[i], squared, work)):
                if work[k] - price < levels[k]:
                    owners[k], costs[k], levels[k] = i, work[k], work[k] - price


@lean_kernel
def _within(
    axes: Floats,
    site: Floats,
    squared: bool,
    price: float,
    level: Floats,
    width: float,
    work: Floats,
    customers: Ints,
    costs: Floats,
) -> int:
    found = 0
    for start in range(0, len(level), len(work)):
        levels = level[start:]
        for k in range(_distances(axes, start, site, squared, work)):
            if work[k] - price <= levels[k] + width:
                customers[found], costs[found] = start + k, work[k]
                found += 1
    return found
