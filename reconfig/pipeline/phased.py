"""The stages of a run that goes phase by phase: checker, search, check, findings. Both engines take this way."""

from collections.abc import Iterator, Mapping
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd

from reconfig.adapter.columns import names
from reconfig.adapter.model.scenario import scenario_of
from reconfig.adapter.select import with_mrids
from reconfig.adapter.validation.baseline import Baseline
from reconfig.adapter.verification import tables
from reconfig.engines.engine import Checked, PhaseChecker
from reconfig.engines.gauges import LOADING, UNBALANCE, VOLTAGE, Gauges
from reconfig.engines.opendss.engine import OpenDssChecker
from reconfig.engines.three_phase.engine import PandapowerChecker
from reconfig.errors import InputError
from reconfig.files.opendss.model import OpenDssModel
from reconfig.findings import FaultLevels, Figures, Findings
from reconfig.options import Options
from reconfig.pipeline import phase_notes
from reconfig.pipeline.assumptions import plain_options
from reconfig.planning import other_loads, prices
from reconfig.planning.phase_curve import phase_curve
from reconfig.planning.phase_order import phase_order, verified_order
from reconfig.search.by_engine.search import Searched, Settled, search_phases, settle, work_for
from reconfig.support.progress import Stage, begin

_SERVED = frozenset(
    {
        *("three_phase", "effort", "seed", "threads", "switchable", "lock", "outage", "transmission_kv"),
        *("allow_upward_supply", "vmin", "vmax", "max_loading", "max_unbalance", "ignore_limits"),
        *("max_operations", "operation_cost_kw"),
    }
)
"""Any other option is refused, so that a new one is never ignored here."""
_CURVE_SHARE = 0.5
"""Of the search's work, for the saving curve."""
_CHANGES = ("before", "after")


def refuse_unserved(options: Options, *, opendss: bool) -> None:
    """Raise `InputError` for the options that this kind of run could only ignore."""
    if not (opendss or options.three_phase):
        if options.max_unbalance is not None:
            raise InputError("max_unbalance has no meaning in a balanced run; add three_phase, or leave it out.")
    elif refused := [name for name in options.given if name not in _SERVED]:
        where = "to an OpenDSS model" if opendss else "with three_phase"
        flags = ", ".join(f"{name} (--{name.replace('_', '-').removesuffix('-per-mwh')})" for name in refused)
        raise InputError(f"{flags} cannot apply {where}: only a balanced run of a pandapower network serves that.")


def checker_for(baseline: Baseline | OpenDssModel, options: Options) -> PhaseChecker:
    if isinstance(baseline, OpenDssModel):
        return OpenDssChecker(baseline, options)
    return PandapowerChecker(scenario_of(baseline, options))


def run_phases(baseline: Baseline | OpenDssModel, options: Options, started: float) -> Findings:
    begin(Stage.LOAD_FLOW, "Solving it phase by phase")
    checker = checker_for(baseline, options)
    read = perf_counter()

    begin(Stage.SEARCH, "Searching")
    searched = search_phases(checker, options)
    found = perf_counter()

    begin(Stage.CHECK, f"Checking with {checker.engine}")
    settled = settle(searched)

    seconds = {"read": read - started, "optimise": found - read, "verify": perf_counter() - found}
    begin(Stage.CONSEQUENCES, "Working out the consequences")
    return _findings(checker, options, searched, settled, seconds)


