"""Ends that nearly meet something, and sources and transformers that meet nothing."""

import numpy as np

from reconfig.files.tables.geometry.drawing import Drawing
from reconfig.files.tables.geometry.meeting import nearest
from reconfig.files.tables.geometry.points import attached_buses
from reconfig.files.tables.geometry.sketch import Sketch
from reconfig.files.tables.levels import differ
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Ints

_NEAR_WITH_LOAD = 3
"""In tolerances. An end with equipment on it has a reason to be there, and often lies beside its neighbour's line."""


def name_near_misses(tables: Tables, wiring: Wiring, sketch: Sketch, drawing: Drawing) -> None:
    degree, reach_m = sketch.degree(), sketch.near_m
    undrawn = wiring.ends[~drawing.drawn["lines"]]
    degree += np.bincount(undrawn[undrawn >= 0], minlength=sketch.size)
    attached = np.bincount(attached_buses(tables, wiring), minlength=sketch.size)
    _loose_ends(sketch, degree, attached, np.isin(np.arange(sketch.size), wiring.ends), reach_m)
    buses, sources, transformers = tables["buses"], tables["sources"], tables["transformers"]
    hv, lv, fed = (
        wiring.buses[key] for key in (("transformers", "hv_bus"), ("transformers", "lv_bus"), ("sources", "bus"))
    )
    windings = np.bincount(np.append(hv, lv).clip(min=0), minlength=sketch.size)
    stray = (fed >= sketch.named) & (degree[fed] == 0) & (windings[fed] == 0)
    sketch.strayed(sources, np.flatnonzero(stray), drawing.points["sources"], drawing.planes["sources"])
    stray = (hv >= sketch.named) & (degree[hv] == 0) & ~np.isin(hv, np.append(fed, lv))
    sketch.strayed(transformers, np.flatnonzero(stray), drawing.points["transformers"], drawing.planes["transformers"])
    rows = np.flatnonzero(drawing.drawn["buses"] & (degree + windings == 0)[: len(buses)])
    point, route, distance_m = sketch.routes.near(drawing.planes["buses"][rows], reach_m)
    best, _ = nearest(point, distance_m)
    problems = [f"lies {distance_m[at]:.1f} m from {sketch.name_of(route[at])}" for at in best]
    sketch.doubt(
        buses, rows[point[best]], buses["name"], drawing.points["buses"][rows[point[best]]], distance_m[best], problems
    )


def _loose_ends(sketch: Sketch, degree: Ints, attached: Ints, named_by_lines: Bools, reach_m: float) -> None:
    routes, bus = sketch.routes, sketch.ends.ravel()
    tips = np.flatnonzero((degree[bus] == 1) & ~named_by_lines[bus])
    point, route, distance_m = routes.near(routes.plane[routes.tips.ravel()[tips]], reach_m)
    tip = tips[point]
    own, behind, is_bare = tip // 2, bus[tip ^ 1], attached[bus[tip]] == 0
    island = components(sketch.size, *sketch.ends.T)
    misses = (sketch.ends[route] != behind[:, None]).all(axis=1) & ~differ(sketch.kv[own], sketch.kv[route])
    misses &= (
        is_bare | (island[behind] != island[sketch.ends[route, 0]]) | (distance_m <= _NEAR_WITH_LOAD * sketch.snap_m)
    )
    is_tail = np.isin(behind, np.concatenate([[], *sketch.cut_buses])) & (
        np.bincount(routes.line)[routes.line[own]] > 1
    )
    overshoots = (
        is_bare
        & is_tail
        & (routes.line[own] != routes.line[route])
        & (sketch.ends[route] == behind[:, None]).any(axis=1)
    )
    overshoots &= routes.length_m[own] > sketch.snap_m
    found = np.flatnonzero(misses | overshoots)
    best = found[nearest(tip[found], distance_m[found])[0]]
    problems = [
        f"{'ends' if tip[at] % 2 else 'begins'} {distance_m[at]:.1f} m "
        f"{'from' if misses[at] else 'beyond'} {sketch.name_of(route[at])}"
        for at in best
    ]
    sketch.doubt_tips(tip[best], distance_m[best], problems)
    tips = np.setdiff1d(tips, tip[best])
    distance_m = routes.to_itself(tips, reach_m)
    turns = distance_m <= _NEAR_WITH_LOAD * sketch.snap_m
    sketch.doubt_tips(tips[turns], distance_m[turns], ["comes back to itself, and is not joined there"] * turns.sum())
