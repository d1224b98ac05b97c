"""The meshed core: its factorised Jacobian, and the prices it charges the feeders."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, tril
from scipy.sparse.linalg import SuperLU, splu

from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import Grid, sum_by
from reconfig.grid.regulation import Regulation
from reconfig.grid.topology import Topology, no_load_voltages
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Records, record_type
from reconfig.support.by_reference import by_reference

BUS = record_type(
    [
        ("node", "i4"),
        ("p_row", "i4"),  # Where the bus's equations and unknowns stand in the factors; -1 if it has none.
        ("q_row", "i4"),
        ("angle_column", "i4"),
        ("vm_column", "i4"),
        ("port", "i4"),  # Its row and column in `vm_slope`; -1 if it has none.
        ("curvature_pu", "f8"),  # The resistance that extra demand at the bus meets upstream.
    ]
)
BRANCH = record_type([("edge", "i4"), ("from_bus", "i4"), ("to_bus", "i4"), ("tap", "c16"), ("y_pu", "c16")])


@by_reference
class Factors(NamedTuple):
    """The core as the kernels see it. L and U share one matrix in compressed rows; L's unit diagonal is left out."""

    buses: Records
    branches: Records
    row_start: Ints
    diagonal: Ints
    column: Ints
    value: Floats
    vm_slope: Complexes
    """How one port's relative voltage follows the P (real part) and Q (imaginary part) drawn at another."""


