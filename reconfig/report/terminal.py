"""The summary that a run prints."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reconfig.report.decision import asked_fault_levels, decision_of
from reconfig.report.summary import DETAILS, TextTable, tables_of, text_table
from reconfig.report.wording import alternatives, headline, is_good_news, printable, remarks, verdict

if TYPE_CHECKING:
    import pandas as pd

    from reconfig.pipeline.findings import Findings

MOST_ROWS = 40
_MORE = "For all figures, the substations and the feeders, add --details."


def print_summary(findings: Findings, console: Console, *, details: bool = False) -> None:
    """Print the outcome, its tables and its notes. Names are never read as markup."""
    console.print(Text(headline(findings), style="bold green" if is_good_news(findings) else "bold"))
    status, others = Text(verdict(findings), style="" if findings.ok else "bold red"), map(Text, alternatives(findings))
    for text in (*others, status) if findings._answer else (status, *others):
        console.print(text)
    faults = asked_fault_levels(findings)
    for heading, lines in decision_of(findings, faults).parts.items():
        console.print()
        console.print(Text(heading, style="bold"))
        _print_list(lines or ["Nothing among the figures checked."], console)
    tables = tables_of(findings, MOST_ROWS, faults)
    for key in sorted(tables, key=DETAILS.__contains__):
        if details or key not in DETAILS:
            _print(tables[key], console)
    console.print()
    console.print(Text("Notes", style="bold"))
    _print_list([*remarks(findings, faults), *[_MORE] * (not details)], console)


def _print_list(lines: list[str], console: Console) -> None:
    for line in lines:
        wrapped = textwrap.fill(
            line, console.width, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
        console.print(Text(wrapped))


def print_notes(notes: list[str], console: Console) -> None:
    for note in notes:
        console.print()
        console.print(Text(printable(note)))


def print_table(frame: pd.DataFrame, title: str, console: Console, *, most_rows: int | None = MOST_ROWS) -> None:
    """Print any frame, with its index if that has a name. `most_rows=None` prints every row."""
    _print(text_table(frame, title, most_rows), console)


def _print(table: TextTable, console: Console) -> None:
    console.print()
    console.print(Text(table.title, style="bold"))
    if not table.rows:
        console.print(Text("none"))
        return
    for number, columns in enumerate(_column_groups(table, console.width)):
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="")
        for column, width in zip(columns, _widths(table, columns, console.width), strict=True):
            header, numeric = Text(table.headers[column]), table.numeric[column]
            grid.add_column(header, justify="right" if numeric else "left", overflow="fold", width=width)
        for row in table.rows:
            grid.add_row(*(Text(row[column]) for column in columns))
        if number:
            console.print()
        console.print(grid)
    if table.cut:
        console.print(Text(f"... {table.cut}"))


def _least_width(table: TextTable, column: int) -> int:
    """Room for each word of the header and for every number; long text may wrap."""
    widest = max(Text(row[column]).cell_len for row in table.rows)
    return max(1, widest if table.numeric[column] else min(widest, 24), *map(len, table.headers[column].split()))


def _column_groups(table: TextTable, width: int) -> list[list[int]]:
    """Split a table that is too wide, rather than break its numbers. Each part repeats the leading columns."""
    keys = [0, 1] if table.headers[1:2] == ["index"] else [0]
    groups = [keys.copy()]
    for column in range(len(keys), len(table.headers)):
        if groups[-1] != keys and _spare(table, [*groups[-1], column], width) < 0:
            groups.append(keys.copy())
        groups[-1].append(column)
    return groups


def _spare(table: TextTable, columns: list[int], width: int) -> int:
    return width - sum(_least_width(table, column) + 2 for column in columns)


def _widths(table: TextTable, columns: list[int], width: int) -> list[int]:
    """Spare room goes to the cells first, and then to the headers."""
    widths, spare = [_least_width(table, column) for column in columns], max(_spare(table, columns, width), 0)
    for rows in (table.rows, [table.headers]):
        for place, column in enumerate(columns):
            extra = min(max(max(Text(row[column]).cell_len for row in rows) - widths[place], 0), spare)
            widths[place] += extra
            spare -= extra
    return widths
