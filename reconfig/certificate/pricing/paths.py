"""The simple paths from the sources, grown on demand, with the greatest voltage at the end of each."""

import math
from typing import Any

from reconfig.certificate.labels.general import allow_prices, widen_prices
from reconfig.certificate.records import PricingSpace
from reconfig.grid.model import CLOSED
from reconfig.support.jit import inner_kernel, lean_kernel

_LIKE_A_TRANSFORMER = 3.0
"""A ratio of x to r. The loss says little about the rise in voltage along such an arc."""


@lean_kernel
def grow(space: PricingSpace, index: int) -> bool:
    """Give the path its children, unless it has them. False if there is no room."""
    paths, run, facts = space.paths, space.run[0], space.facts[0]
    up = paths[index]
    if up.first_child >= 0:
        return True
    begin, end = space.arc_start[up.bus], space.arc_start[up.bus + 1]
    if run.paths + end - begin > len(paths):
        return False
    up.first_child = run.paths
    for position in range(begin, end):
        arc, above = space.arcs[position], index
        while above >= 0 and paths[above].bus != arc.head:
            above = paths[above].up
        if above >= 0 or (up.arc >= 0 and space.arcs[up.arc].edge == arc.edge):
            continue
        path = paths[run.paths]
        path.bus, path.arc, path.up, path.first_child, path.end_child = arc.head, position, index, -1, -1
        path.toll = up.toll + arc.toll
        path.side_w, path.learned, path.active, path.visit = up.side_w, False, False, -1
        if _extend(facts, arc, up, path):
            path.twin, before = -1, paths[run.paths - 1]
            if run.paths > up.first_child and space.arcs[before.arc].edge == arc.edge:
                before.twin = run.paths if space.arcs[before.arc].mode == CLOSED else -1
            run.paths += 1
    up.end_child = run.paths
    return True


@inner_kernel
def _extend(facts: Any, arc: Any, up: Any, path: Any) -> bool:
    """Fill in the path that follows `up` by `arc`. False if no state below the ceiling uses it."""
    p, q = facts.p_sign * arc.p_pu, facts.q_sign * arc.q_pu
    path.r_pu, path.x_pu = up.r_pu + arc.r_pu, up.x_pu + arc.x_pu
    path.own_v = up.own_v * arc.gain - 2 * (path.r_pu * arc.p_pu + path.x_pu * arc.q_pu)
    if (high_v := path.own_v if facts.consuming else _highest_v(facts, arc, up, path)) <= 0:
        return False
    path.w_low, path.typical_v = 1 / high_v, arc.typical_v
    path.curvature_pu = up.curvature_pu + arc.r_pu * (path.w_low if facts.consuming else 1.0)
    path.own_loss_pu = up.own_loss_pu + up.p_price * p + up.q_price * q + path.curvature_pu * (p * p + q * q)
    path.p_price, path.q_price = up.p_price + 2 * path.curvature_pu * p, up.q_price + 2 * path.curvature_pu * q
    if not facts.consuming:
        if up.arc < 0:
            allow_prices(facts, up, arc.toll, arc.toll)
        widen_prices(facts, arc, up, path)
    return not (facts.consuming and path.own_loss_pu > facts.ceiling_pu)


@inner_kernel
def _highest_v(facts: Any, arc: Any, up: Any, path: Any) -> float:
    """The lower of two bounds: by the least that the arc can draw, and by the loss that a rise would cause."""
    r, x = arc.r_pu, arc.x_pu
    high_v = min(arc.gain / up.w_low - 2 * (r * arc.least_p_pu + x * arc.least_q_pu), 1 / facts.least_w)
    path.reach_pu = up.reach_pu * arc.gain + ((r * r + x * x) / r if r > 0 else math.inf if x > 0 else 0.0)
    path.station_pu = up.station_pu * math.sqrt(arc.gain)
    high_v = min(high_v, (path.station_pu + math.sqrt(path.reach_pu * facts.ceiling_pu)) ** 2)
    if x > _LIKE_A_TRANSFORMER * r:
        path.station_pu, path.reach_pu = math.sqrt(max(high_v, 0.0)), 0.0
    return float(high_v)
