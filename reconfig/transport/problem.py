"""The problem's data, its dual function and its supergradient."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from reconfig._arrays import Floats, Ints
from reconfig.errors import InputError
from reconfig.transport.costs import Geodesic, Matrix, Offers, indices


class InfeasibleError(InputError):
    """No assignment and flows can serve the demand."""


@dataclass(frozen=True, kw_only=True)
class FlexibleSupply:
    """Nodes that give or take any amount at no cost, like a grid's slack. Their price is zero."""

    nodes: ArrayLike


def _numbers(name: str, values: ArrayLike, size: int | None = None, *, finite: bool = True) -> Floats:
    array = np.array(values, dtype=np.float64)
    array = np.full(size, array) if size is not None and not array.ndim else array
    if array.ndim != 1 or size not in (None, len(array)):
        raise InputError(
            f"{name} has shape {array.shape}; give one number for each {'item' if size is None else 'arc'}."
        )
    if (bad := ~np.isfinite(array) if finite else np.isnan(array)).any():
        raise InputError(f"{name}[{bad.argmax()}] is {array[bad][0]}; give a number.")
    return array


class Problem:
    """Minimise the cost of serving each customer from an endpoint, plus d p^2 on each arc that carries p.

    At each node, flow out less flow in equals `supply` less the `demand` assigned to it. `arcs` has shape (m, 2),
    `arc_cost` holds each d, and `lower` and `upper` bound each p. `cost` has shape (customers, endpoints), or is a
    `Geodesic`.
    """

    def __init__(
        self,
        *,
        supply: ArrayLike,
        arcs: ArrayLike,
        arc_cost: ArrayLike,
        endpoints: ArrayLike,
        demand: ArrayLike,
        cost: ArrayLike | Geodesic,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        flexible: FlexibleSupply | None = None,
    ) -> None:
        self._supply, self._demand = _numbers("supply", supply), _numbers("demand", demand)
        size = len(self._supply)
        ends, self._endpoints = indices("arcs", arcs, size, (-1, 2)), indices("endpoints", endpoints, size)
        self._d = _numbers("arc_cost", arc_cost, len(ends))
        self._lower = _numbers("lower", lower, len(ends), finite=False)
        self._upper = _numbers("upper", upper, len(ends), finite=False)
        self._cost = cost if isinstance(cost, Geodesic) else Matrix(cost)
        self._free = ~np.isin(np.arange(size), indices("flexible.nodes", flexible.nodes if flexible else [], size))
        cells = np.tile([1.0, -1.0], len(ends)), (np.repeat(np.arange(len(ends)), 2), ends.ravel())
        self._incidence = csr_array(cells, shape=(len(ends), size))
        self._outflow = self._incidence.T.tocsr()
        for bad, cause in (
            (self._demand < 0, "demand[{}] is negative"),
            (self._d <= 0, "arc_cost[{}] is not positive"),
            (self._lower > self._upper, "lower[{}] is above upper"),
        ):
            if bad.any():
                raise InputError(cause.format(bad.argmax()) + "; correct it.")
        if self._cost._shape != (shape := (len(self._demand), len(self._endpoints))) or 0 in shape:
            raise InputError(f"cost has shape {self._cost._shape}; give (customers, endpoints) = {shape}, none empty.")
        given, wanted = self._supply.sum(), self._demand.sum()
        if self._free.all() and abs(given - wanted) > 1e-9 * abs(self._supply).sum():
            raise InfeasibleError(f"The supply ({given:g}) differs from the demand ({wanted:g}); balance them.")

    def flows(self, psi: Floats) -> Floats:
        """The arc flows at prices `psi`: the paper's (5)."""
        return np.asarray(np.clip(self._incidence @ psi / (2 * self._d), self._lower, self._upper))

    def cells(self, psi: Floats) -> Ints:
        """The Laguerre cells: each customer's position in `endpoints`."""
        return self._offers(psi, 1).endpoint[:, 0]

    def dual(self, psi: Floats) -> float:
        """The paper's (4), a lower bound on the optimum. Flexible nodes must have price zero."""
        return self._dual(psi, self._offers(psi, 1))

    def supergradient(self, psi: Floats) -> Floats:
        """The paper's (6) and (7): what is left over at each node."""
        return self._surplus(psi, self._masses(self._offers(psi, 1)))

    def _offers(self, psi: Floats, count: int) -> Offers:
        offers = self._cost._offers(np.asarray(psi, dtype=np.float64)[self._endpoints], count)
        if (stranded := np.isinf(offers.cost[:, 0])).any():
            if (loaded := stranded & (self._demand > 0)).any():
                raise InfeasibleError(f"No endpoint reaches customer {loaded.argmax()}; give it a finite cost.")
            offers.cost[stranded, 0] = 0.0
        return offers

    def _masses(self, offers: Offers) -> Floats:
        return np.asarray(np.bincount(offers.endpoint[:, 0], self._demand, len(self._endpoints)))

    def _surplus(self, psi: Floats, masses: Floats) -> Floats:
        served = np.bincount(self._endpoints, masses, len(psi))
        return np.asarray((self._supply - served - self._outflow @ self.flows(psi)) * self._free)

    def _network_dual(self, psi: Floats) -> float:
        flows = self.flows(psi)
        return float(psi @ self._supply + flows @ (self._d * flows - self._incidence @ psi))

    def _dual(self, psi: Floats, offers: Offers) -> float:
        cheapest = offers.cost[:, 0] - psi[self._endpoints][offers.endpoint[:, 0]]
        return float(self._demand @ cheapest) + self._network_dual(psi)

    def _check_capacity(self) -> None:
        """Raise if the arcs cannot carry the demand even with every endpoint open to every customer."""
        from scipy.optimize import linprog
        from scipy.sparse import bmat

        count, scale = len(self._endpoints), max(self._demand.sum(), abs(self._supply).max(), 1e-300)
        served = csr_array((np.ones(count), (self._endpoints, np.arange(count))), shape=(len(self._supply), count))
        rows = bmat([[self._outflow[self._free], served[self._free]], [None, np.ones((1, count))]])
        totals = np.append(self._supply[self._free], self._demand.sum()) / scale
        bounds = np.vstack([np.column_stack([self._lower, self._upper]) / scale, np.tile([0, np.inf], (count, 1))])
        if linprog(np.zeros(len(bounds)), A_eq=rows, b_eq=totals, bounds=bounds).status == 2:
            raise InfeasibleError(
                "The arcs cannot carry the supply to the endpoints; widen lower and upper, or add arcs."
            )
