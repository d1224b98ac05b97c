"""Joining by geometry: ends meet ends, then the middles of lines; loads and switches are put on what results."""

from dataclasses import replace

import numpy as np

from reconfig.files.tables.geometry.anchors import Anchors, anchors_of, end_buses
from reconfig.files.tables.geometry.drawing import Drawing
from reconfig.files.tables.geometry.meeting import EXACT_M, Terminals, meet
from reconfig.files.tables.geometry.middles import doubt_gaps, join_middles, settled_tips
from reconfig.files.tables.geometry.near_misses import name_near_misses
from reconfig.files.tables.geometry.points import place_injections, place_switches
from reconfig.files.tables.geometry.sketch import Sketch
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.grid.model import components
from reconfig.support.arrays import Floats, Ints, Records

_SHORT_LINE = 10
"""In tolerances. A longer line whose ends meet is a loop, which comes back to where it began."""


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
    settled = settled_tips(sketch, anchors, drawing)
    doubt_gaps(sketch, knot, settled)
    bus = join_middles(sketch, anchors, terminals, knot, bus, settled)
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
