"""From what users give to what pandapower needs: impedances per km, standard types, power factors."""

import numpy as np
import pandas as pd

from reconfig.files.assemble import template
from reconfig.files.tables.layout import ELEMENTS, TABLES
from reconfig.files.tables.levels import differ
from reconfig.files.tables.names import UNKNOWN, Names
from reconfig.files.tables.table import Table
from reconfig.support.arrays import Bools, Floats

_PER_KM = {"r_ohm": "r_ohm_per_km", "x_ohm": "x_ohm_per_km", "c_nf": "c_nf_per_km", "b_us": "b_us_per_km"}
_PER_KM |= {"r0_ohm": "r0_ohm_per_km", "x0_ohm": "x0_ohm_per_km"}
_OWN_DATA = {
    "lines": (("r_ohm", "r_ohm_per_km"), ("x_ohm", "x_ohm_per_km")),
    "transformers": (("sn_mva",), ("vk_percent",), ("vkr_percent",)),
}
"""What a row needs if it has no standard type, each in one of its forms."""
_AGREEMENT = 0.02
"""Two forms of one value may differ by this share, as each is rounded."""
_LEAST_VK_PERCENT = 0.3
"""Only a voltage regulator has less."""
_MOST_DETOUR = 2.5
"""Between the given and the drawn lengths of most lines. A foot taken for a metre is more."""


def _lacks(table: Table, columns: tuple[str, ...]) -> Bools:
    return np.asarray(np.all([np.isnan(table[column]) for column in columns], axis=0))


def apply_standard_types(table: Table) -> None:
    """Fill the blanks from pandapower's types. A row with its own data may name any type."""
    types, needs = template().std_types[ELEMENTS[table.name]], _OWN_DATA[table.name]
    finder = Names(np.array(list(types), dtype=object))
    found = finder.positions(table["std_type"])
    unknown = (found == UNKNOWN) & np.any([_lacks(table, forms) for forms in needs], axis=0)
    remedy = f"correct it, or give {', '.join(forms[-1] for forms in needs)}"
    finder.blame(table, "std_type", unknown, "pandapower has no such type", remedy)
    if (typed := found >= 0).any():
        overruled = (
            {per_km: ~np.isnan(table[total]) for total, per_km in _PER_KM.items()} if table.name == "lines" else {}
        )
        data = pd.DataFrame(list(types.values()))
        for column in filter(TABLES[table.name].__contains__, data):
            own, standard = table[column], data[column].to_numpy()[found.clip(min=0)]
            blank = (own == "") if own.dtype == object else np.isnan(own)
            if any(column in forms for forms in needs):  # Some programs write 0 for a blank.
                table.remark(typed & (own == 0), f"{table.heading(column)} is 0, which overrules the std_type")
            blank &= typed & pd.notna(standard) & ~overruled.get(column, np.False_)
            table.values[column] = np.where(blank, standard, own).astype(own.dtype)
    for forms in needs:
        table.need(_lacks(table, forms) & ~unknown, forms, f"{', '.join(forms)} or std_type")


def needs_length(lines: Table) -> Bools:
    """The lines with values per km and no length of their own."""
    per_km = [
        ~np.isnan(lines[per_km]) & (lines[per_km] != 0) & np.isnan(lines[total]) for total, per_km in _PER_KM.items()
    ]
    return np.asarray(
        np.isnan(lines["length_km"]) & (np.any(per_km, axis=0) | (np.nan_to_num(lines["g_us_per_km"]) != 0))
    )


def complete_lines(lines: Table, drawn_km: Floats, f_hz: float) -> None:
    """Leave each line with a length and with values per km."""
    given_km = lines["length_km"]
    both = (given_km > 0) & (drawn_km > 0)
    if both.any() and not 1 / _MOST_DETOUR < (ratio := np.median(given_km[both] / drawn_km[both])) < _MOST_DETOUR:
        lines.findings.remarks.append(
            f"Table {lines.label}: {lines.heading('length_km')} is mostly {ratio:.3g} times the drawn length, and is "
            "used as it stands. Check its unit, and the coordinate system."
        )
    length_km = np.where(np.isnan(given_km), drawn_km, given_km)
    for total, per_km in list(_PER_KM.items())[:2]:
        with np.errstate(all="ignore"):
            implied_km = lines[total] / lines[per_km]
        length_km = np.where(np.isnan(length_km) & np.isfinite(implied_km) & (implied_km > 0), implied_km, length_km)
        unequal = np.abs(lines[per_km] * given_km - lines[total]) > _AGREEMENT * np.abs(lines[total]) + 1e-3
        problem = f"{lines.heading(total)} is not {lines.heading(per_km)} times the length"
        lines.blame(unequal, total, problem, "correct one, or leave one blank")
    lacking = needs_length(lines) & np.isnan(length_km)
    if not lines.has_shapes or not lines.findings.faults:
        lines.need(lacking, ["length_km"], "length_km or geometry, which values per km need")
    has_total = np.any([np.nan_to_num(lines[total]) != 0 for total in _PER_KM], axis=0)
    nominal = np.isnan(length_km) | ((length_km == 0) & has_total)
    lines.remark(
        nominal & ~lacking, "no length is given, so failure rates and distances count 1 km for each", warns=False
    )
    lines.values["length_km"] = length_km = np.where(nominal, 1.0, length_km)
    for total, per_km in _PER_KM.items():
        if total in lines:
            lines.values[per_km] = np.where(
                np.isnan(lines[total]), lines[per_km], lines[total] / np.where(length_km <= 0, 1, length_km)
            )
    by_susceptance = 1e3 * lines["b_us_per_km"] / (2 * np.pi * f_hz)
    is_own = "c_nf_per_km" in lines.headings.found or "c_nf" in lines.headings.found
    first, second = (lines["c_nf_per_km"], by_susceptance) if is_own else (by_susceptance, lines["c_nf_per_km"])
    lines.values["c_nf_per_km"] = np.where(np.isnan(first), second, first)


