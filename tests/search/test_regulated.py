"""Regulating taps in the load flow and the search, against every state under pandapower's own controllers."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

import reconfig
from reconfig.grid.flow.meshed import summary_of
from reconfig.grid.flow.radial import Flow, loss_kw
from reconfig.grid.model import modes_of
from reconfig.options import Options
from reconfig.pipeline.stages import load
from reconfig.search.arrays import optimise
from tests.regulated import LIMITS, SEEDS, regulate, regulated_grid, regulated_states, two_feeders
from tests.slow import slow_after

SAME = 2e-6
pytestmark = pytest.mark.filterwarnings("ignore:.*narrower than one tap step")


def allowed(states):
    return states[(states.lowest >= LIMITS["vmin"]) & (states.highest <= LIMITS["vmax"]) & (states.loading <= 100)]


def replayed(net, result):
    """The grid as given, with the result's switching."""
    net = copy.deepcopy(net)
    net.line["in_service"] = result.net.line.in_service
    return net


@pytest.fixture
def ring():
    DiscreteTapControl(net := two_feeders(), 0, 1.02, 1.04)
    return net


@pytest.mark.parametrize("seed", slow_after(3, SEEDS))
def test_the_fast_load_flow_settles_where_pandapower_does(seed):
    options = Options(run_control=True)
    scenario = load(regulated_grid(seed), options).engine(options).arrays
    grid, mapped = scenario.grid, scenario.mapped
    flow, previous = Flow(grid, scenario.topology, grid.found), None
    for state in regulated_states(seed).itertuples():
        opened = (mapped.table_of_edge == 0) & np.isin(mapped.row_of_edge, list(map(int, state.opened.split())))
        mode, expected = modes_of(grid, ~opened), pytest.approx(state.loss_kw, rel=SAME, nan_ok=True)
        solved = flow.solve(mode, previous)
        assert loss_kw(solved) == expected
        assert summary_of(grid, mode).loss_kw == expected
        previous = previous if np.isnan(state.loss_kw) else solved


@pytest.mark.parametrize("seed", slow_after(1, SEEDS))
def test_the_plan_is_the_best_state_under_the_controllers(seed):
    states, result = regulated_states(seed), reconfig.reconfigure(regulated_grid(seed), run_control=True, **LIMITS)
    opened = " ".join(map(str, result.net.line.index[~result.net.line.in_service]))
    assert result.loss_kw_after == pytest.approx(states.loss_kw[states.opened == opened].item(), rel=SAME)
    assert result.loss_kw_before == pytest.approx(states.loss_kw[states.operations == 0].item(), rel=SAME, nan_ok=True)
    assert result.ok == bool(len(allowed(states)))
    if result.ok:
        assert result.loss_kw_after == pytest.approx(allowed(states).loss_kw.min(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "most"), [(0, None), (1, 2), (4, None), (6, 2), (9, None)])
def test_the_search_finds_it_without_solving_every_state(seed, most, monkeypatch):
    monkeypatch.setattr(optimise, "best_of_all_states", lambda *_: None)
    states = regulated_states(seed).dropna().query(f"operations <= {most or 99}")
    options = {"ignore_limits": True, "max_operations": most, "effort": "fast"}
    result = reconfig.reconfigure(regulated_grid(seed), run_control=True, **options)
    assert result.loss_kw_after == pytest.approx(states.loss_kw.min(), rel=1e-4)


def test_the_order_and_the_result_hold_the_settled_taps(ring):
    result = reconfig.reconfigure(ring, run_control=True, vmin=0.96, prove=True)
    assert ring.trafo.tap_pos[0] == 0
    assert result.status == "optimal"
    assert result.certificate.lower_bound_kw == pytest.approx(result.loss_kw_after, rel=1e-4)
    for row, quick in zip(
        result.switching_order().itertuples(), result.switching_order(verify=False).loss_kw, strict=True
    ):
        ring.line.loc[row.index, "in_service"] = row.action == "close"
        assert regulate(state := copy.deepcopy(ring)) == pytest.approx(row.loss_kw) == pytest.approx(quick, rel=SAME)
    assert result.net.trafo.tap_pos[0] == state.trafo.tap_pos[0] < 0
    assert len(result.net.controller) == 1


