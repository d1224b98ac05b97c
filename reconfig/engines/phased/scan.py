"""One state in all steps of the profiles. Of long ones, only a sample is solved, and the rest is inferred from it."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from reconfig.engines.phased.sketch import Sketch
from reconfig.engines.phased.tally import Tally
from reconfig.engines.phased.timetable import Timetable
from reconfig.engines.states import Estimate
from reconfig.support import progress
from reconfig.support.arrays import Bools, Floats, Ints
from reconfig.thresholds import FEW_STEPS

_LEAST_SAMPLED, _MOST_SAMPLED, _PER_ROOT = 24, 400, 2
"""The size of a sample is the last times the root of the number of steps, or what the work below allows."""
_AFFORDABLE_WORK = 1e6
"""In the units of `Estimate`."""
_PEAKS, _UNUSUAL, _IN_DOUBT = 0.25, 0.125, 0.0625
"""Shares of a sample: for the worst of single limits, and for the steps furthest from all others. The rest is spread
evenly over the hours. Each round then adds the last, of steps whose neighbours disagree on whether the limits hold."""
_ROUNDS, _NEIGHBOURS, _STEPS_PER_TERM = 5, 4, 4
_STEPS_AT_ONCE = 48

Run = Callable[[list[int]], list[Estimate]]
"""Solves further steps of one state. It stops after the first that has no load flow."""


class Scan(NamedTuple):
    """Both are by step."""

    losses_kw: Floats
    """As in `Tally`."""
    breaks: Bools


class NoLoadFlowError(Exception):
    def __init__(self, step: int, failure: str) -> None:
        self.step, self.failure = step, failure


def sample_size(steps: int, step_work: float) -> int:
    """All of them if they are few, or cheap."""
    if steps <= max(FEW_STEPS, affordable := int(_AFFORDABLE_WORK / step_work)):
        return steps
    return int(np.clip(max(affordable, _PER_ROOT * steps**0.5), _LEAST_SAMPLED, _MOST_SAMPLED))


def scan_all(run: Run, timetable: Timetable, tally: Tally) -> Scan:
    """In their order, so that controls and storage go on from one step to the next."""
    _solve(run, steps := range(len(timetable.hours)), tally)
    return Scan(np.array([tally.losses_kw[step] for step in steps]), np.array([tally.breaks[step] for step in steps]))


def scan_sample(run: Run, timetable: Timetable, sketch: Sketch, tally: Tally, size: int) -> Scan:
    """A step that is not solved breaks a limit if the solved one that is most like it does."""
    steps, spread = timetable.distinct, sketch.signs.std(axis=0)
    signs = (sketch.signs - sketch.signs.mean(axis=0)) / np.where(spread > 0, spread, 1)
    rows = np.arange(len(steps)) if len(steps) <= size else _sample(signs, timetable.weight, sketch.peaks, size)
    solved = np.zeros(0, dtype=np.int64)
    for _ in range(1 + _ROUNDS):
        _solve(run, steps[rows].tolist(), tally)
        solved = np.union1d(solved, rows)
        ranks = range(1, min(_NEIGHBOURS, len(solved)) + 1)
        nearest = KDTree(signs[solved]).query(signs, list(ranks))[1]
        nearest[solved, 0] = np.arange(len(solved))
        breaks = np.array([tally.breaks[step] for step in steps[solved].tolist()])[nearest]
        if not len(doubtful := np.setdiff1d(np.flatnonzero(breaks.any(axis=1) != breaks.all(axis=1)), solved)):
            break
        rows = np.unique(doubtful[np.linspace(0, len(doubtful) - 1, math.ceil(_IN_DOUBT * size)).astype(int)])
    losses_kw = _fitted(signs, solved, np.array([tally.losses_kw[step] for step in steps[solved].tolist()]), nearest)
    row_of_step = np.searchsorted(steps, timetable.first_alike)
    return Scan(losses_kw[row_of_step], breaks[row_of_step, 0])


def _solve(run: Run, steps: Iterable[int], tally: Tally) -> None:
    steps = list(steps)
    for begin in range(0, len(steps), _STEPS_AT_ONCE):
        progress.count("Solving the steps", begin, len(steps))
        for step, flow in zip(part := steps[begin : begin + _STEPS_AT_ONCE], run(part), strict=False):
            if not flow.converged:
                raise NoLoadFlowError(step, flow.failure)
            tally.add(step, flow)


def _sample(signs: Floats, weight: Floats, peaks: Ints, size: int) -> Ints:
    rows = np.unique([*peaks[: round(_PEAKS * size)], *signs.argmin(axis=0), *signs.argmax(axis=0)]).tolist()
    by_loss, unusual = np.argsort(signs[:, 0], kind="stable"), round(_UNUSUAL * size)
    count = size - len(rows) - unusual
    rows += by_loss[np.searchsorted(np.cumsum(weight[by_loss]), (np.arange(count) + 0.5) / count)].tolist()
    distance = KDTree(signs[rows]).query(signs)[0]
    for _ in range(unusual):
        rows.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(signs - signs[rows[-1]], axis=1))
    return np.unique(rows)


def _fitted(signs: Floats, solved: Ints, losses_kw: Floats, nearest: Ints) -> Floats:
    """By least squares on the sketch, and with what that misses in the nearest solved steps."""
    terms = np.column_stack(
        [np.ones(len(signs)), signs[:, :2], signs[:, 0] ** 2, signs[:, 2:], signs[:, :2] * signs[:, 1:2]]
    )
    terms = terms[:, : len(solved) // _STEPS_PER_TERM + 1]
    fitted_kw = terms @ np.linalg.lstsq(terms[solved], losses_kw, rcond=1e-6)[0]
    fitted_kw += (losses_kw - fitted_kw[solved])[nearest].mean(axis=1)
    fitted_kw[solved] = losses_kw
    return np.asarray(fitted_kw)
