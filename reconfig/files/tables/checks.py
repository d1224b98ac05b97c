"""Faults and doubts that no single cell shows."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.validation.faults import Fault
from reconfig.adapter.validation.validate import find_faults
from reconfig.files.source import suggestion
from reconfig.files.tables.headings import is_imperial
from reconfig.files.tables.layout import NEEDED
from reconfig.files.tables.network import Origin
from reconfig.files.tables.settings import Settings
from reconfig.files.tables.table import Table
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.options import Options
from reconfig.support.words import listed

_USUAL_HZ = 50.0
_PLAUSIBLE_PU = (0.5, 1.5)
_FROM_ELSEWHERE = ("bus", "element", "from_bus", "to_bus", "hv_bus", "lv_bus", "vn_kv", "vn_hv_kv", "vn_lv_kv")
"""Columns of the network that a fault in another row can leave blank."""
_FORMS = {"r_ohm_per_km": "r_ohm", "x_ohm_per_km": "x_ohm", "c_nf_per_km": "c_nf"}


def check_choices(tables: Tables, settings: Settings) -> None:
    """Each heading that `columns` names must be somewhere."""
    chosen = {key for table in tables.values() for key in table.headings.chosen}
    for name, table in tables.items():
        for choice in settings.choices(name) if table.stored else ():
            if choice.heading and choice.key not in chosen:
                chosen.add(choice.key)
                headings = [text for other in tables.values() if other.stored for text in other.stored.headings]
                hint = suggestion(choice.heading, headings).strip()
                problem = f"columns gives {choice.heading!r} for {choice.key}, but there is no such heading"
                table.findings.faults.append(
                    Fault(table.label, None, choice.heading, problem + (hint and f" (d{hint[1:]})"), "correct it")
                )


def check_rows(table: Table) -> None:
    if table.name in NEEDED and table.stored and not len(table):
        table.findings.faults.append(Fault(table.label, None, None, "it has no rows", "add them below the headings"))
    elif table.stored and not len(table):
        table.findings.remarks.append(f"Table {table.label} has no rows.")
    if table.name in ("loads", "generators"):
        table.need(np.isnan(table["p_mw"]), ["p_mw"], "p_kw or p_mw")
    _remark_on_signs(table)
    if "parallel" in table:
        parallel = table["parallel"]
        wrong = (parallel < 1) | (parallel % 1 > 0) | (parallel > np.iinfo(np.uint16).max)
        table.blame(
            wrong, "parallel", f"{table.heading('parallel')} is no count of circuits", "give a whole number from 1"
        )
        parallel[wrong] = np.nan
    if "vm_pu" in table:
        wrong = (table["vm_pu"] < _PLAUSIBLE_PU[0]) | (table["vm_pu"] > _PLAUSIBLE_PU[1])
        table.blame(
            wrong,
            "vm_pu",
            f"{table.heading('vm_pu')} is far from 1",
            "give the voltage over the nominal one, such as 1.02",
        )


def _remark_on_signs(table: Table) -> None:
    """Some programs count what is drawn as negative, and others what is fed in."""
    if "p_mw" in table:
        negative, heading = table["p_mw"] < 0, table.heading("p_mw")
        if table.name == "generators":
            table.remark(negative, f"{heading} is negative, so it draws power; what it feeds in is positive")
        elif negative.sum() > (table["p_mw"] > 0).sum():
            table.remark(negative, f"{heading} is negative, so it feeds in; what a load draws is positive")


def frequency(tables: Tables) -> float:
    sources, lines = tables["sources"], tables["lines"]
    stated = sources["f_hz"][sources["f_hz"] > 0]
    f_hz = float(stated[0]) if len(stated) else _USUAL_HZ
    sources.blame(
        np.abs(sources["f_hz"] - f_hz) > 0, "f_hz", f"{sources.heading('f_hz')} is not {f_hz:g}", "give one frequency"
    )
    in_miles_or_feet = any(is_imperial(heading.text) for heading in lines.headings.found.values())
    if not len(stated) and in_miles_or_feet and (lines["c_nf_per_km"] > 0).any():
        sources.findings.remarks.append(
            f"The frequency is taken as {f_hz:g} Hz. For another, give the sources an f_hz."
        )
    return f_hz


def check_network(net: pandapowerNet, origins: list[Origin]) -> None:
    """Put the faults of the network on the rows that they come from.

    A line without impedance is left to the run, which has an option for it.
    """
    findings = origins[0].table.findings
    is_sound = not findings.faults
    for fault in find_faults(net, Options(join_zero_length=True)):
        origin = next((each for each in origins if each.element == fault.table and fault.row in each.labels), None)
        if not is_sound and (origin is None or fault.column in _FROM_ELSEWHERE or "is blank" in fault.problem):
            continue  # It may only follow from one that is known.
        if origin is None or fault.column is None:
            findings.faults.append(fault)
            continue
        table, row, column = origin.table, origin.rows[origin.labels.get_loc(fault.row)], fault.column
        if column in _FORMS and not np.isnan(table[_FORMS[column]][row]):
            column = _FORMS[column]
        table.blame([row], column, fault.problem.replace(fault.column, table.heading(column), 1), fault.remedy)


def remark_on_twins(tables: Tables, wiring: Wiring) -> None:
    """A row that was pasted twice doubles a load, or lays a second line."""
    for name in ("lines", "switches", "transformers", "loads", "generators"):
        table = tables[name]
        again = pd.Index(table["name"]).duplicated() & (table["name"] != "")
        table.remark(again, "an earlier row has the same name; both are read")
    lines, buses = tables["lines"], tables["buses"]
    parts = pd.DataFrame(np.sort(wiring.ends, axis=1)).assign(r=lines["r_ohm_per_km"][wiring.line_of_part])
    again = parts.assign(km=(lines["length_km"][wiring.line_of_part] * wiring.share).round(6)).duplicated().to_numpy()
    lines.remark(
        np.unique(wiring.line_of_part[again]), "an equal line joins the same buses; they are taken as two in parallel"
    )
    both = (np.nan_to_num(buses["p_mw"]) != 0) & np.isin(np.arange(len(buses)), wiring.buses["loads", "bus"])
    buses.remark(both, f"the bus has a load here and another in {tables['loads'].label}; they are added")
    joints = (lines["length_km"] == 0) | ((lines["r_ohm_per_km"] == 0) & (lines["x_ohm_per_km"] == 0))
    lines.remark(
        joints, "it has no length or no impedance, which needs --join-zero-length (join_zero_length=True in Python)"
    )


def remark_on_dead_ends(tables: Tables, wiring: Wiring) -> None:
    """Without a table of buses, a slip in a name makes a new bus, and a tie that ends there ties nothing."""
    lines, others = tables["lines"], [bus for (name, _), bus in wiring.buses.items() if name != "lines"]
    if len(tables["buses"]) or lines.has_shapes or lines.findings.faults:
        return
    mentions = np.concatenate([wiring.ends.ravel(), *others])
    if (lone := np.bincount(mentions[mentions >= 0]) == 1)[wiring.ends].any():
        names = listed(wiring.bus_names[wiring.ends[lone[wiring.ends]]].tolist())
        text = f"it ends at a bus that no other row names ({names}); check the spelling"
        lines.remark(lone[wiring.ends].any(axis=1), text, warns=False)
