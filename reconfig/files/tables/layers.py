"""GIS layers as stored tables."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reconfig.errors import InputError
from reconfig.files.columns import objects
from reconfig.files.source import check_encoding, decode, malformed, read_bytes, warn
from reconfig.files.tables.discovery import is_geopackage, with_sidecars
from reconfig.files.tables.stored import Location, Stored
from reconfig.support.guards import no_warnings
from reconfig.support.optional import require

_SHAPEFILE_MARK = b"\0\0\x27\x0a"
_DBASE_VERSIONS = (b"\x03", b"\x30", b"\x83")
_LANGUAGE_BYTE, _NO_LANGUAGE = 29, (0, 87)
"""Where a .dbf names its code page, and the values that say nothing."""
_NOT_DATA = ("layer_styles", "qgis_projects")


@contextmanager
def _gdal() -> Iterator[Any]:
    geopandas = require("geopandas", "gis", "Reading GIS layers")
    try:
        with no_warnings():  # About measures and curves, which become plain lines.
            yield geopandas
    except InputError:
        raise
    except Exception as error:  # GDAL, GEOS and PROJ each have their own kinds.
        reason = str(error)[:200].replace(". ", "; ")
        raise InputError(f"it is not a readable layer ({reason}). Export it from the GIS again.") from error


@contextmanager
def _for_gdal(path: Path) -> Iterator[Path]:
    """The file, or a copy of it: pyogrio takes an exclamation mark in a path for the end of an archive."""
    if "!" not in str(path.absolute()):
        yield path.absolute()
        return
    with tempfile.TemporaryDirectory() as folder:
        for suffix, file in with_sidecars(path).items():
            shutil.copyfile(file, Path(folder, f"layer{suffix}"))
        yield Path(folder, f"layer{path.suffix.casefold()}")


def layer_names(path: Path) -> list[str]:
    if not is_geopackage(path):  # GDAL goes by the content, and some of its formats open other files and addresses.
        raise InputError("it is no GeoPackage. Export it from the GIS again.")
    with _gdal() as geopandas, _for_gdal(path) as file:
        return [name for name in geopandas.list_layers(file)["name"] if name not in _NOT_DATA]


def read_layer(location: Location, encoding: str | None) -> Stored:
    """From a GeoPackage or a shapefile."""
    with _gdal() as geopandas, _for_gdal(location.path) as file:
        options = {"layer": location.part} if location.part else {"encoding": _code_page(location.path, encoding)}
        frame = geopandas.read_file(file, engine="pyogrio", fid_as_index=True, **options)
        rows, shapes, crs = frame.index.to_numpy(dtype=np.int64), None, None
        if isinstance(frame, geopandas.GeoDataFrame):
            shapes, crs = _if_any(frame.geometry.to_numpy()), frame.crs
            frame = pd.DataFrame(frame.drop(columns=frame.geometry.name))
        if location.part:  # A GeoPackage's key is a column like any other to its user.
            key = require("pyogrio", "gis", "Reading GIS layers").read_info(file, **options)
            if key["fid_column"] not in ("", "fid", *frame):
                frame[key["fid_column"]] = rows
    return Stored(location, list(frame), [_cells(column) for _, column in frame.items()], rows, shapes=shapes, crs=crs)


def _if_any(shapes: Any) -> Any:
    """A layer in which nothing is drawn is a plain table."""
    return shapes if any(shape is not None for shape in shapes) else None


def _cells(column: pd.Series) -> Any:
    if column.dtype.kind in "biuf":
        return column.to_numpy()
    return column.astype(object).where(column.notna(), None).tolist()


def _code_page(path: Path, given: str | None) -> str | None:
    """None where the shapefile names its own. It must have all its parts."""
    check_encoding(given)
    parts = with_sidecars(path)
    for suffix in (".dbf", ".shx") if ".shp" in parts else ():
        if suffix not in parts:
            raise InputError(f"{path.stem}{suffix} is missing. Copy all files of the shapefile.")
    table = parts[".dbf"].read_bytes()
    with path.open("rb") as file:
        if not table.startswith(_DBASE_VERSIONS) or (".shp" in parts and file.read(4) != _SHAPEFILE_MARK):
            raise InputError("it is no shapefile. Export it from the GIS again.")
    if ".cpg" in parts:
        return None
    try:
        table[int.from_bytes(table[8:10], "little") :].decode()
    except UnicodeDecodeError:
        if not given and table[_LANGUAGE_BYTE] in _NO_LANGUAGE:
            warn(f"{path} names no code page, so it is read as Windows-1252. If names look wrong, give --encoding.")
            return "cp1252"
        return given
    return "utf-8"


def geojson_document(path: Path, encoding: str | None) -> dict[str, Any]:
    """GDAL is not used: it would fetch a coordinate system that the file links to, and turn names into dates."""
    with malformed("it is not readable GeoJSON ({}). Export it from the GIS again."):
        document = json.loads(decode(read_bytes(path), path, encoding))
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not all(
        isinstance(feature, dict) and isinstance(feature.get("properties") or {}, dict) for feature in features
    ):
        raise InputError("it is no GeoJSON FeatureCollection. Export it from the GIS again.")
    return dict(document)


def read_geojson(path: Path, encoding: str | None) -> Stored:
    document = geojson_document(path, encoding)
    records = [feature.get("properties") or {} for feature in document["features"]]
    headings = list({heading: None for record in records for heading in record})
    columns: list[Any] = [[record.get(heading) for record in records] for heading in headings]
    with _gdal():
        import pyproj
        import shapely

        shapes = _shapes([feature.get("geometry") for feature in document["features"]])
        if member := document.get("crs"):
            if not isinstance(name := (member.get("properties") or {}).get("name"), str):
                raise InputError("its member crs gives no name. Remove it, and give the system with --crs.")
            crs = pyproj.CRS.from_user_input(name)
        else:  # The standard has degrees, but many programs write whatever they hold.
            in_degrees = (np.abs(shapely.get_coordinates(shapes)) <= (360, 90)).all()
            crs = pyproj.CRS.from_epsg(4326) if in_degrees else None
    return Stored(
        Location(path, "geojson"), headings, columns, np.arange(len(records)), shapes=_if_any(shapes), crs=crs
    )


def _shapes(geometries: list[Any]) -> Any:
    """Plain points and lines are made all at once. What is no geometry becomes None."""
    import shapely

    kinds = {geometry.get("type") if isinstance(geometry, dict) else None for geometry in geometries}
    try:
        if kinds == {"Point"}:
            return shapely.points(np.array([geometry["coordinates"][:2] for geometry in geometries], dtype=float))
        if kinds == {"LineString"} and min(sizes := [len(geometry["coordinates"]) for geometry in geometries]) > 1:
            vertices = np.array([vertex[:2] for geometry in geometries for vertex in geometry["coordinates"]], float)
            return shapely.linestrings(vertices, indices=np.repeat(np.arange(len(sizes)), sizes))
    except (TypeError, ValueError, LookupError):
        pass
    return shapely.from_geojson(objects([json.dumps(geometry) for geometry in geometries]), on_invalid="ignore")
