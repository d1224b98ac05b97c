"""The cells of CSV files and workbooks, as spreadsheets really save them."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from operator import itemgetter
from pathlib import Path
from typing import Any

from reconfig.errors import InputError
from reconfig.files.source import MAX_BYTES, ZIP_MARK, decode, read_bytes
from reconfig.files.spreadsheets.large_sheets import large_sheets
from reconfig.files.spreadsheets.workbook_parts import MOST_ROWS
from reconfig.support.guards import no_warnings
from reconfig.support.optional import require

MAX_CELLS = 200_000_000
SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?")
"""The label of a row that sums up others, in lower case."""
_SYMBOLS = str.maketrans({"\u03c9": "ohm", "\u03bc": "u", "\u03c6": " phi", "/": " per ", "%": " percent "})
_DELIMITERS = "\t;|,"
"""In order of preference: a comma may also be a decimal mark."""


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. They may differ in length, and None is a blank cell."""

    name: str
    rows: list[Sequence[Any]]
    row_numbers: list[int]
    """As a spreadsheet shows them."""
    delimiter: str | None = None
    """None in a workbook."""

    def columns(self, first_row: int) -> list[tuple[Any, ...]]:
        """The cells from the row at that position on, by column."""
        rows = self.rows[first_row:]
        if len(rows) * max(map(len, rows), default=0) > MAX_CELLS:
            raise InputError(f"it spans more than the limit of {MAX_CELLS:,} cells. Delete stray cells, or split it.")
        if len(widths := set(map(len, rows))) == 1 and len(rows) > min(widths):  # Far quicker for a long table.
            return [tuple(map(itemgetter(at), rows)) for at in range(min(widths))]
        return list(zip_longest(*rows))


def text_of(cell: Any) -> str:
    """A cell as trimmed text, whole numbers without a decimal point."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).strip()


def folded(cell: Any) -> str:
    """A cell's text without differences of letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text_of(cell)).casefold().split())


def keyword(cell: Any) -> str:
    """A heading as an identifier: "Transmission bus" gives transmission_bus."""
    return re.sub(r"[ -]", "_", folded(cell))


def heading_key(cell: Any) -> str:
    """A heading with its unit as an identifier: "R (Ohm/km)" gives r_ohm_per_km."""
    return "_".join(re.findall(r"[^\W_]+", folded(cell).translate(_SYMBOLS)))


def filled(row: Iterable[Any]) -> int:
    return sum(cell is not None for cell in row)


def read_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    """The sheets of a workbook that are not empty, or a CSV file as one sheet named after the file."""
    content = read_bytes(path)
    zipped = content.startswith(ZIP_MARK)
    sheets = workbook_sheets(content, quick=True) if zipped else [_csv_sheet(decode(content, path, encoding), path)]
    if not any(sheet.rows for sheet in sheets):
        raise InputError("all its cells are empty. Save it again with its data.")
    return [sheet for sheet in sheets if sheet.rows]


def _sheet(name: str, rows: Iterable[Sequence[Any]], delimiter: str | None = None, first_number: int = 1) -> Sheet:
    sheet, cells = Sheet(name, [], [], delimiter), 0
    for number, row in enumerate(rows, first_number):
        cells += len(row) or 1
        if cells > MAX_CELLS:
            raise InputError(f"it has more than the limit of {MAX_CELLS:,} cells in a sheet. Split it.")
        if row.count(None) < len(row):
            sheet.rows.append(row)
            sheet.row_numbers.append(number)
    return sheet


def _csv_sheet(text: str, path: Path) -> Sheet:
    declared = re.match(r'"?sep=(.)"?[,;]*(\r\n|\r|\n)', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda mark: _regularity(text[: 2**22], mark))
    name = path.stem if path.suffix.casefold() in (".csv", ".tsv", ".txt") else path.name
    try:
        rows = ([cell.strip() or None for cell in row] for row in _split(text, delimiter))
        return _sheet(name, rows, delimiter, 2 if declared else 1)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"it is not a readable CSV file ({error}). Check its quotation marks.") from error


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _regularity(text: str, delimiter: str) -> tuple[int, bool]:
    """How many of the first rows this delimiter splits into the same number of cells. If none does, commas win."""
    try:
        widths = Counter(len(row) for row in islice(_split(text, delimiter), 200) if len(row) > 1)
    except csv.Error:
        return 0, False
    return max(widths.values(), default=0), not widths and delimiter == ","


def workbook_sheets(content: bytes, *, quick: bool = False) -> list[Sheet]:
    """Every worksheet. A formula gives the value that the spreadsheet last stored for it.

    With `quick`, a large workbook is read sooner, and its whole numbers may be floats.
    """
    openpyxl = require("openpyxl", "excel", "Reading a workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MAX_BYTES / 2**30:g} GiB. Use JSON or CSV.")
        rows: Mapping[str, Iterable[Sequence[Any]] | None] = large_sheets(content) if quick else {}
        with no_warnings():  # About styles and extensions, which are not read.
            if not rows or None in rows.values():
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
                rows = {sheet.title: rows.get(sheet.title) or _worksheet_rows(sheet) for sheet in book.worksheets}
            return [_sheet(name, map(_with_blanks, cells or ())) for name, cells in rows.items()]
    except InputError:
        raise
    except Exception as error:  # The ZIP, XML and workbook layers each have their own kinds.
        raise InputError(
            f"it is not a readable .xlsx workbook ({str(error)[:200]}). Unpack it if it is an archive, "
            "or save it again as .xlsx."
        ) from error


def _worksheet_rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # Some programs state too small an extent, which would cut the table short.
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number > MOST_ROWS:
            raise InputError(f"sheet {sheet.title} has more rows than a workbook can hold. Save it again.")
        yield row


def _with_blanks(row: Sequence[Any]) -> list[Any]:
    return [None if isinstance(cell, str) and not cell.strip() else cell for cell in row]
