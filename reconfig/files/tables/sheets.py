"""A sheet or CSV file as a stored table: its headings, past any titles, and the cells below them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from reconfig.files.spreadsheets.sheets import Sheet, filled, heading_key, text_of
from reconfig.files.spreadsheets.workbook_parts import UNCALCULATED, hidden_meanings
from reconfig.files.tables.headings import known_headings
from reconfig.files.tables.settings import Settings
from reconfig.files.tables.stored import Location, Stored

_MOST_TITLE_ROWS = 50


def stored_sheet(sheet: Sheet, location: Location, settings: Settings, table: str) -> Stored:
    known, top = known_headings(table, settings), sheet.rows[:_MOST_TITLE_ROWS]
    scores = [len(known.intersection(map(heading_key, row))) for row in top]
    at = scores.index(max(scores)) if any(scores) else max(range(len(top)), key=lambda at: filled(top[at]))
    columns = sheet.columns(at)
    headings, rows = [text_of(column[0]) for column in columns], sheet.row_numbers[at + 1 :]
    cells: list[Sequence[Any]] = [column[1:] for column in columns]
    if location.format == "workbook":
        _restore_meanings(location, cells, rows)
    return Stored(location, headings, cells, np.array(rows, dtype=np.int64), sheet.row_numbers[at], sheet.delimiter)


def _restore_meanings(location: Location, columns: list[Sequence[Any]], rows: list[int]) -> None:
    """A cell that shows 6 % stores 0.06, and a formula that was never calculated stores nothing."""
    positions, changed = {row: at for at, row in enumerate(rows)}, dict[int, list[Any]]()
    for row, column, meaning in hidden_meanings(location.path, location.part):
        if row in positions and column < len(columns):
            if column not in changed:
                columns[column] = changed[column] = list(columns[column])
            cell = changed[column][positions[row]]
            if meaning is UNCALCULATED:
                changed[column][positions[row]] = UNCALCULATED
            elif type(cell) in (int, float):
                changed[column][positions[row]] = meaning(cell)
