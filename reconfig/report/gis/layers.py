"""A result as GIS layers. Only the network's own coordinates are used; what has none gets no geometry."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reconfig.files.atomic import atomic_path
from reconfig.files.paths import PathLike, suffix_of
from reconfig.report.elements import bus_table, line_table
from reconfig.report.gis.crs import check_crs
from reconfig.report.json import records, with_index
from reconfig.report.maps.coordinates import bus_points, equal_scale, line_routes
from reconfig.report.maps.sites import operation_points
from reconfig.support.arrays import Floats

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from reconfig.pipeline.findings import Findings


FORMAT_VERSION = 1
_SUFFIXES = (".gpkg", ".geojson")
_GEOMETRY_TYPES = {"lines": "LineString", "service_areas": "MultiPolygon"}
"""All other layers hold points."""


def geodataframes(findings: Findings, *, crs: Any = None) -> dict[str, GeoDataFrame]:
    """The layers buses, lines, switches and service_areas. `crs` names the system that the coordinates are in."""
    system = check_crs(findings.net, crs)
    import geopandas
    import shapely

    from reconfig.report.gis import antimeridian
    from reconfig.report.gis.areas import service_areas

    def as_points(xy: Floats) -> list[Any]:
        return list(np.where(np.isnan(xy).any(axis=1), np.array(None), shapely.points(np.nan_to_num(xy))))

    buses, points = bus_table(findings), bus_points(findings.net)
    routes = line_routes(findings.net, points)
    served = buses["substation_after"].notna().to_numpy() & ~np.isnan(points[:, 0])
    scale = equal_scale(points) if system.is_geographic else np.ones(2)
    middle = antimeridian.middle_of(points) if system.axis_info[0].unit_name == "degree" else None
    joined = antimeridian.near(points, middle)
    areas = service_areas(joined[served], buses["substation_after"][served].to_numpy(dtype=np.int64), scale)
    sites = operation_points(findings, joined, [antimeridian.near(route, middle) for route in routes])
    if middle is not None:
        areas, sites = {bus: antimeridian.cut(area) for bus, area in areas.items()}, antimeridian.near(sites, 0.0)
    substations = findings.substations.rename_axis("substation")
    layers = {
        "buses": (buses, as_points(points)),
        "lines": (line_table(findings), [None if np.isnan(xy).any() else shapely.LineString(xy) for xy in routes]),
        "switches": (findings.switching, as_points(sites)),
        "service_areas": (substations, [areas.get(bus) for bus in substations.index]),
    }
    return {
        name: geopandas.GeoDataFrame(with_index(table), geometry=geopandas.GeoSeries(shapes, crs=system))
        for name, (table, shapes) in layers.items()
    }


def write_gis(findings: Findings, path: PathLike, *, crs: Any = None) -> None:
    """Write a GeoPackage in the network's own system, or one GeoJSON collection in WGS 84."""
    suffix_of(path, _SUFFIXES, "GIS layers")
    write_layers(geodataframes(findings, crs=crs), path)


def write_layers(layers: dict[str, GeoDataFrame], path: PathLike) -> None:
    suffix = suffix_of(path, _SUFFIXES, "GIS layers")
    with atomic_path(path) as temporary:
        (_write_geopackage if suffix == ".gpkg" else _write_geojson)(layers, temporary)


def _write_geopackage(layers: dict[str, GeoDataFrame], path: Path) -> None:
    import pyogrio

    metadata = {"format_version": str(FORMAT_VERSION)}
    for name, layer in layers.items():
        kind = _GEOMETRY_TYPES.get(name, "Point")
        pyogrio.write_dataframe(layer, path, layer=name, driver="GPKG", geometry_type=kind, dataset_metadata=metadata)


def _write_geojson(layers: dict[str, GeoDataFrame], path: Path) -> None:
    """GeoJSON has no layers, so a property names each feature's.

    RFC 7946 asks for anticlockwise outer rings, and for shapes to be cut at the antimeridian.
    """
    import shapely

    from reconfig.report.gis.antimeridian import cut_all

    features = []
    for name, layer in layers.items():
        shapes = shapely.orient_polygons(cut_all(layer.geometry.to_crs(4326).to_numpy()))
        for shape, row in zip(shapes, records(pd.DataFrame(layer.drop(columns="geometry"))), strict=True):
            geometry = None if shape is None else shape.__geo_interface__
            features.append({"type": "Feature", "geometry": geometry, "properties": {"layer": name, **row}})
    collection = {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": features}
    path.write_text(json.dumps(collection, allow_nan=False), encoding="utf-8")
