"""All that feeds in or may hold a voltage. Each starts with the power that SSH gives it; `sources.py` goes on."""

import math
from dataclasses import dataclass

import numpy as np

from reconfig.files.cgmes.equipment import CONNECTORS, CONVERTERS
from reconfig.files.cgmes.mapping.controls import Target, control_of, held_target, target_at
from reconfig.files.cgmes.mapping.converters import converter_powers_mva
from reconfig.files.cgmes.mapping.draft import Cells, Draft, Row
from reconfig.files.cgmes.mapping.nodes import is_boundary_point
from reconfig.files.cgmes.model import CimObject

INFEED, MACHINE, EQUIVALENT = "ExternalNetworkInjection", "SynchronousMachine", "EquivalentInjection"

_UNIT_TYPES = {"Wind": "WP", "Solar": "PV", "": "GeneratingUnit"}
_ENERGY_TYPES = {"Wind": "WP", "SolarPV": "PV"} | {name: name for name in ("WP", "PV", "BioGas", "OtherRES", "CHP")}
_EQUIVALENT_X_OHM = 0.1
"""pandapower's extended ward holds its voltage behind a reactance."""


@dataclass(eq=False)
class Feed:
    row: Row
    target: Target | None
    """The voltage that it holds, if it holds one."""
    is_second_source: bool = False
    """It becomes a source once a load flow has given it the angle at which it has its power."""

    @property
    def bus(self) -> int:
        return int(self.row.cells["bus"])

    @property
    def is_source(self) -> bool:
        return self.row.table == "ext_grid" or bool(self.row.cells.get("slack"))


def add_generation(draft: Draft) -> list[Feed]:
    feeds, model = list[Feed](), draft.model

    def add(item: CimObject, cells: Cells, target: Target | None, home: str | None, table: str = "sgen") -> None:
        cells = _common(draft, item) | cells | {"vm_pu": target.vm_pu if target else 1.0, "controllable": bool(target)}
        holding = "xward" if table == "ward" else "gen"
        feeds.append(Feed(draft.add(holding if target else table, item, cells, home=home), target))

    ranked = [item for item in model.of_kind(INFEED, MACHINE) if _has_voltage_control(draft, item)]
    first_rank = min((rank for item in ranked if (rank := item.number("referencePriority")) > 0), default=math.nan)
    for item, cells in draft.attached((INFEED,)):
        control, holding = (
            control_of(model, item),
            "ext_grid" if item.number("referencePriority") == first_rank else "gen",
        )
        home = holding if control and control.flag("enabled") and item.flag("controlEnabled") else "sgen"
        add(item, cells | _infeed(draft, item, cells["bus"]), held_target(draft, item, cells["bus"]), home)
    for item, cells in draft.attached((MACHINE,)):
        home = "gen" if _has_voltage_control(draft, item) else "sgen"
        add(item, cells | _machine(draft, item), held_target(draft, item, cells["bus"]), home)
    for item, cells in draft.attached(("EnergySource", "PowerElectronicsConnection")):
        schedule = model.linked(item, "EnergySchedulingType")
        cells["type"] = schedule and _ENERGY_TYPES.get(schedule.values.get("name", ""))
        home = "ext_grid" if "voltageMagnitude" in item.values else "sgen"
        add(item, cells, held_target(draft, item, cells["bus"]), home)
    for item, cells in draft.attached((EQUIVALENT,)):
        regulates = item.flag("regulationStatus")
        target = target_at(draft, cells["bus"], item.number("regulationTarget")) if regulates else None
        if regulates and not target:
            draft.remark(item, "its voltage target is missing or far from the nominal voltage, so it holds none")
        add(item, cells | _equivalent(draft, item, cells), target, "xward" if regulates else "ward", "ward")
    for item, cells in draft.attached(("StaticVarCompensator",)):
        cells, target = _compensator(draft, item, cells)
        add(item, cells, target, None, "shunt")
    powers_mva = converter_powers_mva(model)
    for item, cells in draft.attached(CONVERTERS):
        draft.remark(item, "the DC side is left out, so the converter keeps the power that SSH gives it")
        holds = item.values.get("qPccControl") == "voltagePcc"
        bus = draft.bus_at(model.linked(item, "PccTerminal"), cells["bus"])
        cells |= {"p_mw": -powers_mva[item].real, "q_mvar": -powers_mva[item].imag}
        add(item, cells, target_at(draft, bus, item.number("targetUpcc")) if holds else None, None)
    return feeds


def _has_voltage_control(draft: Draft, item: CimObject) -> bool:
    control = control_of(draft.model, item)
    return control is not None and control.flag("enabled") and control.values.get("mode") == "voltage"


def _common(draft: Draft, item: CimObject) -> Cells:
    """CGMES counts power as drawn from the grid, and limits as fed in."""
    if item.kind not in (*CONVERTERS, "StaticVarCompensator") and not item.values.keys() & {"p", "activePower"}:
        draft.remark(item, "SSH gives it no power, so it has none")
    cells: Cells = {
        "p_mw": -item.number("p", item.number("activePower", 0.0)),
        "q_mvar": -item.number("q", item.number("reactivePower", 0.0)),
        "sn_mva": item.positive("ratedS"),
        "min_p_mw": item.number("minP"),
        "max_p_mw": item.positive("maxP"),
        "min_q_mvar": item.number("minQ"),
        "max_q_mvar": item.number("maxQ"),
        "referencePriority": item.number("referencePriority"),
        "slack_weight": item.positive("referencePriority"),
        "slack": False,
        "va_degree": 0.0,
        "current_source": True,
        "generator_type": "current_source",
    }
    if control := control_of(draft.model, item):
        cells["RegulatingControl.mode"] = control.values.get("mode")
        cells["RegulatingControl.enabled"] = control.flag("enabled")
        cells["RegulatingControl.targetValue"] = control.number("targetValue")
    return cells


