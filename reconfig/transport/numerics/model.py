"""The problem with grouped customers and prices confined to a trust region, and its solution."""

from dataclasses import dataclass

import numpy as np

from reconfig.support.arrays import Floats
from reconfig.transport.numerics.groups import Groups
from reconfig.transport.numerics.interior import cheapest_flows, interior_start, shifted
from reconfig.transport.numerics.laplacian import distinct
from reconfig.transport.numerics.links import Links, join, linear_links, totals
from reconfig.transport.numerics.network import Network

_HUB_FACTOR = 8


@dataclass(frozen=True, eq=False)
class Allocation:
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
    plan: Allocation
    prices: Floats
    predicted: float
    """The model's dual value at `prices`. The true one is no higher."""
    borrowed: Floats
    """The mass that each endpoint lacks, or has left over if negative, because its price is at the region's edge."""


def solve_model(network: Network, groups: Groups, centre: Floats, radii: Floats, price: float) -> Step:
    """Maximise the model's dual, in the trust region round the prices `centre` that `_loans` describes."""
    hub, mass = len(network.supply), network.mass
    choices = np.bincount(groups.group, minlength=len(groups.mass))
    open_groups = choices > 1
    free = open_groups[groups.group]
    group, outlet = groups.group[free], network.outlets[groups.endpoint]
    weight = np.maximum(groups.mass, 1e-18 * mass)

    loans = _loans(network, groups, radii, hub)
    links = join(
        [
            shifted(network.links, centre),
            loans,
            linear_links(outlet[free], hub + open_groups.cumsum()[group], 0.0, np.inf, groups.margin[free]),
        ]
    )
    settled = totals(outlet[~free], groups.mass[groups.group[~free]], hub)
    supply = np.concatenate([network.supply - settled, [0.0], -weight[open_groups]])
    each = mass / len(radii)
    start = np.concatenate(
        [interior_start(network.links, each), np.full(len(loans), each), weight[group] / choices[group]]
    )
    # A step that ends at the region's edge gains at least what its loans cost, and need be no more exact than that.
    penalty = np.concatenate([np.zeros(len(network.links)), loans.linear, np.zeros(len(group))])
    flows, change = cheapest_flows(
        links, supply, start, core=hub + 1, ground=network.ground, mass=mass, price=price, penalty=penalty
    )
    flows, served = flows[: len(network.links)], flows[len(network.links) + len(loans) :]

    shares = np.ones(len(free))
    shares[free] = served / totals(group, served, len(choices))[group]
    carried = shares * groups.mass[groups.group]
    masses = totals(groups.endpoint, carried, len(radii))
    value = float(carried @ groups.cost + network.links.value(flows).sum())
    surplus = network.surplus(flows, masses)
    # A huge finite bound would turn the rounding error of a price into a huge loss of dual value.
    prices = network.project((centre + change[:hub]).clip(*network.supporting_range(flows, 1e3 * mass)))
    plan = Allocation(flows, masses, value, network.balanced(surplus), groups, shares)
    return Step(plan, prices, value + float(prices @ surplus), -surplus[network.outlets])


def _loans(network: Network, groups: Groups, radii: Floats, hub: int) -> Links:
    """The trust region, as links on which endpoints may borrow mass. A plan that borrows nothing is feasible.

    Two endpoints that compete for a group lend to each other at the sum of their radii, which bounds how far their
    prices move against each other. A price may then travel far if its neighbours follow, up to a looser bound that
    loans from the `hub` set.
    """
    count = len(radii)
    fenced = np.flatnonzero(radii < np.inf)
    owner = groups.owner[groups.group]
    rival = (owner != groups.endpoint) & (radii[owner] < np.inf)
    one, other = owner[rival], groups.endpoint[rival]
    one, other = np.divmod(distinct(np.minimum(one, other) * count + np.maximum(one, other)), count)
    tail = np.concatenate([network.outlets[one], network.outlets[fenced]])
    head = np.concatenate([network.outlets[other], np.full(len(fenced), hub)])
    loose = radii.copy()
    loose[one], loose[other] = _HUB_FACTOR * radii[one], _HUB_FACTOR * radii[other]
    rates = np.concatenate([radii[one] + radii[other], loose[fenced]])
    return linear_links(np.concatenate([tail, head]), np.concatenate([head, tail]), 0.0, np.inf, np.tile(rates, 2))
