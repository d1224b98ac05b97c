"""What the load flows of one state, at several operating points, add up to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reconfig.engines.gauges import Gauges
from reconfig.engines.soundness import Service
from reconfig.engines.states import Estimate, Point
from reconfig.records import Figures
from reconfig.support.arrays import Floats


class Tally:
    """Each limit counts once, at the point where it is exceeded most."""

    def __init__(self, gauges: Gauges) -> None:
        self._gauges, size = gauges, len(gauges.table)
        self.excess, self._worst, self._at = np.zeros(size), np.full(size, np.nan), np.full(size, None)
        self._low, self._high = np.full((2, size), np.nan)
        self.service: Service | None = None
        self.dead_mw, self.case_loading_percent = 0.0, np.nan
        self.losses_kw: dict[Point, tuple[float, float, float]] = {}
        """In distribution, in transformers and in transmission."""
        self.extremes: dict[Point, tuple[float, float, float]] = {}
        self.breaks: dict[Point, bool] = {}

    def add(self, point: Point, flow: Estimate) -> None:
        """A study case counts for the limits alone."""
        if flow.excess is None or flow.values is None or flow.service is None:
            raise AssertionError("only a load flow that has converged can be added")
        self.breaks[point] = bool(flow.excess.any())
        if self.breaks[point]:
            worse = flow.excess > self.excess
            self.excess[worse], self._worst[worse], self._at[worse] = flow.excess[worse], flow.values[worse], point
        if isinstance(point, str):
            self.case_loading_percent = float(np.fmax(self.case_loading_percent, flow.extremes[2]))
            return
        self._low, self._high = np.fmin(self._low, flow.values), np.fmax(self._high, flow.values)
        self.losses_kw[point] = (flow.loss_kw - sum(flow.other_losses_kw), *flow.other_losses_kw)
        self.extremes[point], self.dead_mw = flow.extremes, max(self.dead_mw, flow.dead_mw)
        self.service = self.service.or_worse(flow.service) if self.service else flow.service

    def values(self) -> Floats:
        """As in `Estimate`."""
        return np.where(self._gauges.is_voltage, self._low, self._high)

    def overall(self) -> tuple[float, float, float]:
        """As `Estimate.extremes`."""
        lowest, highest, loading = self._gauges.extremes(self._low)[0], *self._gauges.extremes(self._high)[1:]
        return lowest, highest, float(np.fmax(loading, self.case_loading_percent))

    def figures(self, losses_kw: tuple[float, float, float], unsupplied_mw: float) -> Figures:
        figures = self._gauges.figures(self._high, losses_kw, unsupplied_mw)
        return replace(figures, min_vm_pu=self.overall()[0], violations=int(np.count_nonzero(self.excess)))

    def violations(self) -> pd.DataFrame:
        points = self._at[self.excess > 0]
        steps = pd.array([point if isinstance(point, int) else None for point in points], dtype="Int64")
        cases = pd.array([point if isinstance(point, str) else "" for point in points], dtype=object)
        return self._gauges.violations(self._worst).assign(step=steps, case=cases)

    def gravest_steps(self) -> list[int]:
        """Those in which some limit is exceeded most, the gravest first."""
        broken = np.flatnonzero(self.excess)
        points = self._at[broken[np.argsort(-self.excess[broken], kind="stable")]]
        return [point for point in dict.fromkeys(points) if isinstance(point, int)]

    def extreme_steps(self) -> list[int]:
        """That of the highest loading, of the lowest voltage and of the highest."""
        steps = [point for point in self.extremes if isinstance(point, int)]
        worst = np.nan_to_num(np.array([self.extremes[step] for step in steps]) * [-1, 1, 1], nan=-np.inf)
        return [steps[row] for row in worst.argmax(axis=0)[[2, 0, 1]]]
