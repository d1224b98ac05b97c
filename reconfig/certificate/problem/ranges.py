"""Bounds on the flows and the voltage that hold in every state below the ceiling, where power may flow backward.

They may be crude. The core divides the rows into regions, and no subtree leaves its own.
"""

import numpy as np
from scipy.sparse import csr_array

from reconfig.certificate.problem.obstacles import NotCoveredError
from reconfig.certificate.records import ANY_FLOW_PU
from reconfig.grid.model import CLOSED, components
from reconfig.support.arrays import Bools, Floats, Ints, Records

_ROUNDS, _SETTLED = 6, 0.999
"""Less voltage allows less charging, and so less voltage again. Each round narrows the bound."""
_WORTHS = (0, 3, 10, 30, 100)
"""Prices of load in a knapsack of resistances, as multiples of their mean ratio. Each gives a bound."""


def greatest_by(group: Ints, values: Floats, size: int, least: float = 0.0) -> Floats:
    greatest = np.full(size, least)
    np.maximum.at(greatest, group, values)
    return greatest


class _Regions:
    """Its results are by arc. `high_v` is zero except in the core."""

    def __init__(self, arcs: Records, high_v: Floats, meshed: Bools, most_open: int) -> None:
        self._arcs, self._high_v, self._meshed, self._most_open, self._size = (
            arcs,
            high_v,
            meshed,
            most_open,
            len(high_v),
        )
        self._inner = high_v[arcs["tail"]] == 0
        self._region = components(self._size, arcs["tail"][self._inner], arcs["head"][self._inner])
        self._of_arc, self._follows = self._region[arcs["head"]], successors(arcs, self._size)

    def greatest(self, by_arc: Floats) -> Floats:
        return np.asarray(greatest_by(self._of_arc, by_arc, self._size)[self._of_arc])

    def total(self, by_arc: Floats) -> Floats:
        """No state has a greater sum in the region: it has one arc for each bus and edge, and few lines open."""
        arcs, closed = self._arcs, self._arcs["mode"] == CLOSED
        by_bus, by_line = (greatest_by(arcs["head"][part], by_arc[part], self._size) for part in (closed, ~closed))
        open_lines = np.minimum(np.bincount(self._region, by_line), np.sort(by_line)[::-1][: self._most_open].sum())
        pairs, pair = np.unique(arcs["edge"] * self._size + self._of_arc, return_inverse=True)
        by_edge = np.bincount(pairs % self._size, greatest_by(pair, by_arc, len(pairs)), len(open_lines))
        return np.asarray(np.minimum(np.bincount(self._region, by_bus) + open_lines, by_edge)[self._of_arc])

    def least_draw(self, own_pu: Floats) -> Floats:
        """Over the walks that never turn straight back, which include the subtrees.

        Sweep k makes it true of subtrees k arcs deep. Pendant trees come first, so that the floor nets them out.
        """
        arcs, follows, inside = self._arcs, self._follows, self._meshed[self._arcs["head"]]
        pendant = (arcs["mode"] == CLOSED) & ~inside
        least_pu, floor_pu = np.full(len(arcs), np.inf), -self.total(-own_pu)
        for swept in (~inside, inside):
            for _ in range(self._size):
                onward_pu = follows @ np.where(arcs["certain"], least_pu, least_pu.clip(max=0))
                earlier_pu, least_pu = least_pu, np.where(swept, np.maximum(own_pu + onward_pu, floor_pu), least_pu)
                if (least_pu == earlier_pu).all():
                    break
            pendant_pu = follows @ np.where(pendant, np.where(arcs["certain"], least_pu, least_pu.clip(max=0)), 0)
            floor_pu = np.maximum(floor_pu, -self.total(np.where(pendant, 0, -own_pu - pendant_pu)))
        return np.where(np.isfinite(least_pu), least_pu, 0.0)  # No state uses the others.

    def first_bound_v(self, ceiling_pu: float, charging_pu: Floats) -> Floats:
        """By all the power that can flow backward, or else by the loss that a rise would cause."""
        arcs, r_pu, x_pu = self._arcs, self._arcs["r_pu"], self._arcs["x_pu"]
        gain, start_v = np.exp(self.total(np.log(arcs["gain"]))), self.greatest(self._high_v[arcs["tail"]])
        with np.errstate(divide="ignore", invalid="ignore"):
            reach_pu = np.where(x_pu > 0, r_pu + x_pu**2 / r_pu, r_pu)
            by_loss = gain * (np.sqrt(start_v) + np.sqrt(self.total(reach_pu) * ceiling_pu)) ** 2
            rise = self.total(2 * (x_pu * self.total(-arcs["q_pu"]) - r_pu * arcs["least_p_pu"].clip(max=0)))
            echo = 2 * gain * self.total(x_pu) * self.total(charging_pu)
            most_v = np.minimum(by_loss, np.where(echo < 1, gain * (start_v + rise) / (1 - echo), np.inf))
        if (unbounded := ~np.isfinite(most_v)).any():
            raise NotCoveredError("no_resistance", edges=np.unique(arcs["edge"][unbounded & np.isinf(reach_pu)]))
        return np.asarray(most_v)

    def _rise_by_backfeed(self, own_pu: Floats, r_pu: Floats) -> Floats:
        """The most that 2 r times the backward part of this draw adds up to along a path.

        Only its last arcs have any, whose own loads do not use up all the backfeed. Their r is bounded as a knapsack.
        """
        back_pu, loads_pu = self.total(-own_pu), own_pu.clip(0)
        worth = self.total(r_pu) / (self.total(loads_pu) + back_pu + 1e-12)
        reach_pu = [self.total(r_pu - step * worth * loads_pu) + step * worth * back_pu for step in _WORTHS]
        return np.asarray(2 * back_pu * np.min(reach_pu, axis=0))

    def highest_v(self, own_q_pu: Floats) -> Floats:
        """The rises among the meshes, and then the worst way into a pendant tree."""
        arcs, inside = self._arcs, self._meshed[self._arcs["head"]]
        tail, head, gain, r_pu = arcs["tail"], arcs["head"], arcs["gain"], arcs["r_pu"]
        rise = (-2 * (r_pu * arcs["least_p_pu"] + arcs["x_pu"] * arcs["least_q_pu"])).clip(0)
        # Loads offset the charging beside them. On a line, r P + x Q lies between r P and r (P + ratio Q).
        own_ratio = arcs["x_pu"] / np.where(r_pu > 0, r_pu, np.inf)
        ratio = self.greatest(own_ratio * (inside & self._inner))
        line = inside & (r_pu > 0) & (own_ratio <= ratio)
        on_lines = sum(self._rise_by_backfeed(arcs["p_pu"] + share * own_q_pu, r_pu * line) for share in (0, ratio))
        among_meshes = np.minimum(self.total(rise * inside), self.total(rise * (inside & ~line)) + on_lines)
        among_meshes += self.greatest(self._high_v[tail] * gain * inside)
        among_meshes *= np.exp(self.total(np.log(gain) * (inside & self._inner)))
        v = np.maximum(self._high_v, greatest_by(head[inside], among_meshes[inside], self._size))
        for _ in range(self._size):
            earlier, v = v, np.maximum(v, greatest_by(head[~inside], (v[tail] * gain + rise)[~inside], self._size))
            if (v == earlier).all():
                break
        return self.greatest(np.maximum(v[head], v[tail]))


