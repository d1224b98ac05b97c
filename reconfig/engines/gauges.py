"""The quantities that limits apply to, in one row that every load flow fills alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reconfig.engines.states import LimitKey
from reconfig.engines.wiring import ROTATION
from reconfig.grid.scoring.score import LEAST_RATING_PU, VOLTAGE_SLACK_PU
from reconfig.records import Figures
from reconfig.support.arrays import Bools, Complexes, Floats, Ints

VOLTAGE, LOADING, UNBALANCE = "vm_pu", "loading_percent", "unbalance_percent"
OPTIONS_BY_PHASE = frozenset(
    {
        *("three_phase", "objective", "effort", "seed", "threads", "switchable", "lock", "outage", "transmission_kv"),
        *("allow_upward_supply", "vmin", "vmax", "max_loading", "max_unbalance", "ignore_limits"),
        *("enforce_study_cases", "max_operations", "operation_cost_kw", "saving_share", "max_saifi", "max_saidi"),
        *("failure_rate_per_km", "repair_hours", "switching_hours", "remote_hours", "fault_levels", "min_fault_ka"),
        *("profiles", "hours", "price_per_mwh"),
    }
)
"""Those that every engine with gauges serves."""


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

    @cached_property
    def is_loading(self) -> Bools:
        return self.measures(LOADING)

    @cached_property
    def _scale(self) -> Floats:
        return np.where(self.is_voltage, 1.0, np.maximum(self.high, LEAST_RATING_PU))

    def measures(self, quantity: str) -> Bools:
        return np.asarray(self.table["quantity"] == quantity)

    def by_limit(self, numbers: Ints, values: Floats) -> dict[LimitKey, float]:
        keys = self.table.loc[numbers, ["element", "index", "quantity", "phase"]].itertuples(index=False, name=None)
        return dict(zip(keys, values.tolist(), strict=True))

    def excess(self, values: Floats) -> Floats:
        """By gauge: per unit for a voltage, otherwise the share of the limit; zero within the limits."""
        with np.errstate(invalid="ignore"):
            excess = np.maximum(self.low - values, values - self.high) / self._scale
        return np.where(excess > VOLTAGE_SLACK_PU, excess, 0.0)

    def extremes(self, values: Floats) -> tuple[float, float, float]:
        """As in `Estimate`."""
        lowest = float(np.fmin.reduce(values[self.is_voltage], initial=np.nan))
        return lowest, _highest(values[self.is_voltage]), _highest(values[self.is_loading])

    def figures(self, values: Floats, losses_kw: tuple[float, float, float], unsupplied_mw: float) -> Figures:
        """The losses are those in distribution, in transformers and in transmission."""
        min_vm_pu, max_vm_pu, max_loading_percent = self.extremes(values)
        return Figures(
            loss_kw=sum(losses_kw),
            distribution_loss_kw=losses_kw[0],
            transformer_loss_kw=losses_kw[1],
            transmission_loss_kw=losses_kw[2],
            min_vm_pu=min_vm_pu,
            max_vm_pu=max_vm_pu,
            max_loading_percent=max_loading_percent,
            max_unbalance_percent=_highest(values[self.measures(UNBALANCE)]),
            violations=int(np.count_nonzero(self.excess(values))),
            unsupplied_mw=unsupplied_mw,
        )

    def violations(self, values: Floats) -> pd.DataFrame:
        """Columns element, index, name, phase, quantity, value, limit, step and case."""
        limit = np.where(values < self.low, self.low, self.high)
        rows = self.table.drop(columns=["low", "high"]).assign(value=values, limit=limit, step=pd.NA, case="")
        return rows[self.excess(values) > 0].astype({"step": "Int64"}).reset_index(drop=True)


def _highest(values: Floats) -> float:
    return float(np.fmax.reduce(values, initial=np.nan))


def unbalance_percent(voltages: Complexes) -> Floats:
    """Negative over positive sequence, by row of three phase voltages. Buses may be wired in either rotation."""
    sequences = abs(voltages @ np.column_stack([ROTATION, ROTATION.conj()]))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(100 * sequences.min(axis=1) / sequences.max(axis=1))
