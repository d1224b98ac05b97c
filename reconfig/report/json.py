"""Results as strict JSON data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reconfig.report.decision import asked_fault_levels, decision_of
from reconfig.support.version import __version__

if TYPE_CHECKING:
    from reconfig.pipeline.findings import Findings
    from reconfig.records import FaultLevels

FORMAT_VERSION = 1


def to_dict(findings: Findings) -> dict[str, Any]:
    """The result without its networks and its tables by bus and by load. A number that is not finite becomes None."""
    faults = asked_fault_levels(findings)
    data: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": findings.status,
        "ok": findings.ok,
        "loss_kw_before": findings.loss_kw_before,
        "loss_kw_after": findings.loss_kw_after,
        "before": asdict(findings.before) if findings.before else None,
        "after": asdict(findings.after),
        "switching": records(findings.switching),
        "settings": records(findings.settings),
        "violations": records(findings.violations),
        "unsupplied": records(findings.unsupplied),
        "interrupted_mw": findings.interrupted_mw,
        "restored_mw": findings.restored_mw,
        "substations": records(findings.substations.rename_axis("substation")),
        "transmission_flows": records(findings.transmission_flows),
        "stages": records(findings.stages),
        "energy": asdict(findings.energy) if findings.energy else None,
        "bound": {**asdict(findings.bound), "gain_kw": findings.bound.gain_kw} if findings.bound else None,
        "decision": asdict(decision_of(findings, faults)),
        "short_plan": asdict(findings.short_plan) if findings.short_plan else None,
        "reliability_estimated": findings.reliability_estimated,
        "feeders": records(findings.feeders),
        "operating_points": records(findings.operating_points),
        "fault_levels": _fault_levels(faults) if faults else None,
        "source": findings.source,
        "options": findings.options,
        "version": __version__,
        "certificate": asdict(findings.certificate) if findings.certificate else None,
        "notes": findings.notes,
        "seconds": findings.seconds,
    }
    if answer := findings._answer:
        data |= answer._figures | {key: records(table.frame) for key, table in answer._tables.items()}
    return {key: plain(value) for key, value in data.items()}


def _fault_levels(faults: FaultLevels) -> dict[str, Any]:
    tables = {name: records(getattr(faults, name)) for name in ("feeders", "busbars", "steps")}
    return {**tables, "missing": faults.missing}


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """One JSON object per row. A named index becomes the first key."""
    return [plain(row) for row in with_index(frame).to_dict(orient="records")]


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with each named index level as a leading column. An unnamed index only counts rows and is dropped."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def plain(value: Any) -> Any:
    """Any nesting of mappings, sequences and scalars as strict JSON data."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    if isinstance(value, date):
        return value.isoformat()
    return value if isinstance(value, str | int) else str(value)
