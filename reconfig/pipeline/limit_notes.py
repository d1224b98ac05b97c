"""What a result says about its limits: those in force, those absent, and those that no state meets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig.adapter.columns import in_service, numbers
from reconfig.adapter.limits import SOURCE_TABLES, is_source
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.results import source_outputs
from reconfig.adapter.validation.faults import place
from reconfig.adapter.verification.tables import elements_of
from reconfig.engines.balanced.engine import CheckedPlan
from reconfig.search.arrays.proposal import Proposal
from reconfig.support.arrays import Floats


def limits_in_force(scenario: Scenario, plan: CheckedPlan) -> Iterator[str]:
    limits, figures, buses = scenario.limits, plan.after.figures, in_service(scenario.net.bus)
    held, absent = [], []
    for values, bound, side, reached, option in (
        (limits.min_vm_pu[buses], "at least", "lower", f"the lowest is {figures.min_vm_pu:.4f} pu", "--vmin"),
        (limits.max_vm_pu[buses], "at most", "upper", f"the highest is {figures.max_vm_pu:.4f} pu", "--vmax"),
    ):
        given = values[(values > 0) & np.isfinite(values)]
        if len(given):
            where = "" if len(given) == len(values) else f" at {len(given):,} of {len(values):,} buses"
            held.append(f"voltage {bound} {_span(given)} pu{where}")
        elif not np.isnan(figures.min_vm_pu) and not scenario.options.ignore_limits:
            absent.append(f"no {side} voltage limit ({reached}; set one with {option})")
    if scenario.options.ignore_limits:
        absent.append("no limit on voltage, loading or sources, as ignore_limits is set")
    elif not np.isnan(figures.max_loading_percent):
        held.append(f"loading at most {_span(np.concatenate(list(limits.max_loading_percent.values())))} %")
    if rated := sum(int((np.minimum(limits.max_p_mw[t], limits.max_s_mva[t]) < np.inf).sum()) for t in SOURCE_TABLES):
        held.append(f"the rating of {rated:,} source{'s' * (rated > 1)}")
    if rated := int(np.isfinite(limits.max_switch_ka).sum()):
        held.append(f"the rated current of {rated:,} switch{'es' * (rated > 1)}")
    for name, most in zip(("SAIFI", "SAIDI"), scenario.most_indices, strict=False):
        held += [f"{name} at most {most:.5g}"] * bool(np.isfinite(most))
    if scenario.options.min_fault_ka is not None:
        held.append(f"a fault current of at least {scenario.options.min_fault_ka:g} kA")
    if scenario.options.enforce_study_cases:
        held.append(f"the same in {len(scenario.operating_points):,} study cases")
    yield f"Limits in force: {'; '.join(held) or 'none'}." + (f" There is {' and '.join(absent)}." if absent else "")
    for table in SOURCE_TABLES:
        if labels := [label for kind, label in limits.ratings_set_aside if kind == table]:
            yield (
                f"{place(table, labels)}: the rating (max_p_mw{' or sn_mva' * (table == 'gen')}) is exceeded as found "
                "and no state found meets it, so it is taken for a placeholder and set aside."
            )


def unmeetable_limits(scenario: Scenario, proposal: Proposal, plan: CheckedPlan) -> Iterator[str]:
    rows = plan.after.violations
    if rows.empty:
        return
    keys = pd.Series(list(zip(rows["element"], rows["index"], strict=True)), index=rows.index)
    voltage_limit = np.where(rows["value"] < rows["limit"], "min_vm_pu", "max_vm_pu")
    rows = rows.assign(
        column=np.where(rows["quantity"] == "vm_pu", voltage_limit, "max_loading_percent"),
        not_pursued=keys.isin(elements_of(scenario, proposal.not_pursued)),
    )[keys.isin(elements_of(scenario, proposal.unmeetable))]
    for (table, column, not_pursued), group in rows.groupby(["element", "column", "not_pursued"]):
        sequel = "so the plan does not chase it" if not_pursued else "and the plan eases the overload as far as it can"
        limit = f"{column} ({_span(group['limit'].to_numpy())})"
        yield f"{place(table, group['index'].unique())}: no switch state found meets {limit}, {sequel}."


def reserves_used(scenario: Scenario, plan: CheckedPlan) -> Iterator[str]:
    rows = plan.after.violations
    for table, in_reserve in scenario.in_reserve.items() if scenario.options.outage and len(rows) else ():
        used = (rows["element"] == table) & rows["index"].isin(scenario.net[table].index[in_reserve])
        if (used := used & (rows["value"] <= 100)).any():
            yield (
                f"{place(table, rows['index'][used].unique())}: loaded beyond max_loading_percent but within the "
                "rating, rather than leave load dark. That limit is taken as a reserve for the loss of the "
                "substation's other transformer; give --max-loading to hold one strictly."
            )


def overdriven_generators(plan: CheckedPlan) -> Iterator[str]:
    """pandapower lets a generator hold its voltage with any reactive power."""
    gen = plan.net.gen
    if not len(gen):
        return
    q_mvar = numbers(plan.net.res_gen.reindex(gen.index), "q_mvar")
    beyond = (q_mvar > numbers(gen, "max_q_mvar")) | (q_mvar < numbers(gen, "min_q_mvar"))
    beyond |= (source_outputs(plan.net, "gen")[1] > numbers(gen, "sn_mva")) & (numbers(gen, "sn_mva") > 0)
    if (beyond := beyond & in_service(gen) & ~is_source(plan.net, "gen")).any():
        yield (
            f"{place('gen', gen.index[beyond])}: holding the voltage in this state takes more than the generator's "
            "reactive limits or rating allow. Those are not enforced, so the real voltage will differ."
        )


def _span(values: Floats) -> str:
    return f"{values.min():g}" if values.min() == values.max() else f"{values.min():g} to {values.max():g}"
