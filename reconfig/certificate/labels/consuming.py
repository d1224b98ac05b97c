"""Labels where there are only loads and series impedances. They lie below the cost and the draw, as lines in w."""

from typing import Any

from reconfig.certificate.records import Label
from reconfig.support.jit import inner_kernel

_BEFORE_COLLAPSE = 0.9
"""A tangent is taken only this far towards the voltage at which a line can carry no more."""


@inner_kernel
def _least_w(a: float, b: float, w: float, w_low: float, u_low: float) -> tuple[float, float]:
    """A line below the w that meet 1 / u >= 1 / w + a + b w: its height over `w_low` at `u_low`, and its slope.

    As long as it rises, the greatest such u is a concave function of w.
    """
    if a + 2 * b * w_low < 0 or b * w * w > _BEFORE_COLLAPSE or 1 + (a + b * w_low) * w_low <= 0:
        return 0.0, 0.0
    divisor = 1 + (a + b * w) * w
    slope = divisor * divisor / (1 - b * w * w)
    return w - w_low + slope * (u_low - w / divisor), slope


@inner_kernel
def lift_consuming(facts: Any, arc: Any, path: Any, up: Any, below: Label, w: float) -> Label:
    r, x, w_low, rise = arc.r_pu, arc.x_pu, path.w_low, path.w_low - facts.least_w
    cost = below[0] + arc.cost_pu + arc.p_slope * rise - arc.prize_pu
    p, q = below[1] + arc.p_pu + arc.p_slope * rise, below[2] + arc.q_pu + arc.q_slope * rise
    m, n = below[3] + arc.p_slope, below[4] + arc.q_slope

    # The tangent at w of a convex function below the squared current: its value at w_low, and its slope.
    p_there, q_there = max(p + m * (w - w_low), 0.0), max(q + n * (w - w_low), 0.0)
    square = p_there * p_there + q_there * q_there
    slope = square + 2 * w * (p_there * m + q_there * n)
    current = w * square - slope * (w - w_low)

    # By the voltage drop, v at the tail is at least 1 / w + a + b w.
    b = 2 * (r * m + x * n) + (r * r + x * x) * slope
    a = 2 * (r * p + x * q) + (r * r + x * x) * current - b * w_low
    height, steepness = _least_w(a, b, w, w_low, up.w_low)

    m, n = m + r * slope, n + x * slope
    up_p, up_q = p + r * current + m * height, q + x * current + n * height
    if min(up_p, up_q) < 0:  # The credit needs draws that are not negative.
        current = w_low * (max(p, 0.0) ** 2 + max(q, 0.0) ** 2)
        up_p, up_q, m, n = p + r * current, q + x * current, 0.0, 0.0
    return cost + r * current + m * height, up_p, up_q, m * steepness, n * steepness
