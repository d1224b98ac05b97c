"""What a map of a result shows, whichever library draws it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reconfig._arrays import Floats, Ints
from reconfig.adapter.columns import positions
from reconfig.report import coordinates
from reconfig.report.elements import STATES, branch_table, bus_table
from reconfig.report.layout import complete
from reconfig.report.sites import operation_points
from reconfig.report.wording import counted, printable

if TYPE_CHECKING:
    from reconfig.result import Result

PALETTE = (
    *("#2b7bba", "#ee9b1f", "#8c61b8", "#27b0b8", "#dd77b0", "#94613f", "#a3ad2a"),
    *("#2c4390", "#7fb8e6", "#9c2f6f", "#d9b98a", "#4d7f78", "#b9a3e3", "#d6c21c"),
)
"""For cells. Red and green are kept for the operations."""
ACTION_COLOURS = {"open": "#d62728", "close": "#14893c"}
INK = "#27313b"
OPEN = "#98a1aa"
UNSUPPLIED = "#c9ced3"
MOST_LABELS = 16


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
    operations: pd.DataFrame
    flows: dict[str, list[Flow]]
    caption: str

    @property
    def extent(self) -> Floats:
        """The lower left and the upper right corner."""
        points = np.vstack([self.buses[["x", "y"]].to_numpy(), *self.branches["route"]])
        return np.array([points.min(axis=0), points.max(axis=0)])

    @property
    def weight(self) -> float:
        """A factor on the size of strokes and marks, which is smaller for a larger grid."""
        return float(np.clip((200 / len(self.buses)) ** 0.25, 0.35, 1.2))

    def strokes(self, state: str) -> Iterator[tuple[str, list[Floats]]]:
        """The routes of each colour. Open branches have the colour `OPEN`, and come first."""
        groups = self.branches.groupby(f"colour_{state}")["route"]
        yield from sorted(((colour, list(routes)) for colour, routes in groups), key=lambda item: item[0] != OPEN)


def label(element: str, index: int, name: object) -> str:
    """Identify a row of the network for a reader."""
    return f"{printable(name)} ({element} {index})" if isinstance(name, str) and name else f"{element} {index}"


def scene_of(result: Result) -> Scene:
    net, buses, branches = result.net, bus_table(result), branch_table(result)
    ends = np.column_stack([positions(net.bus, branches[end]) for end in ("from_bus", "to_bus")])
    roots = positions(net.bus, result.substations.index)
    points, routes, caption = _geometry(result, branches, ends, roots)
    buses[["x", "y"]] = points
    branches["route"] = pd.Series(routes, dtype=object)
    colours = _cell_colours(buses, ends, result.substations.index)
    for state in STATES:
        solved = state == "after" or result.before is not None
        no_cell = np.where(buses[f"vm_pu_{state}"].isna() & solved, UNSUPPLIED, INK)
        cell = buses[f"substation_{state}"].map(colours)
        buses[f"colour_{state}"] = colour = np.where(cell.isna(), no_cell, cell)
        inner = np.where(colour[ends[:, 1]] == INK, colour[ends[:, 0]], colour[ends[:, 1]])
        branches[f"colour_{state}"] = np.where(branches[f"closed_{state}"], inner, OPEN)
    substations = result.substations.assign(
        x=points[roots, 0],
        y=points[roots, 1],
        colour=[colours[bus] for bus in result.substations.index],
        label=[printable(name) or f"bus {bus}" for bus, name in result.substations["name"].fillna("").items()],
    )
    sites = operation_points(result, points, routes, inset=0.3)
    operations = result.switching.assign(x=sites[:, 0], y=sites[:, 1])
    return Scene(buses, branches, ends, substations, operations, _flows(result, points, routes), caption)


def _geometry(result: Result, branches: pd.DataFrame, ends: Ints, roots: Ints) -> tuple[Floats, list[Floats], str]:
    """The points, the routes of the branches (lines first), and a sentence on what was made up."""
    net, closed = result.net, branches["closed_after"].to_numpy()
    stored = coordinates.bus_points(net)
    missing = np.isnan(stored[:, 0])
    if len(np.unique(stored[~missing], axis=0)) < 2 or missing.mean() > 0.98:
        points = complete(np.full_like(stored, np.nan), ends, closed, roots)
        return points, list(points[ends]), "Schematic layout: the grid has too few coordinates for a map."
    scale = coordinates.equal_scale(stored) if coordinates.look_like_degrees(net, stored) else np.ones(2)
    origin = stored[~missing].min(axis=0)
    points = complete((stored - origin) * scale, ends, closed, roots)
    routes = [(route - origin) * scale for route in coordinates.line_routes(net, points / scale + origin)]
    caption = f"{counted(missing.sum(), 'bus', 'buses')} without coordinates placed automatically."
    return points, [*routes, *points[ends[len(routes) :]]], caption if missing.any() else ""


def _cell_colours(buses: pd.DataFrame, ends: Ints, substations: pd.Index) -> dict[int, str]:
    """Each cell takes the colour that its neighbours, and then all cells, have used least."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    cells = buses[[f"substation_{state}" for state in STATES]].to_numpy(dtype=np.int64, na_value=-1)
    for touching in np.unique(cells[ends].reshape(-1, 4), axis=0).tolist():
        for cell in touching:
            neighbours[cell].update(touching)
    colours: dict[int, str] = {}
    used: Counter[str] = Counter()
    for cell in dict.fromkeys([*substations, *np.unique(cells[cells >= 0]).tolist()]):
        near = Counter(colours[other] for other in neighbours[cell] if other in colours)
        colours[cell] = PALETTE[min((near[colour], used[colour], rank) for rank, colour in enumerate(PALETTE))[2]]
        used[colours[cell]] += 1
    return colours


def _flows(result: Result, points: Floats, routes: list[Floats]) -> dict[str, list[Flow]]:
    net, table = result.net, result.transmission_flows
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
