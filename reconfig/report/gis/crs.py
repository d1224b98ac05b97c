"""The coordinate reference system of a network's coordinates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from reconfig.errors import InputError
from reconfig.files.tables.settings import recorded_system
from reconfig.report.maps.coordinates import (
    bus_points,
    geojson_cells,
    in_degree_range,
    length_ratios,
    look_like_degrees,
)
from reconfig.support.arrays import Floats
from reconfig.support.optional import require

if TYPE_CHECKING:
    from pandapower import pandapowerNet
    from pyproj import CRS

_ASK = "Name the system they are in with --crs (crs= in Python), such as EPSG:25832."


def check_crs(net: pandapowerNet, crs: Any = None) -> CRS:
    """The system that the network's coordinates are in, or an error if GIS output cannot work. Needs no load flow.

    It is `crs` if given, else the one that the network names, else WGS 84 if the line lengths confirm degrees.
    """
    require("geopandas", "gis", "GIS output")
    import pyproj

    points = bus_points(net)
    known = points[~np.isnan(points[:, 0])]
    if not len(known):
        raise InputError("GIS output needs coordinates, and no bus has any; fill the column geo of the table bus.")
    span = f"x from {known[:, 0].min():.7g} to {known[:, 0].max():.7g}, y from {known[:, 1].min():.7g} to "
    found = f"The coordinates ({span}{known[:, 1].max():.7g})"
    degrees = look_like_degrees(net, points)
    named = _declared(net) if crs is None else crs
    if named is None:
        if _look_swapped(net, points):
            raise InputError(
                f"{found} fit the line lengths as latitude, longitude. Swap them, so that x is the longitude; "
                "if it already is, pass --crs EPSG:4326 (crs= in Python)."
            )
        if not degrees:
            reason = "do not fit the line lengths as" if in_degree_range(known) else "are not"
            raise InputError(f"{found} {reason} longitude and latitude, and the grid names no system. {_ASK}")
        return pyproj.CRS.from_epsg(4326)
    try:
        system = pyproj.CRS.from_user_input(named)
        if not (system.is_geographic or system.is_projected):
            raise InputError(f"{system.name} is neither a geographic nor a projected system. {_ASK}")
        on_earth = pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform(*known.T.tolist())
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{named!r} is no known coordinate system; give a code such as EPSG:25832.") from error
    if system.is_projected and degrees:
        raise InputError(f"{found} are longitude and latitude, but {system.name} is projected. {_ASK}")
    if not in_degree_range(np.column_stack(on_earth)):
        raise InputError(f"{found} lie outside {system.name}. {_ASK}")
    return system


def _declared(net: pandapowerNet) -> Any:
    """From `net.bus.attrs`, where pandapower's GeoJSON export looks; the layers that were read; or the GeoJSON."""
    if named := net.bus.attrs.get("crs") or recorded_system(net):
        return named
    members = [cell["crs"] for cell in geojson_cells(net.bus) if cell.get("crs")]
    if not members:
        return None
    if any(member != members[0] for member in members):
        raise InputError("The buses name different coordinate systems; convert them to one.")
    try:
        return members[0]["properties"]["name"]
    except (KeyError, TypeError):
        return members[0]


def _look_swapped(net: pandapowerNet, points: Floats) -> bool:
    """Whether many lines fit their lengths closely, and far better, with the axes exchanged."""
    if not look_like_degrees(net, points[:, ::-1]):
        return False
    as_given, swapped = (np.log(length_ratios(net, axes)) for axes in (points, points[:, ::-1]))
    if len(swapped) < 20 or abs(np.median(swapped)) > 0.15:
        return False
    scatter = [np.median(np.abs(ratios - np.median(ratios))) for ratios in (as_given, swapped)]
    return bool(scatter[0] > 1.5 * scatter[1] + 0.02)
