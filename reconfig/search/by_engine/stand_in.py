"""The looped core of an unbalanced grid as a balanced one, on which the balanced search proposes a state.

All that hangs from the core becomes a load of constant current. A line loses r1 (I1^2 + I2^2) + r0 I0^2, so the
positive, negative and zero sequence are three operating points of one grid, whose losses the search adds up. That
way it sees the unbalance, which can move the best state far from the balanced one.
"""

import numpy as np

from reconfig.engines.wiring import ROTATION, Wiring
from reconfig.errors import InputError
from reconfig.grid.flow.meshed import JOINT_PU
from reconfig.grid.model import CLOSED, OFF, Grid, Steps, plain_edges, plain_nodes, sum_by
from reconfig.grid.task import Task
from reconfig.grid.topology import topology_of
from reconfig.options import Options
from reconfig.search.arrays.least_cost import least_cost
from reconfig.support.arrays import Bools, Complexes, Floats, Ints

_SEQUENCES = np.stack([ROTATION.conj(), ROTATION, np.ones(3)], axis=1) / 3
"""By phase: its share in the positive, the negative and the zero sequence."""
_LIGHTENED = 0.1
"""Currents are scaled by this. The stand-in has no regulators, and its voltages must not collapse for want of them."""


def proposed(wiring: Wiring, closed: Bools, current_pu: Complexes, options: Options, *, rated: bool) -> Bools | None:
    """A state that supplies the same buses as `closed`, whose currents these are; None if there is nothing to move.

    It may be no allowed state phase by phase. With `rated`, the positive-sequence currents are held to the ratings.
    """
    fed, core = wiring.supply(closed).fed, wiring.core
    wires = core[fed[wiring.first[core]] & fed[wiring.second[core]] & (wiring.phase[wiring.first[core]] >= 0)]
    width = np.bincount(wiring.branch[wires], minlength=len(closed))
    movable = wiring.operable & (width > 0) & (width == width[wiring.operable].max(initial=0))
    if not (movable & ~closed).any():
        return None
    wires = wires[(closed | movable)[wiring.branch[wires]]]
    sites, ends = np.unique(wiring.site[[wiring.first[wires], wiring.second[wires]]], return_inverse=True)
    ends = ends.reshape(2, -1)
    own = np.where(movable[wiring.branch[wires]], wiring.branch[wires], -1)
    (first, second, switch), edge = np.unique(np.vstack([np.sort(ends, axis=0), own]), axis=1, return_inverse=True)
    z1_pu, z0_pu = _sequence_impedances(wiring, wires, edge := edge.ravel())
    edges = plain_edges(np.where(abs(z1_pu) > abs(JOINT_PU), z1_pu, JOINT_PU))
    edges["from_node"], edges["to_node"] = first, second
    edges["downward"][edge] = wiring.downward[wires] * np.where(ends[0] < ends[1], 1, -1)
    if rated:
        most_pu = 3 * _LIGHTENED * wiring.max_current_pu[wiring.branch[wires]]
        edges["max_from_pu"][edge] = edges["max_to_pu"][edge] = most_pu

    flowing, points = current_pu[wires] * closed[wiring.branch[wires], None], current_pu.shape[1]
    shares = (flowing[:, :, None] * _SEQUENCES[wiring.phase[wiring.first[wires]], None]).reshape(len(wires), -1)
    drawn_pu = sum_by(ends[1], shares, len(sites)) - sum_by(ends[0], shares, len(sites))
    slack = np.isin(sites, wiring.site[wiring.source])
    drawn_pu[slack] = 0
    use = np.asarray(np.bincount(edge, (abs(flowing) ** 2).sum(axis=1)), dtype=float)
    weight = np.tile([1.0, 1.0, _zero_sequence_weight(z1_pu, z0_pu, use)], points)
    steps = Steps(3 * _LIGHTENED * drawn_pu.conj(), weight, np.tile([True, False, False], points))

    operations, is_switch = np.tile(np.array([0, -1, -1, -1], np.int8), (len(edges), 1)), switch >= 0
    cost, found = wiring.operations[switch[is_switch]], wiring.found[switch[is_switch]]
    operations[is_switch, CLOSED], operations[is_switch, OFF] = cost * ~found, cost * found
    nodes, held = plain_nodes(len(sites)), np.where(slack, 1.0, np.nan)
    nodes["constant_current"], nodes["busbar"] = 1 + 1j, slack
    grid = Grid(nodes, edges, operations, steps, np.zeros_like(slack), slack, held, held + 0j)

    elsewhere = wiring.operations_of(np.where(movable, wiring.found, closed))
    settings = Options(
        effort=options.effort,
        seed=options.seed,
        threads=options.threads,
        max_operations=None if options.max_operations is None else options.max_operations - elsewhere,
        operation_cost_kw=options.operation_cost_kw * _LIGHTENED**2,
    )
    load_mw, unrated = np.abs(steps.demand_pu[:, 0].real), np.full((len(edges), 2), np.inf)
    task = Task(grid, topology_of(grid), load_mw, np.ones_like(slack), False, 0, unrated, grid, None)
    try:
        mode = least_cost(task, settings).mode
    except InputError:  # Seen by bus, it takes more operations to be radial than it does by phase.
        return None
    closed = closed.copy()
    closed[switch[is_switch]] = mode[is_switch] == CLOSED
    return closed


def _sequence_impedances(wiring: Wiring, wires: Ints, edge: Ints) -> tuple[Complexes, Complexes]:
    """By edge, as if it had three phases like those it has. Three times the power base is a third of the impedance."""
    z_pu, count = wiring.z_pu[wires][:, wires], np.bincount(edge)
    own = sum_by(edge, z_pu.diagonal(), len(count)) / count
    mutual = (sum_by(edge, z_pu.sum(axis=1), len(count)) / count - own) / np.maximum(count - 1, 1)
    return (own - mutual) / 3, (own + 2 * mutual) / 3


def _zero_sequence_weight(z1_pu: Complexes, z0_pu: Complexes, use: Floats) -> float:
    """r0 over r1, on the lines where the loss is."""
    positive = float(z1_pu.real @ use)
    return max(float(z0_pu.real @ use) / positive, 0.0) if positive > 0 else 1.0
