"""The fast AC load flow of radial states, as the rest of the package uses it."""

import copy
import threading
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from reconfig.grid.graphs import adjacency
from reconfig.grid.model import DARK, Grid, Steps, sum_by
from reconfig.grid.scoring.score import DIVERGED, LEAST_RATING_PU, commit, evaluate
from reconfig.grid.sweep.core import Core, Factors
from reconfig.grid.sweep.links import Links, links_of
from reconfig.grid.sweep.records import (
    EXPOSED_NODE,
    FEEDER,
    LINEAR_NODE,
    PLACE,
    STEP,
    SWEPT_NODE,
    TAP,
    TOTAL,
    WORST,
    CoreEquivalent,
    State,
    SweepModel,
    Workspace,
)
from reconfig.grid.topology import Topology, substation_of
from reconfig.support.arrays import Bools, Floats, Modes, Records
from reconfig.support.by_address import Address, address_of


class Flow:
    """Solves any radial state of one grid. Threads may share it."""

    def __init__(self, grid: Grid, topology: Topology, typical: Modes) -> None:
        """`typical` is a state near which the core is linearised."""
        self.grid, self.topology, size = grid, topology, len(grid.nodes)
        self.links = links_of(grid, topology)
        load_pu = grid.steps.demand_pu @ grid.steps.weight
        if not grid.slack[topology.core].all():
            station = substation_of(grid, topology, typical)
            load_pu = sum_by(np.where(topology.core | (station < 0), np.arange(size), station), load_pu, size)
        ends = np.append(topology.first[~topology.core_edge], topology.second[~topology.core_edge])
        feeders = np.bincount(ends, minlength=size) * topology.core
        self.heads = int(feeders.sum())
        self.holders = int((~np.isnan(grid.set_vm_pu) & ~topology.core).sum())
        """How many nodes on feeders hold their voltage."""
        self.core = Core(grid, topology, load_pu, (feeders > 0) & bool(self.holders))
        self.port_of_head = np.repeat(np.arange(len(self.core.nodes)), feeders[topology.core])
        self._local = threading.local()
        self._evaluator: Address = None
        self._tracked: list[Floats] | None = None
        self.no_equivalent = CoreEquivalent(np.empty((0, 0), complex), np.empty((0, 0), complex), np.empty((0, 0)))

    @cached_property
    def net(self) -> SweepModel:
        grid, topology, nodes = self.grid, self.topology, self.grid.nodes
        arc_start, arcs = adjacency(len(nodes), topology.first, topology.second, ~topology.core_edge)
        head_position = np.flatnonzero(np.repeat(topology.core, np.diff(arc_start)))
        head_of_arc = np.full(2 * len(grid.edges), -1)
        head_of_arc[arcs[head_position]] = np.arange(self.heads)
        rated = np.isfinite(nodes["max_p_pu"]) | np.isfinite(nodes["max_s_pu"]) | nodes["standby"]
        return SweepModel(
            nodes=nodes,
            edges=grid.edges,
            operations=grid.operations,
            arc_start=arc_start,
            arcs=arcs,
            core_index=self.core.index,
            head_position=head_position,
            head_of_arc=head_of_arc,
            link_of_edge=np.where(topology.link, np.cumsum(topology.link) - 1, -1),
            demand_pu=np.ascontiguousarray(grid.steps.demand_pu),
            weight=grid.steps.weight,
            checked=grid.steps.checked,
            voltage_dependent=bool(nodes["constant_current"].any() or nodes["constant_impedance"].any()),
            held_vm_pu=grid.set_vm_pu if self.holders else np.empty(0),
            rated_sources=bool(rated.any()),
            risks=grid.risks,
            regulation=grid.regulation.placed(topology.first, topology.second, topology.core, topology.core_edge),
        )

    def with_steps(self, steps: Steps) -> "Flow":
        """The same grid at other operating points."""
        other = copy.copy(self)
        other.grid, other._local = self.grid.with_steps(steps), threading.local()
        demand_pu = np.ascontiguousarray(steps.demand_pu)
        other.net = self.net._replace(demand_pu=demand_pu, weight=steps.weight, checked=steps.checked)
        return other

    def with_nodes(self, nodes: Records) -> "Flow":
        """The same grid with other limits, dark costs or shunts."""
        other = copy.copy(self)
        other.grid, other.net = replace(self.grid, nodes=nodes), self.net._replace(nodes=nodes)
        return other

    def with_taps(self, positions: Floats) -> "Flow":
        """The same grid, with each tap changer starting from another position."""
        other, changers = copy.copy(self), self.net.regulation.changers.copy()
        changers["start"] = positions
        regulation = self.net.regulation._replace(changers=changers)
        other.grid, other.net = replace(self.grid, regulation=regulation), self.net._replace(regulation=regulation)
        return other

    def with_risks(self, **changes: Any) -> "Flow":
        """The same grid with other limits on the reliability indices (`most`), or other prices (`price_pu`)."""
        other, risks = copy.copy(self), self.grid.risks._replace(**changes)
        other.grid, other.net = replace(self.grid, risks=risks), self.net._replace(risks=risks)
        return other

    @property
    def work_done(self) -> int:
        """The nodes that the calling thread has swept so far."""
        return int(self.workspace.total["work"][0])

    def tracking(self) -> "Flow":
        """The same grid, remembering for each limit how near any state came to meeting it."""
        other = copy.copy(self)
        other._local, other._tracked = threading.local(), []
        return other

    def least_excess(self) -> Floats:
        """For each node, then each edge: the excess over its limit that every state tracked had in some step."""
        least = np.min([self.workspace.least, *(self._tracked or ())], axis=0)[:, self.net.checked]
        return np.asarray(np.where(np.isfinite(least), least, 0).max(axis=1, initial=0))

    def excess(self, state: State) -> Floats:
        """For each node, then each edge: the largest excess over a limit in `state`."""
        self.workspace.worst["excess"] = 0
        self.solve(state.mode, state)
        return self.workspace.worst["excess"].astype(float)

    @property
    def holds_voltage(self) -> bool:
        """Whether taps, or generators on feeders, answer a change of load. The fixed-current model misses that."""
        return bool(self.holders) or self.grid.regulated

    @property
    def core_responds(self) -> bool:
        """Whether the core's voltages follow the load, so that solving a few feeders alone is not exact."""
        return bool(len(self.core.factors.diagonal))

    @property
    def workspace(self) -> Workspace:
        """The calling thread's own."""
        if not hasattr(self._local, "workspace"):
            size, steps, links = len(self.grid.nodes), len(self.net.weight), len(self.links.edge)
            buses, feeders = len(self.core.nodes), max(self.heads, 2)
            items, ports = size + len(self.grid.edges), min(self.holders, len(self.core.factors.vm_slope))
            regulation, taps = self.grid.regulation, np.zeros(len(self.grid.regulation.changers), TAP)
            taps["followed"] = np.nan
            edges, branches, link_tap = (
                array.copy() if len(taps) else array
                for array in (self.grid.edges, self.core.factors.branches, self.links.tap)
            )
            self._local.workspace = Workspace(
                heads=np.zeros(feeders, np.int64),
                edges=edges,
                branches=branches,
                link_tap=link_tap,
                taps=taps,
                tap_position=np.zeros((len(taps), steps)),
                measured_pu=np.zeros(len(regulation.controllers)),
                swept=np.zeros(size + feeders, SWEPT_NODE),
                swept_of_node=np.zeros(size if links or len(taps) else 0, np.int64),
                voltage_pu=np.zeros((size + feeders, steps), complex),
                current_pu=np.zeros((size + feeders, steps), complex),
                links=np.zeros(links, np.int64),
                link_current_pu=np.zeros((links, steps), complex),
                link_gap_pu=np.zeros(links, complex),
                feeder=np.zeros(feeders, FEEDER),
                feeder_power_pu=np.zeros((feeders, steps), complex),
                core_voltage_pu=np.zeros((buses, steps), complex),
                core_power_pu=np.zeros(buses, complex),
                unknowns=np.zeros(len(self.core.factors.diagonal) + 1),
                step=np.zeros(steps, STEP),
                step_loss_pu=np.zeros((steps, DARK + 1)),
                worst=np.zeros(items, WORST),
                least=np.full((items if self._tracked is not None else 0, steps), np.inf),
                exposed=np.zeros(size + feeders if len(self.net.risks.nodes) else 0, EXPOSED_NODE),
                zones=np.zeros(len(self.net.risks.zones), EXPOSED_NODE),
                linear=np.zeros(size + feeders if self.holders else 0, LINEAR_NODE),
                ports=np.zeros(ports, np.int64),
                port_equations=np.zeros((ports, ports + 1)),
                total=np.zeros(1, TOTAL),
            )
            if self._tracked is not None:
                self._tracked.append(self._local.workspace.least)
        workspace: Workspace = self._local.workspace
        return workspace

    def free_memory(self) -> None:
        """Drop what the next load flow can build again."""
        self._local = threading.local()
        vars(self).pop("net", None)

    def solve(self, mode: Modes, start: State | None = None) -> State:
        """The load flow of a radial state, starting from the voltages of `start` if given."""
        state, work = self.unsolved(mode, start), self.workspace
        evaluate(*self._whole(state))
        if work.total["swept_nodes"][0] != self.heads + len(self.grid.nodes) - len(self.core.nodes):
            raise AssertionError("the switch state is not radial")
        commit(self.net, self.core.factors, state, work, self.heads, True)
        return state

    def evaluator(self, state: State) -> Address:
        """The address of `evaluate` for this grid and its states."""
        self._evaluator = self._evaluator or address_of(evaluate, *self._whole(state))
        return self._evaluator

    def _whole(self, state: State) -> tuple[SweepModel, Links, Factors, CoreEquivalent, State, Workspace, int, bool]:
        return self.net, self.links, self.core.factors, self.no_equivalent, state, self.workspace, self.heads, True

    def unsolved(self, mode: Modes, start: State | None = None) -> State:
        """A state that has only its modes, and a first guess of the voltages."""
        size, steps = len(self.grid.nodes), len(self.net.weight)
        if start is None:
            voltage_pu = np.ones((size, steps), complex)
            voltage_pu[self.core.nodes] = self.core.voltage_pu[:, None]
            if (source_vm_pu := self.grid.steps.source_vm_pu) is not None:
                sources = voltage_pu[external := self.grid.nodes["external"]]
                voltage_pu[external] = np.where(np.isnan(source_vm_pu), sources, sources / abs(sources) * source_vm_pu)
        else:
            voltage_pu = start.voltage_pu.copy()
        state = State(
            mode=mode.copy(),
            place=np.full((size, 4), -1, np.int32).view(PLACE)[:, 0],
            voltage_pu=voltage_pu,
            current_pu=np.zeros((size, steps), complex),
            link_current_pu=np.zeros((len(self.links.edge), steps), complex),
            feeder=np.zeros(self.heads, FEEDER),
            feeder_power_pu=np.zeros((self.heads, steps), complex),
            port_power_pu=np.zeros((len(self.core.nodes), steps), complex),
            tap_position=np.repeat(self.grid.regulation.changers["start"][:, None], steps, axis=1),
            total=np.zeros(1, TOTAL),
        )
        state.total["operations"] = self.grid.operations_of(mode)
        return state

    def core_equivalent(self, state: State) -> CoreEquivalent:
        """The core linearised at `state`: what it charges for, and allows of, each bus's feeders."""
        voltage_pu = state.voltage_pu[self.core.nodes]
        slope_pu = np.bincount(self.port_of_head, state.feeder["slope_pu"], len(self.core.nodes)).astype(float)
        series = self.core.series_by_step(self.net.regulation, state.tap_position)
        capacity_pu = np.maximum(abs(state.port_power_pu), 1e-9) * self.core.headroom(voltage_pu, *series)
        sources = self.grid.nodes[self.core.nodes]
        rating_pu = np.maximum(np.minimum(sources["max_p_pu"], sources["max_s_pu"]), LEAST_RATING_PU)
        slack = self.grid.slack[self.core.nodes]
        capacity_pu[slack] = rating_pu[slack, None]
        price = np.ascontiguousarray(self.core.prices(voltage_pu, slope_pu, *series))
        return CoreEquivalent(state.port_power_pu.copy(), price, capacity_pu)


def converged(state: State) -> bool:
    return bool(state.total["violation"][0] < DIVERGED)


def hangs_from(flow: Flow, state: State, sources: Bools) -> Bools:
    """The `sources`, which are nodes of the core, and the nodes on their feeders."""
    return np.asarray(sources | np.append(sources[flow.core.nodes[flow.port_of_head]], False)[state.place["head"]])


def violation(state: State) -> float:
    return float(state.total["violation"][0])


def operations(state: State) -> int:
    return int(state.total["operations"][0])


def loss_kw(state: State) -> float:
    """NaN if the load flow did not converge."""
    return 1e3 * float(state.total["loss_pu"][0]) if converged(state) else float("nan")
