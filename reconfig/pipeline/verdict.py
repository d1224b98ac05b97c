"""The status of a checked plan, and the notes on it."""

from collections.abc import Iterator

import numpy as np

from reconfig.adapter.model.roles import DISCONNECTOR
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.validation.faults import place
from reconfig.engines.balanced.engine import CheckedPlan
from reconfig.findings import OPTIMAL_GAP, Certificate, Status
from reconfig.grid.model import CLOSED, reached, reached_downward
from reconfig.pipeline.confirm import AGREEMENT, EXACT, Confirmed, transmission_advice, whole_grid_is_transmission
from reconfig.pipeline.limit_notes import overdriven_generators, reserves_used, unmeetable_limits
from reconfig.search.arrays.proposal import Proposal
from reconfig.support.arrays import Bools


def status_of(
    scenario: Scenario, proposal: Proposal, confirmed: Confirmed, certificate: Certificate | None, operations: int
) -> Status:
    after = confirmed.plan.after.figures
    if after.violations:
        return "limits_broken"
    if after.unsupplied_mw > 0:
        return "load_unsupplied"
    if not operations and not scenario.topology.exchangeable:
        return "nothing_to_exchange"
    certified = certificate is not None and certificate.gap is not None and certificate.gap <= OPTIMAL_GAP
    if certified or _proved(scenario, proposal, confirmed):
        return "optimal"
    if operations:
        return "improved" if after.loss_kw < confirmed.plan.loss_kw_before else "reconfigured"
    return "unchanged"


def notes_of(scenario: Scenario, proposal: Proposal, confirmed: Confirmed) -> Iterator[str]:
    yield from _on_the_grid(scenario, confirmed.plan)
    yield from _on_the_plan(scenario, confirmed.plan)
    yield from unmeetable_limits(scenario, proposal, confirmed.plan)
    yield from reserves_used(scenario, confirmed.plan)
    yield from overdriven_generators(confirmed.plan)
    yield from _on_the_search(scenario, proposal, confirmed)


def _on_the_grid(scenario: Scenario, plan: CheckedPlan) -> Iterator[str]:
    topology, before = scenario.topology, plan.before
    if before is None:
        yield "The load flow of the grid as found does not converge."
    elif before.dark.any():
        yield f"As found, {before.dark.sum()} buses with {before.figures.unsupplied_mw:.3f} MW had no supply."
    if loops := topology.loops(scenario.grid.found == CLOSED):
        yield f"The grid arrived meshed, with {loops} loop(s) to open."
    if whole_grid_is_transmission(scenario):
        yield transmission_advice(scenario)
    if topology.fixed_loops:
        yield f"{topology.fixed_loops} loop(s) stay closed, because no operable switch opens them."
    if np.isnan(plan.after.figures.min_vm_pu):
        yield "The fault takes the last source with it, so no bus has supply."
    elif not topology.exchangeable:
        hint = " If only the ties have switches, try --switchable all." * scenario.permissions.more_with_all
        yield "Nothing can be exchanged: no other radial state can be reached." + hint


def _on_the_plan(scenario: Scenario, plan: CheckedPlan) -> Iterator[str]:
    options, after, net = scenario.options, plan.after, scenario.net
    if after.figures.loss_kw > plan.loss_kw_before and not options.outage:
        ranked = " and limits" if options.objective == "loss" else f", limits and {options.objective}"
        yield (
            "The trees in these cells are worse than the grid as found; the default method refines them."
            if options.method != "refined"
            else f"The loss is higher than as found, since radiality, supply{ranked} rank before it."
        )
    operated = (net.switch["closed"] != plan.net.switch["closed"]).to_numpy()
    if (rows := operated & (scenario.roles.device == DISCONNECTOR)).any():
        yield (
            f"{place('switch', net.switch.index[rows])}: the plan operates a disconnector, which cannot break or make "
            "load current. The switching order marks that step; have it done without load."
        )
    if after.violations["quantity"].isin(("saifi", "saidi")).any():
        yield "No switch state found meets the limit on interruptions; this one comes nearest."
    if len(buses := after.violations["index"][after.violations["quantity"] == "fault_ka"]):
        yield f"{place('bus', buses)}: no switch state found gives every bus the least fault current; these fall short."
    if (rows := operated & scenario.roles.coupler & ~scenario.permissions.named).any():
        yield f"{place('switch', net.switch.index[rows])}: a busbar coupler is operated to restore supply."
    yield from _on_supply(scenario, plan)
    if scenario.profiles and scenario.profiles.many and after.figures.violations:
        steps, hours = list(after.violating_steps), scenario.profiles.hours
        yield (
            f"Limits are broken in {len(steps):,} of {len(hours):,} steps, for {hours[steps].sum():,.6g} hours. "
            "The violations listed are those of the verified steps, in which they are gravest."
        )


