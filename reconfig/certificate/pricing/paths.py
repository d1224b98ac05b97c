"""The simple paths from the sources, grown on demand, with the range of the voltage at the end of each."""

import math
from typing import Any

from reconfig.certificate.records import PricingSpace
from reconfig.grid.model import CLOSED
from reconfig.support.jit import inner_kernel, lean_kernel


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
    p, q = arc.p_pu, arc.q_pu
    path.r_pu, path.x_pu = up.r_pu + arc.r_pu, up.x_pu + arc.x_pu
    path.own_v = up.own_v * arc.gain - 2 * (path.r_pu * p + path.x_pu * q)
    if facts.consuming:
        if path.own_v <= 0:
            return False
        path.w_low, path.w_high = 1 / path.own_v, math.inf
    elif not _bound_voltage(facts, arc, up, path):
        return False
    path.curvature_pu = up.curvature_pu + arc.r_pu * (path.w_low if facts.consuming else 1.0)
    path.own_loss_pu = up.own_loss_pu + up.p_price * p + up.q_price * q + path.curvature_pu * (p * p + q * q)
    path.p_price, path.q_price = up.p_price + 2 * path.curvature_pu * p, up.q_price + 2 * path.curvature_pu * q
    return not (facts.consuming and path.own_loss_pu > facts.ceiling_pu)


@inner_kernel
def _bound_voltage(facts: Any, arc: Any, up: Any, path: Any) -> bool:
    """The narrower of two ranges: by the flows that the arc can carry, and by the loss that a drop would cause."""
    r, x, ratio = arc.r_pu, arc.x_pu, math.sqrt(arc.gain)
    z2 = r * r + x * x
    reach = z2 / r if r > 0 else (math.inf if x > 0 else 0.0)
    path.reach_pu = up.reach_pu * arc.gain + reach
    path.station_low_pu, path.station_high_pu = up.station_low_pu * ratio, up.station_high_pu * ratio
    drift_pu = math.sqrt(path.reach_pu * facts.ceiling_pu)
    low, high = max(path.station_low_pu - drift_pu, 0.0) ** 2, (path.station_high_pu + drift_pu) ** 2

    high = min(high, arc.gain / up.w_low - 2 * (r * arc.least_p_pu + x * arc.least_q_pu), 1 / facts.least_w)
    start = arc.gain / up.w_high - 2 * (r * facts.most_p_pu + (x * facts.most_q_pu if x > 0 else 0.0))
    low = max(low, start - reach * facts.ceiling_pu)
    if facts.one_step and low > 0 and z2 > 0:
        square = max(facts.most_p_pu, -arc.least_p_pu) ** 2 + max(facts.most_q_pu, -arc.least_q_pu) ** 2
        for _ in range(3):
            low = max(low, start - z2 * square / low)
    if high <= 0:
        return False
    low = min(low, high)
    path.w_low, path.w_high = 1 / high, 1 / low if low > 0 else math.inf
    if arc.station:
        path.station_low_pu, path.station_high_pu, path.reach_pu = math.sqrt(low), math.sqrt(high), 0.0
    return True
