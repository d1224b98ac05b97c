"""Loads, generators and switches that are given by their points."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from reconfig.files.tables.geometry.drawing import Drawing
from reconfig.files.tables.geometry.meeting import Terminals, nearest
from reconfig.files.tables.geometry.sketch import Sketch
from reconfig.files.tables.layout import BUS_COLUMNS
from reconfig.files.tables.levels import differ
from reconfig.files.tables.names import UNKNOWN, UNPLACED
from reconfig.files.tables.table import Table
from reconfig.files.tables.wiring import Tables, Wiring, named_lines
from reconfig.support.arrays import Floats, Ints


def place_injections(tables: Tables, wiring: Wiring, sketch: Sketch, drawing: Drawing, anchors: Terminals) -> None:
    """Each goes to the nearest end or point within the tolerance, or else cuts the nearest line. It joins nothing."""
    for name in ("loads", "generators"):
        table, bus, plane, xy = tables[name], wiring.buses[name, "bus"], drawing.planes[name], drawing.points[name]
        if not (rows := np.flatnonzero((bus == UNPLACED) & drawing.drawn[name])).size:
            continue
        _at_anchors(table, rows, bus, plane, xy, anchors, sketch)
        rows, routes = rows[bus[rows] == UNPLACED], sketch.routes
        point, route, distance_m = routes.near(plane[rows], sketch.snap_m)
        fits = ~differ(table["vn_kv"][rows[point]], sketch.kv[route])
        row, route, distance_m = rows[point[fits]], route[fits], distance_m[fits]
        best, tied = nearest(row, distance_m)
        along_m = routes.locate(route, plane[row])
        side = (along_m > routes.length_m[route] / 2).astype(np.int64)
        inside = sketch.is_inside(route, along_m)
        met = np.where(inside, -1 - route, sketch.ends[route, side])
        _blame_ties(table, row[tied], met[tied], xy, distance_m[tied], sketch)
        bus[row[best]], cutting = met[best], best[inside[best]]
        bus[row[cutting]] = sketch.cut(route[cutting], along_m[cutting])
        sketch.strayed(table, stray := np.setdiff1d(rows, row), xy, plane)
        bus[stray] = UNKNOWN


def _at_anchors(
    table: Table, rows: Ints, bus: Ints, plane: Floats, xy: Floats, anchors: Terminals, sketch: Sketch
) -> None:
    near = KDTree(plane[rows]).sparse_distance_matrix(KDTree(anchors.plane), sketch.snap_m, output_type="ndarray")
    near = near[~differ(table["vn_kv"][rows[near["i"]]], anchors.kv[near["j"]])]
    near = near[nearest(near["i"], near["v"])[1]]
    row, kv, lowest_kv = rows[near["i"]], anchors.kv[near["j"]], np.full(len(table), np.nan)
    np.fmin.at(lowest_kv, row, kv)
    higher = differ(kv, lowest_kv[row])
    table.remark(
        np.unique(row[higher]), "at a place with several voltages, and put on the lowest; vn_kv chooses another"
    )
    row, met = row[~higher], anchors.bus[near["j"][~higher]]
    _blame_ties(table, row, met, xy, near["v"][~higher], sketch)
    bus[row] = met


def _blame_ties(table: Table, row: Ints, met: Ints, xy: Floats, distance_m: Floats, sketch: Sketch) -> None:
    """`row` is in order, and `met` tells what each would be joined to."""
    again = np.flatnonzero((np.diff(row) == 0) & (np.diff(met) != 0))
    rows, first = np.unique(row[again], return_index=True)
    if len(rows):
        remedy = "move it, or give its line" if table.name == "switches" else "move it, or give its bus or its vn_kv"
        table.blame(
            rows,
            "geometry",
            f"it is equally near to several {'lines' if table.name == 'switches' else 'buses or lines'}",
            remedy,
        )
        sketch.doubt(
            table,
            rows,
            table.titles(),
            xy[rows],
            distance_m[again[first]],
            ["could belong to several lines"] * len(rows),
        )


def place_switches(tables: Tables, wiring: Wiring, sketch: Sketch, xy: Floats, plane: Floats) -> None:
    """Each sits on the nearest line: at its end if that is within the tolerance, and else where it then cuts it.

    One that names its bus sits at that end. This leaves a route in `part_of_switch`.
    """
    switches, bus = tables["switches"], wiring.buses["switches", "bus"]
    by_names = (bus != UNPLACED) & ((switches["line"] != "") | (switches["to_bus"] != ""))
    if not (rows := np.flatnonzero(~by_names & (bus != UNKNOWN) & ~np.isnan(plane[:, 0]))).size:
        return
    name_of_line, line = named_lines(switches, sketch.line_names)
    rows = rows[line[rows] != UNKNOWN]

    def candidates() -> tuple[Ints, Ints, Floats, Floats]:
        point, route, distance_m = sketch.routes.near(plane[rows], sketch.snap_m)
        row = rows[point]
        fits = ~differ(switches["vn_kv"][row], sketch.kv[route])
        fits &= (line[row] == UNPLACED) | (line[row] == name_of_line[sketch.routes.line[route]])
        fits &= (bus[row] == UNPLACED) | (sketch.ends[route] == bus[row, None]).any(axis=1)
        tied = np.flatnonzero(fits)[nearest(row[fits], distance_m[fits])[1]]
        return row[tied], route[tied], sketch.routes.locate(route[tied], plane[row[tied]]), distance_m[tied]

    row, route, along_m, distance_m = candidates()
    if (inside := sketch.is_inside(route, along_m) & (bus[row] == UNPLACED)).any():
        sketch.cut(route[inside], along_m[inside])
        row, route, along_m, distance_m = candidates()
    met = sketch.ends[route, (along_m > sketch.routes.length_m[route] / 2).astype(np.int64)]
    met = np.where(bus[row] == UNPLACED, met, bus[row])
    attached = np.bincount(attached_buses(tables, wiring), minlength=sketch.size)
    in_series = (sketch.degree()[met] == 2) & (attached[met] == 0)  # There either line will do.
    _blame_ties(switches, row, np.where(in_series, met, -1 - route), xy, distance_m, sketch)
    first = ~pd.Index(row).duplicated()
    sketch.strayed(switches, stray := np.setdiff1d(rows, row), xy, plane)
    bus[stray], bus[row[first]], wiring.part_of_switch[row[first]] = UNKNOWN, met[first], route[first]


def attached_buses(tables: Tables, wiring: Wiring) -> Ints:
    """The bus of everything but lines and their switches."""
    found = [
        wiring.buses[name, column]
        for name in ("sources", "loads", "generators", "transformers")
        for column in BUS_COLUMNS[name]
    ]
    couples = wiring.buses["switches", "to_bus"] >= 0
    found += [wiring.buses["switches", column][couples] for column in BUS_COLUMNS["switches"]]
    found.append(np.flatnonzero(np.nan_to_num(tables["buses"]["p_mw"])))
    buses = np.concatenate(found)
    return buses[buses >= 0]
