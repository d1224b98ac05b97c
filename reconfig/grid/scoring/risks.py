"""The kernel that scores what faults do in a trial state: interruptions, and the least fault current.

A fault on an energised line trips the nearest breaker towards the source, and interrupts all behind that breaker until
switching has separated the fault. Who must then wait for the repair depends on the ties that exist, and not on which
are open, so that part is worked out beforehand. `reliability.py` gives the same figures load by load.
"""

import math
from typing import Any

from reconfig.grid.model import CLOSED, ENS, OPEN_TO, SAIDI, SAIFI
from reconfig.grid.scoring.remote import score_switching_by_hand
from reconfig.grid.sweep.chord import norm2
from reconfig.grid.sweep.records import State, SweepModel, Workspace
from reconfig.support.jit import inner_kernel


@inner_kernel
def copy_exposure(into: Any, given: Any) -> None:
    into.rate, into.switching_hours = given.rate, given.switching_hours
    for index in range(3):
        into.behind[index] = given.behind[index]


@inner_kernel
def _add_faults(zone: Any, more: Any) -> None:
    zone.rate += more.rate
    zone.switching_hours += more.switching_hours


@inner_kernel
def _add_exposure(zone: Any, more: Any) -> None:
    _add_faults(zone, more)
    for index in range(3):
        zone.behind[index] += more.behind[index]


@inner_kernel
def _trip(zone: Any, indices: Any) -> None:
    """A breaker clears the faults gathered in `zone`, at the cost of all behind it."""
    indices[SAIFI] += zone.behind[SAIFI] * zone.rate
    indices[SAIDI] += zone.behind[SAIDI] * zone.switching_hours
    indices[ENS] += zone.behind[ENS] * zone.switching_hours
    zone.rate = zone.switching_hours = 0.0


@inner_kernel
def _add_open_line(net: SweepModel, state: State, zone: Any, arc: int) -> None:
    """The faults of a line that is charged from this end, or is a link, unless a breaker here clears them."""
    edge, side = arc >> 1, arc & 1
    line = net.risks.edges[edge]
    is_link = state.mode[edge] == CLOSED and net.link_of_edge[edge] >= 0 and (side == 0 or line.protected[0] != 0)
    if (is_link or state.mode[edge] == OPEN_TO - side) and not line.protected[side]:
        _add_faults(zone, line)


@inner_kernel
def score_interruptions(net: SweepModel, state: State, work: Workspace, feeders: int) -> None:
    """Put in `work.feeder` what each traced feeder adds to the indices, and what it exposes the core to."""
    swept, exposed, size = work.swept, work.exposed, work.total[0].swept_nodes
    for at in range(size):
        exposed[at].rate = exposed[at].switching_hours = 0.0
        for index in range(3):
            exposed[at].behind[index] = 0.0 if at < feeders else net.risks.nodes[swept[at].node].weight[index]
            if at < feeders:
                work.feeder[at].indices[index] = 0.0
    for at in range(size - 1, feeders - 1, -1):
        here, zone = swept[at], exposed[at]
        if not here.live:
            continue
        indices, feeding = work.feeder[here.feeder].indices, net.risks.edges[here.arc >> 1]
        for position in range(net.arc_start[here.node], net.arc_start[here.node + 1]):
            _add_open_line(net, state, zone, net.arcs[position])
        if feeding.protected[1 - (here.arc & 1)]:
            _trip(zone, indices)
        _add_faults(zone, feeding)
        if feeding.protected[here.arc & 1]:
            _trip(zone, indices)
        _add_exposure(exposed[here.up], zone)
        for index in (SAIDI, ENS):
            indices[index] += net.risks.nodes[here.node].waiting[index]
    for at in range(feeders):
        _add_open_line(net, state, exposed[at], net.arcs[net.head_position[work.heads[at]]])
        copy_exposure(work.feeder[at], exposed[at])
    if net.risks.has_remote:
        score_switching_by_hand(net, state, work, feeders)


@inner_kernel
def score_core_zones(net: SweepModel, state: State, work: Workspace, feeders: int, whole: bool) -> None:
    """Put in `work.total` what the faults add that a breaker of the core clears, as on a ring that no switch opens."""
    zones, indices = work.zones, work.total[0].core_indices
    for index in range(3):
        indices[index] = 0.0
    for at in range(len(zones)):
        copy_exposure(zones[at], net.risks.zones[at])
        for index in (SAIDI, ENS):
            indices[index] += net.risks.zones[at].waiting[index]
    for head in range(len(state.feeder) if len(zones) else 0):
        arc, sums = net.arcs[net.head_position[head]], work.feeder[head] if whole else state.feeder[head]
        for traced in range(0 if whole else feeders):
            sums = work.feeder[traced] if work.heads[traced] == head else sums
        edge = net.edges[arc >> 1]
        _add_exposure(zones[net.risks.nodes[edge.to_node if arc & 1 else edge.from_node].zone], sums)
    for at in range(len(zones) - 1, 0, -1):
        _trip(zones[at], indices)
        _add_exposure(zones[net.risks.zones[at].above], zones[at])


@inner_kernel
def fault_current_shortfall(net: SweepModel, work: Workspace, at: int, feeders: int) -> float:
    """The share by which a swept node's impedance to the source is too high. Its parent must have had its turn."""
    here, risks, own = work.swept[at], net.risks, work.exposed[at]
    node, own.gate = risks.nodes[here.node], at
    if at < feeders:
        own.fault_z_pu = node.source_z_pu
        return 0.0
    edge, parent = risks.edges[here.arc >> 1], work.exposed[here.up]
    square = edge.fault_ratio * edge.fault_ratio
    if edge.in_mesh:
        row, own.gate = risks.nodes[work.swept[parent.gate].node].mesh_row, parent.gate
        own.fault_z_pu = work.exposed[parent.gate].fault_z_pu + risks.mesh_z_pu[row + node.mesh_column]
    elif here.arc & 1:
        own.fault_z_pu = (parent.fault_z_pu + edge.fault_z_pu) * square
    else:
        own.fault_z_pu = parent.fault_z_pu * (1 / square) + edge.fault_z_pu
    return float(math.sqrt(norm2(own.fault_z_pu)) / node.max_fault_z_pu - 1) if here.live else 0.0
