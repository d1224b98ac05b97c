"""What is to be proved, and the layouts of the cases into which it is split."""

import numpy as np

from reconfig.certificate.problem.arcs import charging_arcs, closed_arcs
from reconfig.certificate.problem.core import Core
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.obstacles import covered_edges
from reconfig.certificate.problem.pendants import fold_pendants
from reconfig.certificate.problem.ranges import bound_flows
from reconfig.certificate.problem.tangents import limit_tangents
from reconfig.certificate.records import ARC, FACTS
from reconfig.grid.flow.meshed import phasors_of
from reconfig.grid.graphs import breadth_first, without_leaves
from reconfig.grid.model import CLOSED, OFF, OPEN_FROM, OPEN_TO, Grid, Steps
from reconfig.grid.topology import Topology, no_load_voltages
from reconfig.support.arrays import Bools, Complexes, Floats, Modes, Records

_FEWEST_FEEDERS, _FEWEST_IF_CONSUMING = 2, 6
"""A busbar with fewer stays on its feeder. That is exact, but the labels multiply; less so without backfeed."""
_LEAST_TOLL = -0.01
"""As a share of the greatest. One-sided labels pay no negative toll, so they serve only if none is lower."""
_COLLAPSED_V = 0.01
_CURVATURE_FORWARD, _CURVATURE_BACKWARD = 1.2, 0.9
"""Load lowers the voltage, so that its loss grows faster than its square. Backfeed raises it."""


