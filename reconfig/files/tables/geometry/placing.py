"""What a drawing adds to the wiring: lengths, routes, coordinates, and the buses that have no name."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reconfig.files.columns import objects
from reconfig.files.tables.geometry.anchors import end_buses
from reconfig.files.tables.geometry.drawing import Drawing
from reconfig.files.tables.geometry.joining import join
from reconfig.files.tables.geometry.routes import Routes
from reconfig.files.tables.geometry.sketch import Sketch
from reconfig.files.tables.layout import BUS_COLUMNS
from reconfig.files.tables.names import UNKNOWN, UNPLACED, part_names
from reconfig.files.tables.table import Table
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.support.arrays import Bools, Floats, Ints, Records
from reconfig.support.words import listed

_WIDEST_STATION_M = 200.0
_EQUIPMENT = {
    ("switches", "bus"): "at {}",
    ("generators", "bus"): "{}",
    ("loads", "bus"): "{}",
    ("transformers", "hv_bus"): "{} HV",
    ("transformers", "lv_bus"): "{} LV",
    ("sources", "bus"): "{}",
}
"""A bus without a name is called after the last of these that it has."""


def unplaced(tables: Tables, name: str) -> Bools:
    """The rows whose names do not say where they are."""
    table = tables[name]
    if name == "switches":
        return np.asarray((table["bus"] == "") | ((table["line"] == "") & (table["to_bus"] == "")))
    return np.asarray(np.any([table[column] == "" for column in BUS_COLUMNS[name]], axis=0))


def place(tables: Tables, wiring: Wiring, drawing: Drawing, line_names: Records, snap_m: float) -> None:
    routes, count = drawing.routes, len(tables["lines"])
    wiring.bus_xy[: len(tables["buses"])] = drawing.points["buses"]
    if drawing.length_m is not None:
        wiring.drawn_km = np.where(
            drawing.drawn["lines"], np.bincount(routes.line, drawing.length_m, count) / 1e3, np.nan
        )
    if drawing.ground and len(routes):
        _remark_on_far_ends(tables["lines"], wiring, _whole(drawing, ~unplaced(tables, "lines")).routes)
    waiting = {name: unplaced(tables, name) & drawing.drawn[name] for name in BUS_COLUMNS}
    if any(map(np.any, waiting.values())) and drawing.ground:
        sketch = join(tables, wiring, _whole(drawing, ~waiting["lines"]), line_names, snap_m)
        _take_over(tables, wiring, drawing, sketch)
    else:
        for (name, _), bus in wiring.buses.items():  # Without distances; that is a fault already.
            bus[waiting[name] & (bus == UNPLACED)] = UNKNOWN
        if len(routes := _whole(drawing, np.ones(count, dtype=bool)).routes):
            wiring.routes[routes.line] = routes.geojson()
            ends = end_buses(routes, wiring, drawing.planes["buses"], snap_m if drawing.ground else 0.0)
            _locate(wiring, ends.ravel(), routes.xy[routes.tips.ravel()])
    for name, column in reversed(_EQUIPMENT):
        _locate(wiring, wiring.buses[name, column], drawing.points[name])


def _remark_on_far_ends(lines: Table, wiring: Wiring, routes: Routes) -> None:
    """A GIS writes 0 where it has no bus, and a drawing may use one name twice. Such ends are joined all the same."""
    bus = wiring.ends[routes.line]
    route = np.flatnonzero((bus >= 0).all(axis=1))
    tips, bus = routes.plane[routes.tips[route]], bus[route]
    first = np.zeros(len(wiring.bus_names), dtype=np.int64)
    first[bus.ravel()[::-1]] = np.arange(len(route)).repeat(2)[::-1]
    gap_m = np.linalg.norm(tips[:, None, :, None] - tips[first[bus]][:, :, None], axis=-1).min(axis=(2, 3))
    if (far := gap_m > _WIDEST_STATION_M).any():
        names = listed(pd.unique(wiring.bus_names[bus[far]]).tolist())
        text = f"it is joined by name to a line that ends over {_WIDEST_STATION_M:g} m from it (at bus {names})"
        lines.remark(np.unique(routes.line[route[far.any(axis=1)]]), text)


def _whole(drawing: Drawing, named: Bools) -> Drawing:
    """A line that names its buses runs from one to the other, whatever gaps its parts leave."""
    routes = drawing.routes
    first = np.flatnonzero((np.diff(routes.line, prepend=-1) != 0) | ~named[routes.line])
    if len(first) == len(routes):
        return drawing
    return replace(
        drawing, routes=Routes(routes.line[first], np.add.reduceat(routes.sizes, first), routes.xy, routes.plane)
    )


def _locate(wiring: Wiring, bus: Ints, xy: Floats) -> None:
    """Give coordinates to the buses that have none yet."""
    new = (bus >= 0) & ~np.isnan(xy[:, 0])
    new[new] = np.isnan(wiring.bus_xy[bus[new], 0])
    wiring.bus_xy[bus[new][::-1]] = xy[new][::-1]


def _take_over(tables: Tables, wiring: Wiring, drawing: Drawing, sketch: Sketch) -> None:
    """The routes become the parts of their lines. One whose ends meet each other is left out."""
    routes, count = sketch.routes, len(tables["lines"])
    collapsed = sketch.ends[:, 0] == sketch.ends[:, 1]
    _report_collapsed(tables, wiring, routes, collapsed)
    undrawn = np.flatnonzero(~drawing.drawn["lines"])
    line = np.append(routes.line, undrawn)
    order = np.argsort(line, kind="stable")
    order = order[~np.append(collapsed, np.zeros(len(undrawn), dtype=bool))[order]]
    with np.errstate(invalid="ignore"):
        share = np.nan_to_num(routes.length_m / np.bincount(routes.line, routes.length_m, count)[routes.line], nan=1.0)
    wiring.line_of_part, wiring.ends = line[order], np.vstack([sketch.ends, wiring.ends[undrawn]])[order]
    wiring.share = np.append(share, np.ones(len(undrawn)))[order]
    wiring.routes = np.append(routes.geojson(), np.full(len(undrawn), None))[order]
    part_of_route = np.full(len(line) + 1, UNPLACED)
    part_of_route[order] = np.arange(len(order))
    wiring.part_of_switch = part_of_route[wiring.part_of_switch]
    for column in BUS_COLUMNS["lines"]:  # From here on the ends of the parts count.
        given = wiring.buses["lines", column]
        given[drawing.drawn["lines"] & (given == UNPLACED)] = UNKNOWN
    _renumber(wiring, sketch.named)
    _locate(
        wiring, wiring.ends[order < len(routes)].ravel(), routes.xy[routes.tips[order[order < len(routes)]].ravel()]
    )
    _name_new_buses(tables, wiring, sketch)


def _name_new_buses(tables: Tables, wiring: Wiring, sketch: Sketch) -> None:
    """After a line that ends there, or better after its equipment."""
    bus, titles = wiring.ends.ravel(), part_names(sketch.line_names, wiring.line_of_part)
    tip = np.flatnonzero(bus >= sketch.named)[::-1]
    at_tip = np.full(len(wiring.bus_names), -1)
    for side in (0, 1):
        at_tip[bus[tip[tip % 2 == side]]] = tip[tip % 2 == side]
    new = np.flatnonzero(at_tip >= 0)
    wiring.bus_names[new] = [f"{'end' if at % 2 else 'start'} of {titles[at // 2]}" for at in at_tip[new].tolist()]
    for (name, column), title in _EQUIPMENT.items():
        bus, table = wiring.buses[name, column], tables[name]
        rows = np.flatnonzero(bus >= sketch.named)[::-1]
        rows = rows[(table["name"][rows] != "") | (wiring.bus_names[bus[rows]] == "") | (name == "sources")]
        wiring.bus_names[bus[rows]] = list(map(title.format, table.titles()[rows]))


def _report_collapsed(tables: Tables, wiring: Wiring, routes: Routes, collapsed: Bools) -> None:
    lines, switches = tables["lines"], tables["switches"]
    rows = np.unique(routes.line[collapsed])
    rows = rows[(wiring.ends[rows] < 0).any(axis=1)]
    is_open = (lines["closed"][rows] == 0) | (lines["open"][rows] == 1)
    remedy = "draw it longer, or lower --snap-m (snap_m in Python)"
    lines.blame(rows[is_open], "geometry", "it is open, but its two ends meet", remedy)
    lines.remark(rows[~is_open], "its two ends meet, so it carries nothing and is left out")
    on_one = np.append(collapsed, False)[wiring.part_of_switch]
    switches.blame(on_one, "geometry", "the two ends of its line meet", remedy)


def _renumber(wiring: Wiring, named: int) -> None:
    """Count the new buses without gaps, in the order in which the lines reach them."""
    arrays = [wiring.ends, *wiring.buses.values()]
    used = pd.unique(np.concatenate([array[array >= named] for array in arrays]))
    number = np.zeros(used.max(initial=0) + 1, dtype=np.int64)
    number[used] = named + np.arange(len(used))
    for array in arrays:
        array[array >= named] = number[array[array >= named]]
    wiring.bus_names = np.append(wiring.bus_names, objects([""] * len(used)))
    wiring.bus_xy = np.vstack([wiring.bus_xy, np.full((len(used), 2), np.nan)])
