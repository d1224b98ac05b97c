"""The pandapower network of tables that are wired."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandas.api.types import is_bool_dtype, is_object_dtype

from reconfig.files.assemble import template
from reconfig.files.columns import objects
from reconfig.files.tables.layout import TABLES
from reconfig.files.tables.names import part_names
from reconfig.files.tables.states import States
from reconfig.files.tables.table import Table
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.support.arrays import Floats, Ints, Records

_BASE_MVA = 100.0
"""pandapower's tolerance is per unit. On a smaller base, rounding alone exceeds it on very short lines."""
_MOST_LABEL = 2_000_000
"""pandapower finds buses through an array that is as long as their largest index."""
_NUMBER = re.compile(r"0|[1-9][0-9]{0,6}")
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("in_service", "switchable", "current_source"), True),
    **dict.fromkeys(("scaling", "df", "parallel", "vm_pu", "slack_weight"), 1.0),
    **dict.fromkeys(("q_mvar", "c_nf_per_km", "g_us_per_km", "va_degree", "z_ohm"), 0.0),
    **dict.fromkeys(("pfe_kw", "i0_percent", "shift_degree"), 0.0),
    **{f"const_{kind}_{power}_percent": 0.0 for kind in "zi" for power in "pq"},
}
_NOT_COPIED = (
    *("geometry", "x", "y", "vn_kv", "f_hz", "cos_phi", "closed", "open", "open_parts", "line", "to_bus"),
    *("r_ohm", "x_ohm", "r0_ohm", "x0_ohm", "c_nf", "b_us", "b_us_per_km"),
)
"""Columns of the layout that the network holds in another form, or not at all."""


@dataclass(frozen=True)
class Origin:
    """Where some rows of one table of the network come from."""

    element: str
    labels: pd.Index
    table: Table
    rows: Ints


def build(
    tables: Tables, wiring: Wiring, states: States, kv: Floats, line_names: Records
) -> tuple[pandapowerNet, list[Origin]]:
    net, origins = copy.deepcopy(template()), list[Origin]()
    net.sn_mva = _BASE_MVA
    buses, bus_labels = tables["buses"], _labels(wiring.bus_names)
    label = np.append(bus_labels, [bus_labels.max(initial=0) + 1] * 2)  # A row with a fault names no bus.

    def store(element: str, *parts: tuple[Table, Ints, Mapping[str, Any]]) -> None:
        frames = [pd.DataFrame(dict(columns), index=pd.RangeIndex(len(rows))) for _, rows, columns in parts]
        frames = [frame for frame in frames if len(frame)]
        if frames:
            net[element] = frame = _completed(element, pd.concat(frames, ignore_index=True))
            stops = np.cumsum([len(rows) for _, rows, _ in parts])
            for (table, rows, _), stop in zip(parts, stops, strict=True):
                origins.append(Origin(element, frame.index[stop - len(rows) : stop], table, rows))

    def whole(name: str, **own: Any) -> tuple[Table, Ints, Mapping[str, Any]]:
        table, rows = tables[name], np.arange(len(tables[name]))
        at = {
            column: label[bus] for (other, column), bus in wiring.buses.items() if other == name and column != "to_bus"
        }
        return table, rows, _copied(table, rows) | at | {"name": table.titles()} | own

    listed = pd.DataFrame(_copied(buses, np.arange(len(buses)), ("p_mw", "q_mvar", "customers"))).reindex(
        range(len(kv))
    )
    net.bus = _completed(
        "bus", listed.assign(name=wiring.bus_names, vn_kv=kv, type="b", geo=_points(wiring.bus_xy)), bus_labels
    )
    origins.append(Origin("bus", net.bus.index[: len(buses)], buses, np.arange(len(buses))))
    lines, line, names = tables["lines"], wiring.line_of_part, part_names(line_names, wiring.line_of_part)
    own = {
        "name": names,
        "from_bus": label[wiring.ends[:, 0]],
        "to_bus": label[wiring.ends[:, 1]],
        "geo": wiring.routes,
    }
    own |= {"length_km": lines["length_km"][line] * wiring.share, "in_service": states.in_service}
    own |= {"switchable": states.switchable} if "switchable" in lines or not states.switchable.all() else {}
    store("line", (lines, line, _copied(lines, line) | own))
    store("ext_grid", whole("sources"))
    store("sgen", whole("generators", type="wye"))
    store("trafo", whole("transformers"))
    rows = np.flatnonzero(
        np.any([np.nan_to_num(buses[column]) != 0 for column in ("p_mw", "q_mvar", "customers")], axis=0)
    )
    demand: dict[str, Any] = {column: buses[column][rows] for column in ("q_mvar", "customers") if column in buses}
    demand |= {
        "name": wiring.bus_names[rows],
        "bus": label[rows],
        "p_mw": np.nan_to_num(buses["p_mw"][rows]),
        "type": "wye",
    }
    store("load", whole("loads", type="wye"), (buses, rows, demand))
    line_label, other = np.append(net.line.index, -1), wiring.buses["switches", "to_bus"]
    element = np.where(other >= 0, label[other], line_label[wiring.part_of_switch])
    own = {"element": element, "et": np.where(other >= 0, "b", "l").astype(object), "closed": states.switch_closed}
    parts = states.with_switch
    implied = {"name": names[parts], "bus": label[wiring.ends[parts, 0]], "element": line_label[parts], "et": "l"}
    store("switch", whole("switches", **own), (lines, line[parts], implied | {"closed": states.part_closed[parts]}))
    return net, origins


def _copied(table: Table, rows: Ints, but: tuple[str, ...] = ()) -> dict[str, Any]:
    columns = {
        name: table[name][rows] for name in TABLES[table.name] if name in table and name not in (*_NOT_COPIED, *but)
    }
    return {
        name: np.where(cells == "", np.array(None), cells) if cells.dtype == object else cells
        for name, cells in columns.items()
    }


def _completed(element: str, given: pd.DataFrame, labels: Ints | None = None) -> pd.DataFrame:
    """With all of pandapower's columns, in its types."""
    dtypes = template()[element].dtypes.to_dict()
    dtypes |= {
        name: bool if name in ("switchable", "remote") else cells.dtype
        for name, cells in given.items()
        if name not in dtypes
    }
    frame = given.reindex(columns=list(dtypes))
    for name, dtype in dtypes.items():
        cells = frame[name]
        if is_object_dtype(dtype):
            frame[name] = cells.astype(object).where(cells.notna(), None)
        elif name in _DEFAULTS or is_bool_dtype(dtype):
            frame[name] = cells.astype(np.float64).fillna(float(_DEFAULTS.get(name, 0))).astype(dtype)
        else:
            frame[name] = cells.astype(dtype)
    return frame.set_axis(pd.Index(_labels(frame["name"].to_numpy()) if labels is None else labels))


def _labels(names: Records) -> Ints:
    """A row that is named 7 has the index 7, so that a number in an output or an option is the user's own."""
    labels = np.array([int(name) if name and _NUMBER.fullmatch(name) else -1 for name in names], dtype=np.int64)
    other = (labels < 0) | (labels > _MOST_LABEL) | pd.Index(labels).duplicated()
    labels[other] = labels[~other].max(initial=-1) + 1 + np.arange(other.sum())
    return labels


def _points(xy: Floats) -> Records:
    pairs = zip(*xy.T.tolist(), strict=True)
    return objects([f'{{"coordinates": [{x}, {y}], "type": "Point"}}' if x == x else None for x, y in pairs])
