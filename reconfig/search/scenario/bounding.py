"""The lower bound on the loss of a scenario: by enumeration, or by branch and price."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reconfig.adapter.columns import in_service
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.validation.faults import place
from reconfig.certificate.problem.obstacles import Ending, Kind, NotCoveredError
from reconfig.grid.flow.meshed import live_nodes, summary_of
from reconfig.records import OPTIMAL_GAP
from reconfig.search.arrays.effort import budget_of
from reconfig.search.arrays.enumeration import best_of_all_states
from reconfig.search.arrays.operations.pruning import NEGLIGIBLE
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.shortlist import DISAGREEMENT, EXACT, ROUNDING_KW, Candidate, CheckedPlan, LowerBound
from reconfig.support.arrays import Modes
from reconfig.support.threads import threads

_WORK = {"fast": 1.5e9, "normal": 1.5e10, "thorough": 1.5e11}
"""For branch and price. A unit takes a few nanoseconds."""
_ENUMERATION = {"fast": 2e6, "normal": 3e7, "thorough": 3e8}
"""Where that does not apply: the most nodes times steps times states for which every state is solved."""
_TOLERANCE = 0.95 * OPTIMAL_GAP
_MOST_CHECKED = 3
_SAYS_NOTHING = 0.5
"""A bound with a wider gap to the best state known is not shown."""

_MOVING_TAPS = (
    "The proof does not cover taps that move, as under run_control or tap_band, nor could every state be solved."
)
_OBSTACLES: dict[Kind, str] = {
    "held_voltage": "a generator holds the voltage there, and switching can change what supplies it",
    "voltage_dependence": "the load there follows the voltage",
    "negative_shunt": "a shunt there has a negative conductance",
    "negative_impedance": "the resistance or iron loss is negative, or the reactance on a feeder",
    "loop": "part of a loop that no switch opens, on a feeder",
    "no_resistance": "reactance without resistance, so that nothing bounds the rise in voltage",
}
_ENDINGS: dict[Ending, str] = {
    "complete": "The gap is that of the proof's own model, so more effort would not close it.",
    "work": "The proof spent all the work of this effort; a higher effort may narrow the gap.",
    "stalled": "The proof stopped when its bound no longer rose, as too many feeder layouts lose nearly the same.",
    "paths": "The grid has too many loops for the proof to follow each feeder. Locking switches would narrow the gap.",
}


def lower_bound(scenario: Scenario, proposal: Proposal, plan: CheckedPlan) -> LowerBound | str:
    found = _refusal(scenario, plan) or _best_bound(scenario, proposal, plan)
    if isinstance(found, str):
        return found
    return replace(found, conditions=(*found.conditions, *_conditions(scenario, plan)))


def _adoptable(scenario: Scenario, better: list[Modes]) -> list[Candidate]:
    """Those of the states that the options let take the plan's place."""
    options = scenario.options
    # The check does not know that a standby generator is no way to save loss.
    if options.method != "refined" or options.saving_share is not None or scenario.grid.nodes["standby"].any():
        return []
    spare = np.inf if options.max_operations is None else options.max_operations - scenario.task.isolating
    states = (Candidate(mode, scenario.grid.operations_of(mode)) for mode in better)
    return [state for state in states if state.operations <= spare][:_MOST_CHECKED]


def _best_bound(scenario: Scenario, proposal: Proposal, plan: CheckedPlan) -> LowerBound | str:
    """By enumeration if that is quick; else by branch and price, and by a longer enumeration if that leaves a gap."""
    if proposal.states_tried and (listed := _by_enumeration(scenario, proposal, plan)):
        return listed
    if scenario.grid.regulated:
        return _by_enumeration(scenario, proposal, plan) or _MOVING_TAPS
    try:
        found = _by_branch_and_price(scenario, plan)
    except NotCoveredError as error:
        found = _named(scenario, error)
    if isinstance(found, str):
        return _by_enumeration(scenario, proposal, plan) or found
    if found.loss_kw >= (1 - OPTIMAL_GAP) * plan.loss_kw:
        return found
    listed = _by_enumeration(scenario, proposal, plan)
    return listed if listed and listed.loss_kw > found.loss_kw else found


