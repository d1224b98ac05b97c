"""What a planner should know about the grid, the plan and the search."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig.adapter.validation.faults import place
from reconfig.engines.engine import Engine
from reconfig.engines.states import Solved
from reconfig.pipeline.confirm import Confirmed
from reconfig.pipeline.names import by_name
from reconfig.search.ranking import limit_keys
from reconfig.search.shortlist import Shortlist, agreement
from reconfig.support.words import listed, span

_LIMITS = {
    "low": "voltage (min_vm_pu {})",
    "high": "voltage (max_vm_pu {})",
    "loading_percent": "loading (max_loading_percent {})",
    "unbalance_percent": "voltage unbalance (max_unbalance {})",
    "i_ka": "current (in_ka {})",
    "p_mw": "output (max_p_mw {})",
}
"""By quantity, or by the side of a voltage."""


def notes_of(shortlist: Shortlist, confirmed: Confirmed, operations: pd.DataFrame, *, searched: bool) -> Iterator[str]:
    engine, plan = shortlist.engine, confirmed.plan
    yield from _on_the_grid(shortlist, confirmed, searched=searched)
    yield from _on_the_loss(engine, plan.solved, searched=searched)
    if len(rows := operations[operations["device"] == "disconnector"]):
        yield (
            f"{_named(engine, rows)}: the plan operates a disconnector, which cannot break or make load current. The "
            "switching order marks that step; have it done without load."
        )
    yield from engine.remarks(plan.mode, plan.solved)
    yield from _on_the_limits(shortlist, plan.solved, searched=searched)
    yield from shortlist.notes(plan)
    if abs(error := confirmed.search_error) > agreement(engine):
        how = f"on the loss by {100 * abs(error):.3g} %" if np.isfinite(error) else "on whether a state has a load flow"
        yield (
            f"The search's load flow and the check disagree {how}. The figures here are the check's, by "
            f"{engine.name}, but the search may have missed a better state."
        )
    if is_proved(shortlist, confirmed):
        yield f"No allowed radial state is better by more than 0.01 %: all {shortlist.proved_among:,} were solved."


def is_proved(shortlist: Shortlist, confirmed: Confirmed) -> bool:
    """Every state was solved, by a model that is exact here and that the engine confirms on the best."""
    exact = abs(confirmed.search_error) <= shortlist.exact_within and not confirmed.refused
    return bool(shortlist.proved_among) and exact and not confirmed.plan.solved.figures.violations


def loss_kw_before(engine: Engine) -> float:
    return engine.as_found.figures.loss_kw if engine.as_found else np.nan


def at_other_loads(points: pd.DataFrame, engine: Engine) -> Iterator[str]:
    for point in points[points["new_violations"] > 0].itertuples():
        yield (
            f'In the case "{point.case}" the plan breaks {point.new_violations:,} limit(s) that the state as found '
            f"holds; the worst is {by_name(point.worst_new, engine.before)}. To hold the limits there too, pass "
            "--enforce-study-cases."
        )


def _on_the_grid(shortlist: Shortlist, confirmed: Confirmed, *, searched: bool) -> Iterator[str]:
    engine, plan = shortlist.engine, confirmed.plan
    before, (loops, fixed), kept = engine.as_found, engine.loops_as_found, plan.candidate.loops
    if before is None:
        yield "The load flow of the grid as found does not converge."
    elif before.dark.any():
        yield f"As found, {before.dark.sum()} buses with {before.figures.unsupplied_mw:.3f} MW had no supply."
    if loops > kept:
        yield f"The grid arrived meshed, with {loops - kept} {engine.offers.loops} to open."
    if fixed:
        yield f"{fixed} {engine.offers.loops} stay closed, because no operable switch opens them."
    if kept and not searched:
        yield f"In this state the grid is meshed, with {kept} {engine.offers.loops} closed."
    elif kept and confirmed.refused:
        yield (
            f"The grid stays meshed, with {kept} {engine.offers.loops} closed: the best radial state found would "
            f"{' and '.join(confirmed.refused)}. It may be meshed by design."
        )
    elif kept:
        yield (
            f"The grid stays meshed, with {kept} {engine.offers.loops} closed: opening them would leave load dark, or "
            "feed a higher voltage level from a lower one."
        )
    elif confirmed.refused:
        yield f"No further switch is operated, as the best state found would {' and '.join(confirmed.refused)}."
    if engine.options.outage and (flaws := engine.flaws_of_outage(plan.solved.service)):
        yield f"Isolating the fault will {' and '.join(flaws)}, and this plan does not mend that."
    if plan.solved.dark.any() and not engine.has_source:
        yield "The fault takes the last source with it, so no bus has supply."
    elif shortlist.only_state and not confirmed.refused and not engine.options.adjust:
        hint = " If only the ties have switches, try --switchable all." * engine.more_with_all
        yield "Nothing can be exchanged: no other radial state can be reached." + hint


def _on_the_loss(engine: Engine, after: Solved, *, searched: bool) -> Iterator[str]:
    before, options = engine.as_found, engine.options
    if before is None or options.outage:
        return
    saved_kw, bought_kw = before.figures.loss_kw - after.figures.loss_kw, after.source_kw - before.source_kw
    if saved_kw < 0 and searched:
        ranked = " and limits" if options.objective == "loss" else f", limits and {options.objective}"
        yield (
            "The trees in these cells are worse than the grid as found; the default method refines them."
            if options.method != "refined"
            else f"The loss is higher than as found, since radiality, supply{ranked} rank before it."
        )
    elif saved_kw > 0 and bought_kw > -saved_kw / 2 and (after.dark == before.dark).all():
        yield (
            f"The loss falls by {saved_kw:,.1f} kW, but the power from the sources changes by {bought_kw:+,.1f} kW, "
            "since loads draw more at a better voltage."
        )


def _on_the_limits(shortlist: Shortlist, after: Solved, *, searched: bool) -> Iterator[str]:
    engine, rows = shortlist.engine, after.violations
    if rows.empty:
        return
    if searched and rows["quantity"].isin(("saifi", "saidi")).any():
        yield "No switch state found meets the limit on interruptions; this one comes nearest."
    if searched and len(short := rows[rows["quantity"] == "fault_ka"]):
        buses = _named(engine, short)
        yield f"{buses}: no switch state found gives every bus the least fault current; these fall short."
    if engine.hours is not None and after.violating_steps and (after.scan_error is not None or engine.offers.per_phase):
        steps, hours = list(after.violating_steps), engine.hours
        yield (
            f"Limits are broken in {len(steps):,} of {len(hours):,} steps, for {hours[steps].sum():,.6g} hours. "
            "The violations listed are those of the verified steps, in which they are gravest."
        )
    tolerated = np.array([shortlist.unmeetable.get(key, np.nan) for key in limit_keys(rows)])
    side = np.where(rows["value"] < rows["limit"], "low", "high")
    rows = rows.assign(what=np.where(rows["quantity"] == "vm_pu", side, rows["quantity"]), eased=tolerated == 0)[
        ~np.isnan(tolerated)
    ]
    for (_, what, eased), group in rows.groupby(["element", "what", "eased"]):
        sequel = "and the plan eases the overload as far as it can" if eased else "so the plan does not chase it"
        limit = _LIMITS[what].format(span(group["limit"].to_numpy()))
        yield f"{_named(engine, group)}: the limit on {limit} {shortlist.why_unmeetable}, {sequel}."


def _named(engine: Engine, rows: pd.DataFrame) -> str:
    """Rows of one kind of element, as the user knows them."""
    element = rows["element"].iloc[0]
    if engine.offers.indices:
        return place(element, rows["index"].unique())
    return listed([f"{element} {name}" for name in rows["name"].unique()])
