"""The transport stage, which gives each substation a cell, and the grid in which no bus leaves its cell."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from reconfig.grid.model import CLOSED, DARK, OPEN_FROM, OPEN_TO, Grid, modes_of
from reconfig.grid.task import Task
from reconfig.grid.topology import Topology, substation_of
from reconfig.options import Method
from reconfig.search.arrays.cells.marginal import marginal_trees
from reconfig.search.arrays.cells.partition import sections_of, transport_trees
from reconfig.support.arrays import Modes
from reconfig.thresholds import MOST_NODES_FOR_RATED_CELLS

logger = logging.getLogger("reconfig")


@dataclass(frozen=True)
class Cells:
    """The trees in the cells, if there is any choice of trees, and whether the transport problem was solved."""

    mode: Modes | None
    converged: bool


def transport_cells(task: Task, method: Method) -> Cells:
    grid, topology = task.grid, task.topology
    if not topology.exchangeable:
        return Cells(None, True)
    logger.info("Assigning customers to substations")
    if method == "paper":
        closed, converged = transport_trees(grid, sections_of(grid, topology))
    else:
        bounded = method == "transport" or len(grid.nodes) <= MOST_NODES_FOR_RATED_CELLS
        closed, converged = marginal_trees(grid, topology, bounded=bounded, in_rounds=method == "transport")
    return Cells(modes_of(grid, closed), converged)


def confined(grid: Grid, topology: Topology, mode: Modes) -> Grid:
    """The same nodes and edges, where the edges between the cells of the radial state `mode` cannot be closed.

    Each of them becomes a loop at the end that charges it.
    """
    cell, edges, operations = substation_of(grid, topology, mode), grid.edges.copy(), grid.operations.copy()
    border = (cell[topology.first] != cell[topology.second]) & (mode != CLOSED) & (edges["kind"] != DARK)
    charging = np.where(mode == OPEN_FROM, topology.second, topology.first)
    edges["from_node"][border] = edges["to_node"][border] = charging[border]
    for other in (OPEN_FROM, OPEN_TO):
        operations[border & (mode != other), other] = -1
    return replace(grid, edges=edges, operations=operations)
