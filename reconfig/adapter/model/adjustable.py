"""The taps and shunts that `adjust` may set: from the tables to `Dials`, and a setting back to the tables."""

import copy
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, names, numbers, positions, texts
from reconfig.adapter.control.changers import (
    TAPPED_TABLES,
    about,
    can_set_voltage,
    lacks_type,
    positions_of,
    tap_tables,
)
from reconfig.adapter.control.controls import Controls, has_controller
from reconfig.adapter.model.branches import TABLES, Branches
from reconfig.adapter.model.injections import shunt_admittances_mva
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.regulation import edges_of, regulation_of
from reconfig.adapter.switching import SETTING_COLUMNS
from reconfig.errors import InputError
from reconfig.grid.dials import Dials
from reconfig.grid.model import CLOSED, TRANSFORMER, Grid, components
from reconfig.grid.regulation import LISTED
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints

_NO_LIMIT_PU = 2.0
"""What pandapower enters as max_vm_pu for a bus that was given none."""
_MOST_STEPS = 1000


class _Device(NamedTuple):
    table: str
    row: int
    found: float
    positions: tuple[float, ...]
    moves_with: Hashable
    """Those that share it, and all else but the row, are one dial."""


@dataclass(frozen=True)
class Adjustables:
    dials: Dials
    devices: list[_Device]
    dial_of_device: Ints
    assumed: tuple[str, ...]

    def changed(self, setting: Ints) -> Ints:
        """The devices that it does not leave as found."""
        return np.flatnonzero((setting != self.dials.found)[self.dial_of_device])

    def changes(self, net: pandapowerNet, setting: Ints) -> pd.DataFrame:
        """As in `Solved.settings`."""
        rows = []
        for number in self.changed(setting).tolist():
            device = self.devices[number]
            table, label = device.table, int(net[device.table].index[device.row])
            after = device.positions[setting[self.dial_of_device[number]]]
            rows.append((table, label, names(net[table], [label])[0], SETTING_COLUMNS[table], device.found, after))
        changes = pd.DataFrame(rows, columns=["element", "index", "name", "setting", "before", "after"])
        return changes.astype({"index": "int64", "before": float, "after": float})

    def mapped_at(self, setting: Ints, found: MappedGrid, branches: Branches) -> MappedGrid:
        """`found` has the setting as found, and `branches` this one. All limits stay as they are."""
        nodes, edges, tapped = found.grid.nodes.copy(), found.grid.edges.copy(), branches.edges[found.branch_of_edge]
        nodes["shunt_pu"] += self.dials.more_shunt_pu(setting)
        for field in LISTED.names or ():
            edges[field] = np.where(edges["kind"] == TRANSFORMER, tapped[field], edges[field])
        return replace(found, grid=replace(found.grid, nodes=nodes, edges=edges))


def adjustables_of(
    net: pandapowerNet, mapped: MappedGrid, transmission: Bools, controls: Controls | None, options: Options
) -> Adjustables:
    """`transmission` is by bus row. Taps are refused unless the voltage has an upper limit."""
    said, adjust = list[str](), tuple(options.adjust or ())
    taps = _taps(net, mapped, transmission, controls, said) if "taps" in adjust else []
    shunts = _shunts(net, mapped, transmission, said) if "shunts" in adjust else []
    ceiling_pu = _ceiling_pu(mapped.grid, said) if taps else mapped.grid.nodes["max_vm_pu"]
    numbered: dict[_Device, int] = {}
    dial = np.array([numbered.setdefault(each._replace(row=0), len(numbered)) for each in taps + shunts], np.int64)
    choices = np.array([len(each.positions) for each in numbered], np.int64)
    width = int(choices.max(initial=1))
    table = np.array([np.pad(each.positions, (0, width - len(each.positions)), "edge") for each in numbered])
    table, found = table.reshape(-1, width), np.array([each.positions.index(each.found) for each in numbered], np.int64)

    start = {name: np.full(len(net[name]), np.nan) for name in TAPPED_TABLES}
    start |= copy.deepcopy(controls.start) if controls else {}
    dial_of_row = {name: np.full(len(net[name]), -1) for name in TAPPED_TABLES}
    for tap, own in zip(taps, dial.tolist(), strict=False):
        start[tap.table][tap.row], dial_of_row[tap.table][tap.row] = tap.found, own
    of_changer = np.concatenate([dial_of_row[name][~np.isnan(start[name])] for name in TAPPED_TABLES])

    rows, of_shunt, stepped = np.array([each.row for each in shunts], np.int64), dial[len(taps) :], copy.copy(net)
    stepped.shunt = net.shunt.iloc[np.repeat(rows, width)].assign(step=table[of_shunt].ravel())
    shunt_pu = shunt_admittances_mva(stepped).reshape(-1, width) - shunt_admittances_mva(net)[rows, None]
    nodes = mapped.node_of_bus[positions(net.bus, net.shunt["bus"])[rows]]
    regulation = regulation_of(mapped, net, controls, start)
    dials = Dials(found, choices, table, regulation, of_changer, of_shunt, nodes, shunt_pu, ceiling_pu)
    return Adjustables(dials, taps + shunts, dial, tuple(said))


