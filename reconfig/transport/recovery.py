"""Primal recovery (Proposition 1): whole customers in their Laguerre cells, and the flows that feed them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reconfig.support.arrays import Floats, Ints
from reconfig.transport.dual import Point, all_prices, point_at
from reconfig.transport.numerics.interior import cheapest_flows, interior_start, shifted
from reconfig.transport.numerics.links import totals
from reconfig.transport.numerics.model import Allocation
from reconfig.transport.numerics.network import Network
from reconfig.transport.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Recovery:
    """A point of problem (1), in which no customer is split."""

    assignment: Ints
    masses: Floats
    flows: Floats
    """The cheapest flows that deliver `masses`. If there are none, those of equation (5), which do not balance."""
    flexible_supply: Floats
    feasible: bool
    value: float
    """The cost; infinite unless `feasible`."""
    gap: float
    """The relative distance from `value` to the dual value, and so at least that to the optimum of (1)."""


def recover(problem: Problem, psi: ArrayLike, *, capacity_prices: ArrayLike = 0.0) -> Recovery:
    """Assign each customer to its cell at the prices `psi`, and route the masses that result."""
    network = problem._network
    with np.errstate(invalid="ignore"):
        return recovery_at(network, point_at(network, *problem._customers(), all_prices(network, psi, capacity_prices)))


def recovery_at(network: Network, point: Point) -> Recovery:
    plan = route(network, point)
    return Recovery(
        assignment=point.cells.endpoint,
        masses=plan.masses,
        flows=plan.flows[: network.arcs],
        flexible_supply=plan.flows[network.arcs : network.arcs + network.flexible],
        feasible=plan.feasible,
        value=plan.value,
        gap=relative_gap(plan.value, point.value),
    )


def unrouted(network: Network, point: Point) -> Allocation:
    """The cells and the flows of equation (5), as they are."""
    feasible = network.balanced(point.surplus)
    value = point.assignment_cost + float(network.links.value(point.flows).sum()) if feasible else np.inf
    return Allocation(point.flows, point.masses, value, feasible)


def route(network: Network, point: Point) -> Allocation:
    """The cells with the cheapest flows that feed them, if any do."""
    plan = unrouted(network, point)
    if plan.feasible:
        return plan
    count, links = len(network.supply), network.links
    flows, _ = cheapest_flows(
        shifted(links, network.project(point.prices)),
        network.supply - totals(network.outlets, point.masses, count),
        interior_start(links, network.mass / len(point.masses)),
        core=count,
        ground=network.ground,
        mass=network.mass,
        price=typical_price(network, point),
    )
    if not network.balanced(network.surplus(flows, point.masses)):
        return plan
    return Allocation(flows, point.masses, point.assignment_cost + float(links.value(flows).sum()), feasible=True)


def typical_price(network: Network, point: Point) -> float:
    """A cost for a unit of mass, on the scale of the problem."""
    if point.assignment_cost:
        return abs(point.assignment_cost) / network.mass
    slopes = np.abs(network.links.slope(interior_start(network.links, network.mass)))
    slopes = np.concatenate([slopes, network.links.quadratic * network.mass])
    slopes = slopes[(slopes > 0) & (slopes < np.inf)]
    return float(np.median(slopes)) if len(slopes) else 1.0


def relative_gap(primal: float, dual: float) -> float:
    if primal == dual:
        return 0.0
    return abs(primal - dual) / max(abs(primal), abs(dual)) if np.isfinite(primal - dual) else np.inf
