"""The graph that the search sees, for networkx."""

import networkx as nx
import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.model.baseline import baseline_of
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.scenario import scenario_of
from reconfig.grid.model import CLOSED
from reconfig.options import Options


def to_networkx(net: pandapowerNet) -> nx.MultiGraph:
    """The resistance-weighted graph of the buses that can be supplied.

    Nodes are numbered from 0 and have `buses` (several if switches fuse them; none at a star point or an open end),
    `demand_mw`, `source` and `transmission`. Edges have the key (table, index), `resistance_pu` on 1 MVA, `closed`
    and `operable`.
    """
    scenario, graph = scenario_of(baseline_of(net, Options()), Options()), nx.MultiGraph()
    grid, mapped = scenario.grid, scenario.mapped
    transmission = np.bincount(mapped.node_of_bus + 1, scenario.transmission, len(grid.nodes) + 1)[1:] > 0
    for node, (demand, source, high) in enumerate(
        zip(grid.steps.demand_pu[:, 0].real, grid.slack, transmission, strict=True)
    ):
        graph.add_node(node, buses=[], demand_mw=float(demand), source=bool(source), transmission=bool(high))
    for label, node in zip(net.bus.index, mapped.node_of_bus.tolist(), strict=True):
        if node >= 0:
            graph.nodes[node]["buses"].append(label)
    columns = grid.edges, mapped.table_of_edge, mapped.row_of_edge, grid.found == CLOSED, grid.operable
    for edge, table, row, closed, operable in zip(*columns, strict=True):
        key, ends = (TABLES[table], int(net[TABLES[table]].index[row])), (int(edge["from_node"]), int(edge["to_node"]))
        graph.add_edge(*ends, key, resistance_pu=float(edge["z_pu"].real), closed=bool(closed), operable=bool(operable))
    return graph
