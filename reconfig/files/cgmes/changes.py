"""The values of the SSH profile that give a model the states, taps and shunt steps of a network."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files.cgmes.equipment import CONVERTERS, SWITCHES, behind_open_switches, is_available, is_connected
from reconfig.files.cgmes.model import CimObject, Model
from reconfig.files.pandapower_json.saving import same_cells
from reconfig.files.source import warn

OPEN, CONNECTED, IN_SERVICE = "Switch.open", "ACDCTerminal.connected", "Equipment.inService"

_SETTINGS = ("switchable", "min_vm_pu", "max_vm_pu", "max_loading_percent")
"""Columns that steer a study, and are no part of the model."""
_POSITIONS = {"tap_pos": "tapchanger_id", "tap2_pos": "tapchanger2_id", "step": "origin_id"}
"""The columns that are written besides the states, and those that name their objects."""
_NO_ROWS_ONCE = ("Terminal", "EquivalentShunt", *CONVERTERS)
"""A network that an earlier release read from the same set lacks these."""


class Change(NamedTuple):
    item: CimObject
    attribute: str
    value: bool | float


def changes_between(found: pandapowerNet, net: pandapowerNet, model: Model) -> list[Change]:
    """`found` is the network of `model`."""
    for key in _equipment_tables(found):
        if len(net[key]) and "origin_id" not in net[key]:
            raise _other_elements(key)
    before, after = _states(found), _states(net)
    _check_same_elements(before, after, model)
    changed = {model.objects[key]: after[key][1] for key in before if after.get(key, before[key])[1] != before[key][1]}
    switched = [change for item, on in changed.items() for change in _switched(item, model, on=on)]
    held_off = behind_open_switches(model) if changed else {}
    freed = [terminal for terminal, switches in held_off.items() if any(map(changed.get, switches))]
    off = [terminal for item, on in changed.items() if not on for terminal in _terminals_off(item, model)]
    off += [terminal for terminal, node in model.nodes.items() if changed.get(node) is False]
    off += [terminal for terminal in freed if not after.get(_equipment_id(model, terminal), ("", False))[1]]
    wanted = {(item, name): value for item, name, value in switched}
    wanted |= {(terminal, CONNECTED): True for terminal in freed} | {(terminal, CONNECTED): False for terminal in off}
    changes = [Change(item, name, value) for (item, name), value in wanted.items()]
    _name_unsaved(found, net)
    moved = list(_moved(found, net, model))
    return [
        change for change in changes if change.attribute != CONNECTED or change.value != is_connected(change.item)
    ] + moved


def _state_column(table: str) -> str:
    return "closed" if table == "switch" else "in_service"


def _equipment_tables(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    """The tables whose rows are CIM objects with a state."""
    return {
        key: table
        for key, table in net.items()
        if isinstance(table, pd.DataFrame) and "origin_id" in table and _state_column(key) in table
    }


def _states(net: pandapowerNet) -> dict[str, tuple[str, bool]]:
    """By rdf:ID, the table and whether it is on."""
    states: dict[str, tuple[str, bool]] = {}
    for key, table in _equipment_tables(net).items():
        if not table[column := _state_column(key)].isin([True, False]).all():
            raise InputError(f"{key}.{column} has a cell that is neither true nor false. Fill it in.")
        if key != "dcline":
            if table["origin_id"].duplicated().any():
                raise _other_elements(key)
            states |= {origin: (key, bool(on)) for origin, on in zip(table["origin_id"], table[column], strict=True)}
    return states


def _check_same_elements(before: dict[str, tuple[str, bool]], after: dict[str, tuple[str, bool]], model: Model) -> None:
    for origin, (key, _) in before.items():
        if origin not in after and model.objects[origin].kind not in _NO_ROWS_ONCE:
            raise _other_elements(key)
    for origin, (key, _) in after.items():
        if origin not in model.objects:
            raise _other_elements(key)


def _other_elements(table: str) -> InputError:
    return InputError(
        f"the network's table {table} has other elements than the CGMES set, and only states can be written to one. "
        "Give the set that the network was read from, or save it as .json."
    )


def _equipment_id(model: Model, terminal: CimObject) -> str:
    return (model.linked(terminal, "ConductingEquipment") or terminal).id


def _switched(item: CimObject, model: Model, *, on: bool) -> Iterator[Change]:
    """What is switched on must conduct, whichever of the three ways held it off."""
    if item.kind in SWITCHES:
        yield Change(item, OPEN, not on)
    if on and not is_available(item):
        yield Change(item, IN_SERVICE, True)
    if on:
        yield from (
            Change(end, CONNECTED, True)
            for end in ([item] if item.kind == "Terminal" else model.terminals.get(item, []))
        )


def _terminals_off(item: CimObject, model: Model) -> list[CimObject]:
    return [] if item.kind in SWITCHES else [item] if item.kind == "Terminal" else model.terminals.get(item, [])


def _paired(found: pandapowerNet, net: pandapowerNet) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Of each table, the rows that both networks have, in one order."""
    for key, before in _equipment_tables(found).items():
        if len(before) and "origin_id" in net[key]:
            rows = pd.Index(net[key]["origin_id"]).get_indexer(before["origin_id"])
            yield key, before[rows >= 0], net[key].iloc[rows[rows >= 0]].set_axis(before.index[rows >= 0])


def _moved(found: pandapowerNet, net: pandapowerNet, model: Model) -> Iterator[Change]:
    for key, before, after in _paired(found, net):
        for column in (column for column in _POSITIONS if column in before and column in after):
            owners, positions = before[_POSITIONS[column]], pd.to_numeric(after[column], errors="coerce")
            for label in before.index[owners.notna() & (positions != before[column])]:
                if after.get(_POSITIONS[column], owners)[label] != owners[label]:
                    continue
                if not math.isfinite(position := float(positions[label])):
                    raise InputError(f"{key}.{column} is no number for {model.objects[owners[label]]}. Fill it in.")
                if (item := model.objects[owners[label]]).kind == "StaticVarCompensator":
                    yield Change(item, "StaticVarCompensator.q", position * item.number("q", 0.0))
                else:
                    yield Change(item, "ShuntCompensator.sections" if key == "shunt" else "TapChanger.step", position)


def _name_unsaved(found: pandapowerNet, net: pandapowerNet) -> None:
    unsaved = [
        f"{key}.{column}"
        for key, before, after in _paired(found, net)
        for column in before.columns
        if column in after and column not in (_state_column(key), *_SETTINGS, *_POSITIONS)
        if not same_cells(before[column], after[column])
    ]
    if unsaved:
        warn(
            f"Only states, taps and shunt steps are written to a CGMES set, and not the changes in "
            f"{', '.join(unsaved)}. Save those as .json."
        )
