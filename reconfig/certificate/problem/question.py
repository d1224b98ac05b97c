"""What is to be proved, and the layouts of the cases into which it is split."""

from dataclasses import replace

import numpy as np

from reconfig.certificate.problem.arcs import charging_arcs, closed_arcs, fold_pendants
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.obstacles import covered_edges
from reconfig.certificate.problem.ranges import bound_flows
from reconfig.certificate.problem.stations import Limits, busbar_range, station_arcs, toll_and_constant
from reconfig.certificate.records import ARC, FACTS
from reconfig.grid.flow.meshed import frozen_flow, live_nodes
from reconfig.grid.flow.radial import converged
from reconfig.grid.graphs import without_leaves
from reconfig.grid.model import CLOSED, OFF, OPEN_FROM, OPEN_TO, Grid, Steps
from reconfig.grid.topology import Topology
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes, Records

_ROUNDS = 2


class Question:
    """How little can a radial state lose that supplies the required nodes? The ends of its arcs are nodes."""

    def __init__(self, grid: Grid, topology: Topology, required: Bools, mode: Modes, ceiling_pu: float) -> None:
        """`mode` is a good state. With several steps, the question is asked of the mean demand."""
        weight, one = grid.steps.weight, np.ones(1)
        self._ceiling_pu, self._one_step = ceiling_pu, len(weight) == 1
        self.grid = grid = grid.with_steps(Steps((grid.steps.demand_pu @ weight)[:, None], one, one.astype(bool)))
        self.topology, self.mode = topology, mode
        self.required = (np.bincount(topology.section, required | grid.slack) > 0)[topology.section]
        self._most_open = int(grid.operable.sum()) - len(np.unique(topology.section[self.required])) + 1

        edges, remains = covered_edges(grid)
        self._meshed = without_leaves(topology.first[remains], topology.second[remains], grid.slack)
        closed = closed_arcs(grid, topology, edges, remains, self._meshed)
        typical_w, self._delivered_pu = _usual_flow(grid, mode)
        demand_pu = grid.steps.demand_pu[:, 0]
        for name, values in (("p_pu", demand_pu.real), ("q_pu", demand_pu.imag), ("typical_w", typical_w)):
            closed[name] = values[closed["head"]]
        never_open = (self.required & ~self._meshed)[closed["head"]]
        closed["certain"] = closed["fixed"] | never_open
        charged = grid.operable & (edges["stub_pu"] != 0) & (grid.operations[:, [OPEN_FROM, OPEN_TO]] >= 0).any(axis=1)
        charged[closed["edge"][never_open]] = False
        self._charged = np.flatnonzero(charged)
        row_of_edge = np.where(charged, len(grid.nodes) + np.cumsum(charged) - 1, -1)
        closed["also"] = row_of_edge[closed["edge"]]
        self._arcs = np.concatenate([closed, charging_arcs(grid, row_of_edge, typical_w)], dtype=ARC)
        consuming = _facts(self._arcs, demand_pu[~grid.slack], ceiling_pu, self._one_step)["consuming"][0]
        self.stations = station_arcs(self._arcs, grid.slack, mode, consuming)

    def layout(self, stations: Records, without: Records, rebates: Floats | None = None) -> Layout:
        """For the states that use the arcs `stations`, whose busbars become sources, and none of `without`.

        `rebates` are by arc of an earlier layout of the same states.
        """
        grid, arcs = self.grid, self._arcs
        arcs = arcs[~(np.isin(arcs["edge"], without["edge"]) & (arcs["mode"] == CLOSED))]
        held_v = np.where(grid.slack, grid.set_vm_pu**2, 0.0)
        low_v, high_v, (used, facts) = held_v.copy(), held_v.copy(), self._from(arcs, held_v)
        for _ in range(_ROUNDS if len(stations) else 0):  # Each round has a lower bound on all voltages to start from.
            limits = Limits(1 / facts["least_w"][0], self._ceiling_pu, self._most_open, self._one_step)
            for station in stations:
                node, source_v = station["head"], held_v[station["tail"]]
                low_v[node], high_v[node] = busbar_range(station, source_v, arcs, grid.slack, self.required, limits)
            used, facts = self._from(arcs[~np.isin(arcs["edge"], stations["edge"])], high_v)

        layout = self._numbered(used, facts, low_v, high_v, stations["edge"])
        layout.arcs["rebate"], constant_pu = 0 if rebates is None else rebates, 0.0
        for station in stations:
            node = station["head"]
            feeders = layout.arcs["tail"] == layout.rows + np.count_nonzero(high_v[:node])
            rebate, low, high = layout.arcs["rebate"][feeders].sum(), low_v[node], high_v[node]
            source_v, usual_pu = held_v[station["tail"]], self._delivered_pu[node]
            toll, own_pu = toll_and_constant(station, source_v, low, high, usual_pu, rebate)
            if layout.facts["consuming"][0] and min(toll.real, toll.imag) < 0:  # Such labels know no greatest draw.
                toll, own_pu = 0j, rebate * (1 / high - 1 / low) if rebate else 0.0
            layout.arcs["toll"][feeders], constant_pu = toll, constant_pu + own_pu
        return replace(layout, constant_pu=constant_pu)

    def _from(self, arcs: Records, high_v: Floats) -> tuple[Records, Records]:
        """The arcs that start from the sources, which have a `high_v`, and the facts about them."""
        demand_pu = self.grid.steps.demand_pu[high_v == 0, 0]
        high_v, meshed = np.pad(high_v, (0, len(self._charged))), np.pad(self._meshed, (0, len(self._charged)))
        arcs = arcs[high_v[arcs["head"]] == 0]
        facts = _facts(arcs, demand_pu, self._ceiling_pu, self._one_step)
        facts["least_w"] = 1 / high_v.max()
        if not facts["consuming"][0]:
            bound_flows(arcs, facts, high_v, meshed | (high_v > 0), self._most_open)
        return arcs, facts

    def _numbered(self, arcs: Records, facts: Records, low_v: Floats, high_v: Floats, station_edges: Ints) -> Layout:
        """With pendant trees folded where that is possible, and with the waivers."""
        grid, charged, required = self.grid, self._charged, self.required.copy()
        sources, always_closed = high_v > 0, np.isin(np.arange(len(grid.edges)), station_edges)
        is_row = np.append(~sources, ~always_closed[charged])
        if facts["consuming"][0]:
            folded = fold_pendants(arcs, facts, required, self._meshed, sources)
            is_row[arcs["head"][folded]], always_closed[arcs["edge"][folded]] = False, True
            arcs = arcs[~folded]

        may_be_off = (grid.operations[:, OFF] >= 0) | ~(required[self.topology.first] & required[self.topology.second])
        waived = is_row & np.append(~required, may_be_off[charged])
        waivers = np.zeros(int(waived.sum()), ARC)
        waivers["head"], waivers["mode"] = np.flatnonzero(waived), OFF
        waivers["edge"] = np.append(np.full(len(required), -1), charged)[waived]
        waivers["tail"] = waivers["also"] = -1

        rows, number, at = int(is_row.sum()), np.append(np.cumsum(is_row) - 1, -1), np.flatnonzero(sources)
        number[at] = rows + np.arange(len(at))
        arcs = np.concatenate(
            [arcs[np.lexsort((arcs["mode"], arcs["edge"], number[arcs["tail"]]))], waivers], dtype=ARC
        )
        for name in ("tail", "head", "also"):
            arcs[name] = number[arcs[name]]
        return Layout(arcs, rows, low_v[at], high_v[at], 0.0, facts, always_closed)