def bound_flows(arcs: Records, facts: Records, high_v: Floats, meshed: Bools, most_open: int) -> None:
    """Fill in the least and the most that each arc draws, and the least w."""
    ceiling_pu, regions = float(facts["ceiling_pu"][0]), _Regions(arcs, high_v, meshed, most_open)
    charging_pu = arcs["tail_shunt_pu"].imag.clip(0) + arcs["head_shunt_pu"].imag.clip(0)
    reactor_pu = -arcs["tail_shunt_pu"].imag.clip(max=0) - arcs["head_shunt_pu"].imag.clip(max=0)
    arcs["least_p_pu"] = regions.least_draw(arcs["p_pu"])
    most_v = regions.first_bound_v(ceiling_pu, charging_pu)
    for _ in range(_ROUNDS):
        floor_pu = -regions.total(-arcs["q_pu"]) - regions.total(charging_pu) * most_v
        arcs["least_q_pu"] = regions.least_draw(arcs["q_pu"] - charging_pu * most_v).clip(floor_pu)
        earlier_v, most_v = most_v, np.minimum(most_v, regions.highest_v(arcs["q_pu"] - charging_pu * most_v))
        if (most_v > _SETTLED * earlier_v).all():
            break
    facts["least_w"] = 1 / most_v.max(initial=high_v.max())

    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(arcs["x_pu"] > 0, arcs["x_pu"] / arcs["r_pu"], 0.0)
    ratio = np.maximum(ratio, regions.greatest(np.where(high_v[arcs["tail"]] == 0, ratio, 0.0)))
    arcs["most_p_pu"] = ceiling_pu - regions.least_draw(-arcs["p_pu"] - arcs["load_g_pu"] * most_v)
    most_q_pu = ceiling_pu * ratio - regions.least_draw(-arcs["q_pu"] - reactor_pu * most_v)
    arcs["most_q_pu"] = most_q_pu.clip(max=ANY_FLOW_PU)


def successors(arcs: Records, size: int) -> csr_array:
    """A row for each arc, with ones at the arcs that leave its head by another edge."""
    ones, index, shape = np.ones(len(arcs)), np.arange(len(arcs)), (len(arcs), size)
    pairs = (
        csr_array((ones, (index, arcs["head"])), shape) @ csr_array((ones, (index, arcs["tail"])), shape).T
    ).tocoo()
    onward = arcs["edge"][pairs.row] != arcs["edge"][pairs.col]
    return csr_array((pairs.data[onward], (pairs.row[onward], pairs.col[onward])), (len(arcs), len(arcs)))
