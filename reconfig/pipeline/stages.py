"""The stages: network, arrays, search (cells, trees, refinement), load-flow check, findings."""

from collections.abc import Mapping
from time import perf_counter

from pandapower import pandapowerNet

from reconfig.adapter.model.scenario import Scenario, scenario_of
from reconfig.adapter.model.start import SolvedStart, solved_start, suits_solved_start
from reconfig.adapter.validation.baseline import Baseline, baseline_of
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.files.opendss.model import OpenDssModel
from reconfig.findings import Findings
from reconfig.options import Options
from reconfig.pipeline.assemble import findings_of
from reconfig.pipeline.confirm import confirm, propose
from reconfig.pipeline.phased import refuse_unserved, run_phases
from reconfig.pipeline.proving import certify
from reconfig.search.arrays.head_start import finish_compiling, start_compiling
from reconfig.search.arrays.proposal import Proposal
from reconfig.support.progress import Stage, begin


def read_baseline(net: pandapowerNet | OpenDssModel, options: Options) -> Baseline | OpenDssModel:
    """What runs with other outages or limits may share. An OpenDSS model is that already."""
    refuse_unserved(options, opendss=isinstance(net, OpenDssModel))
    start_compiling(options.threads)
    if not isinstance(net, OpenDssModel):
        return pandapower_baseline(net, options)
    finish_compiling()
    return net


def pandapower_baseline(net: pandapowerNet, options: Options) -> Baseline:
    """A validated copy with its balanced load flow as found."""
    begin(Stage.READ, "Reading the network")
    baseline = baseline_of(net, options)
    finish_compiling()
    begin(Stage.LOAD_FLOW, "Solving it as found")
    run_load_flow(baseline.net, _start_as_found(baseline, options))
    return baseline


def _start_as_found(baseline: Baseline, options: Options) -> SolvedStart | None:
    """From a model of its own, since that of the run is built on the load flow as found."""
    if not suits_solved_start(baseline.net):
        return None
    found = scenario_of(baseline, Options(transmission_kv=options.transmission_kv, ignore_limits=True)).found
    return solved_start(baseline.net, found, found.grid.found)


def run_stages(baseline: Baseline | OpenDssModel, options: Options, started: float | None = None) -> Findings:
    """`started` is when reading the baseline began."""
    started = started or perf_counter()
    if isinstance(baseline, OpenDssModel) or options.three_phase:
        return run_phases(baseline, options, started)
    begin(Stage.SEARCH, "Building the model")
    scenario = scenario_of(baseline, options)
    read = perf_counter()

    scenario, proposal = propose(scenario)
    return checked_findings(scenario, proposal, {"read": read - started, "optimise": perf_counter() - read})


def checked_findings(scenario: Scenario, proposal: Proposal, seconds: Mapping[str, float]) -> Findings:
    """`seconds` are those of the stages so far."""
    begin(Stage.CHECK, "Checking with pandapower")
    started = perf_counter()
    confirmed = confirm(scenario, proposal)
    checked, certificate = perf_counter(), None
    seconds = {**seconds, "verify": checked - started}
    if scenario.options.prove:
        confirmed, certificate = certify(scenario, proposal, confirmed)
        seconds["prove"] = perf_counter() - checked
    begin(Stage.CONSEQUENCES, "Working out the consequences")
    return findings_of(scenario, proposal, confirmed, certificate, seconds)
