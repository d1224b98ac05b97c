"""The way into the search by engine. With profiles it sees a few steps, joined by those in which its plan fails."""

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.engines.states import Focus
from reconfig.search.by_engine.search import Search
from reconfig.search.by_engine.shortlist import TrialShortlist
from reconfig.search.shortlist import Shortlist

_EFFORT = {"fast": 0.3, "normal": 1.0, "thorough": 6.0}
_LEAST_WORK, _CHECKS_OF_WORK = 8e5, 24
"""A normal search spends the first, in the units of `Estimate`, or as much as that many checks if that is more."""
_MOST_ROUNDS, _STEPS_PER_ROUND = 5, 2
"""Each round searches again with the gravest steps added. More of either hold more limits, in a slower search."""
_STATES_KEPT = 4
"""The best of one round, from which the next starts."""
_UNSEEN = 1e-4
"""An excess over a limit, or a share of the highest loading, that the search has missed."""


def search_by_engine(engine: Engine) -> Shortlist:
    return TrialShortlist(searched(engine), engine)


def searched(engine: Engine) -> Search:
    focus = _first_focus(engine)
    work = _EFFORT[engine.options.effort] * max(_LEAST_WORK, _CHECKS_OF_WORK * engine.check_work)
    return heeding_all_steps(Search(engine, focus, work * len(focus.points) ** 0.5), engine)


def heeding_all_steps(search: Search, aimed_at: Engine) -> Search:
    """The same search, or a later one that sees the steps in which its plan fails. `aimed_at` has its limits."""
    for _ in range(0 if aimed_at.hours is None else _MOST_ROUNDS):
        if (focus := _next_focus(search)) == search.explorer.focus:
            break
        leaders = sorted(search.explorer.trials.values(), key=search.goal.of)[:_STATES_KEPT]
        search = Search(search.engine, focus, search.work, [trial.closed for trial in leaders])
        if aimed_at is not search.engine:
            search.aim(aimed_at.options, aimed_at.exposure.most_indices)
    return search


def _first_focus(engine: Engine) -> Focus:
    """The weights are scaled so that they give the loss as found."""
    focus, found = engine.focus(), engine.as_found
    if engine.hours is None or focus.whole or found is None:
        return focus
    if not engine.options.outage and (loss_kw := engine.estimate_at(engine.found, focus).loss_kw) > 0:
        focus = focus._replace(weights=tuple(weight * found.figures.loss_kw / loss_kw for weight in focus.weights))
    return _guarding(focus, found.gravest_steps)


def _next_focus(search: Search) -> Focus:
    """All steps if the states are few enough. Or else the same, with those that the best state needs."""
    engine, best, focus = search.engine, search.best, search.explorer.focus
    if focus.whole:
        return focus
    whole = engine.focus(whole=True) if search.exhaustive else focus
    if whole.whole and len(search.explorer.trials) * len(whole.points) * engine.step_work <= search.work:
        return whole
    if not best.sound or (solved := engine.solve(engine.mode_of(best.closed))) is None or solved.excess is None:
        return focus
    seen = np.maximum(best.excess_by_limit(len(solved.excess)), search.goal.tolerated)
    missed = (solved.excess > np.where(seen > 0, seen + _UNSEEN, 0)).any()
    if engine.options.objective == "loading":
        missed |= solved.figures.max_loading_percent > best.loading_percent * (1 + _UNSEEN)
    return _guarding(focus, solved.gravest_steps) if missed else focus


def _guarding(focus: Focus, gravest: tuple[int, ...]) -> Focus:
    """With the gravest of the steps that it lacks, which count for the limits alone."""
    weight = dict(zip(focus.points, focus.weights, strict=True))
    weight |= dict.fromkeys([step for step in gravest if step not in weight][:_STEPS_PER_ROUND], 0.0)
    points = sorted(step for step in weight if isinstance(step, int))
    return Focus(tuple(points), tuple(weight[step] for step in points))
