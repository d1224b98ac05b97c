"""What a solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from reconfig.support.arrays import Floats, Ints
from reconfig.transport.dual import Point, node_surplus
from reconfig.transport.numerics.model import Allocation
from reconfig.transport.numerics.network import Network
from reconfig.transport.problem import Problem
from reconfig.transport.recovery import Recovery, recovery_at

Status = Literal["optimal", "settled", "iteration_limit", "stalled"]


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """One row for each evaluation of the dual, from the starting prices on."""

    psi: Floats
    supergradient: Floats
    dual_value: Floats
    """For the stochastic method, like `supergradient`, an estimate from one batch."""

    def __len__(self) -> int:
        return len(self.dual_value)


class Row(NamedTuple):
    psi: Floats
    supergradient: Floats
    dual_value: float


def history_row(network: Network, point: Point) -> Row:
    return Row(point.prices[: network.nodes], node_surplus(network, point.surplus), point.value)


def history_of(rows: Sequence[Row]) -> History:
    psi, supergradient, value = zip(*rows, strict=True)
    return History(psi=np.array(psi), supergradient=np.array(supergradient), dual_value=np.array(value))


class Solution:
    """The best prices that a solver found, the best primal point, and the gap between their values.

    `flows`, `masses`, `flexible_supply`, `plan` and `primal_value` describe one point of the relaxation (2), in which
    a customer on a border may be split. `assignment` never splits one; `unsplit` has its own flows and cost.

    Attributes:
        status: "optimal" if `gap` met the tolerance. Otherwise why the solver stopped: "iteration_limit", "settled"
            (the stopping rule of Algorithm 1) or "stalled" (rounding errors prevent progress).
        psi: The price of each node.
        capacity_prices: For each endpoint, what its capacity takes off its price; zero unless it is full.
        endpoint_prices: The prices that define the cells: psi at the endpoints, less `capacity_prices`.
        assignment: For each customer a position in `endpoints`; -1 if it has no demand and no endpoint reaches it.
        predecessor_edge: With a `Geodesic` cost, each vertex's edge towards its endpoint, or -1; otherwise None.
        dual_value: q(psi), a lower bound on the optimal cost.
        primal_value: An upper bound. It is infinite if no feasible point was found; then `flows` do not balance.
        gap: The difference of the two bounds, relative to the larger in size.
    """

    def __init__(
        self, problem: Problem, point: Point, plan: Allocation, gap: float, status: Status, history: History
    ) -> None:
        network = problem._network
        self._problem, self._point, self._plan = problem, point, plan
        self.status, self.gap, self.history = status, gap, history
        self.iterations = len(history) - 1
        self.psi = point.prices[: network.nodes]
        self.endpoint_prices = point.prices[network.outlets]
        self.capacity_prices = point.prices[network.endpoints] - self.endpoint_prices
        self.assignment = point.cells.endpoint
        self.predecessor_edge = point.cells.predecessor_edge
        self.flows = plan.flows[: network.arcs]
        self.flexible_supply = plan.flows[network.arcs : network.arcs + network.flexible]
        self.masses = plan.masses
        self.dual_value = point.value
        self.primal_value = plan.value if plan.feasible else np.inf

    @property
    def converged(self) -> bool:
        """Whether the gap proves the solution optimal within the tolerance."""
        return self.status == "optimal"

    @cached_property
    def unsplit(self) -> Recovery:
        """`assignment` with the cheapest flows that feed it."""
        return recovery_at(self._problem._network, self._point)

    @cached_property
    def plan(self) -> Any:
        """The mass that each endpoint serves of each customer: a SciPy sparse array (customers, endpoints)."""
        from scipy.sparse import csr_array

        demand, _ = self._problem._customers()
        groups, endpoints = self._plan.groups, len(self.masses)
        served = np.flatnonzero(demand)

        def spread(columns: Ints, width: int) -> Any:
            return csr_array((demand[served], (served, columns[served])), shape=(len(demand), width))

        if groups is None:
            return spread(self.assignment, endpoints)
        shares = csr_array((self._plan.shares, (groups.group, groups.endpoint)), shape=(len(groups.mass), endpoints))
        return spread(groups.member_of, len(groups.mass)) @ shares

    def __repr__(self) -> str:
        return (
            f"Solution(status={self.status!r}, dual_value={self.dual_value:.9g}, "
            f"primal_value={self.primal_value:.9g}, gap={self.gap:.2g}, iterations={self.iterations})"
        )
