"""The paper's stages on a grid: Laguerre cells by optimal transport, and a shortest-path tree in each."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from reconfig.grid.model import Grid
from reconfig.grid.topology import Topology
from reconfig.support.arrays import Bools, Floats, Ints

_TINY_PU = 1e-14
_GAP, _MOST_ROUNDS = 1e-3, 30


@dataclass(frozen=True)
class Sections:
    """The graph on which customers are assigned. Fixed edges cannot be cut, so each section is one vertex."""

    topology: Topology
    stations: Ints
    """The substation nodes, which are also the first vertices."""
    vertex: Ints
    """By node."""
    edge: Ints
    ends: Ints
    resistance_pu: Floats
    """That of the edge, and of the fixed paths from its ends to the nodes that stand for their sections."""

    @property
    def size(self) -> int:
        return int(self.vertex.max()) + 1

    def closed(self, entering: Ints) -> Bools:
        """The closed edges, given the edge by which each vertex is fed."""
        return self.topology.tree(np.append(self.edge[entering[entering >= 0]], self.edge))


def sections_of(grid: Grid, topology: Topology) -> Sections:
    first, second, fixed, size = topology.first, topology.second, ~topology.operable, len(grid.nodes)
    resistance_pu = np.asarray(abs(grid.edges["z_pu"].real) + _TINY_PU)
    edge, stations = np.flatnonzero(topology.operable), np.flatnonzero(topology.root & ~grid.upstream)
    anchor, touched = np.zeros(topology.sections, dtype=np.int64), np.append(first[edge], second[edge])
    anchor[topology.section[touched]] = touched
    anchors = np.append(stations, anchor[1:])
    vertex, offset_pu = np.zeros(size, dtype=np.int64), np.zeros(size)
    vertex[anchors] = np.arange(len(anchors))
    if fixed.any():
        offset_pu, _, nearest = _shortest_paths(size, first[fixed], second[fixed], resistance_pu[fixed], anchors)
        vertex = vertex[np.maximum(nearest, 0)]
    edge = edge[topology.section[first[edge]] != topology.section[second[edge]]]
    ends = np.column_stack([vertex[first[edge]], vertex[second[edge]]])
    length_pu = resistance_pu[edge] + offset_pu[first[edge]] + offset_pu[second[edge]]
    return Sections(topology, stations, vertex, edge, ends, length_pu)


def _shortest_paths(size: int, first: Ints, second: Ints, length: Floats, sources: Ints) -> tuple[Floats, Ints, Ints]:
    """For each vertex: the distance to the nearest source, the edge towards it, and that source."""
    key = np.minimum(first, second) * size + np.maximum(first, second)
    by_length = np.argsort(length, kind="stable")
    keys, shortest = np.unique(key[by_length], return_index=True)
    edge = by_length[shortest]
    graph = csr_array((length[edge], (first[edge].astype(np.int32), second[edge].astype(np.int32))), (size, size))
    distance, parent, source = dijkstra(graph, False, sources, return_predecessors=True, min_only=True)
    own, entering = np.flatnonzero(parent >= 0), np.full(size, -1)
    entering[own] = edge[np.searchsorted(keys, np.minimum(own, parent[own]) * size + np.maximum(own, parent[own]))]
    return distance, entering, source


def nearest_trees(sections: Sections) -> tuple[Bools, Ints]:
    """Every customer on its path of least resistance: the closed edges, and the substation of each vertex."""
    sources = np.arange(len(sections.stations))
    _, entering, cell = _shortest_paths(
        sections.size, sections.ends[:, 0], sections.ends[:, 1], sections.resistance_pu, sources
    )
    return sections.closed(entering), cell


def transport_trees(grid: Grid, sections: Sections) -> tuple[Bools, bool]:
    """The closed edges of the shortest-path trees in the cells that SDOT-MCF gives, and whether its prices converged.

    Both costs are losses: r p^2 on the core, and on a feeder resistance times demand times a typical feeder's flow.
    Generation on the feeders is credited to the nearest substation. A substation's transformers give its capacity and
    the other ratings bound the flows. If no assignment meets them, first the bounds and then the capacities are lifted.
    """
    topology = sections.topology
    closed, cell = nearest_trees(sections)
    if len(sections.stations) == 1 or grid.slack[sections.stations].all():
        return closed, True  # All prices are equal.
    from reconfig.transport import FlexibleSupply, Geodesic, InfeasibleError, Problem, solve

    core, index = topology.core, np.cumsum(topology.core) - 1
    power_mw = grid.steps.demand_pu.real @ grid.steps.weight
    net_mw = np.bincount(sections.vertex[~core], power_mw[~core], sections.size)
    demand_mw, endpoints = np.maximum(net_mw, 0), index[sections.stations]
    if not demand_mw.any():
        return closed, True
    supply_mw = np.bincount(endpoints[cell], demand_mw - net_mw, core.sum()) - power_mw[core]
    feeder_mw = demand_mw.sum() / max((closed & (core[topology.first] != core[topology.second])).sum(), 1)
    edges = grid.edges[topology.core_edge]
    edges = edges[edges["from_node"] != edges["to_node"]]
    arcs = np.column_stack([index[edges["from_node"]], index[edges["to_node"]]])
    rating_mw = np.minimum(edges["max_from_pu"], edges["max_to_pu"])
    inflow_mw = np.bincount(arcs.ravel(), np.repeat(rating_mw, 2), len(supply_mw)) + supply_mw
    capacity_mw = np.where(grid.slack[sections.stations], np.inf, np.maximum(inflow_mw[endpoints], 0))
    # A substation's only branch needs no bound besides the capacity.
    alone = endpoints[(np.bincount(arcs.ravel(), minlength=len(supply_mw))[endpoints] == 1) & (capacity_mw < np.inf)]
    bound_mw = np.where(np.isin(arcs, alone).any(axis=1), np.inf, rating_mw)
    cost = Geodesic(
        edges=sections.ends,
        lengths=sections.resistance_pu * feeder_mw,
        sources=np.arange(len(endpoints)),
        vertices=sections.size,
    )
    for bound, capacity in ((bound_mw, capacity_mw), (np.inf, capacity_mw), (np.inf, np.inf)):
        with suppress(InfeasibleError):
            problem = Problem(
                supply=supply_mw,
                arcs=arcs,
                arc_cost=np.maximum(edges["z_pu"].real, 1e-3 * abs(edges["z_pu"])) + _TINY_PU,
                lower=-bound,
                upper=bound,
                endpoints=endpoints,
                capacity=capacity,
                demand=demand_mw,
                cost=cost,
                flexible=FlexibleSupply(nodes=index[grid.slack]),
            )
            solution = solve(problem, tolerance=_GAP, max_iterations=_MOST_ROUNDS)
            return sections.closed(np.asarray(solution.predecessor_edge)), solution.converged
    return closed, False