class Core:
    """Newton's method in polar form. One Jacobian serves every switch state, as they move little load upstream."""

    def __init__(self, grid: Grid, topology: Topology, load_pu: Complexes, ports: Bools) -> None:
        """Linearise where the core supplies `load_pu`. `ports` marks the nodes whose feeders may hold a voltage."""
        self.nodes = np.flatnonzero(topology.core)
        self.index = np.where(topology.core, np.cumsum(topology.core) - 1, -1)
        self._edge = np.flatnonzero(topology.core_edge)
        self._edges = edges = grid.edges[self._edge]
        self._from, self._to = self.index[edges["from_node"]], self.index[edges["to_node"]]
        self._tap = edges["ratio"] * np.exp(1j * edges["shift_rad"])
        self._shunt_pu = grid.nodes["shunt_pu"][self.nodes]
        self._free_angle = np.flatnonzero(~grid.slack[self.nodes])
        self._free_vm = np.flatnonzero(np.isnan(grid.set_vm_pu[self.nodes]))
        self._angle_at, self._vm_at = np.full((2, len(self.nodes)), -1)
        self._angle_at[self._free_angle] = np.arange(len(self._free_angle))
        self._vm_at[self._free_vm] = len(self._free_angle) + np.arange(len(self._free_vm))
        self._lu: SuperLU | None = None
        self.voltage_pu = _start(grid, topology)[self.nodes]
        if len(self._free_angle):
            self._solve(load_pu[self.nodes])
        self.factors = self._factors(np.flatnonzero(ports[self.nodes] & (self._vm_at >= 0)))

    def _admittances(self) -> tuple[Ints, Ints, Complexes]:
        y, tap, f, t, own = 1 / self._edges["z_pu"], self._tap, self._from, self._to, np.arange(len(self.nodes))
        diagonal = (y / abs(tap) ** 2 + self._edges["y_from_pu"], y + self._edges["y_to_pu"])
        values = np.concatenate([*diagonal, -y / tap.conj(), -y / tap, self._shunt_pu])
        return np.concatenate([f, t, f, t, own]), np.concatenate([f, t, t, f, own]), values

    def _solve(self, load_pu: Complexes) -> None:
        """Keeps the first linearisation if the core cannot carry the load; another switch state may relieve it."""
        row, column, admittance = self._admittances()
        voltage, size = self.voltage_pu.copy(), len(self._free_angle) + len(self._free_vm)
        own = np.arange(len(voltage))
        rows = np.concatenate([at[index] for at in (self._angle_at, self._vm_at) for index in (row, own) * 2])
        columns = np.concatenate([at[index] for at in (self._angle_at, self._vm_at) * 2 for index in (column, own)])
        used = (rows >= 0) & (columns >= 0)
        for _ in range(20):
            terms = voltage[row] * (admittance * voltage[column]).conj()
            power = sum_by(row, terms, len(voltage))
            slopes = np.concatenate([-1j * terms, 1j * power, terms, power])
            values = np.concatenate([slopes.real, slopes.imag])
            try:
                lu = splu(csc_array((values[used], (rows[used], columns[used])), shape=(size, size)))
            except RuntimeError:
                return
            self._lu = self._lu or lu
            mismatch = power + load_pu
            step = np.append(-lu.solve(np.append(mismatch.real[self._free_angle], mismatch.imag[self._free_vm])), 0)
            largest = abs(step).max()
            if not largest < 3:
                return
            voltage *= np.exp(step[self._vm_at] + 1j * step[self._angle_at])
            if largest < 1e-6:  # Across a very short branch, even a small error in voltage spoils the Jacobian.
                self._lu, self.voltage_pu = lu, voltage
                return

    def _factors(self, ports: Ints) -> Factors:
        buses, branches = np.zeros(len(self.nodes), BUS), np.zeros(len(self._edge), BRANCH)
        buses["node"], buses["curvature_pu"] = self.nodes, self._curvature_pu()
        branches["edge"], branches["from_bus"], branches["to_bus"] = self._edge, self._from, self._to
        branches["tap"], branches["y_pu"] = self._tap, 1 / self._edges["z_pu"]
        size = len(self._free_angle) + len(self._free_vm)
        if self._lu is None:  # With unknowns, these factors make every load flow diverge.
            row_at = column_at = diagonal = column = np.arange(size)
            row_start, value = np.arange(size + 1), np.full(size, np.nan)
        else:
            matrix = csr_array(tril(self._lu.L, -1) + self._lu.U).sorted_indices()
            row_at, column_at, value = self._lu.perm_r, self._lu.perm_c, matrix.data
            row_start, column = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
            diagonal = np.flatnonzero(column == np.repeat(np.arange(size), np.diff(row_start)))
        row_at, column_at = np.append(row_at, -1), np.append(column_at, -1)
        buses["p_row"], buses["angle_column"] = row_at[self._angle_at], column_at[self._angle_at]
        buses["q_row"], buses["vm_column"] = row_at[self._vm_at], column_at[self._vm_at]
        buses["port"], buses["port"][ports] = -1, np.arange(len(ports))
        return Factors(buses, branches, row_start, diagonal, column, value, self._vm_slope(ports))

    def _vm_slope(self, ports: Ints) -> Complexes:
        slope = np.zeros((len(ports), len(ports)), complex)
        if self._lu is None:
            return slope
        for row, bus in enumerate(ports.tolist()):
            by_power = self._lu.solve(np.eye(1, self._lu.shape[0], self._vm_at[bus])[0], "T")
            slope[row] = -(by_power[self._angle_at[ports]] + 1j * by_power[self._vm_at[ports]])
        return slope

    def _curvature_pu(self) -> Floats:
        """A bus's own branches in parallel, each in series with the other branches at its far end."""
        near, far = np.append(self._from, self._to), np.append(self._to, self._from)
        resistance = np.tile(np.maximum(abs(self._edges["z_pu"].real), 1e-12), 2)
        free = self._angle_at >= 0
        others = np.bincount(near, 1 / resistance, len(free))[far] - 1 / resistance
        beyond = np.where(free[far], 1 / np.maximum(others, 1e-3 / resistance), 0.0)
        return np.asarray(free / np.maximum(np.bincount(near, 1 / (resistance + beyond), len(free)), 1e-9))

    def series_by_step(self, regulation: Regulation, positions: Floats) -> tuple[Complexes, Complexes]:
        """The tap and the impedance of each branch, by step if taps move. `positions` is by changer and step."""
        tap, z_pu = self._tap[:, None], self._edges["z_pu"][:, None]
        if (inside := regulation.windings["branch"] >= 0).any():
            tap, z_pu = (np.repeat(values, positions.shape[1], axis=1) for values in (tap, z_pu))
            ratio, shift_rad, listed_z_pu = (
                regulation.values_at(field, positions)[inside] for field in ("ratio", "shift_rad", "z_pu")
            )
            branch = regulation.windings["branch"][inside]
            tap[branch], z_pu[branch] = ratio * np.exp(1j * shift_rad), listed_z_pu
        return tap, z_pu

    def prices(self, voltage_pu: Complexes, feeder_slope_pu: Floats, tap: Complexes, z: Complexes) -> Complexes:
        """The loss that one more unit of P (real part) or Q (imaginary part) at each bus causes, by bus and step.

        `feeder_slope_pu` is how the loss on a bus's feeders follows its voltage.
        """
        if self._lu is None:
            return np.zeros_like(voltage_pu)
        behind, at_to = voltage_pu[self._from] / tap, voltage_pu[self._to]
        pull = 2 * z.real / abs(z) ** 2 * (behind - at_to).conj()
        iron_from = 2 * self._edges["y_from_pu"].real[:, None] * abs(voltage_pu[self._from]) ** 2
        iron_to = 2 * self._edges["y_to_pu"].real[:, None] * abs(at_to) ** 2
        terms = np.concatenate([pull * behind + iron_from, -pull * at_to + iron_to])
        slope = sum_by(np.append(self._from, self._to), terms, len(self.nodes)) + feeder_slope_pu[:, None]
        gradient = np.concatenate([-slope.imag[self._free_angle], slope.real[self._free_vm]])
        adjoint = np.vstack([-self._lu.solve(gradient, "T"), np.zeros(gradient.shape[1])])
        return np.asarray(adjoint[self._angle_at] + 1j * adjoint[self._vm_at])

    def headroom(self, voltage_pu: Complexes, tap: Complexes, z_pu: Complexes) -> Floats:
        """By bus and step: the factor by which the current in its fullest branch may grow."""
        edges = self._edges[:, None]
        current = abs((voltage_pu[self._from] / tap - voltage_pu[self._to]) / z_pu)
        factor = np.full(voltage_pu.shape, np.inf)
        for bus in (self._from, self._to):
            np.minimum.at(factor, bus, edges["max_to_pu"] / np.maximum(current, 1e-12))
        return factor


def _start(grid: Grid, topology: Topology) -> Complexes:
    voltage = grid.start_pu
    if np.isnan(voltage[topology.core]).any():
        order, entry = breadth_first(topology.first, topology.second, topology.core_edge, grid.slack)
        voltage = no_load_voltages(grid.edges, order, entry, np.where(grid.slack, voltage, 1))
    return np.where(np.isnan(grid.set_vm_pu), voltage, grid.set_vm_pu * np.exp(1j * np.angle(voltage)))
