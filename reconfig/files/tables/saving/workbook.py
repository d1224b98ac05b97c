"""New cells in a workbook.

Only their XML is changed. A library that saves the whole workbook drops its charts and the values of its formulas.
"""

import re
import zipfile
from html import escape
from pathlib import Path
from typing import Any

from reconfig.files.source import warn
from reconfig.files.spreadsheets.workbook_parts import CELL, attribute, part_text, place_of_cell, sheet_parts
from reconfig.files.tables.stored import Edit, Stored
from reconfig.support.optional import require
from reconfig.support.words import listed

_ROW = re.compile(r"(?P<start><(?P<prefix>(?:\w+:)?)row\b[^>]*?)(?:/>|>(?P<cells>.*?)</(?:\w+:)?row>)", re.DOTALL)
_FORMULA = re.compile(r"<(?:\w+:)?f\b([^>]*)>([^<]*)")
_CALCULATION_ORDER = "xl/calcChain.xml"
"""It lists the cells with formulas, and a spreadsheet makes it anew."""


def write_sheets(source: Path, sheets: list[tuple[Stored, list[Edit]]], target: Path) -> None:
    with zipfile.ZipFile(source) as original, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as copy:
        parts, new = sheet_parts(original), dict[str, str]()
        for stored, edits in sheets:
            name = parts[stored.location.part]
            new[name] = _with_edits(part_text(original, name), stored, edits)
        if sheets:
            for name in ("[Content_Types].xml", "xl/_rels/workbook.xml.rels"):
                new[name] = re.sub(r"<[^<>]*calcChain[^<>]*/>", "", part_text(original, name))
            book = part_text(original, "xl/workbook.xml")  # Formulas may count the open switches.
            new["xl/workbook.xml"] = re.sub(
                r"<(\w+:)?calcPr\b(?![^>]*fullCalcOnLoad)", r'\g<0> fullCalcOnLoad="1"', book
            )
        for name in original.namelist():
            if name != _CALCULATION_ORDER or not sheets:
                copy.writestr(
                    name, new[name].encode("utf-8", "surrogateescape") if name in new else original.read(name)
                )


def _with_edits(xml: str, stored: Stored, edits: list[Edit]) -> str:
    changes, number, replaced, shared = stored.cells_by_row(edits), 0, list[str](), set[str | None]()

    def new_row(row: re.Match[str]) -> str:
        nonlocal number
        number = int(attribute(row["start"], "r") or number + 1)
        if number not in changes:
            return row[0]
        cells, position = dict[int, str](), -1
        for cell in CELL.finditer(row["cells"] or ""):
            reference = attribute(cell["attributes"], "r")
            position = place_of_cell(reference)[1] if reference else position + 1
            cells[position] = cell[0]
        for position, value in changes[number].items():
            reference = _reference(number, position)
            formula = _FORMULA.search(old := cells.get(position, ""))
            if formula and formula[2] not in ("TRUE()", "FALSE()"):  # So LibreOffice stores a plain true or false.
                replaced.append(attribute(formula[1], "ref") or reference)
                shared.add(attribute(formula[1], "ref") and attribute(formula[1], "si"))
            cells[position] = _cell(row["prefix"], reference, attribute(old.partition(">")[0], "s"), value)
        start = re.sub(r'\sspans="[^"]*"', "", row["start"])
        return f"{start}>{''.join(cells[position] for position in sorted(cells))}</{row['prefix']}row>"

    xml = _ROW.sub(new_row, xml)
    for group in filter(None, shared):  # The cells that shared a replaced formula keep their values.
        xml = re.sub(rf'<(\w+:)?f\b[^>]*\ssi="{re.escape(group)}"[^>]*(/>|></(\w+:)?f>)', "", xml)
    if replaced:
        warn(f"In the copy of {stored.location}, values replace the formulas in {listed(replaced)}.")
    if any(edit.position is None for edit in edits):  # The stated extent is optional, and no longer true.
        xml = re.sub(r"<(\w+:)?dimension\b[^>]*/>", "", xml, count=1)
    return xml


def _reference(row: int, position: int) -> str:
    return f"{require('openpyxl.utils', 'excel', 'Writing a workbook').get_column_letter(position + 1)}{row}"


def _cell(prefix: str, reference: str, style: str | None, value: Any) -> str:
    start = f'<{prefix}c r="{reference}"' + (f' s="{style}"' if style else "")
    if value is None:
        return f"{start}/>"
    if isinstance(value, str):
        return f'{start} t="inlineStr"><{prefix}is><{prefix}t>{escape(value)}</{prefix}t></{prefix}is></{prefix}c>'
    kind = ' t="b"' if isinstance(value, bool) else ""
    return f"{start}{kind}><{prefix}v>{value:.15g}</{prefix}v></{prefix}c>"
