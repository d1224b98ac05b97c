"""New cells in a GeoPackage or a shapefile.

They are changed in place in a copy. Writing the layer anew would lose its styles, its ids and the types of its fields.
"""

import sqlite3
import struct
from contextlib import closing
from pathlib import Path
from typing import Any

from reconfig.errors import InputError
from reconfig.files.spreadsheets.sheets import text_of
from reconfig.files.tables.cells import truth_of
from reconfig.files.tables.stored import Edit, Stored

_INDEX_FUNCTIONS = ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")
"""The triggers of a spatial index name these, and call them only when a geometry or an id changes."""
_HEADER, _FIELD = struct.Struct("<4xIHH20x"), struct.Struct("<11sc4xBB14x")
"""Of a .dbf: records, bytes before the first, bytes of each; and a field's name, type, width and decimals."""
_TEXT_WIDTH = 80


def write_geopackage(source: Path, layers: list[tuple[Stored, list[Edit]]], target: Path) -> None:
    try:
        with closing(sqlite3.connect(target)) as copy:
            with closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True)) as original:
                original.backup(copy)  # With what an open GIS has saved in the journal.
            copy.execute("PRAGMA journal_mode = DELETE")
            for name in _INDEX_FUNCTIONS:
                copy.create_function(name, 1, _never_called)
            with copy:
                for stored, edits in layers:
                    for edit in edits:
                        _update(copy, stored.location.part, edit)
    except sqlite3.Error as error:
        raise InputError(
            f"its layers cannot be changed ({error}). Export them from the GIS as plain layers."
        ) from error


def _never_called(_: Any) -> None:
    raise NotImplementedError


def _update(database: sqlite3.Connection, layer: str, edit: Edit) -> None:
    table, column = ('"{}"'.format(name.replace('"', '""')) for name in (layer, edit.heading))
    if edit.position is None:
        kind = "TEXT" if any(isinstance(cell, str) for cell in edit.cells.values()) else "INTEGER"
        database.execute(f"ALTER TABLE {table} ADD COLUMN {column} {kind}")
    database.executemany(
        f"UPDATE {table} SET {column} = ? WHERE rowid = ?", [pair[::-1] for pair in edit.cells.items()]
    )


def write_dbase(source: Path, edits: list[Edit], target: Path, code_page: str) -> None:
    """The table of a shapefile: a header, a descriptor for each field, and records of one width."""
    content = source.read_bytes()
    count, start, width = _HEADER.unpack_from(content)
    fields: list[tuple[bytes, bytes, int, int]] = []
    while content[(end := _HEADER.size + _FIELD.size * len(fields))] != ord("\r"):
        fields.append(_FIELD.unpack_from(content, end))
    header = bytearray(content[:start])
    records = [bytearray(content[start + width * row : start + width * (row + 1)]) for row in range(count)]
    rest = content[start + width * count :]
    for edit in edits:
        if edit.position is None:
            is_text = any(isinstance(cell, str) for cell in edit.cells.values())
            fields.append(
                (edit.heading.encode(), b"C", _TEXT_WIDTH, 0) if is_text else (edit.heading.encode(), b"N", 9, 0)
            )
            header[end:end], end, width = _FIELD.pack(*fields[-1]), end + _FIELD.size, width + fields[-1][2]
            for record in records:
                record += b" " * fields[-1][2]
        position = len(fields) - 1 if edit.position is None else edit.position
        offset, (_, kind, size, decimals) = 1 + sum(field[2] for field in fields[:position]), fields[position]
        for row, cell in edit.cells.items():
            records[row][offset : offset + size] = _field_bytes(cell, kind, size, decimals, code_page, edit.heading)
    header[8:12] = struct.pack("<HH", len(header), width)
    target.write_bytes(b"".join([header, *records, rest]))


def _field_bytes(cell: Any, kind: bytes, size: int, decimals: int, code_page: str, heading: str) -> bytes:
    if kind == b"L":
        written = b"T" if truth_of(text_of(cell), "") else b"F"
    elif kind == b"C" or cell is None:
        written = text_of(cell).encode(code_page, "replace")
    else:
        written = f"{float(cell):{size}.{decimals}f}".encode()
    if len(written) > size:
        raise InputError(f"the field {heading} is too narrow for {text_of(cell)!r}. Widen it in the GIS.")
    return written.ljust(size)
