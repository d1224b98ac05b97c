"""A grid in arrays. Per-unit values are on 1 MVA, so a per-unit power reads as MW."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from reconfig.grid.graphs import tree_numbers
from reconfig.grid.regulation import NO_REGULATION, Regulation
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes, Records, record_type
from reconfig.support.by_reference import by_reference

CLOSED, OPEN_FROM, OPEN_TO, OFF = range(4)
"""The modes of an edge. Open at one end, a line still draws charging current from the other; off, it draws none."""

DISTRIBUTION, TRANSFORMER, TRANSMISSION, DARK = range(4)
"""The kinds of edge. Dark edges are not real: what hangs from one is left without supply."""

NEVER_DARK = 1e4
"""The dark cost of a node that must have supply."""

NODE = record_type(
    [
        ("shunt_pu", "c16"),
        ("constant_current", "c16"),  # Share of the demand that follows v; real part for P, imaginary for Q.
        ("constant_impedance", "c16"),  # Likewise for v squared.
        ("min_vm_pu", "f8"),
        ("max_vm_pu", "f8"),
        ("dark_cost", "f8"),  # What leaving the node without supply adds to the violation score.
        ("max_p_pu", "f8"),  # The ratings of a source.
        ("max_s_pu", "f8"),
        ("external", "?"),  # A source that is an external grid.
        ("standby", "?"),  # A source that is there to restore supply, and for nothing else.
        ("busbar", "?"),  # Part of a substation, at any voltage.
    ]
)

EDGE = record_type(
    [
        ("from_node", "i4"),
        ("to_node", "i4"),
        ("z_pu", "c16"),  # In series, between the ideal transformer and the to end.
        ("ratio", "f8"),
        ("shift_rad", "f8"),
        ("y_from_pu", "c16"),
        ("y_to_pu", "c16"),
        ("stub_pu", "c16"),  # The admittance at one end while the other is open.
        ("max_from_pu", "f8"),  # Current limits.
        ("max_to_pu", "f8"),
        ("kind", "i1"),
        ("downward", "i1"),  # 1 if it may supply only its to end, -1 if only its from end, 0 if either.
    ]
)


@dataclass(frozen=True)
class Steps:
    """The operating points that one switch state must serve."""

    demand_pu: Complexes
    """Shape (nodes, steps); generation is negative."""
    weight: Floats
    """Each step's share of the mean loss."""
    checked: Bools
    """Whether the limits apply in the step."""
    source_vm_pu: Floats | None = None
    """The voltage of the external grids in each step; NaN where they keep their own."""

    def followed_by(self, more: "Steps") -> "Steps":
        voltages = [
            np.full(len(part.weight), np.nan) if part.source_vm_pu is None else part.source_vm_pu
            for part in (self, more)
        ]
        return Steps(
            np.hstack([self.demand_pu, more.demand_pu]),
            np.append(self.weight, more.weight),
            np.append(self.checked, more.checked),
            np.concatenate(voltages),
        )


NODE_RISK = record_type(
    [
        ("weight", "f8", (3,)),  # By index: its share of all customers for SAIFI and SAIDI, and its load for ENS.
        ("waiting", "f8", (3,)),  # What it adds to each index by waiting for repairs.
        ("zone", "i8"),  # At a bus of the core: its place in `Risks.zones`.
        ("source_z_pu", "c16"),  # At a bus of the core: the impedance behind the least fault current.
        ("max_fault_z_pu", "f8"),  # The most impedance at which that current meets its limit.
        ("mesh_row", "i8"),  # In a mesh: where its row starts in `Risks.mesh_z_pu`,
        ("mesh_column", "i8"),  # and its place in each row.
    ]
)
EDGE_RISK = record_type(
    [
        ("rate", "f8"),  # Faults a year.
        ("switching_hours", "f8"),  # Faults a year times the hours until switching has separated one.
        ("hours_by_hand", "f8"),  # The same for the further hours, where remote switches cannot do that.
        ("remote", "i1", (2,)),  # 1 for a remote switch at the from end, and at the to end.
        ("protected", "i1", (2,)),  # 1 for a breaker at the from end, and at the to end.
        ("in_mesh", "?"),  # Both its ends lie in one mesh of `Risks.mesh_z_pu`.
        ("fault_z_pu", "c16"),  # Its impedance for the least fault current,
        ("fault_ratio", "f8"),  # and its rated ratio.
    ]
)
CORE_ZONE = record_type(
    [
        ("above", "i8"),  # The nearest zone that lies on its every way to a source. That comes earlier.
        ("behind", "f8", (3,)),  # The sums over its own nodes and edges.
        ("waiting", "f8", (3,)),
        ("rate", "f8"),
        ("switching_hours", "f8"),
    ]
)
"""A part of the core between breakers. The first holds the sources."""
SAIFI, SAIDI, ENS = range(3)


