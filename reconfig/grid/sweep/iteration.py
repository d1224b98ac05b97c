"""The AC load flow of a radial state: backward-forward sweeps on the feeders, chord steps on the core.

Phase shifts do not change the flow on a feeder, so each is solved with a real voltage at its head. Where a generator
on a feeder holds its voltage, the sweeps are those of `reconfig.grid.sweep.newton`.
"""

import math

from reconfig.grid.model import CLOSED, DARK, OPEN_TO
from reconfig.grid.sweep.chord import balance_core, move_core, norm2, solve_core
from reconfig.grid.sweep.core import Factors
from reconfig.grid.sweep.currents import correct_links, draw_currents
from reconfig.grid.sweep.links import Links
from reconfig.grid.sweep.newton import follow_ports, linearise, step_forward
from reconfig.grid.sweep.records import State, SweepModel, Workspace
from reconfig.grid.sweep.taps import MOVED, ROUGH_TOLERANCE_PU, SETTLED, UNDECIDED, follow_taps, play_round, reset_taps
from reconfig.support.jit import inner_kernel

TOLERANCE_PU = 1e-9
MOST_SWEEPS = 150


@inner_kernel
def trace(net: SweepModel, state: State, work: Workspace, feeders: int) -> None:
    """Lay out the first `feeders` feeders of `work.heads` in sweep order."""
    swept, size, links, holders, at = work.swept, feeders, 0, 0, 0
    regulated = len(work.taps) > 0
    while at < size:
        here = swept[at]
        if at < feeders:
            begin = net.head_position[work.heads[at]]
            end, arc = begin + 1, net.arcs[begin]
            edge = net.edges[arc >> 1]
            here.node = edge.to_node if arc & 1 else edge.from_node
            here.feeder, here.arc, here.y, here.live = at, -1, 0j, edge.kind != DARK
        else:
            begin, end = net.arc_start[here.node], net.arc_start[here.node + 1]
            if len(net.held_vm_pu) and here.live and net.held_vm_pu[here.node] > 0:
                holders += 1
            if regulated:
                work.swept_of_node[here.node] = at
        here.stub_g = 0.0
        for position in range(begin, end):
            arc = net.arcs[position]
            index, backwards = arc >> 1, arc & 1
            mode = state.mode[index]
            if mode != CLOSED:
                for step in range(work.least.shape[1] if len(work.least) else 0):
                    work.least[len(net.nodes) + index, step] = 0.0
                if mode == OPEN_TO - backwards and here.live:
                    here.y += net.edges[index].stub_pu
                    here.stub_g += net.edges[index].stub_pu.real
                continue
            if arc ^ 1 == here.arc:
                continue
            edge = work.edges[index]
            if here.live:
                here.y += edge.y_to_pu if backwards else edge.y_from_pu
            if net.link_of_edge[index] >= 0:
                work.swept_of_node[here.node] = at
                if here.live and not backwards:
                    work.links[links] = net.link_of_edge[index]
                    links += 1
            elif size < len(swept):
                child = swept[size]
                size += 1
                child.up, child.arc, child.feeder, child.live = at, arc, here.feeder, here.live
                if backwards:
                    child.node, child.y = edge.from_node, edge.y_from_pu
                    child.gain, child.z = edge.ratio, edge.z_pu * edge.ratio * edge.ratio
                else:
                    child.node, child.y = edge.to_node, edge.y_to_pu
                    child.gain, child.z = 1 / edge.ratio, edge.z_pu
                child.y = child.y + net.nodes[child.node].shunt_pu if here.live else 0j
        at += 1
    work.total[0].swept_nodes, work.total[0].links, work.total[0].holders = size, links, holders


@inner_kernel
def _backward(work: Workspace, feeders: int) -> None:
    """Add to each node's current those of all below it."""
    swept, size = work.swept, work.total[0].swept_nodes
    for at in range(size - 1, feeders - 1, -1):
        here = swept[at]
        swept[here.up].i += complex(here.gain * here.i.real, here.gain * here.i.imag)


