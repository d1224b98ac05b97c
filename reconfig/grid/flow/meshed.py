"""The fast AC load flow of any switch state: radial or meshed, with or without dead parts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reconfig.grid.flow.radial import Flow, converged, loss_kw, violation
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import CLOSED, OFF, OPEN_FROM, OPEN_TO, Grid, Steps, reached
from reconfig.grid.sweep.records import State
from reconfig.grid.topology import no_load_voltages, topology_of
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes

JOINT_PU = 1e-7j
"""Stands in for the zero impedance of a bus-bus switch, which a mesh cannot take."""


@dataclass(frozen=True)
class FlowSummary:
    """The figures are NaN if the load flow does not converge."""

    converged: bool
    violation: float
    loss_kw: float
    min_vm_pu: float
    max_vm_pu: float
    max_use: float
    """The highest current, as a share of its limit."""
    live: Bools
    """By node: whether it has supply."""


def live_nodes(grid: Grid, mode: Modes) -> Bools:
    closed = mode == CLOSED
    return reached(len(grid.nodes), grid.edges["from_node"][closed], grid.edges["to_node"][closed], grid.slack)


def summary_of(grid: Grid, mode: Modes) -> FlowSummary:
    """Each call factorises the meshes anew, so it costs several times as much as `Flow.solve`."""
    flow = frozen_flow(grid, mode, live := live_nodes(grid, mode))
    return _summary(flow, flow.solve(flow.grid.found), live)


def phasors_of(grid: Grid, mode: Modes) -> Complexes | None:
    """By node, in the first step: the voltage with its true angle; NaN without supply. None without convergence."""
    flow = frozen_flow(grid, mode, live := live_nodes(grid, mode))
    return _phasors(flow, state, live) if converged(state := flow.solve(flow.grid.found)) else None


def details_of(grid: Grid, mode: Modes) -> tuple[FlowSummary, Floats, Complexes]:
    """The summary, the excess over the limit of each node and then edge, and the voltages as in `phasors_of`."""
    flow = frozen_flow(grid, mode, live := live_nodes(grid, mode))
    state = flow.solve(flow.grid.found)
    with np.errstate(invalid="ignore", divide="ignore"):  # It may not have converged.
        return _summary(flow, state, live), _excess(flow, grid, mode, live), _phasors(flow, state, live)


def _excess(flow: Flow, grid: Grid, mode: Modes, live: Bools) -> Floats:
    """Of the one state that this frozen flow has solved."""
    excess = np.zeros(len(live) + len(mode))
    excess[np.append(np.flatnonzero(live), len(live) + _energised(grid, mode, live)[0])] = flow.workspace.worst[
        "excess"
    ]
    return excess


def _phasors(flow: Flow, state: State, live: Bools) -> Complexes:
    topology, voltage_pu = flow.topology, state.voltage_pu[:, 0]
    on_feeders = (flow.grid.found == CLOSED) & ~topology.core_edge & ~topology.link
    order, entry = breadth_first(topology.first, topology.second, on_feeders, topology.core)
    turned = no_load_voltages(flow.workspace.edges, order, entry, voltage_pu)
    phasor_pu = np.full(len(live), np.nan + 0j)
    phasor_pu[live] = np.where(topology.core, voltage_pu, voltage_pu * turned / abs(turned))
    return phasor_pu


def summaries_by_step(grid: Grid, mode: Modes) -> Iterator[tuple[FlowSummary, Floats, Floats]]:
    """For each step on its own: the summary, the excess over the limit of each node and then edge, and the voltages."""
    flow = frozen_flow(grid, mode, live := live_nodes(grid, mode))
    steps = flow.grid.steps
    for step in range(len(steps.weight)):
        source_vm_pu = None if steps.source_vm_pu is None else steps.source_vm_pu[[step]]
        part = flow.with_steps(Steps(steps.demand_pu[:, [step]], np.ones(1), np.ones(1, dtype=bool), source_vm_pu))
        state, vm_pu = part.solve(part.grid.found), np.full(len(live), np.nan)
        vm_pu[live] = abs(state.voltage_pu[:, 0])
        yield _summary(part, state, live), _excess(part, grid, mode, live), vm_pu


def _summary(flow: Flow, state: State, live: Bools) -> FlowSummary:
    extremes = flow.workspace.step
    vm_pu = np.sqrt([extremes["min_vm2"].min(), extremes["max_vm2"].max()]) if converged(state) else [np.nan] * 2
    use = math.sqrt(extremes["max_use2"].max()) if converged(state) else np.nan
    return FlowSummary(converged(state), violation(state), loss_kw(state), float(vm_pu[0]), float(vm_pu[1]), use, live)


def _energised(grid: Grid, mode: Modes, live: Bools) -> tuple[Ints, Ints, Ints]:
    """The edges under voltage, and the ends of all edges. An open edge becomes a loop at the end that charges it."""
    first, second = grid.ends
    first, second = np.where(mode == OPEN_FROM, second, first), np.where(mode == OPEN_TO, first, second)
    return np.flatnonzero(live[first] & (mode != OFF)), first, second


def frozen_flow(grid: Grid, mode: Modes, live: Bools) -> Flow:
    """The `live` part, where `mode` is the only state."""
    (kept, first, second), node = _energised(grid, mode, live), np.cumsum(live) - 1
    edges, operations = grid.edges[kept], np.full((len(kept), 4), -1, np.int8)
    edges["from_node"], edges["to_node"] = node[first[kept]], node[second[kept]]
    edges["z_pu"][edges["z_pu"] == 0], edges["downward"] = JOINT_PU, 0
    operations[np.arange(len(kept)), mode[kept]] = 0
    steps = replace(grid.steps, demand_pu=grid.steps.demand_pu[live])
    # The voltages as found differ across each tie, which leads Newton's method astray once a short one is closed.
    start_pu = np.where(grid.slack, grid.start_pu, np.nan)
    sources = grid.slack[live], grid.set_vm_pu[live], start_pu[live]
    regulation = grid.regulation.within(live, kept)
    frozen = Grid(grid.nodes[live], edges, operations, steps, grid.upstream[live], *sources, regulation=regulation)
    return Flow(frozen, topology_of(frozen, ~np.isnan(frozen.set_vm_pu)), frozen.found)
