"""Newton's method on a tree, for feeders on which generators hold the voltage.

A subtree's current follows a small change x in its voltage as i + a x + c conj(x). Going up, each subtree is folded
into its parent; going down, each change follows from the parent's. So a step costs as little as a plain sweep.

A generator is linearised as a very stiff droop: it draws more reactive power as its voltage exceeds the set point.
That power is kept from step to step, so the voltage ends exactly at the set point.
"""

import math

from reconfig.grid.sweep.chord import norm2
from reconfig.grid.sweep.core import Factors
from reconfig.grid.sweep.records import SweepModel, Workspace
from reconfig.support.arrays import Floats
from reconfig.support.jit import inner_kernel

_DROOP_PU = 1e6
"""Mvar for each unit of voltage. Stiffer converges in fewer steps across short lines, but rounds worse."""


@inner_kernel
def linearise(net: SweepModel, work: Workspace, feeders: int) -> None:
    """From the currents that the nodes draw themselves, to those at the heads and their slopes."""
    swept, linear, size = work.swept, work.linear, work.total[0].swept_nodes
    for at in range(size):
        here, slopes = swept[at], linear[at]
        inverse = here.v * (1 / norm2(here.v))  # Of the conjugate voltage.
        slopes.a, slopes.c = here.y, -here.s.conjugate() * inverse * inverse
        slopes.holds = at >= feeders and here.live and net.held_vm_pu[here.node] > 0
        if slopes.holds:
            vm, per_vm = math.sqrt(norm2(here.v)), -1j * _DROOP_PU * inverse
            here.i += per_vm * (vm - net.held_vm_pu[here.node])
            slopes.a += per_vm * here.v.conjugate() * (0.5 / vm)
            slopes.c += per_vm * here.v * (0.5 / vm)
    for at in range(size - 1, feeders - 1, -1):
        here, slopes = swept[at], linear[at]
        # With w the residual plus what the parent's change adds, p x + q conj(x) = w, and so x = m w + n conj(w).
        p, q = 1 + here.z * slopes.a, here.z * slopes.c
        scale = 1 / (norm2(p) - norm2(q))
        slopes.m, slopes.n = p.conjugate() * scale, -q * scale
        slopes.residual = here.gain * swept[here.up].v - here.v - here.z * here.i
        a = slopes.a * slopes.m + slopes.c * slopes.n.conjugate()
        c = slopes.a * slopes.n + slopes.c * slopes.m.conjugate()
        swept[here.up].i += here.gain * (here.i + a * slopes.residual + c * slopes.residual.conjugate())
        parent = linear[here.up]
        parent.a += here.gain * here.gain * a
        parent.c += here.gain * here.gain * c
        parent.holds |= slopes.holds
    for at in range(feeders):
        linear[at].residual = swept[at].v  # Kept to tell how far the core moves the head.


@inner_kernel
def step_forward(net: SweepModel, work: Workspace, feeders: int) -> float:
    """Move the voltages and the generators' reactive powers, and return the largest squared change or error."""
    swept, linear, change = work.swept, work.linear, 0.0
    for at in range(feeders):
        linear[at].residual = swept[at].v - linear[at].residual
    for at in range(feeders, work.total[0].swept_nodes):
        here, slopes = swept[at], linear[at]
        w = slopes.residual + here.gain * linear[here.up].residual
        x = slopes.m * w + slopes.n * w.conjugate()
        if here.live and net.held_vm_pu[here.node] > 0:
            vm = math.sqrt(norm2(here.v))
            error = vm + (here.v.conjugate() * x).real / vm - net.held_vm_pu[here.node]
            here.s += 1j * _DROOP_PU * error
            change = max(change, error * error)
        here.v, slopes.residual = here.v + x, x
        change = max(change, norm2(x))
    return change


@inner_kernel
def follow_ports(net: SweepModel, core: Factors, work: Workspace, feeders: int) -> None:
    """Give the heads the currents they draw once the core has moved, given its step for the currents as they are.

    A generator near a busbar answers a change there so strongly that core and feeder cannot take turns. So the
    relative changes at the ports that have one are solved for together.
    """
    swept, linear, equations, count = work.swept, work.linear, work.port_equations, 0
    for at in range(feeders):
        bus = core.buses[net.core_index[swept[at].node]]
        if linear[at].holds and bus.port >= 0 and (count == 0 or work.ports[count - 1] != bus.port):
            work.ports[count], equations[count, -1] = bus.port, work.unknowns[bus.vm_column]
            count += 1
    for row in range(count):
        for column in range(count):
            equations[row, column] = 1.0 if row == column else 0.0
    for solved in range(2):
        if solved:
            _eliminate(equations, count)
        column = 0
        for at in range(feeders):
            head, port = swept[at], core.buses[net.core_index[swept[at].node]].port
            if not linear[at].holds or port < 0:
                continue
            while work.ports[column] != port:
                column += 1
            power_slope = head.v * (head.i.conjugate() + head.v * (linear[at].a + linear[at].c).conjugate())
            if solved:
                head.i += power_slope.conjugate() * (equations[column, -1] / head.v.real)
            else:
                for row in range(count):
                    equations[row, column] -= (core.vm_slope[work.ports[row], port].conjugate() * power_slope).real


@inner_kernel
def _eliminate(equations: Floats, count: int) -> None:
    """Gauss-Jordan on the first `count` rows. The last column holds the right-hand side, and then the solution."""
    for pivot in range(count):
        for row in range(count):
            if row != pivot:
                factor = equations[row, pivot] / equations[pivot, pivot]
                for column in range(pivot, count):
                    equations[row, column] -= factor * equations[pivot, column]
                equations[row, -1] -= factor * equations[pivot, -1]
    for row in range(count):
        equations[row, -1] /= equations[row, row]
