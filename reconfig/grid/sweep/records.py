"""The records that the load-flow and search kernels pass around."""

from typing import NamedTuple

from reconfig.grid.model import Risks
from reconfig.grid.regulation import Regulation
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes, Records, record_type
from reconfig.support.by_reference import by_reference

PLACE = record_type([("parent", "i4"), ("edge", "i4"), ("head", "i4"), ("depth", "i4")])
"""Where a node hangs in the tree. Core nodes have no parent (-1)."""

_EXPOSURE = [("behind", "f8", (3,)), ("rate", "f8"), ("switching_hours", "f8")]
"""The customers behind a point, and the faults behind it that no breaker there clears."""

FEEDER = record_type([("loss_pu", "f8"), ("violation", "f8"), ("slope_pu", "f8"), ("indices", "f8", (3,)), *_EXPOSURE])
"""Sums over one feeder. The slope is how its loss follows the voltage at its head."""

TOTAL = record_type(
    [
        ("loss_pu", "f8"),
        ("violation", "f8"),
        ("core_loss_pu", "f8"),
        ("core_violation", "f8"),
        ("indices", "f8", (3,)),  # SAIFI, SAIDI and energy not supplied, if the grid has risks.
        ("core_indices", "f8", (3,)),  # The part of them that is due to faults which reach the core.
        ("indices_violation", "f8"),  # The part of the violation that their limits cause.
        ("risk_pu", "f8"),  # What they add to the cost.
        ("operations", "i8"),
        ("swept_nodes", "i8"),  # How many entries of the workspace the last load flow filled.
        ("links", "i8"),
        ("holders", "i8"),  # How many of those nodes hold their voltage.
        ("level", "i8"),  # Of the tap controllers that act now,
        ("rounds", "i8"),  # and how often those have moved.
        ("work", "i8"),  # Nodes swept so far, which stands in for time.
    ]
)

SWEPT_NODE = record_type(
    [
        ("v", "c16"),
        ("i", "c16"),
        ("s", "c16"),
        ("y", "c16"),
        ("z", "c16"),
        ("gain", "f8"),
        ("stub_g", "f8"),
        ("up", "i4"),
        ("node", "i4"),
        ("arc", "i4"),
        ("feeder", "i4"),
        ("live", "?"),
    ]
)
"""A node in sweep order: v = gain * v[up] - z * i. The first entries stand for the feeders' heads."""

LINEAR_NODE = record_type([("a", "c16"), ("c", "c16"), ("m", "c16"), ("n", "c16"), ("residual", "c16"), ("holds", "?")])
"""A swept node in one step of Newton's method; see `reconfig.grid.sweep.newton`."""

_BY_HAND = [("hours_by_hand", "f8"), ("freed", "f8", (3,)), ("top", "i4"), ("escape", "i4"), ("position", "i4")]
"""See `reconfig.grid.scoring.remote`."""
EXPOSED_NODE = record_type([*_EXPOSURE, *_BY_HAND, ("fault_z_pu", "c16"), ("gate", "i8")])
"""A swept node. In a mesh, its gate is the swept node at which supply enters that; elsewhere, itself."""

STEP = record_type([("violation", "f8"), ("min_vm2", "f8"), ("max_vm2", "f8"), ("max_use2", "f8")])
"""The extremes of one step. Voltages are squared, and so is the use, a current over its limit."""

WORST = record_type([("excess", "f4"), ("step", "i4")])

TAP = record_type(
    [
        ("position", "f8"),
        ("followed", "f8"),  # The position at which the workspace has its edges.
        ("last", "f8"),  # Its position before the last round. Taps that all come back to it are hunting.
        ("acts", "?"),
    ]
)


@by_reference
class SweepModel(NamedTuple):
    """What stays the same in every switch state. A head is an arc that leaves the core."""

    nodes: Records
    edges: Records
    operations: Modes
    arc_start: Ints
    arcs: Ints
    core_index: Ints
    head_position: Ints
    """Where each head stands in `arcs`."""
    head_of_arc: Ints
    link_of_edge: Ints
    demand_pu: Complexes
    weight: Floats
    checked: Bools
    voltage_dependent: bool
    held_vm_pu: Floats
    """By node: the voltage that a generator holds, or NaN. Empty if no node on a feeder holds one."""
    rated_sources: bool
    risks: Risks
    regulation: Regulation


@by_reference
class State(NamedTuple):
    """A radial switch state with its load flow. Arrays with two axes have a column for each step."""

    mode: Modes
    place: Records
    voltage_pu: Complexes
    """By node. Angles on a feeder count from its head."""
    current_pu: Complexes
    """By node: the current from its parent."""
    link_current_pu: Complexes
    feeder: Records
    feeder_power_pu: Complexes
    port_power_pu: Complexes
    """By core bus: what its feeders draw."""
    tap_position: Floats
    """By tap changer: where it had settled when the whole grid was last solved."""
    total: Records


@by_reference
class CoreEquivalent(NamedTuple):
    """The core as a few feeders see it, by core bus and step: the marginal loss and the capacity of each bus."""

    base_power_pu: Complexes
    price: Complexes
    capacity_pu: Floats


@by_reference
class Workspace(NamedTuple):
    """A trial load flow of the feeders in `heads`, until it is committed to a state."""

    heads: Ints
    edges: Records
    """With `branches` of the core and `link_tap`: at the present taps. They are the model's own if no tap moves."""
    branches: Records
    link_tap: Complexes
    taps: Records
    tap_position: Floats
    measured_pu: Floats
    """By tap controller."""
    swept: Records
    swept_of_node: Ints
    voltage_pu: Complexes
    current_pu: Complexes
    links: Ints
    link_current_pu: Complexes
    link_gap_pu: Complexes
    feeder: Records
    feeder_power_pu: Complexes
    core_voltage_pu: Complexes
    core_power_pu: Complexes
    unknowns: Floats
    step: Records
    step_loss_pu: Floats
    """By step and kind of edge."""
    worst: Records
    """For each node, then each edge: the largest excess over a limit seen so far."""
    least: Floats
    """For each of those and each step: the least excess in any state solved so far. Empty unless that is tracked."""
    exposed: Records
    zones: Records
    linear: Records
    ports: Ints
    port_equations: Floats
    total: Records
