"""What each gauge shows in the steps that are not solved: its sketch, fitted to the steps that are."""

from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from reconfig.engines.gauges import UNBALANCE
from reconfig.engines.phased.sketch import Sketch
from reconfig.support.arrays import Bools, Floats, Ints

_SAFETY, _LEAST_ERROR = 1.5, 1e-5
"""The fit may be off by the first times its greatest error in the solved steps."""
_TELLING = 0.05
"""Solved steps that span less than this share of a gauge's range say little of its slope, which then stays near one."""
_SPIKE = 1.5
"""A loading of so many times the highest that is solved may trip a device, whatever the limits."""


class Outlook(NamedTuple):
    """By step: how far the worst gauge passes its limit, in its possible errors. Between -1 and 1 that is in doubt."""

    broken: Floats
    """Among the limits that some solved step breaks."""
    holding: Floats
    """Among the others."""


class Forecast:
    """Beyond the range of the solved steps, a gauge may go at least twice as far as its fit says."""

    def __init__(self, sketch: Sketch, solved: Ints, sketched: Floats, values: Floats) -> None:
        """The last two are by gauge and solved step."""
        self._sketch, self._solved, gauges = sketch, solved, sketch.gauges
        self._low, self._high = gauges.low[:, None], gauges.high[:, None]
        self._seen = np.column_stack([sketched.min(axis=1), sketched.max(axis=1)])
        self._known = np.column_stack([values.min(axis=1), values.max(axis=1)])
        x, y = (each - each.mean(axis=1, keepdims=True) for each in (sketched, values))
        prior = (_TELLING * np.diff(sketch.overview.ends) + _LEAST_ERROR) ** 2
        self._slope = ((x * y).sum(axis=1, keepdims=True) + prior) / ((x * x).sum(axis=1, keepdims=True) + prior)
        self._offset = (values - self._slope * sketched).mean(axis=1, keepdims=True)
        self._error = _SAFETY * abs(y - self._slope * x).max(axis=1, keepdims=True) + _LEAST_ERROR
        self._is_broken = np.logical_or(*(gauges.excess(end) > 0 for end in self._known.T))
        self._all = np.ones(len(values), dtype=bool)

    def peaks(self, most: int) -> Ints:
        """The steps to solve next. Those in which a limit that has held may break at its peak come without number.

        Up to `most` more may pass the extremes so far, break a limit further, or hold a spike.
        """
        gauges, (_, ends, steps) = self._sketch.gauges, self._sketch.overview
        value, reach = self._fitted(ends, self._all)
        over, unsolved = self._over(value, self._all) + reach, ~np.isin(steps, self._solved)
        worst = self._over(self._known, self._all).max(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            further = (over - worst) / np.where(gauges.is_voltage[:, None], 1, self._high)
        gains = [
            (gauges.is_voltage, np.fmin.reduce(self._known[gauges.is_voltage, 0], initial=np.inf) - value + reach),
            *(
                (kind, value + reach - np.fmax.reduce(self._known[kind, 1], initial=0))
                for kind in (gauges.is_voltage, gauges.is_loading, gauges.measures(UNBALANCE))
            ),
            (self._is_broken, further),
            (gauges.is_loading, ends - _SPIKE * self._seen[:, 1:]),
        ]
        lists = []
        for kind, gain in gains:
            wanted = kind[:, None] & unsolved & (gain > _LEAST_ERROR)
            lists.append(dict.fromkeys(steps[wanted][np.argsort(-gain[wanted], kind="stable")].tolist()))
        in_turn = [step for step in dict.fromkeys(chain.from_iterable(zip_longest(*lists))) if step is not None]
        return np.union1d(steps[~self._is_broken[:, None] & unsolved & (over > 0)], np.array(in_turn[:most], np.int64))

    def outlook(self) -> Outlook:
        signs, ends, _ = self._sketch.overview
        value, reach = self._fitted(ends, self._all)
        near = (self._over(value, self._all) + reach + self._error > 0).any(axis=1)
        if not near.any():
            return Outlook(*np.full((2, len(signs)), -np.inf))
        parts, broken, holding = [], near & self._is_broken, near & ~self._is_broken
        for sketched in self._sketch.throughout():
            value, reach = self._fitted(sketched[holding], holding)
            passes = (
                self._over(self._fitted(sketched[broken], broken)[0], broken) / self._error[broken],
                (self._over(value, holding) + reach) / self._error[holding],
            )
            parts.append([each.max(axis=0, initial=-np.inf) for each in passes])
        return Outlook(*np.hstack(parts))

    def _fitted(self, sketched: Floats, rows: Bools) -> tuple[Floats, Floats]:
        """The values of these gauges, and how much further they may go for lying beyond the solved steps."""
        slope, seen = self._slope[rows], self._seen[rows]
        beyond = abs(sketched - sketched.clip(seen[:, :1], seen[:, 1:]))
        return self._offset[rows] + slope * sketched, beyond * np.maximum(abs(slope), abs(2 - slope))

    def _over(self, values: Floats, rows: Bools) -> Floats:
        return np.asarray(np.maximum(self._low[rows] - values, values - self._high[rows]))
