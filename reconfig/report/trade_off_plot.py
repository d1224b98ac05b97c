"""The chart of loss against interruptions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from reconfig.files.paths import PathLike
from reconfig.report.maps.areas import PALETTE
from reconfig.report.maps.scene import INK
from reconfig.report.pictures import check_picture, new_figure, saved

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TITLES = {"saifi": "interruptions for a customer in a year (SAIFI)", "saidi": "hours without supply a year (SAIDI)"}


def plot(table: pd.DataFrame, as_found: dict[str, float], index: str, path: PathLike | None) -> Figure:
    """Steps, since a loss holds until more interruptions allow a lower one. Each plan bears its row number."""
    check_picture(path)
    axes = (figure := new_figure((8, 5))).subplots()
    axes.step(table[index], table["loss_kw"], "o-", where="pre", color=PALETTE[0], label="plans, by number")
    for plan, point in enumerate(zip(table[index], table["loss_kw"], strict=True)):
        axes.annotate(str(plan), point, xytext=(5, 5), textcoords="offset points", color=INK)
    if np.isfinite(as_found[index] + as_found["loss_kw"]):
        axes.plot(as_found[index], as_found["loss_kw"], "s", color=INK, label="as found")
    axes.set(xlabel=_TITLES[index], ylabel="loss, kW", title="Loss against interruptions")
    axes.grid(color="#e9ecef")
    axes.legend()
    return saved(figure, path)
