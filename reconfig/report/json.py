"""Results as strict JSON data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from reconfig.result import Result

FORMAT_VERSION = 1


def to_dict(result: Result) -> dict[str, Any]:
    """The result without its networks and its table of cells. A number that is not finite becomes None."""
    data = {
        "format_version": FORMAT_VERSION,
        "status": result.status,
        "ok": result.ok,
        "loss_kw_before": result.loss_kw_before,
        "loss_kw_after": result.loss_kw_after,
        "before": asdict(result.before) if result.before else None,
        "after": asdict(result.after),
        "switching": records(result.switching),
        "violations": records(result.violations),
        "unsupplied": records(result.unsupplied),
        "interrupted_mw": result.interrupted_mw,
        "substations": records(result.substations.rename_axis("substation")),
        "transmission_flows": records(result.transmission_flows),
        "stages": records(result.stages),
        "energy": asdict(result.energy) if result.energy else None,
        "bound": {**asdict(result.bound), "gain_kw": result.bound.gain_kw},
        "notes": result.notes,
        "seconds": result.seconds,
    }
    return {key: plain(value) for key, value in data.items()}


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
