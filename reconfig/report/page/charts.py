"""The report's charts, as plotly.js figures."""

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from reconfig.pipeline.answer import Curve
from reconfig.report.elements import STATES
from reconfig.report.maps.areas import PALETTE
from reconfig.report.maps.layout import graph_of
from reconfig.report.maps.scene import ACTION_COLOURS, INK, Scene, label
from reconfig.report.page.webmap import Spec, hover, polyline
from reconfig.report.wording import kilowatts
from reconfig.support.arrays import Floats

_COLOURS = {"before": "#b4bbc2", "after": PALETTE[0]}
_MOST_WHOLE_TICKS = 12
_ALARM = ACTION_COLOURS["open"]


def voltage_chart(scene: Scene, violations: pd.DataFrame) -> Spec:
    """Voltage over the length of line from the substation, for every bus of the distribution grid."""
    traces = []
    for state in STATES:
        points = np.column_stack([_distances_km(scene, state), scene.buses[f"vm_pu_{state}"]])
        shown = np.isfinite(points).all(axis=1)
        if not shown.any():
            continue
        edges = scene.ends[scene.branches[f"closed_{state}"].to_numpy() & shown[scene.ends].all(axis=1)]
        style = {"legendgroup": state, "name": state, "line": {"color": _COLOURS[state], "width": 1.3 * scene.weight}}
        dots = {
            "x": points[shown, 0].round(4),
            "y": points[shown, 1].round(5),
            "mode": "markers",
            "marker": {"color": _COLOURS[state], "size": 4.5 * scene.weight},
            "text": [hover(label("bus", bus, name)) for bus, name in scene.buses["name"][shown].items()],
            "hovertemplate": "%{text}<br>%{y:.4f} pu at %{x:.2f} km",
        }
        traces += [{**polyline(points[edges], 5), **style, "showlegend": False}, {**dots, **style}]
    return _figure(traces, "distance from the substation, km", "voltage, pu", _limits(violations, "vm_pu"))


def loading_chart(scene: Scene, violations: pd.DataFrame) -> Spec | None:
    """The lines and transformers of each state, from the most loaded to the least. None without any rating."""
    rated = scene.branches[scene.branches["element"] != "switch"].drop_duplicates(["element", "index"])
    traces = []
    for state in STATES:
        column = f"loading_percent_{state}"
        rows = rated.dropna(subset=column).sort_values(column, ascending=False)
        if len(rows):
            traces.append(
                {
                    "name": state,
                    "x": np.arange(1, len(rows) + 1),
                    "y": rows[column].to_numpy().round(6),
                    "mode": "lines+markers" if len(rows) < 50 else "lines",
                    "line": {"color": _COLOURS[state], "width": 2.5},
                    "text": [hover(label(*row)) for row in rows[["element", "index", "name"]].to_numpy()],
                    "hovertemplate": "%{text}<br>%{y:.1f} %",
                    "type": "scatter",
                }
            )
    limits = _limits(violations, "loading_percent")
    figure = _figure(traces, "lines and transformers, most loaded first", "loading, %", limits)
    if len(rated) > 100:  # The few most loaded matter most.
        figure["layout"]["xaxis"].update(type="log", dtick=1)
    return figure if traces else None


def stage_chart(stages: pd.DataFrame) -> Spec:
    """Bars from zero, so that their lengths compare."""
    rows, loss_kw = np.arange(len(stages)), stages["loss_kw"].to_numpy(dtype=float)
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": np.nan_to_num(loss_kw),
        "y": rows,
        "width": 0.6,
        "marker": {"color": [_COLOURS["after" if row == rows[-1] else "before"] for row in rows]},
        "text": [
            hover(f"{kilowatts(loss)} ({source})" if np.isfinite(loss) else "no convergent load flow")
            for loss, source in zip(loss_kw, stages["source"], strict=True)
        ],
        "hoverinfo": "skip",
        "showlegend": False,
    }
    figure = _figure([bars], "total loss, kW", "", [])
    ticks = {"tickvals": rows, "ticktext": [hover(f"{stage} ") for stage in stages["stage"]], "autorange": "reversed"}
    figure["layout"]["yaxis"].update(ticks, showgrid=False)
    return figure


def saving_chart(curve: pd.DataFrame) -> Spec:
    """Steps, since a saving holds until more operations give a larger one."""
    broken = curve[~curve["within_limits"].astype(bool)]
    styles = (
        (curve, {"name": "best found", "mode": "lines+markers", "line": {"color": _COLOURS["after"], "shape": "hv"}}),
        (broken, {"name": "breaks a limit", "mode": "markers", "marker": {"color": _ALARM, "symbol": "x", "size": 9}}),
    )
    common = {"type": "scatter", "hovertemplate": "%{x} operations: %{y:,.3f} kW"}
    traces = [
        {"x": rows["operations"].to_numpy(), "y": rows["saving_kw"].to_numpy(), **common, **style}
        for rows, style in styles
        if len(rows)
    ]
    figure = _figure(traces, "operations", "saving, kW", [])
    if (curve["saving_kw"] < -1e-3).any():
        figure["layout"]["yaxis"].update(title={"text": "fall in loss, kW (below 0: a rise)"}, zeroline=True)
    if curve["operations"].max() <= _MOST_WHOLE_TICKS:
        figure["layout"]["xaxis"]["dtick"] = 1
    return figure


def study_chart(curve: Curve) -> Spec:
    line = {"x": curve.x, "y": curve.y, "type": "scatter", "mode": "lines+markers", "showlegend": False}
    figure = _figure([{**line, "line": {"color": _COLOURS["after"]}}], curve.x_title, curve.y_title, [])
    if max(curve.x) <= _MOST_WHOLE_TICKS:
        figure["layout"]["xaxis"]["dtick"] = 1
    return figure


def _distances_km(scene: Scene, state: str) -> Floats:
    inside = scene.buses[f"substation_{state}"].notna().to_numpy()
    usable = scene.branches[f"closed_{state}"].to_numpy() & inside[scene.ends].all(axis=1)
    graph = graph_of(len(inside), scene.ends[usable], scene.branches["length_km"].to_numpy()[usable] + 1e-9)
    roots = scene.buses.index.get_indexer(scene.substations.index)
    return np.where(inside, csgraph.dijkstra(graph, indices=roots, min_only=True), np.nan)


def _limits(violations: pd.DataFrame, quantity: str) -> list[float]:
    """The limits that are broken most often."""
    return list(violations["limit"][violations["quantity"] == quantity].value_counts().index[:4])


def _figure(traces: list[Spec], x_title: str, y_title: str, limits: list[float]) -> Spec:
    axis = {"gridcolor": "#e9ecef", "zeroline": False, "automargin": True, "exponentformat": "none"}
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": _ALARM, "width": 1, "dash": "dash"}}
    layout = {
        "xaxis": {**axis, "title": {"text": x_title}},
        "yaxis": {**axis, "title": {"text": y_title}},
        "margin": {"l": 60, "r": 10, "t": 30, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
        "font": {"color": INK},
        "shapes": [{**rule, "y0": limit, "y1": limit, "label": {"text": "limit"}} for limit in limits],
    }
    return {"data": traces, "layout": layout}
