"""Kernels that move taps between load flows, round by round, as pandapower's tap controllers do.

With a dead band, where a tap settles depends on where it starts and on how the others move meanwhile. So every round
is played through. The edges at the present positions are the workspace's own, as threads share the model.
"""

import math

from reconfig.grid.regulation import MOST_ROUNDS
from reconfig.grid.sweep.chord import norm2
from reconfig.grid.sweep.links import Links
from reconfig.grid.sweep.records import State, SweepModel, Workspace
from reconfig.support.arrays import Records
from reconfig.support.jit import inner_kernel

SETTLED, MOVED, UNDECIDED, HUNTING = range(4)
"""How a round ends. It is undecided if a rough load flow cannot tell."""

ROUGH_TOLERANCE_PU, _CLEAR_PU = 1e-4, 1e-3
"""A load flow with the first tolerance suffices to move taps whose voltages are so far from the ends of their bands."""


@inner_kernel
def _swept_place(work: Workspace, node: int, feeders: int) -> int:
    """Where a node of a feeder stands in the sweep; -1 if its feeder is not being solved."""
    at = work.swept_of_node[node]
    return int(at) if feeders <= at < work.total[0].swept_nodes and work.swept[at].node == node else -1


@inner_kernel
def reset_taps(net: SweepModel, work: Workspace, feeders: int, whole: bool) -> None:
    """Put the taps where they start. Unless `whole`, only those on the traced feeders act."""
    work.total[0].level = work.total[0].rounds = 0
    for index in range(len(work.taps)):
        changer, tap = net.regulation.changers[index], work.taps[index]
        tap.acts = whole or (changer.feeder_node >= 0 and _swept_place(work, changer.feeder_node, feeders) >= 0)
        if tap.acts:
            tap.position = changer.start
        tap.last = math.nan


@inner_kernel
def _interpolate(listed: Records, row: int, rows: int, above: float, edge: Records) -> None:
    """The cubic through the four nearest of the `rows` rows from `row` on. It is exact at whole steps."""
    first = min(max(int(above) - 1, 0), rows - 4)
    edge["z_pu"] = edge["y_from_pu"] = edge["y_to_pu"] = 0j
    edge["ratio"] = edge["shift_rad"] = 0.0
    for own in range(first, first + 4):
        weight, values = 1.0, listed[row + own]
        for other in range(first, first + 4):
            if other != own:
                weight *= (above - other) / (own - other)
        edge["z_pu"] += weight * values.z_pu
        edge["y_from_pu"] += weight * values.y_from_pu
        edge["y_to_pu"] += weight * values.y_to_pu
        edge["ratio"] += weight * values.ratio
        edge["shift_rad"] += weight * values.shift_rad


@inner_kernel
def follow_taps(net: SweepModel, links: Links, work: Workspace) -> bool:
    """Bring the workspace's edges to the present positions, and tell whether any on a feeder has changed."""
    regulation, on_feeder = net.regulation, False
    for index in range(len(regulation.windings)):
        winding = regulation.windings[index]
        changer, tap = regulation.changers[winding.changer], work.taps[winding.changer]
        if not tap.acts or tap.position == tap.followed:
            continue
        edge = work.edges[winding.edge]
        _interpolate(regulation.listed, winding.row, changer.rows, tap.position - changer.first_listed, edge)
        if winding.branch >= 0:
            branch = work.branches[winding.branch]
            branch.tap = edge.ratio * complex(math.cos(edge.shift_rad), math.sin(edge.shift_rad))
            branch.y_pu = edge.z_pu.conjugate() * (1 / norm2(edge.z_pu))
        else:
            on_feeder = True
    for index in range(len(work.taps)):
        if work.taps[index].acts:
            work.taps[index].followed = work.taps[index].position
    for link in range(len(links.edge) if on_feeder else 0):
        shift = 0.0
        for cell in range(links.loop_start[link], links.loop_start[link + 1]):
            shift += links.loop_sign[cell] * work.edges[links.loop_edge[cell]].shift_rad
        work.link_tap[link] = work.edges[links.edge[link]].ratio * complex(math.cos(shift), math.sin(shift))
    return on_feeder


