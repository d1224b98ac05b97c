"""The arithmetic of labels. Every step keeps a label true, whatever the guesses are: see `docs/proof.md`."""

import math
from typing import Any

from reconfig.certificate.records import UNKNOWN_BACKFEED_PU, Label
from reconfig.support.arrays import Floats
from reconfig.support.jit import inner_kernel, lean_kernel

_BEFORE_COLLAPSE = 0.9
"""A tangent is taken only this far towards the voltage at which a line can carry no more."""
_MOST_GUESSED_RISE = 1.5


@inner_kernel
def label_at(front: Floats, row: int) -> Label:
    f, k = front, row
    return f[k, 0], f[k, 1], f[k, 2], f[k, 3], f[k, 4], f[k, 5], f[k, 6], f[k, 7]


@inner_kernel
def store(front: Floats, row: int, label: Label) -> None:
    for column in range(len(label)):
        front[row, column] = label[column]


@inner_kernel
def plus(a: Label, b: Label) -> Label:
    """Two subtrees on one bus."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5], a[6] + b[6], a[7] + b[7]


@inner_kernel
def credit(facts: Any, path: Any, p: float, q: float) -> float:
    """Loss along the path that a draw at its end is sure to cause. Only without backfeed is any sure."""
    if not facts.consuming:
        return 0.0
    return float(path.p_price * p + path.q_price * q + path.curvature_pu * (p * p + q * q))


@inner_kernel
def too_heavy(facts: Any, path: Any, p: float, q: float) -> bool:
    return bool(facts.consuming and path.own_loss_pu + credit(facts, path, p, q) > facts.ceiling_pu)


@inner_kernel
def guess_w(path: Any, p: float, q: float) -> float:
    """Where to take tangents, if subtrees that draw this much hang from the path."""
    own = max(1 / max(path.own_v, 0.25), path.w_low)
    guess = min(own + path.side_w + 2 * (path.r_pu * p + path.x_pu * q), _MOST_GUESSED_RISE * own)
    return float(max(path.w_low, min(guess, path.w_high)))


@inner_kernel
def _with_shunt(label: Label, shunt_pu: complex, path: Any, w: float) -> Label:
    """What a shunt consumes is proportional to 1 / w, which lies above its tangent. What it supplies is exact.

    In a wide range, as behind a small transformer, the tangent would fall below zero. The least value then serves.
    """
    cost, p, q, m, n, charging, p_back, q_back = label
    g, b = shunt_pu.real, shunt_pu.imag
    value, slope = (2 / w - path.w_low / (w * w), -1 / (w * w)) if path.w_high < 2 * w else (1 / path.w_high, 0.0)
    cost, p, m, p_back = cost + g * value, p + g * value, m + g * slope, p_back - g / path.w_low
    if b > 0:
        return cost, p, q - b / path.w_low, m, n, charging + b, p_back, q_back + b / path.w_high
    return cost, p, q - b * value, m, n - b * slope, charging, p_back, q_back + b / path.w_low


@inner_kernel
def _rising(label: Label, path: Any) -> Label:
    """With each falling line replaced by its lowest value."""
    cost, p, q, m, n, charging, p_back, q_back = label
    span = path.w_high - path.w_low
    if m < 0:
        cost, p, m = cost + m * span, p + m * span, 0.0
    if n < 0:
        q, n = q + n * span, 0.0
    return cost, p, q, m, n, charging, p_back, q_back


@inner_kernel
def _with_bus(facts: Any, arc: Any, path: Any, label: Label, w: float) -> Label:
    """Add what the arc's head draws and earns. The slopes of the result are not negative."""
    rise = path.w_low - facts.least_w
    cost, p, q, m, n, charging, p_back, q_back = label
    cost += arc.cost_pu + arc.p_slope * rise - arc.prize_pu
    p, q = p + arc.p_pu + arc.p_slope * rise, q + arc.q_pu + arc.q_slope * rise
    m, n = m + arc.p_slope, n + arc.q_slope
    if facts.consuming:
        return cost, p, q, m, n, charging, p_back, q_back
    p += arc.load_g_pu / path.w_high
    p_back, q_back = p_back - arc.p_pu - arc.load_g_pu / path.w_low, q_back - arc.q_pu
    label = cost, p, q, m, n, charging, p_back, q_back
    cost, p, q, m, n, charging, p_back, q_back = _rising(_with_shunt(label, arc.head_shunt_pu, path, w), path)
    return cost, p, q, m, n, charging if arc.x_pu * charging < 0.25 else 0.0, p_back, q_back


