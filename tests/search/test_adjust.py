"""Taps and shunt steps chosen with the switches, against every combination in pandapower."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

import reconfig
from reconfig.search.arrays import tuning
from tests.grids import public
from tests.regulated import SETTINGS_SEEDS, all_settings, regulate, settings_grid, two_feeders
from tests.slow import slow_after

BOTH = {"adjust": ("taps", "shunts"), "vmin": 0.95, "vmax": 1.04}


def carried_out(net, result):
    net = copy.deepcopy(net)
    for row in result.settings.itertuples():
        assert net[row.element].at[row.index, row.setting] == row.before != row.after
    result.apply(net)
    return net


@pytest.mark.parametrize("by_descent", [False, True])
@pytest.mark.parametrize("seed", slow_after(1, SETTINGS_SEEDS))
def test_the_plan_is_the_best_combination(seed, by_descent, monkeypatch):
    if by_descent:
        monkeypatch.setitem(tuning._WORK, "normal", 6e4)
    net, every = settings_grid(seed), all_settings(seed).query("lowest >= 0.95 and highest <= 1.04")
    result = reconfig.reconfigure(net, **BOTH)
    assert result.status in ("improved", "reconfigured")
    assert result.loss_kw_after == pytest.approx(every.loss_kw.min(), rel=1e-4)
    assert result.loss_kw_before == pytest.approx(regulate(copy.deepcopy(net)))
    assert result.loss_kw_after == pytest.approx(regulate(state := carried_out(net, result)))
    assert result.net.trafo.tap_pos.tolist() == state.trafo.tap_pos.tolist()
    assert result.net.shunt.step.tolist() == state.shunt.step.tolist()
    assert result.net.trafo.tap_pos.nunique() == 1


def test_it_says_what_the_higher_voltage_saves():
    net = two_feeders()
    result = reconfig.reconfigure(net, adjust=["taps"], vmax=1.04, prove=True)
    net.line["in_service"] = result.net.line.in_service
    saved_kw = regulate(net) - result.loss_kw_after
    assert any(f"The taps save {saved_kw:.1f} kW by raising the voltage" in note for note in result.notes)
    assert "adjust" in result.certificate.obstacle
    assert result.switching_order().loss_kw.iloc[-1] == pytest.approx(result.loss_kw_after)


@pytest.mark.parametrize("options", [{}, {"ignore_limits": True}])
def test_taps_are_refused_without_an_upper_limit(options):
    net = two_feeders()
    net.bus["max_vm_pu"] = [1.1] + [1.05 if options else 2.0] * 5
    with pytest.raises(reconfig.InputError, match="upper voltage limit"):
        reconfig.reconfigure(net, adjust=["taps"], **options)


@pytest.mark.slow
def test_the_upper_limit_is_not_broken_to_ease_the_lower():
    net = two_feeders(km=12.0)
    net.bus.loc[2, "max_vm_pu"] = 1.02
    result = reconfig.reconfigure(net, adjust=["taps"], vmin=0.99)
    assert result.status == "limits_broken"
    assert 1.0 < result.after.max_vm_pu <= 1.02


@pytest.mark.parametrize("steps", slow_after(1, [2, 50]))
def test_one_setting_holds_the_limits_in_every_step(steps):
    net, scales = settings_grid(0), np.append(np.ones(steps - 1), 0.05)
    profiles = {("load", name): pd.DataFrame(np.outer(scales, net.load[name])) for name in ("p_mw", "q_mvar")}
    result = reconfig.reconfigure(net, profiles=profiles, **BOTH)
    state = carried_out(net, result)
    full_kw = regulate(state)
    state.load["scaling"] *= 0.05
    assert result.loss_kw_after == pytest.approx(((steps - 1) * full_kw + regulate(state)) / steps, rel=1e-6)
    assert result.ok
    assert state.res_bus.vm_pu.max() <= 1.04


@pytest.mark.slow
def test_controllers_keep_their_taps_while_shunts_are_set():
    DiscreteTapControl(net := settings_grid(0), 0, 1.01, 1.03)
    result = reconfig.reconfigure(net, run_control=True, **BOTH)
    assert set(result.settings.element) == {"shunt"}
    assert result.loss_kw_after == pytest.approx(regulate(carried_out(net, result)))


def test_a_higher_tap_restores_more_load():
    """At this price, the loss alone would not pay for moving it."""
    net, options = two_feeders(km=5.0), {"outage": {"line": [0]}, "vmin": 0.91, "vmax": 1.05}
    result = reconfig.reconfigure(net, adjust=["taps"], operation_cost_kw=100, **options)
    regulate(state := carried_out(net, result))
    assert result.ok
    assert state.res_bus.vm_pu.between(0.91, 1.05).all()
    state.trafo["tap_pos"] = 0
    regulate(state)
    assert state.res_bus.vm_pu.min() < 0.91


@pytest.mark.slow
def test_switches_that_pay_only_with_their_steps_are_found():
    """Alternating from the steps as found ends 2.6 % above this plan."""
    net = public("case33bw")
    pp.create_shunts(net, [13, 31, 17, 11], -0.115, step=0, max_step=4)
    result = reconfig.reconfigure(net, adjust=["shunts"])
    net.shunt["step"], net.line["in_service"] = [1, 4, 4, 2], ~net.line.index.isin([6, 8, 13, 16, 36])
    assert result.loss_kw_after <= regulate(net) + 1e-6


def test_what_cannot_be_set_is_named():
    net = two_feeders()
    net.trafo["tap_changer_type"] = None
    pp.create_shunt(net, 0, -5.0, step=0)
    result = reconfig.reconfigure(net, **BOTH)
    said = " ".join(result.notes)
    assert "trafo, row 0: the tap stays as found, as tap_changer_type is not set" in said
    assert "shunt, row 0: the shunt belongs to transmission" in said
    assert result.net.trafo.tap_pos[0] == result.net.shunt.step[0] == 0


def replayed(net, result):
    """The lowest and the highest voltage after each row of the order, for a crew that has nothing else."""
    net, order, extremes = copy.deepcopy(net), result.switching_order(), []
    for row in order.itertuples():
        for own in order[order.pair == row.pair].itertuples() if "together" in row.transition else [row]:
            if own.action.startswith("set"):
                column = "step" if own.element == "shunt" else "tap_pos"
                net[own.element].loc[own.index, column] = float(own.action.split()[-1])
            else:
                net.line.loc[own.index, "in_service"] = own.action == "close"
        assert regulate(net) == pytest.approx(row.loss_kw)
        extremes.append((net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max()))
    assert regulate(net) == pytest.approx(result.loss_kw_after)
    assert result.switching_order(verify=False).loss_kw.tolist() == pytest.approx(order.loss_kw.tolist(), rel=1e-4)
    return np.array(extremes)


@pytest.mark.parametrize("options", [{}, {"max_operations": 0}, {"outage": {"line": [1]}}])
def test_the_order_alone_leads_to_the_plan(options):
    net = settings_grid(1)
    result = reconfig.reconfigure(net, **BOTH, **options, effort="fast")
    assert (result.settings.element == "trafo").sum() == 2
    assert replayed(net, result)[:, 1].max() <= 1.04


def test_the_order_raises_the_tap_only_once_the_generator_has_moved():
    net = two_feeders(km=5.0)
    net.line["length_km"], net.line["in_service"] = [5, 5, 5, 1, 1], [True, True, True, True, False]
    net.load["scaling"] = 0.4
    pp.create_sgen(net, 4, 5.5)
    result = reconfig.reconfigure(net, **BOTH, effort="fast")
    assert result.switching_order().device.tolist()[-1] == "tap changer"
    assert replayed(net, result)[:, 1].max() <= 1.04


def test_one_tap_is_set_where_two_switches_would_also_meet_the_limit():
    net, options = two_feeders(km=4.0), {"vmin": 0.945, "vmax": 1.05, "operation_cost_kw": 1e6, "effort": "fast"}
    switched = reconfig.reconfigure(net, **options)
    assert (switched.ok, len(switched.switching)) == (True, 2)
    result = reconfig.reconfigure(net, adjust=["taps"], **options)
    assert (len(result.switching), len(result.settings)) == (0, 1)
    regulate(state := carried_out(net, result))
    assert state.res_bus.vm_pu.min() >= 0.945


def test_a_share_of_the_saving_counts_what_the_settings_save():
    net, options = two_feeders(km=3.0), {"adjust": ["shunts"], "effort": "fast"}
    pp.create_shunt(net, 3, -1.2, step=0, max_step=2)
    whole = reconfig.reconfigure(net, **options)
    result = reconfig.reconfigure(net, saving_share=0.3, **options)
    assert (len(whole.switching), len(result.switching), whole.short_plan) == (2, 0, None)
    assert whole.loss_kw_before - regulate(carried_out(net, result)) >= 0.3 * (
        whole.loss_kw_before - whole.loss_kw_after
    )
