"""Joining by geometry: ends meet ends, then the middles of lines; loads and switches are put on what results."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reconfig.files.tables.geometry.anchors import Anchors, anchors_of, end_buses
from reconfig.files.tables.geometry.drawing import Drawing
from reconfig.files.tables.geometry.meeting import EXACT_M, Terminals, differ, meet, nearest
from reconfig.files.tables.geometry.near_misses import name_near_misses
from reconfig.files.tables.geometry.points import place_injections, place_switches
from reconfig.files.tables.geometry.sketch import Sketch
from reconfig.files.tables.wiring import UNPLACED, Tables, Wiring
from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Floats, Ints, Records

_SHORT_LINE = 10
"""In tolerances. A longer line whose ends meet is a loop, which comes back to where it began."""
_ALONGSIDE = 5
"""In tolerances. A line that is still at another after so far runs beside it."""


def join(tables: Tables, wiring: Wiring, drawing: Drawing, line_names: Records, snap_m: float) -> Sketch:
    """Give each drawn row of `wiring` its bus. The lines are those of the sketch that is returned."""
    lines, routes, named, snap_m = tables["lines"], drawing.routes, len(wiring.bus_names), max(snap_m, 2 * EXACT_M)
    planes = drawing.planes
    ends = end_buses(routes, wiring, planes["buses"], snap_m)
    bus_kv = np.append(tables["buses"]["vn_kv"], np.full(named - len(tables["buses"]) + 2, np.nan))
    line_kv = np.where(np.isnan(lines["vn_kv"]), np.fmax(*bus_kv[wiring.ends].T), lines["vn_kv"])
    sketch = Sketch(lines, line_names, line_kv, routes, ends, named, named, snap_m)
    anchors = anchors_of(tables, wiring, sketch, drawing.points, planes, bus_kv)
    knot, terminals = _knots(sketch, anchors)
    bus = _buses(sketch, anchors, knot)
    sketch.ends = bus[: 2 * len(routes)].reshape(-1, 2)
    bus = _join_middles(sketch, anchors, terminals, knot, bus)
    _record(wiring, anchors, bus)
    solid = ~anchors.of("switches")
    place_injections(
        tables, wiring, sketch, drawing, Terminals(terminals.plane[solid], terminals.kv[solid], bus[solid])
    )
    place_switches(tables, wiring, sketch, drawing.points["switches"], planes["switches"])
    name_near_misses(tables, wiring, sketch, drawing)
    return sketch


def _knots(sketch: Sketch, anchors: Anchors) -> tuple[Ints, Terminals]:
    """The label of what each terminal meets, and the terminals with the voltage of that.

    A line that could meet either of two voltages takes the one that it has at its other end.
    """
    tips, terminals = np.arange(2 * len(sketch.routes)).reshape(-1, 2), anchors.terminals
    short = tips[sketch.routes.length_m < _SHORT_LINE * sketch.snap_m]
    knot, in_doubt = meet(terminals, short, sketch.snap_m)
    if in_doubt[tips].any():
        alone = np.where(in_doubt, len(knot) + np.arange(len(knot)), knot)
        level = components(2 * len(knot), *alone[tips].T)[alone]
        kv = np.where(np.isnan(terminals.kv), _known_in(level, terminals.kv), terminals.kv)
        knot, in_doubt = meet(terminals := replace(terminals, kv=kv), short, sketch.snap_m)
    anchors.blame_doubts(in_doubt, sketch)
    return knot, replace(terminals, kv=_known_in(knot, terminals.kv))


def _known_in(label: Ints, kv: Floats) -> Floats:
    known = np.full(label.max(initial=0) + 1, np.nan)
    np.fmax.at(known, label, kv)
    return known[label]


def _buses(sketch: Sketch, anchors: Anchors, knot: Ints) -> Ints:
    """By terminal: the named bus that it meets, or else a new one."""
    bus, given = sketch.new_buses(knot.max(initial=-1) + 1), anchors.terminals.bus
    bus[knot[given >= 0]] = given[given >= 0]
    return bus[knot]


def _record(wiring: Wiring, anchors: Anchors, bus: Ints) -> None:
    for span in anchors.spans:
        if span.column:
            wiring.buses[span.table.name, span.column][span.rows] = bus[span.terminals]


def _join_middles(sketch: Sketch, anchors: Anchors, terminals: Terminals, knot: Ints, bus: Ints) -> Ints:
    """Cut each line on whose middle something ends. Returns the bus of each terminal after that."""
    routes, plane, snap_m = sketch.routes, terminals.plane, sketch.snap_m
    askers = np.flatnonzero(~anchors.of("switches"))
    askers = askers[~pd.DataFrame(plane[askers]).assign(knot=knot[askers]).duplicated()]
    by_name = (anchors.terminals.bus[: 2 * len(routes)].reshape(-1, 2) != UNPLACED).all(axis=1)

    def may_meet(point: Ints, route: Ints) -> Bools:
        asker = askers[point]
        to_tips_m = np.linalg.norm(routes.plane[routes.tips[route]] - plane[asker, None], axis=2)
        apart = ((to_tips_m > snap_m) & (sketch.ends[route] != bus[asker, None])).all(axis=1)
        both_named = by_name[route] & (bus[asker] < sketch.named)
        return np.asarray(apart & ~both_named & ~differ(terminals.kv[asker], sketch.kv[route]))

    point, route, distance_m = routes.near(plane[askers], snap_m, may_meet)
    asker = askers[point]
    passing = _passes(sketch, knot, knot[asker], route)
    problems = [f"goes on beside {sketch.name_of(other)}, and is not joined to it" for other in route[passing]]
    first_of_knot = np.unique(knot, return_index=True)[1]
    sketch.doubt_tips(first_of_knot[knot[asker[passing]]], distance_m[passing], problems)
    asker, route, distance_m = asker[~passing], route[~passing], distance_m[~passing]
    best, tied = nearest(knot[asker], distance_m)
    chosen = np.zeros(len(first_of_knot), dtype=np.int64)
    chosen[knot[asker[best]]] = route[best]
    rival = tied[route[tied] != chosen[knot[asker[tied]]]]
    problems = [
        f"is joined to {sketch.name_of(one)}, but is as near to {sketch.name_of(other)}"
        for one, other in zip(chosen[knot[asker[rival]]], route[rival], strict=True)
    ]
    anchors.doubt(asker[rival], distance_m[rival], problems, sketch)
    asker, route = asker[best], route[best]
    becomes = np.arange(sketch.size)
    at_cut = sketch.cut(route, routes.locate(route, plane[asker]), bus[asker])
    becomes[bus[asker]] = np.where(bus[asker] < sketch.named, bus[asker], at_cut)
    sketch.ends = becomes[sketch.ends]
    return becomes[bus]


def _passes(sketch: Sketch, knot: Ints, asking: Ints, route: Ints) -> Bools:
    """By pair of a knot and a route: whether the knot is a joint of a cable that lies in one trench with the route."""
    import shapely

    routes, of_tips = sketch.routes, knot[: 2 * len(sketch.routes)]
    joints = np.flatnonzero(np.bincount(of_tips)[of_tips] > 1)
    pairs = pd.DataFrame({"knot": asking, "pair": np.arange(len(asking))})
    pairs = pairs.merge(pd.DataFrame({"knot": of_tips[joints], "tip": joints}))
    pair, (own, at_end) = pairs["pair"].to_numpy(), np.divmod(pairs["tip"].to_numpy(), 2)
    way_m = _ALONGSIDE * sketch.snap_m
    probes = shapely.points(routes.at(own, np.where(at_end, routes.length_m[own] - way_m, way_m), routes.plane))
    beside = shapely.dwithin(probes, routes.shapes[route[pair]], sketch.snap_m) & (
        routes.length_m[own] > 2 * sketch.snap_m
    )
    return np.bincount(pair[beside], minlength=len(asking)) > 0
