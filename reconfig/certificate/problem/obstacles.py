"""The equipment that the argument does not cover, and branches in parallel, which it does."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reconfig.grid.graphs import spanning_forest
from reconfig.grid.model import Grid, sum_by
from reconfig.support.arrays import Bools, Ints, Records

Kind = Literal["held_voltage", "voltage_dependence", "negative_shunt", "negative_impedance", "loop", "no_resistance"]


@dataclass
class NotCoveredError(Exception):
    """What prevents a bound, and the nodes or edges at which it is."""

    kind: Kind
    nodes: Ints | None = None
    edges: Ints | None = None


def covered_edges(grid: Grid) -> tuple[Records, Bools]:
    """The edges, with fixed ones in parallel merged into the first of them, and which edges remain."""
    nodes, edges, free = grid.nodes, grid.edges, ~grid.slack
    at_nodes: dict[Kind, Bools] = {
        "held_voltage": free & ~np.isnan(grid.set_vm_pu),
        "voltage_dependence": free & ((nodes["constant_current"] != 0) | (nodes["constant_impedance"] != 0)),
        "negative_shunt": free & (nodes["shunt_pu"].real < 0),
    }
    for kind, found in at_nodes.items():
        if found.any():
            raise NotCoveredError(kind, nodes=np.flatnonzero(found))
    parts = [edges[name].real for name in ("z_pu", "y_from_pu", "y_to_pu", "stub_pu")] + [edges["z_pu"].imag]
    if (negative := np.min(parts, axis=0) < 0).any():
        raise NotCoveredError("negative_impedance", edges=np.flatnonzero(negative))

    edges, remains = _merged(edges, ~grid.operable)
    vertex = np.where(grid.slack, np.argmax(grid.slack), np.arange(len(nodes)))
    fixed, (first, second) = remains & ~grid.operable, grid.ends
    closes_loop = fixed & ~spanning_forest(len(nodes), vertex[first], vertex[second], np.flatnonzero(fixed))
    if closes_loop.any():
        raise NotCoveredError("loop", edges=np.flatnonzero(closes_loop))
    return edges, remains


def _merged(edges: Records, fixed: Bools) -> tuple[Records, Bools]:
    """Branches with the same ends, ratio and shift act exactly as one."""
    edges, size = edges.copy(), len(edges)
    turned = fixed & (edges["from_node"] > edges["to_node"]) & (edges["ratio"] == 1) & (edges["shift_rad"] == 0)
    for one, other in (("from_node", "to_node"), ("y_from_pu", "y_to_pu")):
        edges[one][turned], edges[other][turned] = edges[other][turned], edges[one][turned]
    alone = np.where(fixed & (edges["z_pu"] != 0), -1, np.arange(size))
    keys = np.column_stack([edges["from_node"], edges["to_node"], edges["ratio"], edges["shift_rad"], alone])
    _, leaders, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    leader = leaders[group.ravel()]
    several = np.bincount(leader, minlength=size) > 1
    admittance_pu = sum_by(leader, np.asarray(1 / np.where(alone < 0, edges["z_pu"], 1), complex), size)
    edges["z_pu"][several] = 1 / admittance_pu[several]
    for name in ("y_from_pu", "y_to_pu"):
        edges[name] = sum_by(leader, edges[name], size)
    return edges, leader == np.arange(size)
