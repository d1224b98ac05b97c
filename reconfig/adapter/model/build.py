"""From a validated network to a `Grid`.

Its `operations` are the one account of the allowed states, which the search, the check and the proof all read.
"""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers, positions
from reconfig.adapter.limits import SOURCE_TABLES, Limits, is_source
from reconfig.adapter.model.injections import Injections
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.modes import Choices, charging_choices
from reconfig.adapter.model.roles import Roles
from reconfig.adapter.model.supply import keep_in_parallel, without_circles, worth_modelling
from reconfig.grid.flow.meshed import JOINT_PU
from reconfig.grid.model import (
    CLOSED,
    DISTRIBUTION,
    OPEN_FROM,
    OPEN_TO,
    TRANSMISSION,
    Grid,
    Steps,
    components,
    plain_nodes,
    sum_by,
)
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes, Records

_NEVER_CLOSED = 100
"""The operations to close a line that has to stay open. It is a loop at one node, which no radial state closes."""


@dataclass(frozen=True)
class _Skeleton:
    """The nodes and edges that the points and branches become."""

    node: Ints
    """By point; -1 for one that is left without supply."""
    point: Ints
    """By node: one of its points, or for the open end of a fixed branch the point at its other end."""
    kept: Ints
    """By edge: its branch."""
    edges: Records
    operations: Modes
    movable: Bools
    """By branch and end: whether the switches there may be operated."""


def map_grid(
    net: pandapowerNet,
    before: pandapowerNet,
    choices: Choices,
    roles: Roles,
    injections: Injections,
    limits: Limits,
    transmission: Bools,
) -> MappedGrid:
    """`before` is `net` before any outage. Its load flow, if it has one, gives first guesses."""
    branches = choices.branches
    guess_pu = np.full(len(branches.point_kv), np.nan + 0j)
    guess_pu[: len(net.bus)] = _voltages(before)
    wanted = branches.by_point(injections.attached) | ~np.isnan(guess_pu)
    skeleton = _skeleton(choices, roles, branches.by_point(injections.slack), wanted)
    node_of_bus, size, edges = skeleton.node[: len(net.bus)], max(len(skeleton.point), 1), skeleton.edges
    high = branches.by_point(transmission)
    between_high = (high[branches.first] & high[branches.second])[skeleton.kept]
    edges["kind"][between_high & (edges["kind"] == DISTRIBUTION)] = TRANSMISSION

    def by_node(by_point: Bools) -> Bools:
        inside = np.flatnonzero(skeleton.node[: len(by_point)] >= 0)
        return np.bincount(skeleton.node[inside], by_point[inside], size) > 0

    nodes, upstream, start_pu = (
        _nodes(net, node_of_bus, size, injections, limits),
        by_node(roles.upstream),
        np.full(size, np.nan + 0j),
    )
    upstream[: len(skeleton.point)] |= roles.upstream[skeleton.point]
    start_pu[skeleton.node[skeleton.node >= 0]] = guess_pu[skeleton.node >= 0]
    slack, set_vm_pu = by_node(injections.slack), np.full(size, np.nan)
    held, sources = np.flatnonzero(~np.isnan(injections.set_pu) & (node_of_bus >= 0)), np.flatnonzero(injections.slack)
    set_vm_pu[node_of_bus[held]], start_pu[node_of_bus[sources]] = (
        abs(injections.set_pu[held]),
        injections.set_pu[sources],
    )
    nodes["busbar"], nodes["standby"] = by_node(roles.busbar), by_node(roles.standby) & slack
    nodes["external"][node_of_bus[positions(net.bus, net.ext_grid["bus"])[is_source(net, "ext_grid")]]] = True
    nodes["external"] &= slack
    if not len(sources):  # An outage took them all. A node that stands for no bus keeps the grid from being empty.
        slack[0], set_vm_pu[0], start_pu[0] = True, 1.0, 1.0
    demand_pu, factor = _demand(node_of_bus, nodes, set_vm_pu, injections)
    steps = Steps(demand_pu[:, None], np.ones(1), np.ones(1, dtype=bool))
    grid = Grid(nodes, edges, skeleton.operations, steps, upstream, slack, set_vm_pu, start_pu)
    edge_of_branch = np.full(len(branches.edges), -1)
    edge_of_branch[skeleton.kept[grid.operable]] = np.flatnonzero(grid.operable)
    usable = choices.usable & skeleton.movable[branches.switch_edge, branches.switch_side]
    return MappedGrid(
        grid=grid,
        node_of_bus=node_of_bus,
        table_of_edge=branches.table[skeleton.kept],
        row_of_edge=branches.row[skeleton.kept],
        branch_of_edge=skeleton.kept,
        node_of_point=skeleton.node,
        steps_down=roles.steps_down[skeleton.kept],
        edge_of_switch=np.where(usable, edge_of_branch[branches.switch_edge], -1),
        side_of_switch=branches.switch_side,
        device_of_switch=roles.device,
        consumption_mw=injections.consumption_mw,
        has_customer=by_node(injections.has_customer),
        is_equipped=by_node(injections.attached),
        demand_factor=factor,
    )


