"""The search and the check in turn, until they agree or the check has settled what the search cannot see."""

from dataclasses import dataclass, replace

import numpy as np

from reconfig.adapter.columns import numbers
from reconfig.adapter.model.fault_model import fault_model_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.verification.short_circuit import missing_data, solved
from reconfig.adapter.verification.tables import elements_of
from reconfig.engines.balanced.engine import CheckedPlan, Checker
from reconfig.errors import ConvergenceError, InputError
from reconfig.grid.flow.meshed import live_nodes, summary_of
from reconfig.grid.flow.radial import converged, loss_kw
from reconfig.grid.model import CLOSED
from reconfig.grid.task import nearest_radial
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.search import best_state, runners_up

AGREEMENT = 1e-4
"""The share of the loss by which the search's load flow may differ from pandapower's without that mattering."""
EXACT = 1e-5
"""The same in a proof."""
_SAME_KW = 1e-6
_RUNNERS_UP, _MOST_ROUNDS = 4, 4
"""Where the search is not exact: the further states checked in each round, and the rounds. Each takes a load flow."""


@dataclass(frozen=True)
class Confirmed:
    plan: CheckedPlan
    search_error: float
    """The share by which the search's loss is off: for the plan, or for its first proposal if that is more."""


def propose(scenario: Scenario) -> tuple[Scenario, Proposal]:
    """The search's best state, and its scenario: without ratings it cannot meet, and with reserves it has to use."""
    scenario = with_fault_model(scenario)
    proposal = best_state(scenario.task, scenario.options)
    if len(proposal.unmeetable_sources):
        scenario = scenario.without_ratings(proposal.unmeetable_sources)
        proposal = best_state(scenario.task, scenario.options)
    dark_mw = _dark_mw(scenario, proposal) if scenario.options.outage else 0.0
    if dark_mw and any(rows.any() for rows in scenario.in_reserve.values()):
        wider = scenario.using_reserve()
        if _dark_mw(wider, other := best_state(wider.task, wider.options)) < dark_mw:
            return wider, other
    return scenario, proposal


def with_fault_model(scenario: Scenario) -> Scenario:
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


def _dark_mw(scenario: Scenario, proposal: Proposal) -> float:
    return float(scenario.task.load_mw[~live_nodes(scenario.grid, proposal.mode)].sum())


def confirm(scenario: Scenario, proposal: Proposal) -> Confirmed:
    checker, not_pursued = Checker(scenario), elements_of(scenario, proposal.not_pursued)
    first = checker.check(proposal.mode)
    error = _error(scenario, loss_kw(proposal.state), first)
    plans = {proposal.mode.tobytes(): first}
    if (
        scenario.options.method == "refined"
        and converged(proposal.state)
        and (scenario.approximated or abs(error) > AGREEMENT)
    ):
        following = scenario
        for _ in range(_MOST_ROUNDS):
            modes = (proposal.mode, *runners_up(following.task, proposal, _RUNNERS_UP))
            if not (new := {mode.tobytes(): mode for mode in modes if mode.tobytes() not in plans}):
                break
            plans |= {key: checker.check(mode) for key, mode in new.items()}
            if (leader := checker.best(list(plans.values()), not_pursued)) is None:
                break
            following = scenario.following(leader.net)
            proposal = best_state(following.task, scenario.options)
    if (plan := checker.best(list(plans.values()), not_pursued)) is None:
        raise ConvergenceError(f"No switch state found has a convergent load flow{_likely_cause(scenario)}")
    if plan is not first:
        error = max(error, _error(scenario, summary_of(scenario.grid, plan.mode).loss_kw, plan), key=abs)
    return Confirmed(plan, error)


def whole_grid_is_transmission(scenario: Scenario) -> bool:
    """Whether a meshed grid is treated as distribution only because it has no bus below `transmission_kv`."""
    high = numbers(scenario.net.bus, "vn_kv") >= scenario.options.transmission_kv
    return bool(high.all() and scenario.topology.loops(scenario.grid.found == CLOSED))


def transmission_advice(scenario: Scenario) -> str:
    return (
        f"Every bus is at or above transmission_kv ({scenario.options.transmission_kv:g} kV), so the whole grid is "
        "taken as distribution and made radial. To keep its upper levels meshed, as transmission, raise "
        "--transmission-kv (transmission_kv in Python) above the voltage of the levels that are run radially."
    )


def _likely_cause(scenario: Scenario) -> str:
    if whole_grid_is_transmission(scenario):
        return f". {transmission_advice(scenario)}"
    if len(scenario.before.res_bus) and scenario.topology.loops(scenario.grid.found == CLOSED):
        return ", though the meshed grid as found has one: it cannot carry this load radially."
    return "; check the loads and their units."


def _error(scenario: Scenario, fast_kw: float, plan: CheckedPlan | None) -> float:
    """Infinite if only one of the two load flows converges."""
    if plan is None:
        return np.inf
    if scenario.task.scanner:
        return plan.after.scan_error
    exact_kw = plan.after.figures.loss_kw
    if abs(fast_kw - exact_kw) <= _SAME_KW:
        return 0.0
    return float(np.nan_to_num((fast_kw - exact_kw) / max(abs(exact_kw), _SAME_KW), nan=np.inf))
