"""The quantities that limits apply to, in one row that every load flow fills alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reconfig.grid.scoring.score import LEAST_RATING_PU, VOLTAGE_SLACK_PU
from reconfig.support.arrays import Bools, Floats

VOLTAGE, LOADING, UNBALANCE = "vm_pu", "loading_percent", "unbalance_percent"


def gauges_for(
    element: ArrayLike,
    index: ArrayLike,
    name: ArrayLike,
    quantity: str,
    *,
    phase: ArrayLike = "",
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
) -> pd.DataFrame:
    """One gauge for each label in `index`."""
    columns = {"element": element, "index": np.asarray(index, dtype=np.int64), "name": name, "phase": phase}
    return pd.DataFrame(columns | {"quantity": quantity, "low": low, "high": high})


@dataclass(frozen=True)
class Gauges:
    """A value is NaN where there is no supply, or no rating."""

    table: pd.DataFrame

    @classmethod
    def of(cls, parts: Sequence[pd.DataFrame]) -> "Gauges":
        return cls(pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True))

    @cached_property
    def low(self) -> Floats:
        return np.asarray(self.table["low"], dtype=float)

    @cached_property
    def high(self) -> Floats:
        return np.asarray(self.table["high"], dtype=float)

    @cached_property
    def is_voltage(self) -> Bools:
        return self.measures(VOLTAGE)

    def measures(self, quantity: str) -> Bools:
        return np.asarray(self.table["quantity"] == quantity)

    def excess(self, values: Floats) -> Floats:
        """By gauge: per unit for a voltage, otherwise the share of the limit; zero within the limits."""
        scale = np.where(self.is_voltage, 1.0, np.maximum(self.high, LEAST_RATING_PU))
        with np.errstate(invalid="ignore"):
            excess = np.maximum(self.low - values, values - self.high) / scale
        return np.where(excess > VOLTAGE_SLACK_PU, excess, 0.0)

    def extremes(self, values: Floats, quantity: str) -> tuple[float, float]:
        """The least and the greatest; NaN if there is none."""
        chosen = values[self.measures(quantity)]
        return float(np.fmin.reduce(chosen, initial=np.nan)), float(np.fmax.reduce(chosen, initial=np.nan))

    def violations(self, values: Floats) -> pd.DataFrame:
        """Columns element, index, name, phase, quantity, value, limit and step."""
        limit = np.where(values < self.low, self.low, self.high)
        rows = self.table.drop(columns=["low", "high"]).assign(value=values, limit=limit, step=pd.NA)
        return rows[self.excess(values) > 0].astype({"step": "Int64"}).reset_index(drop=True)
