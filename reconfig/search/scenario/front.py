"""The plans that no other beats in both loss and interruptions, found by a search under each of several caps."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.engine import Engine
from reconfig.errors import ConvergenceError, InputError
from reconfig.grid.flow.radial import converged, loss_kw, violation
from reconfig.grid.model import SAIDI, SAIFI
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.search import best_state
from reconfig.search.scenario.propose import propose
from reconfig.support import progress
from reconfig.support.arrays import Floats
from reconfig.support.threads import threads

Index = Literal["saifi", "saidi"]
POSITIONS = {"saifi": SAIFI, "saidi": SAIDI}
_AS_FOUND = (1.05, 1.0)
"""Caps that are always tried, as multiples of the index as found."""
_JUST_BELOW = 1 - 1e-6
_SAME_KW = 1e-6


@dataclass(frozen=True)
class Point:
    engine: Engine
    scenario: Scenario
    """With the cap under which the proposal was found."""
    proposal: Proposal
    indices: Floats
    loss_kw: float
    violation: float
    """Of the limits on voltage, loading and sources."""


def front(engine: Engine, scenario: Scenario, index: Index, most_plans: int) -> list[Point]:
    """From the least loss to the fewest interruptions. The ends, and those nearest the state as found, come first."""
    scenario, proposal = propose(scenario)
    if not converged(proposal.state):
        raise ConvergenceError("No switch state found has a convergent load flow; check the loads and their units.")
    if not scenario.failures.customers.any():
        raise InputError("A trade-off needs customers, and the network has no load in service with any.")
    position, points = POSITIONS[index], [_point(engine, scenario, proposal)]

    def under(cap: float) -> Point:
        progress.count(f"Searching with {index.upper()} at most {cap:.4g}", len(points), 2 * most_plans + 5)
        capped = replace(scenario, options=replace(scenario.options, **{f"max_{index}": cap}))  # type: ignore[arg-type]
        known = [point.proposal.mode for point in _unbeaten(points, position)]
        return _point(engine, capped, best_state(capped.task, capped.options, *known))

    points.append(under(0.0))  # No state meets this cap, so the search gives the nearest.
    least, most = points[1].indices[position], points[0].indices[position]
    tried = [least, *(cap for cap in scenario.indices_as_found[position] * np.array(_AS_FOUND) if least < cap < most)]
    points[1] = under(least)
    for cap in tried[1:]:
        points.append(under(cap))
    refuted: dict[float, float] = {}
    for _ in range(2 * most_plans):
        values = [point.indices[position] for point in _unbeaten(points, position)]
        gaps = [(high - refuted.get(high, low), high, low) for high, low in pairwise(values)]
        if len(values) >= most_plans or max(gaps, default=[0.0])[0] <= 0:
            break
        # Try the middle of the widest gap. If that finds nothing, try just below its upper end, which settles it.
        _, high, low = max(gaps)
        cap = high * _JUST_BELOW if high in refuted else (high + low) / 2
        points.append(point := under(cap))
        if not low < point.indices[position] < high or not any(point is kept for kept in _unbeaten(points, position)):
            refuted[high] = high if high in refuted else cap
    return _unbeaten(points, position)


def _point(engine: Engine, scenario: Scenario, proposal: Proposal) -> Point:
    state, scanner, mean_kw = proposal.state, scenario.task.scanner, loss_kw(proposal.state)
    if scanner:
        with threads(scenario.options.threads) as pool:
            mean_kw = 1e3 * float(scanner.series.weight @ scanner.scan(proposal.mode, pool).loss_pu.sum(axis=1))
    others = violation(state) - state.total["indices_violation"][0]
    return Point(
        engine.with_arrays(scenario), scenario, proposal, scenario.failures.indices(proposal.mode), mean_kw, others
    )


def _unbeaten(points: list[Point], position: int) -> list[Point]:
    """Among those that break no more limits than the first, which has the least loss."""
    allowed = [point for point in points if point.violation < points[0].violation + PER_VIOLATION]
    kept: list[Point] = []
    for point in sorted(allowed, key=lambda point: (round(point.loss_kw / _SAME_KW), point.indices[position])):
        if not kept or point.indices[position] < kept[-1].indices[position] * _JUST_BELOW:
            kept.append(point)
    return kept
