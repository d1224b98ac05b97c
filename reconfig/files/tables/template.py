"""A generated grid in the layout, for users to start from."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files.atomic import atomic_path
from reconfig.files.tables.discovery import Container
from reconfig.files.tables.saving.targets import atomic_folder, check_folder
from reconfig.files.tables.settings import Settings
from reconfig.support.optional import require

_SYSTEM = "EPSG:3857"
"""The grid's metres then lie in the open sea at the equator, where this system is true to scale."""
_MOST_ROWS = 2**20 - 1
_LINE_COLUMNS = ["length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "parallel"]
_TRANSFORMER_COLUMNS = [
    *("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"),
    *("parallel", "tap_pos", "tap_min", "tap_max", "tap_step_percent"),
]


def tables_of(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    """`net` is from `generate`: its names are distinct, and its switches are on lines."""

    def named(element: str, *ends: str) -> pd.DataFrame:
        return net[element][["name"]].assign(**{end: net[element][end].map(net.bus["name"]) for end in ends})

    def closed(flags: pd.Series) -> Any:
        return np.where(flags, "yes", "no")

    x, y = np.array([json.loads(cell)["coordinates"] for cell in net.bus["geo"]]).T
    lines = named("line", "from_bus", "to_bus").join(net.line[_LINE_COLUMNS]).assign(max_i_a=1e3 * net.line["max_i_ka"])
    tables = {
        "buses": net.bus[["name", "vn_kv", "min_vm_pu", "max_vm_pu"]].assign(x=x, y=y),
        "lines": lines if len(net.switch) else lines.assign(closed=closed(net.line["in_service"])),
        "sources": named("ext_grid", "bus").join(net.ext_grid["vm_pu"]),
        "loads": named("load", "bus").assign(p_kw=1e3 * net.load["p_mw"], q_kvar=1e3 * net.load["q_mvar"]),
        "transformers": named("trafo", "hv_bus", "lv_bus").join(net.trafo[_TRANSFORMER_COLUMNS]),
        "switches": named("switch", "bus").assign(
            line=net.switch["element"].map(net.line["name"]), closed=closed(net.switch["closed"])
        ),
    }
    return {name: table for name, table in tables.items() if len(table)}


def layers_of(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """The same as GeoDataFrames. Each point lies on its bus, and each line runs straight."""
    geopandas = require("geopandas", "gis", "Writing a GeoPackage")
    import shapely

    xy, layers = tables["buses"].set_index("name")[["x", "y"]], {}
    for name, table in tables.items():
        ends = [xy.loc[table[end]].to_numpy() for end in ("bus", "hv_bus", "from_bus", "to_bus") if end in table] or [
            xy
        ]
        shapes = shapely.linestrings(np.stack(ends, axis=1)) if name == "lines" else shapely.points(ends[0])
        layers[name] = geopandas.GeoDataFrame(
            table.drop(columns=["x", "y"], errors="ignore"), geometry=shapes, crs=_SYSTEM
        )
    return layers


def write_template(net: pandapowerNet, target: Path, container: Container) -> None:
    tables = tables_of(net)
    if container == "folder":
        check_folder(target, [f"{name}.csv" for name in tables], Settings())
        with atomic_folder(target) as folder:
            for name, table in tables.items():
                table.to_csv(folder / f"{name}.csv", index=False, float_format="%.12g")
        return
    if container == "workbook" and max(map(len, tables.values())) > _MOST_ROWS:
        raise InputError(f"Cannot write {target}: a sheet holds only {_MOST_ROWS:,} rows. Give a folder or a .gpkg.")
    with atomic_path(target) as temporary:
        if container == "geopackage":
            for name, layer in layers_of(tables).items():
                layer.to_file(temporary, layer=name, driver="GPKG", index=False)
        else:
            with pd.ExcelWriter(temporary, engine="xlsxwriter") as book:
                for name, table in tables.items():
                    table.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
                    book.sheets[name].autofit()
