"""The geometry of one table, as routes or as points. Heights and measures are dropped."""

from typing import Any

import numpy as np

from reconfig.files.columns import objects
from reconfig.files.tables.geometry.routes import Routes
from reconfig.files.tables.layout import BUS_COLUMNS
from reconfig.files.tables.table import Table
from reconfig.support.arrays import Floats, Ints
from reconfig.support.guards import no_warnings
from reconfig.support.optional import require


def _parts(table: Table, dimensions: int, wanted: str) -> tuple[Any, Ints]:
    """The single points or lines that the rows consist of, and the row of each."""
    shapely = require("shapely", "gis", "Reading geometry")
    if table.stored and table.stored.shapes is not None:
        shapes = table.stored.shapes[table.kept]
    else:
        with no_warnings():
            shapes = shapely.from_wkt(objects([text or None for text in table["geometry"]]), on_invalid="ignore")
        problem = f"{table.heading('geometry')} is no well-known text"
        unread = shapely.is_missing(shapes) & (table["geometry"] != "")
        table.blame(unread, "geometry", problem, "write it like POINT (1 2) or LINESTRING (1 2, 3 4)")
    if dimensions and (several := shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING).any():
        several &= shapely.get_num_geometries(shapes) > 1
        shapes[several] = shapely.line_merge(shapes[several])
    parts, row = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        row = row[within]
    held = ~shapely.is_missing(parts) & ~shapely.is_empty(parts)
    parts, row = parts[held], row[held]
    other = shapely.get_dimensions(parts) != dimensions
    unnamed = np.any(
        [table[column] == "" for column in BUS_COLUMNS.get(table.name, ())] or [np.ones(len(table))], axis=0
    )
    table.blame(row[other & unnamed[row]], "geometry", f"its geometry is no {wanted}", f"draw it as a {wanted}")
    parts, row = parts[~other], row[~other]  # A transformer with both its buses may be drawn in any way.
    xy, part = shapely.get_coordinates(parts, return_index=True)
    table.blame(row[part[~np.isfinite(xy).all(axis=1)]], "geometry", "a coordinate is no number", "draw it again")
    sound = ~table.faulty.get("geometry", np.zeros(len(table), dtype=bool))[row]
    return parts[sound], row[sound]


def routes_of(lines: Table) -> Routes:
    """The parts of a line that follow each other become one route. Its `plane` is still the user's system."""
    if not lines.has_shapes:
        return Routes(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros((0, 2)), np.zeros((0, 2)))
    parts, row = _parts(lines, 1, "line")
    import shapely

    xy = shapely.get_coordinates(parts)
    return Routes(row, shapely.get_num_coordinates(parts).astype(np.int64), xy, xy)


def points_of(table: Table) -> Floats:
    """By row; NaN for none."""
    if not table.has_shapes:
        xy = np.column_stack([table["x"], table["y"]])
        return np.where(np.isnan(xy).any(axis=1, keepdims=True), np.nan, xy)
    xy = np.full((len(table), 2), np.nan)
    parts, row = _parts(table, 0, "point")
    import shapely

    xy[row] = shapely.get_coordinates(parts)
    several = np.bincount(row, minlength=len(table)) > 1
    table.blame(several, "geometry", "its geometry has several points", "give each its own row")
    xy[several] = np.nan
    return xy
