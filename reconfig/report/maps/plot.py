"""A picture of the grid before and after."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from reconfig.files.paths import PathLike
from reconfig.report.elements import STATES
from reconfig.report.maps.scene import ACTION_COLOURS, BOUGHT, INK, OPEN, UNSUPPLIED, Scene, extent_of, scenes_of
from reconfig.report.pictures import check_picture, new_figure, saved
from reconfig.report.wording import headline, kilowatts, verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from reconfig.pipeline.findings import Findings

_DASHES = (0, (2.5, 2))
_ACTION_MARKERS = {"open": "X", "close": "o"}


def plot(findings: Findings, path: PathLike | None = None) -> Figure:
    """Draw both states side by side. With `path`, also save them as PNG or SVG. pyplot is not involved."""
    check_picture(path)
    scenes = scenes_of(findings)
    low, high = extent_of(scenes)
    margin = 0.05 * (high - low).max() or 1.0
    width, height = high - low + 2 * margin
    stacked = width > 2 * height
    inches = (11, 22 * height / width + 2) if stacked else (12, min(6 * height / width, 7) + 1.6)
    figure = new_figure(inches)
    panels = figure.subplots(*((2, 1) if stacked else (1, 2)), sharex=True, sharey=True, squeeze=False).ravel()
    for axes, state, figures in zip(panels, STATES, (findings.before, findings.after), strict=True):
        _draw_grid(axes, scenes[state], state)
        _draw_marks(axes, scenes[state], state)
        loss = kilowatts(figures.loss_kw) if figures else "no convergent load flow"
        axes.set_title(f"{state.capitalize()}: {loss}", color=INK, fontsize=12)
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin), aspect="equal")
        axes.set_axis_off()
    figure.suptitle(f"{headline(findings)}\n{verdict(findings)}", color=INK, fontsize=13, linespacing=1.5)
    _draw_legend(figure, scenes["after"])
    return saved(figure, path)


def _draw_grid(axes: Axes, scene: Scene, state: str) -> None:
    from matplotlib.collections import LineCollection

    for colour, routes in scene.strokes(state):
        style: dict[str, Any] = {"linestyles": [_DASHES]} if colour == OPEN else {"capstyle": "round"}
        points = (1.1 if colour == OPEN else 1.7) * scene.weight
        axes.add_collection(LineCollection(routes, colors=colour, linewidths=points, zorder=2, **style))
    buses = scene.buses
    axes.scatter(buses["x"], buses["y"], s=12 * scene.weight**3, c=buses[f"colour_{state}"], linewidths=0, zorder=3)
    moved = buses[scene.areas.moved]
    axes.scatter(moved["x"], moved["y"], s=34 * scene.weight**3, c="none", edgecolors=INK, linewidths=0.6, zorder=3)
    flows = scene.flows[state]
    widths = [1 + 5 * flow.share for flow in flows]
    axes.add_collection(LineCollection([flow.route for flow in flows], colors=INK, linewidths=widths, alpha=0.3))
    for flow in flows:
        (x, y), heading = flow.arrow
        axes.plot(x, y, marker=(3, 0, -heading), color=INK, markersize=9 * scene.weight, zorder=4)
        axes.plot(x, y, marker=(2, 0, -heading), color=INK, markersize=14 * scene.weight, zorder=4)


def _draw_marks(axes: Axes, scene: Scene, state: str) -> None:
    stations = scene.substations
    size = 110 * scene.weight
    axes.scatter(stations["x"], stations["y"], s=size, c=stations["colour"], marker="s", edgecolors=INK, zorder=5)
    for text, (x, y), side in scene.labels(state):
        _write(axes, text, (x, y), 12 * side)
    bought = scene.purchases
    axes.scatter(bought["x"], bought["y"], s=70, c=BOUGHT, marker="D", edgecolors=INK, zorder=5)
    for action, rows in scene.operations.groupby("action"):
        colour = ACTION_COLOURS[action]
        face, edge = (colour, "white") if state == "after" else ("white", colour)
        marker, size = _ACTION_MARKERS[action], 90 * scene.operation_weight**3.5
        axes.scatter(
            rows["x"], rows["y"], s=size, c=face, edgecolors=edge, linewidths=size**0.5 / 9, marker=marker, zorder=4
        )


def _write(axes: Axes, text: str, point: tuple[float, float], rise_points: float) -> None:
    axes.annotate(
        text,
        point,
        xytext=(0, rise_points),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=8,
        color=INK,
        parse_math=False,
        bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8},
        zorder=6,
    )


def _draw_legend(figure: Figure, scene: Scene) -> None:
    from matplotlib.lines import Line2D

    def mark(shape: str, face: str, text: str) -> Line2D:
        return Line2D([], [], marker=shape, linestyle="", color=INK, markerfacecolor=face, label=text)

    handles = [
        mark("s", "white", f"substation (a colour for each {scene.areas.kind})"),
        Line2D([], [], linestyle=_DASHES, color=OPEN, label="open branch"),
        *(
            Line2D(
                [], [], marker=marker, markersize=8, linestyle="", color=ACTION_COLOURS[action], label=f"to {action}"
            )
            for action, marker in _ACTION_MARKERS.items()
        ),
    ]
    if scene.areas.moved.any():
        handles.append(mark("o", "white", "changes its feeder"))
    handles += [mark("D", BOUGHT, f"to {action}") for action in scene.purchases["action"].unique()]
    if any(scene.flows.values()):
        handles.append(Line2D([], [], linewidth=4, color=INK, alpha=0.4, label="transmission flow"))
    if any((scene.buses[f"colour_{state}"] == UNSUPPLIED).any() for state in STATES):
        handles.append(Line2D([], [], marker="o", color=UNSUPPLIED, label="without supply"))
    figure.legend(
        handles=handles, loc="outside lower center", ncols=6, frameon=False, title=scene.geometry.caption or None
    )