@by_reference
class Risks(NamedTuple):
    """What faults do to the customers and to protection, and how the search values that. Empty if it does not."""

    nodes: Records
    edges: Records
    zones: Records
    """Empty if no fault reaches the core."""
    mesh_z_pu: Complexes
    """For each mesh of fixed lines on a feeder, row by row: the impedance between any two of its nodes."""
    most: Floats
    """The limits on SAIFI, SAIDI and the energy not supplied."""
    price_pu: Floats
    """What a unit of each adds to the cost of a state."""
    has_remote: bool
    """Whether any switch has remote control."""


NO_RISKS = Risks(
    np.zeros(0, NODE_RISK),
    np.zeros(0, EDGE_RISK),
    np.zeros(0, CORE_ZONE),
    np.zeros(0, complex),
    np.full(3, np.inf),
    np.zeros(3),
    False,
)


@dataclass(frozen=True)
class Grid:
    """The nodes that switching can connect to a source, and the edges that conduct or may be made to."""

    nodes: Records
    edges: Records
    operations: Modes
    """Shape (edges, 4): the operations that reach each mode from the state as found; -1 where it cannot be reached."""
    steps: Steps
    upstream: Bools
    """Transmission, and sources that feed nothing but the transformers of a substation."""
    slack: Bools
    set_vm_pu: Floats
    """The voltage that a source or generator holds; NaN elsewhere."""
    start_pu: Complexes
    """Exact at slack nodes; elsewhere a first guess of the voltage, or NaN."""
    risks: Risks = NO_RISKS
    regulation: Regulation = NO_REGULATION

    @property
    def regulated(self) -> bool:
        """Whether taps move in a load flow. `edges` then holds them at one of many positions."""
        return bool(len(self.regulation.changers))

    @property
    def operable(self) -> Bools:
        return np.asarray((self.operations[:, OPEN_FROM:] >= 0).any(axis=1))

    @property
    def found(self) -> Modes:
        """The mode of each edge as found."""
        return np.asarray((self.operations == 0).argmax(axis=1), dtype=np.int8)

    @property
    def ends(self) -> tuple[Ints, Ints]:
        return self.edges["from_node"].astype(np.int64), self.edges["to_node"].astype(np.int64)

    def operations_of(self, mode: Modes) -> int:
        return int(self.operations.ravel()[np.arange(0, 4 * len(mode), 4) + mode].sum())

    def with_steps(self, steps: Steps) -> "Grid":
        return replace(self, steps=steps)


def plain_nodes(count: int) -> Records:
    """Nodes without limits."""
    nodes = np.zeros(count, NODE)
    nodes["min_vm_pu"] = -np.inf
    nodes["max_vm_pu"] = nodes["max_p_pu"] = nodes["max_s_pu"] = np.inf
    return nodes


def plain_edges(z_pu: Records) -> Records:
    """Series impedances without limits."""
    edges = np.zeros(len(z_pu), EDGE)
    edges["z_pu"], edges["ratio"], edges["max_from_pu"], edges["max_to_pu"] = z_pu, 1.0, np.inf, np.inf
    return edges


def components(size: int, first: Ints, second: Ints) -> Ints:
    """Label the connected components of the graph with edges from `first` to `second`, in the order of the vertices."""
    ends = np.array([first, second], dtype=np.int64)
    if ends.size and not 0 <= ends.min() <= ends.max() < size:
        raise AssertionError("an edge ends at no vertex")
    return tree_numbers(size, ends[0], ends[1])


def reached(size: int, first: Ints, second: Ints, sources: Bools) -> Bools:
    """The vertices connected to one of `sources`."""
    label = components(size, first, second)
    return np.asarray(np.bincount(label, weights=sources)[label] > 0)


def supply_tree(first: Ints, second: Ints, downward: Modes, sources: Bools) -> Ints:
    """The parent of each vertex on a path from `sources`, by edges whose allowed direction is as in `EDGE`.

    One more vertex is the parent of the sources. It has a negative parent, as have the vertices without a path.
    """
    size, start = len(sources), np.flatnonzero(sources)
    tails = np.concatenate([first[downward >= 0], second[downward <= 0], np.full(len(start), size)])
    heads = np.concatenate([second[downward >= 0], first[downward <= 0], start])
    graph = coo_array((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(size + 1, size + 1)).tocsr()
    return np.asarray(breadth_first_order(graph, size)[1], dtype=np.int64)


def reached_downward(first: Ints, second: Ints, downward: Modes, sources: Bools) -> Bools:
    """The vertices that have such a path."""
    return supply_tree(first, second, downward, sources)[:-1] >= 0


def sum_by(group: Ints, values: Complexes, size: int) -> Complexes:
    """Sum the entries, or the rows, of `values` by `group`."""
    if values.ndim == 2:
        return np.stack([sum_by(group, column, size) for column in values.T], axis=1)
    return np.asarray(np.bincount(group, values.real, size) + 1j * np.bincount(group, values.imag, size))


def cheapest_open_mode(grid: Grid) -> Modes:
    """For each operable edge, the open mode that takes the fewest operations."""
    return np.asarray(OPEN_FROM + grid.operations[:, OPEN_FROM:].view(np.uint8).argmin(axis=1), dtype=np.int8)


def modes_of(grid: Grid, closed: Bools) -> Modes:
    return np.where(closed, CLOSED, cheapest_open_mode(grid)).astype(np.int8)