@inner_kernel
def _forward(work: Workspace, feeders: int) -> float:
    """Drop the voltages along the feeders, and return the largest squared change."""
    swept, change = work.swept, 0.0
    for at in range(feeders, work.total[0].swept_nodes):
        here = swept[at]
        above = swept[here.up].v
        voltage = complex(here.gain * above.real, here.gain * above.imag) - here.z * here.i
        change = max(change, norm2(voltage - here.v))
        here.v = voltage
    return change


@inner_kernel
def _iterate(
    net: SweepModel,
    links: Links,
    core: Factors,
    work: Workspace,
    feeders: int,
    step: int,
    whole: bool,
    tolerance_pu: float,
) -> bool:
    """Sweep from the voltages in the workspace, and tell whether they converge."""
    swept, size, earlier = work.swept, work.total[0].swept_nodes, math.inf
    holding, with_core = work.total[0].holders > 0, whole and len(core.diagonal) > 0
    for count in range(MOST_SWEEPS):
        work.total[0].work += size + (3 * len(core.branches) if whole else 0)
        draw_currents(net, links, work, step)
        if holding:
            linearise(net, work, feeders)
        else:
            _backward(work, feeders)
        change = 0.0
        for again in range(1 + holding if with_core else 0):
            if again:
                follow_ports(net, core, work, feeders)
            balance_core(net, core, work, feeders, step)
            change = solve_core(core, work)
        if with_core:
            move_core(net, core, work, feeders, step)
        change = max(change, step_forward(net, work, feeders) if holding else _forward(work, feeders))
        change = max(change, correct_links(links, work, step))
        if change < tolerance_pu**2:
            check = 0.0
            for at in range(size):
                check += norm2(swept[at].v)
            return check < math.inf  # max() passes over NaN.
        if count % 6 == 5:
            if not change < earlier:
                break
            earlier = change
    return False


@inner_kernel
def _start(net: SweepModel, core: Factors, state: State, work: Workspace, feeders: int, step: int, whole: bool) -> None:
    """Take the first guess of the voltages from the state."""
    swept, holding = work.swept, work.total[0].holders > 0
    for at in range(work.total[0].swept_nodes):
        here = swept[at]
        here.v = state.voltage_pu[here.node, step]
        here.s = net.demand_pu[here.node, step] if here.live and at >= feeders else 0j
        if at < feeders:
            here.v = math.sqrt(norm2(here.v))
        elif holding:  # Two reactive powers hold the same voltage. From no load, Newton's method finds the lesser.
            here.v = here.gain * swept[here.up].v
    for at in range(work.total[0].links):
        work.link_current_pu[work.links[at], step] = state.link_current_pu[work.links[at], step]
    if whole:
        for at in range(len(core.buses)):
            work.core_voltage_pu[at, step] = state.voltage_pu[core.buses[at].node, step]


@inner_kernel
def sweep(
    net: SweepModel, links: Links, core: Factors, state: State, work: Workspace, feeders: int, step: int, whole: bool
) -> bool:
    """Solve one step of the traced feeders, and the core too if `whole`, and tell whether that converged.

    Taps start where they were found, and must settle. Without convergence the workspace holds the currents at nominal
    voltage, which can still guide a search.
    """
    swept, regulated = work.swept, len(work.taps) > 0
    verdict, converged, started = MOVED, False, False
    if regulated:
        reset_taps(net, work, feeders, whole)
    while verdict in (MOVED, UNDECIDED):
        rough = regulated and verdict == MOVED
        if rough and follow_taps(net, links, work):
            trace(net, state, work, feeders)
        if not started:
            _start(net, core, state, work, feeders, step, whole)
            started = True
        converged = _iterate(
            net, links, core, work, feeders, step, whole, ROUGH_TOLERANCE_PU if rough else TOLERANCE_PU
        )
        verdict = play_round(net, state, work, feeders, step, whole, rough) if converged and regulated else SETTLED
    for at in range(len(work.taps)):
        work.tap_position[at, step] = work.taps[at].followed
    converged = converged and verdict == SETTLED
    if not converged:
        for at in range(work.total[0].swept_nodes):
            here = swept[at]
            here.v, here.s = 1.0, net.demand_pu[here.node, step] if here.live and at >= feeders else 0j
        for at in range(work.total[0].links):
            work.link_current_pu[work.links[at], step] = 0j
    if work.total[0].holders > 0 or not converged:
        draw_currents(net, links, work, step)
        _backward(work, feeders)
    return converged
