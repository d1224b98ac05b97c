"""A grid while it is being joined: routes with a bus at each end, and buses that come into being."""

from dataclasses import dataclass, field

import numpy as np

from reconfig.files.tables.findings import LooseEnd
from reconfig.files.tables.geometry.routes import Routes
from reconfig.files.tables.table import Table
from reconfig.support.arrays import Bools, Floats, Ints, Records

_NEAR_M = 20.0
_NEAR = 5
"""In tolerances, where that is further."""


@dataclass
class Sketch:
    """The first `named` buses have the user's names. Some of the others are left unused."""

    lines: Table
    line_names: Records
    line_kv: Floats
    routes: Routes
    ends: Ints
    """By route: its two buses."""
    named: int
    size: int
    snap_m: float
    cut_buses: list[Ints] = field(default_factory=list)

    @property
    def kv(self) -> Floats:
        """By route."""
        return self.line_kv[self.routes.line]

    @property
    def near_m(self) -> float:
        """An end so close to a line nearly meets it."""
        return max(_NEAR_M, _NEAR * self.snap_m)

    def name_of(self, route: int) -> str:
        return str(self.line_names[self.routes.line[route]])

    def degree(self) -> Ints:
        return np.bincount(self.ends[self.ends >= 0], minlength=self.size)

    def new_buses(self, count: int) -> Ints:
        self.size += count
        return np.arange(self.size - count, self.size)

    def is_inside(self, route: Ints, along_m: Floats) -> Bools:
        return np.asarray((along_m > self.snap_m) & (along_m < self.routes.length_m[route] - self.snap_m))

    def cut(self, route: Ints, along_m: Floats, bus: Ints | None = None) -> Ints:
        """Cut routes, and give the bus at each cut. Cuts within the tolerance are one, unless they have two names."""
        if not len(route):
            return route
        bus = self.new_buses(len(route)) if bus is None else bus
        order = np.lexsort((along_m, route))
        route, along_m, bus = route[order], along_m[order], bus[order]
        starts = np.append(True, (np.diff(route) != 0) | (np.diff(along_m) > self.snap_m))
        with_name = np.flatnonzero(bus < self.named)
        again = (np.diff(starts.cumsum()[with_name]) == 0) & (np.diff(bus[with_name]) != 0)
        starts[with_name[1:][again]] = True
        first, found = np.flatnonzero(starts), np.empty_like(bus)
        chosen = np.minimum.reduceat(bus, first)
        found[order] = chosen[starts.cumsum() - 1]
        self.ends = np.insert(self.ends.ravel(), (2 * route[first] + 1).repeat(2), chosen.repeat(2)).reshape(-1, 2)
        self.routes = self.routes.cut(route[first], along_m[first])
        self.cut_buses.append(chosen)
        return found

    def doubt(
        self, table: Table, rows: Ints, names: Records, xy: Floats, distance_m: Floats, problems: list[str]
    ) -> None:
        """Record places to look at. `rows` are positions in `table`, and `names` is by its row."""
        label = table.label
        table.findings.loose_ends += [
            LooseEnd(label, row, name, problem, round(gap_m, 3), x, y)
            for row, name, problem, gap_m, (x, y) in zip(
                table.rows[rows].tolist(), names[rows], problems, distance_m.tolist(), xy.tolist(), strict=True
            )
        ]

    def doubt_tips(self, tip: Ints, distance_m: Floats, problems: list[str]) -> None:
        """Tip 2r is the start of route r, and 2r + 1 its end."""
        xy = self.routes.xy[self.routes.tips.ravel()[tip]]
        self.doubt(self.lines, self.routes.line[tip // 2], self.line_names, xy, distance_m, problems)

    def strayed(self, table: Table, rows: Ints, xy: Floats, plane: Floats) -> None:
        """Blame points that meet nothing. `xy` and `plane` are by row of `table`."""
        if not len(rows):
            return
        if not len(self.routes):
            table.blame(rows, "geometry", "its point is at no bus", "move it, or give its bus")
            return
        (route, distance_m), names = self.routes.nearest(plane[rows]), table.titles()
        problems = [
            f"lies {gap_m:,.1f} m from {self.name_of(near)}"
            + (", which is not its line or has another voltage" if gap_m <= self.snap_m else "")
            for near, gap_m in zip(route.tolist(), distance_m.tolist(), strict=True)
        ]
        said = [f"{name} meets nothing, and {problem}" for name, problem in zip(names[rows], problems, strict=True)]
        table.blame(rows, "geometry", said, "move it, give its bus, or raise --snap-m (snap_m in Python)")
        self.doubt(table, rows, names, xy[rows], distance_m, problems)