def _findings(
    checker: PhaseChecker, options: Options, searched: Searched, settled: Settled, seconds: Mapping[str, float]
) -> Findings:
    before, after, bus = checker.as_found, settled.after, settled.after.net.bus
    switching = with_mrids(checker.before, checker.operations(settled.closed)[["element", "index", "name", "action"]])
    cells, substations = tables.cell_tables(bus, checker.load_mw, checker.busbar_before, after.busbar)
    interrupted_mw = checker.interrupted_mw(checker.wiring.found)
    limits = (phase_notes.limits_in_force(checker, options), *checker.assumptions)
    dark = {"bus": bus.index[after.dark], "name": names(bus, bus.index[after.dark])}
    return Findings(
        status=phase_notes.status_of(checker, searched, after, len(switching)),
        net=after.net,
        net_before=checker.before,
        before=_figures(checker.gauges, before) if before else None,
        after=_figures(checker.gauges, after),
        switching=switching,
        cells=cells,
        substations=substations,
        transmission_flows=tables.transmission_flows(checker.before, after.net, checker.transmission),
        violations=checker.gauges.violations(after.values).assign(case=""),
        unsupplied=pd.DataFrame(dark | {"load_mw": after.unsupplied_mw[after.dark]}),
        interrupted_mw=interrupted_mw,
        restored_mw=max(interrupted_mw - checker.interrupted_mw(settled.closed), 0.0) if options.outage else None,
        stages=pd.DataFrame(_stages(checker, searched, after), columns=["stage", "loss_kw", "source"]),
        seconds=seconds,
        notes=(*phase_notes.notes_of(checker, options, searched, settled), *after.notes, *limits, *checker.cautions),
        energy=None,
        _operating_points=partial(pd.DataFrame, columns=other_loads.COLUMNS),
        options=plain_options(options),
        reliability_estimated=False,
        _phase_engine=checker.engine,
        _unchecked=tuple(phase_notes.unchecked(checker, options)),
        _reliability=_no_reliability,
        _fault_levels=_no_fault_levels,
        _cautions=checker.cautions,
        _limits=limits,
        _prices=partial(pd.DataFrame, np.nan, bus.index.rename("bus"), prices.COLUMNS),
        _curve=partial(phase_curve, searched, settled, _CURVE_SHARE * work_for(checker, options)),
        _order=partial(phase_order, checker, settled.closed),
        _verify_order=partial(verified_order, checker, settled.closed),
    )


def _figures(gauges: Gauges, state: Checked) -> Figures:
    min_vm_pu, max_vm_pu = gauges.extremes(state.values, VOLTAGE)
    return Figures(
        loss_kw=state.loss_kw,
        distribution_loss_kw=state.losses_kw[0],
        transformer_loss_kw=state.losses_kw[1],
        transmission_loss_kw=state.losses_kw[2],
        min_vm_pu=min_vm_pu,
        max_vm_pu=max_vm_pu,
        max_loading_percent=gauges.extremes(state.values, LOADING)[1],
        max_unbalance_percent=gauges.extremes(state.values, UNBALANCE)[1],
        violations=int(np.count_nonzero(gauges.excess(state.values))),
        unsupplied_mw=float(state.unsupplied_mw.sum()),
    )


def _stages(checker: PhaseChecker, searched: Searched, after: Checked) -> Iterator[tuple[str, float, str]]:
    yield "as found", checker.as_found.loss_kw if checker.as_found else np.nan, checker.engine
    if searched.stand_in_loss_kw is not None:
        yield "balanced stand-in", searched.stand_in_loss_kw, "fast AC"
    yield "refined", after.loss_kw, checker.engine


def _no_reliability() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of feeders and of loads, without rows."""
    indices = ("saifi", "saidi", "ens_mwh")
    of_feeders = ("length_km", "load_mw", "customers", "min_vm_pu", *indices)
    feeders = ["name", "substation", *(f"{name}_{state}" for name in of_feeders for state in _CHANGES)]
    loads = ["name", "bus", "customers", *(f"{name}_{state}" for name in ("feeder", *indices) for state in _CHANGES)]
    return pd.DataFrame(columns=feeders).rename_axis("feeder"), pd.DataFrame(columns=loads).rename_axis("load")


def _no_fault_levels(_: object) -> FaultLevels:
    raise InputError("Fault currents are worked out only in a balanced run of a pandapower network.")
