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
_NEW_FIELDS: dict[type, tuple[bytes, int, int]] = {str: (b"C", 80, 0), float: (b"N", 24, 15), int: (b"N", 9, 0)}


def write_geopackage(source: Path, layers: list[tuple[Stored, list[Edit]]], target: Path) -> None:
    mode = "mode=ro" if source.with_name(f"{source.name}-wal").exists() else "immutable=1"  # That starts no journal.
    try:
        with closing(sqlite3.connect(target)) as copy:
            with closing(sqlite3.connect(f"{source.absolute().as_uri()}?{mode}", uri=True)) as original:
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


def _type_of(edit: Edit) -> type:
    """For a column that is added."""
    kinds = set(map(type, edit.cells.values()))
    return next((kind for kind in (str, float) if kind in kinds), int)


def _update(database: sqlite3.Connection, layer: str, edit: Edit) -> None:
    table, column = ('"{}"'.format(name.replace('"', '""')) for name in (layer, edit.heading))
    if edit.position is None:
        kind = {str: "TEXT", float: "REAL", int: "INTEGER"}[_type_of(edit)]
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
    records = [bytearray(content[start + width * row : start + width * (row + 1)]) for row in range(count)]
    for edit in edits:
        position = len(fields) if edit.position is None else edit.position
        if edit.position is None:
            kind, least, decimals = _NEW_FIELDS[_type_of(edit)]
            fields.append((edit.heading.encode(), kind, 0, decimals))
        else:
            _, kind, least, decimals = fields[position]
        cells = {row: _field_bytes(cell, kind, decimals, code_page) for row, cell in edit.cells.items()}
        (name, _, old_size, _), size = fields[position], max(least, *map(len, cells.values()))
        fields[position], offset = (name, kind, size, decimals), 1 + sum(field[2] for field in fields[:position])
        padded = bytes.ljust if kind == b"C" else bytes.rjust
        for row, record in enumerate(records):  # A field that is too narrow for its new word is widened.
            place = slice(offset, offset + old_size)
            record[place] = padded(cells.get(row, bytes(record[place])), size)
    descriptors = b"".join(_FIELD.pack(*field) for field in fields) + content[end:start]
    sizes = struct.pack("<HH", _HEADER.size + len(descriptors), len(records[0]))
    header = content[:8] + sizes + content[12 : _HEADER.size]
    target.write_bytes(b"".join([header, descriptors, *records, content[start + width * count :]]))


def _field_bytes(cell: Any, kind: bytes, decimals: int, code_page: str) -> bytes:
    if kind == b"L":
        return b"T" if truth_of(text_of(cell), "") else b"F"
    if kind == b"C" or cell is None:
        return text_of(cell).encode(code_page, "replace")
    return f"{float(cell):.{decimals}f}".encode()
