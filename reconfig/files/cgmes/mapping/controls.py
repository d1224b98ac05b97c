"""Regulating controls: the voltage that each asks for, and pandapower's controllers for tap changers."""

from typing import NamedTuple

from pandapower import pandapowerNet
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from reconfig.files.cgmes.mapping.draft import Draft, Row
from reconfig.files.cgmes.mapping.taps import TapChanger
from reconfig.files.cgmes.model import CimObject, Model

_PLAUSIBLE_PU = (0.5, 1.5)
_UNITS_KV = (1.0, 1e-3)
"""The standard asks for kV. Exporters fill in the multiplier at will, so the size of the value tells kV from V."""
_LEAST_BAND_STEPS = 1.1
"""A tap changer can jump over a band that is narrower than one step, and then never rests."""


class Target(NamedTuple):
    bus: int
    vm_pu: float


class Regulator(NamedTuple):
    transformer: Row
    changer: TapChanger
    buses: dict[str, int]
    """By side."""


def control_of(model: Model, item: CimObject) -> CimObject | None:
    return model.linked(item, "RegulatingControl") or model.linked(item, "TapChangerControl")


def is_regulating(model: Model, item: CimObject) -> bool:
    """SSH must enable the control, and let the equipment take part in it."""
    control = control_of(model, item)
    return control is not None and control.flag("enabled") and item.flag("controlEnabled", default=True)


def target_at(draft: Draft, bus: int, voltage: float) -> Target | None:
    """None if that is no voltage which the bus could have."""
    options = (voltage * unit_kv / draft.kv(bus) for unit_kv in _UNITS_KV)
    return next((Target(bus, vm_pu) for vm_pu in options if _PLAUSIBLE_PU[0] < vm_pu < _PLAUSIBLE_PU[1]), None)


def stated_target(draft: Draft, item: CimObject, own_bus: int) -> Target | None:
    """The voltage that the item's control asks for, whether or not it is enabled."""
    control = control_of(draft.model, item)
    if control is None or control.values.get("mode", "voltage") != "voltage":
        return None
    return target_at(
        draft, draft.bus_at(draft.model.linked(control, "Terminal"), own_bus), control.number("targetValue")
    )


def held_target(draft: Draft, item: CimObject, own_bus: int) -> Target | None:
    """The same if it is enabled. An enabled control that gives no voltage is named."""
    if (control := control_of(draft.model, item)) is None or not is_regulating(draft.model, item):
        return None
    if (mode := control.values.get("mode", "voltage")) != "voltage":
        draft.remark(item, f"its control of {mode} is left out, so it stays as SSH has it")
    elif target := stated_target(draft, item, own_bus):
        return target
    else:
        draft.remark(item, "its voltage target is missing or far from the nominal voltage, so its control is left out")
    return None


def add_tap_controllers(draft: Draft, net: pandapowerNet, regulators: list[Regulator]) -> None:
    busbar = draft.busbars() if regulators else {}
    holders = draft.of_table("ext_grid", "gen", "xward") if regulators else []
    held = {busbar[row.cells["bus"]] for row in holders if row.cells["in_service"]}
    for transformer, changer, buses in regulators:
        item, control = changer.item, control_of(draft.model, changer.item)
        if control is None or (target := held_target(draft, item, buses["lv"])) is None:
            continue
        if item.kind != "RatioTapChanger" or not changer.cells["step_percent"]:
            draft.remark(item, "its steps are not made to change the voltage, so its control is left out")
            continue
        sides = [side for side in reversed(buses) if busbar[buses[side]] == busbar[target.bus]]
        if not sides:
            sides = [side for side in reversed(buses) if draft.kv(buses[side]) == draft.kv(target.bus)]
            done = "its controller holds the transformer's own bus at that voltage" if sides else "it is left out"
            draft.remark(item, f"its control measures at a distant bus, which pandapower's cannot, so {done}")
            if not sides:
                continue
        which = {"element": transformer.table, "element_index": transformer.label, "side": sides[0]}
        if busbar[buses[sides[0]]] in held:  # No step would change the voltage, so the tap would run to its end.
            draft.remark(item, "a source or generator holds the bus that it measures, so its controller is off")
            which["in_service"] = False
        if not control.flag("discrete", default=True) and not changer.needs_table:
            ContinuousTapControl(net, vm_set_pu=target.vm_pu, **which)
            continue
        band_pu = control.positive("targetDeadband", 0.0) / control.number("targetValue") * target.vm_pu
        step_pu = abs(changer.cells["step_percent"]) / 100
        if band_pu < step_pu:
            if band_pu:
                draft.remark(item, "its dead band is narrower than a step, and is widened so that the tap can rest")
            band_pu = _LEAST_BAND_STEPS * step_pu
        DiscreteTapControl(net, vm_lower_pu=target.vm_pu - band_pu / 2, vm_upper_pu=target.vm_pu + band_pu / 2, **which)
