"""Passing an arc with a label of either kind, and what a tree pays at a busbar of the core."""

import math
from typing import Any

from reconfig.certificate.labels.consuming import lift_consuming
from reconfig.certificate.labels.general import lift_general
from reconfig.certificate.labels.rows import sag
from reconfig.certificate.records import Label
from reconfig.support.jit import inner_kernel, lean_kernel


@lean_kernel
def lift(facts: Any, arc: Any, path: Any, up: Any, below: Label, w: float) -> Label:
    """The label, at the end of `up`, of the path's last arc with the subtrees `below` on its head."""
    if facts.consuming:
        label = lift_consuming(facts, arc, path, up, below, w)
    else:
        label = lift_general(facts, arc, path, up, below, w)
    return label if up.arc >= 0 else _at_source(facts, arc, up, label)


@inner_kernel
def _at_source(facts: Any, arc: Any, source: Any, label: Label) -> Label:
    """With the toll in the cost, and with the least that the busbar's voltage can add to it."""
    (cost, p, q, m, n), toll, usual_v = label, arc.toll, source.typical_v
    slope = (1 + toll.real) * m + toll.imag * n
    cost += toll.real * facts.p_sign * p + toll.imag * facts.q_sign * q + slope * sag(facts, source, 1 / usual_v)
    by_v = -slope / usual_v**2 if facts.consuming else -slope  # A rising line in w lies above its tangent in v.
    return cost + dip(by_v - arc.rebate, arc.stiffness_pu, usual_v, 1 / source.w_low) - arc.idle_pu, p, q, m, n


@lean_kernel
def dip(slope: float, stiffness_pu: float, anchor_v: float, high_v: float) -> float:
    """The least of slope (v - anchor) + stiffness (√v - √anchor)² for v up to `high_v`. It is concave in the slope."""
    if stiffness_pu == math.inf:
        return 0.0
    anchor, highest = math.sqrt(anchor_v), math.sqrt(high_v)
    at = min(anchor * stiffness_pu / (slope + stiffness_pu), highest) if slope + stiffness_pu > 0 else highest
    return slope * (at * at - anchor_v) + stiffness_pu * (at - anchor) ** 2
