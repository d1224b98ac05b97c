"""From a stored table to one of the layout: each cell is understood or blamed, and totals are left out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from reconfig.files.spreadsheets.decimals import Decimals
from reconfig.files.spreadsheets.sheets import SUMMARY, filled, text_of
from reconfig.files.tables.cells import Misfits, flags_in, lost_names, names_in, numbers_in
from reconfig.files.tables.findings import Findings
from reconfig.files.tables.headings import match_headings
from reconfig.files.tables.layout import BUS_COLUMNS, TABLES
from reconfig.files.tables.settings import Settings
from reconfig.files.tables.stored import Stored
from reconfig.files.tables.table import Table
from reconfig.support.arrays import Bools, Records


def read_table(name: str, stored: Stored | None, settings: Settings, findings: Findings) -> Table:
    if stored is None:
        return Table(name, findings)
    table = Table(name, findings, stored, match_headings(name, stored, settings, findings), np.arange(len(stored.rows)))
    misfits = _parse(table, stored)
    wanted = _holds_data(table, misfits)
    totals = _totals(table, stored) & wanted
    table.remark(totals, "left out, as a sum of other rows")
    for column, faults in misfits.items():
        for at, (problem, remedy) in faults.items():
            table.blame([] if totals[at] else [at], column, f"{table.heading(column)} {problem}", remedy)
    for column, cells in _numbers_as_typed(table, stored).items():
        worded = np.isnan(table[column]) & wanted & ~totals & ~table.faulty.get(column, np.False_)
        worded[worded] = [bool(text_of(cells[at])) for at in np.flatnonzero(worded).tolist()]
        table.remark(worded, f"{table.heading(column)} says that it has no value, and counts as blank")
    _check_unheaded(table, stored)
    table.keep(wanted & ~totals)
    _check_merged(table, stored)
    table.remark(np.isin(table.rows, stored.hidden), "hidden in the sheet, and read like the others", warns=False)
    return table


def _check_merged(table: Table, stored: Stored) -> None:
    """A merged cell has its value in its first row alone. That may be meant for each row, or for all together."""
    columns, rows = {heading.position: column for column, heading in table.headings.found.items()}, table.rows
    for first, last, position in stored.merged:
        if (column := columns.get(position)) and TABLES[table.name][column].kind == "number":
            top, end = np.searchsorted(rows, [first, last + 1])
            if top < end and rows[top] == first and not np.isnan(table[column][top]):
                blank = top + np.flatnonzero(np.isnan(table[column][top:end]))
                problem = f"{table.heading(column)} is merged with the cell above"
                table.blame(blank, column, problem, "unmerge the cells, and give each row its own value")


def _numbers_as_typed(table: Table, stored: Stored) -> dict[str, Sequence[Any]]:
    """The columns of numbers whose cells may be anything, unlike a numeric field of a layer."""
    cells = {column: stored.columns[heading.position] for column, heading in table.headings.found.items()}
    numeric = [column for column in cells if TABLES[table.name][column].kind == "number"]
    return {column: cells[column] for column in numeric if not isinstance(cells[column], np.ndarray)}


def _parse(table: Table, stored: Stored) -> dict[str, Misfits]:
    """Fill the table's values."""
    decimals, misfits = Decimals(list(_numbers_as_typed(table, stored).values()), stored.delimiter), {}
    for column, heading in table.headings.found.items():
        cells, factor = stored.columns[heading.position], heading.factor
        match TABLES[table.name][column].kind:
            case "number":
                values, misfits[column] = numbers_in(cells, decimals, column if factor == 1 else "")
                # Dividing by 1000 gives the nearest float, where multiplying by 0.001 may not.
                table.values[column] = values / (1 / factor) if factor < 1 else values * factor
            case "flag":
                table.values[column], misfits[column] = flags_in(cells, column)
            case _:
                table.values[column], misfits[column] = names_in(cells)
                if column in (*BUS_COLUMNS.get(table.name, ("name",)), "line"):
                    misfits[column] |= lost_names(table[column])
    return misfits


def _holds_data(table: Table, misfits: dict[str, Misfits]) -> Bools:
    held = np.zeros(len(table), dtype=bool)
    if table.stored and table.stored.shapes is not None:
        held |= np.not_equal(table.stored.shapes, np.array(None))
    for column, values in table.values.items():
        held |= values != "" if values.dtype == object else ~np.isnan(values)
        held[list(misfits[column])] = True
    return held if table.values else np.ones(len(table), dtype=bool)


def _totals(table: Table, stored: Stored) -> Bools:
    """Rows that begin with a word like Total and lie nowhere in the grid. A customer may well be called Total."""
    totals = np.zeros(len(table), dtype=bool)
    if table.has_shapes:
        return totals
    places = [table[column] for column in BUS_COLUMNS.get(table.name, ("name",))]
    labels = [names_in(cells)[0] for cells in stored.columns[:2]]
    for texts in (*labels, *places):
        if SUMMARY.search("\n".join(texts).casefold()):
            for at in (at for at, text in enumerate(texts) if SUMMARY.fullmatch(text.casefold())):
                named = [names[at] for names in places if names[at] not in ("", texts[at])]
                totals[at] |= not named and (table.name != "buses" or not _is_a_level(table["vn_kv"], at))
    return totals


def _is_a_level(levels: Records, at: int) -> bool:
    return bool((levels == levels[at]).sum() > 1)


def _check_unheaded(table: Table, stored: Stored) -> None:
    """Past the last heading of a CSV file, a cell shows that a comma in a number or a name has shifted the row."""
    headed = [at for at, heading in enumerate(stored.headings) if heading]
    for at, cells in enumerate(stored.columns):
        if headed and at > headed[0] and not stored.headings[at] and filled(cells):
            rows = np.array([cell is not None for cell in cells])
            if stored.delimiter and at > headed[-1]:
                remedy = "add one; or, if a number or a name holds the separator, put it in quotation marks"
                table.blame(rows, None, "it has a cell without a heading", remedy)
            else:
                table.remark(rows, f"column {at + 1} has no heading, and is not read")