class Question:
    """How little can a radial state lose that supplies the required nodes? The ends of its arcs are nodes."""

    def __init__(self, grid: Grid, topology: Topology, required: Bools, mode: Modes, ceiling_pu: float) -> None:
        """`mode` is a good state. With several steps, the question is asked of the mean demand."""
        weight, one = grid.steps.weight, np.ones(1)
        self.grid = grid = grid.with_steps(Steps((grid.steps.demand_pu @ weight)[:, None], one, one.astype(bool)))
        self.topology, self.mode, self._ceiling_pu = topology, mode, ceiling_pu
        self.required = (np.bincount(topology.section, required | grid.slack) > 0)[topology.section]
        self._most_open = int(grid.operable.sum()) - len(np.unique(topology.section[self.required])) + 1

        self._edges, remains, core = covered_edges(grid)
        self._fixed, self._usual_pu = remains & ~grid.operable, _usual_voltages(grid, mode)
        self._meshed = without_leaves(topology.first[remains], topology.second[remains], core)
        self._charged, arcs = self._all_arcs(remains, core)
        self.least_core = self._core_of(core, arcs[:0])
        """It has only what no tree can hold."""
        self._high_v = np.zeros(len(core))
        self._high_v[core] = self.least_core.highest_v(ceiling_pu)
        self._arcs, self._facts = self._from(arcs, self._high_v, self.least_core)
        self.stations = self._station_arcs()

    def _all_arcs(self, remains: Bools, core: Bools) -> tuple[Records, Records]:
        """The edges that have a row, and the arcs."""
        grid, demand_pu = self.grid, self.grid.steps.demand_pu[:, 0]
        typical_v = np.abs(self._usual_pu) ** 2
        closed = closed_arcs(grid, self.topology, self._edges, remains, core, self._meshed)
        for name, values in (("p_pu", demand_pu.real), ("q_pu", demand_pu.imag), ("typical_v", typical_v)):
            closed[name] = values[closed["head"]]
        first, second = grid.ends
        on_the_way = without_leaves(first[remains], second[remains], core | self.required)
        never_open = (on_the_way & ~self._meshed)[closed["head"]]
        closed["certain"] = closed["fixed"] | never_open
        may_charge = (grid.operations[:, [OPEN_FROM, OPEN_TO]] >= 0).any(axis=1)
        charged = grid.operable & (self._edges["stub_pu"] != 0) & may_charge
        charged[closed["edge"][never_open]] = False
        row_of_edge = np.where(charged, len(grid.nodes) + np.cumsum(charged) - 1, -1)
        closed["also"] = row_of_edge[closed["edge"]]
        return np.flatnonzero(charged), np.concatenate([closed, charging_arcs(grid, row_of_edge, typical_v)], dtype=ARC)

    def _station_arcs(self) -> Records:
        """The arcs that the good state closes to a busbar with many feeders, which is worth adding to the core."""
        closed, near = self._arcs[self._arcs["mode"] == CLOSED], self.topology.core | self.least_core.nodes
        feeders = np.bincount(closed["tail"], minlength=len(near))[closed["head"]]
        fewest = _FEWEST_IF_CONSUMING if self._facts["consuming"][0] else _FEWEST_FEEDERS + ~near[closed["head"]]
        direct = near[closed["head"]] | self.grid.slack[closed["tail"]]
        return np.asarray(closed[direct & (self.mode[closed["edge"]] == CLOSED) & (feeders >= fewest)])

    def core_with(self, stations: Records) -> Core:
        """In the states that use these arcs."""
        return self._core_of(self.least_core.nodes, stations)

    def core_at(self, core: Core, mode: Modes) -> Core:
        """The same core, whose prices will fit another state."""
        return Core(self.grid, self._edges, core.nodes, core.edges, _usual_voltages(self.grid, mode))

    def _core_of(self, nodes: Bools, stations: Records) -> Core:
        (first, second), closed, keep = self.grid.ends, self._fixed.copy(), nodes.copy()
        closed[stations["edge"]] = keep[stations["head"]] = True
        nodes = without_leaves(first[closed], second[closed], keep)
        return Core(self.grid, self._edges, nodes, closed & nodes[first] & nodes[second], self._usual_pu)

    def layout(self, core: Core, without: Records, known_v: Floats | None = None) -> Layout:
        """For the states that have this core and none of the arcs `without`. It still lacks the core's prices.

        `known_v` bounds the v at each node of the core in those states.
        """
        arcs = self._arcs[~(np.isin(self._arcs["edge"], without["edge"]) & (self._arcs["mode"] == CLOSED))]
        if core is self.least_core and not len(without) and known_v is None:
            return self._numbered(arcs, self._facts.copy(), core, self._high_v)
        high_v, inside = self._high_v.copy(), core.edges[arcs["edge"]]
        for arc in downward(arcs[inside & (arcs["mode"] == CLOSED)], self.least_core.nodes):
            drop = 2 * (arc["r_pu"] * arc["least_p_pu"] + arc["x_pu"] * arc["least_q_pu"])
            most_v = min(arc["gain"] * high_v[arc["tail"]] - drop, 1 / self._facts["least_w"][0])
            high_v[arc["head"]] = max(most_v, _COLLAPSED_V)
        if known_v is not None:
            high_v[core.nodes] = np.minimum(high_v[core.nodes], known_v.clip(_COLLAPSED_V))
        return self._numbered(*self._from(arcs[~inside], high_v, core), core, high_v)

    def _from(self, arcs: Records, high_v: Floats, core: Core) -> tuple[Records, Records]:
        """The arcs that start from the core, whose nodes have a `high_v`, and the facts about them."""
        demand_pu, tolls = self.grid.steps.demand_pu[~core.nodes, 0], core.usual_tolls()
        high_v, meshed = np.pad(high_v, (0, len(self._charged))), np.pad(self._meshed, (0, len(self._charged)))
        arcs = arcs[high_v[arcs["head"]] == 0]
        forward = min(tolls.real.min(), tolls.imag.min()) >= _LEAST_TOLL * abs(tolls).max()
        facts = _facts(arcs, demand_pu, self._usual_flows_pu(arcs), self._ceiling_pu, forward)
        facts["least_w"] = 1 / high_v.max()
        if len(arcs) and not facts["consuming"][0]:
            bound_flows(arcs, facts, high_v, meshed | (high_v > 0), self._most_open)
        return arcs, facts

    def _usual_flows_pu(self, arcs: Records) -> Complexes:
        """About what each arc delivers in the good state; nothing if it is not used, or has no impedance."""
        entry, edges = (
            breadth_first(*self.grid.ends, self.mode == CLOSED, self.grid.slack)[1],
            self._edges[arcs["edge"]],
        )
        used = (arcs["mode"] == CLOSED) & (edges["z_pu"] != 0)
        used[used] = entry[arcs["head"][used]] >> 1 == arcs["edge"][used]
        behind_pu = self._usual_pu[edges["from_node"]] / (edges["ratio"] * np.exp(1j * edges["shift_rad"]))
        current_pu = (behind_pu - self._usual_pu[edges["to_node"]]) / np.where(used, edges["z_pu"], 1)
        return np.asarray(used * np.where(arcs["tail"] == edges["from_node"], 1, -1) * behind_pu * current_pu.conj())

    def _numbered(self, arcs: Records, facts: Records, core: Core, high_v: Floats) -> Layout:
        """With pendant trees folded, and with the waivers."""
        grid, charged, required, always_closed = self.grid, self._charged, self.required.copy(), core.edges.copy()
        is_row = np.append(~core.nodes, ~always_closed[charged])
        folded = fold_pendants(
            arcs, facts, required, np.pad(self._meshed, (0, len(charged)), constant_values=1), core.nodes
        )
        is_row[arcs["head"][folded]], always_closed[arcs["edge"][folded]] = False, True
        arcs = arcs[~folded]
        if not facts["consuming"][0]:
            limit_tangents(arcs, facts, is_row, self._usual_flows_pu(arcs))

        may_be_off = (grid.operations[:, OFF] >= 0) | ~(required[self.topology.first] & required[self.topology.second])
        waived = is_row & np.append(~required, may_be_off[charged])
        waivers = np.zeros(int(waived.sum()), ARC)
        waivers["head"], waivers["mode"] = np.flatnonzero(waived), OFF
        waivers["edge"] = np.append(np.full(len(required), -1), charged)[waived]
        waivers["tail"] = waivers["also"] = -1
        waivers["typical_v"] = 1

        rows, number, at = int(is_row.sum()), np.append(np.cumsum(is_row) - 1, -1), np.flatnonzero(core.nodes)
        number[at] = rows + np.arange(len(at))
        arcs = np.concatenate(
            [arcs[np.lexsort((arcs["mode"], arcs["edge"], number[arcs["tail"]]))], waivers], dtype=ARC
        )
        for name in ("tail", "head", "also"):
            arcs[name] = number[arcs[name]]
        arcs["stiffness_pu"] = np.inf
        return Layout(arcs, rows, core.anchor_v, high_v[at], 0.0, facts, always_closed)


