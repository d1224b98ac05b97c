"""What both kinds of label share."""

from typing import Any

from reconfig.certificate.records import Label
from reconfig.support.arrays import Floats
from reconfig.support.jit import inner_kernel

NO_LABEL = 0.0, 0.0, 0.0, 0.0, 0.0
"""That of the empty subtree."""
_MOST_GUESSED_RISE = 1.5
_NEAR_TYPICAL = 1.2
"""A tangent of 1 / v falls to zero at twice its v. So general labels take theirs within this factor of the typical."""


@inner_kernel
def label_at(front: Floats, row: int) -> Label:
    return front[row, 0], front[row, 1], front[row, 2], front[row, 3], front[row, 4]


@inner_kernel
def store(front: Floats, row: int, label: Label) -> None:
    for column in range(len(label)):
        front[row, column] = label[column]


@inner_kernel
def plus(a: Label, b: Label) -> Label:
    """Two subtrees on one bus."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]


@inner_kernel
def credit(facts: Any, path: Any, p: float, q: float) -> float:
    """What a draw at the path's end is sure to cost further up."""
    if not facts.consuming:
        return float(path.p_credit * p + path.q_credit * q)
    return float(path.p_price * p + path.q_price * q + path.curvature_pu * (p * p + q * q))


@inner_kernel
def with_credit(facts: Any, path: Any, label: Label, sign: float) -> Label:
    """With the credit added, a label stays true when any column is lowered. A `sign` of -1 takes it off again."""
    cost, p, q, m, n = label
    return cost + sign * credit(facts, path, p, q), p, q, m + sign * path.slope_credit * n, n


@inner_kernel
def too_heavy(facts: Any, path: Any, p: float, q: float) -> bool:
    return bool(facts.consuming and path.own_loss_pu + credit(facts, path, p, q) > facts.ceiling_pu)


@inner_kernel
def sag(facts: Any, path: Any, w: float) -> float:
    """What the slopes of a label are multiplied by, at this w."""
    return float(w - path.w_low if facts.consuming else 1 / path.w_low - 1 / w)


@inner_kernel
def own_w(facts: Any, path: Any, p: float, q: float) -> float:
    """About the w at the path's end, if subtrees that draw this much hang from it and there is no other branch."""
    return float(1 / max(path.own_v, 0.25) + 2 * (path.r_pu * facts.p_sign * p + path.x_pu * facts.q_sign * q))


@inner_kernel
def guess_w(facts: Any, path: Any, p: float, q: float) -> float:
    """Where to take tangents."""
    guess = min(own_w(facts, path, p, q) + path.side_w, _MOST_GUESSED_RISE / max(path.own_v, 0.25))
    return usable_w(facts, path, guess)


@inner_kernel
def usable_w(facts: Any, path: Any, w: float) -> float:
    if not facts.consuming:
        w = max(min(w, _NEAR_TYPICAL / path.typical_v), 1 / (_NEAR_TYPICAL * path.typical_v))
    return float(max(w, path.w_low))
