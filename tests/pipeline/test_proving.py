"""The certificate of a run, judged by pandapower's load flow of every state or by a published optimum."""

import copy
import logging
import re
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import reconfig
from reconfig.search.scenario import bounding
from tests.grids import loss_kw, public, radial_states, random_grid

CASE33_KW = 139.551
"""The least loss of case33bw, as published and by enumeration."""


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(bounding, "best_of_all_states", lambda *_: None)


def substation_grid():
    """Cables, a capacitor and generation, behind two transformers in parallel."""
    net = random_grid(3, buses=7, sources=1)
    high = pp.create_bus(net, 110.0)
    net.ext_grid["bus"], net.ext_grid["vm_pu"] = high, 1.03
    for _ in range(2):
        pp.create_transformer(net, high, 0, "25 MVA 110/20 kV", tap_pos=-1)
    pp.create_sgen(net, 5, 2.5)
    pp.create_shunt(net, 4, q_mvar=-0.3)
    return net


def losses_kw(net):
    """Of every radial state, with its operations. A source behind transformers counts as one at bus 0."""
    lines = copy.deepcopy(net)
    lines.ext_grid["bus"] = lines.ext_grid.bus.where(lines.bus.vn_kv[lines.ext_grid.bus].to_numpy() < 100, 0)
    lines.bus, state = lines.bus[lines.bus.vn_kv < 100], copy.deepcopy(net)
    found = []
    for radial, operations in radial_states(lines):
        state.line["in_service"] = radial.line.in_service
        found.append((loss_kw(state), operations))
    return found


def test_case33_is_proved_optimal_and_the_gap_is_seen_to_close(caplog):
    with caplog.at_level(logging.INFO, "reconfig"):
        result = reconfig.reconfigure(public("case33bw"), prove=True, ignore_limits=True, threads=1)
    assert result.status == "optimal"
    assert CASE33_KW * (1 - 1e-4) <= result.certificate.lower_bound_kw <= CASE33_KW + 5e-4
    gaps = [float(gap) for gap in re.findall(r"a gap of ([\d.]+) %", caplog.text)]
    assert gaps[0] > 1 and gaps[-1] <= 0.01
    again = reconfig.reconfigure(public("case33bw"), prove=True, ignore_limits=True, threads=2)
    assert again.certificate == result.certificate


def test_a_method_that_stops_early_keeps_its_state_and_learns_its_gap():
    plain = reconfig.reconfigure(public("case33bw"), method="paper")
    result = reconfig.reconfigure(public("case33bw"), method="paper", prove=True)
    assert result.loss_kw_after == plain.loss_kw_after > CASE33_KW + 1
    assert result.certificate.gap == pytest.approx(1 - CASE33_KW / plain.loss_kw_after, abs=1e-4)
    assert result.status != "optimal"


@pytest.mark.parametrize(
    ("options", "adopted"), [({}, True), ({"max_operations": 2}, False), ({"operation_cost_kw": 50}, False)]
)
def test_a_better_state_is_adopted_if_the_options_allow(options, adopted, monkeypatch, no_enumeration):
    monkeypatch.setattr("reconfig.search.arrays.optimise.best_of_all_states", lambda *_: None)
    monkeypatch.setattr("reconfig.search.arrays.optimise.improve", lambda _, starts, *__: starts[0])
    result = reconfig.reconfigure(public("case33bw"), prove=True, ignore_limits=True, **options)
    assert loss_kw(result.net) == pytest.approx(CASE33_KW if adopted else result.loss_kw_before, abs=1e-3)
    assert result.certificate.lower_bound_kw == pytest.approx(CASE33_KW, rel=1e-4)
    assert (result.status == "optimal") == adopted


def test_a_better_state_that_breaks_a_limit_is_not_adopted(no_enumeration):
    result = reconfig.reconfigure(public("case33bw"), prove=True, vmin=0.94, effort="fast")
    assert loss_kw(result.net) > CASE33_KW + 0.1
    assert result.net.res_bus.vm_pu.min() >= 0.94
    assert result.certificate.lower_bound_kw == pytest.approx(CASE33_KW, rel=1e-4)


def test_transformers_cables_and_generation(no_enumeration):
    least_kw = min(losses_kw(net := substation_grid()))[0]
    certificate = reconfig.reconfigure(net, prove=True, ignore_limits=True).certificate
    assert 0.99 * least_kw <= certificate.lower_bound_kw <= least_kw + 1e-6


def test_a_lock_raises_the_bound(no_enumeration):
    net = public("case33bw")
    result = reconfig.reconfigure(net, prove=True, ignore_limits=True, lock={"line": [6, 32]}, effort="fast")
    assert result.certificate.gap <= 1e-4
    assert CASE33_KW + 1 < result.certificate.lower_bound_kw <= loss_kw(result.net)


def test_enumeration_bounds_the_loss_and_not_the_cost_of_operations():
    losses = losses_kw(net := random_grid(1, buses=7))
    result = reconfig.reconfigure(net, prove=True, ignore_limits=True, operation_cost_kw=1e3)
    assert result.loss_kw_after > min(losses)[0] + 0.1
    assert result.certificate.lower_bound_kw == pytest.approx(min(losses)[0], rel=5e-5)
    assert result.certificate.lower_bound_kw <= min(losses)[0]


