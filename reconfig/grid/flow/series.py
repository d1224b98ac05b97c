"""Many steps of demand: a few that stand for them all in the search, and the load flow of every one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import hadamard
from scipy.sparse import csr_array

from reconfig.grid.flow.meshed import frozen_flow, live_nodes
from reconfig.grid.flow.radial import Flow
from reconfig.grid.model import Grid, Steps
from reconfig.grid.scoring.score import DIVERGED
from reconfig.support.arrays import Complexes, Floats, Ints, Modes, Records
from reconfig.support.threads import Threads
from reconfig.thresholds import FEW_STEPS

_NODE_STEPS_PER_TASK = 50_000
"""A scan solves so many at once, which keeps its arrays in the processor's cache."""
_MOST_UNSOLVED = 2
"""So many of the steps without a load flow, such as those in which taps hunt, count as the gravest."""


@dataclass(frozen=True)
class Series:
    """The demand in a step is `base_pu + effect @ values[step]`."""

    base_pu: Complexes
    effect: csr_array
    values: Floats
    weight: Floats

    def at(self, steps: Ints | slice) -> Steps:
        weight = self.weight[steps]
        return Steps(self._demand_pu(self.values[steps]), weight, np.ones(len(weight), dtype=bool))

    def _demand_pu(self, values: Floats) -> Complexes:
        return np.asarray(self.base_pu[:, None] + self.effect @ values.T)

    def condensed(self) -> Steps:
        """Made-up steps with the same mean and, in the main directions, the same covariance. Limits do not apply.

        The loss is nearly quadratic in the demand, so these moments settle its mean. A Hadamard matrix puts each step
        one standard deviation from the mean along every principal component, with signs that cancel in the mean.
        """
        mean, root = self.weight @ self.values, np.sqrt(self.weight)[:, None]
        scale = np.sqrt(abs(self.effect).power(2).sum(axis=0))
        probe = np.random.default_rng(0).standard_normal((len(mean), FEW_STEPS + 8)) * scale[:, None]
        sample = root * (self.values @ probe - mean @ probe)
        variance, turn = np.linalg.eigh(sample.T @ sample)
        kept = variance > max(1e-12 * variance[-1], 1e-24)
        basis = root * (sample @ (turn[:, kept] / np.sqrt(variance[kept])))
        patterns = basis.T @ self.values - np.outer(basis.sum(axis=0), mean)
        variance, turn = np.linalg.eigh((patterns * scale) @ (patterns * scale).T)
        variance, patterns = variance[::-1], (turn.T @ patterns)[::-1]
        count = next((k for k in (4, 8, 16) if variance[k - 1 :].sum() <= 2e-3 * variance.sum()), FEW_STEPS)
        patterns = patterns[: count - 1]
        values = mean + hadamard(count)[:, 1 : len(patterns) + 1] @ patterns
        return Steps(self._demand_pu(values), np.full(count, 1 / count), np.zeros(count, dtype=bool))

    def guarding(self, steps: Steps, critical: Ints) -> Steps:
        """`steps`, and real ones that count for the limits only."""
        return steps.followed_by(replace(self.at(critical), weight=np.zeros(len(critical))))


@dataclass(frozen=True)
class Scan:
    """The load flow of one switch state in every step."""

    step: Records
    loss_pu: Floats
    """By step and kind of edge."""
    worst_steps: Ints
    """The steps in which some limit is exceeded most, the gravest first."""
    tap_position: Floats
    """By tap changer and step."""

    @property
    def extreme_steps(self) -> Ints:
        """Those with the lowest voltage, the highest, and the highest loading."""
        return np.array([self.step["min_vm2"].argmin(), self.step["max_vm2"].argmax(), self.step["max_use2"].argmax()])


class Scanner:
    """Solves any switch state of a grid in every step. The search and the check share it, and its last scan."""

    def __init__(self, grid: Grid, series: Series) -> None:
        self.grid, self.series = grid, series
        self._last: tuple[Modes, Scan] | None = None

    def scan(self, mode: Modes, threads: Threads) -> Scan:
        if self._last is None or (self._last[0] != mode).any():
            live = live_nodes(self.grid, mode)
            series = replace(self.series, base_pu=self.series.base_pu[live], effect=self.series.effect[live])
            self._last = mode.copy(), _scan(frozen_flow(self.grid, mode, live), series, threads)
        return self._last[1]


def _scan(flow: Flow, series: Series, threads: Threads) -> Scan:
    length, mode = int(np.clip(_NODE_STEPS_PER_TASK // len(flow.grid.nodes), 8, 256)), flow.grid.found

    def solve(begin: int) -> tuple[Records, Floats, Records, Ints, Floats]:
        part = flow.with_steps(series.at(slice(begin, begin + length)))
        part.solve(mode)
        work = part.workspace
        work.worst["step"] += begin
        broken = np.flatnonzero(work.worst["excess"])
        return work.step, work.step_loss_pu, work.worst[broken], broken, work.tap_position.T

    parts = threads.map(solve, range(0, len(series.weight), length))
    step, loss_pu, worst, item, taps = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    order = np.argsort(-worst["excess"], kind="stable")
    gravest = worst["step"][order[np.sort(np.unique(item[order], return_index=True)[1])]]
    gravest = np.append(np.flatnonzero(step["violation"] >= DIVERGED)[:_MOST_UNSOLVED], gravest)
    return Scan(step, loss_pu, np.array(list(dict.fromkeys(gravest.tolist())), dtype=np.int64), taps.T)
