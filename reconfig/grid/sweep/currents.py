"""Kernels for the currents in a sweep, those of the links included (see `reconfig.grid.sweep.links`)."""

from reconfig.grid.sweep.chord import demand_at, norm2
from reconfig.grid.sweep.links import Links
from reconfig.grid.sweep.records import SweepModel, Workspace
from reconfig.support.jit import inner_kernel


@inner_kernel
def draw_currents(net: SweepModel, links: Links, work: Workspace, step: int) -> None:
    """Give each swept node the current that it draws itself, at its present voltage."""
    swept, size = work.swept, work.total[0].swept_nodes
    for at in range(size):
        here = swept[at]
        vm2 = norm2(here.v)
        power = demand_at(net, here.node, here.s, vm2) if net.voltage_dependent else here.s
        scale = 1 / vm2
        here.i = (complex(power.real * scale, -power.imag * scale) + here.y) * here.v
    for at in range(work.total[0].links):
        link = work.links[at]
        edge, current = net.edges[links.edge[link]], work.link_current_pu[link, step]
        swept[work.swept_of_node[edge.from_node]].i += current * work.link_tap[link] * (1 / norm2(work.link_tap[link]))
        swept[work.swept_of_node[edge.to_node]].i -= current


@inner_kernel
def correct_links(links: Links, work: Workspace, step: int) -> float:
    """Move the link currents to close the gaps in voltage across the links, and return the largest weighted square."""
    swept, change = work.swept, 0.0
    for at in range(work.total[0].links):
        link = work.links[at]
        edge, tap = work.edges[links.edge[link]], work.link_tap[link]
        behind = swept[work.swept_of_node[edge.from_node]].v * tap.conjugate() * (1 / norm2(tap))
        gap = behind - swept[work.swept_of_node[edge.to_node]].v - edge.z_pu * work.link_current_pu[link, step]
        work.link_gap_pu[link] = gap
        change = max(change, 1e4 * norm2(gap))
    for at in range(work.total[0].links):
        link = work.links[at]
        for cell in range(links.row_start[link], links.row_start[link + 1]):
            work.link_current_pu[link, step] += links.admittance_pu[cell] * work.link_gap_pu[links.column[cell]]
    return change
