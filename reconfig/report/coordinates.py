"""The coordinates that a network stores. A cell that holds no usable GeoJSON counts as blank."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from reconfig._arrays import Floats
from reconfig.adapter.columns import positions

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

EARTH_RADIUS_KM = 6371.0
_ROUTE_TO_LENGTH = (0.2, 3.0)
"""Degrees are believed if the typical line is drawn between these multiples of its stated length."""


def geojson_cells(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The `geo` column, parsed."""
    return [_parse(cell) for cell in table["geo"]] if "geo" in table else [{}] * len(table)


def bus_points(net: pandapowerNet) -> Floats:
    """x and y by bus row; NaN where there are none."""
    points = np.full((len(net.bus), 2), np.nan)
    for row, cell in enumerate(geojson_cells(net.bus)):
        if (point := _vertices([cell.get("coordinates")])) is not None:
            points[row] = point[0]
    return points


def line_routes(net: pandapowerNet, points: Floats) -> list[Floats]:
    """By line row, from `from_bus` to `to_bus`: the stored route, or else the straight one, which may hold NaN."""
    routes = []
    for cell, straight in zip(geojson_cells(net.line), straight_routes(net, net.line, points), strict=True):
        route = _vertices(cell.get("coordinates"))
        if route is None or len(route) < 2:
            route = straight
        elif np.abs(route[[-1, 0]] - straight).sum() < np.abs(route[[0, -1]] - straight).sum():
            route = route[::-1]
        routes.append(route)
    return routes


def straight_routes(net: pandapowerNet, branches: pd.DataFrame, points: Floats) -> Floats:
    """Shape (branches, 2, 2): the points of `from_bus` and `to_bus`."""
    return np.stack([points[positions(net.bus, branches[end])] for end in ("from_bus", "to_bus")], axis=1)


def along(route: Floats, share: float) -> Floats:
    """The point that lies `share` of the way along a route."""
    distance = np.append(0, np.hypot(*np.diff(route, axis=0).T).cumsum())
    return np.array([np.interp(share * distance[-1], distance, values) for values in route.T])


def in_degree_range(points: Floats) -> bool:
    return not (np.abs(points) > (180, 90)).any()


def look_like_degrees(net: pandapowerNet, points: Floats) -> bool:
    """Whether the points are longitude and latitude, judged by the lengths of the lines.

    The range alone proves nothing: most schematic drawings also lie within it.
    """
    if not in_degree_range(points):
        return False
    ratios = length_ratios(net, points)
    return len(ratios) > 0 and bool(_ROUTE_TO_LENGTH[0] <= np.median(ratios) <= _ROUTE_TO_LENGTH[1])


def length_ratios(net: pandapowerNet, points: Floats) -> Floats:
    """The distance between the ends of each line, read as degrees, over its length; only where both are positive."""
    start, end = np.radians(straight_routes(net, net.line, points)).transpose(1, 0, 2)
    east, north = (end - start).T
    distance_km = EARTH_RADIUS_KM * np.hypot(east * np.cos((start + end)[:, 1] / 2), north)
    length_km = net.line["length_km"].to_numpy(dtype=float)
    usable = (distance_km > 0) & (length_km > 0)
    return np.asarray(distance_km[usable] / length_km[usable])


def equal_scale(points: Floats) -> Floats:
    """The factors on longitude and latitude that make them measure the same distance near these points."""
    return np.array([np.cos(np.radians(np.nanmean(points[:, 1]))), 1.0])


def _parse(cell: Any) -> dict[str, Any]:
    try:
        parsed = json.loads(cell) if isinstance(cell, str) else cell
    except (ValueError, RecursionError):
        return {}
    return parsed if isinstance(parsed, dict) else {}


def _vertices(coordinates: Any) -> Floats | None:
    try:
        vertices = np.array(coordinates, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return None
    usable = vertices.ndim == 2 and vertices.shape[1] >= 2 and np.isfinite(vertices[:, :2]).all()
    return vertices[:, :2] if usable else None
