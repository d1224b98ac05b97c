"""From a confirmed plan to the findings."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from reconfig.adapter.copies import copy_of
from reconfig.adapter.select import with_mrids
from reconfig.adapter.switching import STATE_COLUMNS
from reconfig.engines.engine import Engine
from reconfig.files.tables.findings import in_own_names
from reconfig.pipeline import tables
from reconfig.pipeline.assumptions import limits_in_force, plain_options, unchecked
from reconfig.pipeline.confirm import Confirmed
from reconfig.pipeline.findings import Findings
from reconfig.pipeline.names import cautions_of
from reconfig.pipeline.notes import at_other_loads, is_proved, loss_kw_before, notes_of
from reconfig.planning.other_loads import may_break_limits, operating_points
from reconfig.records import OPTIMAL_GAP, Energy, Status
from reconfig.search.shortlist import CheckedPlan, Shortlist


def explain(
    shortlist: Shortlist, confirmed: Confirmed, seconds: Mapping[str, float], *, searched: bool = True
) -> Findings:
    """Unless `searched`, the plan was given, and nothing is said about why it was chosen."""
    engine, plan = shortlist.engine, confirmed.plan
    before, after, operations = engine.as_found, plan.solved, engine.operations(plan.mode)
    cells, substations = tables.cells_and_substations(engine, plan)
    points = operating_points(engine, plan.mode) if may_break_limits(engine, plan.mode) else None
    limits = in_own_names((limits_in_force(engine, after.figures), *engine.assumptions()), engine.before)
    notes = (
        *notes_of(shortlist, confirmed, operations, searched=searched),
        *(() if points is None else at_other_loads(points, engine)),
    )
    restored_mw = (
        float(np.maximum(engine.cut_off_mw - after.interrupted_mw, 0).sum()) if engine.options.outage else None
    )
    return Findings(
        status=_status(shortlist, confirmed, len(operations) + (0 if after.settings is None else len(after.settings))),
        net=engine.as_given(copy_of(after.net) if after is before else after.net),
        net_before=engine.as_given(engine.before),
        before=before.figures if before else None,
        after=after.figures,
        switching=with_mrids(engine.before, _by_element(operations)),
        settings=tables.no_settings() if after.settings is None else after.settings,
        cells=cells,
        substations=substations,
        transmission_flows=tables.transmission_flows(engine.before, after.net, engine.transmission),
        violations=after.violations,
        unsupplied=tables.unsupplied(after),
        interrupted_mw=float(engine.cut_off_mw.sum()) if engine.options.outage else 0.0,
        restored_mw=restored_mw,
        stages=pd.DataFrame(_stages(shortlist, plan), columns=["stage", "loss_kw", "source"]),
        seconds=seconds,
        notes=(*in_own_names(notes, engine.before), *limits, *cautions_of(engine)),
        energy=_energy(engine, plan),
        certificate=confirmed.certificate,
        options=plain_options(engine.options),
        reliability_estimated=bool(engine.exposure.estimated),
        _engine=engine,
        _plan=plan,
        _shortcuts=None if confirmed.refused else shortlist.shortcuts(plan),
        _limits=limits,
        _unchecked=tuple(unchecked(engine, after.figures)),
        _known_points=points,
        _worse=after.worse,
        _searched=searched,
    )


def _status(shortlist: Shortlist, confirmed: Confirmed, operations: int) -> Status:
    after, certificate = confirmed.plan.solved.figures, confirmed.certificate
    if after.violations:
        return "limits_broken"
    if after.unsupplied_mw > 0:
        return "load_unsupplied"
    if not operations and shortlist.only_state and not confirmed.refused:
        return "nothing_to_exchange"
    certified = certificate is not None and certificate.gap is not None and certificate.gap <= OPTIMAL_GAP
    if certified or is_proved(shortlist, confirmed):
        return "optimal"
    if operations:
        return "improved" if after.loss_kw < loss_kw_before(shortlist.engine) else "reconfigured"
    return "unchanged"


def _by_element(operations: pd.DataFrame) -> pd.DataFrame:
    """In the order of the network's tables and of their indices."""
    table = operations["element"].map(list(STATE_COLUMNS).index)
    ordered = operations.iloc[np.lexsort((operations["index"], table))]
    return ordered[["element", "index", "name", "action"]].reset_index(drop=True)


def _stages(shortlist: Shortlist, plan: CheckedPlan) -> Iterator[tuple[str, float, str]]:
    yield "as found", loss_kw_before(shortlist.engine), shortlist.engine.name
    for later, (stage, loss_kw) in enumerate(shortlist.stages):  # Scripts find the first by its source.
        yield stage, loss_kw, "fast AC, continued" if later else "fast AC"
    yield shortlist.last_stage, plan.loss_kw, shortlist.engine.name


def _energy(engine: Engine, plan: CheckedPlan) -> Energy | None:
    if engine.hours is None:
        return None
    hours, price = float(engine.hours.sum()), engine.options.price_per_mwh
    before_mwh, after_mwh = loss_kw_before(engine) * hours / 1e3, plan.loss_kw * hours / 1e3
    return Energy(
        steps=len(engine.hours),
        hours=hours,
        loss_mwh_before=before_mwh,
        loss_mwh_after=after_mwh,
        saved_mwh=before_mwh - after_mwh,
        saved_money=None if price is None else price * (before_mwh - after_mwh),
        verified_steps=plan.solved.steps,
        violating_steps=plan.solved.violating_steps,
    )
