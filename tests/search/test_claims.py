"""What a result claims: "optimal", the bound, the verdict and the stages."""

import copy
import itertools
from contextlib import suppress

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import reconfig
from reconfig.adapter.model.baseline import baseline_of
from reconfig.adapter.model.scenario import scenario_of
from reconfig.certificate.proof import prove
from reconfig.options import Options
from reconfig.report.wording import verdict
from tests.grids import by_hand, loss_kw, public, radial_states, random_grid

CABLE = 2
ENDS = list(itertools.product([True, False], repeat=2))


def with_cable(why_dead, closed, turned, helps):
    """A cable from the customer at bus 1 to bus 2, which stays dead. Its charging may help against a reactive load."""
    cable = (2, 1, 12, *closed[::-1]) if turned else (1, 2, 12, *closed)
    net = by_hand([20] * 4, [(0, 1, 6, True), (2, 3, 1), cable], {1: 1.0})
    net.line.loc[CABLE, "c_nf_per_km"], net.load["q_mvar"] = 300.0, 0.8 * helps
    net.bus.loc[2, "in_service"] = why_dead != "out of service"
    return net, {"outage": {"line": [1]}} if why_dead == "fault zone" else {}


def least_kw_with_bus_2_dead(net):
    state, losses_kw = copy.deepcopy(net), []
    for closed in ENDS[1:]:
        state.switch.loc[state.switch.element == CABLE, "closed"] = closed
        losses_kw.append(loss_kw(state))
    return min(losses_kw)


@pytest.mark.parametrize(
    ("why_dead", "closed", "turned", "helps"),
    [
        ("empty", (True, False), False, False),
        ("empty", (False, False), True, True),
        ("empty", (False, True), False, True),
        ("out of service", (True, True), True, False),
        ("out of service", (True, True), False, True),
        ("fault zone", (True, True), True, False),
        ("fault zone", (True, False), False, False),
        ("fault zone", (False, True), True, True),
    ],
)
def test_a_cable_to_a_dead_bus_is_charged_or_not_as_loses_least(why_dead, closed, turned, helps):
    net, options = with_cable(why_dead, closed, turned, helps)
    result, best_kw = reconfig.reconfigure(net, prove=True, **options), least_kw_with_bus_2_dead(net)
    assert loss_kw(result.net) == pytest.approx(best_kw, rel=1e-5)
    assert result.certificate.lower_bound_kw == pytest.approx(best_kw, rel=1e-4)
    assert result.net.res_bus.vm_pu.notna().tolist() == [True, True, False, False]
    assert result.switching_order().loss_kw.tolist()[-1:] in ([], [pytest.approx(best_kw, rel=1e-4)])


def test_switching_off_a_cable_to_a_bus_out_of_service_takes_one_operation():
    net, _ = with_cable("out of service", (True, True), turned=False, helps=False)
    assert len(reconfig.reconfigure(net, max_operations=1).switching) == 1


def test_a_locked_cable_stays_charged():
    net, _ = with_cable("empty", (True, False), turned=False, helps=False)
    assert reconfig.reconfigure(net, lock={"line": [CABLE]}).switching.empty


def test_the_least_loading_is_not_called_optimal_where_an_open_cable_sets_it():
    net, _ = with_cable("empty", (True, False), turned=False, helps=True)
    pp.create_switch(net, 0, pp.create_line_from_parameters(net, 0, 1, 9, 0.25, 0.12, 0, 0.4), "l", closed=False)
    net.line.loc[CABLE, "max_i_ka"] = 0.02
    result = reconfig.reconfigure(net, objective="loading")
    net.switch.loc[net.switch.element == CABLE, "closed"] = False
    pp.runpp(net, numba=False)
    assert result.status != "optimal" or result.after.max_loading_percent <= net.res_line.loading_percent.max() + 1e-6


