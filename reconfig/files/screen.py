"""Checks the entries of a pandapower JSON document before pandapower, which imports what they name, sees them."""

import json
import re
from typing import Any

from reconfig.errors import InputError

_TABLES = {"pandas", "pandas.core.frame", "pandas.core.series", "geopandas", "geopandas.geodataframe"}
_TABLE_KEYS = {"_module", "_class", "_object", "orient", "dtype", "typ", "crs", "columns"}
_TABLE_KEYS |= {"index_name", "index_names", "column_name", "column_names", "is_multiindex", "is_multicolumn"}
_PLAIN = re.compile(
    r"pandapower\.auxiliary:pandapowerNet|numpy:(array|bool_?|u?int\d+|float\d+)"
    r"|builtins:(complex|tuple|set|frozenset)|pandas(\.core\.indexes\.(base|range|numeric))?:(Range|Int64)?Index"
)
_INERT = "inert_entry"
_REVIVED = re.compile(r"_(module|class)|\\u")


def screen(value: Any) -> Any:
    """A copy in which every entry but a net, a table or a plain value is inert data, nested JSON text included."""
    if isinstance(value, list):
        return [screen(item) if isinstance(item, (list, dict, str)) else item for item in value]
    if isinstance(value, str):
        return _nested(value, screen) if _REVIVED.search(value) else value
    if not isinstance(value, dict):
        return value
    if "_module" in value or "_class" in value:
        module, kind = str(value.get("_module")), str(value.get("_class"))
        if module in _TABLES and kind in ("DataFrame", "Series", "GeoDataFrame"):
            text = value.get("_object")
            if not (isinstance(text, str) and text.lstrip().startswith("{") and set(value) <= _TABLE_KEYS):
                raise InputError(
                    "a table points outside the file or has unknown settings; save it again with pandapower"
                )
            json.loads(text)  # pandas would accept text that the screening could not parse.
        elif not _PLAIN.fullmatch(f"{module}:{kind}"):
            return {_INERT: json.dumps(value).encode().hex()}
    return {key: screen(item) for key, item in value.items()}


def restore(value: Any) -> Any:
    """Undo `screen`, for writing."""
    if isinstance(value, list):
        return [restore(item) for item in value]
    if isinstance(value, str):
        return _nested(value, restore) if _INERT in value else value
    if not isinstance(value, dict):
        return value
    if set(value) == {_INERT}:
        return json.loads(bytes.fromhex(value[_INERT]))
    return {key: restore(item) for key, item in value.items()}


def _nested(text: str, change: Any) -> str:
    try:
        inner = json.loads(text)
    except ValueError:
        if "_module" in text and text.lstrip().startswith(("{", "[")):
            raise InputError("a cell holds a damaged object; save the network again with pandapower") from None
        return text
    changed = change(inner)
    return text if changed == inner else json.dumps(changed)
