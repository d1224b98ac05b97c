"""One state in all steps of the profiles. Of long ones, only a sample is solved, and the rest is inferred from it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from reconfig.engines.phased.forecast import Forecast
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
_FIRST, _UNUSUAL = 0.75, 0.125
"""Shares of a sample: what is solved first, and the part of it that lies furthest from all other steps. The rest of
that is spread evenly over the hours."""
_PEAK_ROUNDS, _PEAKS = 3, 0.25
"""Each of these rounds adds this share, of steps in which gauges have their extremes."""
_DOUBT_ROUNDS, _NEAR_A_LIMIT, _NEAR_A_BROKEN_LIMIT = 3, 2.0, 0.5
"""Each of these adds the second, of steps that may break a limit which has held. The last is added once, and only
makes the count of the steps that break a limit more exact."""
_NEIGHBOURS, _STEPS_PER_TERM = 4, 4
_STEPS_AT_ONCE = 48

Run = Callable[[list[int]], list[Estimate]]
"""Solves further steps of one state. It stops after the first that has no load flow."""


class Scan(NamedTuple):
    """The arrays are by step."""

    losses_kw: Floats
    """As in `Tally`."""
    breaks: Bools
    in_doubt: int = 0
    """The number of steps that are not solved, though they come near a limit that all solved ones keep."""


class NoLoadFlowError(Exception):
    def __init__(self, step: int, failure: str) -> None:
        self.step, self.failure = step, failure


def sample_size(steps: int, step_work: float) -> int:
    """All of them if they are few, or cheap."""
    if steps <= max(FEW_STEPS, affordable := int(_AFFORDABLE_WORK / step_work)):
        return steps
    return int(np.clip(max(affordable, _PER_ROOT * steps**0.5), _LEAST_SAMPLED, _MOST_SAMPLED))


def scan_all(run: Run, first_alike: Ints, tally: Tally) -> Scan:
    """In their order, so that controls and storage go on from one to the next. Each step takes its first alike's."""
    for step, flow in _solved(run, np.unique(first_alike).tolist()):
        tally.add(step, flow)
    steps = first_alike.tolist()
    return Scan(np.array([tally.losses_kw[step] for step in steps]), np.array([tally.breaks[step] for step in steps]))


def scan_sample(run: Run, timetable: Timetable, sketch: Sketch, tally: Tally, size: int) -> Scan:
    """An even sample first. A forecast from it then names the steps that may be worse, or may break a limit."""
    steps, signs = timetable.distinct, sketch.overview.signs
    signs = (signs - signs.mean(axis=0)) / np.where((spread := signs.std(axis=0)) > 0, spread, 1)
    solved, sketched, values = list[int](), list[Floats](), list[Floats]()

    def forecast_with(rows: Ints) -> Forecast:
        for step, flow in _solved(run, steps[rows].tolist()):
            tally.add(step, flow)
            values.append(np.asarray(flow.values))
        solved.extend(rows.tolist())
        sketched.append(sketch.at(rows))
        return Forecast(sketch, np.array(solved), np.hstack(sketched), np.array(values).T)

    def unsolved(doubt: Floats) -> Ints:
        """Those in which it is positive, the greatest first."""
        rows = np.setdiff1d(np.flatnonzero(doubt > 0), solved)
        return np.asarray(rows[np.argsort(-doubt[rows], kind="stable")])

    forecast = forecast_with(_sample(signs, timetable.weight, size))
    for _ in range(_PEAK_ROUNDS):
        if not len(rows := forecast.peaks(round(_PEAKS * size))):
            break
        forecast = forecast_with(rows)
    outlook = forecast.outlook()
    borderline = unsolved(1 - abs(outlook.broken))[: round(_NEAR_A_BROKEN_LIMIT * size)]
    for _ in range(_DOUBT_ROUNDS):
        if not len(rows := np.union1d(unsolved(1 + outlook.holding)[: round(_NEAR_A_LIMIT * size)], borderline)):
            break
        outlook, borderline = forecast_with(rows).outlook(), borderline[:0]
    breaks, known = outlook.broken > 0, steps[solved].tolist()
    breaks[solved] = [tally.breaks[step] for step in known]
    losses_kw = _fitted(signs, np.array(solved), np.array([tally.losses_kw[step] for step in known]))
    row_of_step = np.searchsorted(steps, timetable.first_alike)
    return Scan(
        losses_kw[row_of_step], breaks[row_of_step], int(np.isin(row_of_step, unsolved(1 + outlook.holding)).sum())
    )


def _solved(run: Run, steps: list[int]) -> Iterator[tuple[int, Estimate]]:
    for begin in range(0, len(steps), _STEPS_AT_ONCE):
        progress.count("Solving the steps", begin, len(steps))
        for step, flow in zip(part := steps[begin : begin + _STEPS_AT_ONCE], run(part), strict=False):
            if not flow.converged:
                raise NoLoadFlowError(step, flow.failure)
            yield step, flow


def _sample(signs: Floats, weight: Floats, size: int) -> Ints:
    rows = np.unique([*signs.argmin(axis=0), *signs.argmax(axis=0)]).tolist()
    by_loss, unusual = np.argsort(signs[:, 0], kind="stable"), round(_UNUSUAL * size)
    count = round(_FIRST * size) - len(rows) - unusual
    rows += by_loss[np.searchsorted(np.cumsum(weight[by_loss]), (np.arange(count) + 0.5) / count)].tolist()
    distance = KDTree(signs[rows]).query(signs)[0]
    for _ in range(unusual):
        rows.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(signs - signs[rows[-1]], axis=1))
    return np.unique(rows)


def _fitted(signs: Floats, solved: Ints, losses_kw: Floats) -> Floats:
    """By least squares on the sketch, and with what that misses in the nearest solved steps."""
    terms = np.column_stack(
        [np.ones(len(signs)), signs[:, :2], signs[:, 0] ** 2, signs[:, 2:], signs[:, :2] * signs[:, 1:2]]
    )
    terms = terms[:, : len(solved) // _STEPS_PER_TERM + 1]
    fitted_kw = terms @ np.linalg.lstsq(terms[solved], losses_kw, rcond=1e-6)[0]
    nearest = KDTree(signs[solved]).query(signs, list(range(1, min(_NEIGHBOURS, len(solved)) + 1)))[1]
    fitted_kw += (losses_kw - fitted_kw[solved])[nearest].mean(axis=1)
    fitted_kw[solved] = losses_kw
    return np.asarray(fitted_kw)
