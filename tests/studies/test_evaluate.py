"""A planner's own switching, against doing the same in pandapower."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.topology import create_nxgraph

import reconfig
from tests.awkward import awkward_grid, simulated_interruptions
from tests.grids import loss_kw
from tests.slow import slow_after


def actions_in(switching):
    return {
        action: {element: own["index"].tolist() for element, own in rows.groupby("element")}
        for action, rows in switching.groupby("action")
    }


def with_series_switches(seed):
    """A disconnector stands beside some switches, and a cable leads to an empty bus."""
    net = awkward_grid(seed)
    for switch in net.switch[net.switch.et == "l"].iloc[::2].itertuples():
        pp.create_switch(net, switch.bus, switch.element, "l", switch.closed, "DS")
    pp.create_line_from_parameters(net, 5, pp.create_bus(net, 20), 3, 0.3, 0.2, 900, 0.3, in_service=False)
    return net


@pytest.mark.parametrize("seed", slow_after(4, range(16)))
def test_any_switching_has_pandapowers_figures(seed):
    net, rng = with_series_switches(seed % 5 + 1), np.random.default_rng(seed)
    net.gen["in_service"] = False  # Cut off, it would leave pandapower's own load flow to chance.
    expected = copy.deepcopy(net)
    switches = net.switch.index[rng.random(len(net.switch)) < np.where(net.switch.closed, 0.15, 0.6)]
    lines = net.line.index[rng.random(len(net.line)) < np.where(net.line.in_service, 0.05, 0.5)]
    expected.switch.loc[switches, "closed"] ^= True
    expected.line.loc[lines, "in_service"] ^= True
    named = {
        action: {
            "switch": switches[net.switch.closed[switches] == was],
            "line": lines[net.line.in_service[lines] == was],
        }
        for action, was in (("open", True), ("close", False))
    }
    result = reconfig.evaluate(net, **named)
    assert result.loss_kw_after == pytest.approx(loss_kw(expected))
    assert result.net.switch.closed.equals(expected.switch.closed)
    assert result.net.line.in_service.equals(expected.line.in_service)
    dark = expected.res_bus.vm_pu.isna()
    assert result.after.unsupplied_mw == pytest.approx(net.load.p_mw[dark[net.load.bus].to_numpy()].sum())
    graph = create_nxgraph(expected).subgraph(dark.index[~dark])
    assert ("not radial" in str(result.to_dict()["decision"]["worse"])) == (not nx.is_tree(graph))
    order = result.switching_order()
    assert len(order) == len(switches) + len(lines)
    assert order.loss_kw.iloc[-1:].tolist() == pytest.approx([result.loss_kw_after] * bool(len(order)))


@pytest.mark.parametrize("options", [{}, {"outage": {"line": [1]}}, {"switchable": "all"}], ids=str)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_plan_of_the_search_gets_the_same_result(seed, options):
    searched = reconfig.reconfigure(net := awkward_grid(seed), **options)
    given = reconfig.evaluate(net, **actions_in(searched.switching), **options)
    assert vars(given.after) == pytest.approx(vars(searched.after), nan_ok=True)
    for table in ("switching", "feeders", "loads", "substations"):
        pd.testing.assert_frame_equal(getattr(given, table), getattr(searched, table))
    assert given.to_dict()["decision"] == searched.to_dict()["decision"]
    assert given.status != "optimal"
    assert not any("Not operated" in note for note in given.notes)


def test_the_interruptions_of_a_closed_loop():
    net = awkward_grid(2)
    result = reconfig.evaluate(net, close={"line": [5]})
    assert set(result.switching.element) == {"switch"}
    assert result.loads.saidi_after.to_numpy() == pytest.approx(simulated_interruptions(result.net)[1])


def test_a_lock_and_a_budget_are_reported():
    net = awkward_grid(2)
    tie = net.switch.index[~net.switch.closed][0]
    result = reconfig.evaluate(net, close={"switch": [tie, 0]}, lock={"switch": [tie]}, max_operations=0)
    worse = " ".join(result.to_dict()["decision"]["worse"])
    assert f"locked, or is not switchable: switch {tie}." in worse
    assert "max_operations is 0" in worse
    assert "stands so already or no supply can reach it: switch 0." in result.notes[0]


def test_a_state_that_takes_the_voltage_from_a_load_is_unsound():
    net = awkward_grid(2)
    net.load["q_mvar"] = 0.0
    ohm = 0.22 * 20**2 / net.load.p_mw[net.load.bus == 7].item()  # At 0.25 the voltage would collapse.
    weak = pp.create_line_from_parameters(net, 1, 7, 1, ohm, 1, 0, 1, in_service=False)
    result = reconfig.evaluate(net, close={"line": [weak]}, open={"line": [4]})
    assert result.net.res_bus.vm_pu[7] < 0.7
    assert (result.status, result.ok) == ("unsound", False)


def test_a_state_without_a_load_flow_raises():
    net = awkward_grid(2)
    weak = pp.create_line_from_parameters(net, 1, 7, 1, 5000, 10, 0, 1, in_service=False)
    with pytest.raises(reconfig.ConvergenceError, match="no load flow in this switch state"):
        reconfig.evaluate(net, close={"line": [weak]}, open={"line": [4]})


def test_closing_onto_a_fault_is_refused():
    net = awkward_grid(2)
    isolating = reconfig.evaluate(net, outage={"line": [1]}).switching
    with pytest.raises(reconfig.InputError, match="would close onto the fault"):
        reconfig.evaluate(net, outage={"line": [1]}, close=actions_in(isolating)["open"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"open": {"switch": [0]}, "close": {"switch": [0]}}, "both to open and to close"),
        ({"open": {"switch": [99]}}, "open names switch 99"),
        ({"open": [1]}, "give a mapping"),
        ({"open": {"trafo": [0]}}, "trafo 0 .* give it as an outage"),
        ({"prove": True}, "prove .* cannot apply"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(reconfig.InputError, match=words):
        reconfig.evaluate(awkward_grid(2), **options)


def test_load_that_the_planner_cuts_off_is_not_blamed_on_the_grid():
    net = pn.case33bw()
    result = reconfig.evaluate(net, open={"line": [17]})
    assert result.after.unsupplied_mw == pytest.approx(net.load.p_mw[net.load.bus.isin([18, 19, 20, 21])].sum())
    assert not any("no radial state" in note for note in result.notes)
