"""The report: one HTML page that holds its own data and plotting library."""

from __future__ import annotations

import logging
from collections.abc import Hashable
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from reconfig.errors import ReconfigError
from reconfig.files.atomic import atomic_path
from reconfig.files.paths import PathLike, suffix_of
from reconfig.report import wording
from reconfig.report.decision import asked_fault_levels, decision_of
from reconfig.report.json import plain
from reconfig.report.maps import scene
from reconfig.report.maps.areas import PALETTE
from reconfig.report.notebook import table_html
from reconfig.report.page import charts
from reconfig.report.page.webmap import Spec, map_figures
from reconfig.report.summary import tables_of, text_table
from reconfig.support.optional import require
from reconfig.support.version import __version__
from reconfig.thresholds import MOST_BUSES_FOR_REPORTED_FAULTS

if TYPE_CHECKING:
    import pandas as pd

    from reconfig.pipeline.findings import Findings
    from reconfig.records import FaultLevels

logger = logging.getLogger("reconfig")

FORMAT_VERSION = 1
MOST_ROWS = 1000
MOST_ORDER_WORK = 200_000
"""Operations times (buses + `_LOAD_FLOW_OVERHEAD_BUSES`), since the switching order costs a load flow per operation."""
_LOAD_FLOW_OVERHEAD_BUSES = 2000
_OWN_FLOW_SPEED = 400
_WEBGL_FROM_BUSES = 1500


