"""States that leave some nodes without supply.

A false source gets a dark edge to every section that may stay without supply. The states that leave load dark are
then radial states of the larger grid, and the ordinary search ranks them: violations, then dark load, then cost.
"""

from dataclasses import replace

import numpy as np

from reconfig.grid.flow.meshed import live_nodes
from reconfig.grid.model import (
    CLOSED,
    DARK,
    EDGE,
    EDGE_RISK,
    NEVER_DARK,
    NODE,
    NODE_RISK,
    OFF,
    Grid,
    Risks,
    modes_of,
    plain_edges,
    plain_nodes,
)
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.task import Task
from reconfig.grid.topology import Topology
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.support.arrays import Bools, Modes

ALL_DARK = 0.5 * PER_VIOLATION
"""The violation score of leaving dark all the load that may be: less than that of any broken limit."""
_LEAST_DARK = 2 * SAME_VIOLATION
"""That of a node that needs supply, however little it draws."""


def with_dark_edges(task: Task, sheddable: Bools) -> Grid:
    """The grid in which the `sheddable` nodes may stay dark, as may those that need no supply or can have none."""
    grid, topology, size = task.grid, task.topology, len(task.grid.nodes)
    priced = task.needs_supply & (sheddable | ~task.reachable)
    if task.needs_supply.all() and not priced.any() and not grid.nodes["standby"].any():
        return grid
    nodes = np.concatenate([grid.nodes, plain_nodes(1)], dtype=NODE)
    share = task.load_mw / max(task.load_mw[priced].sum(), 1e-12)
    dark_cost = np.where(priced, np.maximum(ALL_DARK * share, _LEAST_DARK), NEVER_DARK * task.needs_supply)
    nodes["dark_cost"][:size], nodes["standby"][size] = dark_cost, True
    optional = np.bincount(topology.section, dark_cost >= NEVER_DARK) == 0
    inlets = np.flatnonzero((topology.inlet > 0) & optional[topology.section])
    entry = inlets[np.unique(topology.section[inlets], return_index=True)[1]]
    dark = plain_edges(np.zeros(len(entry), complex))
    dark["from_node"], dark["to_node"], dark["kind"] = size, entry, DARK
    return Grid(
        nodes,
        np.concatenate([grid.edges, dark], dtype=EDGE),
        np.vstack([grid.operations, np.tile(np.array([0, -1, -1, 0], dtype=np.int8), (len(dark), 1))]),
        replace(grid.steps, demand_pu=np.pad(grid.steps.demand_pu, ((0, 1), (0, 0)))),
        np.append(grid.upstream, False),
        np.append(grid.slack, True),
        np.append(grid.set_vm_pu, 1.0),
        np.append(grid.start_pu, 1.0),
        _padded(grid.risks, len(nodes), len(grid.edges) + len(dark)),
        grid.regulation,
    )


def _padded(risks: Risks, nodes: int, edges: int) -> Risks:
    if not len(risks.nodes):
        return risks
    wider = risks._replace(nodes=np.zeros(nodes, NODE_RISK), edges=np.zeros(edges, EDGE_RISK))
    wider.edges["fault_ratio"] = 1.0
    wider.nodes[: len(risks.nodes)], wider.edges[: len(risks.edges)] = risks.nodes, risks.edges
    return wider


def as_radial(grid: Grid, topology: Topology, mode: Modes, rng: np.random.Generator | None = None) -> Modes:
    """The radial state of a grid with dark edges that supplies what `mode` does, a state of its real edges.

    Each dark area is as in `mode`, but for its loops, and hangs from one dark edge: with `rng`, from a random one.
    """
    if len(mode) == len(grid.edges):
        return mode
    dark_edges, first_choice = np.arange(len(mode), len(grid.edges)), np.flatnonzero(mode == CLOSED)
    closed = topology.tree(np.append(first_choice, dark_edges if rng is None else rng.permutation(dark_edges)))
    mode = np.pad(mode, (0, len(dark_edges)), constant_values=OFF)
    return np.where(closed == (mode == CLOSED), mode, modes_of(grid, closed))


def real_mode(task: Task, mode: Modes) -> Modes:
    """The state of the task's own edges, with nothing operated inside an area that stays dark."""
    if len(mode) == len(task.grid.edges):
        return mode
    mode = mode[: len(task.grid.edges)]
    live = live_nodes(task.grid, mode)
    return np.where(live[task.topology.first] | live[task.topology.second], mode, task.grid.found)
