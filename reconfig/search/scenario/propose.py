"""The best state of a scenario, whose limits the search may have to revise."""

from dataclasses import replace

from reconfig.adapter.model.fault_model import fault_model_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.verification.short_circuit import missing_data, solved
from reconfig.errors import InputError
from reconfig.grid.task import nearest_radial
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.search import best_state
from reconfig.search.scenario.alternate import with_best_settings


def propose(scenario: Scenario) -> tuple[Scenario, Proposal]:
    """The search's best state, and its scenario: with the best settings, if the options let it choose those."""
    if not scenario.options.adjust:
        return _best_switching(scenario)
    _ = scenario.adjustables  # It may refuse, which should not wait for a search.
    return with_best_settings(*_best_switching(scenario))


def _best_switching(scenario: Scenario) -> tuple[Scenario, Proposal]:
    """Its scenario is without ratings that it cannot meet, and with reserves that it has to use."""
    scenario = _with_fault_model(scenario)
    proposal = best_state(scenario.task, scenario.options)
    if len(proposal.unmeetable_sources):
        scenario = scenario.without_ratings(proposal.unmeetable_sources)
        proposal = best_state(scenario.task, scenario.options)
    dark_mw = scenario.dark_mw(proposal.mode) if scenario.options.outage else 0.0
    if dark_mw and any(rows.any() for rows in scenario.in_reserve.values()):
        wider = scenario.using_reserve()
        if wider.dark_mw((other := best_state(wider.task, wider.options)).mode) < dark_mw:
            return wider, other
    return scenario, proposal


def _with_fault_model(scenario: Scenario) -> Scenario:
    """Ready for a limit on the fault current, if there is one. pandapower's currents in one state give the model."""
    options = scenario.options
    if options.min_fault_ka is None:
        return scenario
    if missing := missing_data(scenario.net, options, "min"):
        raise InputError(" ".join(["min_fault_ka needs short-circuit data.", *missing]))
    results = solved(scenario.switched(nearest_radial(scenario.task, scenario.task.reachable)), options, "min")
    limited = ~scenario.roles.upstream[: len(scenario.net.bus)]
    return replace(
        scenario, fault_model=fault_model_of(scenario.net, scenario.branches, results, limited, options.min_fault_ka)
    )