def _on_supply(scenario: Scenario, plan: CheckedPlan) -> Iterator[str]:
    task, mapped, grid, dark = scenario.task, scenario.mapped, scenario.grid, plan.after.dark

    def buses(nodes: Bools) -> Bools:
        return np.asarray(np.append(nodes, False)[mapped.node_of_bus])

    def about(rows: Bools) -> str:
        return place("bus", scenario.net.bus.index[rows])

    if (rows := dark & buses(task.needs_supply & ~task.reachable)).any():
        yield (
            f"{about(rows)}: supply could come only upward through a transformer, from a lower voltage level. "
            "To allow that, pass --allow-upward-supply (allow_upward_supply=True in Python)."
        )
    if (rows := dark & buses(task.needs_supply & ~task.cut_off)).any():
        shed_mw = mapped.consumption_mw[rows].sum()
        yield f"{about(rows)}: {shed_mw:.3f} MW that the loops kept supplied is shed, as no radial state can carry it."
    if (rows := dark & buses(mapped.is_equipped & ~task.needs_supply & task.reachable)).any():
        yield f"{about(rows)}: the generation there stays disconnected, as no customer depends on it."
    (first, second), closed = grid.ends, plan.mode == CLOSED
    if grid.nodes["standby"].any():
        on_standby = buses(reached(len(grid.nodes), first[closed], second[closed], grid.nodes["standby"]))
        if (rows := on_standby & buses(task.cut_off)).any():
            yield f"{about(rows)}: supplied by a standby generator, as an island."
    if (mapped.steps_down != grid.edges["downward"]).any():
        downward = reached_downward(first[closed], second[closed], mapped.steps_down[closed], grid.slack)
        if (rows := ~dark & buses(~downward)).any():
            yield f"{about(rows)}: the only supply comes upward through a transformer, from a lower voltage level."


def _on_the_search(scenario: Scenario, proposal: Proposal, confirmed: Confirmed) -> Iterator[str]:
    if scenario.options.method == "transport" and confirmed.plan.after.figures.violations:
        yield "No bus may leave its cell under this method; the default method may find a state within the limits."
    if not proposal.transport_converged:
        yield "The transport stage did not converge; its cells are those of the best prices that it reached."
    if abs(error := confirmed.search_error) > AGREEMENT:
        how = f"on the loss by {100 * abs(error):.3g} %" if np.isfinite(error) else "on whether a state has a load flow"
        yield (
            f"The search's load flow and pandapower's disagree {how}. The figures here are pandapower's, "
            "but the search may have missed a better state."
        )
    if _proved(scenario, proposal, confirmed):
        yield f"No allowed radial state is better by more than 0.01 %: all {proposal.states_tried:,} were solved."


def _proved(scenario: Scenario, proposal: Proposal, confirmed: Confirmed) -> bool:
    """Every state was solved, by a model that is exact here and that pandapower confirms on the best."""
    exact = abs(confirmed.search_error) <= EXACT and not scenario.approximated and not scenario.task.approximates_risks
    return bool(proposal.states_tried) and exact and not confirmed.plan.after.figures.violations
