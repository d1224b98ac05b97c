"""The report's map, as plotly.js traces for each state."""

from collections import defaultdict
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from reconfig.pipeline.answer import ByBus
from reconfig.report.elements import STATES
from reconfig.report.maps.coordinates import along
from reconfig.report.maps.scene import ACTION_COLOURS, BOUGHT, INK, OPEN, UNSUPPLIED, Scene, extent_of, label
from reconfig.support.arrays import Floats

Spec = dict[str, Any]
"""A trace, layout or figure in plotly's JSON schema."""
Steps = dict[tuple[str, int], str]
"""By element and index: its number on the switching sheet."""

_PRICES = {state: f"price_kw_per_mw_{state}" for state in STATES}
_TOP_OF_THE_SCALE = 0.95
"""The share of the values that a layer's colours tell apart. A few busbars must not flatten the rest."""
_ACTION_SYMBOLS = {"open": "x", "close": "circle"}


def hover(*lines: str) -> str:
    """Lines of text. plotly reads tags in text, so they are escaped."""
    return "<br>".join(escape(line, quote=False) for line in lines if line)


def polyline(routes: Iterable[Floats], decimals: int) -> Spec:
    """x and y of one trace that draws all the routes, with a gap after each."""
    gap = np.full((1, 2), np.nan)
    x, y = np.vstack([gap, *(part for route in routes for part in (route, gap))]).round(decimals).T
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip"}


def map_figures(scenes: dict[str, Scene], steps: Steps, by_bus: ByBus | None) -> dict[str, Spec]:
    """A figure by state. They share their axes, so that the view stays when one replaces the other."""
    low, high = extent_of(scenes)
    span = float((high - low).max()) or 1.0
    decimals = 7 - int(np.log10(span))
    x, y = ({"visible": False, "range": [low[axis] - span / 20, high[axis] + span / 20]} for axis in (0, 1))
    layout = {
        "xaxis": x,
        "yaxis": {**y, "scaleanchor": "x"},
        "margin": dict.fromkeys("lrtb", 0),
        "dragmode": "pan",
        "showlegend": False,
    }
    return {
        state: {
            "data": [
                *_grid(scene, state, decimals, by_bus),
                *_layer(scene, state, decimals, "prices", "kW per MW", _PRICES),
                *(_layer(scene, state, decimals, "study", by_bus.unit, by_bus.columns) if by_bus else ()),
                *_moved(scene, decimals),
                *_flows(scene, state, decimals),
                *_marks(scene, state, steps),
            ],
            "layout": {**layout, "annotations": _labels(scene, state)},
        }
        for state, scene in scenes.items()
    }


def _points(rows: pd.DataFrame, name: str, text: list[str], marker: Spec, decimals: int = 15) -> Spec:
    x, y = rows[["x", "y"]].to_numpy(dtype=float).round(decimals).T
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": marker, "hovertext": text, "hoverinfo": "text"}


def _measure(template: str, value: float) -> str:
    return template.format(value) if np.isfinite(value) else ""


def _station_text(station: dict[str, Any], state: str) -> str:
    return f"{station['label']}{_measure(' supplies {:,.3f} MW', station[f'load_mw_{state}'])}"


def _grid(scene: Scene, state: str, decimals: int, by_bus: ByBus | None) -> list[Spec]:
    traces = []
    for colour, routes in scene.strokes(state):
        line = {"width": 1.5 * scene.weight, "dash": "dot"} if colour == OPEN else {"width": 2.6 * scene.weight}
        traces.append({**polyline(routes, decimals), "line": {"color": colour, **line}})
    middles = np.array([along(route, 0.5, scene.geometry.stub) for route in scene.branches["route"]]).reshape(-1, 2)
    branches = scene.branches.assign(x=middles[:, 0], y=middles[:, 1])
    branches = branches[[np.ptp(route, axis=0).any() for route in branches["route"]]] if len(branches) else branches
    text = [
        hover(
            label(row["element"], row["index"], row["name"]),
            _measure("loading {:.1f} %", row[f"loading_percent_{state}"]) if row[f"closed_{state}"] else "open",
            _measure("loss {:.3f} kW", row[f"loss_kw_{state}"]),
        )
        for row in branches.to_dict("records")
    ]
    traces.append(_points(branches, "branches", text, {"size": 4, "opacity": 0, "color": INK}, decimals))
    stations = scene.substations["label"].to_dict()
    # plotly hovers the smallest mark at a spot, so a bus under a substation's square has to speak for it.
    covering: dict[tuple[float, float], list[str]] = defaultdict(list)
    for station in scene.substations.to_dict("records"):
        covering[station["x"], station["y"]].append(_station_text(station, state))
    for colour, buses in scene.buses.groupby(f"colour_{state}"):
        text = [
            hover(
                label("bus", bus, row["name"]),
                f"{row['vn_kv']:g} kV" + _measure(", {:.4f} pu", row[f"vm_pu_{state}"]),
                _measure("one more MW adds {:,.1f} kW of loss", row[f"price_kw_per_mw_{state}"]),
                _measure(f"{by_bus.title}: {{:,.3f}} {by_bus.unit}", row[by_bus.columns[state]]) if by_bus else "",
                f"fed from {stations[cell]}" if (cell := row[f"substation_{state}"]) in stations else "",
                "without supply" if colour == UNSUPPLIED else "",
                *covering.get((row["x"], row["y"]), ()),
            )
            for bus, row in buses.to_dict("index").items()
        ]
        traces.append(_points(buses, "buses", text, {"size": 6 * scene.weight, "color": colour}, decimals))
    return traces


