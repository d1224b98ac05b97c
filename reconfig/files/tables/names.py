"""Finding a row by its name, and naming the lines and their parts."""

import re

import numpy as np
import pandas as pd

from reconfig.files.source import suggestion
from reconfig.files.spreadsheets.sheets import folded
from reconfig.files.tables.table import Table
from reconfig.support.arrays import Bools, Ints, Records

UNPLACED, UNKNOWN = -1, -2
"""In place of a position: the cell is blank, or it has a fault."""
_WHOLE_FLOAT = re.compile(r"-?\d+[.,]00?")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
"""They come along when a name is pasted from a web page or a PDF."""
_MOST_COMPARISONS = 50_000
"""Spent on offering a name that is like an unknown one."""


def loosely(name: str) -> str:
    """A name without differences of letter case and spacing. A column of floats writes the bus 7 as 7.0."""
    key = " ".join(name.lower().split()) if name.isascii() else folded(name.translate(_INVISIBLE))
    return key[:-2].rstrip(".,") if _WHOLE_FLOAT.fullmatch(key) else key


class Names:
    """Finds a name as it is written, or else in the one spelling that is like it."""

    def __init__(self, names: Records) -> None:
        self.names, self._known = names, pd.Index(names, dtype=object)

    def positions(self, cells: Records) -> Ints:
        """`UNPLACED` for a blank, `UNKNOWN` for a name that is not there."""
        found = self._known.get_indexer(cells).astype(np.int64)
        if (missing := np.flatnonzero((found < 0) & (cells != ""))).size:
            alike: dict[str, int] = {}
            for at, key in enumerate(map(loosely, self.names)):
                alike[key] = UNKNOWN if key in alike else at
            found[missing] = [alike.get(loosely(cell), UNKNOWN) for cell in cells[missing]]
        return np.where(cells == "", UNPLACED, found)

    def blame(self, table: Table, column: str, unknown: Bools, lacking: str, remedy: str) -> None:
        problems, known = {}, self.names.tolist()
        for count, name in enumerate(dict.fromkeys(table[column][unknown]), 1):
            is_worth_it = count * len(known) <= _MOST_COMPARISONS and not name.isdecimal()
            hint = suggestion(name, known).strip() if is_worth_it else ""
            hint = hint and f" (d{hint[1:]})"
            problems[name] = f"{table.heading(column)} is {name[:80]!r}, but {lacking}{hint}"
        table.blame(unknown, column, [problems[name] for name in table[column][unknown]], remedy)


def line_names_of(lines: Table) -> Records:
    """A line without a name is called after its buses, or else after its row."""
    names, start, end = lines.titles(), lines["from_bus"], lines["to_bus"]
    after_buses = (lines["name"] == "") & (start != "") & (end != "")
    names[after_buses] = start[after_buses] + "-" + end[after_buses]
    return names


def part_numbers(line_of_part: Ints) -> tuple[Ints, Ints]:
    """By part: its number along its line, from 1, and how many parts that line has."""
    return np.arange(len(line_of_part)) - np.searchsorted(line_of_part, line_of_part) + 1, np.bincount(line_of_part)[
        line_of_part
    ]


def part_names(line_names: Records, line_of_part: Ints) -> Records:
    names, (number, count) = line_names[line_of_part], part_numbers(line_of_part)
    cut = np.flatnonzero(count > 1)
    names[cut] = [f"{names[part]} ({number[part]} of {count[part]})" for part in cut.tolist()]
    return names
