"""Some wires of a grid as the nodes and edges of a balanced one."""

import numpy as np

from reconfig.engines.wiring import Wiring
from reconfig.grid.flow.meshed import JOINT_PU
from reconfig.grid.model import CLOSED, OFF, Grid, Steps, plain_edges, plain_nodes, sum_by
from reconfig.options import Options
from reconfig.support.arrays import Bools, Complexes, Ints, Modes


class Skeleton:
    """A bank of fixed units is one edge. Each switch that may be moved is an edge of its own."""

    def __init__(self, wiring: Wiring, wires: Ints, movable: Bools) -> None:
        self._wiring, self._wires, branch = wiring, wires, wiring.branch[wires]
        self.sites, ends = np.unique(wiring.site[[wiring.first[wires], wiring.second[wires]]], return_inverse=True)
        """By node."""
        self.ends = ends.reshape(2, -1)
        """By end and wire: a node."""
        keys = np.vstack([np.sort(self.ends, axis=0), np.where(movable[branch], branch, -1)])
        (self._first, self._second, self._switch), edge = np.unique(keys, axis=1, return_inverse=True)
        self.edge = edge.ravel()
        """By wire."""
        self.z1_pu, self.z0_pu = _sequence_impedances(wiring, wires, self.edge)
        self.slack = np.isin(self.sites, wiring.site[wiring.source])

    def grid(self, z_pu: Complexes, steps: Steps) -> Grid:
        """Without limits, and with loads of constant current."""
        wiring, edges = self._wiring, plain_edges(np.where(abs(z_pu) > abs(JOINT_PU), z_pu, JOINT_PU))
        edges["from_node"], edges["to_node"] = self._first, self._second
        edges["downward"][self.edge] = wiring.downward[self._wires] * np.where(self.ends[0] < self.ends[1], 1, -1)
        operations, is_switch = np.tile(np.array([0, -1, -1, -1], np.int8), (len(edges), 1)), self._switch >= 0
        cost, found = wiring.operations[self._switch[is_switch]], wiring.found[self._switch[is_switch]]
        operations[is_switch, CLOSED], operations[is_switch, OFF] = cost * ~found, cost * found
        nodes, held = plain_nodes(len(self.sites)), np.where(self.slack, 1.0, np.nan)
        nodes["constant_current"], nodes["busbar"] = 1 + 1j, self.slack
        return Grid(nodes, edges, operations, steps, np.zeros_like(self.slack), self.slack, held, held + 0j)

    def mode_of(self, closed: Bools) -> Modes:
        return np.where((self._switch < 0) | closed[self._switch], CLOSED, OFF).astype(np.int8)

    def closed_in(self, mode: Modes, others: Bools) -> Bools:
        """By branch. Those that it cannot move are as in `others`."""
        closed, is_switch = others.copy(), self._switch >= 0
        closed[self._switch[is_switch]] = mode[is_switch] == CLOSED
        return closed

    def settings(self, options: Options, others: Bools, scale: float = 1.0) -> Options:
        """For the balanced search, in which the loss is `scale` times the true one."""
        wiring = self._wiring
        elsewhere = wiring.operations_of(self.closed_in(self.mode_of(wiring.found), others))
        return Options(
            effort=options.effort,
            seed=options.seed,
            threads=options.threads,
            max_operations=None if options.max_operations is None else max(options.max_operations - elsewhere, 0),
            operation_cost_kw=options.operation_cost_kw * scale,
        )


def _sequence_impedances(wiring: Wiring, wires: Ints, edge: Ints) -> tuple[Complexes, Complexes]:
    """By edge, as if it had three phases like those it has. Three times the power base is a third of the impedance."""
    z_pu, count = wiring.z_pu[wires][:, wires], np.bincount(edge)
    own = sum_by(edge, z_pu.diagonal(), len(count)) / count
    mutual = (sum_by(edge, z_pu.sum(axis=1), len(count)) / count - own) / np.maximum(count - 1, 1)
    return (own - mutual) / 3, (own + 2 * mutual) / 3
