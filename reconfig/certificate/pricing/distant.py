"""Labels for all the subtrees on an arc at once, so that a path need not be followed further.

For each arc and price, the table is at most `cost + price * flow` of any subtree that starts with the arc. The flow is
the part of its draw along the usual direction. Walks stand in for subtrees, and tangents for the squares of flows.
"""

import math
from typing import Any

import numpy as np

from reconfig.certificate.problem.arcs import least_drift
from reconfig.certificate.records import COST, PIECE, P, PricingSpace, Q
from reconfig.support.arrays import Bools, Floats, Records
from reconfig.support.jit import inner_kernel, kernel, lean_kernel

PRICES = 48
"""More prices make the table tighter, and slower to fill."""
UNREACHED_PU = 1e30
_HIGHEST_BACKWARD_PRICE = 0.25
_OVERSHOOT = 1e-3
"""An entry that falls is lowered by this share more, so that the iteration ends sooner."""


def note_what_is_sure(arcs: Records, facts: Records, highest_price: float) -> None:
    """Fill in what the table rests on. Where the usual flow is backward, each loss lessens it, and so counts less."""
    sign, most_v = facts["p_sign"][0], 1 / facts["least_w"][0]
    highest_price = min(highest_price, _HIGHEST_BACKWARD_PRICE) if sign < 0 else highest_price
    counted = 1 - highest_price if sign < 0 else 1.0
    facts["price_step"], facts["table_w"] = highest_price / (PRICES - 1), counted / most_v
    if facts["consuming"][0]:
        arcs["sure_flow_pu"] = facts["p_share"][0] * arcs["p_pu"] + facts["q_share"][0] * arcs["q_pu"]
        arcs["sure_loss_pu"] = arcs["cost_pu"]
    else:
        arcs["sure_flow_pu"] = sign * (arcs["p_pu"] - arcs["cost_pu"] + arcs["load_g_pu"] * most_v * (sign < 0))
        arcs["sure_loss_pu"] = counted * (arcs["cost_pu"] + least_drift(arcs, arcs["p_slope"], most_v)).clip(0)


@inner_kernel
def _behind(entries: Floats, step: float, price: float, r_pu: float) -> float:
    """The same bound behind a resistance, by the tangent r f^2 >= 2 r y f - r y^2. Any y >= 0 is valid.

    The true function is concave in the price, so it lies above a line between two entries.
    """
    last = len(entries) - 1
    for k in range(min(int(price / step), last - 1), last):
        slope = (entries[k + 1] - entries[k]) / step
        at = max(price + 2 * r_pu * slope, k * step, price)
        if at <= (k + 1) * step or k == last - 1:
            at = min(at, (k + 1) * step)
            return float(entries[k] + slope * (at - k * step) - ((at - price) ** 2 / (4 * r_pu) if at > price else 0.0))
    return -math.inf


@inner_kernel
def _least_flow(facts: Any, arc: Any) -> float:
    return float(-arc.most_p_pu if facts.p_sign < 0 else arc.least_p_pu)


@lean_kernel
def tabulate(space: PricingSpace, prizes_pu: float, stale: Bools, sums: Floats) -> None:
    """Lower the table until no entry exceeds what its successors give. No subtree earns more than `prizes_pu`.

    Sweep k makes it true of subtrees k arcs deep, so it is also true when the sweeps run out.
    """
    arcs, table, facts, start = space.arcs, space.table, space.facts[0], space.arc_start
    real = start[-1]
    for sweep in range(len(start)):
        changed = False
        for position in range(real):
            index = position if sweep & 1 else real - 1 - position
            arc = arcs[index]
            if not (arc.allowed and stale[index]):
                continue
            stale[index], fell = False, False
            for k in range(PRICES):
                sums[k] = arc.sure_loss_pu - arc.prize_pu + k * facts.price_step * arc.sure_flow_pu
            for onward in range(start[arc.head], start[arc.head + 1]):
                if arcs[onward].allowed and arcs[onward].edge != arc.edge:
                    for k in range(PRICES):
                        sums[k] += table[onward, k] if arcs[onward].forced else min(table[onward, k], 0.0)
            for k in range(PRICES if sums[0] < UNREACHED_PU / 2 else 0):
                price = k * facts.price_step
                entry = _behind(sums, facts.price_step, price, arc.r_pu * facts.table_w)
                entry = max(entry, price * min(_least_flow(facts, arc), 0.0) - prizes_pu)
                if entry < table[index, k]:
                    table[index, k] = entry - _OVERSHOOT * abs(entry)
                    fell |= entry < 0 or arc.forced
            space.run[0].work += 8 * PRICES
            if fell:
                changed = True
                for k in range(space.inward_start[arc.tail], space.inward_start[arc.tail + 1]):
                    stale[space.inward[k]] |= arcs[space.inward[k]].edge != arc.edge
        if not changed:
            return


@lean_kernel
def build_stairs(space: PricingSpace) -> None:
    """For each arc and level: the least cost of a subtree that draws no more than the next level."""
    levels, step = space.levels_pu, space.facts[0].price_step
    for index in range(space.arc_start[-1]):
        for level in range(len(levels)):
            cost = space.table[index, 0]
            for k in range(1, PRICES if level + 1 < len(levels) else 0):
                cost = max(cost, space.table[index, k] - k * step * levels[level + 1])
            space.stairs_pu[index, level] = cost
    space.run[0].work += space.stairs_pu.size * PRICES // 4


@kernel
def stand_ins(space: PricingSpace, index: int) -> Floats:
    """A front for all subtrees that start with the path's last arc, and for none. The latter comes first."""
    facts, path, levels = space.facts[0], space.paths[index], space.levels_pu
    up, arc, front = space.paths[path.up], space.arcs[path.arc], np.zeros((len(levels) + 1, PIECE + 1))
    count, front[0, PIECE] = 1, -1
    if facts.consuming:  # The credit pays for the flow, so one label that draws nothing serves.
        price = min(up.p_price / max(facts.p_share, 1e-12), up.q_price / facts.q_share if facts.q_share else math.inf)
        front[0, COST] = min(_behind(space.table[path.arc], facts.price_step, price, up.curvature_pu), 0.0)
        return front
    least_p, least_q = _least_flow(facts, arc), arc.least_q_pu if facts.q_sign > 0 else -arc.most_q_pu
    most_p, for_q = least_p + arc.most_p_pu - arc.least_p_pu, min(up.q_credit, 0.0) * (arc.most_q_pu - arc.least_q_pu)
    for level in range(len(levels)):
        p, beyond = max(levels[level], least_p), min(levels[level + 1], most_p) if level + 1 < len(levels) else most_p
        cost = space.stairs_pu[path.arc, level] + min(up.p_credit, 0.0) * (beyond - p) + for_q
        if p <= beyond and (
            count == 1 or cost + up.p_credit * p < front[count - 1, COST] + up.p_credit * front[count - 1, P]
        ):
            front[count, COST], front[count, P], front[count, Q], front[count, PIECE] = cost, p, least_q, -1
            count += 1
    return front[:count]
