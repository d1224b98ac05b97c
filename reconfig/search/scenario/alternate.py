"""Switches and settings together: each is searched in turn with the other held, until neither changes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reconfig.adapter.model.scenario import Scenario
from reconfig.grid.flow.meshed import summary_of
from reconfig.grid.model import Grid
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.task import nearest_radial
from reconfig.search.arrays.operations.pruning import NEGLIGIBLE
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.search import best_state
from reconfig.search.arrays.tuning import Score, Tuner
from reconfig.search.arrays.unmeetable import without_hopeless_bands
from reconfig.support import progress
from reconfig.support.arrays import Ints, Modes
from reconfig.support.threads import threads

_MOST_ROUNDS = 5
_MOST_SCANS, _STEPS_PER_SCAN = 6, 4
"""With many steps, a setting is tried in all of them, and chosen again with the gravest added."""
_RESTARTS = {"fast": 0, "normal": 10, "thorough": 40}
_NODE_STEPS_FOR_ALL_RESTARTS, _ROUNDS_PER_RESTART = 125, 3
"""A larger grid gets fewer in proportion. No single device shapes much of it."""


class _Plan(NamedTuple):
    setting: Ints
    scenario: Scenario
    """With that setting."""
    proposal: Proposal


def with_best_settings(found: Scenario, proposal: Proposal) -> tuple[Scenario, Proposal]:
    """`proposal` is the best state with the settings as found. The result is no worse."""
    if not found.adjustables.devices:
        return found, proposal
    best = _alternated(found, _Plan(found.adjustables.dials.found, found, proposal))
    others = list(_restarts(found, best))
    if others and (other := min(best, *others, key=partial(_score, found))) is not best:
        searched = best_state(other.scenario.task, found.options, other.proposal.mode)
        best = min(best, _alternated(found, other._replace(proposal=searched)), key=partial(_score, found))
    _, scenario, proposal = _settings_first(found, best)
    return scenario, replace(proposal, states_tried=None)


def _alternated(found: Scenario, plan: _Plan) -> _Plan:
    for round_ in range(_MOST_ROUNDS):
        progress.count("Choosing taps and shunts", round_, _MOST_ROUNDS)
        setting, scenario = _tuned(found, plan.scenario, plan.setting, mode := plan.proposal.mode)
        if (setting == plan.setting).all():
            break
        plan = _Plan(setting, scenario, best_state(scenario.task, scenario.options, mode))
        if (plan.proposal.mode == mode).all():
            break
    return plan


def _settings_first(found: Scenario, best: _Plan) -> _Plan:
    """Alternate again, from the setting that suits the nearest state which supplies all.

    A search that has met the limits by switching, or by shedding load, leaves the settings nothing to mend.
    """
    task, dark_mw = found.task, found.dark_mw(best.proposal.mode)
    supplying = nearest_radial(task, task.needs_supply)
    sheds = task.outage and dark_mw > found.dark_mw(supplying)
    if not sheds and (_has_other_aim(found) or not summary_of(found.grid, supplying).violation):
        return best
    setting, scenario = _tuned(found, best.scenario, best.setting, supplying)
    if (setting == best.setting).all():
        return best
    other = _alternated(found, _Plan(setting, scenario, best_state(scenario.task, found.options)))
    old, new, other_mw = _score(found, best), _score(found, other), found.dark_mw(other.proposal.mode)
    if other_mw == dark_mw and not _has_other_aim(found):
        return other if new < old else best
    harmless = not new.diverged and not new.above_ceiling and new.violation < old.violation + PER_VIOLATION
    return other if harmless and other_mw < dark_mw else best


def _has_other_aim(found: Scenario) -> bool:
    """Whether `_score` would not rank as the search does."""
    options = found.options
    return options.objective != "loss" or options.saving_share is not None or len(found.grid.risks.nodes) > 0


def _restarts(found: Scenario, best: _Plan) -> Iterator[_Plan]:
    """Quick alternations from the best setting and from random ones.

    They find the plans whose switches pay only with their settings.
    """
    task, options, dials = found.task, found.options, found.adjustables.dials
    if _has_other_aim(found) or task.outage or task.scanner or not task.topology.exchangeable:
        return
    rng, quick = np.random.default_rng(options.seed), replace(options, effort="fast")
    count = int(_RESTARTS[options.effort] * min(_NODE_STEPS_FOR_ALL_RESTARTS / task.grid.steps.demand_pu.size, 1))
    starts = [best.setting, *(rng.integers(dials.choices) for _ in range(count))]
    unchecked, seen = replace(task.grid.steps, checked=np.zeros_like(task.grid.steps.checked)), set[bytes]()
    seen.add(best.proposal.mode.tobytes())
    for restart, start in enumerate(starts):
        progress.count("Trying other settings", restart, len(starts))
        own = found.with_settings(setting := start).task
        # Another setting may keep the limits that this one breaks, so they do not steer the first search.
        mode = best_state(replace(own, grid=own.grid.with_steps(unchecked)), quick).mode
        for _ in range(_ROUNDS_PER_RESTART):
            if mode.tobytes() in seen:
                break
            seen.add(mode.tobytes())
            tuner = Tuner(without_hopeless_bands(found.grid).grid, dials, mode, quick)
            scenario = found.with_settings(setting := tuner.descend(min(setting, best.setting, key=tuner.score)))
            yield (plan := _Plan(setting, scenario, best_state(scenario.task, quick, mode)))
            mode = plan.proposal.mode


def _score(found: Scenario, plan: _Plan) -> Score:
    grid, mode = without_hopeless_bands(found.grid).grid, plan.proposal.mode
    grid = _guarding(found, grid, _gravest_steps(plan.scenario, mode))
    score = Tuner(grid, found.adjustables.dials, mode, found.options).score(plan.setting)
    price_pu = max(found.options.operation_cost_kw / 1e3, NEGLIGIBLE * abs(score.cost_pu))
    return score._replace(cost_pu=score.cost_pu + price_pu * grid.operations_of(mode))


def _tuned(found: Scenario, scenario: Scenario, setting: Ints, mode: Modes) -> tuple[Ints, Scenario]:
    """The best setting for `mode`, and its scenario. `scenario` has `setting`."""
    grid, critical = without_hopeless_bands(found.grid).grid, np.zeros(0, np.int64)
    for _ in range(_MOST_SCANS):
        gravest = _gravest_steps(scenario, mode)
        if len(critical) and np.isin(gravest, critical).all():
            break
        critical = np.union1d(critical, gravest)
        tuned = Tuner(_guarding(found, grid, critical), found.adjustables.dials, mode, found.options).best(setting)
        if (tuned == setting).all():
            break
        setting, scenario = tuned, found.with_settings(tuned)
        if not found.task.scanner:
            break
    return setting, scenario


def _gravest_steps(scenario: Scenario, mode: Modes) -> Ints:
    """Those with the extremes too, as a setting will take the voltage up to its limit."""
    if (scanner := scenario.task.scanner) is None:
        return np.zeros(0, np.int64)
    with threads(scenario.options.threads) as pool:
        scan = scanner.scan(mode, pool)
    return np.union1d(scan.extreme_steps, scan.worst_steps[:_STEPS_PER_SCAN])


def _guarding(found: Scenario, grid: Grid, critical: Ints) -> Grid:
    scanner = found.task.scanner
    return grid.with_steps(scanner.series.guarding(grid.steps, critical)) if scanner else grid
