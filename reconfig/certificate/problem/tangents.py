"""Where general labels may take their tangents, and how steep they may be. Any choice is valid.

A label is true at a range of prices, which follows from these limits. A narrow range makes groups of labels tight. A
flow beyond its limit is costed along the last tangent, and so too low.
"""

import numpy as np

from reconfig.certificate.problem.ranges import greatest_by
from reconfig.grid.model import components, sum_by
from reconfig.support.arrays import Bools, Complexes, Floats, Records

_AGAINST_THE_FLOW, _WITH_THE_FLOW = 1.5, 3.0
"""The limits are so many times the greatest flow of a good state in the region, in each direction."""
_LEAST_SHARE = 0.02
"""That flow counts as at least this share of the greatest in any direction."""
_STEEPEST, _FLATTEST = 3.0, 0.1
"""The greatest slope for one unit of the good state's loss in the region; the most negative for that of backfeed."""
_GROUPED_WITH_CHARGING, _GROUPED_AGAINST_CHARGING = 0.2, 0.02
"""Grouping lowers the slope of P by up to about this share of the charging: more where Q usually flows backward."""
_PRICE_OF_LOAD = 0.25
"""About the most that one more unit of load adds to the loss."""
_LIKE_A_TRANSFORMER, _PENDANT_MARGIN = 1.2, 4.0
"""Pendant trees whose x / r is so far above the lines' get this margin, as each of them pays if the limit is passed."""
_SURPLUS_PAID = 0.5
"""A negative price of Q may pay for at most this share of the loss that draws it."""


def limit_tangents(arcs: Records, facts: Records, is_row: Bools, usual_pu: Complexes) -> None:
    """`usual_pu` is what each arc delivers in a good state."""
    inner, size, w = is_row[arcs["tail"]], len(is_row), 1 / arcs["typical_v"]
    region = components(size, arcs["tail"][inner], arcs["head"][inner])[arcs["head"]]

    def greatest(by_arc: Floats) -> Floats:
        return np.asarray(greatest_by(region, by_arc, size)[region])

    def total(by_arc: Complexes) -> Complexes:
        return np.asarray(sum_by(region, by_arc, size)[region])

    greatest_pu = greatest(np.abs(usual_pu))
    for name, part, unit in (("p", usual_pu.real, 1), ("q", usual_pu.imag, 1j)):
        sign = facts[f"{name}_sign"][0]
        against = np.maximum(greatest(-sign * part), _LEAST_SHARE * greatest_pu)
        along = np.maximum(greatest(sign * part), greatest_pu / _WITH_THE_FLOW)
        low, high = np.sort([-sign * _AGAINST_THE_FLOW * against, sign * _WITH_THE_FLOW * along], axis=0)
        arcs["least_tangent"] += unit * w * arcs[f"least_{name}_pu"].clip(low, 0)
        arcs["most_tangent"] += unit * w * arcs[f"most_{name}_pu"].clip(0, high)

    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(inner & (arcs["x_pu"] > 0), arcs["x_pu"] / arcs["r_pu"], 1)
    ratio, pendant_ratio = greatest(ratio.clip(1)), greatest(arcs["most_ratio"])
    steeper = pendant_ratio > _LIKE_A_TRANSFORMER * ratio
    arcs["least_q_price"] = -_SURPLUS_PAID / np.where(steeper, _PENDANT_MARGIN * pendant_ratio, ratio)
    own = arcs["p_slope"] + 1j * arcs["q_slope"]  # This and the next are how the draw follows v, not the sag.
    shunts = (arcs["head_shunt_pu"] + arcs["tail_shunt_pu"]).conj() + _PRICE_OF_LOAD * arcs["load_g_pu"]
    rising, falling = (_positive(sign * own) + _positive(sign * shunts) for sign in (1, -1))
    series_pu = (arcs["r_pu"] + 1j * arcs["x_pu"]) * abs(usual_pu * w) ** 2
    backward_pu = (arcs["r_pu"] + 1j * arcs["x_pu"]) * abs(_positive(-usual_pu) * w) ** 2
    grouped = _GROUPED_WITH_CHARGING if facts["q_sign"][0] < 0 else _GROUPED_AGAINST_CHARGING
    by_charging = np.where(steeper, np.minimum(grouped, -arcs["least_q_price"]), grouped)
    arcs["least_slope"] = -total(rising + by_charging * falling.imag + _FLATTEST * backward_pu)
    arcs["most_slope"] = total(falling + _STEEPEST * series_pu)


def _positive(values: Complexes) -> Complexes:
    return np.asarray(values.real.clip(0) + 1j * values.imag.clip(0))
