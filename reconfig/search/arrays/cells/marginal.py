"""Cells by marginal loss: the paper's problem with the loss on the feeders quadratic too.

With all operable edges closed, the flow of least loss puts every customer on shortest paths, where an edge's length is
its marginal loss and each substation charges for transmission. Such paths tie everywhere, so the flow breaks the ties.
"""

from contextlib import suppress

import numpy as np

from reconfig.grid.model import Grid
from reconfig.grid.topology import Topology
from reconfig.support.arrays import Bools, Floats

_GAP = 1e-3
_LEAST_RESISTANCE = 1e-5
"""As a share of the median. It stands in for that of a switch."""
_STANDBY_RESISTANCE = 1e4
"""Likewise. It keeps a standby source from supplying what another can."""
_NODES_TIMES_ROUNDS, _MOST_ROUNDS = 20_000, 8
"""Ties are opened in rounds, each from a new flow. More rounds give a better tree, and large grids can afford few."""


def marginal_trees(grid: Grid, topology: Topology, *, bounded: bool, in_rounds: bool = True) -> tuple[Bools, bool]:
    """The closed edges of the trees in the cells, and whether the flows were solved within their gap.

    If `bounded`, the flows keep to the ratings of the branches and sources, unless no flow can.
    """
    usable, converged = np.ones(len(grid.edges), dtype=bool), True
    rounds = int(np.clip(_NODES_TIMES_ROUNDS // len(grid.nodes), 1, min(_MOST_ROUNDS, max(topology.ties, 1))))
    for left in range(rounds if in_rounds else 1, 0, -1):
        flows, solved, bounded = _least_loss_flows(grid, topology, usable, bounded)
        order = np.argsort(np.where(usable, -abs(flows), np.inf), kind="stable")
        closed, converged = topology.tree(order), converged and solved
        still_closed = order[usable[order] & ~closed[order]][::-1]
        usable[still_closed[: -(-len(still_closed) // left)]] = False
    return closed, converged


def _least_loss_flows(grid: Grid, topology: Topology, usable: Bools, bounded: bool) -> tuple[Floats, bool, bool]:
    """By edge; whether they converged; and whether they keep to the ratings.

    Power counts along the direction of the total demand, so that the usual share of reactive power is in it.
    """
    from reconfig.transport import Congestion, FlexibleSupply, InfeasibleError, Problem, solve_congested

    power_pu = grid.steps.demand_pu @ grid.steps.weight
    drawn_pu = power_pu[power_pu.real > 0].sum() or 1.0
    demand_pu = (power_pu * np.conj(drawn_pu) / abs(drawn_pu)).real
    resistance_pu = abs(grid.edges["z_pu"].real)
    typical_pu = float(np.median(resistance_pu[resistance_pu > 0])) if resistance_pu.any() else 1.0
    resistance_pu = np.maximum(
        resistance_pu, np.maximum(1e-3 * abs(grid.edges["z_pu"]), _LEAST_RESISTANCE * typical_pu)
    )
    rating_pu = np.minimum(grid.edges["max_from_pu"], grid.edges["max_to_pu"])
    sources, core, index = grid.nodes[grid.slack], topology.core, np.cumsum(topology.core) - 1
    ends, arc, edge = (
        np.column_stack([topology.first, topology.second]),
        topology.core_edge,
        usable & ~topology.core_edge,
    )
    flows = np.zeros(len(grid.edges))
    for rated in (True, False) if bounded else (False,):
        most_pu = np.where(rated, rating_pu, np.inf)
        source_pu = np.where(rated, np.minimum(sources["max_p_pu"], sources["max_s_pu"]).clip(0), np.inf)
        with suppress(InfeasibleError):
            problem = Problem(
                supply=np.zeros(core.sum()),
                arcs=index[ends[arc]],
                arc_cost=resistance_pu[arc],
                lower=-most_pu[arc],
                upper=most_pu[arc],
                endpoints=index[core],
                demand=demand_pu,
                cost=Congestion(
                    edges=ends[edge],
                    coefficients=resistance_pu[edge],
                    capacity=most_pu[edge],
                    sources=np.flatnonzero(core),
                    vertices=len(core),
                ),
                flexible=FlexibleSupply(
                    nodes=index[grid.slack], upper=source_pu, cost=sources["standby"] * _STANDBY_RESISTANCE * typical_pu
                ),
            )
            solution = solve_congested(problem, tolerance=_GAP)
            flows[edge] = solution.edge_flows
            return flows, solution.converged, rated
    return flows, False, False
