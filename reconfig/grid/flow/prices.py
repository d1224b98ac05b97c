"""The marginal loss at every node, from the Jacobian of the AC load flow."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from reconfig.grid.flow.meshed import frozen_flow, live_nodes
from reconfig.grid.flow.radial import converged
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import CLOSED, Grid, sum_by
from reconfig.grid.topology import no_load_voltages
from reconfig.support.arrays import Complexes, Floats, Ints, Modes

_MOST_STEPS, _SETTLED = 15, 1e-7


def marginal_losses(grid: Grid, mode: Modes) -> Floats:
    """By node: the loss that one more unit of active load adds, in the first step. NaN where there is no load flow."""
    prices, live = np.full(len(grid.nodes), np.nan), live_nodes(grid, mode)
    if live.any():
        flow = frozen_flow(grid, mode, live)
        if converged(state := flow.solve(flow.grid.found)):
            settled = replace(flow.grid, edges=flow.workspace.edges)  # The taps stay there.
            prices[live] = _solved_prices(settled, np.abs(state.voltage_pu[:, 0]))
    return prices


def _solved_prices(grid: Grid, vm_pu: Floats) -> Floats:
    """The sweeps know no angles across transformers, so Newton's method first finds those."""
    size, nodes, demand_pu = len(vm_pu), grid.nodes, grid.steps.demand_pu[:, 0]
    order, entry = breadth_first(*grid.ends, grid.found == CLOSED, grid.slack)
    angle = np.angle(no_load_voltages(grid.edges, order, entry, np.where(grid.slack, grid.start_pu, 1)))
    voltage_pu, own, (row, column, admittance) = vm_pu * np.exp(1j * angle), np.arange(size), _admittances(grid)
    free = np.append(~grid.slack, ~grid.slack & np.isnan(grid.set_vm_pu))
    if not free.any():
        return np.zeros(size)
    rows, columns, step = np.append(row, own), np.append(column, own), np.zeros(2 * size)
    rows, columns = (
        np.concatenate([rows, rows, rows + size, rows + size]),
        np.tile(np.append(columns, columns + size), 2),
    )
    used, at = free[rows] & free[columns], np.cumsum(free) - 1
    pattern = at[rows[used]], at[columns[used]]
    with_current, with_impedance = (
        demand_pu.real * nodes[share].real + 1j * demand_pu.imag * nodes[share].imag
        for share in ("constant_current", "constant_impedance")
    )
    constant, with_impedance = demand_pu - with_current - with_impedance, with_impedance + nodes["shunt_pu"].conj()
    for _ in range(_MOST_STEPS):
        terms, vm_pu = voltage_pu[row] * (admittance * voltage_pu[column]).conj(), abs(voltage_pu)
        power = sum_by(row, terms, size)
        by_angle = np.append(-1j * terms, 1j * power)
        by_vm = np.append(terms, power + with_current * vm_pu + 2 * with_impedance * vm_pu**2)
        values = np.concatenate([by_angle.real, by_vm.real, by_angle.imag, by_vm.imag])
        try:
            factors = splu(coo_array((values[used], pattern)).tocsc(), "MMD_AT_PLUS_A", relax=1, panel_size=1)
        except RuntimeError:
            break
        mismatch = power + constant + with_current * vm_pu + with_impedance * vm_pu**2
        step[free] = -factors.solve(np.append(mismatch.real, mismatch.imag)[free])
        if abs(step).max() < _SETTLED:
            received, adjoint = sum_by(column, terms, size), np.zeros(2 * size)
            loss_slope = np.append((received - power).imag, (received + power).real)
            adjoint[free] = -factors.solve(loss_slope[free], "T")
            return adjoint[:size]
        voltage_pu = voltage_pu * np.exp(step[size:] + 1j * step[:size])
    return np.full(size, np.nan)


def _admittances(grid: Grid) -> tuple[Ints, Ints, Complexes]:
    """The row, column and value of each entry that the edges put in the admittance matrix."""
    closed = grid.found == CLOSED
    edges, stubs = grid.edges[closed], grid.edges[~closed]
    first, second, charged = edges["from_node"], edges["to_node"], stubs["from_node"]
    y_pu, tap = 1 / edges["z_pu"], edges["ratio"] * np.exp(1j * edges["shift_rad"])
    diagonal = y_pu / abs(tap) ** 2 + edges["y_from_pu"], y_pu + edges["y_to_pu"]
    values = np.concatenate([*diagonal, -y_pu / tap.conj(), -y_pu / tap, stubs["stub_pu"]])
    rows, columns = [first, second, first, second, charged], [first, second, second, first, charged]
    return np.concatenate(rows, dtype=np.int64), np.concatenate(columns, dtype=np.int64), values
