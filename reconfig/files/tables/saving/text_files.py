"""New cells in a CSV or GeoJSON file."""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

from reconfig.files.source import read_bytes
from reconfig.files.spreadsheets.sheets import text_of
from reconfig.files.tables.layers import geojson_document
from reconfig.files.tables.stored import Edit, Stored

_BY_MARK = {
    b"\xff\xfe\0\0": "utf-32-le",
    b"\0\0\xfe\xff": "utf-32-be",
    b"\xff\xfe": "utf-16-le",
    b"\xfe\xff": "utf-16-be",
}


def write_csv(stored: Stored, edits: list[Edit], target: Path, encoding: str | None) -> None:
    """Every other byte stays."""
    content, delimiter = read_bytes(stored.location.path), stored.delimiter or ","
    codec = _codec(content, encoding)
    text = content.decode(codec, "surrogateescape")
    mark, lines = "\ufeff" * text.startswith("\ufeff"), list(io.StringIO(text.removeprefix("\ufeff"), newline=""))
    changes, records, start = stored.cells_by_row(edits), list[str](), 0
    for row, _ in enumerate(reader := csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        record, start = "".join(lines[start : reader.line_num]), reader.line_num
        records.append(_with_cells(record, changes[row], delimiter) if row in changes else record)
    target.write_bytes((mark + "".join(records)).encode(codec, "surrogateescape"))


def _codec(content: bytes, code_page: str | None) -> str:
    """One that gives the same bytes back, the byte-order mark among them."""
    found = next((name for mark, name in _BY_MARK.items() if content.startswith(mark)), json.detect_encoding(content))
    if not found.startswith("utf-8"):
        return found
    try:
        content.decode()
    except UnicodeDecodeError:
        return code_page or "cp1252"
    return "utf-8"


def _with_cells(record: str, cells: dict[int, Any], delimiter: str) -> str:
    body, mark = record.rstrip("\r\n\x1a\0"), re.escape(delimiter)
    fields = re.findall(rf'((?: *"(?:[^"]|"")*")?[^{mark}]*){mark}', body + delimiter)
    fields += [""] * (max(cells) + 1 - len(fields))
    for position, cell in cells.items():
        text = text_of(cell)
        quoted = fields[position].lstrip().startswith('"') or delimiter in text
        fields[position] = f'"{text}"' if quoted else text
    return delimiter.join(fields) + record[len(body) :]


def write_geojson(stored: Stored, edits: list[Edit], target: Path, encoding: str | None) -> None:
    """As UTF-8, which the standard asks for, with a line for each feature."""
    document = geojson_document(stored.location.path, encoding)
    features = document.pop("features")
    for edit in edits:
        for row, cell in edit.cells.items():
            features[row]["properties"] = (features[row].get("properties") or {}) | {edit.heading: cell}
    members = "".join(
        f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)},\n" for key, value in document.items()
    )
    listed = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    target.write_bytes(f'{{\n{members}"features": [\n{listed}\n]\n}}\n'.encode("utf-8", "backslashreplace"))
