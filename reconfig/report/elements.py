"""Buses and branches, each with its state before and after."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reconfig.adapter.columns import names, numbers, positions
from reconfig.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from reconfig.pipeline.findings import Findings

STATES = ("before", "after")
_BRANCH_ENDS = (
    ("line", "from_bus", "to_bus"),
    ("trafo", "hv_bus", "lv_bus"),
    ("trafo3w", "hv_bus", "mv_bus"),
    ("trafo3w", "hv_bus", "lv_bus"),
    ("impedance", "from_bus", "to_bus"),
    ("switch", "bus", "element"),
)
_SWITCH_TYPES = {"line": "l", "trafo": "t", "trafo3w": "t3"}


def bus_table(findings: Findings) -> pd.DataFrame:
    """A row per bus, in the network's order."""
    bus = findings.net.bus
    cells = findings.cells.reindex(bus.index)
    table = pd.DataFrame({"name": names(bus, bus.index), "vn_kv": numbers(bus, "vn_kv")}, index=bus.index.rename("bus"))
    table["substation_before"] = cells["substation_before"].astype("Int64")
    table["substation_after"] = cells["substation"].astype("Int64")
    for state, net in _nets(findings):
        table[f"vm_pu_{state}"] = _results(net, "bus", bus.index, "vm_pu")
    further = [findings.prices]
    if findings._answer and (by_bus := findings._answer._by_bus):
        further.append(by_bus.frame)
    return table.assign(**{str(name): column.to_numpy() for frame in further for name, column in frame.items()})


def branch_table(findings: Findings) -> pd.DataFrame:
    """A row per line, transformer, impedance and bus-bus switch; two per three-winding transformer."""
    parts = []
    for element, first, second in _BRANCH_ENDS:
        rows = findings.net[element]
        if element == "switch":
            rows = rows[rows["et"] == "b"]
        part = {
            "element": np.full(len(rows), element, dtype=object),
            "index": rows.index.to_numpy(dtype=np.int64),
            "name": np.array(names(rows, rows.index), dtype=object),
            "from_bus": rows[first].to_numpy(dtype=np.int64),
            "to_bus": rows[second].to_numpy(dtype=np.int64),
            "length_km": numbers(rows, "length_km", 0.0),
        }
        for state, net in _nets(findings):
            part[f"closed_{state}"] = _conducts(net, element, rows.index, (first, second))
            part[f"loading_percent_{state}"] = _results(net, element, rows.index, "loading_percent")
            part[f"loss_kw_{state}"] = 1e3 * _results(net, element, rows.index, "pl_mw")
        parts.append(part)
    table = pd.DataFrame({column: np.concatenate([part[column] for part in parts]) for column in parts[0]})
    cells = findings.cells.reindex(findings.net.bus.index)
    for state, column in zip(STATES, ("substation_before", "substation"), strict=True):
        ends = [cells[column].astype("Int64").loc[table[end]].reset_index(drop=True) for end in ("to_bus", "from_bus")]
        table[f"substation_{state}"] = ends[0].fillna(ends[1]).where(table[f"closed_{state}"])
    return table


def line_table(findings: Findings) -> pd.DataFrame:
    """A row per line, in the network's order."""
    branches = branch_table(findings)
    lines = branches[branches["element"] == "line"].drop(columns="element").set_index("index").rename_axis("line")
    return lines.assign(**{f"{end}_name": names(findings.net.bus, lines[f"{end}_bus"]) for end in ("from", "to")})


def _nets(findings: Findings) -> list[tuple[str, pandapowerNet]]:
    return list(zip(STATES, (findings.net_before, findings.net), strict=True))


def _results(net: pandapowerNet, element: str, labels: pd.Index, column: str) -> Floats:
    values = numbers(net[f"res_{element}"].reindex(labels), column)
    return np.where(np.isfinite(values), values, np.nan)


def _conducts(net: pandapowerNet, element: str, labels: pd.Index, ends: tuple[str, str]) -> Bools:
    rows = net[element].loc[labels]
    closed: Bools = rows["closed" if element == "switch" else "in_service"].to_numpy(dtype=bool)
    opened = net.switch[(net.switch["et"] == _SWITCH_TYPES.get(element, "")) & ~net.switch["closed"].astype(bool)]
    open_ends = pd.MultiIndex.from_frame(opened[["element", "bus"]])
    for end in ends:
        closed = closed & net.bus["in_service"].to_numpy(dtype=bool)[positions(net.bus, rows[end])]
        closed &= ~pd.MultiIndex.from_arrays([labels, rows[end]]).isin(open_ends)
    return closed
