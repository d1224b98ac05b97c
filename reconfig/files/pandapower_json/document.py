"""pandapower's JSON files, in every layout since version 1.4."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.switching import STATE_COLUMNS
from reconfig.errors import InputError
from reconfig.files.assemble import assemble, is_result, is_standard_table
from reconfig.files.pandapower_json.encoding import encode
from reconfig.files.pandapower_json.entries import build, is_entry, parse, table_by_columns, table_of_features
from reconfig.files.source import blame, malformed

_OLD_TABLES = ("bus_geodata", "line_geodata", "polynomial_cost", "piecewise_linear_cost")
_DAMAGED = "it is not stored as pandapower stores it ({}). Repair it, or export the grid again."


class Document:
    """The plain data of a file. `stored` holds the network's items, wherever the layout puts them."""

    def __init__(self, text: str) -> None:
        with malformed(_DAMAGED):
            root = parse(text)
            self.wrapper = root if is_entry(root, "pandapowerNet") else None
            stored = root.get("_object") if self.wrapper else root
            self.stored: dict[str, Any] = parse(stored) if isinstance(stored, str) else stored
        if not isinstance(self.stored, dict) or "bus" not in self.stored:
            raise InputError("it is JSON, but has no pandapower bus table. Save the grid with pandapower.to_json.")

    def net(self) -> pandapowerNet:
        items = {}
        for key, value in self.stored.items():
            with blame(f"{'table' if is_standard_table(key) else 'item'} {key}"), malformed(_DAMAGED):
                if key == "parameters" and isinstance(value, dict) and "parameter" in value:
                    items.update(build(value["parameter"]))
                elif key != "dtypes" or self.wrapper:
                    items[key] = _item(key, value)
        return assemble(items)

    def has_column(self, key: str, column: str) -> bool:
        """Whether the file stores it under today's name."""
        table = self.stored.get(key, {})
        content = _content(table)
        return column in (content.get("columns", ()) if table.get("orient") == "split" else content)

    def with_states_of(self, net: pandapowerNet, settings: Mapping[str, str]) -> str:
        """This file's text with the switch states of `net`, which must have the same rows, and without results.

        `settings` names a further column of some tables that is taken from `net`.
        """
        stored = {key: value for key, value in self.stored.items() if key != "res_cost"}
        for key, value in stored.items():
            if key in STATE_COLUMNS and len(net[key]):
                stored[key] = _edited(value, net[key][STATE_COLUMNS[key]])
            elif is_result(key) and isinstance(value, dict):
                stored[key] = _edited(value, None)
            elif key in ("converged", "OPF_converged"):
                stored[key] = False
        for key, column in settings.items():
            stored[key] = _edited(stored[key], net[key][column])
        if self.wrapper:
            as_text = isinstance(self.wrapper["_object"], str)
            stored = {**self.wrapper, "_object": json.dumps(stored) if as_text else stored}
        return json.dumps(stored, indent=2)


def _item(key: str, value: Any) -> Any:
    if isinstance(value, dict) and (is_standard_table(key) or key in _OLD_TABLES):
        if is_entry(value, "GeoDataFrame"):
            return table_of_features(value)
        if "_module" not in value:
            return table_by_columns(value, {})
    return build(value)


def _content(table: dict[str, Any]) -> Any:
    content = table["_object"] if "_module" in table else table
    return parse(content) if isinstance(content, str) else content


def _edited(table: dict[str, Any], states: pd.Series | None) -> dict[str, Any]:
    """A stored table with a new state column or, without one, with no rows."""
    wrapped, content = "_module" in table, _content(table)
    cells = [] if states is None else json.loads(states.to_json(orient="values"))
    if is_entry(table, "GeoDataFrame"):
        content["features"] = content["features"][: len(cells)]
        for feature, cell in zip(content["features"], cells, strict=True):
            feature["properties"][getattr(states, "name", None)] = cell
    elif not wrapped or table.get("orient", "columns") == "columns":
        if states is None:
            content = {column: {} for column in content}
        else:
            content = {**content, states.name: dict(zip(map(str, states.index), cells, strict=True))}
    elif states is None:
        content = {**content, "index": [], "data": []}
    else:
        position = content["columns"].index(states.name)
        for row, cell in zip(content["data"], cells, strict=True):
            row[position] = cell
    return {**table, "_object": json.dumps(content, separators=(",", ":"))} if wrapped else content


def net_text(items: dict[str, Any]) -> str:
    """A file in the current format. pandapower.to_json would take any text that contains "_module" for JSON."""
    return encode({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": items})
