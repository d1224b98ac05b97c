"""Large worksheets through python-calamine, which is eight times quicker than openpyxl.

On its own it reads some cells differently, and it aborts the process if a stray far cell makes the sheet too large for
memory. So it gets only sheets whose XML is of the usual form, and openpyxl reads all others.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

from reconfig.files.spreadsheets.workbook_parts import (
    MOST_ROWS,
    attribute,
    number_formats,
    part_text,
    place_of_cell,
    sheet_parts,
    tags,
)

Rows = list[list[Any]]

LARGE_BYTES = 2**20
"""The size of its sheets' XML from which a workbook takes openpyxl a noticeable time."""
_BYTES_FOR_A_CELL = 2
"""calamine holds every cell of the rectangle that a sheet spans. A cell with a value takes over 20 bytes of XML."""
_FORMULA = r"(?:<f(?: [^<>]*)?(?:/>|>[^<]*</f>))?"
_NUMBER = r"-?\d{1,15}(?:\.\d+)?(?:[eE][+-]?\d{1,2})?"
_CONTENTS = (
    r' t="s"><v>\d+</v></c>',
    rf'(?: t="n")?>{_FORMULA}(?:<v>{_NUMBER}</v>|<v></v>|<v ?/>)?</c>',
    r'(?: t="\w+")? ?/>',
    r' t="inlineStr"><is><t(?: xml:space="preserve")?>[^<\r]*</t></is></c>',
    rf' t="b">{_FORMULA}<v>[01]</v></c>',
    rf' t="str">{_FORMULA}(?:<v>[^<\r]*</v>|<v ?/>)</c>',
    rf' t="e">{_FORMULA}<v>#[^<&]*</v></c>',
)
_ROW = re.compile(
    rf'<row r="([1-9]\d*)"[^<>]*(?:(?<=/)>|(?<!/)>(?:<c r="([A-Z]+)\1"(?: s="\d+")?(?:{"|".join(_CONTENTS)}))*</row>)',
    re.ASCII,
)
"""A row of the usual form, with its number and the letters of its last cell."""
_UNUSUAL_TEXTS = (r"_x[0-9A-Fa-f]{4}_", "x005F_", r"<t>\s", r"</t>(?<=\s</t>)", r"<\w+:(?:si|t)\b")
"""openpyxl keeps these escapes and spaces, and calamine does not."""


def large_sheets(content: bytes) -> dict[str, Rows | None]:
    """The rows of each sheet, by name; None where it is left to openpyxl. Empty if all are."""
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        return {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = sheet_parts(archive)
            if sum(archive.getinfo(part).file_size for part in parts.values()) < LARGE_BYTES or any(
                _has_unusual_text(part_text(archive, name)) for name in archive.namelist() if "sharedS" in name
            ):
                return {}
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            return {name: _rows(book, name, part_text(archive, part), archive) for name, part in parts.items()}
    except (CalamineError, LookupError, ValueError, OverflowError):  # openpyxl may read it, or will say what is wrong.
        return {}


def _has_unusual_text(xml: str) -> bool:
    xml = re.sub(r'<t xml:space="preserve">([^<]*)', r"\1.", xml)
    return any(re.search(pattern, xml) for pattern in _UNUSUAL_TEXTS)


def _rows(book: Any, name: str, xml: str, archive: zipfile.ZipFile) -> Rows | None:
    if "<sheetData/>" in xml or "<chartsheet" in xml:
        return []
    if (widths := _widths(xml)) is None:
        return None
    rows, restored = (
        book.get_sheet_by_name(name).to_python(skip_empty_area=False),
        list(_errors_and_dates(xml, archive)),
    )
    rows += [[] for _ in range(len(widths) - len(rows))]
    for row, width in zip(rows, widths, strict=True):
        if len(row) != width:
            row[:] = row[:width] + [None] * (width - len(row))
    for (number, position), _ in restored:
        rows[number - 1][position] = None
    if set(map(type, chain.from_iterable(rows))) - {str, float, int, bool, type(None)}:
        return None  # Only calamine takes some cell for a date.
    for (number, position), cell in restored:
        rows[number - 1][position] = cell
    return list(rows)


def _widths(xml: str) -> list[int] | None:
    """The length of each row from the first on. None for a sheet that is unusual, or mostly empty."""
    rows = _ROW.findall(xml)
    numbers = [int(number) for number, _ in rows]
    if not rows or len(rows) != xml.count("<row ") + xml.count("<row>") or _has_unusual_text(xml):
        return None
    width = {letters: place_of_cell(f"{letters}1")[1] + 1 for letters in {"", *re.findall('<c r="([A-Z]+)', xml)}}
    if (
        any(number >= after for number, after in pairwise(numbers))
        or numbers[-1] > MOST_ROWS
        or numbers[-1] * max(width.values()) * _BYTES_FOR_A_CELL > len(xml)
    ):
        return None
    widths = [0] * numbers[-1]
    for number, (_, letters) in zip(numbers, rows, strict=True):
        widths[number - 1] = width[letters]
    return widths


def _errors_and_dates(xml: str, archive: zipfile.ZipFile) -> Iterator[tuple[tuple[int, int], Any]]:
    """As openpyxl gives them. calamine has a blank for #N/A, and its own rule for what is a date."""
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    if ' t="e"' in xml:
        for reference, text in re.findall(rf'<c r="(\w+)"(?: s="\d+")? t="e">{_FORMULA}<v>([^<]*)', xml):
            yield place_of_cell(reference), text
    formats = number_formats(archive)
    if styles := [f' s="{style}"' for style, code in enumerate(formats) if is_date_format(code)]:
        settings = tags(part_text(archive, "xl/workbook.xml"), "workbookPr")
        epoch = MAC_EPOCH if any(attribute(tag, "date1904") in ("1", "true") for tag in settings) else WINDOWS_EPOCH
        styles += [""] * is_date_format(formats[0])  # A cell without a style has the first.
        dated = rf'<c r="(\w+)"({"|".join(styles)})(?: t="n")?>{_FORMULA}<v>([^<]+)'
        for reference, style, serial in re.findall(dated, xml):
            is_span = is_timedelta_format(formats[int(attribute(style, "s") or 0)])
            yield place_of_cell(reference), from_excel(float(serial), epoch, timedelta=is_span)
