"""From a plan to a pandapower network: cables, transformers, loads and the 110 kV grid."""

import math

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from reconfig.generators.plan import Blueprint, distances_m, lattice_edges
from reconfig.support.arrays import Floats, Ints

_CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
_OVERHEAD_LINE = "149-AL1/24-ST1A 110.0"
_TRANSFORMER = "25 MVA 110/20 kV"
_MEDIUM_KV, _HIGH_KV = 20.0, 110.0
_MVAR_PER_MW = 0.3
_DESIGN_LOADING = 0.7
"""Equipment that would carry more of its rating as found gets a second one in parallel."""
_COLUMNS_PER_INFEED = 4
_BASE_MVA = 100.0
"""pandapower's tolerance is per unit. On a smaller base, rounding alone exceeds it on very short lines."""


def build(plan: Blueprint, name: str, *, switches: bool) -> pandapowerNet:
    """Buses and lines keep the plan's numbering, and those at 110 kV follow them."""
    net, stations = pp.create_empty_network(name=name, sn_mva=_BASE_MVA), np.arange(plan.substations)
    infeeds_m, first, second = _transmission(plan)
    high_m = np.vstack([plan.points_m[stations], infeeds_m])
    names = _numbered("Substation", len(stations)) + _numbered("Consumer", len(plan.load_mw))
    names += [f"{name}, 110 kV" for name in names[: len(stations)]] + _numbered("Infeed", len(infeeds_m))
    vn_kv = np.repeat([_MEDIUM_KV, _HIGH_KV], [len(plan.points_m), len(high_m)])
    pp.create_buses(net, len(names), vn_kv, name=names, min_vm_pu=0.9, max_vm_pu=1.1)
    points_m = np.vstack([plan.points_m, high_m]).round(2).T.tolist()
    net.bus["geo"] = [f'{{"coordinates": [{x}, {y}], "type": "Point"}}' for x, y in zip(*points_m, strict=True)]

    carried_mw, high = plan.carried_mw(), len(plan.points_m) + np.arange(len(high_m))
    cables = _cables(net, plan, carried_mw, switches=switches)
    circuits = _lines(net, _OVERHEAD_LINE, high[first], high[second], distances_m(high_m, first, second))
    net.line = pd.DataFrame({column: np.append(cables[column], circuits[column]) for column in cables})
    if switches:
        _add_switches(net, plan)
    parallel = _units(carried_mw[stations], pp.load_std_type(net, _TRANSFORMER, "trafo")["sn_mva"])
    names = _numbered("Transformer", len(stations))
    pp.create_transformers(net, high[stations], stations, _TRANSFORMER, name=names, parallel=parallel)
    infeeds = high[len(stations) :]
    pp.create_ext_grid(net, infeeds[0], vm_pu=1.02)
    net.ext_grid = _repeated(net.ext_grid, len(infeeds)).assign(
        name=_numbered("Infeed", len(infeeds)), bus=infeeds.astype(np.uint32)
    )
    homes, names = np.arange(len(stations), len(plan.points_m)), _numbered("Load", len(plan.load_mw))
    pp.create_loads(net, homes, plan.load_mw, _MVAR_PER_MW * plan.load_mw, name=names)
    return net


def _numbered(word: str, count: int) -> list[str]:
    return [f"{word} {number}" for number in range(count)]


def _units(carried_mw: Floats, rating_mva: float) -> Ints:
    return np.asarray(carried_mw * math.hypot(1, _MVAR_PER_MW) // (_DESIGN_LOADING * rating_mva) + 1, dtype=np.int64)


def _repeated(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """Copies of the last row. pandapower's own functions take many times longer on large tables."""
    return frame.iloc[np.full(count, -1)].reset_index(drop=True)


def _lines(net: pandapowerNet, std_type: str, first: Ints, second: Ints, length_m: Floats) -> pd.DataFrame:
    pp.create_line(net, first[0], second[0], 1.0, std_type)
    ends = {"from_bus": first.astype(np.uint32), "to_bus": second.astype(np.uint32)}
    return _repeated(net.line, len(first)).assign(**ends, length_km=length_m / 1e3)


def _cables(net: pandapowerNet, plan: Blueprint, carried_mw: Floats, *, switches: bool) -> pd.DataFrame:
    first, second, closed = plan.first, plan.second, plan.closed
    rating_mva = math.sqrt(3) * _MEDIUM_KV * pp.load_std_type(net, _CABLE, "line")["max_i_ka"]
    parallel = _units(np.where(closed, np.minimum(carried_mw[first], carried_mw[second]), 0.0), rating_mva)
    cables = _lines(net, _CABLE, first, second, distances_m(plan.points_m, first, second))
    return cables.assign(
        name=_numbered("Line", len(first)), parallel=parallel.astype(np.uint32), in_service=closed | switches
    )


def _add_switches(net: pandapowerNet, plan: Blueprint) -> None:
    buses, lines = np.column_stack([plan.first, plan.second]).ravel(), np.repeat(np.arange(len(plan.first)), 2)
    names = net.line["name"].to_numpy()[lines] + " at " + net.bus["name"].to_numpy()[buses]
    pp.create_switches(net, buses, lines, "l", closed=plan.closed[lines] | (buses == plan.first[lines]), name=names)


def _transmission(plan: Blueprint) -> tuple[Floats, Ints, Ints]:
    """The infeeds' places and the ends of the circuits, among the substations followed by the infeeds.

    The substations form a lattice. Each infeed stands beside two of them, one above the other, and serves both.
    """
    sites_m = plan.points_m[: plan.substations]
    rows = np.unique(np.minimum(np.arange(0, plan.rows, 2), plan.rows - 2))
    columns = np.union1d(np.arange(0, plan.columns, _COLUMNS_PER_INFEED), [plan.columns - 1])
    south = (plan.columns * rows[:, None] + columns).ravel()
    north, infeeds = south + plan.columns, plan.substations + np.arange(len(south))
    infeeds_m = (sites_m[south] + sites_m[north]) / 2
    infeeds_m[:, 0] += np.where(south % plan.columns, 0.4, -0.4) * distances_m(sites_m, south, north)
    first, second = lattice_edges(plan.substations, plan.columns)
    return infeeds_m, np.concatenate([first, south, north]), np.concatenate([second, infeeds, infeeds])
