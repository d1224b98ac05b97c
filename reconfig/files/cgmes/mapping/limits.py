"""Operational limits: ratings at the ends of branches and switches, and the voltage band of buses."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from reconfig.files.cgmes.equipment import SWITCHES
from reconfig.files.cgmes.mapping.draft import Draft
from reconfig.files.cgmes.mapping.nodes import level_of
from reconfig.files.cgmes.model import CimObject, Model

_FLOW_LIMITS = ("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit")
_RATED = (*SWITCHES, "ACLineSegment", "PowerTransformer")
_PLAUSIBLE_PU = (0.3, 2.0)
"""A voltage limit outside this is a placeholder, or is in another unit."""


class Limit(NamedTuple):
    item: CimObject
    value: float
    """In A, MVA, MW or kV, as its class has it."""
    kind: str | None
    """Such as patl or lowVoltage."""
    direction: str | None
    duration_s: float
    is_permanent: bool


def rated_ka(draft: Draft, item: CimObject, terminal: CimObject) -> float:
    """The lowest permanent limit at that end; without one, the lowest of any duration. NaN if there is none."""
    kv, permanent, temporary = draft.kv(draft.bus_of[terminal]), list[float](), list[float]()
    for limit in flow_limits(draft.model, item, terminal):
        if limit.item.kind == "ActivePowerLimit":
            draft.remark(limit.item, "it is checked as the current that gives those MW at nominal voltage")
        ka = limit.value / (1e3 if limit.item.kind == "CurrentLimit" else math.sqrt(3) * kv)
        (permanent if limit.is_permanent else temporary).append(ka)
    return min(permanent or temporary, default=math.nan)


def lowest(*ratings: float) -> float:
    return min((rating for rating in ratings if rating > 0), default=math.nan)


def flow_limits(model: Model, item: CimObject, terminal: CimObject) -> list[Limit]:
    """A limit in A for a whole transformer is taken to be that of its first terminal."""
    whole = [
        limit for limit in _limits(model, item) if limit.item.kind != "CurrentLimit" or _shares(model, item, terminal)
    ]
    return [
        limit
        for limit in (*_limits(model, terminal), *whole)
        if limit.item.kind in _FLOW_LIMITS and limit.value > 0 and limit.direction != "low"
    ]


def add_voltage_limits(draft: Draft) -> None:
    """A bus gets the narrowest band that its level, its terminals and the equipment on it give."""
    model = draft.model
    for bus, row in draft.buses.items():
        if level := level_of(model, row.item):
            _narrow(draft, bus, level, "min_vm_pu", level.number("lowVoltageLimit"))
            _narrow(draft, bus, level, "max_vm_pu", level.number("highVoltageLimit"))
    for item, terminals in model.terminals.items():
        for terminal in filter(draft.bus_of.__contains__, terminals):
            limits = [*_limits(model, terminal), *(_limits(model, item) if _shares(model, item, terminal) else ())]
            for limit in limits:
                if limit.item.kind == "VoltageLimit":
                    _apply_voltage_limit(draft, draft.bus_of[terminal], limit)
                elif item.kind not in _RATED and limit.value > 0:
                    draft.remark(limit.item, "it is not checked, as only lines, switches and transformers have ratings")
    for row in draft.buses.values():
        if row.cells.get("min_vm_pu", 0) >= row.cells.get("max_vm_pu", math.inf):
            del row.cells["min_vm_pu"], row.cells["max_vm_pu"]
            draft.remark(row.item, "its lower voltage limit is not below its upper one, so neither is checked")
    for group in model.of_kind("OperationalLimitSet"):
        if not model.linked(group, "Terminal") and model.linked(group, "Equipment") not in model.terminals:
            draft.remark(group, "it belongs to no terminal, and is not checked")


def _shares(model: Model, item: CimObject, terminal: CimObject) -> bool:
    """Whether a current or voltage that is given for the whole equipment holds at that terminal."""
    return item.kind != "PowerTransformer" or terminal is model.terminals[item][0]


def _apply_voltage_limit(draft: Draft, bus: int, limit: Limit) -> None:
    side = {"lowVoltage": "low", "highVoltage": "high"}.get(limit.kind or "", limit.direction)
    if side not in ("low", "high"):
        draft.remark(limit.item, "its type says neither high nor low, so it is not checked")
    else:
        _narrow(draft, bus, limit.item, "min_vm_pu" if side == "low" else "max_vm_pu", limit.value)


def _narrow(draft: Draft, bus: int, origin: CimObject, column: str, kv: float) -> None:
    cells, vm_pu = draft.buses[bus].cells, kv / draft.kv(bus)
    if _PLAUSIBLE_PU[0] < vm_pu < _PLAUSIBLE_PU[1]:
        cells[column] = (max if column == "min_vm_pu" else min)(cells.get(column, vm_pu), vm_pu)
    elif kv > 0:
        draft.remark(origin, "a voltage limit is far from the nominal voltage, and is not checked")


def _limits(model: Model, owner: CimObject) -> Iterator[Limit]:
    """A set that names both a terminal and its equipment belongs to the terminal."""
    is_terminal = owner.kind == "Terminal"
    for group in model.referring(owner, "Terminal" if is_terminal else "Equipment"):
        if group.kind == "OperationalLimitSet" and (is_terminal or not model.linked(group, "Terminal")):
            for item in model.referring(group, "OperationalLimitSet"):
                about = model.linked(item, "OperationalLimitType") or CimObject("", "OperationalLimitType")
                kind = about.values.get("limitType") or about.values.get("kind")
                duration_s = about.number("acceptableDuration")
                is_permanent = kind == "patl" if kind else about.flag("isInfiniteDuration", default=not duration_s > 0)
                value = item.number("value", item.number("normalValue"))
                yield Limit(item, value, kind, about.values.get("direction"), duration_s, is_permanent)