def _taps(
    net: pandapowerNet, mapped: MappedGrid, transmission: Bools, controls: Controls | None, said: list[str]
) -> list[_Device]:
    """Like transformers in parallel keep the same tap."""
    grid, devices = mapped.grid, list[_Device]()
    (first, second), joint = grid.ends, (mapped.table_of_edge == TABLES.index("switch")) & (grid.found == CLOSED)
    busbar = components(len(grid.nodes), first[joint & ~grid.operable], second[joint & ~grid.operable])
    free, high, untyped, sharing = (dict[str, Bools]() for _ in range(4))
    for table in TAPPED_TABLES:
        frame, edges = net[table], edges_of(mapped, net, table)
        rows = (
            can_set_voltage(net, table) & (edges >= 0).any(axis=0) & ~(controls.moved(table) if controls else np.False_)
        )
        high[table] = rows & transmission[positions(net.bus, frame["lv_bus"])]
        untyped[table] = rows & ~high[table] & lacks_type(frame)
        rows &= ~high[table] & ~untyped[table]
        ends = [frame[f"{side}_bus"] for side in ("hv", "mv", "lv") if side != "mv" or table == "trafo3w"]
        nodes = np.append(busbar, -1)[mapped.node_of_bus[[positions(net.bus, end) for end in ends]]].T.tolist()
        steps = zip(texts(frame, "tap_side"), numbers(frame, "tap_step_percent", 0.0), strict=True)
        found, lowest, highest = positions_of(frame), numbers(frame, "tap_min"), numbers(frame, "tap_max")
        keys = [(*own, *step) for own, step in zip(nodes, steps, strict=True)]
        own = {
            row: _Device(table, row, found[row], _whole_steps(found[row], lowest[row], highest[row]), keys[row])
            for row in np.flatnonzero(rows).tolist()
        }
        # pandapower gives all that share a tap table the same row of it, so they can only move together.
        ids, sharing[table] = tap_tables(frame), np.zeros(len(frame), dtype=bool)
        for row, device in own.items():
            others = np.flatnonzero(ids == ids[row]).tolist()
            sharing[table][row] = any(other not in own or own[other]._replace(row=row) != device for other in others)
        free[table] = rows & ~sharing[table]
        devices += [device for row, device in own.items() if free[table][row]]
    said += about(net, high, "the tap belongs to transmission, and stays as found")
    said += about(net, untyped, 'the tap stays as found, as tap_changer_type is not set; enter "Ratio" to have it set')
    said += about(net, sharing, "the tap stays as found, as its tap table is shared; give it its own")
    controlled = {table: free[table] & has_controller(net, table) for table in free}
    said += about(net, controlled, "the tap is set as if it had no controller, which must be blocked for it to stay")
    if not devices:
        said.append("There is no tap that adjust could set.")
    return devices


def _shunts(net: pandapowerNet, mapped: MappedGrid, transmission: Bools, said: list[str]) -> list[_Device]:
    shunt, devices = net.shunt, list[_Device]()
    bus, found, most = positions(net.bus, shunt["bus"]), numbers(shunt, "step"), numbers(shunt, "max_step")
    present = in_service(shunt) & (mapped.node_of_bus[bus] >= 0)
    high = present & transmission[bus]
    stepless = present & ~high & ~((most >= 1) & (most <= _MOST_STEPS))
    for row in np.flatnonzero(present & ~high & ~stepless).tolist():
        steps = _whole_steps(found[row], 0, most[row])
        if numbers(shunt, "step_dependency_table", 0.0)[row] > 0:
            listed = net.shunt_characteristic_table
            own = numbers(listed, "id_characteristic") == numbers(shunt, "id_characteristic_table")[row]
            steps = tuple(step for step in steps if step == found[row] or step in numbers(listed, "step")[own])
        devices.append(_Device("shunt", row, found[row], steps, row))
    said += about(net, {"shunt": high}, "the shunt belongs to transmission, and stays as found")
    said += about(net, {"shunt": stepless}, f"the step stays as found, as max_step is not between 1 and {_MOST_STEPS}")
    if not devices:
        said.append("There is no shunt that adjust could set.")
    return devices


def _whole_steps(found: float, lowest: float, highest: float) -> tuple[float, ...]:
    """Those of the range, and the position as found."""
    return tuple(np.union1d(np.arange(np.ceil(lowest), np.floor(highest) + 1), [found]).tolist())


def _ceiling_pu(grid: Grid, said: list[str]) -> Floats:
    """A node without an upper limit gets the highest that another has."""
    limit_pu, follows = grid.nodes["max_vm_pu"], ~grid.slack & ~grid.upstream
    if not (limited := follows & (limit_pu < _NO_LIMIT_PU)).any():
        raise InputError(
            "adjust cannot set taps without an upper voltage limit, as it would save loss by raising the voltage to "
            "the last tap. Give one with --vmax (vmax in Python) or in the column max_vm_pu, and do not ignore limits."
        )
    highest_pu = limit_pu[limited].max()
    if (follows & ~limited).any():
        said.append(f"No tap or shunt is set to take a bus without an upper voltage limit above {highest_pu:g} pu.")
    return np.where(follows & ~limited, highest_pu, limit_pu)