def _usual_flow(grid: Grid, mode: Modes) -> tuple[Floats, Complexes]:
    """By node, in `mode`: w, and about the power that it takes in."""
    flow, size = frozen_flow(grid, mode, live := live_nodes(grid, mode)), len(grid.nodes)
    w, delivered_pu = np.ones(size), np.zeros(size, complex)
    if converged(state := flow.solve(flow.grid.found)):
        taken_pu = state.voltage_pu[:, 0] * state.current_pu[:, 0].conj()
        own_pu = flow.grid.steps.demand_pu[:, 0] + flow.grid.nodes["shunt_pu"].conj()
        taken_pu[flow.core.nodes] = state.port_power_pu[:, 0] + own_pu[flow.core.nodes]
        w[live], delivered_pu[live] = abs(state.voltage_pu[:, 0]) ** -2, taken_pu
    return w, delivered_pu


def _facts(arcs: Records, demand_pu: Complexes, ceiling_pu: float, one_step: bool) -> Records:
    facts = np.zeros(1, FACTS)
    plain = not any(arcs[name].any() for name in ("tail_shunt_pu", "head_shunt_pu", "load_g_pu"))
    consuming = plain and (arcs["gain"] == 1).all() and (demand_pu.real >= 0).all() and (demand_pu.imag >= 0).all()
    angle = np.angle(demand_pu.sum()) if consuming else 0.0
    facts["consuming"], facts["one_step"], facts["ceiling_pu"] = consuming, one_step, ceiling_pu
    facts["p_share"], facts["q_share"] = np.cos(angle), np.sin(angle)
    facts["backfeed_pu"] = -demand_pu.real.clip(max=0).sum()
    return facts
