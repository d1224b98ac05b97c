"""One table of the layout: its columns in pandapower's units, and the way back to its rows and headings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reconfig.adapter.validation.faults import Fault, place
from reconfig.files.spreadsheets.decimals import Decimals
from reconfig.files.spreadsheets.sheets import SUMMARY, filled
from reconfig.files.tables.cells import Misfits, flags_in, names_in, numbers_in
from reconfig.files.tables.findings import Findings
from reconfig.files.tables.headings import Matched, match_headings
from reconfig.files.tables.layout import BUS_COLUMNS, SINGULARS, TABLES
from reconfig.files.tables.settings import Settings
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
        """What to call each row: its name, or else its number."""
        titles, word = self["name"].copy(), next(one for one, many in SINGULARS.items() if many == self.name)
        blank = titles == ""
        titles[blank] = [f"{word} {row}" for row in self.rows[blank].tolist()]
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


def read_table(name: str, stored: Stored | None, settings: Settings, findings: Findings) -> Table:
    if stored is None:
        return Table(name, findings)
    table = Table(name, findings, stored, match_headings(name, stored, settings, findings), np.arange(len(stored.rows)))
    found, kinds = table.headings.found, {column.name: column.kind for column in TABLES[name].values()}
    cells = {column: stored.columns[heading.position] for column, heading in found.items()}
    texts = [
        cells[column] for column in found if kinds[column] == "number" and not isinstance(cells[column], np.ndarray)
    ]
    decimals, misfits = Decimals(texts, stored.delimiter), dict[str, Misfits]()
    for column, heading in found.items():
        if kinds[column] == "number":
            values, misfits[column] = numbers_in(cells[column], decimals, percent=column.endswith("_percent"))
            table.values[column] = (
                values / round(1 / heading.factor) if _is_exact(heading.factor) else values * heading.factor
            )
        elif kinds[column] == "flag":
            table.values[column], misfits[column] = flags_in(cells[column], column)
        else:
            table.values[column], misfits[column] = names_in(cells[column])
    wanted = _holds_data(table, misfits)
    totals = _totals(table, stored) & wanted
    table.remark(totals, "left out, as a sum of other rows")
    for column, faults in misfits.items():
        for at, (problem, remedy) in faults.items():
            table.blame([] if totals[at] else [at], column, f"{found[column].text} {problem}", remedy)
    _check_unheaded(table, stored)
    table.keep(wanted & ~totals)
    return table


def _is_exact(factor: float) -> bool:
    """Dividing by 1000 gives the nearest float, where multiplying by 0.001 may not."""
    return factor in (1e-3, 1e-6)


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
