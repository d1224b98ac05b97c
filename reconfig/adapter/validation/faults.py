"""A fault in a network's data, and how faults are put into words."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from reconfig.support.arrays import Bools

_MOST_ROWS = 5
_PLACE = re.compile(r"Table (?P<table>\w+), rows? (?P<rows>\d+(?:, \d+)*)")


@dataclass(frozen=True)
class Fault:
    """One reason why a network cannot be solved."""

    table: str
    row: int | None
    """The index label; None if the fault lies with the whole table or column."""
    column: str | None
    problem: str
    remedy: str


def faults_at(table: str, labels: pd.Index, bad: Bools, column: str | None, problem: str, remedy: str) -> list[Fault]:
    """The same fault in each marked row."""
    return [Fault(table, row, column, problem, remedy) for row in labels[bad].tolist()] if bad.any() else []


def place(table: str, rows: Sequence[int], most_rows: int = _MOST_ROWS) -> str:
    """Such as "Table line, rows 3, 7"."""
    if not len(rows):
        return f"Table {table}"
    rest = f" and {len(rows) - most_rows} more" if len(rows) > most_rows else ""
    return f"Table {table}, row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:most_rows]))}{rest}"


def sentences(faults: Iterable[Fault], most_rows: int = _MOST_ROWS) -> list[str]:
    """A sentence for each kind of fault, with the rows that have it."""
    kinds: dict[tuple[str, str, str], list[int]] = {}
    for fault in faults:
        rows = kinds.setdefault((fault.table, fault.problem, fault.remedy), [])
        if fault.row is not None:
            rows.append(fault.row)
    return [
        f"{place(table, rows, most_rows)}: {problem}; {remedy}." for (table, problem, remedy), rows in kinds.items()
    ]


def with_names(text: str, net: Mapping[str, Any]) -> str:
    """Give the rows of each `place` in a text by their names, for a network whose user has never seen an index."""

    def named(found: re.Match[str]) -> str:
        table, labels = net.get(found["table"]), [int(label) for label in found["rows"].split(", ")]
        if not isinstance(table, pd.DataFrame) or "name" not in table or not pd.Index(labels).isin(table.index).all():
            return found[0]
        return f"{found['table'].capitalize()} {', '.join(map(str, table['name'].loc[labels]))}"

    return _PLACE.sub(named, text)