def _layer(scene: Scene, state: str, decimals: int, name: str, unit: str, columns: dict[str, str]) -> list[Spec]:
    """A value at each bus, which the page shows on request. `columns` are by state, and share one scale."""
    both = scene.buses[list(columns.values())].to_numpy(dtype=float)
    if not len(buses := scene.buses[np.isfinite(scene.buses[columns[state]])]):
        return []
    marker = {
        "size": 4 + 8 * scene.weight,
        "color": buses[columns[state]].to_numpy().round(3),
        "colorscale": "Viridis",
        "cmin": both[np.isfinite(both)].min(),
        "cmax": np.quantile(both[np.isfinite(both)], _TOP_OF_THE_SCALE),
        "colorbar": {"title": {"text": unit}, "thickness": 12, "len": 0.6},
    }
    return [{**_points(buses, name, [], marker, decimals), "hoverinfo": "skip"}]


def _moved(scene: Scene, decimals: int) -> list[Spec]:
    """Rings, wide enough to show round a layer's marks."""
    ring = {"symbol": "circle-open", "size": 5 + 8 * scene.weight, "color": INK, "line": {"width": 1}}
    moved = scene.buses[scene.areas.moved]
    return [{**_points(moved, "moved", [], ring, decimals), "hoverinfo": "skip"}] if len(moved) else []


def _flows(scene: Scene, state: str, decimals: int) -> list[Spec]:
    flows = scene.flows[state]
    if not flows:
        return []
    traces = []
    for width in sorted({round(5 * flow.share) for flow in flows}):
        routes = (flow.route for flow in flows if round(5 * flow.share) == width)
        traces.append({**polyline(routes, decimals), "opacity": 0.3, "line": {"color": INK, "width": 2 + 1.5 * width}})
    middles, headings = zip(*(flow.arrow for flow in flows), strict=True)
    marker = {"symbol": "arrow", "size": 8 + 7 * scene.weight, "color": INK, "angle": headings}
    text = [hover(flow.label, f"{flow.p_mw:,.2f} MW") for flow in flows]
    return [*traces, {**_points(pd.DataFrame(middles, columns=["x", "y"]), "flows", text, marker), "type": "scatter"}]


def _marks(scene: Scene, state: str, steps: Steps) -> list[Spec]:
    stations, size = scene.substations, 4 + 11 * scene.weight
    text = [hover(_station_text(station, state)) for station in stations.to_dict("records")]
    marker = {"symbol": "square", "size": size, "color": list(stations["colour"]), "line": {"color": INK, "width": 1.5}}
    squares, traces = _points(stations, "substations", text, marker), []
    for action, rows in scene.operations.groupby("action"):
        size = 14 * scene.operation_weight
        face, edge = (ACTION_COLOURS[action], "white")[:: 1 if state == "after" else -1]
        marker = {
            "symbol": _ACTION_SYMBOLS[action],
            "size": size,
            "color": face,
            "line": {"color": edge, "width": size / 11},
        }
        text = [
            hover(f"{action} {label(row['element'], row['index'], row['name'])}") for row in rows.to_dict("records")
        ]
        numbered = {
            "mode": "markers+text",
            "text": [steps.get(key, "") for key in zip(rows["element"], rows["index"], strict=True)],
            "textposition": "top right" if action == "close" else "bottom left",
            "textfont": {"color": ACTION_COLOURS[action], "size": 13, "weight": "bold", "shadow": "auto"},
            "type": "scatter",
        }
        traces.append(_points(rows, action, text, marker) | (numbered if steps else {}))
    if len(bought := scene.purchases):
        rows = bought[["action", "element", "index", "name"]].itertuples(index=False)
        text = [hover(f"{action} {label(*row)}") for action, *row in rows]
        marker = {"symbol": "diamond", "size": 14, "color": BOUGHT, "line": {"color": INK, "width": 1.5}}
        traces.append({**_points(bought, "purchases", text, marker), "type": "scatter"})
    return [*traces, squares]


def _labels(scene: Scene, state: str) -> list[Spec]:
    style = {"showarrow": False, "bgcolor": "rgba(255,255,255,0.8)", "font": {"size": 11}}
    return [
        {"text": hover(text), "x": x, "y": y, "yshift": 18 * side, **style}
        for text, (x, y), side in scene.labels(state)
    ]