def write_report(findings: Findings, path: PathLike) -> None:
    """Write the page. It requests nothing from the network."""
    suffix_of(path, (".html", ".htm"), "the report")
    jinja2 = require("jinja2", "report", "The HTML report")
    plotly = require("plotly.offline", "report", "The HTML report")
    assets = files("reconfig.report.page")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(table=table_html, kilowatts=wording.kilowatts)
    page = environment.from_string((assets / "report.html").read_text(encoding="utf-8")).render(
        style=(assets / "report.css").read_text(encoding="utf-8"),
        script=(assets / "report.js").read_text(encoding="utf-8"),
        plotly=plotly.get_plotlyjs(),
        **_content(findings),
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def shows_fault_levels(buses: int) -> bool:
    """Whether the report works them out without being asked."""
    return buses <= MOST_BUSES_FOR_REPORTED_FAULTS


def _content(findings: Findings) -> dict[str, Any]:
    scenes = scene.scenes_of(findings)
    drawn = scenes["after"]
    order, order_remark = _switching_order(findings)
    saving, why_no_saving = _saving_curve(findings)
    answer = findings._answer
    by_bus, curve = (answer._by_bus, answer._curve) if answer else (None, None)
    figures = {
        "curve": charts.study_chart(curve) if curve and len(curve.x) > 1 else None,
        "voltages": charts.voltage_chart(drawn, findings.violations),
        "loadings": charts.loading_chart(drawn, findings.violations),
        "stages": charts.stage_chart(findings.stages),
        "saving": saving,
    }
    faults = asked_fault_levels(findings)
    if faults is None and shows_fault_levels(len(findings.net.bus)):
        logger.info("Working out fault currents for the report")
        faults = findings.fault_levels()
    data = {
        "maps": map_figures(scenes, _step_numbers(order), by_bus),
        "charts": figures,
        "webgl": len(drawn.buses) >= _WEBGL_FROM_BUSES,
    }
    flows = findings.transmission_flows
    return {
        "findings": findings,
        "version": __version__,
        "engine": findings._engine,
        "format_version": FORMAT_VERSION,
        "name": wording.printable(findings.net.get("name") or ""),
        "headline": wording.headline(findings),
        "is_saving": wording.is_good_news(findings),
        "verdict": wording.verdict(findings),
        "alternatives": wording.alternatives(findings),
        "decision": decision_of(findings, faults).parts,
        "source": wording.printable(findings.source),
        "options": wording.printable(", ".join(f"{name} = {value}" for name, value in findings.options.items())),
        "limits": [wording.printable(note) for note in findings._limits],
        "remarks": [remark for remark in wording.remarks(findings, faults) if remark not in findings._limits],
        "tables": tables_of(findings, MOST_ROWS, faults),
        "flows": text_table(flows, "Transmission flows", MOST_ROWS) if len(flows) else None,
        "order": None
        if order is None
        else text_table(_sheet(order, faults, indices=findings._engine.offers.indices), "Switching sheet"),
        "order_cautions": [] if order is None else _cautions(order),
        "order_remark": order_remark,
        "why_no_saving": why_no_saving,
        "caption": drawn.geometry.caption,
        "draws_flows": any(drawn.flows.values()),
        "areas": drawn.areas.table.to_dict("records") if len(drawn.areas.table) <= len(PALETTE) else [],
        "area_kind": drawn.areas.kind,
        "moves": bool(drawn.areas.moved.any()),
        "purchases": drawn.purchases["action"].unique().tolist(),
        "answer": answer,
        "by_bus": by_bus,
        "curve": curve,
        "colours": {
            **scene.ACTION_COLOURS,
            "branch": scene.OPEN,
            "unsupplied": scene.UNSUPPLIED,
            "bought": scene.BOUGHT,
        },
        "data": plain(data),
    }


def _switching_order(findings: Findings) -> tuple[pd.DataFrame | None, str]:
    """The order and a remark on it, or the reason why there is none."""
    operations, buses = len(findings.switching) + len(findings.settings), len(findings.net.bus)
    if not operations:
        return None, "No switch is operated."
    work = operations * (buses + _LOAD_FLOW_OVERHEAD_BUSES)
    if work > _OWN_FLOW_SPEED * MOST_ORDER_WORK:
        return None, (
            f"Left out, because it takes {operations:,} load flows of {buses:,} buses. "
            "Result.switching_order() computes it."
        )
    logger.info("Checking the switching order for the report: %s", wording.counted(operations, "load flow"))
    try:
        if work <= MOST_ORDER_WORK:
            return findings.switching_order(), ""
        order = findings.switching_order(verify=False).drop(columns="max_loading_percent")
        engine = findings._engine.name
        return order, f"Checked by the search's load flow. Result.switching_order() checks each step with {engine}."
    except ReconfigError as error:
        return None, wording.printable(error)


def _step_numbers(order: pd.DataFrame | None) -> dict[tuple[str, int], str]:
    if order is None:
        return {}
    steps = order.groupby(["element", "index"])["step"]
    return {(element, index): ", ".join(map(str, numbers)) for (element, index), numbers in steps}


def _sheet(order: pd.DataFrame, faults: FaultLevels | None, *, indices: bool) -> pd.DataFrame:
    """What a crew needs of the order, in the width of a page."""
    fault_ka = {} if faults is None else faults.steps.set_index("step")["greatest_ka"].dropna().to_dict()

    def caution(row: dict[Hashable, Any]) -> str:
        said = {
            "operate without load": row["device"] == "disconnector",
            "no load flow": not row["converged"],
            "limit broken": row["converged"] and row["breaks_limit"],
            "substations joined": row["parallels_substations"],
            f"fault current {fault_ka.get(row['step'], 0):,.1f} kA": row["step"] in fault_ka,
            f"{row['interrupted_mw']:,.3f} MW interrupted": row["interrupted_mw"] > 0,
        }
        return "; ".join(text for text, holds in said.items() if holds)

    rows = order.to_dict("records")
    sheet = order.assign(
        equipment=[scene.label(row["element"], row["index"], row["name"]) for row in rows]
        if indices
        else order["name"],
        caution=[caution(row) for row in rows],
        done="",
    )
    columns = ["step", "action", "station", "line", "device", "equipment", "mrid", "min_vm_pu", "max_loading_percent"]
    return sheet[[*(name for name in columns if name in sheet), "caution", "done"]]


def _cautions(order: pd.DataFrame) -> list[str]:
    """What a reader must not have to find in a long table."""
    flags = {
        "The load flow does not converge": ~order["converged"].astype(bool),
        "A limit is broken": order["breaks_limit"].astype(bool) & order["converged"].astype(bool),
        "Load is interrupted": order["interrupted_mw"] > 0,
    }
    steps = ", ".join(map(str, order["step"][order["device"] == "disconnector"]))
    return [f"A disconnector is operated, which must be done without load: step {steps}."] * bool(steps) + [
        f"{what} after {flag.sum():,} of the steps, first after step {order['step'][flag].iloc[0]}."
        for what, flag in flags.items()
        if flag.any()
    ]


def _saving_curve(findings: Findings) -> tuple[Spec | None, str]:
    """The chart, or the reason why there is none."""
    if not findings._searched:
        return None, ""
    if findings.before is None:
        return None, "The grid as found has no convergent load flow to compare with."
    if wording.dropped_mw(findings) > 0:
        return None, "Less load is supplied than as found, so a lower loss is no saving."
    logger.info("Searching the saving curve for the report")
    try:
        curve = findings.saving_curve()
    except ReconfigError as error:
        return None, wording.printable(error)
    return (charts.saving_chart(curve), "") if len(curve) > 1 else (None, "There are no states to compare.")
