"""Tables as the text that people read, shared by the terminal, notebooks and the HTML report."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reconfig.report.json import with_index
from reconfig.report.wording import counted, printable

if TYPE_CHECKING:
    from reconfig.pipeline.findings import Findings
    from reconfig.records import FaultLevels, Figures

_FIGURES = {
    "loss_kw": "Total loss, kW",
    "distribution_loss_kw": "  distribution",
    "transformer_loss_kw": "  transformers",
    "transmission_loss_kw": "  transmission",
    "min_vm_pu": "Lowest voltage, pu",
    "max_vm_pu": "Highest voltage, pu",
    "max_loading_percent": "Highest loading, %",
    "max_unbalance_percent": "Highest voltage unbalance, %",
    "violations": "Limits broken",
    "unsupplied_mw": "Unsupplied load, MW",
    "saifi": "Interruptions a year (SAIFI)",
    "saidi": "Hours of them (SAIDI)",
    "ens_mwh": "Energy not supplied, MWh",
}
_UNITS = {
    "kw": ("kW", 3),
    "mw": ("MW", 4),
    "mwh": ("MWh", 3),
    "pu": ("pu", 4),
    "percent": ("%", 1),
    "ka": ("kA", 3),
    "km": ("km", 2),
}
"""By word in a column name: its symbol, and the decimals shown."""
_INDICES = {"saifi": ("SAIFI", 3), "saidi": ("SAIDI", 3), "ens": ("ENS", 3)}
_BLANK = "-"
DETAILS = ("figures", "substations", "feeders", "operating_points", "stages")
"""The tables that a decision does not need. The terminal has them on request."""


@dataclass(frozen=True)
class TextTable:
    title: str
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    cut: str
    """Says how many rows are left out; empty if none is."""


def text_table(frame: pd.DataFrame, title: str, most_rows: int | None = None) -> TextTable:
    """Format a frame by the units in its column names."""
    shown = with_index(frame.iloc[:most_rows])
    columns = [str(column) for column in shown.columns]
    left_out = len(frame) - len(shown)
    return TextTable(
        printable(title),
        [_header(column) for column in columns],
        [dtype.kind in "iuf" for dtype in shown.dtypes],
        [list(map(_cell, row, columns)) for row in shown.itertuples(index=False, name=None)],
        f"and {counted(left_out, 'more row')}, {len(frame):,} in all" if left_out else "",
    )


def change_table(frame: pd.DataFrame, title: str, most_rows: int | None = None) -> TextTable:
    """As `text_table`, with each pair of columns `x_before`, `x_after` in one."""
    table, columns = text_table(frame, title, most_rows), [str(column) for column in with_index(frame.iloc[:0])]
    kept = [at for at, column in enumerate(columns) if not column.endswith("_before")]

    def cell(row: list[str], at: int) -> str:
        if not columns[at].endswith("_after") or row[at - 1] == row[at]:
            return row[at]
        return " -> ".join("none" if text == _BLANK else text for text in row[at - 1 : at + 1])

    headers = [_header(columns[at].removesuffix("_after")) for at in kept]
    rows = [[cell(row, at) for at in kept] for row in table.rows]
    return TextTable(table.title, headers, [table.numeric[at] for at in kept], rows, table.cut)


def tables_of(findings: Findings, most_rows: int, faults: FaultLevels | None = None) -> dict[str, TextTable]:
    """The tables of the summary, in reading order. Those without rows are left out."""
    frames: dict[str, tuple[str, pd.DataFrame]] = {
        "substations": ("Load per substation", findings.substations.rename_axis("bus")),
        "switching": ("Switches to operate", findings.switching),
        "settings": ("Settings to change", findings.settings),
        "violations": ("Violations, worst first", _worst_first(findings.violations)),
        "unsupplied": (
            "Buses without supply",
            findings.unsupplied.sort_values("load_mw", ascending=False, kind="stable"),
        ),
    }
    frames = {**(findings._answer._tables if findings._answer else {}), **frames}
    if not (offers := findings._engine.offers).indices:  # A row number would pass for a name.
        frames = {key: (title, _without_numbers(frame)) for key, (title, frame) in frames.items()}
    tables = {key: text_table(frame, title, most_rows) for key, (title, frame) in frames.items() if len(frame)}
    feeders = findings.feeders.drop(columns=["saidi_before", "saidi_after", "ens_mwh_before", "ens_mwh_after"])
    changes = {
        "feeders": ("Feeders, before -> after", _without_blank(feeders, "name")),
        "operating_points": ("At other loads, before -> after", _without_blank(findings.operating_points, "worst_new")),
    }
    if faults:
        changes["least_faults"] = "Least fault current by feeder, before -> after", faults.feeders
        changes["greatest_faults"] = "Greatest fault current by busbar, before -> after", faults.busbars
        steps = faults.steps.rename(columns={"greatest_ka": "greatest_ka_after"})
        columns = ["step", "bus", "name", "greatest_ka_before", "greatest_ka_after"]
        changes["fault_steps"] = "Greatest fault current while substations are joined, as found -> then", steps[columns]
    if not findings._engine.offers.indices:
        changes = {key: (title, _with_bus_names(frame, findings)) for key, (title, frame) in changes.items()}
    tables |= {key: change_table(frame, title, most_rows) for key, (title, frame) in changes.items() if len(frame)}
    stages = text_table(findings.stages, "Loss by stage of the method")
    left_out = ("max_unbalance_percent",) * (not offers.per_phase)
    return {"figures": _figures(findings.before, findings.after, left_out), **tables, "stages": stages}


def _without_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    return with_index(frame).drop(columns=["index", "bus"], errors="ignore")


def _with_bus_names(frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A table of buses has their names already."""
    frame = _without_numbers(frame)
    if "substation" in frame:
        frame["substation"] = frame["substation"].map(findings.net.bus["name"])
    return frame


def _without_blank(frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return frame.drop(columns=[name for name in columns if frame[name].astype("string").fillna("").eq("").all()])


def _figures(before: Figures | None, after: Figures, left_out: tuple[str, ...]) -> TextTable:
    rows = [
        [label, *(_cell(getattr(figures, field, None), field) for figures in (before, after))]
        for field, label in _FIGURES.items()
        if field not in left_out
    ]
    return TextTable("Before and after", ["", "before", "after"], [False, True, True], rows, "")


def _worst_first(violations: pd.DataFrame) -> pd.DataFrame:
    excess = (violations["value"] - violations["limit"]).abs() / violations["limit"]
    ordered = violations.iloc[np.argsort(-excess.to_numpy(dtype=float), kind="stable")]
    return _without_blank(ordered, *ordered.columns.intersection(["step", "case", "phase"]))


def _header(column: str) -> str:
    words = [
        _INDICES[word][0] if word in _INDICES else word for word in column.replace("vm_pu", "voltage_pu").split("_")
    ]
    units = [_UNITS[word][0] for word in words if word in _UNITS]
    return printable(", ".join([" ".join(word for word in words if word not in _UNITS), *units]))


def _cell(value: Any, column: str) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(_cell(item, column) for item in value)
    if pd.isna(value):
        return _BLANK
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating) and math.isfinite(value):
        words = reversed(column.split("_"))
        decimals = next((known[1] for word in words if (known := _UNITS.get(word) or _INDICES.get(word))), None)
        return f"{value:z.6g}" if decimals is None else f"{value:z,.{decimals}f}"
    return printable(value)
