"""Labels for any equipment. They are lines in v, and hold at all the prices that their path allows."""

import math
from typing import Any

from reconfig.certificate.labels.intervals import Interval, affine, product
from reconfig.certificate.labels.rows import plus
from reconfig.certificate.records import ANY_FLOW_PU, Label
from reconfig.support.jit import inner_kernel

_BEFORE_COLLAPSE = 0.5
"""The least by which a sag at an arc's head is taken to carry over to its tail."""
_LEAST_P_PRICE = -0.5


@inner_kernel
def _priced(path: Any, p: Interval, q: Interval) -> Interval:
    """The loss p with what it draws, and the draw q, at the path's prices."""
    by_p = product((1 + path.least_price.real, 1 + path.most_price.real), p)
    return affine(1.0, by_p, 1.0, product((path.least_price.imag, path.most_price.imag), q), 0.0)


@inner_kernel
def widen_prices(facts: Any, arc: Any, up: Any, path: Any) -> None:
    """Choose the flows at which the arc may take tangents, and enclose the prices that follow at its head."""
    r, x, z2 = arc.r_pu, arc.x_pu, arc.r_pu**2 + arc.x_pu**2
    m, n = (arc.least_slope.real, arc.most_slope.real), (arc.least_slope.imag, arc.most_slope.imag)
    by_sag = _priced(up, m, n)
    by_current = affine(1.0, _priced(up, (r, r), (x, x)), z2, by_sag, 0.0)
    by_current = max(by_current[0], 0.0), max(by_current[1], 1e-30)
    p = affine(1.0, (up.least_price.real, up.most_price.real), 2 * r, by_sag, 0.0)
    q = affine(1.0, (up.least_price.imag, up.most_price.imag), 2 * x, by_sag, 0.0)

    # A tangent at a flow that loses more than the greatest slope along the path would only widen the prices.
    most = math.sqrt(arc.most_slope.real / (path.curvature_pu + 1e-30))
    least_p = max(arc.least_tangent.real, -most, min((_LEAST_P_PRICE - p[0]) / (2 * by_current[1]), 0.0))
    least_q = max(arc.least_tangent.imag, -most, min((arc.least_q_price - q[0]) / (2 * by_current[1]), 0.0))
    most_p, most_q = max(min(arc.most_tangent.real, most), least_p), max(min(arc.most_tangent.imag, most), least_q)
    p = affine(1.0, p, 2.0, product(by_current, (least_p, most_p)), 0.0)
    q = affine(1.0, q, 2.0, product(by_current, (least_q, most_q)), 0.0)
    path.least_tangent, path.most_tangent = complex(least_p, least_q), complex(most_p, most_q)
    allow_prices(facts, path, complex(p[0], q[0]), complex(p[1], q[1]))


@inner_kernel
def allow_prices(facts: Any, path: Any, least: complex, most: complex) -> None:
    path.least_price, path.most_price = least, most
    path.p_credit = least.real if facts.p_sign > 0 else -most.real
    path.q_credit = least.imag if facts.q_sign > 0 else -most.imag
    path.slope_credit = min(least.imag, 0.0) / max(1 + least.real, 1e-30)


@inner_kernel
def _shunt(shunt_pu: complex, v: float) -> Label:
    g, b = shunt_pu.real, shunt_pu.imag
    return g * v, g * v, -b * v, -g, b


@inner_kernel
def _bus(facts: Any, arc: Any, path: Any, v: float) -> Label:
    """What the arc's head draws and earns. Its conductance is no loss, so a sag saves only the price of that."""
    above, price = v - path.typical_v, max(path.most_price.real, 0.0)
    more_p, m = arc.p_slope * above, -arc.p_slope - arc.load_g_pu * price / (1 + price)
    p, q = arc.p_pu + more_p + arc.load_g_pu * v, arc.q_pu + arc.q_slope * above
    # Where a surplus of loss in its pendant trees would pay, the greatest that the ceiling allows is assumed.
    surplus = max(facts.ceiling_pu - arc.cost_pu - min(more_p, -arc.p_slope * path.typical_v), 0.0)
    paid = surplus * min(_priced(path, (1.0, 1.0), (arc.least_ratio, arc.most_ratio))[0], 0.0)
    return arc.cost_pu + more_p + paid - arc.prize_pu, p, q, m, -arc.q_slope


@inner_kernel
def lift_general(facts: Any, arc: Any, path: Any, up: Any, below: Label, w: float) -> Label:
    r, x, z2, v = arc.r_pu, arc.x_pu, arc.r_pu**2 + arc.x_pu**2, 1 / path.w_low
    label = below[0], facts.p_sign * below[1], facts.q_sign * below[2], below[3], below[4]
    cost, p, q, m, n = plus(plus(label, _bus(facts, arc, path, v)), _shunt(arc.head_shunt_pu, v))
    at_p = max(min(w * (p + m * (v - 1 / w)), path.most_tangent.real), path.least_tangent.real)
    at_q = max(min(w * (q + n * (v - 1 / w)), path.most_tangent.imag), path.least_tangent.imag)
    while True:
        # The tangent below the squared current: its value at v, and its slope in the sag.
        current = 2 * (at_p * p + at_q * q) - (at_p * at_p + at_q * at_q) * v
        slope = 2 * (at_p * m + at_q * n) + at_p * at_p + at_q * at_q
        # The third equation gives the sag at the head from that at the tail.
        scale = 1 - 2 * (r * m + x * n) - z2 * slope
        up_m = max(min((m + r * slope) / max(scale, _BEFORE_COLLAPSE), arc.most_slope.real), arc.least_slope.real)
        up_n = max(min((n + x * slope) / max(scale, _BEFORE_COLLAPSE), arc.most_slope.imag), arc.least_slope.imag)
        lost_p, lost_q = r + up_m * z2, x + up_n * z2
        by_current = _priced(up, (lost_p, lost_p), (lost_q, lost_q))[0]
        if not (by_current < 0 and (at_p or at_q)):
            break
        at_p = at_q = 0.0  # More current might pay, so no tangent serves.

    rest_m, rest_n = m + r * slope - up_m * scale, n + x * slope - up_n * scale  # Of slopes beyond their limits.
    cost += v * min(_priced(up, (rest_m, rest_m), (rest_n, rest_n))[0], 0.0)
    if path.least_price.real <= -1 or (by_current < 0 and r == 0):
        cost = -ANY_FLOW_PU
    elif by_current < 0:
        cost += by_current * facts.ceiling_pu / r
    sag = v - arc.gain / up.w_low + 2 * (r * p + x * q) + z2 * current
    loss, more_q = r * current + up_m * sag, x * current + up_n * sag
    label = cost + loss, p + loss, q + more_q, arc.gain * up_m, arc.gain * up_n
    cost, p, q, m, n = plus(label, _shunt(arc.tail_shunt_pu, 1 / up.w_low))
    return cost, facts.p_sign * p, facts.q_sign * q, m, n
