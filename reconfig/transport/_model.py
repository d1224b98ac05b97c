"""The problem with grouped customers and prices confined to a trust region, and its solution."""

from dataclasses import dataclass

import numpy as np

from reconfig._arrays import Floats
from reconfig.transport._groups import Groups
from reconfig.transport._interior import cheapest_flows, interior_start, shifted
from reconfig.transport._links import join, linear_links, totals
from reconfig.transport._network import Network


@dataclass(frozen=True, eq=False)
class Plan:
    """A point of the relaxation (2): a solution of it if `feasible`."""

    flows: Floats
    masses: Floats
    value: float
    feasible: bool
    groups: Groups | None = None
    """None if every customer goes whole to its cell."""
    shares: Floats | None = None
    """The share of its group that each option serves."""


@dataclass(frozen=True, eq=False)
class Step:
    plan: Plan
    prices: Floats
    predicted: float
    """The model's dual value at `prices`. The true one is no higher."""
    borrowed: Floats
    """The mass that each endpoint lacks, or has left over if negative, because its price is at the region's edge."""


def solve_model(network: Network, groups: Groups, centre: Floats, radii: Floats, price: float) -> Step:
    """Maximise the model's dual, with endpoint prices within `radii` of `centre` after a common shift.

    In the primal, the region is a hub from which endpoints may borrow mass, or to which they may return it, at a
    cost of their radius. A plan that borrows nothing is feasible for the original problem.
    """
    hub, mass = len(network.supply), network.mass
    choices = np.bincount(groups.group, minlength=len(groups.mass))
    open_groups = choices > 1
    free = open_groups[groups.group]
    group, outlet = groups.group[free], network.outlets[groups.endpoint]
    weight = np.maximum(groups.mass, 1e-18 * mass)

    fenced = np.flatnonzero(radii < np.inf)
    edge, radius = network.outlets[fenced], radii[fenced]
    links = join(
        [
            shifted(network.links, centre),
            linear_links(hub, edge, 0.0, np.inf, radius),
            linear_links(edge, hub, 0.0, np.inf, radius),
            linear_links(outlet[free], hub + open_groups.cumsum()[group], 0.0, np.inf, groups.margin[free]),
        ]
    )
    settled = totals(outlet[~free], groups.mass[groups.group[~free]], hub)
    supply = np.concatenate([network.supply - settled, [0.0], -weight[open_groups]])
    each = mass / len(radii)
    start = np.concatenate(
        [interior_start(network.links, each), np.full(2 * len(fenced), each), weight[group] / choices[group]]
    )
    flows, change = cheapest_flows(links, supply, start, core=hub + 1, ground=network.ground, mass=mass, price=price)
    flows, lent, returned, served = np.split(flows, np.cumsum([len(network.links), len(fenced), len(fenced)]))

    shares = np.ones(len(free))
    shares[free] = served / totals(group, served, len(choices))[group]
    carried = shares * groups.mass[groups.group]
    masses = totals(groups.endpoint, carried, len(radii))
    value = float(carried @ groups.cost + network.links.value(flows).sum())
    surplus = network.surplus(flows, masses)
    prices = network.project(centre + change[:hub])
    borrowed = totals(fenced, lent - returned, len(radii))
    plan = Plan(flows, masses, value, network.balanced(surplus), groups, shares)
    return Step(plan, prices, value + float(prices @ surplus), borrowed)
