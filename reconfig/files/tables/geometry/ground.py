"""From the user's coordinates to metres on the ground."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reconfig.errors import InputError
from reconfig.files.tables.layout import FOOT_M
from reconfig.support.arrays import Floats
from reconfig.support.optional import require

DEGREES = "EPSG:4326"
_EARTH_RADIUS_M = 6_371_000.0
_PLAIN_UNITS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "ft": FOOT_M, "feet": FOOT_M}
"""For a drawing that is to scale, but lies nowhere on earth."""
_MOST_SAMPLES = 1000


def system_of(crs: Any) -> Any:
    """A horizontal `pyproj.CRS`. None for no system, and for those by which a GeoPackage says that it has none."""
    pyproj = require("pyproj", "gis", "A coordinate system")
    if crs is None:
        return None
    if isinstance(crs, str) and (metres := _PLAIN_UNITS.get(crs.strip().casefold())):
        return pyproj.CRS.from_wkt(f'LOCAL_CS["Local plane",UNIT["{"metre" if metres == 1 else "foot"}",{metres}]]')
    try:
        system = pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"crs is {crs!r}; give a code such as EPSG:25832, or metres or feet.") from error
    if not (system.is_geographic or system.is_projected or system.is_engineering):
        raise InputError(f"{system.name} is neither a geographic nor a projected system; give one such as EPSG:25832.")
    if system.equals(DEGREES, ignore_axis_order=True):  # GeoJSON calls it CRS84.
        return pyproj.CRS(DEGREES)
    return None if system.name.casefold().replace("_", " ").removeprefix("gcs ").startswith("undefined") else system


def name_of(system: Any) -> str:
    """A code if one stands for the system, or else its full definition."""
    authority = system.to_authority(min_confidence=90)
    return ":".join(authority) if authority else str(system.to_wkt())


def converted(xy: Floats, source: Any, target: Any) -> Floats:
    """Infinite where a point cannot be converted."""
    import pyproj

    if source.equals(target, ignore_axis_order=True) or not len(xy):
        return xy
    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        return np.full_like(xy, np.inf)
    return np.column_stack(transformer.transform(*_axes(xy)))


def _axes(xy: Floats) -> Any:
    return xy.T.tolist() if len(xy) == 1 else xy.T  # pyproj takes an array of one for a number.


@dataclass(frozen=True)
class Ground:
    """A map that is true to shape, and to scale near the grid. No system of the user's need be either."""

    system: Any
    projection: Any
    """From longitude and latitude to the map. None for a drawing that lies nowhere on earth."""

    @classmethod
    def around(cls, xy: Floats, system: Any) -> "Ground":
        import pyproj

        if system.is_engineering:
            return cls(system, None)
        sample = converted(xy[:: len(xy) // _MOST_SAMPLES + 1], system, system_of(DEGREES))
        sample = sample[_is_on_earth(sample)]
        longitude, latitude = sample[np.argsort(sample[:, 1])[len(sample) // 2]] if len(sample) else (0.0, 0.0)
        return cls(system, pyproj.Proj(proj="sterea", lon_0=longitude, lat_0=latitude, ellps="WGS84"))

    def _degrees(self, xy: Floats) -> Floats:
        degrees = converted(xy, self.system, system_of(DEGREES))
        return np.where(_is_on_earth(degrees)[:, None], degrees, np.nan)

    def on_map(self, xy: Floats) -> Floats:
        """NaN for a point that is missing, or off the earth."""
        if self.projection is None or not len(xy):
            return np.asarray(xy * self.system.axis_info[0].unit_conversion_factor)
        plane = np.column_stack(self.projection(*_axes(self._degrees(xy))))
        return np.where(np.isfinite(plane), plane, np.nan)

    def steps_m(self, plane: Floats) -> Floats:
        """The way on the ground from each point of the map to the next.

        A stereographic map stretches it by a factor that depends only on the distance from its middle.
        """
        steps_m = np.hypot(*np.diff(plane, axis=0).T)
        if self.projection is None:
            return np.asarray(steps_m)
        stretch = 1 + (plane**2).sum(axis=1) / (2 * _EARTH_RADIUS_M) ** 2
        return np.asarray(steps_m / np.sqrt(stretch[:-1] * stretch[1:]))


def _is_on_earth(degrees: Floats) -> Any:
    return (np.abs(degrees) <= (360, 90)).all(axis=1)