def _skeleton(choices: Choices, roles: Roles, slack: Bools, wanted: Bools) -> _Skeleton:
    branches, operations = choices.branches, choices.operations
    first, second, present, closed = branches.first, branches.second, branches.present, branches.conducts
    found, open_modes = (operations == 0).argmax(axis=1), (operations[:, OPEN_FROM:] >= 0).sum(axis=1)
    operable = present & (operations[:, CLOSED] >= 0) & (open_modes > 0)
    operable, downward = keep_in_parallel(first, second, closed, operable, roles.downward, slack)
    if downward.any() and (downward != roles.steps_down).any():
        downward = without_circles(first, second, closed & ~operable, operable, downward, slack)
    live = worth_modelling(first, second, closed, operable, slack, wanted)
    operable &= live[first] & live[second]
    joint = branches.of("switch") & (branches.edges["z_pu"] == 0) & closed & ~operable
    # A switch stays an edge if its current has a limit, or if it clears the faults of a part of a feeder.
    in_field = ~(roles.busbar[first] & roles.busbar[second]) & ~roles.upstream[first]
    fused = joint & np.isinf(branches.edges["max_from_pu"]) & ~(roles.protected[:, 0] & in_field)
    label = components(len(live), first[fused], second[fused])
    node = np.where(live, np.cumsum(np.bincount(label, weights=live) > 0)[label] - 1, -1)

    # A line that cannot conduct may still be charged from one end, or not: a loop with two open modes.
    rows = np.flatnonzero(~operable & ~closed & (branches.edges["stub_pu"] != 0))
    charging, movable = charging_choices(operations[rows], np.column_stack([live[first[rows]], live[second[rows]]]))
    either = (charging >= 0).sum(axis=1) > 1
    rows, charging, looped = rows[either], charging[either], np.zeros(len(first), dtype=bool)
    free_end, may_move = first.copy(), np.ones((len(first), 2), dtype=bool)
    looped[rows], may_move[rows] = True, movable[either]
    free_end[rows] = np.where(charging[:, OPEN_TO] >= 0, first[rows], second[rows])
    # Any other fixed branch that is live at one end only gets a node of its own at the other.
    at_first = live[first] & (operable | (found == CLOSED) | (found == OPEN_TO)) & ~looped
    at_second = live[second] & (operable | (found == CLOSED) | (found == OPEN_FROM)) & ~looped
    stub = (at_first != at_second) & (branches.of("line") | (present & ~branches.of("switch")))
    kept = np.flatnonzero((at_first & at_second & ~fused) | stub | looped)
    elsewhere = np.where(looped, node[free_end], node.max() + np.cumsum(stub))
    edges = branches.edges[kept]
    edges["from_node"] = np.where(at_first, node[first], elsewhere)[kept]
    edges["to_node"] = np.where(at_second, node[second], elsewhere)[kept]
    edges["z_pu"][joint[kept]] = JOINT_PU
    edges["downward"] = np.where(stub, 0, downward)[kept]
    operations = operations[kept]
    operations[~operable[kept]] = (0, -1, -1, -1)
    operations[looped[kept]] = charging
    operations[looped[kept], CLOSED] = _NEVER_CLOSED
    point = np.zeros(node.max() + 1, np.int64)
    point[node[live]] = np.flatnonzero(live)
    point = np.append(point, np.where(at_first, first, second)[stub])
    return _Skeleton(node, point, kept, edges, operations, may_move)


def _voltages(solved: pandapowerNet) -> Complexes:
    results = solved.res_bus.reindex(solved.bus.index)
    return np.asarray(numbers(results, "vm_pu") * np.exp(1j * np.radians(numbers(results, "va_degree", 0.0))))


def _nodes(net: pandapowerNet, node_of_bus: Ints, size: int, injections: Injections, limits: Limits) -> Records:
    bus, nodes = np.flatnonzero(node_of_bus >= 0), plain_nodes(size)
    nodes["shunt_pu"] = sum_by(node_of_bus[bus], injections.shunt_mva[bus], size)
    for field, tightest in (("min_vm_pu", np.maximum), ("max_vm_pu", np.minimum)):
        limit = nodes[field].copy()
        tightest.at(limit, node_of_bus[bus], getattr(limits, field)[bus])
        nodes[field] = limit
    loaded = node_of_bus[injections.loaded]
    for field in ("constant_current", "constant_impedance"):
        nodes[field][loaded[loaded >= 0]] = getattr(injections, field)[loaded >= 0]
    rows = {table: is_source(net, table) for table in SOURCE_TABLES}
    node = np.concatenate([node_of_bus[positions(net.bus, net[table]["bus"])[rows[table]]] for table in rows])
    for field, ratings in (("max_p_pu", limits.max_p_mw), ("max_s_pu", limits.max_s_mva)):
        rating = np.concatenate([ratings[table][rows[table]] for table in rows])
        nodes[field][node[node >= 0]] = np.bincount(node + 1, rating)[node[node >= 0] + 1]
    return nodes


def _demand(
    node_of_bus: Ints, nodes: Records, set_vm_pu: Floats, injections: Injections
) -> tuple[Complexes, Complexes | None]:
    """By node, with `MappedGrid.demand_factor`.

    Voltage dependence spares generators. Where one holds the voltage, it is worked out here and taken out of `nodes`.
    """
    bus, size, factor = np.flatnonzero(node_of_bus >= 0), len(nodes), None
    demand_pu = sum_by(node_of_bus[bus], injections.demand_mva[bus], size)
    if len(injections.loaded):
        vm_pu = np.nan_to_num(set_vm_pu, nan=1.0)
        rise = nodes["constant_current"] * (vm_pu - 1) + nodes["constant_impedance"] * (vm_pu**2 - 1)
        factor = np.asarray(1 + 1j + rise, dtype=np.complex128)
        demand_pu = demand_pu.real * factor.real + 1j * demand_pu.imag * factor.imag
        nodes["constant_current"][~np.isnan(set_vm_pu)] = nodes["constant_impedance"][~np.isnan(set_vm_pu)] = 0
    return demand_pu + sum_by(node_of_bus[bus], injections.constant_mva[bus], size), factor
