"""One sheet of profiles: a row for each step and a column for each element."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files.source import blame
from reconfig.files.spreadsheets.decimals import Decimals
from reconfig.files.spreadsheets.headings import TABLES, UNITS, Elements, column_of, group_of, qualified, split_prefix
from reconfig.files.spreadsheets.sheets import SUMMARY, Sheet, filled, folded, keyword, text_of
from reconfig.files.spreadsheets.timestamps import looks_like_stamp, stamp_text
from reconfig.support.arrays import Floats

_ROLES = {
    **dict.fromkeys(("hours", "duration_h"), "hours"),
    **dict.fromkeys(("time", "timestamp", "time_stamp", "datetime", "date_time"), "time"),
    "date": "date",
    **dict.fromkeys(("step", "time_step", "timestep", "scenario"), "step"),
}


@dataclass
class ProfileSheet:
    row_numbers: list[int]
    values: list[tuple[tuple[str, str], int | str, Floats]] = field(default_factory=list)
    """The table and column, the index or name of the element, and its value in each step."""
    hours: Floats | None = None
    stamps: list[str] | None = None
    steps: list[str] | None = None


def read_profile_sheet(sheet: Sheet, net: pandapowerNet | None) -> ProfileSheet:
    """Without a network, the elements keep the names in their headings."""
    group = group_of(sheet.name)
    headings, first = _headings(sheet, Elements(group[0], net) if group and net is not None else None)
    result = ProfileSheet(sheet.row_numbers[first:])
    if not result.row_numbers:
        raise InputError("it has headings but no steps. Add a row for each step.")
    roles, series = _sort_columns(headings, sheet.columns(first), result.row_numbers)
    decimals = Decimals([*(cells for _, cells in series), roles.get("hours", ())], sheet.delimiter)
    groups: dict[tuple[str, str], list[tuple[str, str, Sequence[Any]]]] = {}
    for heading, cells in series:
        found = qualified(heading) or (group and (group, heading))
        if not found:
            raise InputError(
                f"column {heading[:80]!r} does not say which table and quantity it is. Head it like load.p_mw.NAME, "
                f"or call the sheet or file load.p_mw. Tables: {', '.join(TABLES)}. Quantities: {', '.join(UNITS)}. "
                "The other columns may be hours, time, date and step."
            )
        groups.setdefault(found[0], []).append((found[1], heading, cells))
    for (table, unit), members in groups.items():
        with blame(f"column {members[0][1]!r}"):
            column, factor = column_of(table, unit)
        texts = [element for element, _, _ in members]
        labels: Sequence[int | str]
        labels = [split_prefix(text)[1] for text in texts] if net is None else Elements(table, net).labels(texts)
        for label, (_, heading, cells) in zip(labels, members, strict=True):
            with blame(f"column {heading!r}"):
                result.values.append(((table, column), label, decimals.column(cells, result.row_numbers) * factor))
    _read_roles(result, roles, decimals)
    return result


def _headings(sheet: Sheet, elements: Elements | None) -> tuple[list[str], int]:
    """The heading of each column and the position of the first step, past any title rows."""
    rows = sheet.rows[:50]
    for at, row in enumerate(rows):
        if at + 2 < len(rows) and any(group_of(f"{a}.{b}") for a, b in zip(row, rows[at + 1], strict=False)):
            return _stacked_headings(sheet, at)
        if any(qualified(cell) for cell in row):
            break
        if elements and any(map(elements.knows, row)):
            # Values can look like indices. Then the row above, if it is as full, has the (faulty) headings.
            while at and filled(rows[at - 1]) >= filled(row):
                at -= 1
            break
    else:
        widest = max(map(filled, rows))
        at = next(at for at, row in enumerate(rows) if filled(row) >= min(widest, max(widest - 1, 2)))
    return [text_of(cell) for cell in rows[at]], at + 1


def _stacked_headings(sheet: Sheet, at: int) -> tuple[list[str], int]:
    """Three rows, of tables, quantities and elements, as pandas writes them. Merged cells continue to the right."""
    headings, table, unit = [], "", ""
    for cells in Sheet(sheet.name, sheet.rows[at : at + 3], []).columns(0):
        texts = [text_of(cell) for cell in cells]
        roles = [text for text in texts if keyword(text) in _ROLES]
        if not texts[2] or (roles and filled(cells) == 1 and not table):
            headings.append(" ".join(filter(None, texts)))
        else:
            table, unit = texts[0] or table, texts[1] or unit
            headings.append(f"{table}.{unit}.{texts[2]}")
    below = sheet.rows[at + 3] if at + 3 < len(sheet.rows) else [None]
    if filled(below) == 1 and keyword(below[0]) in _ROLES and not headings[0]:
        return [text_of(below[0]), *headings[1:]], at + 4
    return headings, at + 3


def _sort_columns(
    headings: list[str], columns: list[tuple[Any, ...]], row_numbers: list[int]
) -> tuple[dict[str, Sequence[Any]], list[tuple[str, Sequence[Any]]]]:
    """The columns that describe the steps, by role, and those of elements, with their headings."""
    roles: dict[str, Sequence[Any]] = {}
    series: list[tuple[str, Sequence[Any]]] = []
    for at in range(max(len(headings), len(columns))):
        heading = headings[at] if at < len(headings) else ""
        cells = columns[at] if at < len(columns) else (None,) * len(row_numbers)
        if not heading and not filled(cells):
            continue
        role = _ROLES.get(keyword(heading)) if heading or roles or series else _role_of_index(cells)
        if role in roles:
            raise InputError(f"two columns give the {role}. Remove {heading!r}.")
        if role:
            roles[role] = cells
        elif heading:
            series.append((heading, cells))
        else:
            row, cell = next(pair for pair in zip(row_numbers, cells, strict=True) if pair[1] is not None)
            raise InputError(
                f"row {row} has {text_of(cell)[:40]!r} in column {at + 1}, which has no heading. Add one; or, if "
                "commas mark decimals, separate the cells with semicolons."
            )
    if len(roles) + len(series) == 1:
        for at in np.flatnonzero(np.diff(row_numbers) > 1)[:1]:
            raise InputError(f"row {row_numbers[at] + 1} is blank, and may be a step. Fill it in, or delete it.")
    return roles, series


def _role_of_index(cells: Sequence[Any]) -> str | None:
    """What a first column without a heading holds: pandas writes its index so."""
    texts = [stamp_text(cell) for cell in cells]
    if looks_like_stamp(texts[0]):
        return "time"
    counts = all(re.fullmatch(r"\d{1,9}", text) for text in texts) and (np.diff(list(map(int, texts))) > 0).all()
    return "step" if counts or all(re.match(r"[^\W\d]", text) for text in texts) else None


def _read_roles(result: ProfileSheet, roles: dict[str, Sequence[Any]], decimals: Decimals) -> None:
    for role in roles.keys() - {"hours"}:
        for row, cell in zip(result.row_numbers, roles[role], strict=True):
            if isinstance(cell, str) and SUMMARY.fullmatch(cell.strip().casefold()):
                raise InputError(f"row {row}, {cell!r}, sums up other rows and is no step. Delete it.")
    if "hours" in roles:
        with blame("column 'hours'"):
            result.hours = decimals.column(roles["hours"], result.row_numbers)
            for at in np.flatnonzero(result.hours <= 0)[:1]:
                raise InputError(
                    f"row {result.row_numbers[at]} has {result.hours[at]:g}. Give the duration of each step, above "
                    "zero. A column that only counts the steps is called 'step'."
                )
    if "step" in roles:
        result.steps = list(map(folded, roles["step"]))
    parts = [list(map(stamp_text, roles[role])) for role in ("date", "time") if role in roles]
    if len(parts) == 2:
        parts[0] = [date.removesuffix(" 00:00:00") for date in parts[0]]
    if parts:
        result.stamps = [" ".join(texts).strip() for texts in zip(*parts, strict=True)]
