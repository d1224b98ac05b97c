"""What a caller of `reconfigure` can rely on."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import reconfig
from tests.grids import empty, is_radial, loss_kw, public, random_grid


@pytest.mark.slow
def test_oberrhein_with_its_switching_order_replayed():
    net = public("mv_oberrhein")
    result = reconfig.reconfigure(net)
    assert nets_equal(net, public("mv_oberrhein"))
    assert result.loss_kw_before == pytest.approx(loss_kw(net))
    order = result.switching_order()
    assert sorted(order["index"]) == sorted(result.switching["index"])
    assert order.parallels_substations.any()
    for _, step in order.iterrows():
        net.switch.loc[step["index"], "closed"] = step.action == "close"
        assert loss_kw(net) == pytest.approx(step.loss_kw)
        assert net.res_bus.vm_pu.notna().all()
    assert loss_kw(net) == pytest.approx(result.loss_kw_after)
    result.apply(fresh := public("mv_oberrhein"))
    assert fresh.switch.closed.equals(net.switch.closed)
    assert result.loss_kw_after < 0.94 * result.loss_kw_before
    assert result.substations.load_mw_after.sum() == pytest.approx(net.res_load.p_mw.sum())


def test_a_tie_across_a_phase_shift_opens_first():
    net = public("mv_oberrhein")
    net.trafo["shift_degree"] = [150.0, 120.0]
    order = reconfig.reconfigure(net).switching_order()
    crossing = order[order.transition == "open-then-close"]
    assert not order.parallels_substations.any()
    assert crossing.action.iloc[0] == "open"
    assert crossing.interrupted_mw.iloc[0] > 0 == order.interrupted_mw.iloc[-1]


@pytest.mark.parametrize(("state", "note"), [(True, "arrived meshed"), (False, "had no supply")])
def test_meshed_or_dead_input_is_solved(state, note):
    net = random_grid(3)
    best = reconfig.reconfigure(net).loss_kw_after
    net.line["in_service"] = state
    result = reconfig.reconfigure(net)
    assert is_radial(net, result.net.line.in_service)
    assert result.loss_kw_after == pytest.approx(best)
    assert note in " ".join(result.notes)


def test_input_without_a_load_flow():
    net = public("case33bw")
    net.load["scaling"] = 3.8
    result = reconfig.reconfigure(net, ignore_limits=True)
    assert result.before is None
    assert result.loss_kw_after == pytest.approx(loss_kw(result.net))
    net.load["scaling"] = 100.0
    with pytest.raises(reconfig.ConvergenceError):
        reconfig.reconfigure(net)


def test_switches_on_the_ties_alone():
    net = public("create_cigre_network_mv")
    result = reconfig.reconfigure(net, ignore_limits=True)
    opened = [set(state.switch["element"][~state.switch["closed"]]) for state in (net, result.net)]
    assert opened[0] == opened[1], "only the end at which a tie is open can change"
    assert "--switchable all" in " ".join(result.notes)
    assert reconfig.reconfigure(net, switchable="all").loss_kw_after < result.loss_kw_after


@pytest.mark.parametrize(
    "add",
    [
        lambda net: pp.create_xward(net, 6, 0.2, 0.1, 0.1, 0.1, 1, 10, 1.0),
        lambda net: pp.create_dcline(net, 4, 7, 0.5, 1, 0.01, 1.0, 1.0),
    ],
)
def test_approximated_equipment_is_named_and_verified(add):
    add(net := random_grid(0))
    with pytest.warns(reconfig.ReconfigWarning, match="approximates"):
        result = reconfig.reconfigure(net)
    assert result.status != "optimal"
    assert loss_kw(net) + 1e-6 >= result.loss_kw_after == pytest.approx(loss_kw(result.net))


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("line", "r_ohm_per_km", np.nan),
        ("line", "x_ohm_per_km", -1.0),
        ("line", "length_km", 0.0),
        ("line", "to_bus", 99999),
        ("load", "p_mw", np.nan),
        ("load", "q_mvar", "much"),
        ("switch", "closed", None),
        ("switch", "element", 99999),
        ("switch", "bus", 319),
    ],
)
def test_a_fault_names_table_and_row(table, column, value):
    net = public("mv_oberrhein")
    net[table][column] = net[table][column].astype(object)
    net[table].loc[row := net[table].index[3], column] = value
    with pytest.raises(reconfig.InputError, match=f"Table {table}, row {row}: {column}"):
        reconfig.reconfigure(net)


@pytest.mark.parametrize(
    ("options", "culprit"),
    [
        ({"vmin": 1.1, "vmax": 0.9}, "vmin"),
        ({"efort": "fast"}, "efort"),
        ({"lock": {"line": [99]}}, "99"),
        ({"lock": {"line": list(range(37))}}, "loop"),
        ({"max_operations": 2}, "takes 5"),
        ({"profiles": {("load", "p_mw"): pd.DataFrame({77: [1.0]})}}, "77"),
    ],
)
def test_bad_options(options, culprit):
    net = public("case33bw")
    net.line["in_service"] = True
    with pytest.raises(reconfig.InputError, match=culprit):
        reconfig.reconfigure(net, **options)


def test_joined_networks_equal_the_single_one():
    low, high = public("mv_oberrhein"), empty()
    pp.create_buses(high, 3, 110, name=["Source", "A", "B"])
    pp.create_ext_grid(high, 0, vm_pu=1.02)
    pp.create_lines(high, [0, 1, 2], [1, 2, 0], [10, 20, 40], "149-AL1/24-ST1A 110.0")
    joined = reconfig.join(
        high, low, pd.DataFrame({"transmission_bus": ["A", 2], "distribution_bus": low.ext_grid.bus})
    )
    single, (a, b) = copy.deepcopy(low), low.ext_grid.bus
    single.ext_grid["in_service"] = False
    pp.create_ext_grid(single, source := pp.create_bus(single, 110), vm_pu=1.02)
    pp.create_lines(single, [source, a, b], [a, b, source], [10, 20, 40], "149-AL1/24-ST1A 110.0")
    result = reconfig.reconfigure(joined)
    assert result.loss_kw_before == pytest.approx(loss_kw(single))
    result.apply(single)
    assert result.loss_kw_after == pytest.approx(loss_kw(single))


def test_graph():
    net = public("case33bw")
    edges = {key: data for *_, key, data in reconfig.to_networkx(net).edges(keys=True, data=True)}
    assert len(edges) == 37
    assert edges["line", 5]["resistance_pu"] == pytest.approx(
        net.line.r_ohm_per_km[5] * net.line.length_km[5] / 12.66**2
    )
    assert [key[1] for key, data in sorted(edges.items()) if not data["closed"]] == [32, 33, 34, 35, 36]
