"""The arcs of a grid: the ways in which an edge can be used. Their ends are still nodes."""

import numpy as np

from reconfig.certificate.labels import lift
from reconfig.certificate.records import ARC, PATH
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import CLOSED, OPEN_FROM, OPEN_TO, TRANSFORMER, Grid
from reconfig.grid.topology import Topology
from reconfig.support.arrays import Bools, Floats, Records


def closed_arcs(grid: Grid, topology: Topology, edges: Records, remains: Bools, meshed: Bools) -> Records:
    """Each direction in which an edge can supply. Arc 2e leaves the from end of edge e."""
    first, second, fixed = edges["from_node"].astype(np.int64), edges["to_node"].astype(np.int64), ~grid.operable
    arcs, edge = np.zeros(2 * len(edges), ARC), np.arange(2 * len(edges)) // 2
    tail, head = np.column_stack([first, second]).ravel(), np.column_stack([second, first]).ravel()
    arcs["tail"], arcs["head"], arcs["edge"], arcs["fixed"] = tail, head, edge, fixed[edge]
    arcs["station"] = grid.slack[tail] | (edges["kind"][edge] == TRANSFORMER)
    square = edges["ratio"] ** 2
    z_pu = np.column_stack([edges["z_pu"], edges["z_pu"] * square]).ravel()
    arcs["gain"], arcs["r_pu"], arcs["x_pu"] = np.column_stack([1 / square, square]).ravel(), z_pu.real, z_pu.imag
    shunts_pu, own_pu = np.column_stack([edges["y_from_pu"], edges["y_to_pu"]]), grid.nodes["shunt_pu"][head]
    arcs["tail_shunt_pu"], arcs["load_g_pu"] = shunts_pu.ravel(), own_pu.real
    arcs["head_shunt_pu"] = shunts_pu[:, ::-1].ravel() + 1j * own_pu.imag

    enters = (topology.inlet[head] > 0) & (topology.section[tail] != topology.section[head])
    usable = remains[edge] & (fixed[edge] | (enters & (grid.operations[edge, CLOSED] >= 0)))
    for chosen, roots in ((remains & fixed, grid.slack), (remains, meshed)):  # These edges supply one way only.
        entry = breadth_first(first, second, chosen, roots)[1]
        usable[entry[entry >= 0] ^ 1] = False
    return np.asarray(arcs[usable])


def charging_arcs(grid: Grid, row_of_edge: Records, typical_w: Floats) -> Records:
    edge, at_to_end = np.nonzero((grid.operations[:, [OPEN_TO, OPEN_FROM]] >= 0) & (row_of_edge >= 0)[:, None])
    arcs = np.zeros(len(edge), ARC)
    arcs["tail"] = np.where(at_to_end, grid.edges["to_node"][edge], grid.edges["from_node"][edge])
    arcs["head"], arcs["also"], arcs["edge"], arcs["gain"] = row_of_edge[edge], -1, edge, 1.0
    arcs["mode"], arcs["head_shunt_pu"] = np.where(at_to_end, OPEN_FROM, OPEN_TO), grid.edges["stub_pu"][edge]
    arcs["typical_w"] = typical_w[arcs["tail"]]
    return arcs


def fold_pendants(arcs: Records, facts: Records, required: Bools, meshed: Bools, slack: Bools) -> Bools:
    """Add the label of each tree that every state holds to the bus it hangs from, which is then required too.

    Returns the arcs that are spent.
    """
    size = len(meshed)
    own = np.zeros((size, 5))
    own[arcs["head"], 1], own[arcs["head"], 2] = arcs["p_pu"], arcs["q_pu"]
    names, anywhere = ("cost_pu", "p_pu", "q_pu", "p_slope", "q_slope"), np.zeros(1, PATH)
    anywhere["w_low"], anywhere["w_high"] = facts["least_w"], np.inf
    pendant = np.flatnonzero(~meshed[arcs["head"]] & ~slack[arcs["tail"]])
    entry = dict(zip(arcs["head"][pendant].tolist(), pendant.tolist(), strict=True))
    children, folded = np.bincount(arcs["tail"], minlength=size), np.zeros(len(arcs), dtype=bool)
    arcs["p_pu"] = arcs["q_pu"] = 0
    leaves = [bus for bus in entry if not children[bus] and required[bus]]
    while leaves:
        arc = arcs[entry[bus := leaves.pop()]]
        below, w = (*own[bus].tolist(), 0.0, 0.0, 0.0), max(arc["typical_w"], facts["least_w"][0])
        tail = int(arc["tail"])
        own[tail] += lift(facts[0], arc, anywhere[0], anywhere[0], below, w)[:5]
        folded[entry[bus]], required[tail] = True, True
        children[tail] -= 1
        if tail in entry and not children[tail]:
            leaves.append(tail)
    for column, name in enumerate(names):
        arcs[name] = own[arcs["head"], column]
    return folded
