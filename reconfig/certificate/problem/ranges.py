"""Bounds on the flows and the voltage that hold in every state below the ceiling, where power may flow backward."""

import numpy as np
from scipy.sparse import csr_array

from reconfig.certificate.problem.obstacles import NotCoveredError
from reconfig.certificate.problem.stations import greatest_by, greatest_shunts
from reconfig.grid.model import CLOSED
from reconfig.support.arrays import Bools, Floats, Records

_ROUNDS = 6
"""Less voltage allows less charging, and so less voltage again. Each round narrows the bound."""


def bound_flows(arcs: Records, facts: Records, held_v: Floats, meshed: Bools, most_open: int) -> None:
    """Fill in the least draw of each arc, the greatest of any, and the least w. `held_v` is zero except at sources."""
    ceiling_pu, follows = float(facts["ceiling_pu"][0]), _successors(arcs, len(held_v))
    inside, closed = meshed[arcs["head"]], arcs["mode"] == CLOSED
    pendant = closed & ~inside
    charging_pu = arcs["tail_shunt_pu"].imag.clip(0) + arcs["head_shunt_pu"].imag.clip(0)
    reactor_pu = -arcs["tail_shunt_pu"].imag.clip(max=0) - arcs["head_shunt_pu"].imag.clip(max=0)

    def total(by_arc: Floats) -> float:
        """No state has a greater sum over its arcs, since it fills each row once and has few lines open."""
        by_bus, by_line = (greatest_by(arcs["head"][part], by_arc[part], len(held_v)) for part in (closed, ~closed))
        return float(by_bus.sum() + np.sort(by_line)[::-1][:most_open].sum())

    def least_draw(own_pu: Floats) -> Floats:
        """Over the walks that never turn straight back, which include the subtrees.

        Sweep k makes it true of subtrees k arcs deep. Pendant trees come first, so that the floor nets them out.
        """
        least_pu, floor_pu = np.full(len(arcs), np.inf), np.full(len(arcs), -total(-own_pu))
        for swept in (~inside, inside):
            for _ in held_v:
                onward_pu = follows @ np.where(arcs["certain"], least_pu, least_pu.clip(max=0))
                earlier_pu, least_pu = least_pu, np.where(swept, np.maximum(own_pu + onward_pu, floor_pu), least_pu)
                if (least_pu == earlier_pu).all():
                    break
            pendant_pu = follows @ np.where(pendant, np.where(arcs["certain"], least_pu, least_pu.clip(max=0)), 0)
            floor_pu = np.maximum(floor_pu, -total(np.where(pendant, 0, -own_pu - pendant_pu)))
        return np.where(np.isfinite(least_pu), least_pu, 0.0)  # No state uses the others.

    arcs["least_p_pu"] = least_draw(arcs["p_pu"])
    all_charging_pu = greatest_shunts(arcs, charging_pu, most_open)
    most_v = _first_bound(arcs, held_v, ceiling_pu, total(-arcs["q_pu"]), all_charging_pu)
    for _ in range(_ROUNDS):
        arcs["least_q_pu"] = least_draw(arcs["q_pu"] - charging_pu * most_v).clip(
            -total(-arcs["q_pu"]) - all_charging_pu * most_v
        )
        most_v = min(most_v, _highest_v(arcs, held_v, meshed))

    inner = arcs[(held_v[arcs["tail"]] == 0) & (arcs["x_pu"] > 0)]  # Only these lie behind another, or get stand-ins.
    with np.errstate(divide="ignore"):
        reactive_loss_pu = ceiling_pu * (inner["x_pu"] / inner["r_pu"]).max(initial=0)
    facts["least_w"] = 1 / most_v
    facts["most_p_pu"] = total(arcs["p_pu"] + arcs["load_g_pu"] * most_v) + ceiling_pu
    facts["most_q_pu"] = total(arcs["q_pu"] + reactor_pu * most_v) + reactive_loss_pu


def _successors(arcs: Records, size: int) -> csr_array:
    """A row for each arc, with ones at the arcs that leave its head by another edge."""
    ones, index, shape = np.ones(len(arcs)), np.arange(len(arcs)), (len(arcs), size)
    pairs = (
        csr_array((ones, (index, arcs["head"])), shape) @ csr_array((ones, (index, arcs["tail"])), shape).T
    ).tocoo()
    onward = arcs["edge"][pairs.row] != arcs["edge"][pairs.col]
    return csr_array((pairs.data[onward], (pairs.row[onward], pairs.col[onward])), (len(arcs), len(arcs)))


def _first_bound(arcs: Records, held_v: Floats, ceiling_pu: float, supplied_q_pu: float, charging_pu: float) -> float:
    """A crude bound on v: by all the power that can flow backward, or else by the loss that a rise would cause."""
    r_pu, x_pu, size = arcs["r_pu"], arcs["x_pu"], len(held_v)
    gain = greatest_by(arcs["head"], arcs["gain"], size, 1.0).prod()
    with np.errstate(divide="ignore", invalid="ignore"):
        reach_pu = np.where(x_pu > 0, r_pu + x_pu**2 / r_pu, r_pu)
    by_loss = (
        gain * (np.sqrt(held_v.max()) + np.sqrt(greatest_by(arcs["head"], reach_pu, size).sum() * ceiling_pu)) ** 2
    )
    rise = greatest_by(arcs["head"], 2 * (x_pu * supplied_q_pu - r_pu * arcs["least_p_pu"].clip(max=0)), size).sum()
    echo = 2 * gain * greatest_by(arcs["head"], x_pu, size).sum() * charging_pu
    most_v = min(by_loss, gain * (held_v.max() + rise) / (1 - echo) if echo < 1 else np.inf)
    if not np.isfinite(most_v):
        raise NotCoveredError("no_resistance", edges=np.unique(arcs["edge"][np.isinf(reach_pu)]))
    return float(most_v)


def _highest_v(arcs: Records, held_v: Floats, meshed: Bools) -> float:
    """Every rise among the meshes in a row, and then the worst way into a pendant tree."""
    tail, head, gain, size = arcs["tail"], arcs["head"], arcs["gain"], len(held_v)
    rise = (-2 * (arcs["r_pu"] * arcs["least_p_pu"] + arcs["x_pu"] * arcs["least_q_pu"])).clip(0)
    inside, inner = meshed[head], meshed[head] & (held_v[tail] == 0)
    start_v = max(held_v.max(), (held_v[tail] * gain)[inside].max(initial=0))
    among_meshes = start_v + greatest_by(head[inside], rise[inside], size).sum()
    among_meshes *= greatest_by(head[inner], gain[inner], size, 1.0).prod()
    v = np.where(meshed, among_meshes, 0.0)
    for _ in held_v:
        earlier, v = v, np.maximum(v, greatest_by(head[~inside], (v[tail] * gain + rise)[~inside], size))
        if (v == earlier).all():
            break
    return float(v.max())
