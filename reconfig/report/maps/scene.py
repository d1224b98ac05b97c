"""What a map of a result shows, whichever library draws it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reconfig.adapter.columns import positions
from reconfig.report.elements import STATES, branch_table, bus_table
from reconfig.report.maps import coordinates
from reconfig.report.maps.areas import Areas, areas_of, station_label
from reconfig.report.maps.geometry import Geometry, geometry_of
from reconfig.report.maps.sites import operation_points
from reconfig.report.wording import printable
from reconfig.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from reconfig.pipeline.findings import Findings

ACTION_COLOURS = {"open": "#d62728", "close": "#14893c"}
INK = "#27313b"
OPEN = "#98a1aa"
UNSUPPLIED = "#c9ced3"
BOUGHT = "#f2c200"
"""What a study advises to buy."""
_MOST_LABELS = 16


@dataclass(frozen=True)
class Flow:
    """The power on one transmission branch."""

    label: str
    route: Floats
    """In the direction of the power."""
    p_mw: float
    share: float
    """Of the largest flow in either state."""

    @property
    def arrow(self) -> tuple[Floats, float]:
        """The middle of the route, and its heading there in degrees clockwise from north."""
        east, north = coordinates.along(self.route, 0.52) - coordinates.along(self.route, 0.48)
        return coordinates.along(self.route, 0.5), float(np.degrees(np.arctan2(east, north)))


@dataclass(frozen=True)
class Scene:
    """Both axes have the same scale. Each table has the columns x and y, or a route, and a colour for each state."""

    buses: pd.DataFrame
    branches: pd.DataFrame
    ends: Ints
    """By branch: the rows of its two buses."""
    substations: pd.DataFrame
    areas: Areas
    operations: pd.DataFrame
    purchases: pd.DataFrame
    flows: dict[str, list[Flow]]
    geometry: Geometry

    @cached_property
    def extent(self) -> Floats:
        """The lower left and the upper right corner."""
        points = np.vstack([self.buses[["x", "y"]].to_numpy(), *self.branches["route"]])
        return np.array([points.min(axis=0), points.max(axis=0)])

    @property
    def weight(self) -> float:
        """A factor on the size of strokes and marks, which is smaller for a larger grid."""
        return float(np.clip((200 / len(self.buses)) ** 0.25, 0.35, 1.2))

    @property
    def operation_weight(self) -> float:
        """The same for the marks of operations, which must not bury the grid."""
        return float(np.clip((20 / max(len(self.operations), 1)) ** 0.25, 0.45, 1.0))

    def strokes(self, state: str) -> Iterator[tuple[str, list[Floats]]]:
        """The routes of each colour. Open branches have the colour `OPEN`, and come first."""
        groups = {colour: list(routes) for colour, routes in self.branches.groupby(f"colour_{state}")["route"]}
        if routes := groups.pop(OPEN, None):
            if np.isfinite(stub := self.geometry.stub):
                halves = [half for route in routes for half in (route, route[::-1])]
                routes = [np.array([half[0], coordinates.along(half, 0.5, stub)]) for half in halves]
            yield OPEN, routes
        yield from groups.items()

    def labels(self, state: str) -> Iterator[tuple[str, Floats, int]]:
        """Text, point and side (1 above, -1 below) for substations and flows, if they are few. None covers another."""
        stations = [
            (f"{row['label'][:30]}: {_short(row[f'load_mw_{state}'])} MW", np.array([row["x"], row["y"]]), 1)
            for row in self.substations.to_dict("records")
        ]
        flows = [(f"{_short(flow.p_mw)} MW", coordinates.along(flow.route, 0.65), -1) for flow in self.flows[state]]
        letter = np.ptp(self.extent, axis=0).max() * np.array([0.012, 0.03])
        taken: list[tuple[Floats, Floats]] = []
        for text, point, side in (item for group in (stations, flows) if len(group) <= _MOST_LABELS for item in group):
            centre, half = point + letter * (0, side), letter * (len(text), 1) / 2
            if not any((np.abs(centre - other) < half + reach).all() for other, reach in taken):
                taken.append((centre, half))
                yield text, point, side


def label(element: str, index: int, name: object) -> str:
    """Identify a row of the network for a reader."""
    return f"{printable(name)} ({element} {index})" if isinstance(name, str) and name else f"{element} {index}"


def scenes_of(findings: Findings) -> dict[str, Scene]:
    """A scene by state. Both are the same, unless the grid is drawn as the trees of each state."""
    net, buses, branches = findings.net, bus_table(findings), branch_table(findings)
    ends = np.column_stack([positions(net.bus, branches[end]) for end in ("from_bus", "to_bus")])
    roots = positions(net.bus, findings.substations.index)
    geometry = geometry_of(net, ends, roots, branches["closed_after"].to_numpy())
    areas = areas_of(findings, buses, branches, ends)
    before = after = _scene(findings, buses, branches, ends, areas, geometry)
    if np.isfinite(geometry.stub):
        geometry = geometry_of(net, ends, roots, branches["closed_before"].to_numpy())
        before = _scene(findings, buses.copy(), branches.copy(), ends, areas, geometry)
    return {"before": before, "after": after}


def extent_of(scenes: dict[str, Scene]) -> Floats:
    """The lower left and the upper right corner of all scenes."""
    corners = np.vstack([scene.extent for scene in scenes.values()])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _scene(
    findings: Findings, buses: pd.DataFrame, branches: pd.DataFrame, ends: Ints, areas: Areas, geometry: Geometry
) -> Scene:
    points, routes, roots = geometry.points, geometry.routes, positions(findings.net.bus, findings.substations.index)
    buses[["x", "y"]] = points
    branches["route"] = pd.Series(routes, dtype=object)
    colours = np.append(areas.table["colour"].to_numpy(dtype=object), INK)
    for state, area in zip(STATES, areas.of_bus.T, strict=True):
        solved = state == "after" or findings.before is not None
        dark = (area < 0) & buses[f"vm_pu_{state}"].isna().to_numpy() & solved
        buses[f"colour_{state}"] = colour = np.where(dark, UNSUPPLIED, colours[area])
        inner = np.where(colour[ends[:, 1]] == INK, colour[ends[:, 0]], colour[ends[:, 1]])
        branches[f"colour_{state}"] = np.where(branches[f"closed_{state}"], inner, OPEN)
    substations = findings.substations.assign(
        x=points[roots, 0],
        y=points[roots, 1],
        colour=colours[:-1] if areas.kind == "substation" else "white",
        label=[station_label(bus, name) for bus, name in findings.substations["name"].fillna("").items()],
    )

    def placed(rows: pd.DataFrame) -> pd.DataFrame:
        sites = operation_points(findings, points, routes, inset=0.3, most=geometry.stub, rows=rows)
        return rows.assign(x=sites[:, 0], y=sites[:, 1])

    bought = findings._answer._marks if findings._answer else None
    marks = placed(findings.switching), placed(findings.switching.iloc[:0] if bought is None else bought)
    return Scene(buses, branches, ends, substations, areas, *marks, _flows(findings, points, routes), geometry)


def _short(p_mw: float) -> str:
    return f"{p_mw:,.{1 if abs(p_mw) >= 10 else 2}f}"


def _flows(findings: Findings, points: Floats, routes: list[Floats]) -> dict[str, list[Flow]]:
    """Transformers are left out: their two buses lie at one site."""
    net, table = findings.net, findings.transmission_flows
    table = table[~table["element"].isin(("trafo", "trafo3w"))]
    p_mw = table[[f"p_mw_{state}" for state in STATES]].to_numpy(dtype=float, na_value=np.nan)
    largest_mw = np.nanmax(np.abs(p_mw), initial=0.0)
    flows: dict[str, list[Flow]] = {state: [] for state in STATES}
    rows = zip(table.to_dict("records"), coordinates.straight_routes(net, table, points), p_mw, strict=True)
    for row, straight, powers_mw in rows:
        route = routes[net.line.index.get_loc(row["index"])] if row["element"] == "line" else straight
        name = label(row["element"], row["index"], row["name"])
        for state, power_mw in zip(STATES, powers_mw, strict=True):
            if abs(power_mw) > 1e-6 and np.ptp(route, axis=0).any():
                directed = route if power_mw > 0 else route[::-1]
                flows[state].append(Flow(name, directed, abs(power_mw), abs(power_mw) / largest_mw))
    return flows