def complete_demand(table: Table) -> None:
    """A power factor gives the reactive power that a load draws, where that is blank."""
    cos_phi = table["cos_phi"]
    wrong = (cos_phi <= 0) | (cos_phi > 1)
    table.blame(wrong, "cos_phi", f"{table.heading('cos_phi')} is not between 0 and 1", "correct it, or give q_kvar")
    by_factor = table["p_mw"] * np.tan(np.arccos(np.where(wrong, np.nan, cos_phi)))
    q_mvar, heading = table["q_mvar"], table.heading("q_mvar")
    with np.errstate(invalid="ignore"):
        unequal = np.abs(np.abs(table["p_mw"]) / np.hypot(table["p_mw"], q_mvar) - cos_phi) > _AGREEMENT
    table.remark(unequal & ~wrong, f"{heading} does not fit {table.heading('cos_phi')}, and overrules it")
    table.values["q_mvar"] = q_mvar = np.where(np.isnan(q_mvar), by_factor, q_mvar)
    if table.headings.found.keys() & {"q_mvar", "cos_phi"}:
        lacking = np.isnan(q_mvar) & (np.abs(table["p_mw"]) > 0)
        table.remark(lacking, "it has no reactive power or power factor, and draws only active power", warns=False)


def complete_transformers(transformers: Table, hv_kv: Floats, lv_kv: Floats) -> None:
    """A winding has the voltage of its bus, and a tap changer sits on the high side, unless the row says otherwise."""
    for column, kv in (("vn_hv_kv", hv_kv), ("vn_lv_kv", lv_kv)):
        transformers.values[column] = np.where(np.isnan(transformers[column]), kv, transformers[column])
        if not transformers.findings.faults:  # Or else one of those may be the cause.
            transformers.need(np.isnan(transformers[column]), [column])
    swapped = hv_kv < 0.99 * lv_kv
    transformers.blame(swapped, "hv_bus", "its hv_bus has a lower voltage than its lv_bus", "exchange them")
    as_fraction = (transformers["vk_percent"] < _LEAST_VK_PERCENT) & differ(hv_kv, lv_kv)
    transformers.remark(as_fraction, f"{transformers.heading('vk_percent')} is very small; for 6 % write 6, not 0.06")
    _complete_taps(transformers)


def _complete_taps(transformers: Table) -> None:
    """Many makers count the taps from 1, and then 0 is not the neutral one."""
    stepped = ~np.isnan(transformers["tap_step_percent"])
    neutral = np.where(stepped, np.nan_to_num(transformers["tap_neutral"]), transformers["tap_neutral"])
    transformers.need(~stepped & (np.abs(transformers["tap_pos"] - np.nan_to_num(neutral)) > 0), ["tap_step_percent"])
    low, high, unstated = transformers["tap_min"], transformers["tap_max"], np.isnan(transformers["tap_neutral"])
    transformers.need(stepped & unstated & (low >= 0) & (high > 0), ["tap_neutral"])
    outside = ~unstated & ((neutral - low) * (neutral - high) > 0)
    transformers.blame(outside, "tap_neutral", "its neutral tap is outside tap_min and tap_max", "give tap_neutral")
    assumed = unstated & np.isnan(low) & (transformers["tap_pos"] > 0)
    transformers.remark(assumed, "it has no tap_neutral, so tap_pos is counted from 0", warns=False)
    transformers.values["tap_neutral"] = neutral
    transformers.values["tap_pos"] = np.where(np.isnan(transformers["tap_pos"]), neutral, transformers["tap_pos"])
    for column, words in (("tap_side", ("hv", "lv")), ("tap_changer_type", ("Ratio", "Symmetrical", "Ideal"))):
        found = (finder := Names(np.array(words, dtype=object))).positions(transformers[column])
        finder.blame(transformers, column, found == UNKNOWN, "that is not known", f"write {' or '.join(words)}")
        transformers.values[column] = np.where((found >= 0) | stepped, finder.names[found.clip(min=0)], "")
