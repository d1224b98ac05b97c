"""Kernels for the power balance of the core, and its chord steps with the stored Jacobian."""

import math

from reconfig.grid.sweep.core import Factors
from reconfig.grid.sweep.records import SweepModel, Workspace
from reconfig.support.jit import inner_kernel


@inner_kernel
def norm2(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner_kernel
def demand_at(net: SweepModel, node: int, demand: complex, vm2: float) -> complex:
    """The power that a node draws at the squared voltage `vm2`, its shunt apart."""
    shares = net.nodes[node]
    factor = shares.constant_current * (math.sqrt(vm2) - 1) + shares.constant_impedance * (vm2 - 1)
    return complex(demand.real * (1 + factor.real), demand.imag * (1 + factor.imag))


@inner_kernel
def balance_core(net: SweepModel, core: Factors, work: Workspace, feeders: int, step: int) -> None:
    """Put in `work.core_power_pu` the power that leaves each bus: a source's output, and elsewhere the mismatch."""
    voltage, power = work.core_voltage_pu, work.core_power_pu
    for at in range(len(core.buses)):
        node, vm2 = core.buses[at].node, norm2(voltage[at, step])
        power[at] = demand_at(net, node, net.demand_pu[node, step], vm2) + net.nodes[node].shunt_pu.conjugate() * vm2
    for at in range(feeders):
        power[net.core_index[work.swept[at].node]] += work.swept[at].v * work.swept[at].i.conjugate()
    for at in range(len(work.branches)):
        branch = work.branches[at]
        edge, near, far = work.edges[branch.edge], voltage[branch.from_bus, step], voltage[branch.to_bus, step]
        behind = near * branch.tap.conjugate() * (1 / norm2(branch.tap))
        current = ((behind - far) * branch.y_pu).conjugate()
        power[branch.from_bus] += behind * current + edge.y_from_pu.conjugate() * norm2(near)
        power[branch.to_bus] += edge.y_to_pu.conjugate() * norm2(far) - far * current


@inner_kernel
def solve_core(core: Factors, work: Workspace) -> float:
    """Put in `work.unknowns` the step that removes the mismatch, and return its largest square."""
    power, x = work.core_power_pu, work.unknowns
    for at in range(len(core.buses)):
        # Row -1 is a spare entry at the end of x.
        x[core.buses[at].p_row], x[core.buses[at].q_row] = -power[at].real, -power[at].imag
    x[-1], change = 0.0, 0.0
    for row in range(len(core.diagonal)):
        for cell in range(core.row_start[row], core.diagonal[row]):
            x[row] -= core.value[cell] * x[core.column[cell]]
    for row in range(len(core.diagonal) - 1, -1, -1):
        for cell in range(core.diagonal[row] + 1, core.row_start[row + 1]):
            x[row] -= core.value[cell] * x[core.column[cell]]
        x[row] /= core.value[core.diagonal[row]]
        change = max(change, x[row] * x[row])
    return change


@inner_kernel
def move_core(net: SweepModel, core: Factors, work: Workspace, feeders: int, step: int) -> None:
    """Take that step, at the core's buses and at the heads of the feeders."""
    voltage, x = work.core_voltage_pu, work.unknowns
    for at in range(len(core.buses)):
        turn, rise = x[core.buses[at].angle_column], x[core.buses[at].vm_column]
        voltage[at, step] *= complex(1.0, turn) * ((1 + rise) / math.sqrt(1 + turn * turn))
    for at in range(feeders):
        work.swept[at].v = math.sqrt(norm2(voltage[net.core_index[work.swept[at].node], step]))