@inner_kernel
def _least_current(label: Label, w_low: float, w: float) -> tuple[float, float]:
    """The tangent at `w` of a convex function below the squared current: its value at `w_low`, and its slope."""
    _, p, q, m, n, charging, p_back, q_back = label
    p, q = max(p + m * (w - w_low), 0.0), max(q + n * (w - w_low) + charging * (1 / w_low - 1 / w), 0.0)
    square = p * p + q * q + max(p_back, 0.0) ** 2 + max(q_back, 0.0) ** 2
    slope = square + 2 * w * (p * m + q * (n + charging / (w * w)))
    return w * square - slope * (w - w_low), slope


@inner_kernel
def _least_backfeed(facts: Any, arc: Any, path: Any, label: Label) -> tuple[float, float]:
    """What is left of the backfeed after the most that the arc can lose."""
    _, p, q, _, _, _, p_back, q_back = label
    most = facts.ceiling_pu / arc.r_pu if arc.r_pu > 0 else math.inf
    if facts.one_step and path.w_high < math.inf:
        most = min(most, path.w_high * (max(p * p, p_back * p_back) + max(q * q, q_back * q_back)))
    if arc.r_pu > 0:
        p_back -= arc.r_pu * most
    if arc.x_pu > 0:
        q_back -= arc.x_pu * most
    return p_back, max(q_back, UNKNOWN_BACKFEED_PU)


@inner_kernel
def _least_w(
    scale: float, a: float, b: float, w: float, w_low: float, u_low: float, u_high: float
) -> tuple[float, float]:
    """A line below the w that meet 1 / u >= scale / w + a + b w: its height over `w_low` at `u_low`, and its slope."""
    if a + 2 * b * w_low >= 0:  # Then u is at most a function of w that is concave as long as it rises.
        if b * w * w > _BEFORE_COLLAPSE * scale or scale + (a + b * w_low) * w_low <= 0:
            return 0.0, 0.0
        divisor = scale + (a + b * w) * w
        slope = divisor * divisor / (scale - b * w * w)
        return w - w_low + slope * (u_low - w / divisor), slope
    rise = -(a + b * w_low)  # Positive, so w is at least a concave function of u, which lies above its chord.
    return scale / (1 / u_low + rise) - w_low, scale / (
        (1 + rise * u_low) * (1 + rise * u_high)
    ) if u_high < math.inf else 0.0


@lean_kernel
def lift(facts: Any, arc: Any, path: Any, up: Any, below: Label, w: float) -> Label:
    """The label, at the end of `up`, of the path's last arc with the subtrees `below` on its head."""
    label = _with_bus(facts, arc, path, below, w)
    cost, p, q, m, n, charging, p_back, q_back = label
    r, x, w_low = arc.r_pu, arc.x_pu, path.w_low
    current, slope = _least_current(label, w_low, w)

    # By the voltage drop, v behind the ideal transformer is at least scale / w + a + b w.
    scale, b = 1 - 2 * x * charging, 2 * (r * m + x * n) + (r * r + x * x) * slope
    a = 2 * (r * p + x * (q + charging / w_low)) + (r * r + x * x) * current - b * w_low
    height, steepness = _least_w(scale, a, b, w, w_low, up.w_low / arc.gain, up.w_high / arc.gain)

    m, n = m + r * slope, n + x * slope + charging * b / scale
    up_p = p + r * current + m * height
    up_q = q + x * current + n * height + charging * (1 / w_low - (arc.gain / up.w_low - a - b * w_low) / scale)
    if facts.consuming and min(up_p, up_q) < 0:  # The credit needs draws that are not negative.
        current = _least_current(label, w_low, w_low)[0]
        up_p, up_q, m, n = p + r * current, q + x * current, 0.0, 0.0
    cost, m, n = cost + r * current + m * height, m * steepness / arc.gain, n * steepness / arc.gain
    if not facts.consuming:
        p_back, q_back = _least_backfeed(facts, arc, path, label)
    label = cost, up_p, up_q, m, n, charging * arc.gain / scale, p_back, q_back
    if not facts.consuming:
        label = _with_shunt(label, arc.tail_shunt_pu, up, guess_w(up, up_p, up_q))
    return _at_source(label, arc, up) if up.arc < 0 else label


@inner_kernel
def _at_source(label: Label, arc: Any, source: Any) -> Label:
    """With the toll and the rebate in the cost. Their sum is concave in w, so it is least at one end of the range."""
    cost, p, q, m, n, charging, p_back, q_back = label
    p_toll, q_toll, span = arc.toll.real, arc.toll.imag, source.w_high - source.w_low
    cost += p_toll * (p if p_toll > 0 else -p_back) + q_toll * (q if q_toll > 0 else -q_back)
    if span < math.inf:  # Otherwise there is no rebate, and no slope is negative.
        more_q = n * span + charging * (1 / source.w_low - 1 / source.w_high)
        cost += min(arc.rebate * span, (1 + max(p_toll, 0.0)) * m * span + max(q_toll, 0.0) * more_q)
    return cost, p, q, m, n, charging, p_back, q_back
