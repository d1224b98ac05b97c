"""pandapower JSON, read without running anything that the file names."""

import json
import warnings
from os import PathLike
from pathlib import Path

import pandapower as pp
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files.atomic import atomic_path
from reconfig.files.screen import restore, screen

_OTHER_FORMATS = {
    b"\x80": "a pickle, which can run code. If you trust it, convert it with "
    "pandapower.to_json(pandapower.from_pickle(path), 'grid.json')",
    b"PK": "a workbook or archive. Convert a workbook with "
    "pandapower.to_json(pandapower.from_excel(path), 'grid.json')",
}


def read_grid(source: str | PathLike[str]) -> pandapowerNet:
    """Read a pandapower JSON file of any version since 1.4. Controllers and other objects stay inert data."""
    try:
        data = Path(source).read_bytes()
    except OSError as error:
        raise InputError(f"{source}: cannot read the file ({error.strerror}); check the path.") from error
    for mark, remedy in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"{source}: this is {remedy}.")
    try:
        document = json.loads(_decode(data))
        _refuse_blank_states(document)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            net = pp.from_json_string(json.dumps(screen(document)), convert=True)
    except InputError as error:
        raise InputError(f"{source}: {error}.") from error
    except Exception as error:  # pandapower's loader raises all kinds on a damaged file.
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{source}: not a pandapower JSON file ({cause}); save it with pandapower.to_json.") from error
    if not isinstance(net, pandapowerNet):
        raise InputError(f"{source}: this JSON holds no network; save one with pandapower.to_json.")
    return net


def _decode(data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("cp1252")


def _refuse_blank_states(document: object) -> None:
    """pandas would cast a blank or a text in a boolean column to True or False without a word."""
    tables = document.get("_object", document) if isinstance(document, dict) else {}
    tables = json.loads(tables) if isinstance(tables, str) else tables
    for name, entry in tables.items():
        if not (isinstance(entry, dict) and entry.get("_class") == "DataFrame" and entry.get("orient") == "split"):
            continue
        for column in ("closed", "in_service"):
            if isinstance(entry.get("dtype"), dict) and entry["dtype"].get(column) == "bool":
                table = json.loads(entry["_object"])
                at = table["columns"].index(column) if column in table["columns"] else None
                for label, row in zip(table["index"], table["data"], strict=True):
                    if at is not None and row[at] not in (True, False):
                        raise InputError(f"table {name}, row {label}: {column} is {row[at]!r}; set it to true or false")


def write_grid(net: pandapowerNet, path: str | PathLike[str]) -> None:
    """Write `net` atomically as pandapower JSON, with its custom columns and tables and the objects read as inert."""
    with atomic_path(path) as draft:
        draft.write_text(json.dumps(restore(json.loads(pp.to_json(net))), indent=2), encoding="utf-8")
