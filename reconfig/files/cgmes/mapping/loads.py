"""Loads, induction machines and shunts."""

import math

from reconfig.files.cgmes.equipment import LOADS
from reconfig.files.cgmes.mapping.controls import is_regulating
from reconfig.files.cgmes.mapping.draft import Cells, Draft
from reconfig.files.cgmes.model import CimObject

_CONSTANT_POWER = {f"const_{kind}_{power}_percent": 0.0 for kind in "zi" for power in "pq"}


def add_loads(draft: Draft) -> None:
    for kind in LOADS:
        for item, cells in draft.attached((kind,)):
            cells |= {"p_mw": item.number("p", item.number("pfixed", 0.0))}
            cells |= {"q_mvar": item.number("q", item.number("qfixed", 0.0))}
            if "customerCount" in item.values:
                cells["customers"] = item.number("customerCount")
            if (response := draft.model.linked(item, "LoadResponse")) and _follows_voltage(response):
                draft.remark(item, "its LoadResponseCharacteristic is left out, so it draws its power at any voltage")
            draft.add("load", item, cells | _CONSTANT_POWER)
    for item, cells in draft.attached(("AsynchronousMachine",)):
        _add_induction_machine(draft, item, cells)


def add_shunts(draft: Draft) -> None:
    """A static var compensator is a shunt too, unless it holds a voltage. An equivalent has no steps, so is a ward."""
    for kind in ("LinearShuntCompensator", "NonlinearShuntCompensator"):
        for item, cells in draft.attached((kind,)):
            step = item.number("sections", item.number("normalSections", 0.0))
            kv = item.positive("nomU", draft.kv(cells["bus"]))
            if "sections" not in item.values:
                draft.remark(item, "SSH gives no sections, so it has its normal number")
            if is_regulating(draft.model, item):
                draft.remark(item, "its control is left out, so it keeps the sections that SSH gives")
            cells |= {"vn_kv": kv, "step": step, "max_step": math.ceil(max(item.number("maximumSections", 1), step, 0))}
            if kind == "LinearShuntCompensator":
                cells |= _drawn(complex(item.number("gPerSection", 0.0), item.needed("bPerSection")), kv)
            else:
                cells |= _tabulated(draft, item, cells)
            draft.add("shunt", item, cells)
    for row in draft.rows:
        if row.item.kind == "StaticVarCompensator":
            row.home, row.label = "shunt", draft.take_label("shunt")
    for item, cells in draft.attached(("EquivalentShunt",)):
        drawn = _drawn(complex(item.number("g", 0.0), item.number("b", 0.0)), draft.kv(cells["bus"]))
        cells |= {"ps_mw": 0.0, "qs_mvar": 0.0, "pz_mw": drawn["p_mw"], "qz_mvar": drawn["q_mvar"]}
        draft.add("ward", item, cells)


def _drawn(y_siemens: complex, kv: float) -> Cells:
    return {"p_mw": y_siemens.real * kv**2, "q_mvar": -y_siemens.imag * kv**2}


def _tabulated(draft: Draft, item: CimObject, cells: Cells) -> Cells:
    """Each point gives what its own section adds. The row's own power is the mean of the sections that are on."""
    added = {
        point.needed("sectionNumber"): complex(point.number("g", 0.0), point.number("b", 0.0))
        for point in draft.model.referring(item, "NonlinearShuntCompensator")
    }
    points, step = draft.characteristics["shunt_characteristic_table"], round(cells["step"])
    number, last = points[-1]["id_characteristic"] + 1 if points else 0, max(len(added), step)
    if not added.keys() >= set(range(1, last + 1)):
        draft.remark(item, "some of its sections have no point, and are taken to add nothing")
    totals = [sum(y for section, y in added.items() if section <= count) + 0j for count in range(max(last, 1) + 1)]
    for count, y_siemens in enumerate(totals):
        points.append({"id_characteristic": number, "step": count} | _drawn(y_siemens, cells["vn_kv"]))
    table = {
        "step": step,
        "max_step": len(totals) - 1,
        "step_dependency_table": True,
        "id_characteristic_table": number,
    }
    return table | _drawn(totals[max(step, 1)] / max(step, 1), cells["vn_kv"])


def _follows_voltage(response: CimObject) -> bool:
    """Exporters write this whether or not their own load flow used it, so it is only named."""
    names = ("VoltageExponent",) if response.flag("exponentModel") else ("ConstantImpedance", "ConstantCurrent")
    return any(response.number(power + name, 0.0) for power in "pq" for name in names)


def _add_induction_machine(draft: Draft, item: CimObject, cells: Cells) -> None:
    """pandapower's motor draws both powers. A machine that feeds in is an sgen, and one that is compensated a load."""
    p_mw, q_mvar = item.number("p", 0.0), item.number("q", 0.0)
    cells |= {
        "sn_mva": item.positive("ratedS"),
        "vn_kv": item.positive("ratedU"),
        "lrc_pu": item.positive("iaIrRatio"),
        "rx": item.number("rxLockedRotorRatio"),
    }
    if p_mw < 0:
        cells |= {"p_mw": -p_mw, "q_mvar": -q_mvar, "generator_type": "async", "current_source": False}
        draft.add("sgen", item, cells, home="motor")
    elif q_mvar < 0 or (q_mvar and not p_mw):
        draft.add("load", item, cells | {"p_mw": p_mw, "q_mvar": q_mvar} | _CONSTANT_POWER, home="motor")
    else:
        rated_cos_phi, efficiency_percent = item.positive("ratedPowerFactor"), item.positive("efficiency")
        by_rating_mw = cells["sn_mva"] * rated_cos_phi * efficiency_percent / 100
        shaft_mw = item.positive("ratedMechanicalPower", by_rating_mw if by_rating_mw > 0 else p_mw or 1.0)
        cells |= {"pn_mech_mw": shaft_mw, "loading_percent": 100 * p_mw / shaft_mw, "efficiency_percent": 100.0}
        cells |= {"cos_phi": p_mw / math.hypot(p_mw, q_mvar) if p_mw else 1.0}
        draft.add("motor", item, cells | {"cos_phi_n": rated_cos_phi, "efficiency_n_percent": efficiency_percent})
