"""From a checked plan to the record of findings."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from reconfig.adapter.columns import in_service
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.select import with_mrids
from reconfig.adapter.switching import switching_between
from reconfig.adapter.verification import tables
from reconfig.engines.balanced.engine import CheckedPlan
from reconfig.findings import Bound, Certificate, Energy, Findings
from reconfig.grid.flow.resistive import resistive_loss_kw
from reconfig.grid.model import CLOSED, Grid
from reconfig.pipeline.assumptions import new_violations, plain_options, reliability_assumptions, unchecked
from reconfig.pipeline.confirm import Confirmed
from reconfig.pipeline.limit_notes import limits_in_force
from reconfig.pipeline.verdict import notes_of, status_of
from reconfig.planning.curve import Savings
from reconfig.planning.fault_levels import fault_levels
from reconfig.planning.feeders import reliability_tables
from reconfig.planning.order import switching_order, verified_order
from reconfig.planning.other_loads import may_break_limits, operating_points
from reconfig.planning.prices import prices
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.restoration.dark import as_radial
from reconfig.support.arrays import Complexes, Modes
from reconfig.thresholds import MOST_OPERATIONS_TO_SHORTEN


def findings_of(
    scenario: Scenario,
    proposal: Proposal,
    confirmed: Confirmed,
    certificate: Certificate | None,
    seconds: Mapping[str, float],
) -> Findings:
    plan, limits = confirmed.plan, (*limits_in_force(scenario, confirmed.plan), *reliability_assumptions(scenario))
    grid, options, cautions = scenario.grid, scenario.options, scenario.cautions
    switching = with_mrids(scenario.before, switching_between(scenario.before, plan.net))
    cells, substations = tables.cells_and_substations(scenario, plan.mode, plan.after.dark)
    vm_pu = abs(proposal.state.voltage_pu[: len(grid.nodes), : len(grid.steps.weight)])
    isolating, flow = len(scenario.isolation), proposal.searcher.flow
    final = as_radial(flow.grid, flow.topology, plan.mode)
    savings = Savings(flow.grid, proposal.nearest, final, options, isolating, plan.loss_kw_before)
    points = operating_points(scenario, plan.mode) if may_break_limits(scenario, plan.mode) else None
    warnings = () if points is None else new_violations(points)
    return Findings(
        status=status_of(scenario, proposal, confirmed, certificate, len(switching)),
        net=scenario.baseline.as_given(plan.net),
        net_before=scenario.baseline.as_given(scenario.before),
        before=plan.before.figures if plan.before else None,
        after=plan.after.figures,
        switching=switching,
        cells=cells,
        substations=substations,
        transmission_flows=tables.transmission_flows(scenario.before, plan.net, scenario.transmission),
        violations=plan.after.violations,
        unsupplied=tables.unsupplied(scenario, plan.after.dark),
        interrupted_mw=scenario.interrupted_mw(scenario.task.cut_off) if options.outage else 0.0,
        restored_mw=_restored_mw(scenario, plan) if options.outage else None,
        stages=pd.DataFrame(_stages(scenario, proposal, plan), columns=["stage", "loss_kw", "source"]),
        seconds=seconds,
        notes=(*notes_of(scenario, proposal, confirmed), *warnings, *limits, *cautions),
        energy=_energy(scenario, plan),
        certificate=certificate,
        _cautions=tuple(cautions),
        _limits=limits,
        _bound=partial(_bound, grid, plan.mode, grid.steps.demand_pu.conj() / vm_pu),
        _prices=partial(prices, scenario, plan.mode),
        _found_meshed=scenario.topology.loops(grid.found == CLOSED) > 0,
        _curve=savings.curve,
        _short_plan=savings.short_plan if _may_shorten(scenario, plan, len(switching)) else None,
        _reliability=partial(reliability_tables, scenario, plan.mode, plan.net),
        _fault_levels=partial(fault_levels, scenario, plan.mode, plan.net),
        _unchecked=tuple(unchecked(scenario, plan)),
        _operating_points=partial(operating_points, scenario, plan.mode) if points is None else points.copy,
        reliability_estimated=bool(scenario.failures.defaults_used),
        options=plain_options(options),
        _order=partial(switching_order, scenario, plan.mode),
        _verify_order=partial(verified_order, scenario),
    )


def _may_shorten(scenario: Scenario, plan: CheckedPlan, operations: int) -> bool:
    if operations > MOST_OPERATIONS_TO_SHORTEN:
        return False
    options, saves = scenario.options, plan.after.figures.loss_kw < plan.loss_kw_before
    return saves and not options.outage and not {"objective", "saving_share", "method"} & options.given.keys()


def _restored_mw(scenario: Scenario, plan: CheckedPlan) -> float:
    cut_off = np.append(scenario.task.cut_off, True)[scenario.mapped.node_of_bus] & scenario.supplied_as_found
    return float(scenario.found.consumption_mw[cut_off & ~plan.after.dark & in_service(plan.net.bus)].sum())


def _stages(scenario: Scenario, proposal: Proposal, plan: CheckedPlan) -> Iterator[tuple[str, float, str]]:
    yield "as found", plan.loss_kw_before, "pandapower"
    if scenario.options.method == "paper":
        yield "transport cells", plan.after.figures.loss_kw, "pandapower"
        return
    if proposal.tree_loss_kw is not None:
        yield "transport cells", proposal.tree_loss_kw, "fast AC"
    yield (
        "best in each cell" if scenario.options.method == "transport" else "refined",
        plan.after.figures.loss_kw,
        "pandapower",
    )


def _energy(scenario: Scenario, plan: CheckedPlan) -> Energy | None:
    if scenario.profiles is None:
        return None
    hours, price = float(scenario.profiles.hours.sum()), scenario.options.price_per_mwh
    before_mwh, after_mwh = plan.loss_kw_before * hours / 1e3, plan.after.figures.loss_kw * hours / 1e3
    return Energy(
        steps=len(scenario.profiles.hours),
        hours=hours,
        loss_mwh_before=before_mwh,
        loss_mwh_after=after_mwh,
        saved_mwh=before_mwh - after_mwh,
        saved_money=None if price is None else price * (before_mwh - after_mwh),
        verified_steps=plan.after.steps,
        violating_steps=plan.after.violating_steps,
    )


def _bound(grid: Grid, mode: Modes, current_pu: Complexes) -> Bound:
    return Bound(
        result_kw=resistive_loss_kw(grid, mode == CLOSED, current_pu),
        all_closed_kw=resistive_loss_kw(grid, mode >= CLOSED, current_pu),
    )