def test_profiles_are_bounded_by_their_mean_load():
    net, scale = public("case33bw"), np.linspace(0.8, 1.2, 40)
    profiles = {("load", name): pd.DataFrame(np.outer(scale, net.load[name])) for name in ("p_mw", "q_mvar")}
    certificate = reconfig.reconfigure(
        net, prove=True, profiles=profiles, ignore_limits=True, effort="fast"
    ).certificate
    assert certificate.lower_bound_kw == pytest.approx(CASE33_KW, rel=1e-4)
    assert 0.01 < certificate.gap < 0.02
    assert any("mean load" in condition for condition in certificate.conditions)


def test_after_an_outage_it_says_whom_the_states_supply():
    net = public("case33bw")
    result = reconfig.reconfigure(net, prove=True, outage={"line": [2]}, vmin=0.95, effort="fast")
    assert result.after.unsupplied_mw > 0
    assert 0 < result.certificate.lower_bound_kw <= loss_kw(result.net)
    assert any("at least the customers" in condition for condition in result.certificate.conditions)


def test_a_generator_that_holds_its_voltage_leaves_only_enumeration(monkeypatch):
    net = random_grid(2, buses=7)
    pp.create_gen(net, 5, 0.5, vm_pu=1.0)
    least_kw = min(losses_kw(net))[0]
    bound_kw = reconfig.reconfigure(net, prove=True, ignore_limits=True).certificate.lower_bound_kw
    assert least_kw * (1 - 1e-4) <= bound_kw <= least_kw

    monkeypatch.setattr(bounding, "best_of_all_states", lambda *_: None)
    certificate = reconfig.reconfigure(net, prove=True, ignore_limits=True).certificate
    assert (certificate.lower_bound_kw, certificate.gap) == (None, None)
    assert certificate.obstacle.startswith("Table bus, row 5: a generator holds the voltage")


def test_transformers_in_parallel_on_unlike_taps(no_enumeration):
    net = substation_grid()
    net.trafo.loc[1, "tap_pos"] = 1
    least_kw = min(losses_kw(net))[0]
    certificate = reconfig.reconfigure(net, prove=True, ignore_limits=True).certificate
    assert 0.999 * least_kw <= certificate.lower_bound_kw <= least_kw + 1e-6


def test_meshed_transmission_with_a_power_station_and_a_distribution_transformer(no_enumeration):
    net = substation_grid()
    ring = [net.ext_grid.bus.iloc[0], *pp.create_buses(net, 2, 110.0)]
    for first, second, length_km in zip(ring, np.roll(ring, 1), (9, 14, 20), strict=True):
        pp.create_line(net, first, second, length_km, "149-AL1/24-ST1A 110.0")
    net.ext_grid["bus"] = ring[1]
    pp.create_gen(net, ring[2], 12, vm_pu=1.032)
    pp.create_transformer(net, 3, low := pp.create_bus(net, 0.4), "0.63 MVA 20/0.4 kV")
    pp.create_load(net, low, 0.1, 0.02)
    result = reconfig.reconfigure(net, prove=True, ignore_limits=True)
    assert 0.999 * loss_kw(result.net) <= result.certificate.lower_bound_kw <= loss_kw(result.net) + 1e-6


def test_a_proof_that_gets_nowhere_names_the_cause_and_shows_no_figure(monkeypatch, no_enumeration):
    monkeypatch.setattr("reconfig.certificate.master.prizes.Bounder.can_scan", lambda *_: False)
    certificate = reconfig.reconfigure(public("case33bw"), prove=True, ignore_limits=True).certificate
    assert 0.5 * CASE33_KW < certificate.lower_bound_kw < 0.99 * CASE33_KW
    assert any("too many loops" in condition for condition in certificate.conditions)

    monkeypatch.setattr(bounding, "_SAYS_NOTHING", 0.01)
    certificate = reconfig.reconfigure(public("case33bw"), prove=True, ignore_limits=True).certificate
    assert (certificate.lower_bound_kw, certificate.gap) == (None, None)
    assert "says nothing" in certificate.obstacle and "too many loops" in certificate.obstacle


def test_equipment_that_the_search_approximates_is_named():
    net = random_grid(2, buses=7)
    pp.create_xward(net, 5, 0.1, 0.0, 0.0, 0.0, 1.0, 20.0, 1.0)
    with pytest.warns(reconfig.ReconfigWarning, match="approximates"):
        certificate = reconfig.reconfigure(net, prove=True).certificate
    assert certificate.lower_bound_kw is None
    assert "xward" in certificate.obstacle


@pytest.mark.slow
def test_the_pipeline_loads_none_of_the_kernels():
    code = "import sys, reconfig.pipeline.stages; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert [name for name in loaded.split() if name.startswith("reconfig.certificate.")] == [
        "reconfig.certificate.problem",
        "reconfig.certificate.problem.obstacles",
    ]
