"""How switch states rank, in a search and in the check.

The kernels of the search on arrays fold the same order into two numbers: see `reconfig.grid.scoring.score`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from reconfig.engines.states import LimitKey, Solved
from reconfig.grid.scoring.score import DIVERGED, LEAST_RATING_PU, PER_VIOLATION
from reconfig.options import Objective, Options
from reconfig.support.arrays import Floats

_VIOLATION_DECIMALS, _DECIMALS = 3, 9
_LOADING_DECIMALS = 4
"""Far above the noise of a load flow, so that the loss settles equal loadings."""
_OVER_THE_VALUE = ("saifi", "saidi", "fault_ka")
"""Their excess is a share of the value, since the limit may be zero."""


class Rank(NamedTuple):
    """Less is better."""

    unsound: bool = False
    """It has no load flow, or a flaw that `reconfig.engines.soundness` names."""
    loops: int = 0
    needless_dark_mw: float = 0.0
    """Without an outage, every load that can have supply gets it, whatever the limits."""
    violation: float = 0.0
    dark_mw: float = 0.0
    objective: float = 0.0
    """The energy not supplied or the highest loading, where that is to be least. Or the indices over their limits."""
    cost_kw: float = 0.0
    """The loss, and the price of the operations."""


@dataclass(frozen=True)
class Ranking:
    options: Options
    noise: float
    """The share of the loss that each operation must save at least."""

    def of(self, loops: int, dark_mw: float, excess: Floats, loss_kw: float, operations: int) -> Rank:
        """`excess` is what counts of that over each limit. A loss of NaN stands for no load flow."""
        if np.isnan(loss_kw):
            return self.supplying(Rank(True, loops, violation=DIVERGED, cost_kw=float(operations)), np.inf)
        price_kw = max(self.options.operation_cost_kw, self.noise * abs(loss_kw))
        rank = Rank(False, loops, violation=violation_of(excess), cost_kw=loss_kw + price_kw * operations)
        return self.supplying(rank, dark_mw)

    def supplying(self, rank: Rank, dark_mw: float) -> Rank:
        """The same rank, but with this load dark."""
        dark_mw = round(dark_mw, _DECIMALS)
        return rank._replace(needless_dark_mw=0.0 if self.options.outage else dark_mw, dark_mw=dark_mw)

    def of_solved(self, solved: Solved, loops: int, operations: int, tolerated: Mapping[LimitKey, float]) -> Rank:
        figures, rows = solved.figures, solved.violations
        excess = _excess(rows) - np.array([tolerated.get(key, 0.0) for key in limit_keys(rows)])
        loading_percent = float(np.fmax(figures.max_loading_percent, solved.peak_loading_percent))
        too_high = float(rows["value"][rows["quantity"].isin(("saifi", "saidi"))].sum())
        rank = self.of(loops, figures.unsupplied_mw, excess, figures.loss_kw, operations)
        return rank._replace(objective=objective_of(self.options.objective, figures.ens_mwh, loading_percent, too_high))


def objective_of(objective: Objective, ens_mwh: float, loading_percent: float, too_high: float) -> float:
    """As in `Rank`. `too_high` is the sum of the indices that break their limits, which may be zero."""
    value = {"loss": 0.0, "reliability": ens_mwh, "loading": round(loading_percent, _LOADING_DECIMALS)}[objective]
    return 0.0 if np.isnan(value) else round(float(too_high or value), _DECIMALS)


def violation_of(excess: Floats) -> float:
    return round(float((PER_VIOLATION + 100 * excess[excess > 0]).sum()), _VIOLATION_DECIMALS)


def limit_keys(violations: pd.DataFrame) -> list[LimitKey]:
    phases = violations["phase"] if "phase" in violations else [""] * len(violations)
    return list(zip(violations["element"], violations["index"], violations["quantity"], phases, strict=True))


def _excess(violations: pd.DataFrame) -> Floats:
    quantity, value, limit = (violations[column].to_numpy() for column in ("quantity", "value", "limit"))
    scale = np.maximum(np.where(np.isin(quantity, _OVER_THE_VALUE), value, limit), LEAST_RATING_PU)
    return np.asarray(abs(value - limit) / np.where(quantity == "vm_pu", 1.0, scale), dtype=float)
