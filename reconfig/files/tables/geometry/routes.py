"""Polylines in flat arrays, so that a hundred thousand are measured and cut at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reconfig.files.columns import objects
from reconfig.support.arrays import Bools, Floats, Ints, Records


@dataclass(frozen=True)
class Routes:
    """In the order of their lines, and along each line."""

    line: Ints
    sizes: Ints
    """By route: the number of its vertices."""
    xy: Floats
    """By vertex, in the user's system."""
    plane: Floats
    """By vertex, on a map in metres."""

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def tips(self) -> Ints:
        """By route: its first and its last vertex."""
        after = self.sizes.cumsum()
        return np.column_stack([after - self.sizes, after - 1])

    @cached_property
    def _along_m(self) -> Floats:
        """By vertex: the way so far, with a metre between one route and the next."""
        steps = np.append(0.0, np.hypot(*np.diff(self.plane, axis=0).T))[: len(self.plane)]
        steps[self.tips[:, 0]] = 1.0
        return steps.cumsum()

    @cached_property
    def length_m(self) -> Floats:
        return np.diff(self._along_m[self.tips], axis=1)[:, 0]

    @cached_property
    def shapes(self) -> Any:
        import shapely

        return (
            shapely.linestrings(self.plane, indices=np.arange(len(self)).repeat(self.sizes))
            if len(self)
            else objects([])
        )

    def near(
        self, plane: Floats, reach_m: float, wanted: Callable[[Ints, Ints], Bools] | None = None
    ) -> tuple[Ints, Ints, Floats]:
        """Each point and route that are within reach of each other, and their distance.

        `wanted` chooses among the pairs before they are measured, which takes most of the time.
        """
        import shapely

        if not (len(plane) and len(self)):
            return self.line[:0], self.line[:0], np.zeros(0)
        points, bounds = shapely.points(plane), shapely.bounds(self.shapes) + reach_m * np.array([-1, -1, 1, 1])
        route, point = shapely.STRtree(points).query(shapely.linestrings(bounds.reshape(-1, 2, 2))).astype(np.int64)
        if wanted:
            point, route = point[chosen := wanted(point, route)], route[chosen]
        distance_m = shapely.distance(points[point], self.shapes[route])
        close = distance_m <= reach_m
        return point[close], route[close], distance_m[close]

    def nearest(self, plane: Floats) -> tuple[Ints, Floats]:
        """By point: the route, and its distance."""
        import shapely

        (_, route), distance_m = shapely.STRtree(self.shapes).query_nearest(
            shapely.points(plane), return_distance=True, all_matches=False
        )
        return route, distance_m

    def to_itself(self, tip: Ints, margin_m: float) -> Floats:
        """The distance from each tip to its own route, but for the segments that begin within the margin of it."""
        import shapely

        sizes, vertex = self.sizes[tip // 2], self.tips.ravel()[tip]
        owner = np.arange(len(tip)).repeat(sizes)
        others = np.arange(len(owner)) + (self.tips[tip // 2, 0] - sizes.cumsum() + sizes)[owner]
        far = np.abs(self._along_m[others] - self._along_m[vertex[owner]]) > margin_m
        far &= np.bincount(owner, far)[owner] > 1
        rests = np.full(len(tip), None)
        if far.any():
            shapely.linestrings(self.plane[others[far]], indices=owner[far], out=rests)
        return np.asarray(shapely.distance(shapely.points(self.plane[vertex]), rests))

    def locate(self, route: Ints, plane: Floats) -> Floats:
        """How far along each route its point lies."""
        import shapely

        return np.asarray(shapely.line_locate_point(self.shapes[route], shapely.points(plane)))

    def at(self, route: Ints, along_m: Floats, vertices: Floats) -> Floats:
        """The points so far along the routes. `vertices` is `xy` or `plane`."""
        way = self._along_m[self.tips[route, 0]] + np.clip(along_m, 0, self.length_m[route])
        return (
            np.column_stack([np.interp(way, self._along_m, axis) for axis in vertices.T]) if len(way) else vertices[:0]
        )

    def cut(self, route: Ints, along_m: Floats) -> "Routes":
        """The cuts are in order. A vertex at a cut gives way to it."""
        way = self._along_m[self.tips[route, 0]] + along_m
        kept = ~np.isin(self._along_m, way)
        kept[self.tips] = True
        before = np.searchsorted(self._along_m, way).clip(self.tips[route, 0] + 1, self.tips[route, 1]).repeat(2)
        starts = np.zeros(len(kept), dtype=bool)
        starts[self.tips[:, 0]] = True
        kept = np.insert(kept, before, True)
        starts = np.insert(starts, before, np.tile([False, True], len(route)))[kept]
        xy, plane = (
            np.insert(vertices, before, self.at(route, along_m, vertices).repeat(2, axis=0), axis=0)[kept]
            for vertices in (self.xy, self.plane)
        )
        line = self.line.repeat(1 + np.bincount(route, minlength=len(self)))
        return Routes(line, np.diff(np.flatnonzero(np.append(starts, True))), xy, plane)

    def geojson(self) -> Records:
        vertices = [f"[{x}, {y}]" for x, y in zip(*self.xy.T.tolist(), strict=True)]
        return objects(
            [
                f'{{"coordinates": [{", ".join(vertices[first : last + 1])}], "type": "LineString"}}'
                for first, last in zip(*self.tips.T.tolist(), strict=True)
            ]
        )
