"""A table as its file holds it, before any heading or cell is understood."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from reconfig.files.tables.discovery import Format
from reconfig.support.arrays import Ints


@dataclass(frozen=True)
class Location:
    path: Path
    format: Format
    part: str = ""
    """The sheet or layer, in a file that has several."""

    def __str__(self) -> str:
        return f"{self.part} of {self.path.name}" if self.part else self.path.name


@dataclass(frozen=True)
class Edit:
    heading: str
    position: int | None
    """Among the stored columns; None for a column that is added."""
    cells: dict[int, Any]
    """By the number of the row, or the id of the feature."""


@dataclass(frozen=True)
class Stored:
    location: Location
    headings: list[str]
    columns: list[Sequence[Any]]
    """One for each heading. None is a blank cell, and so is NaN in an array of numbers."""
    rows: Ints
    """As a spreadsheet numbers them; in a layer, the ids of the features."""
    heading_row: int = 0
    delimiter: str | None = None
    shapes: Any = None
    """An array of shapely geometries, in a layer that has them."""
    crs: Any = None
    merged: Sequence[tuple[int, int, int]] = ()
    """In a workbook: the first and last row, and the column, of each range of merged cells."""
    hidden: Sequence[int] = ()
    """The rows that a workbook does not show."""

    def cells_by_row(self, edits: list[Edit]) -> dict[int, dict[int, Any]]:
        """The new cells of a sheet, by row and position. An added column goes to the right, with its heading."""
        cells: dict[int, dict[int, Any]] = {}
        added = count(len(self.headings))
        for edit in edits:
            position, heading = (
                (next(added), {self.heading_row: edit.heading}) if edit.position is None else (edit.position, {})
            )
            for row, cell in (heading | edit.cells).items():
                cells.setdefault(row, {})[position] = cell
        return cells
