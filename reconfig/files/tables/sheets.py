"""A sheet or CSV file as a stored table: its headings, past any titles, and the cells below them."""

import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reconfig.errors import InputError
from reconfig.files.spreadsheets.sheets import Sheet, filled, heading_key, text_of
from reconfig.files.spreadsheets.workbook_parts import (
    UNCALCULATED,
    hidden_meanings,
    hidden_rows,
    merged_cells,
    number_formats,
    part_text,
    sheet_parts,
)
from reconfig.files.tables.headings import known_headings
from reconfig.files.tables.settings import Settings
from reconfig.files.tables.stored import Location, Stored

_MOST_TITLE_ROWS = 50


def stored_sheet(sheet: Sheet, location: Location, settings: Settings, table: str) -> Stored:
    at = _heading_row(sheet, known_headings(table, settings))
    columns = sheet.columns(at)
    headings, rows = [text_of(column[0]) for column in columns], sheet.row_numbers[at + 1 :]
    cells: list[Sequence[Any]] = [column[1:] for column in columns]
    stored = Stored(location, headings, cells, np.array(rows, dtype=np.int64), sheet.row_numbers[at], sheet.delimiter)
    if location.format != "workbook":
        return stored
    with zipfile.ZipFile(location.path) as archive:
        xml, formats = part_text(archive, sheet_parts(archive)[location.part]), number_formats(archive)
    _restore_meanings(hidden_meanings(xml, formats), cells, rows)
    return replace(stored, merged=list(merged_cells(xml)), hidden=hidden_rows(xml))


def _heading_row(sheet: Sheet, known: set[str]) -> int:
    """The one with the most headings of the layout. What stands above it is a title, unless it is another table."""
    top = sheet.rows[:_MOST_TITLE_ROWS]
    found = [known.intersection(map(heading_key, row)) for row in top]
    at = max(range(len(top)), key=lambda at: len(found[at]) if any(found) else filled(top[at]))
    for above in range(at - 1):
        if len(found[above] & found[at]) > 1:
            raise InputError(
                f"rows {sheet.row_numbers[above]} and {sheet.row_numbers[at]} both have headings. "
                "Make one table of the two, with one row of headings."
            )
    return at


def _restore_meanings(meanings: Iterable[tuple[int, int, Any]], columns: list[Sequence[Any]], rows: list[int]) -> None:
    """A cell that shows 6 % stores 0.06, and a formula that was never calculated stores nothing."""
    positions, changed = {row: at for at, row in enumerate(rows)}, dict[int, list[Any]]()
    for row, column, meaning in meanings:
        if row in positions and column < len(columns):
            if column not in changed:
                columns[column] = changed[column] = list(columns[column])
            cell = changed[column][positions[row]]
            if meaning is UNCALCULATED:
                changed[column][positions[row]] = UNCALCULATED
            elif type(cell) in (int, float):
                changed[column][positions[row]] = meaning(cell)