@pytest.mark.parametrize("steps", slow_after(1, [2, 40]))
def test_each_step_starts_from_the_taps_as_found(ring, steps):
    scales = np.resize([1.2, 0.1], steps)
    profiles = {("load", name): pd.DataFrame(np.outer(scales, ring.load[name])) for name in ("p_mw", "q_mvar")}
    result, losses, taps = reconfig.reconfigure(ring, run_control=True, profiles=profiles), [], set()
    for scale in scales[:2]:
        (state := replayed(ring, result)).load["scaling"] = scale
        losses.append(regulate(state))
        taps.add(state.trafo.tap_pos[0])
    assert len(taps) == 2
    assert result.loss_kw_after == pytest.approx(np.mean(losses), rel=SAME)


@pytest.mark.slow
def test_taps_act_in_the_study_cases(ring):
    """At the tap for the snapshot, the case would have 1.09 pu."""
    factors = {"pload": 0.1, "qload": 0.1, "Wind_p": 1.0, "PV_p": 1.0, "RES_p": 1.0, "Slack_vm": 1.04}
    ring["loadcases"] = pd.DataFrame(factors, index=["light"])
    result = reconfig.reconfigure(ring, run_control=True, vmin=0.96, vmax=1.05, enforce_study_cases=True)
    state = replayed(ring, result)
    state.load["scaling"], state.ext_grid["vm_pu"] = 0.1, 1.04
    regulate(state)
    assert result.ok
    assert result.operating_points.max_vm_pu_after[0] == pytest.approx(state.res_bus.vm_pu.max())


@pytest.mark.slow
def test_the_taps_carry_every_outage_that_they_can(ring):
    table = reconfig.contingency(ring, outages={"line": [0, 1, 2]}, run_control=True, vmin=0.93, workers=1)
    for line, row in enumerate(table.itertuples()):
        state = copy.deepcopy(ring)
        state.line["in_service"] = state.line.index != line
        kw = regulate(state)
        assert (row.unsupplied_mw == 0) == (state.res_bus.vm_pu.min() >= 0.93)
        assert row.unsupplied_mw or row.loss_kw_after == pytest.approx(kw)
    assert (table.unsupplied_mw == 0).any()


@pytest.mark.slow
def test_taps_that_hunt_in_one_of_many_steps_are_blamed():
    """The narrow band holds the voltage of the snapshot, and lies between two taps at a lighter load."""
    net = two_feeders(km=0.1)
    regulate(net)
    DiscreteTapControl(net, 0, net.res_bus.vm_pu[1] - 0.002, net.res_bus.vm_pu[1] + 0.002)
    scales = np.append(np.ones(39), 0.6)
    profiles = {("load", name): pd.DataFrame(np.outer(scales, net.load[name])) for name in ("p_mw", "q_mvar")}
    with pytest.raises(reconfig.ConvergenceError, match=r"do not settle.*narrower than one tap step"):
        reconfig.reconfigure(net, run_control=True, profiles=profiles, effort="fast")
    net.load["scaling"] = 0.6
    assert np.isnan(regulate(net))


def test_a_regulator_fed_backwards_is_named_as_worse():
    net = two_feeders(tap_pos=-3, km=2.0)
    net.line.loc[1, "from_bus"] = behind = pp.create_bus(net, 20.0)
    taps = {"tap_side": "lv", "tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_step_percent": 0.6, "tap_pos": 0}
    pp.create_transformer_from_parameters(net, 2, behind, 15, 20, 20, 0.1, 2, 0, 0, tap_changer_type="Ratio", **taps)
    DiscreteTapControl(net, 1, 1.0, 1.02)
    result = reconfig.reconfigure(net, run_control=True, outage={"line": [0]})
    assert result.loss_kw_after == pytest.approx(regulate(state := replayed(net, result)))
    assert state.trafo.tap_pos[1] == 4
    backwards, last, *_ = result.to_dict()["decision"]["worse"]
    assert "trafo 1 is fed backwards" in backwards
    assert "trafo 1 is driven to its last tap" in last


@pytest.mark.slow
def test_a_bound_is_refused_where_not_every_state_can_be_solved():
    net = reconfig.generate(150)
    result = reconfig.reconfigure(net, tap_band=(1.0, 1.03), prove=True, effort="fast")
    assert result.certificate.lower_bound_kw is None
    assert "taps that move" in result.certificate.obstacle
