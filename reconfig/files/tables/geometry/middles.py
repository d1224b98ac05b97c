"""Ends that lie on the middle of a line, and joins that are in doubt."""

import numpy as np
import pandas as pd

from reconfig.files.tables.geometry.anchors import Anchors
from reconfig.files.tables.geometry.drawing import Drawing
from reconfig.files.tables.geometry.meeting import EXACT_M, TIE_M, Terminals, nearest
from reconfig.files.tables.geometry.sketch import Sketch
from reconfig.files.tables.levels import differ
from reconfig.files.tables.names import UNPLACED
from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Floats, Ints

_ACROSS = "is joined to {} across {:.2f} m, though it meets something else exactly"
_ALONGSIDE = 5
"""In tolerances. A line that is still at another after so far runs beside it."""


def settled_tips(sketch: Sketch, anchors: Anchors, drawing: Drawing) -> Bools:
    """By terminal: whether it is a tip that another tip or a load lies on exactly, and so was drawn with care."""
    tips, settled = sketch.routes.tips.ravel(), np.zeros(len(anchors.xy), dtype=bool)
    plane = np.vstack([sketch.routes.plane[tips], drawing.planes["loads"], drawing.planes["generators"]])
    settled[: len(tips)] = pd.Index((plane / EXACT_M).round() @ (1, 1j)).duplicated(keep=False)[: len(tips)]
    return settled


def doubt_gaps(sketch: Sketch, knot: Ints, settled: Bools) -> None:
    """Two settled places that meet across a gap may well be two."""
    tip = np.flatnonzero(settled)
    _, first, group = np.unique(knot[tip], return_index=True, return_inverse=True)
    plane = sketch.routes.plane[sketch.routes.tips.ravel()[tip]]
    gap_m = np.hypot(*(plane - plane[first[group]]).T)
    apart = np.flatnonzero(gap_m > TIE_M)
    apart = apart[np.unique(group[apart], return_index=True)[1]]
    problems = [_ACROSS.format(sketch.name_of(tip[first[group[at]]] // 2), gap_m[at]) for at in apart]
    sketch.doubt_tips(tip[apart], gap_m[apart], problems)


def join_middles(sketch: Sketch, anchors: Anchors, terminals: Terminals, knot: Ints, bus: Ints, settled: Bools) -> Ints:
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
    best = best[~_overlaps(sketch, asker[best], route[best], plane)]
    asker, route, distance_m = asker[best], route[best], distance_m[best]
    far = np.flatnonzero(settled[asker] & (distance_m > TIE_M))
    problems = [_ACROSS.format(sketch.name_of(route[at]), distance_m[at]) for at in far]
    sketch.doubt_tips(asker[far], distance_m[far], problems)
    return _join(sketch, bus[asker], route, routes.locate(route, plane[asker]))[bus]


def _join(sketch: Sketch, bus: Ints, route: Ints, along_m: Floats) -> Ints:
    """Join buses to routes, and give what each bus of the sketch has become. Near its end a route is not cut."""
    met = sketch.ends[route, (along_m > sketch.routes.length_m[route] / 2).astype(np.int64)]
    cuts = sketch.is_inside(route, along_m) | (np.maximum(bus, met) < sketch.named)
    met[cuts] = sketch.cut(route[cuts], along_m[cuts], bus[cuts])
    label, least = components(sketch.size, bus, met), np.full(sketch.size, sketch.size)
    np.minimum.at(least, label, np.arange(sketch.size))
    becomes = np.append(np.arange(sketch.named), least[label[sketch.named :]])
    sketch.ends = becomes[sketch.ends]
    return becomes


def _overlaps(sketch: Sketch, asker: Ints, route: Ints, plane: Floats) -> Bools:
    """Where two lines overshoot each other, each ends on the other. This marks one of the two, or they would loop."""
    pairs = pd.DataFrame({"own": asker // 2, "other": route, "at": np.arange(len(asker))})
    pairs = pairs.merge(pairs, left_on=["own", "other"], right_on=["other", "own"]).query("own_x > own_y")
    one, other = pairs["at_x"].to_numpy(), pairs["at_y"].to_numpy()
    close = np.hypot(*(plane[asker[one]] - plane[asker[other]]).T) <= sketch.near_m
    return np.isin(np.arange(len(asker)), one[close])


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
    is_long = routes.length_m[own] > 2 * sketch.snap_m
    beside = is_long & shapely.dwithin(probes, routes.shapes[route[pair]], sketch.snap_m)
    return np.bincount(pair[beside], minlength=len(asking)) > 0
