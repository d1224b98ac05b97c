"""The kernel that scores what faults do in a trial state: interruptions, and the least fault current.

A fault on an energised line trips the nearest breaker towards the source, and interrupts all behind that breaker until
switching has separated the fault. Who must then wait for the repair depends on the ties that exist, and not on which
are open, so that part is worked out beforehand. `reliability.py` gives the same figures load by load.
"""

import math

from reconfig.grid.model import CLOSED, ENS, OPEN_TO, SAIDI, SAIFI
from reconfig.grid.sweep.chord import norm2
from reconfig.grid.sweep.records import State, SweepModel, Workspace
from reconfig.support.arrays import Records
from reconfig.support.jit import inner_kernel


@inner_kernel
def _trip(zone: Records, sums: Records) -> None:
    """A breaker clears the faults gathered in `zone`, at the cost of all behind it."""
    sums["indices"][SAIFI] += zone["behind"][SAIFI] * zone["rate"]
    sums["indices"][SAIDI] += zone["behind"][SAIDI] * zone["switching_hours"]
    sums["indices"][ENS] += zone["behind"][ENS] * zone["switching_hours"]
    zone["rate"] = zone["switching_hours"] = 0.0


@inner_kernel
def score_interruptions(net: SweepModel, state: State, work: Workspace, feeders: int) -> None:
    """Put in `work.feeder` what each traced feeder adds to the indices."""
    swept, exposed, size = work.swept, work.exposed, work.total[0].swept_nodes
    for at in range(size):
        exposed[at].rate = exposed[at].switching_hours = 0.0
        for index in range(3):
            exposed[at].behind[index] = net.risks.nodes[swept[at].node].weight[index]
            if at < feeders:
                work.feeder[at].indices[index] = 0.0
    for at in range(size - 1, feeders - 1, -1):
        here, zone = swept[at], exposed[at]
        if not here.live:
            continue
        sums, feeding, parent = work.feeder[here.feeder], net.risks.edges[here.arc >> 1], exposed[here.up]
        for position in range(net.arc_start[here.node], net.arc_start[here.node + 1]):
            edge, side = net.arcs[position] >> 1, net.arcs[position] & 1
            is_link = state.mode[edge] == CLOSED and net.link_of_edge[edge] >= 0 and side == 0
            if (is_link or state.mode[edge] == OPEN_TO - side) and not net.risks.edges[edge].protected[side]:
                zone.rate += net.risks.edges[edge].rate
                zone.switching_hours += net.risks.edges[edge].switching_hours
        if feeding.protected[1 - (here.arc & 1)]:
            _trip(zone, sums)
        zone.rate += feeding.rate
        zone.switching_hours += feeding.switching_hours
        if feeding.protected[here.arc & 1]:
            _trip(zone, sums)
        parent.rate += zone.rate
        parent.switching_hours += zone.switching_hours
        for index in range(3):
            parent.behind[index] += zone.behind[index]
            if index != SAIFI:
                sums.indices[index] += (
                    net.risks.nodes[here.node].waiting[index] + zone.behind[index] * feeding.waiting_hours
                )


@inner_kernel
def fault_current_shortfall(net: SweepModel, work: Workspace, at: int, feeders: int) -> float:
    """The share by which a swept node's impedance to the source is too high. Its parent must have had its turn."""
    here, risks = work.swept[at], net.risks
    if at < feeders:
        work.exposed[at].fault_z_pu = risks.nodes[here.node].source_z_pu
        return 0.0
    edge, upstream = risks.edges[here.arc >> 1], work.exposed[here.up].fault_z_pu
    square = edge.fault_ratio * edge.fault_ratio
    z_pu = (upstream + edge.fault_z_pu) * square if here.arc & 1 else upstream * (1 / square) + edge.fault_z_pu
    work.exposed[at].fault_z_pu = z_pu
    return float(math.sqrt(norm2(z_pu)) / risks.nodes[here.node].max_fault_z_pu - 1) if here.live else 0.0
