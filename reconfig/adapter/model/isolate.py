"""Isolation of failed equipment at the nearest switches."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.model.branches import TABLES, Branches
from reconfig.grid.model import reached_downward
from reconfig.support.arrays import Bools, Ints

BRANCHES = {
    "line": ("l", ("from_bus", "to_bus")),
    "trafo": ("t", ("hv_bus", "lv_bus")),
    "trafo3w": ("t3", ("hv_bus", "mv_bus", "lv_bus")),
    "impedance": (None, ("from_bus", "to_bus")),
    "dcline": (None, ("from_bus", "to_bus")),
}
"""For each table of branches, the `et` of its switches and its bus columns."""


@dataclass(frozen=True)
class Isolation:
    """Row masks. They keep the fault zone from being energised again."""

    switch: Bools
    """These must stay as they are now."""
    line: Bools
    """These must not be closed. A sound one may still be charged from outside the zone, or not."""
    bus: Bools
    """The fault zone: failed buses, and those that no switch separates from failed equipment."""


@dataclass(frozen=True)
class _Ends:
    """The ends of the branches in one table, in arrays of shape (branches, ends)."""

    bus: Ints
    is_open: Bools
    opener: Ints
    """The row of a usable switch at this end; -1 if there is none."""
    switch_rows: Ints
    """Every switch of this table; `switch_branch` has the branch row of each."""
    switch_branch: Ints

    @property
    def separable(self) -> Bools:
        return self.is_open | (self.opener >= 0)


def isolate(
    net: pandapowerNet, failed: dict[str, Bools], usable: Bools, by_service: Bools, transmission: Bools
) -> Isolation:
    """Cut the failed lines, transformers and buses out of `net`, in place.

    `usable` marks the switches that may be opened, `by_service` the lines operated through `in_service`, and
    `transmission` the buses whose switches are never operated. The fault zone ends at impedances, DC lines and the
    transformers that feed it, which have their own protection. It takes in what a transformer without a switch feeds.
    """
    usable = usable & ~transmission[positions(net.bus, net.switch["bus"])]
    ends = {table: _ends(net, table, usable) for table in BRANCHES}
    by_service = by_service | transmission[ends["line"].bus].any(axis=1)
    zone = _zone(net, failed, ends, usable, by_service, transmission)
    tripped = failed["bus"] & transmission & in_service(net["bus"])
    outside = in_service(net["bus"]) & ~zone

    held = _cut_couplers(net, zone, outside)
    held_branches = {}
    for table, end in ends.items():
        broken = failed.get(table, np.zeros(len(net[table]), dtype=bool))
        held_branches[table] = broken | zone[end.bus].any(axis=1)
        held[end.switch_rows[(broken if table == "line" else held_branches[table])[end.switch_branch]]] = True
        for row in np.flatnonzero(held_branches[table] & in_service(net[table])).tolist():
            if broken[row]:
                cut = None if transmission[end.bus[row]].any() else _cut_of_failed(end, row, outside)
            else:
                cut = _cut_of_bordering(
                    end, row, zone, outside, far_end=table == "trafo" or (table == "line" and not by_service[row])
                )
            if cut is None:
                _switch_off(net, table, np.array([row]))
            else:
                _switch_off(net, "switch", cut)

    dark = zone | tripped
    _switch_off(net, "bus", tripped)
    _switch_off(net, "ext_grid", dark[positions(net.bus, net.ext_grid["bus"])])
    _switch_off(net, "gen", dark[positions(net.bus, net.gen["bus"])] & (numbers(net.gen, "slack", 0.0) > 0))
    return Isolation(held, held_branches["line"], dark)


def disconnect(net: pandapowerNet, branches: Branches, transformers: Bools, usable: Bools, transmission: Bools) -> None:
    """Open a switch at each of these edges, on the lower side if it has one. Transmission's need none for that."""
    switch_kv = branches.point_kv[branches.switches.bus]
    for edge in np.flatnonzero(transformers).tolist():
        table, row = TABLES[branches.table[edge]], branches.row[edge]
        if len(switches := np.flatnonzero(usable & (branches.switch_edge == edge))):
            _switch_off(net, "switch", switches[[switch_kv[switches].argmin()]])
        elif transmission[positions(net.bus, [net[table][column].iloc[row] for column in BRANCHES[table][1]])].any():
            _switch_off(net, table, np.array([row]))


