"""Switches and settings together: each is searched in turn with the other held, until neither changes."""

from dataclasses import replace

import numpy as np

from reconfig.adapter.model.scenario import Scenario
from reconfig.grid.flow.meshed import summary_of
from reconfig.grid.model import Grid
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.search import best_state
from reconfig.search.arrays.tuning import Tuner
from reconfig.search.arrays.unmeetable import without_hopeless_bands
from reconfig.support import progress
from reconfig.support.arrays import Ints, Modes
from reconfig.support.threads import threads

_MOST_ROUNDS = 5
_MOST_SCANS, _STEPS_PER_SCAN = 6, 4
"""With many steps, a setting is tried in all of them, and chosen again with the gravest added."""


def with_best_settings(found: Scenario, proposal: Proposal) -> tuple[Scenario, Proposal]:
    """`proposal` is the best state with the settings as found. No round makes it worse."""
    scenario, setting = found, found.adjustables.dials.found
    for round_ in range(_MOST_ROUNDS if len(setting) else 0):
        progress.count("Choosing taps and shunts", round_, _MOST_ROUNDS)
        tuned, adjusted = _tuned(found, scenario, setting, proposal.mode)
        if (tuned == setting).all():
            break
        scenario, setting, mode = adjusted, tuned, proposal.mode
        proposal = best_state(scenario.task, scenario.options, mode)
        if (proposal.mode == mode).all():
            break
    if scenario.unadjusted:
        early, late = summary_of(scenario.mapped.grid, found.grid.found), summary_of(found.mapped.grid, proposal.mode)
        scenario = replace(scenario, settings_last=late.violation < early.violation)
    return scenario, replace(proposal, states_tried=None if len(setting) else proposal.states_tried)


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
