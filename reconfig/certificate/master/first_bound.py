"""The bound that a price at each bus gives, without following any path. It holds for any prices."""

from typing import Any

import numpy as np

from reconfig.certificate.problem.arcs import least_drift
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.ranges import greatest_by
from reconfig.certificate.records import ANY_FLOW_PU
from reconfig.grid.model import CLOSED
from reconfig.support.arrays import Complexes, Floats, Records


def flow_limits(layout: Layout) -> tuple[Complexes, Complexes]:
    """By arc: the least and the most that it delivers."""
    arcs = layout.arcs
    if layout.facts["consuming"][0]:
        return arcs["p_pu"] + 1j * arcs["q_pu"], np.full(len(arcs), ANY_FLOW_PU * (1 + 1j))
    return arcs["least_p_pu"] + 1j * arcs["least_q_pu"], arcs["most_p_pu"] + 1j * arcs["most_q_pu"]


def bound_at(layout: Layout, price: Complexes, rent_pu: Floats | None = None) -> float:
    """Each row pays for its cheapest arc: the price of its loads, and its loss less the rise in price times its flow.

    An arc also pays the rent of its edge, and all rents are given back, as no edge is used twice. Without `rent_pu`,
    the better of two serves: none, and the most that an arc of the edge gains.
    """
    real, facts = layout.arcs["tail"] >= 0, layout.facts[0]
    arcs, (least_pu, most_pu) = layout.arcs[real], flow_limits(layout)
    own_pu, weight, rise = terms_at(layout, forward(price) if facts["consuming"] else price)
    if not (weight >= 0).all():
        return -np.inf
    gain_pu = np.zeros(len(arcs))
    for part in (np.real, np.imag):
        gain_pu += greatest_gain_pu(part(rise), facts["least_w"] * weight, part(least_pu[real]), part(most_pu[real]))
    value_pu, edges = own_pu - gain_pu, int(arcs["edge"].max()) + 1
    may_be_free = np.append(layout.arcs["head"][~real], arcs["also"][arcs["also"] >= 0])

    def with_rents(rent_pu: Floats) -> float:
        by_row_pu = -greatest_by(arcs["head"], -value_pu - rent_pu[arcs["edge"]], layout.rows, -np.inf)
        by_row_pu[may_be_free] = by_row_pu[may_be_free].clip(max=0)
        return float(layout.constant_pu + by_row_pu.sum() - rent_pu.sum())

    if rent_pu is not None:
        return with_rents(rent_pu.clip(0))
    return max(with_rents(np.zeros(edges)), with_rents(greatest_by(arcs["edge"], gain_pu, edges)))


def terms_at(layout: Layout, price: Complexes) -> tuple[Floats, Floats, Complexes]:
    """By arc but for the waivers: its own cost, the weight of its squared current, and the rise in price along it."""
    arcs = layout.arcs[layout.arcs["tail"] >= 0]
    before = np.where(arcs["tail"] >= layout.rows, arcs["toll"], price[arcs["tail"].clip(max=layout.rows - 1)])
    after = np.where(arcs["mode"] == CLOSED, price[arcs["head"]], before)
    weight = arcs["r_pu"] * (1 + before.real) + arcs["x_pu"] * before.imag
    return _least_own_pu(arcs, layout.facts[0], before, after), weight, after - before


def greatest_gain_pu(rise: Floats, weight: Floats, least_pu: Floats, most_pu: Floats) -> Floats:
    """The most of rise * flow - weight * flow², for a flow within the limits."""
    flow_pu = (rise / (2 * weight).clip(1e-200)).clip(least_pu, most_pu)
    return np.asarray((rise - weight * flow_pu) * flow_pu)


def forward(values: Complexes) -> Complexes:
    return np.asarray(values.real.clip(0) + 1j * values.imag.clip(0))


def _least_own_pu(arcs: Records, facts: Any, before: Complexes, after: Complexes) -> Floats:
    """By arc: the loss of its shunts and pendant trees, with all that they and its head draw at these prices."""
    own_pu, most_v = arcs["cost_pu"] + after.real * arcs["p_pu"] + after.imag * arcs["q_pu"], 1 / facts["least_w"]
    if facts["consuming"]:
        return np.asarray(own_pu)
    own_pu += least_drift(arcs, (1 + after.real) * arcs["p_slope"] + after.imag * arcs["q_slope"], most_v)
    for by_v in ((1 + before) * arcs["tail_shunt_pu"], (1 + after) * arcs["head_shunt_pu"] + after * arcs["load_g_pu"]):
        own_pu += by_v.real.clip(max=0) * most_v
    for_surplus = 1 + after.real + np.minimum(after.imag * arcs["least_ratio"], after.imag * arcs["most_ratio"])
    return np.where(for_surplus >= 0, own_pu, -np.inf)