def _refusal(scenario: Scenario, plan: CheckedPlan) -> str | None:
    """Why a bound on the loss in the arrays would be none on the loss in pandapower."""
    if scenario.options.adjust and scenario.adjustables.devices:
        return "The proof does not cover the choice of taps and shunt steps (adjust)."
    if scenario.approximated:
        return f"The proof does not cover this equipment: {', '.join(scenario.approximated)}."
    if (scan_error := plan.solved.scan_error) is not None:
        return None if abs(scan_error) <= EXACT else DISAGREEMENT
    error_kw = summary_of(scenario.grid, plan.mode).loss_kw - plan.loss_kw
    return None if abs(error_kw) <= EXACT * abs(plan.loss_kw) + ROUNDING_KW else DISAGREEMENT


def _by_branch_and_price(scenario: Scenario, plan: CheckedPlan) -> LowerBound | str:
    from reconfig.certificate.proof import prove  # Only a run that proves loads these kernels.

    task, options = scenario.task, scenario.options
    required, loss_kw = task.needs_supply & live_nodes(task.grid, plan.mode), plan.loss_kw
    proof = prove(task.grid, task.topology, required, plan.mode, loss_kw, _TOLERANCE, _WORK[options.effort])
    if proof.gap > _SAYS_NOTHING:
        return f"The best bound was below half of the loss, which says nothing. {_ENDINGS[proof.ending]}"
    conditions = ["The bound holds whether or not a state keeps the limits and the budget of operations."]
    if proof.gap > OPTIMAL_GAP:
        conditions.append(_ENDINGS[proof.ending])
    if len(task.grid.steps.weight) > 1:
        conditions.append("It is that of the mean load, so it leaves out the loss that the load's variation adds.")
    return LowerBound(proof.lower_bound_kw, _adoptable(scenario, proof.better), tuple(conditions))


def _by_enumeration(scenario: Scenario, proposal: Proposal, plan: CheckedPlan) -> LowerBound | None:
    """None if there are too many states, or if anything but the loss ranks the best of them."""
    task, options, searcher = scenario.task, scenario.options, replace(proposal.searcher, operation_cost_pu=0.0)
    sheds = (task.needs_supply & ~live_nodes(task.grid, plan.mode)).any()
    if (
        sheds
        or task.approximates_risks
        or task.scanner
        or task.grid.nodes["standby"].any()
        or plan.solved.figures.violations
    ):
        return None
    work = max(_ENUMERATION[options.effort], budget_of(options.effort, searcher.flow).enumerate_to_shed)
    with threads(options.threads) as pool:
        if (listed := best_of_all_states(searcher, proposal.state, work, pool)) is None:
            return None
    mode, states = listed
    best = summary_of(task.grid, mode)
    if best.violation or not best.converged:
        return None
    better = [mode] if best.loss_kw < (1 - NEGLIGIBLE) * plan.loss_kw else []
    condition = f"The bound holds for the states that keep the limits and the budget; all {states:,} were solved."
    return LowerBound(best.loss_kw - NEGLIGIBLE * abs(best.loss_kw), _adoptable(scenario, better), (condition,))


def _conditions(scenario: Scenario, plan: CheckedPlan) -> Iterator[str]:
    if scenario.options.outage or (scenario.task.needs_supply & ~live_nodes(scenario.grid, plan.mode)).any():
        yield "It covers the states that supply at least the customers whom this one supplies."
    if (in_service(scenario.net.bus) & (scenario.mapped.node_of_bus < 0) & ~scenario.supplied_as_found).any():
        yield "Buses that are dead and empty as found stay off, unless they lie on a loop."
    if scenario.grid.regulated:
        yield "Loads, generation and source voltages are as given. In each state the controllers move the taps."
    else:
        yield (
            "Loads, generation, taps and source voltages are as given, and only the switches that may be operated move."
        )


def _named(scenario: Scenario, error: NotCoveredError) -> str:
    net, mapped, places = scenario.net, scenario.mapped, []
    if error.nodes is not None:
        places.append(place("bus", net.bus.index[np.isin(mapped.node_of_bus, error.nodes)]))
    if error.edges is not None:
        for table in np.unique(mapped.table_of_edge[error.edges]):
            rows = np.unique(mapped.row_of_edge[error.edges][mapped.table_of_edge[error.edges] == table])
            places.append(place(TABLES[table], net[TABLES[table]].index[rows]))
    return f"{'; '.join(places)}: {_OBSTACLES[error.kind]}. That is not covered, nor could every state be solved."
