"""The arcs of a grid: the ways in which an edge can be used. Their ends are still nodes."""

import numpy as np

from reconfig.certificate.records import ARC
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import CLOSED, OPEN_FROM, OPEN_TO, Grid
from reconfig.grid.topology import Topology
from reconfig.support.arrays import Bools, Floats, Records


def closed_arcs(grid: Grid, topology: Topology, edges: Records, remains: Bools, core: Bools, meshed: Bools) -> Records:
    """Each direction in which an edge can supply. Arc 2e leaves the from end of edge e."""
    first, second, fixed = edges["from_node"].astype(np.int64), edges["to_node"].astype(np.int64), ~grid.operable
    arcs, edge = np.zeros(2 * len(edges), ARC), np.arange(2 * len(edges)) // 2
    tail, head = np.column_stack([first, second]).ravel(), np.column_stack([second, first]).ravel()
    arcs["tail"], arcs["head"], arcs["edge"], arcs["fixed"] = tail, head, edge, fixed[edge]
    square = edges["ratio"] ** 2
    z_pu = np.column_stack([edges["z_pu"], edges["z_pu"] * square]).ravel()
    arcs["gain"], arcs["r_pu"], arcs["x_pu"] = np.column_stack([1 / square, square]).ravel(), z_pu.real, z_pu.imag
    shunts_pu, own_pu = np.column_stack([edges["y_from_pu"], edges["y_to_pu"]]), grid.nodes["shunt_pu"][head]
    arcs["tail_shunt_pu"], arcs["load_g_pu"] = shunts_pu.ravel(), own_pu.real
    arcs["head_shunt_pu"] = shunts_pu[:, ::-1].ravel() + 1j * own_pu.imag

    enters = (topology.inlet[head] > 0) & (topology.section[tail] != topology.section[head])
    usable = remains[edge] & (fixed[edge] | (enters & (grid.operations[edge, CLOSED] >= 0)))
    for chosen, roots in ((remains & fixed, core), (remains, meshed)):  # These edges supply one way only.
        entry = breadth_first(first, second, chosen, roots)[1]
        usable[entry[entry >= 0] ^ 1] = False
    return np.asarray(arcs[usable])


def charging_arcs(grid: Grid, row_of_edge: Records, typical_v: Floats) -> Records:
    edge, at_to_end = np.nonzero((grid.operations[:, [OPEN_TO, OPEN_FROM]] >= 0) & (row_of_edge >= 0)[:, None])
    arcs = np.zeros(len(edge), ARC)
    arcs["tail"] = np.where(at_to_end, grid.edges["to_node"][edge], grid.edges["from_node"][edge])
    arcs["head"], arcs["also"], arcs["edge"], arcs["gain"] = row_of_edge[edge], -1, edge, 1.0
    arcs["mode"], arcs["head_shunt_pu"] = np.where(at_to_end, OPEN_FROM, OPEN_TO), grid.edges["stub_pu"][edge]
    arcs["typical_v"] = typical_v[arcs["tail"]]
    return arcs


def least_drift(arcs: Records, slopes: Floats, most_v: float) -> Floats:
    """The least of a line through zero at each head's typical v, for any v up to the most."""
    return np.asarray(np.minimum(-slopes * arcs["typical_v"], slopes * (most_v - arcs["typical_v"])))
