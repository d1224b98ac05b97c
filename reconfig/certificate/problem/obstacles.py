"""What limits a proof: the equipment that the argument does not cover, and the ways in which a search ends."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reconfig.grid.graphs import spanning_forest, without_leaves
from reconfig.grid.model import Grid, reached, sum_by
from reconfig.support.arrays import Bools, Ints, Records

Kind = Literal["held_voltage", "voltage_dependence", "negative_shunt", "negative_impedance", "loop", "no_resistance"]
Ending = Literal["complete", "work", "stalled", "paths"]
"""Why a proof ended: it could do no better, its work was spent, it gained nothing, or the paths were too many."""


@dataclass
class NotCoveredError(Exception):
    """What prevents a bound, and the nodes or edges at which it is."""

    kind: Kind
    nodes: Ints | None = None
    edges: Ints | None = None


def covered_edges(grid: Grid) -> tuple[Records, Bools, Bools]:
    """The edges, with fixed ones in parallel merged into the first of them; which edges remain; and the least core.

    That has the sources, and of all that fixed edges join to them, what no label covers: loops, held voltages and
    negative reactances.
    """
    nodes, free, (first, second) = grid.nodes, ~grid.slack, grid.ends
    edges, remains = _merged(grid.edges, ~grid.operable)
    fixed, keep = remains & ~grid.operable, ~np.isnan(grid.set_vm_pu)
    sourced = reached(len(nodes), first[fixed], second[fixed], grid.slack)
    capacitive, inside = edges["z_pu"].imag < 0, fixed & sourced[first]
    keep[first[inside & capacitive]] = keep[second[inside & capacitive]] = True
    core = without_leaves(first[inside], second[inside], keep & sourced)

    at_nodes: dict[Kind, Bools] = {
        "held_voltage": ~core & ~np.isnan(grid.set_vm_pu),
        "voltage_dependence": free & ((nodes["constant_current"] != 0) | (nodes["constant_impedance"] != 0)),
        "negative_shunt": free & (nodes["shunt_pu"].real < 0),
    }
    for kind, found in at_nodes.items():
        if found.any():
            raise NotCoveredError(kind, nodes=np.flatnonzero(found))
    parts = [grid.edges[name].real for name in ("z_pu", "y_from_pu", "y_to_pu", "stub_pu")]
    if (negative := (np.min(parts, axis=0) < 0) | (capacitive & remains & ~inside)).any():
        raise NotCoveredError("negative_impedance", edges=np.flatnonzero(negative))
    floating = fixed & ~inside
    if (closes_loop := floating & ~spanning_forest(len(nodes), first, second, np.flatnonzero(floating))).any():
        raise NotCoveredError("loop", edges=np.flatnonzero(closes_loop))
    return edges, remains, core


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