@inner_kernel
def _measure(net: SweepModel, state: State, work: Workspace, feeders: int, step: int, whole: bool) -> None:
    """Give each controller its voltage; NaN if it has none, or does not act."""
    for index in range(len(work.measured_pu)):
        controller, vm2 = net.regulation.controllers[index], math.nan
        node = controller.node
        if node >= 0 and work.taps[controller.changer].acts:
            bus, at = net.core_index[node], _swept_place(work, node, feeders)
            if bus >= 0:
                vm2 = norm2(work.core_voltage_pu[bus, step] if whole else state.voltage_pu[node, step])
            elif at >= 0 and work.swept[at].live:
                vm2 = norm2(work.swept[at].v)
        work.measured_pu[index] = math.sqrt(vm2)


@inner_kernel
def _has_settled(net: SweepModel, work: Workspace, index: int) -> bool:
    controller, vm = net.regulation.controllers[index], work.measured_pu[index]
    if math.isnan(vm) or controller.low_pu < vm < controller.high_pu:
        return True
    if controller.continuous and abs(1 - controller.low_pu / vm) < controller.tolerance:
        return True
    changer, wanted = net.regulation.changers[controller.changer], _wanted(controller, vm)
    last = changer.highest if wanted > 0 else changer.lowest
    return bool(controller.bounded and wanted != 0 and work.taps[controller.changer].position == last)


@inner_kernel
def _wanted(controller: Records, vm: float) -> float:
    """The step towards the band: 1, -1, or 0 within it."""
    if vm < controller["low_pu"]:
        return float(controller["raising"])
    return -float(controller["raising"]) if vm > controller["high_pu"] else 0.0


@inner_kernel
def _move(net: SweepModel, work: Workspace, index: int) -> None:
    controller, vm = net.regulation.controllers[index], work.measured_pu[index]
    changer, tap = net.regulation.changers[controller.changer], work.taps[controller.changer]
    if math.isnan(vm):
        return
    if controller.continuous:
        tap.position += (vm - controller.low_pu) * controller.steps_per_pu
        if controller.bounded:
            tap.position = min(max(tap.position, changer.lowest), changer.highest)
    elif _wanted(controller, vm) > 0:
        tap.position += 1.0 if tap.position < changer.highest else 0.0
    elif _wanted(controller, vm) < 0:
        tap.position -= 1.0 if tap.position > changer.lowest else 0.0


@inner_kernel
def _is_clear(net: SweepModel, work: Workspace) -> bool:
    """Whether a more exact load flow would move the same taps."""
    for index in range(len(work.measured_pu)):
        controller, vm = net.regulation.controllers[index], work.measured_pu[index]
        near = min(abs(vm - controller.low_pu), abs(vm - controller.high_pu)) < _CLEAR_PU
        if not math.isnan(vm) and (controller.continuous or near):
            return False
    return True


@inner_kernel
def _act(net: SweepModel, work: Workspace, level: int) -> bool:
    """Let each group of this level move its taps unless it has settled, and tell whether any had not."""
    controllers, begin, unsettled, acted = net.regulation.controllers, 0, False, False
    for index in range(len(controllers)):
        if controllers[index].level == level and not _has_settled(net, work, index):
            unsettled = acted = True
        if index + 1 == len(controllers) or controllers[index + 1].group != controllers[index].group:
            for member in range(begin, index + 1 if unsettled else begin):
                _move(net, work, member)
            begin, unsettled = index + 1, False
    return acted


@inner_kernel
def play_round(
    net: SweepModel, state: State, work: Workspace, feeders: int, step: int, whole: bool, rough: bool
) -> int:
    """Let the controllers answer the load flow in the workspace."""
    controllers, total, taps = net.regulation.controllers, work.total[0], work.taps
    total.work += len(controllers)
    _measure(net, state, work, feeders, step, whole)
    if rough and not _is_clear(net, work):
        return UNDECIDED
    while not _act(net, work, total.level):
        if len(controllers) == 0 or total.level >= controllers[len(controllers) - 1].level:
            return UNDECIDED if rough else SETTLED
        total.level, total.rounds = total.level + 1, 0
        for index in range(len(taps)):
            taps[index].last = math.nan
    total.rounds, repeats = total.rounds + 1, True
    for index in range(len(taps)):
        tap = taps[index]
        if tap.acts:
            repeats, tap.last = repeats and tap.position == tap.last, tap.followed
    return HUNTING if repeats or total.rounds > MOST_ROUNDS else MOVED