def _ends(net: pandapowerNet, table: str, usable: Bools) -> _Ends:
    kind, columns = BRANCHES[table]
    bus = np.column_stack([positions(net.bus, net[table][column]) for column in columns])
    rows = np.flatnonzero(net.switch["et"].to_numpy() == kind)
    branch = positions(net[table], net.switch["element"].to_numpy()[rows])
    side = (bus[branch] == positions(net.bus, net.switch["bus"].to_numpy()[rows])[:, None]).argmax(axis=1)
    closed = net.switch["closed"].to_numpy(dtype=bool)[rows]
    is_open, opener = np.zeros(bus.shape, dtype=bool), np.full(bus.shape, -1)
    is_open[branch[~closed], side[~closed]] = True
    may = usable[rows]
    opener[branch[may], side[may]] = rows[may]
    return _Ends(bus, is_open, opener, rows, branch)


def _couplers(net: pandapowerNet) -> tuple[Ints, Ints, Bools]:
    """The bus-bus switches: their rows, their two bus rows, and whether they are closed."""
    rows = np.flatnonzero(net.switch["et"].to_numpy() == "b")
    bus = np.column_stack([positions(net.bus, net.switch[column].to_numpy()[rows]) for column in ("bus", "element")])
    return rows, bus, net.switch["closed"].to_numpy(dtype=bool)[rows]


def _zone(
    net: pandapowerNet,
    failed: dict[str, Bools],
    ends: dict[str, _Ends],
    usable: Bools,
    by_service: Bools,
    transmission: Bools,
) -> Bools:
    """The distribution buses that no switch can separate from the failed equipment."""
    line, trafo = ends["line"], ends["trafo"]
    eligible = in_service(net["bus"]) & ~transmission
    attached = ~line.separable & (in_service(net["line"]) & ~by_service)[:, None]
    seeds = failed["bus"].copy()
    seeds[line.bus[attached & failed["line"][:, None]]] = True
    rows, coupled, closed = _couplers(net)
    rigid = np.concatenate([line.bus[attached.all(axis=1)], coupled[closed & ~usable[rows]]])
    feeding = trafo.bus[in_service(net["trafo"]) & ~trafo.separable.any(axis=1)]
    pairs, downward = np.concatenate([rigid, feeding]), np.repeat(np.array([0, 1], np.int8), [len(rigid), len(feeding)])
    inside = eligible[pairs].all(axis=1)
    return reached_downward(pairs[inside, 0], pairs[inside, 1], downward[inside], seeds & eligible)


def _cut_couplers(net: pandapowerNet, zone: Bools, outside: Bools) -> Bools:
    """Open the bus-bus switches on the zone's border, and mark all that touch the zone."""
    rows, bus, _ = _couplers(net)
    touching = zone[bus].any(axis=1)
    _switch_off(net, "switch", rows[touching & outside[bus].any(axis=1)])
    held = np.zeros(len(net.switch), dtype=bool)
    held[rows[touching]] = True
    return held


def _cut_of_failed(end: _Ends, row: int, outside: Bools) -> Ints | None:
    """The switches that isolate a failed branch; None if it has to go out of service."""
    cut = _openers(end, row, outside[end.bus[row]])
    if cut is not None and not len(cut) and not end.is_open[row].any():
        return None
    return cut


def _cut_of_bordering(end: _Ends, row: int, zone: Bools, outside: Bools, *, far_end: bool) -> Ints | None:
    """The switches that stop a sound branch from feeding the zone; None if it has to go out of service."""
    far = outside[end.bus[row]]
    if end.is_open[row][far].all():
        return np.zeros(0, dtype=np.int64)
    cut = _openers(end, row, zone[end.bus[row]])
    return _openers(end, row, far) if cut is None and far_end else cut


def _openers(end: _Ends, row: int, sides: Bools) -> Ints | None:
    """The switches to open so that a branch is open on `sides`; None if one of them has no usable switch."""
    rows: Ints = end.opener[row][sides & ~end.is_open[row]]
    return None if (rows < 0).any() else rows


def _switch_off(net: pandapowerNet, table: str, rows: Bools | Ints) -> None:
    labels = net[table].index[rows]
    if len(labels):
        net[table].loc[labels, "closed" if table == "switch" else "in_service"] = False
