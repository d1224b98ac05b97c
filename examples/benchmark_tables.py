"""The time and memory that reading plain tables and GIS layers takes, against a load flow of the same grid.

    python examples/benchmark_tables.py [--lines 25000 100000] [--forms csv gpkg shp geojson xlsx]

The tables give buses by name. The layers give none: each line has four vertices, its ends miss by up to 0.3 m, and
every tenth end lies on the middle of another line. Times are CPU seconds, the least of a few runs.
"""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandapower as pp
import pandas as pd
import shapely

import reconfig

FORMS = ("csv", "gpkg", "shp", "geojson", "xlsx")
FEEDER_LINES, SPUR_EVERY, SPAN_M, MISS_M = 50, 10, 100.0, 0.2
CABLE = {"r_ohm_km": 0.2, "x_ohm_km": 0.1, "max_i_a": 300.0}


def drawn_grid(lines: int) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Feeders side by side, as layers and as tables. In the tables, a spur hangs on the end of its line."""
    rng, number = np.random.default_rng(0), np.arange(lines)
    feeder, step = np.divmod(number, FEEDER_LINES)
    is_spur = step % SPUR_EVERY == SPUR_EVERY - 1
    spans = step - step // SPUR_EVERY
    origin = (400_000, 5_400_000) + np.column_stack(np.divmod(feeder, 100)) * (SPAN_M * (FEEDER_LINES + 5), SPAN_M)
    start = origin + np.column_stack([SPAN_M * (spans - 0.5 * is_spur), np.zeros(lines)])
    end = start + np.where(is_spur[:, None], (0, SPAN_M / 2), (SPAN_M, 0))
    routes = start[:, None] + np.linspace(0, 1, 4)[:, None] * (end - start)[:, None]
    routes += rng.uniform(-MISS_M, MISS_M, routes.shape) / 2
    heads, names = step == 0, np.array([f"L{k}" for k in number])
    columns = {
        "lines": {"name": names, "closed": "yes", **CABLE},
        "loads": {"name": np.char.add("Load ", names), "p_kw": rng.uniform(20, 80, lines).round(1), "q_kvar": 10.0},
        "sources": {"vn_kv": np.full(heads.sum(), 20.0)},
    }
    shapes = {
        "lines": shapely.linestrings(routes),
        "loads": shapely.points(end),
        "sources": shapely.points(start[heads]),
    }
    layers = {name: gpd.GeoDataFrame(columns[name], geometry=shapes[name], crs=25832) for name in columns}
    to_bus = np.char.add("B", names)
    from_bus = np.where(heads, np.char.add("S", names), to_bus[number - 1 - is_spur[number - 1]])
    places = {"lines": {"from_bus": from_bus, "to_bus": to_bus, "length_m": SPAN_M}}
    places |= {"loads": {"bus": to_bus}, "sources": {"bus": from_bus[heads]}}
    return layers, {name: pd.DataFrame(columns[name] | places[name]) for name in columns}


def saved(form: str, layers: dict[str, Any], tables: dict[str, pd.DataFrame], folder: Path) -> Path:
    path = folder / f"grid.{form}" if form in ("gpkg", "xlsx") else folder
    if form == "xlsx":
        with pd.ExcelWriter(path) as book:
            for name, table in tables.items():
                table.to_excel(book, sheet_name=name, index=False)
        return path
    for name, layer in layers.items():
        if form == "csv":
            tables[name].to_csv(folder / f"{name}.csv", index=False)
        elif form == "gpkg":
            layer.to_file(path, layer=name)
        else:
            (layer.to_crs(4326) if form == "geojson" else layer).to_file(folder / f"{name}.{form}")
    return path


def least_seconds(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(form: str, lines: int, runs: int, *, memory: bool) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = saved(form, *drawn_grid(lines), Path(folder))
        read_s = least_seconds(lambda: reconfig.read_grid(path), runs)
        if memory:
            tracemalloc.start()
        net = reconfig.read_grid(path)
        peak = f"{tracemalloc.get_traced_memory()[1] / 2**20:,.0f}" if memory else ""
        tracemalloc.stop()
    flow_s = least_seconds(lambda: pp.runpp(net), runs + 1)
    if net.res_bus["vm_pu"].isna().any():
        raise SystemExit(f"{form}: some buses were not joined.")
    return f"| {form} | {lines:,} | {read_s:.2f} | {flow_s:.2f} | {read_s / flow_s:.1f} | {peak} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--lines", type=int, nargs="+", default=[25_000, 100_000])
    parser.add_argument("--forms", nargs="+", default=FORMS, choices=FORMS)
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--memory", action="store_true", help="also trace the peak of Python's and numpy's memory")
    given = parser.parse_args()
    warnings.simplefilter("ignore", reconfig.ReconfigWarning)
    print("| Form | Lines | Reading, s | Load flow, s | Load flows | Peak, MiB |\n|---|--:|--:|--:|--:|--:|")
    for each in given.forms:
        for size in given.lines:
            print(measure(each, size, given.runs, memory=given.memory), flush=True)
