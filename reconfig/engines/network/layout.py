"""What is understood of a pandapower network."""

import networkx as nx
import numpy as np
from pandapower import pandapowerNet
from pandapower.topology import create_nxgraph

from reconfig.adapter.columns import in_service
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.model.survey import role_labels, source_ratings
from reconfig.engines.states import Solved
from reconfig.grid.model import CLOSED
from reconfig.records import Layout
from reconfig.support.arrays import Ints


def layout_of(scenario: Scenario, busbars: Ints, found: Solved | None) -> Layout:
    net, grid, topology = scenario.net, scenario.grid, scenario.topology
    dark = ~scenario.supplied_as_found & in_service(net.bus)
    return Layout(
        transmission_buses=int(scenario.transmission.sum()),
        substations=net.bus.index[np.setdiff1d(busbars, [-1])].tolist(),
        operable_switches=int((scenario.mapped.edge_of_switch >= 0).sum()),
        operable_branches=int(topology.operable.sum()),
        exchangeable=topology.exchangeable,
        loops_to_open=topology.loops(grid.found == CLOSED),
        fixed_loops=topology.fixed_loops,
        islands=_islands(net, net.bus.index[dark].tolist()),
        loss_kw=found.figures.loss_kw if found else None,
        approximated=scenario.approximated,
        more_with_switchable_all=scenario.permissions.more_with_all,
        roles=role_labels(scenario),
        source_ratings=source_ratings(scenario),
    )


def _islands(net: pandapowerNet, dark: list[int]) -> list[list[int]]:
    if not dark:
        return []
    graph = create_nxgraph(net, include_dclines=False).subgraph(dark)
    return sorted(sorted(map(int, island)) for island in nx.connected_components(graph))