def test_the_loss_settles_states_whose_highest_loading_is_on_another_feeder():
    lines = [(0, 1, 1, True), (1, 2, 8, True), (0, 2, 1, False), (0, 3, 2)]
    for heavy_mw in (4.0, 5.0, 6.0):
        result = reconfig.reconfigure(by_hand([20] * 4, lines, {1: 0.5, 2: 1.0, 3: heavy_mw}), objective="loading")
        assert result.net.switch.closed.tolist() == [True, False, True]


def test_a_proof_may_meet_a_state_without_loss():
    net = by_hand([20] * 2, [(0, 1, 5, False, True)], {0: 2.0})
    net.line["c_nf_per_km"] = 250.0
    pp.create_ext_grid(net, 1)
    assert reconfig.reconfigure(net, method="paper", prove=True).certificate.lower_bound_kw == pytest.approx(0)


def test_the_bound_stays_close_behind_small_transformers():
    """The loss is so high that no bound on it rules out a collapse of the voltage behind them."""
    net = random_grid(3, scale=4)
    states = [state.line.in_service.copy() for state, _ in radial_states(net)]
    for bus, sn_mva in zip(range(2, 9), (0.05, 0.08, 0.1, 0.16, 0.25, 0.4, 0.63), strict=True):
        low = pp.create_bus(net, 0.4)
        pp.create_transformer_from_parameters(net, bus, low, sn_mva, 20, 0.4, 1.2, 6, 2 * sn_mva, 0.3)
        pp.create_load(net, low, sn_mva / 2)
    scenario, found_kw, losses_kw = scenario_of(baseline_of(net, Options()), Options()), loss_kw(net), []
    for in_service in states:
        net.line["in_service"] = in_service
        with suppress(pp.LoadflowNotConverged):
            losses_kw.append(loss_kw(net))
    grid, best_kw = scenario.grid, min(losses_kw)
    proof = prove(grid, scenario.topology, scenario.task.needs_supply, grid.found, found_kw, 1e-4, 2e7)
    assert 0.99 * best_kw < proof.lower_bound_kw <= best_kw * (1 + 1e-6)


def test_a_shortened_plan_and_a_lesser_method_do_not_claim_the_best_state():
    net = public("case33bw")
    best, short = reconfig.reconfigure(net), reconfig.reconfigure(net, saving_share=0.6)
    assert short.loss_kw_after > best.loss_kw_after
    assert "shortest plan found that brings 60 %" in verdict(short)
    assert 'the method "transport"' in verdict(reconfig.reconfigure(net, method="transport"))


def test_the_trees_of_the_transport_and_the_exchanges_after_them_have_a_row_each():
    net = random_grid(1)
    stages = reconfig.reconfigure(net).stages.set_index("stage").loss_kw
    assert stages.index.tolist() == ["as found", "transport cells", "branch exchange", "refined"]
    assert stages["transport cells"] > stages["branch exchange"]
    losses_kw = [loss_kw(state) for state, _ in radial_states(net)]
    assert all(pytest.approx(kw, rel=1e-6) in losses_kw for kw in stages)


@pytest.mark.slow
def test_binding_study_cases_count_in_the_least_loading_beside_a_long_profile():
    lines = [(0, 1, 1, True), (1, 2, 1, False), (2, 3, 1, True), (3, 0, 1, True)]
    net = by_hand([20] * 4, lines, {1: 1.2, 2: 0.5, 3: 0.5})
    pp.create_sgens(net, [1, 2, 3], [1.0, 3.0, 5.0], scaling=0.0)
    profiles = {("load", "p_mw"): pd.DataFrame(np.linspace(0.5, 1, 40)[:, None] * net.load.p_mw.to_numpy())}
    result = reconfig.reconfigure(net, objective="loading", enforce_study_cases=True, profiles=profiles)
    # The generators set the highest loading: 5 MW on one head and 4 MW on the other is the most even split.
    assert result.net.switch.closed.tolist() == [True, True, False, True]
