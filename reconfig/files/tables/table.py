"""One table of the layout: its columns in pandapower's units, and the way back to its rows and headings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reconfig.adapter.validation.faults import Fault, place
from reconfig.files.tables.findings import Findings
from reconfig.files.tables.headings import Matched
from reconfig.files.tables.layout import SINGULARS, TABLES
from reconfig.files.tables.stored import Stored
from reconfig.support.arrays import Bools, Ints, Records


@dataclass
class Table:
    """A table that the source lacks has no rows. A number or flag that is blank or faulty is NaN, a text empty."""

    name: str
    findings: Findings
    stored: Stored | None = None
    headings: Matched = field(default_factory=lambda: Matched({}, set(), set()))
    kept: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The position of each row among the stored ones."""
    values: dict[str, Records] = field(default_factory=dict)
    faulty: dict[str | None, Bools] = field(default_factory=dict)
    """By column: the rows that have a fault there, so that none is blamed twice."""

    def __len__(self) -> int:
        return len(self.kept)

    def __contains__(self, column: str) -> bool:
        return column in self.values

    def __getitem__(self, column: str) -> Records:
        if column in self.values:
            return self.values[column]
        is_text = TABLES[self.name][column].kind in ("name", "text")
        return np.full(len(self), "", dtype=object) if is_text else np.full(len(self), np.nan)

    @property
    def label(self) -> str:
        return str(self.stored.location) if self.stored else self.name

    @property
    def rows(self) -> Ints:
        return self.stored.rows[self.kept] if self.stored else self.kept

    @property
    def has_shapes(self) -> bool:
        return "geometry" in self or (self.stored is not None and self.stored.shapes is not None)

    def heading(self, column: str) -> str:
        return self.headings.found[column].text if column in self.headings.found else column

    def titles(self) -> Records:
        """What to call each row: its name, or else its position in a sheet or its id in a layer."""
        titles, word = self["name"].copy(), next(one for one, many in SINGULARS.items() if many == self.name)
        blank = titles == ""
        numbers = np.arange(len(self)) if self.stored and self.stored.heading_row else self.rows
        titles[blank] = [f"{word} {number}" for number in numbers[blank].tolist()]
        return titles

    def blame(self, where: Any, column: str | None, problem: str | Sequence[str], remedy: str) -> None:
        """`where` is a mask or positions. `problem` is one text, or one for each of those rows."""
        positions = np.flatnonzero(where) if np.asarray(where).dtype == bool else np.asarray(where, dtype=np.int64)
        if not len(positions):
            return
        done = self.faulty.setdefault(column, np.zeros(len(self), dtype=bool))
        problems = [problem] * len(positions) if isinstance(problem, str) else problem
        rows = self.stored.rows[self.kept[positions]] if self.stored else positions
        label, heading = self.label, column and self.heading(column)
        for at, row, text in zip(positions.tolist(), rows.tolist(), problems, strict=True):
            if not done[at]:
                self.findings.faults.append(Fault(label, row, heading, text, remedy))
                done[at] = True

    def need(self, blank: Bools, columns: Sequence[str], what: str = "") -> None:
        """Blame the rows that are `blank` in all of `columns`, or the table if it has none of them."""
        for column in columns:
            blank = blank & ~self.faulty.get(column, np.False_)
        if not blank.any():
            return
        if present := [column for column in columns if column in self]:
            remedy = "fill it in, or delete the row if it is a total or a note"
            self.blame(blank, present[0], f"{self.heading(present[0])} is blank", remedy)
            return
        self.faulty[columns[0]] = blank
        if not self.headings.doubted & set(columns):
            example = (what or columns[0]).split()[0].rstrip(",")
            remedy = f"add it, or name yours with --columns {example}=HEADING (columns= in Python)"
            self.findings.faults.append(Fault(self.label, None, example, f"it has no {what or example}", remedy))

    def remark(self, where: Any, text: str, *, warns: bool = True) -> None:
        if len(rows := self.rows[where]):
            remarks = self.findings.remarks if warns else self.findings.assumptions
            remarks.append(f"{place(self.label, rows.tolist())}: {text}.")

    def keep(self, rows: Bools) -> None:
        self.kept = self.kept[rows]
        self.values = {column: values[rows] for column, values in self.values.items()}
        self.faulty = {column: done[rows] for column, done in self.faulty.items()}
