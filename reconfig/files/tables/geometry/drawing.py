"""The routes and points of all tables, in one coordinate system."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reconfig.adapter.validation.faults import Fault
from reconfig.files.spreadsheets.sheets import heading_key
from reconfig.files.tables.geometry.ground import DEGREES, Ground, converted, name_of, system_of
from reconfig.files.tables.geometry.routes import Routes
from reconfig.files.tables.geometry.shapes import points_of, routes_of
from reconfig.files.tables.settings import Settings
from reconfig.files.tables.table import Table
from reconfig.support.arrays import Bools, Floats

_MOST_USUAL_LINE_M = 100e3
"""If half of the lines are longer, the coordinates are not in the system that they are said to be in."""
_LEAST_EXTENT = 2.0
"""In the units of a projected system. A whole grid within that is drawn in degrees."""
_SET_IT = "set the layer's true system in the GIS, or give it with --crs where the layer names none (crs= in Python)"


@dataclass(frozen=True)
class Drawing:
    routes: Routes
    points: Mapping[str, Floats]
    """By table and row, in the user's system. NaN for a row without one."""
    planes: Mapping[str, Floats]
    """The same on the map of `ground`, if there is one."""
    drawn: Mapping[str, Bools]
    ground: Ground | None = None
    """None where distances cannot be told, or are not needed."""
    length_m: Floats | None = None
    """By route, on the ground."""


def drawing_of(tables: Mapping[str, Table], settings: Settings, *, needs_distances: bool) -> Drawing:
    """In the system `settings.crs`, or else in that of the lines."""
    lines, routes = tables["lines"], routes_of(tables["lines"])
    points = {name: points_of(table) for name, table in tables.items() if name != "lines"}
    drawn = {name: ~np.isnan(xy[:, 0]) for name, xy in points.items()}
    drawn["lines"] = np.bincount(routes.line, minlength=len(lines)) > 0
    vertices = {name: xy for name, xy in {"lines": routes.xy, **points}.items() if drawn[name].any()}
    declared = {name: _declared(tables[name]) for name in vertices}
    if not (len(routes) or needs_distances or settings.crs or any(tables[name].has_shapes for name in vertices)):
        lines.findings.system = declared.get("buses")  # Plain x and y need no package for GIS.
        return Drawing(routes, points, points, drawn)
    own = {name: system_of(crs) for name, crs in declared.items()}
    system = next((system for system in (system_of(settings.crs), *own.values()) if system is not None), None)
    if system is None:
        for name in list(vertices)[:1] if needs_distances else ():
            problem = "its coordinates are in no known system, so no distance can be told"
            remedy = "name the system with --crs, such as EPSG:25832, or else metres or feet (crs= in Python)"
            lines.findings.faults.append(Fault(tables[name].label, None, None, problem, remedy))
        return Drawing(routes, points, points, drawn)
    lines.findings.system = name_of(system)
    for name, xy in vertices.items():
        if own[name] is not None:
            vertices[name] = np.where(np.isnan(xy), np.nan, converted(xy, own[name], system))
        elif settings.crs is None:
            text = f"Table {tables[name].label} names no coordinate system, and is taken to be in {system.name} too."
            lines.findings.remarks.append(text)
    routes = replace(routes, xy=vertices.pop("lines", routes.xy))
    return _on_the_ground(tables, Drawing(routes, points | vertices, points, drawn), system)


def _declared(table: Table) -> Any:
    if table.has_shapes:
        return table.stored and table.stored.crs
    return DEGREES if heading_key(table.heading("x")).startswith("lon") else None


def _on_the_ground(tables: Mapping[str, Table], drawing: Drawing, system: Any) -> Drawing:
    """`drawing` with its distances, unless its coordinates do not fit the system, which is a fault."""
    routes, lines, faults = drawing.routes, tables["lines"], tables["lines"].findings.faults
    every = np.vstack([routes.xy, *(xy[drawing.drawn[name]] for name, xy in drawing.points.items())])
    ground, before = Ground.around(every, system), len(faults)
    plane, planes = ground.on_map(routes.xy), {name: ground.on_map(xy) for name, xy in drawing.points.items()}
    outside = f"its coordinates lie outside {system.name}"
    lines.blame(routes.line.repeat(routes.sizes)[np.isnan(plane[:, 0])], "geometry", outside, _SET_IT)
    for name, points in planes.items():
        tables[name].blame(drawing.drawn[name] & np.isnan(points[:, 0]), "geometry", outside, _SET_IT)
    if len(faults) > before:
        return drawing
    steps_m = np.append(ground.steps_m(plane), 0.0)
    steps_m[routes.tips[:, 1]] = 0.0
    length_m = np.add.reduceat(steps_m, routes.tips[:, 0]) if len(routes) else np.zeros(0)
    if len(routes) and np.median(length_m) > _MOST_USUAL_LINE_M:
        problem = f"in {system.name} most lines would be over {_MOST_USUAL_LINE_M / 1e3:g} km long"
    elif len(routes) and system.is_projected and np.ptp(routes.xy, axis=0).max() < _LEAST_EXTENT:
        problem = f"its coordinates look like degrees, but {system.name} is projected"
    else:
        return replace(drawing, routes=replace(routes, plane=plane), planes=planes, ground=ground, length_m=length_m)
    faults.append(Fault(lines.label, None, None, problem, _SET_IT))
    return drawing
