"""How states rank, and what becomes of limits that no state meets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reconfig.engines.gauges import Gauges
from reconfig.grid.scoring.score import DIVERGED, PER_VIOLATION
from reconfig.support.arrays import Bools, Complexes, Floats, Ints

VOLTAGE_ROOM_PU, LOADING_ROOM = 0.005, 0.05
"""How much worse a value beyond an unmeetable limit may get for the sake of loss, as any switching moves it."""
_MOST_EASED = 0.5
"""An overload that switching can bring down to this share over the limit is no placeholder, and worth easing."""
_LEAST_GAIN = 1e-5
"""The share of the loss that an operation must save at least. Less is the noise of the load flow."""
_VIOLATION_DECIMALS, _DARK_DECIMALS = 3, 9


@dataclass(frozen=True, eq=False)
class Trial:
    """A state that was solved."""

    closed: Bools
    loops: int
    dark_mw: float
    operations: int
    loss_kw: float
    """NaN if the load flow does not converge."""
    broken: Ints
    """The gauges beyond their limits."""
    excess: Floats
    core_current_pu: Complexes | None = None

    @property
    def converged(self) -> bool:
        return not np.isnan(self.loss_kw)

    def excess_by_gauge(self, gauges: Gauges) -> Floats:
        return np.asarray(np.bincount(self.broken, self.excess, len(gauges.table)), dtype=float)


class Rank(NamedTuple):
    """Less is better."""

    loops: int
    needless_dark_mw: float
    """Without an outage, every load that can have supply gets it, whatever the limits."""
    violation: float
    dark_mw: float
    cost_kw: float


@dataclass(frozen=True)
class Ranking:
    allowed: Floats
    """By gauge: the excess that does not count."""
    operation_cost_kw: float
    may_shed: bool

    def of(self, trial: Trial) -> Rank:
        beyond = trial.excess - self.allowed[trial.broken]
        violation = round(float((PER_VIOLATION + 100 * beyond[beyond > 0]).sum()), _VIOLATION_DECIMALS)
        if not trial.converged:
            return self.rank(trial.loops, np.inf, DIVERGED, self.operation_cost_kw * trial.operations)
        price_kw = max(self.operation_cost_kw, _LEAST_GAIN * abs(trial.loss_kw))
        return self.rank(trial.loops, trial.dark_mw, violation, trial.loss_kw + price_kw * trial.operations)

    def rank(self, loops: int, dark_mw: float, violation: float, cost_kw: float) -> Rank:
        dark_mw = round(dark_mw, _DARK_DECIMALS)
        return Rank(loops, 0.0 if self.may_shed else dark_mw, violation, dark_mw, cost_kw)


def with_room(gauges: Gauges, excess: Floats) -> Floats:
    return np.where(excess > 0, excess + np.where(gauges.is_voltage, VOLTAGE_ROOM_PU, LOADING_ROOM * (1 + excess)), 0.0)


def unmeetable(gauges: Gauges, trials: Sequence[Trial]) -> Floats:
    """By gauge: the least excess among the trials, which is above zero if none of them meets the limit."""
    least = np.full(len(gauges.table), np.inf)
    for trial in trials:
        least = np.minimum(least, trial.excess_by_gauge(gauges))
    return least


def allowance(gauges: Gauges, least: Floats, leaders: Sequence[Trial]) -> Floats:
    """Unmeetable limits move to the worst of the `leaders`, but for overloads that switching can ease."""
    worst = np.max([trial.excess_by_gauge(gauges) for trial in leaders], axis=0)
    eased = ~gauges.is_voltage & (least <= _MOST_EASED) & (worst - least >= LOADING_ROOM)
    return np.where((least > 0) & ~eased, with_room(gauges, worst), 0.0)
