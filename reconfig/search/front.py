"""The plans that no other beats in both loss and interruptions, found by a search under each of several caps."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.engine import Engine
from reconfig.errors import ConvergenceError, InputError
from reconfig.grid.flow.radial import converged, loss_kw, violation
from reconfig.grid.model import SAIDI, SAIFI
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.search import best_state
from reconfig.search.by_engine.rounds import heeding_all_steps, searched
from reconfig.search.by_engine.search import Search
from reconfig.search.by_engine.shortlist import TrialShortlist
from reconfig.search.scenario.propose import propose
from reconfig.search.scenario.shortlist import ArrayShortlist
from reconfig.search.shortlist import Shortlist
from reconfig.support import progress
from reconfig.support.arrays import Floats, Modes
from reconfig.support.threads import threads

Index = Literal["saifi", "saidi"]
POSITIONS = {"saifi": SAIFI, "saidi": SAIDI}
_AS_FOUND = (1.05, 1.0)
"""Caps that are always tried, as multiples of the index as found."""
_JUST_BELOW = 1 - 1e-6
_SAME_KW = 1e-6
_NO_LOAD_FLOW = "No switch state found has a convergent load flow; check the loads and their units."


@dataclass(frozen=True)
class Point:
    engine: Engine
    """With the cap under which the state was found."""
    mode: Modes
    indices: Floats
    loss_kw: float
    violation: float
    """Of the limits on voltage, loading and sources."""
    within_limits: bool
    shortlist: Callable[[], Shortlist]
    """For its check."""


_Capped = Callable[[dict[str, Any], list[Modes]], Point]
"""The search under these further options, which may start from the states that are known."""


def front(engine: Engine, index: Index, most_plans: int) -> list[Point]:
    """From the least loss to the fewest interruptions. The ends, and those nearest the state as found, come first."""
    if not engine.exposure.has_customers:
        raise InputError("A trade-off needs customers, and the network has no load in service with any.")
    first, capped = _on_arrays(engine, engine.arrays) if engine.arrays else _by_engine(engine)
    position, points = POSITIONS[index], [first]

    def under(cap: float) -> Point:
        progress.count(f"Searching with {index.upper()} at most {cap:.4g}", len(points), 2 * most_plans + 5)
        return capped({f"max_{index}": float(cap)}, [point.mode for point in _unbeaten(points, position)])

    points.append(under(0.0))  # No state meets this cap, so the search gives the nearest.
    least, most = points[1].indices[position], points[0].indices[position]
    tried = [
        least,
        *(cap for cap in engine.exposure.indices(None)[position] * np.array(_AS_FOUND) if least < cap < most),
    ]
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


def _on_arrays(engine: Engine, scenario: Scenario) -> tuple[Point, _Capped]:
    scenario, proposal = propose(scenario)
    if not converged(proposal.state):
        raise ConvergenceError(_NO_LOAD_FLOW)

    def capped(cap: dict[str, Any], known: list[Modes]) -> Point:
        own = replace(scenario, options=replace(scenario.options, **cap))
        return _point(engine, own, best_state(own.task, own.options, *known))

    return _point(engine, scenario, proposal), capped


def _by_engine(engine: Engine) -> tuple[Point, _Capped]:
    """One search serves all caps, and keeps every state that it has solved."""
    if not (search := searched(engine)).best.sound:
        raise ConvergenceError(_NO_LOAD_FLOW)

    def capped(cap: dict[str, Any], _: list[Modes]) -> Point:
        nonlocal search
        own = engine.with_options(replace(engine.options, **cap))
        search.aim(own.options, own.exposure.most_indices)
        search = heeding_all_steps(search, own)
        return _trial_point(own, search)

    return _trial_point(engine, search), capped


def _trial_point(engine: Engine, search: Search) -> Point:
    best, risks = search.best, search.explorer.risks
    others = replace(search.goal, most_indices=search.engine.exposure.most_indices).of(best).violation
    mode, mean_kw, within_limits = engine.mode_of(best.closed), best.loss_kw, not (others or len(best.broken))
    if engine.hours is not None and not search.explorer.focus.whole:
        solved = search.engine.solve(mode)
        within_limits &= solved is not None and not solved.violating_steps
        mean_kw = solved.figures.loss_kw if solved else mean_kw
    facts = risks.indices(best.closed), mean_kw, others, within_limits
    return Point(engine, mode, *facts, partial(copy.copy, TrialShortlist(search, engine)))


def _point(engine: Engine, scenario: Scenario, proposal: Proposal) -> Point:
    state, scanner, mean_kw = proposal.state, scenario.task.scanner, loss_kw(proposal.state)
    if scanner:
        with threads(scenario.options.threads) as pool:
            mean_kw = 1e3 * float(scanner.series.weight @ scanner.scan(proposal.mode, pool).loss_pu.sum(axis=1))
    others = violation(state) - state.total["indices_violation"][0]
    engine, within_limits = engine.with_arrays(scenario), others < PER_VIOLATION and not len(proposal.unmeetable)
    facts = scenario.failures.indices(proposal.mode), mean_kw, others, within_limits
    return Point(engine, proposal.mode, *facts, partial(ArrayShortlist, engine, scenario, proposal))


def _unbeaten(points: list[Point], position: int) -> list[Point]:
    """Among those that break no more limits than the first, which has the least loss."""
    allowed = [point for point in points if point.violation < points[0].violation + PER_VIOLATION]
    kept: list[Point] = []
    for point in sorted(allowed, key=lambda point: (round(point.loss_kw / _SAME_KW), point.indices[position])):
        if not kept or point.indices[position] < kept[-1].indices[position] * _JUST_BELOW:
            kept.append(point)
    return kept
