"""The first bound made closer, for feeders without generation. It follows no path either.

The squares of the flows come from `moments.py`. Their loss counts at the usual voltage, and a state with a higher one
pays for it, at its busbar and on the arcs along which the voltage rises.
"""

import numpy as np

from reconfig.certificate.labels.lifting import dip
from reconfig.certificate.master.first_bound import flow_limits, greatest_gain_pu, terms_at
from reconfig.certificate.master.moments import Moments
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.ranges import greatest_by
from reconfig.grid.model import CLOSED
from reconfig.support.arrays import Complexes, Floats, Ints

_ROUNDING_PU = 1e-14


def second_bound(layout: Layout, price: Complexes, most_work: float) -> tuple[float, int]:
    """The bound and its work; minus infinity where it does not serve. The `price` of Q at each row may be any."""
    arcs, consuming = layout.arcs[layout.arcs["tail"] >= 0], layout.facts["consuming"][0]
    closed, tolls = arcs["mode"] == CLOSED, arcs["toll"][arcs["tail"] >= layout.rows]
    loads_pu = (arcs["p_pu"] - arcs["cost_pu"] + 1j * arcs["q_pu"])[closed]
    parts = (np.real, np.imag) if consuming and loads_pu.imag.any() else (np.real,)
    if loads_pu.real.min() < -_ROUNDING_PU:
        return -np.inf, 0
    moments = Moments(layout)
    if len(parts) * moments.expected_work > most_work:
        return -np.inf, 0
    # With one price for all rows, only the heads pay for a flow, and none of them gains by a loss behind it.
    price = tolls.real.min() + 1j * (np.full(layout.rows, tolls.imag.min()) if consuming else price.imag)
    own_pu, weight, rise = terms_at(layout, price)
    if not ((weight >= 0).all() and np.isfinite(own_pu).all()):
        return -np.inf, 0

    v, value_pu, bound_pu = _at_a_voltage(layout, own_pu, weight, rise.imag)
    bound_pu += layout.constant_pu + _least_sum_pu(layout, value_pu[~closed], arcs["head"][~closed])
    work, by_use_pu = 0, value_pu[closed]
    for part in parts:
        least_pu, more = moments.least_pu(part(loads_pu).clip(0), by_use_pu, -part(rise[closed]), weight[closed] / v)
        bound_pu, work, by_use_pu = bound_pu + least_pu, work + more, 0 * by_use_pu
    return bound_pu, work


def _at_a_voltage(layout: Layout, own_pu: Floats, weight: Floats, q_rise: Floats) -> tuple[float, Floats, float]:
    """The v at which the squares count, what each arc costs beside them, and what the busbars add to that."""
    real, facts = layout.arcs["tail"] >= 0, layout.facts[0]
    arcs, (least_pu, most_pu) = layout.arcs[real], (limits[real] for limits in flow_limits(layout))
    most_v = 1 / facts["least_w"]
    usual_v = max(layout.anchor_v[arcs["tail"][arcs["tail"] >= layout.rows] - layout.rows].max(), *arcs["typical_v"])

    def values_pu(reward_pu: float) -> Floats:
        """With the loss of Q, and less the reward for each unit by which v rises along the arc."""
        if facts["consuming"]:
            return own_pu
        level_pu, rising_pu = (
            greatest_gain_pu(q_rise - 2 * reward * arcs["x_pu"], weight / most_v, least_pu.imag, most_pu.imag)
            for reward in (0, reward_pu)
        )
        rise_without_q = (arcs["gain"] - 1).clip(0) * most_v - 2 * arcs["r_pu"] * least_pu.real
        return np.asarray(own_pu - np.maximum(level_pu, rising_pu + reward_pu * rise_without_q))

    plain_pu = values_pu(0.0)
    plain_sum_pu = _least_sum_pu(layout, plain_pu, arcs["head"])
    for_squares_pu = max(facts["ceiling_pu"] - layout.constant_pu - plain_sum_pu, 0.0)
    rewarded_pu = values_pu(reward_pu := for_squares_pu / usual_v)
    at_busbars_pu = _at_busbars_pu(layout, reward_pu, usual_v)
    price_pu = plain_sum_pu - _least_sum_pu(layout, rewarded_pu, arcs["head"]) - at_busbars_pu
    worth_it = price_pu < for_squares_pu * (1 - usual_v / most_v)
    return (usual_v, rewarded_pu, at_busbars_pu) if worth_it else (most_v, plain_pu, 0.0)


def _least_sum_pu(layout: Layout, values_pu: Floats, heads: Ints) -> float:
    """Over the rows, of the cheapest of these arcs into each. A waiver or a closed line fills a row for nothing."""
    arcs, by_row_pu = layout.arcs, -greatest_by(heads, -values_pu, layout.rows, -np.inf)
    may_be_free = ~np.isin(np.arange(layout.rows), heads)
    may_be_free[np.append(arcs["head"][arcs["tail"] < 0], arcs["also"][arcs["also"] >= 0])] = True
    return float(np.where(may_be_free, by_row_pu.clip(max=0), by_row_pu).sum())


def _at_busbars_pu(layout: Layout, reward_pu: float, usual_v: float) -> float:
    """The least that rebates and stiffness add to the constant, less the reward for the highest v above the usual."""
    heads, least_pu = layout.arcs[layout.arcs["tail"] >= layout.rows], 0.0
    for tail in np.unique(heads["tail"]):
        own, source = heads[heads["tail"] == tail], tail - layout.rows
        slope, anchor_v = -own["rebate"].sum() - reward_pu, layout.anchor_v[source]
        dip_pu = dip(slope, own["stiffness_pu"].sum(), anchor_v, layout.high_v[source])
        least_pu = np.minimum(least_pu, dip_pu - own["idle_pu"].sum() + reward_pu * (usual_v - anchor_v))
    return float(least_pu)
