"""pandapower's Excel workbooks: a sheet for each table, with the index in its first column."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files.assemble import assemble, is_standard_table, template
from reconfig.files.columns import frame, objects, row_labels, typed
from reconfig.files.excel.marked import LONG_CELLS, MARKED, decoded, unmarked
from reconfig.files.pandapower_json.entries import build, parse
from reconfig.files.source import blame, malformed, warn
from reconfig.files.spreadsheets.sheets import Sheet, filled, folded, keyword, text_of, workbook_sheets

JSON_COLUMNS = ("geo", "object", "recycle", "q_max_characteristic", "q_min_characteristic")
"""The columns whose cells pandapower writes as JSON text."""
OTHER_ITEMS = "json_items"
"""The sheet for items that are no plain table, as JSON text. pandapower takes it for a custom table."""
PROFILE_KINDS = ("load", "powerplants", "renewables", "storage", "sgen", "gen")
"""The keys of net.profiles that have a sheet each, such as load_profiles."""

_DAMAGED = "it is not laid out as pandapower.to_excel writes it ({}). Repair it, or export the grid again."
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)", re.ASCII)
_WHOLE = re.compile(r"-?\d{1,20}", re.ASCII)
_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_OPTIONAL_COLUMNS = ("switchable", "max_loading_percent", "min_vm_pu", "max_vm_pu")


def read_workbook(content: bytes) -> pandapowerNet:
    sheets = _by_key(workbook_sheets(content))
    for needed in ("bus", "parameters"):
        if needed not in sheets:
            raise InputError(
                f"the workbook has no sheet {needed!r}. Save the grid with pandapower.to_excel. For plain tables, call "
                "the sheets lines and sources, or name yours with --columns lines=NAME (columns= in Python)."
            )
    with blame("sheet dtypes"), malformed(_DAMAGED):
        dtypes, encodings = _declared(sheets.pop("dtypes", None))
    with blame(f"sheet {OTHER_ITEMS}"), malformed(_DAMAGED):
        others = _other_items(sheets.pop(OTHER_ITEMS, None))
    long_cells = others.pop(LONG_CELLS, [])
    items: dict[str, Any] = {"std_types": {kind: {} for kind in template().std_types}}
    for key, sheet in sheets.items():
        with blame(f"sheet {sheet.name}"), malformed(_DAMAGED):
            _store(items, key, _table(key, sheet, dtypes.get(key, {}), encodings.get(key, {}), long_cells))
    for key in sorted(dtypes.keys() - sheets.keys()):
        if is_standard_table(key) and not key.startswith("res_"):
            warn(f"The workbook's sheet dtypes lists the table {key}, but it has no such sheet; {key} is empty.")
    return assemble(items | others)


def _by_key(sheets: list[Sheet]) -> dict[str, Sheet]:
    found: dict[str, Sheet] = {}
    for sheet in sheets:
        key = keyword(sheet.name)
        key = key if is_standard_table(key) or key in ("parameters", "dtypes") else sheet.name
        if key in found:
            raise InputError(f"the sheets {found[key].name!r} and {sheet.name!r} are both table {key}. Remove one.")
        if filled(cell for row in sheet.rows[:2] for cell in row):
            found[key] = sheet
    return found


def _declared(sheet: Sheet | None) -> tuple[dict[str, dict[Any, str]], dict[str, dict[Any, str]]]:
    """The dtype and the encoding of each column, by table."""
    dtypes: dict[str, dict[Any, str]] = {}
    encodings: dict[str, dict[Any, str]] = {}
    known = dict.fromkeys(("element", "column", "dtype", "encoding", "decoded_dtype"), "object")
    for row in _table("dtypes", sheet, known, {}, []).to_dict("records") if sheet else ():
        dtypes.setdefault(text_of(row["element"]), {})[row["column"]] = text_of(
            row.get("decoded_dtype") or row["dtype"]
        )
        encodings.setdefault(text_of(row["element"]), {})[row["column"]] = text_of(row.get("encoding"))
    return dtypes, encodings


def _other_items(sheet: Sheet | None) -> dict[str, Any]:
    groups = _table(OTHER_ITEMS, sheet, {}, {}, []).groupby("item", sort=False) if sheet else ()
    return {str(name): build(parse("".join(part[1:-1] for part in parts["text"]))) for name, parts in groups}


def _table(
    key: str, sheet: Sheet, declared: dict[Any, str], encodings: dict[Any, str], long_cells: list[str]
) -> pd.DataFrame:
    standard = is_standard_table(key)
    dtypes: dict[Any, str | None] = {}
    if standard:
        dtypes = dict.fromkeys(_OPTIONAL_COLUMNS) | template()[key].dtypes.astype(str).to_dict()
    elif key == "parameters":
        dtypes = {"name": "object", "version": "object", "format_version": "object", "f_hz": "", "sn_mva": "float64"}
    dtypes |= declared
    spelled = {keyword(label): label for label in dtypes}
    first = next((at for at, row in enumerate(sheet.rows[:20]) if any(keyword(cell) in spelled for cell in row)), 0)
    if key == "parameters" and any("parameter" in row for row in sheet.rows[:first]):
        first = 0
    index, *columns = (column for column in sheet.columns(first) if filled(column))
    if len(index) == 1 and index[0] is not None:  # Headings alone: the index column has no cell at all.
        index, columns = (None,), [index, *columns]
    if standard:
        _check_index(index, spelled, sheet.row_numbers[first:])
    labels = [
        f"Unnamed: {at}" if label is None else label if label in dtypes else spelled.get(keyword(label), label)
        for at, (label, *_) in enumerate(columns, 1)
    ]
    for label in (label for at, label in enumerate(labels) if label in labels[:at]):
        raise InputError(f"two columns are headed {label!r}. Remove or rename one.")
    arrays = []
    for label, (_, *cells) in zip(labels, columns, strict=True):
        with blame(f"column {label}"):
            if encodings.get(label) == "json" or (label in JSON_COLUMNS and (standard or "characteristic" in key)):
                strict = not (standard and label == "geo")
                arrays.append(objects([_from_json(cell, long_cells, strict=strict) for cell in cells]))
            elif encodings.get(label) == MARKED:
                arrays.append(_column([unmarked(cell, long_cells) for cell in cells], dtypes.get(label)))
            else:
                arrays.append(_column(cells, dtypes.get(label)))
    rows = [int(cell) if standard and isinstance(cell, str) else cell for cell in index[1:]]
    return frame(labels, row_labels(rows).rename(index[0]), arrays)


def _check_index(index: tuple[Any, ...], spelled: dict[str, Any], row_numbers: list[int]) -> None:
    if keyword(index[0]) in spelled:
        raise InputError(f"its first column is {index[0]!r}. Insert a column with the index of each row before it.")
    for cell, number in zip(index[1:], row_numbers[1:], strict=True):
        if not _WHOLE.fullmatch(text_of(cell)):
            raise InputError(f"row {number} has the index {text_of(cell)!r}. Put a whole number in its first column.")


def _from_json(cell: Any, long_cells: list[str], *, strict: bool) -> Any:
    if not isinstance(cell, str):
        return cell
    if strict:
        return decoded(cell, long_cells)
    with suppress(InputError):  # pandapower cuts long coordinate lists off at the length of a cell.
        shape = decoded(cell, long_cells)
        return shape if isinstance(shape, str | dict) else None
    warn(f"The coordinates {cell[:40]!r} in the workbook are incomplete, and are left out.")
    return None


def _column(cells: list[Any], dtype: str | None) -> Any:
    """Numbers and flags may have been typed as text. Other text stays, for validation to report."""
    kind = (dtype or "").casefold()
    if not kind and cells and isinstance(cells[0], datetime):
        return pd.Series(cells).array
    if kind.startswith(("datetime", "timedelta")) and any(isinstance(cell, int | float) for cell in cells):
        return pd.Series(cells).array  # A spreadsheet's numbers are days, where JSON's are milliseconds.
    if kind.startswith("bool"):
        cells = [_FLAGS.get(folded(cell), cell) if isinstance(cell, str) else cell for cell in cells]
    elif kind.startswith(("int", "uint", "float")) or dtype == "":
        cells = [_number(cell) if isinstance(cell, str) else cell for cell in cells]
    return typed(cells, dtype)


def _number(text: str) -> int | float | str:
    digits = folded(text)
    return int(digits) if _WHOLE.fullmatch(digits) else float(digits) if _NUMBER.fullmatch(digits) else text


def _store(items: dict[str, Any], key: str, table: pd.DataFrame) -> None:
    if key == "parameters":
        parameters = _present(table["parameter"].to_dict() if "parameter" in table else table.to_dict("records")[0])
        for needed in ("f_hz", "version"):
            if needed not in parameters:
                raise InputError(f"it has no value for {needed}. Fill it in.")
        items.update({str(name): value for name, value in parameters.items()})
    elif key == "user_pf_options":
        items[key] = _present(table.to_dict("records")[0])
    elif key.endswith("_std_types"):
        types = {name: _present(row) for name, row in table.to_dict("index").items()}
        for row in types.values():
            row.update({name: parse(cell) for name, cell in row.items() if isinstance(cell, str) and cell[:1] == "["})
        items["std_types"][key.removesuffix("_std_types")] = types
    elif key.endswith("_profiles") and key.removesuffix("_profiles") in PROFILE_KINDS:
        items.setdefault("profiles", {})[key.removesuffix("_profiles")] = table
    elif key == "line_geodata" and "x0" in table:
        numbers = table.filter(regex=r"^[xy]\d+$").to_numpy(dtype=object).tolist()
        routes = [list(zip(row[::2], row[1::2], strict=False)) if pd.notna(row).any() else None for row in numbers]
        items[key] = frame(["coords"], table.index, [objects(routes)])
    else:
        items[key] = table


def _present(cells: dict[Any, Any]) -> dict[Any, Any]:
    return {name: cell for name, cell in cells.items() if pd.notna(cell)}
