"""Columns from the cells of a file. A cell is given its column's type only if that does not change its meaning."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from reconfig.support.arrays import EXACT_IN_A_FLOAT, Records

_INTEGER = re.compile(r"u?int(8|16|32|64)")
_FLOAT = re.compile(r"float(16|32|64)")
_NULLABLE = re.compile(r"U?Int(8|16|32|64)|Float(32|64)|boolean")
_TIME_DTYPES = ("datetime64", "timedelta64")
_CELL_TYPES: dict[str, set[type]] = {
    "string": {str},
    "category": {str},
    "period": {pd.Period},
    "interval": {pd.Interval},
}
_BOOLS = {bool, np.bool_}
_NUMBERS = {int, float, np.int32, np.int64, np.uint32, np.float32, np.float64, type(None)}


def objects(cells: Sequence[Any]) -> Records:
    return np.fromiter(cells, dtype=object, count=len(cells))


def typed(cells: Sequence[Any], dtype: str | None) -> Any:
    """An array of `dtype` if every cell fits it, else of the type the cells have. None is a blank cell.

    So a blank among booleans stays None, and a blank, fraction or negative among bus numbers stays what it is.
    """
    kinds = set(map(type, cells))
    if dtype and dtype.startswith(_TIME_DTYPES) and not kinds <= _NUMBERS:
        return _times(cells, dtype)
    if dtype == "object" or not kinds <= _NUMBERS | _BOOLS:
        fitting = _CELL_TYPES.get((dtype or "").partition("[")[0], set())
        return _cast(cells, dtype) if fitting and kinds <= fitting | {type(None)} else objects(cells)
    if dtype in ("bool", "boolean") or (dtype is None and kinds & _BOOLS):
        return _booleans(cells, dtype, kinds)
    if kinds & _BOOLS or (dtype is None and kinds <= {type(None)}):
        return objects(cells)
    if int in kinds and not (dtype or "").startswith(("float", *_TIME_DTYPES)) and any(map(_is_long, cells)):
        return _long_integers(cells, dtype, kinds)
    try:
        return _numbers(np.array(cells, dtype=np.int64 if kinds <= {int} else np.float64), dtype or "")
    except OverflowError:
        return objects(cells)


def _cast(cells: Sequence[Any], dtype: str | None) -> Any:
    try:
        return pd.Series(objects(cells), dtype=object).astype(dtype).array
    except (TypeError, ValueError, OverflowError):
        return objects(cells)


def _times(cells: Sequence[Any], dtype: str) -> Any:
    """From dates or durations, and from their ISO text."""
    parse = pd.Timestamp if dtype.startswith("datetime64") else pd.Timedelta
    if not all(cell is None or isinstance(cell, str | datetime | timedelta) for cell in cells):
        return objects(cells)
    try:
        return pd.array([parse(cell) for cell in cells], dtype=dtype)
    except (TypeError, ValueError, OverflowError):
        return objects(cells)


def _is_long(cell: Any) -> bool:
    return type(cell) is int and abs(cell) > EXACT_IN_A_FLOAT


def _long_integers(cells: Sequence[Any], dtype: str | None, kinds: set[type]) -> Any:
    """A column with integers that a float would round."""
    if dtype in ("Int64", "UInt64", "category") and kinds <= {int, type(None)}:
        return _cast(cells, dtype)
    whole = np.iinfo(np.uint64 if dtype == "uint64" else np.int64)
    if kinds == {int} and whole.min <= min(cells) and max(cells) <= whole.max:
        return np.array(cells, dtype=whole.dtype)
    return objects(cells)


def _booleans(cells: Sequence[Any], dtype: str | None, kinds: set[type]) -> Any:
    if kinds <= _BOOLS or (dtype and set(cells) <= {0, 1, None}):
        flags = [None if cell is None else bool(cell) for cell in cells]
        if dtype == "boolean":
            return pd.array(flags, dtype=dtype)
        return objects(flags) if type(None) in kinds else np.array(flags, dtype=bool)
    return objects(cells)


def _numbers(values: Any, dtype: str) -> Any:
    if _FLOAT.fullmatch(dtype):
        return values.astype(dtype)
    if _INTEGER.fullmatch(dtype):
        with np.errstate(invalid="ignore"):
            whole = values.astype(dtype)
        return whole if (whole == values).all() else values
    if _NULLABLE.fullmatch(dtype) or dtype in ("string", "category"):
        try:
            return pd.array(values, dtype=dtype)
        except (TypeError, ValueError):
            return values
    if dtype.startswith("datetime64"):
        moments = pd.to_datetime(values, unit="ms", utc=True).array
        return moments if "," in dtype else moments.tz_localize(None)
    return pd.to_timedelta(values, unit="ms").array if dtype.startswith("timedelta64") else values


def frame(labels: Any, index: Any, arrays: Sequence[Any]) -> pd.DataFrame:
    """A table from one array per column label."""
    table = pd.DataFrame(dict(enumerate(arrays)), index=pd.RangeIndex(len(index)))
    table.index, table.columns = index, labels
    return table


def row_labels(cells: Sequence[Any]) -> pd.Index:
    """An index of integers if all labels are whole numbers."""
    return pd.Index(typed(cells, "int64"), tupleize_cols=False)
