"""Fault levels, switch ratings and other operating points, against pandapower."""

import copy

import pandapower as pp
import pandapower.shortcircuit as sc
import pandas as pd
import pytest

import reconfig
from tests.awkward import BUSBARS, allowed_states, awkward_grid
from tests.grids import empty, loss_kw, public
from tests.slow import slow_after


def greatest_ka(net):
    sc.calc_sc(net := copy.deepcopy(net), case="max")
    return net.res_bus_sc.ikss_ka


def test_the_greatest_fault_current_at_each_step_that_joins_substations():
    net = public("mv_oberrhein")
    net.sgen["in_service"] = False
    result = reconfig.reconfigure(net, source_sc_max_mva=3000, source_rx=0.1)
    levels = result.fault_levels()
    net.ext_grid["s_sc_max_mva"], net.ext_grid["rx_max"] = 3000, 0.1
    assert levels.busbars.greatest_ka_before.tolist() == pytest.approx(greatest_ka(net)[levels.busbars.index].tolist())
    steps = levels.steps.set_index("step")
    assert len(steps)
    for row in result.switching_order(verify=False).to_dict("records"):
        net.switch.loc[row["index"], "closed"] = row["action"] == "close"
        if row["step"] in steps.index:
            assert steps.greatest_ka[row["step"]] == pytest.approx(greatest_ka(net)[steps.bus[row["step"]]])
    assert levels.feeders.empty
    assert "--source-sc-min-mva" in " ".join(levels.missing)


def test_no_fault_current_is_invented():
    net = public("mv_oberrhein")
    result = reconfig.reconfigure(net, fault_levels=True)
    assert result.fault_levels().busbars.empty
    assert "s_sc_max_mva is missing" in " ".join(result.to_dict()["fault_levels"]["missing"])
    assert "Fault currents, for lack of data" in " ".join(result.to_dict()["decision"]["not_checked"])
    with pytest.raises(reconfig.InputError, match="s_sc_min_mva is missing"):
        reconfig.reconfigure(net, min_fault_ka=1)


@pytest.mark.parametrize("seed", slow_after(1, [1, 2, 4]))
def test_the_rating_of_a_feeder_breaker_is_a_limit(seed, proving):
    net, states = awkward_grid(seed), allowed_states(seed)
    through_ka = states.first_line_ka
    most_ka = (through_ka.min() + through_ka[states.loss_kw.idxmin()]) / 2 + 1e-6
    assert net.switch.bus[0] == BUSBARS[0]
    net.switch.loc[0, "in_ka"] = most_ka
    result = reconfig.reconfigure(net)
    assert result.ok
    assert result.loss_kw_after == pytest.approx(states.loss_kw[through_ka <= most_ka].min(), rel=1e-4)


def shortcut():
    """A customer's short way is a thin line, which carries 1 MW but not 3 MW. Its long way, as found, is thick."""
    net = empty()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 0], [1, 1], [9, 1], 0.3, 0.2, 0, [0.4, 0.05], in_service=[True, False])
    pp.create_load(net, 1, 1.0)
    return net


def test_a_study_case_warns_and_can_be_made_binding():
    net = shortcut()
    net["loadcases"] = pd.DataFrame(
        {"pload": [3.0], "qload": 1, "Wind_p": 0, "PV_p": 0, "RES_p": 0, "Slack_vm": 0.98}, ["peak"]
    )
    result = reconfig.reconfigure(net)
    peak = copy.deepcopy(result.net)
    peak.load["p_mw"], peak.ext_grid["vm_pu"] = 3.0, 0.98
    loss_kw(peak)
    point = result.operating_points.iloc[0]
    assert (point.case, point.new_violations) == ("peak", 1)
    assert point.min_vm_pu_after == pytest.approx(peak.res_bus.vm_pu.min())
    assert f"line 1 at {peak.res_line.loading_percent[1]:.1f} %" in " ".join(result.to_dict()["decision"]["worse"])
    held = reconfig.reconfigure(net, enforce_study_cases=True)
    assert held.ok
    assert held.switching.empty


@pytest.mark.parametrize(
    ("load_mw", "sgen_mw", "case"), [(3, 2.5, "no generation"), (2, 3, "low load, full generation")]
)
def test_a_snapshot_with_generation_is_tried_at_its_extremes(load_mw, sgen_mw, case):
    net = shortcut()
    net.load["p_mw"] = load_mw
    pp.create_sgen(net, 1, sgen_mw)
    result = reconfig.reconfigure(net)
    assert result.ok
    assert f'In the case "{case}"' in " ".join(result.notes)


def test_binding_study_cases_must_exist():
    with pytest.raises(reconfig.InputError, match="neither a table loadcases nor generation"):
        reconfig.reconfigure(shortcut(), enforce_study_cases=True)
