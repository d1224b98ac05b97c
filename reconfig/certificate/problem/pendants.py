"""Trees that no switching changes, such as a transformer with its low-voltage grid. Each becomes one label."""

from typing import Any

import numpy as np

from reconfig.certificate.labels.lifting import lift
from reconfig.certificate.labels.rows import NO_LABEL
from reconfig.certificate.records import PATH
from reconfig.support.arrays import Bools, Records

_FIELDS = "cost_pu", "p_pu", "q_pu", "p_slope", "q_slope", "least_ratio", "most_ratio"
_LEAST_SCALE = 0.5


def fold_pendants(arcs: Records, facts: Records, required: Bools, meshed: Bools, sources: Bools) -> Bools:
    """Add the label of each tree that every state holds to the bus it hangs from, which is then required too.

    Returns the arcs that are spent.
    """
    size, anywhere = len(meshed), np.zeros(1, PATH)
    own, typical_v = np.zeros((size, len(_FIELDS))), np.ones(size)
    own[arcs["head"], 1], own[arcs["head"], 2], typical_v[arcs["head"]] = arcs["p_pu"], arcs["q_pu"], arcs["typical_v"]
    anywhere["w_low"] = least_w = facts["least_w"][0]
    pendant = np.flatnonzero(~meshed[arcs["head"]] & ~sources[arcs["tail"]])
    entry = dict(zip(arcs["head"][pendant].tolist(), pendant.tolist(), strict=True))
    children, folded = np.bincount(arcs["tail"], minlength=size), np.zeros(len(arcs), dtype=bool)
    leaves, labels = [bus for bus in entry if not children[bus] and required[bus]], arcs[list(_FIELDS)]
    while leaves:
        arc = arcs[entry[bus := leaves.pop()]]
        labels[entry[bus]], tail = tuple(own[bus]), int(arc["tail"])
        if facts["consuming"][0]:
            own[tail, :-2] += lift(facts[0], arc, anywhere[0], anywhere[0], NO_LABEL, max(1 / typical_v[bus], least_w))
        elif lines := _exact_lines(arc, typical_v[tail]):
            own[tail, :-2] += lines[:-2]
            own[tail, -2:] = min(own[tail, -2], lines[-2]), max(own[tail, -1], lines[-1])
        else:
            continue
        folded[entry[bus]], required[tail] = True, True
        children[tail] -= 1
        if tail in entry and not children[tail]:
            leaves.append(tail)
    for column, name in enumerate(_FIELDS):
        arcs[name] = own[arcs["head"], column]
    return folded


def _exact_lines(arc: Any, tail_v: float) -> tuple[float, ...] | None:
    """What the arc and its head's label lose and draw, as lines in the v at its tail; None if they have none.

    Each squared current is a tangent and a surplus, so these are exact but for what the surpluses add. That is a loss,
    and so many times as much Q as lies between the two ratios.
    """
    z, v, shunt_pu = complex(arc["r_pu"], arc["x_pu"]), float(arc["typical_v"]), complex(arc["head_shunt_pu"].conj())
    draw_pu = complex(arc["p_pu"], arc["q_pu"]) + shunt_pu * v
    slope_pu, tangent = complex(arc["p_slope"], arc["q_slope"]) + shunt_pu, draw_pu / v

    def passed(more_pu: complex, more_current: float) -> tuple[complex, float]:
        """What more draw at the head adds to the draw at the tail, and to the drop of v."""
        current = 2 * (tangent.conjugate() * more_pu).real + more_current
        return more_pu + z * current, 2 * (z.conjugate() * more_pu).real + abs(z) ** 2 * current

    (up_pu, drop), (up_slope_pu, by_v) = (
        passed(draw_pu, -(abs(tangent) ** 2) * v),
        passed(slope_pu, -(abs(tangent) ** 2)),
    )
    if arc["load_g_pu"] or 1 + by_v < _LEAST_SCALE:
        return None
    up_slope_pu /= 1 + by_v
    rays = [passed(complex(1, arc[name]), 0) for name in _FIELDS[-2:]] + [passed(0, 1)] * (z != 0)
    surpluses_pu = [more_pu - up_slope_pu * more_drop for more_pu, more_drop in rays]
    if min(surplus.real for surplus in surpluses_pu) <= 0:
        return None
    ratios, tail_shunt_pu = [surplus.imag / surplus.real for surplus in surpluses_pu], arc["tail_shunt_pu"].conj()
    up_pu += up_slope_pu * (arc["gain"] * tail_v - v - drop) + tail_shunt_pu * tail_v
    up_slope_pu, cost_pu = up_slope_pu * arc["gain"] + tail_shunt_pu, arc["cost_pu"] + up_pu.real - arc["p_pu"]
    return cost_pu, up_pu.real, up_pu.imag, up_slope_pu.real, up_slope_pu.imag, min(ratios), max(ratios)
