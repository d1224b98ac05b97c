"""The looped core of an unbalanced grid as a balanced one, on which the balanced search proposes a state.

All that hangs from the core becomes a load of constant current. A line loses r1 (I1^2 + I2^2) + r0 I0^2, so the
positive, negative and zero sequence are three operating points of one grid, whose losses the search adds up. That
way it sees the unbalance, which can move the best state far from the balanced one.
"""

import numpy as np

from reconfig.engines.wiring import ROTATION, Wiring
from reconfig.errors import InputError
from reconfig.grid.model import Steps, sum_by
from reconfig.grid.task import Task
from reconfig.grid.topology import topology_of
from reconfig.options import Options
from reconfig.search.arrays.least_cost import least_cost
from reconfig.search.by_engine.skeleton import Skeleton
from reconfig.support.arrays import Bools, Complexes, Floats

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
    skeleton = Skeleton(wiring, wires := wires[(closed | movable)[wiring.branch[wires]]], movable)
    ends, edge, size = skeleton.ends, skeleton.edge, len(skeleton.sites)
    flowing, points = current_pu[wires] * closed[wiring.branch[wires], None], current_pu.shape[1]
    shares = (flowing[:, :, None] * _SEQUENCES[wiring.phase[wiring.first[wires]], None]).reshape(len(wires), -1)
    drawn_pu = sum_by(ends[1], shares, size) - sum_by(ends[0], shares, size)
    drawn_pu[skeleton.slack] = 0
    use = np.asarray(np.bincount(edge, (abs(flowing) ** 2).sum(axis=1)), dtype=float)
    weight = np.tile([1.0, 1.0, _zero_sequence_weight(skeleton.z1_pu, skeleton.z0_pu, use)], points)
    steps = Steps(3 * _LIGHTENED * drawn_pu.conj(), weight, np.tile([True, False, False], points))
    grid = skeleton.grid(skeleton.z1_pu, steps)
    if rated:
        most_pu = 3 * _LIGHTENED * wiring.max_current_pu[wiring.branch[wires]]
        grid.edges["max_from_pu"][edge] = grid.edges["max_to_pu"][edge] = most_pu
    load_mw, unrated = np.abs(steps.demand_pu[:, 0].real), np.full((len(grid.edges), 2), np.inf)
    task = Task(grid, topology_of(grid), load_mw, np.ones(size, dtype=bool), False, 0, unrated, grid, None)
    try:
        return skeleton.closed_in(least_cost(task, skeleton.settings(options, closed, _LIGHTENED**2)).mode, closed)
    except InputError:  # Seen by bus, it takes more operations to be radial than it does by phase.
        return None


def _zero_sequence_weight(z1_pu: Complexes, z0_pu: Complexes, use: Floats) -> float:
    """r0 over r1, on the lines where the loss is."""
    positive = float(z1_pu.real @ use)
    return max(float(z0_pu.real @ use) / positive, 0.0) if positive > 0 else 1.0
