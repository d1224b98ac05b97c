"""The pandapower network of tables that are wired."""

import copy
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandas.api.types import is_bool_dtype, is_object_dtype

from reconfig.files.assemble import template
from reconfig.files.columns import objects
from reconfig.files.tables.layout import BUS_COLUMNS, TABLES
from reconfig.files.tables.names import part_names
from reconfig.files.tables.states import States
from reconfig.files.tables.table import Table
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.support.arrays import Floats, Ints, Records

_BASE_MVA = 100.0
"""pandapower's tolerance is per unit. On a smaller base, rounding alone exceeds it on very short lines."""
_MOST_LABEL = 2_000_000
"""pandapower finds buses through an array that is as long as their largest index."""
_NUMBER = re.compile(r"(0|[1-9][0-9]{0,6})( \(\d+ of \d+\))?")
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("in_service", "switchable", "current_source"), True),
    **dict.fromkeys(("scaling", "df", "parallel", "vm_pu", "slack_weight"), 1.0),
    **dict.fromkeys(("q_mvar", "c_nf_per_km", "g_us_per_km", "va_degree", "z_ohm"), 0.0),
    **dict.fromkeys(("pfe_kw", "i0_percent", "shift_degree"), 0.0),
    **{f"const_{kind}_{power}_percent": 0.0 for kind in "zi" for power in "pq"},
}
_DEMAND = ("p_mw", "q_mvar", "customers")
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


_Rows = tuple[Table, Ints, dict[str, Any]]
"""Some rows of a table of the layout, and the columns that they give to a table of the network."""


def build(
    tables: Tables, wiring: Wiring, states: States, kv: Floats, line_names: Records
) -> tuple[pandapowerNet, list[Origin]]:
    net, buses = copy.deepcopy(template()), tables["buses"]
    net.sn_mva, listed = _BASE_MVA, np.arange(len(buses))
    given = pd.DataFrame(_copied(buses, listed, but=_DEMAND)).reindex(range(len(kv)))
    net.bus = _completed("bus", given.assign(name=wiring.bus_names, vn_kv=kv, type="b", geo=_points(wiring.bus_xy)))
    origins = [Origin("bus", net.bus.index[listed], buses, listed)]
    label = _with_none(net.bus.index)

    def store(element: str, *sources: _Rows) -> None:
        if frames := [pd.DataFrame(columns) for _, rows, columns in sources if len(rows)]:
            net[element], start = _completed(element, pd.concat(frames, ignore_index=True)), 0
            for table, rows, _ in sources:
                origins.append(Origin(element, net[element].index[start : (start := start + len(rows))], table, rows))

    def all_of(name: str, **own: Any) -> _Rows:
        table, rows = tables[name], np.arange(len(tables[name]))
        ends = {end: label[wiring.buses[name, end]] for end in BUS_COLUMNS[name] if end != "to_bus"}
        return table, rows, _copied(table, rows) | ends | {"name": table.titles()} | own

    names = part_names(line_names, wiring.line_of_part)
    store("line", _parts_of_lines(tables["lines"], wiring, states, names, label))
    store("ext_grid", all_of("sources"))
    store("sgen", all_of("generators", type="wye"))
    store("trafo", all_of("transformers"))
    store("load", all_of("loads", type="wye"), _loads_of_buses(buses, label))
    line_label, other, parts = _with_none(net.line.index), wiring.buses["switches", "to_bus"], states.with_switch
    element = np.where(other >= 0, label[other], line_label[wiring.part_of_switch])
    own = all_of("switches", element=element, et=np.where(other >= 0, "b", "l"), closed=states.switch_closed)
    implied = {"name": names[parts], "bus": label[wiring.ends[parts, 0]], "element": line_label[parts], "et": "l"}
    store("switch", own, (tables["lines"], wiring.line_of_part[parts], implied | {"closed": states.part_closed[parts]}))
    return net, origins


def _with_none(index: pd.Index) -> Ints:
    """The labels by position, and for `UNPLACED` and `UNKNOWN` one that no row has."""
    return np.append(index, [index.to_numpy().max(initial=0) + 1] * 2)


def _parts_of_lines(lines: Table, wiring: Wiring, states: States, names: Records, bus_label: Ints) -> _Rows:
    line = wiring.line_of_part
    columns = _copied(lines, line) | {"name": names, "geo": wiring.routes, "in_service": states.in_service}
    columns["from_bus"], columns["to_bus"] = bus_label[wiring.ends].T
    columns["length_km"] = lines["length_km"][line] * wiring.share
    if "cost" in lines:
        columns["cost"] = lines["cost"][line] * _shares_of_cost(wiring, states)
    if "switchable" in lines or not states.switchable.all():
        columns["switchable"] = states.switchable
    return lines, line, columns


def _shares_of_cost(wiring: Wiring, states: States) -> Floats:
    """By part. Only the open parts of a line are candidates for a new tie, so they bear all its cost."""
    line, is_open = wiring.line_of_part, ~(states.part_closed & states.in_service)
    is_open[wiring.part_of_switch[(wiring.part_of_switch >= 0) & ~states.switch_closed]] = True
    share = np.where(is_open | (np.bincount(line, is_open) == 0)[line], wiring.share, np.nan)
    return np.asarray(share / np.bincount(line, np.nan_to_num(share))[line])


def _loads_of_buses(buses: Table, bus_label: Ints) -> _Rows:
    rows = np.flatnonzero(np.nan_to_num([buses[column] for column in _DEMAND]).any(axis=0))
    columns: dict[str, Any] = {column: buses[column][rows] for column in _DEMAND if column in buses}
    columns |= {"name": buses["name"][rows], "bus": bus_label[rows], "p_mw": np.nan_to_num(buses["p_mw"][rows])}
    return buses, rows, columns | {"type": "wye"}


def _copied(table: Table, rows: Ints, but: tuple[str, ...] = ()) -> dict[str, Any]:
    columns = {
        name: table[name][rows] for name in TABLES[table.name] if name in table and name not in (*_NOT_COPIED, *but)
    }
    return {
        name: np.where(cells == "", np.array(None), cells) if cells.dtype == object else cells
        for name, cells in columns.items()
    }


def _completed(element: str, given: pd.DataFrame) -> pd.DataFrame:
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
    return frame.set_axis(pd.Index(_labels(frame["name"].to_numpy())))


def _labels(names: Records) -> Ints:
    """A row that is named 7 has the index 7, so that a number in an output or an option is the user's own.

    If line 7 is cut into parts, no row has that index.
    """
    found = [_NUMBER.fullmatch(name or "") for name in names]
    numbers = np.array([int(number[1]) if number else -1 for number in found], dtype=np.int64)
    numbers[numbers > _MOST_LABEL] = -1
    labels = np.where([bool(number and number[2]) for number in found], -1, numbers)
    other = (labels < 0) | pd.Index(labels).duplicated()
    labels[other] = numbers.max(initial=-1) + 1 + np.arange(other.sum())
    return labels


def _points(xy: Floats) -> Records:
    pairs = zip(*xy.T.tolist(), strict=True)
    return objects([f'{{"coordinates": [{x}, {y}], "type": "Point"}}' if x == x else None for x, y in pairs])
