"""What a plan gains, what gets worse, and what was not checked: the lines that every output opens with."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from reconfig.report.wording import counted, dropped_mw, printable

if TYPE_CHECKING:
    import pandas as pd

    from reconfig.pipeline.findings import Findings
    from reconfig.records import FaultLevels

Change = tuple[bool, str]
"""Whether it is for the better, and its sentence."""

_FIGURES = {
    "saifi": ("Interruptions for a customer (SAIFI)", "{:,.3f}", " a year"),
    "saidi": ("Time without supply for a customer (SAIDI)", "{:,.3f}", " h a year"),
    "ens_mwh": ("Energy not supplied", "{:,.3f}", " MWh a year"),
    "min_vm_pu": ("Lowest voltage", "{:.4f}", " pu"),
    "max_vm_pu": ("Highest voltage", "{:.4f}", " pu"),
    "max_loading_percent": ("Highest loading", "{:,.1f}", " %"),
    "max_unbalance_percent": ("Highest voltage unbalance", "{:.2f}", " %"),
    "violations": ("Limits broken", "{:,}", ""),
    "unsupplied_mw": ("Load without supply", "{:,.4f}", " MW"),
}
_INDICES = ("saifi", "saidi", "ens_mwh")
_NOTABLE = 0.05
"""A single load's interruptions, or a fault current, is named if it changes by more than this share."""


@dataclass(frozen=True)
class Decision:
    gained: list[str]
    worse: list[str]
    not_checked: list[str]

    @property
    def parts(self) -> dict[str, list[str]]:
        """By heading."""
        return {"Gained": self.gained, "Gets worse": self.worse, "Not checked": self.not_checked}


def asked_fault_levels(findings: Findings) -> FaultLevels | None:
    """They take several short-circuit calculations, so a summary has them only on request."""
    return findings.fault_levels() if {"fault_levels", "min_fault_ka"} & findings.options.keys() else None


def decision_of(findings: Findings, faults: FaultLevels | None) -> Decision:
    changes = [(True, text) for text in findings._answer._gained] if findings._answer else []
    changes += [(False, text) for text in findings._worse]
    changes += [*_figures(findings), *_loads(findings), *_operating_points(findings.operating_points)]
    changes += _fault_currents(findings, faults) if faults else []
    changes = [(better, findings._by_name(text)) for better, text in changes]
    return Decision(
        [printable(text) for better, text in changes if better],
        [printable(text) for better, text in changes if not better],
        [printable(text) for text in (*_not_checked(findings, faults), *findings._unchecked)],
    )


def _change(label: str, pattern: str, unit: str, before: float, after: float, *, share: bool = True) -> str:
    """Empty if a value is missing, or if both read the same."""
    old, new = pattern.format(before), pattern.format(after)
    if old == new or np.isnan(before + after):
        return ""
    percent = f" ({100 * (after / before - 1):+z,.1f} %)" if share and before > 0 else ""
    return f"{label}: from {old} to {new}{unit}{percent}."


def _figures(findings: Findings) -> Iterator[Change]:
    before, after = findings.before, findings.after
    if before is None:
        return
    # Loss and interruptions fall when load goes dark, which is no gain. Nor does an outage compare with normal times.
    comparable = dropped_mw(findings) <= 0 and findings.restored_mw is None
    if findings.restored_mw:
        yield True, f"Supply is restored to {findings.restored_mw:,.3f} MW."
    text = _change("Loss", "{:,.1f}" if after.loss_kw >= 10 else "{:.3f}", " kW", before.loss_kw, after.loss_kw)
    if text and (comparable or after.loss_kw > before.loss_kw):
        yield after.loss_kw < before.loss_kw, text
    if findings._engine.loops_as_found[0] and not findings._plan.candidate.loops:
        yield True, "The grid is radial; it was found meshed."
    for field, (label, pattern, unit) in _FIGURES.items():
        old, new = getattr(before, field), getattr(after, field)
        better = new > old if field == "min_vm_pu" else new < old
        label += ", estimated" * (field in _INDICES and findings.reliability_estimated)
        if (text := _change(label, pattern, unit, old, new, share=field in _INDICES)) and (comparable or not better):
            yield better, text


def _loads(findings: Findings) -> Iterator[Change]:
    loads = findings.loads
    if len(hit := loads[loads["saifi_after"] > (1 + _NOTABLE) * loads["saifi_before"]]):
        worst = hit.loc[(hit["saifi_after"] - hit["saifi_before"]).idxmax()]
        bus = _bus(findings, worst["bus"])
        label = f"{len(hit):,} of {counted(len(loads), 'load')} interrupted more often; most of all at bus {bus}"
        if text := _change(label, "{:,.3f}", " times a year", worst["saifi_before"], worst["saifi_after"]):
            yield False, text


def _bus(findings: Findings, label: Any) -> object:
    """As the user knows it."""
    return label if findings._engine.offers.indices else findings.net.bus["name"][label]


def _operating_points(points: pd.DataFrame) -> Iterator[Change]:
    for point in points[points["new_violations"] > 0].to_dict("records"):
        broken = counted(point["new_violations"], "limit")
        yield False, f'In the case "{point["case"]}": {broken} newly broken; the worst is {point["worst_new"]}.'


def _fault_currents(findings: Findings, faults: FaultLevels) -> Iterator[Change]:
    def at(label: str, row: pd.Series, bus: object, before: str, after: str) -> str:
        return _change(f"{label} at bus {_bus(findings, bus)}", "{:,.3f}", " kA", row[before], row[after])

    least = "least_ka_before", "least_ka_after"
    greatest = "greatest_ka_before", "greatest_ka_after"
    for label, table, (before, after), sign in (
        ("Least fault current, where it falls most,", faults.buses, least, -1),
        ("Greatest fault current, where it rises most,", faults.busbars, greatest, 1),
    ):
        if (share := sign * (table[after] / table[before] - 1)).max() > _NOTABLE:
            yield False, at(label, table.loc[share.idxmax()], share.idxmax(), before, after)
    if (rise := faults.steps["greatest_ka"] / faults.steps["greatest_ka_before"] - 1).max() > _NOTABLE:
        row = faults.steps.loc[rise.idxmax()]
        label = f"While step {row['step']} joins two substations, the greatest fault current"
        yield False, at(label, row, row["bus"], "greatest_ka_before", "greatest_ka")


def _not_checked(findings: Findings, faults: FaultLevels | None) -> Iterator[str]:
    if faults is None:
        yield "Fault currents; ask for them with --fault-levels."
    elif faults and faults.missing:
        what = "Fault currents" if faults.buses.empty and faults.busbars.empty else "Part of the fault currents"
        yield f"{what}, for lack of data; the notes say which."
    if findings.before is None:
        yield "Anything against the grid as found, which has no convergent load flow."