def _infeed(draft: Draft, item: CimObject, bus: int) -> Cells:
    mva_per_ampere, rx, r0x0 = (
        math.sqrt(3) * draft.kv(bus) / 1e3,
        item.number("maxR1ToX1Ratio"),
        item.number("maxR0ToX0Ratio"),
    )
    return {
        "substation": draft.buses[bus].cells["zone"],
        "s_sc_max_mva": mva_per_ampere * item.positive("maxInitialSymShCCurrent"),
        "s_sc_min_mva": mva_per_ampere * item.positive("minInitialSymShCCurrent"),
        "rx_max": rx,
        "rx_min": item.number("minR1ToX1Ratio"),
        "r0x0_max": r0x0,
        "x0x_max": item.number("maxZ0ToZ1Ratio") * math.hypot(rx, 1) / math.hypot(r0x0, 1),
    }


def _machine(draft: Draft, item: CimObject) -> Cells:
    unit = draft.model.linked(item, "GeneratingUnit") or CimObject("", "GeneratingUnit")
    fuel, kv = unit.kind.removesuffix("GeneratingUnit"), item.positive("ratedU")
    sn_mva, xdss_pu = (
        item.positive("ratedS", unit.positive("nominalP")),
        item.positive("satDirectSubtransX", item.positive("x2")),
    )
    r_pu = item.number("r", item.number("r2"))
    cells = {
        "type": _UNIT_TYPES.get(fuel, fuel),
        "sn_mva": sn_mva,
        "vn_kv": kv,
        "min_p_mw": unit.number("minOperatingP"),
        "max_p_mw": unit.positive("maxOperatingP"),
        "cos_phi": item.positive("ratedPowerFactor"),
        "xdss_pu": xdss_pu,
        "rdss_ohm": r_pu * kv**2 / sn_mva,
        "rx": r_pu / xdss_pu,
        "k": 1 / xdss_pu,
        "pg_percent": item.number("voltageRegulationRange", 0.0),
        "governorSCD": unit.number("governorSCD") / 100 * unit.number("nominalP") / 50,
    }
    return cells | _capability(draft, item)


def _capability(draft: Draft, machine: CimObject) -> Cells:
    """A curve goes before minQ and maxQ. It gives the limits at the machine's present power."""
    curve = draft.model.linked(machine, "InitialReactiveCapabilityCurve")
    data = draft.model.referring(curve, "Curve") if curve else []
    points = sorted([point.number(name) for name in ("xvalue", "y1value", "y2value")] for point in data)
    if not curve or not points or np.isnan(points).any():
        return {}
    table = draft.characteristics["q_capability_curve_table"]
    number = table[-1]["id_q_capability_curve"] + 1 if table else 0
    table += [
        {"id_q_capability_curve": number, "p_mw": p, "q_min_mvar": low, "q_max_mvar": high} for p, low, high in points
    ]
    p_mw, *limits = np.transpose(points)
    least, most = (float(np.interp(-machine.number("p", 0.0), p_mw, q_mvar)) for q_mvar in limits)
    cells = {
        "id_q_capability_characteristic": number,
        "curve_style": curve.values.get("curveStyle", "straightLineYValues"),
    }
    return cells | {"min_q_mvar": least, "max_q_mvar": most}


def _equivalent(draft: Draft, item: CimObject, place: Cells) -> Cells:
    """At a boundary it stands for the other operator's grid, and so is off if the set holds both grids."""
    model, node = draft.model, draft.buses[place["bus"]].item
    cells = {"ps_mw": item.number("p", 0.0), "qs_mvar": item.number("q", 0.0), "pz_mw": 0.0, "qz_mvar": 0.0}
    if is_boundary_point(model, node):
        ends = [end for at in (node, model.buses.get(node)) if at for end in model.referring(at, at.kind)]
        others = [other for end in ends if (other := model.linked(end, "ConductingEquipment"))]
        sides = {other.documents.get("eq") for other in others if other.kind not in (*CONNECTORS, EQUIVALENT)}
        cells["in_service"] = place["in_service"] and len(sides - {None}) < 2
    return cells | {"r_ohm": 0.0, "x_ohm": _EQUIVALENT_X_OHM}


def _compensator(draft: Draft, item: CimObject, cells: Cells) -> tuple[Cells, Target | None]:
    """Its ratings are reactances."""
    kv, target = draft.kv(cells["bus"]), held_target(draft, item, cells["bus"])
    by_itself = item.flag("controlEnabled") and item.values.get("sVCControlMode") == "voltage"
    if by_itself and not control_of(draft.model, item):
        target = target_at(draft, cells["bus"], item.number("voltageSetPoint"))
    if not target:
        cells |= {"p_mw": 0.0, "q_mvar": item.number("q", 0.0), "vn_kv": kv, "step": 1, "max_step": 1}
        return cells | {"sVCControlMode": item.values.get("sVCControlMode")}, None
    if item.number("slope", 0.0):
        draft.remark(item, "its slope is left out, so it holds its target exactly")
    most, least = (kv**2 / (abs(item.number(name)) or math.nan) for name in ("capacitiveRating", "inductiveRating"))
    return cells | {"min_q_mvar": -least, "max_q_mvar": most}, target
