"""The XML inside a workbook, for what its values alone do not tell and for changing single cells."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from html import unescape
from typing import Any

from reconfig.files.source import MAX_BYTES

MOST_ROWS = 2**20
UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula for which no value is stored."""
CELL = re.compile(
    r"<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^>]*?)?)(?:/>|>(?P<content>.*?)</(?:\w+:)?c>)", re.DOTALL
)
_NO_VALUE = re.compile(r"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></|</(?:\w+:)?c>)")


class Percent(float):
    """The value of a cell that is formatted as a percentage: 0.06 where it shows 6 %."""


def attribute(tag: str, name: str) -> str | None:
    found = re.search(rf"""\s(?:\w+:)?{name}=(["'])(.*?)\1""", tag)
    return unescape(found[2]) if found else None


def tags(xml: str, name: str) -> list[str]:
    return re.findall(rf"""<(?:\w+:)?{name}(?=[\s/>])(?:[^>"]|"[^"]*")*>""", xml)


def part_text(archive: zipfile.ZipFile, name: str) -> str:
    if archive.getinfo(name).file_size > MAX_BYTES:
        raise ValueError(f"{name} is too large")
    return archive.read(name).decode("utf-8", "surrogateescape")


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet, by the sheet's name."""
    links = tags(part_text(archive, "xl/_rels/workbook.xml.rels"), "Relationship")
    targets = {attribute(link, "Id"): attribute(link, "Target") or "" for link in links}
    return {
        attribute(sheet, "name") or "": posixpath.normpath(posixpath.join("/xl", targets[attribute(sheet, "id")]))[1:]
        for sheet in tags(part_text(archive, "xl/workbook.xml"), "sheet")
    }


def place_of_cell(reference: str) -> tuple[int, int]:
    """The row's number and the column's position: (12, 5) for F12."""
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]), column - 1


def merged_cells(xml: str) -> Iterator[tuple[int, int, int]]:
    """Of each merged range in a sheet: its first and its last row, and its first column."""
    for tag in tags(xml[xml.rfind("sheetData") :], "mergeCell"):
        if corners := re.fullmatch(r"([A-Z]+\d+):([A-Z]+\d+)", attribute(tag, "ref") or ""):
            (first, column), (last, _) = map(place_of_cell, corners.groups())
            yield first, last, column


def hidden_rows(xml: str) -> list[int]:
    rows = tags(xml, "row") if ' hidden="1"' in xml or ' hidden="true"' in xml else []
    return [int(attribute(row, "r") or 0) for row in rows if attribute(row, "hidden") in ("1", "true")]


def hidden_meanings(xml: str, formats: list[str]) -> Iterator[tuple[int, int, Any]]:
    """The row and column of each cell that is `UNCALCULATED` or a `Percent`, and which of these."""
    percent = [str(style) for style, code in enumerate(formats) if _is_percent(code)]
    if not any(f' s="{style}"' in xml for style in percent) and not (
        any(mark in xml for mark in ("<f>", "<f ", ":f>", ":f ")) and _NO_VALUE.search(xml)
    ):
        return
    for cell in CELL.finditer(xml):
        attributes = cell["attributes"]
        if _NO_VALUE.search(cell[0]) and attribute(attributes, "t") != "str":  # A formula may give an empty text.
            meaning: Any = UNCALCULATED
        else:
            meaning = Percent if percent and attribute(attributes, "s") in percent else None
        if meaning and (reference := attribute(attributes, "r")):
            yield *place_of_cell(reference), meaning


def number_formats(archive: zipfile.ZipFile) -> list[str]:
    """The format code of each cell style."""
    from openpyxl.styles.numbers import builtin_format_code

    xml = part_text(archive, "xl/styles.xml") if "xl/styles.xml" in archive.namelist() else ""
    own = {attribute(tag, "numFmtId"): attribute(tag, "formatCode") for tag in _listed(xml, "numFmts", "numFmt")}
    keys = [attribute(style, "numFmtId") or "0" for style in _listed(xml, "cellXfs", "xf")]
    return [own.get(key) or builtin_format_code(int(key)) or "" for key in keys]


def _listed(xml: str, group: str, name: str) -> list[str]:
    found = re.search(rf"<(?:\w+:)?{group}\b.*?{group}>", xml, re.DOTALL)
    return tags(found[0], name) if found else []


def _is_percent(code: str) -> bool:
    """A per cent sign in quotation marks, or after a backslash, is only a label."""
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", code)