def downward(arcs: Records, roots: Bools) -> Records:
    """The arcs of a forest, each after the one above it."""
    order, entry = breadth_first(arcs["tail"].copy(), arcs["head"].copy(), np.ones(len(arcs), dtype=bool), roots)
    return np.asarray(arcs[entry[order[roots.sum() :]] >> 1])


def _usual_voltages(grid: Grid, mode: Modes) -> Complexes:
    """By node, in `mode`; without load if there is no solution, and one where there is no supply."""
    if (voltage_pu := phasors_of(grid, mode)) is None:
        voltage_pu = no_load_voltages(grid.edges, *breadth_first(*grid.ends, mode == CLOSED, grid.slack), grid.start_pu)
    return np.where(np.isfinite(voltage_pu), voltage_pu, 1.0)


def _facts(arcs: Records, demand_pu: Complexes, usual_pu: Complexes, ceiling_pu: float, forward: bool) -> Records:
    """`forward` says that no draw lessens the loss of the core."""
    facts = np.zeros(1, FACTS)
    plain = not any(arcs[name].any() for name in ("tail_shunt_pu", "head_shunt_pu", "load_g_pu"))
    loads = (demand_pu.real >= 0).all() and (demand_pu.imag >= 0).all()
    facts["consuming"], facts["ceiling_pu"] = forward and plain and loads and (arcs["gain"] == 1).all(), ceiling_pu
    facts["p_sign"] = facts["q_sign"] = facts["p_share"] = 1
    if facts["consuming"][0]:
        facts["p_share"], facts["q_share"] = np.cos(angle := np.angle(demand_pu.sum())), np.sin(angle)
    else:
        for name, part in (("p_sign", usual_pu.real), ("q_sign", usual_pu.imag)):
            facts[name] = -1 if part @ abs(part) < 0 else 1
        facts["backfeed_pu"] = -(facts["p_sign"] * demand_pu.real).clip(max=0).sum()
    facts["ac_curvature"] = _CURVATURE_FORWARD if facts["p_sign"][0] > 0 else _CURVATURE_BACKWARD
    return facts
