"""Plans that an operator would carry out: each kind of equipment is used for what it is there for."""

import pandapower as pp
import pytest

import reconfig
from tests.grids import empty, loss_kw


def line(net, first, second, km, *switches, **more):
    """`switches` are (bus, closed, type)."""
    index = pp.create_line_from_parameters(net, first, second, km, 0.3, 0.2, 0, more.pop("max_i_ka", 0.6), **more)
    for bus, closed, kind in switches:
        pp.create_switch(net, bus, index, "l", closed, kind)
    return index


def substation(high_kv=110, busbars=2):
    """Bus 0 is the source, and each busbar after it has a transformer."""
    net = empty()
    pp.create_buses(net, 1 + busbars, [high_kv] + [20] * busbars)
    pp.create_ext_grid(net, 0)
    for bus in range(1, 1 + busbars):
        pp.create_transformer_from_parameters(net, 0, bus, 25, high_kv, 20, 0.3, 11, 30, 0.1)
    return net


def customer(net, p_mw, vn_kv=20):
    pp.create_load(net, bus := pp.create_bus(net, vn_kv), p_mw)
    return bus


def test_a_standby_generator_is_no_way_to_save_loss():
    net = substation(busbars=1)
    far, island = customer(net, 0.3), pp.create_bus(net, 20)
    pp.create_gen(net, island, 0, slack=True, sn_mva=0.5)
    line(net, 1, far, 9, (far, True, "LBS"))
    line(net, island, far, 0.1, (island, False, "LBS"))
    assert reconfig.reconfigure(net).switching.empty
    assert reconfig.reconfigure(net, outage={"line": [0]}).restored_mw == pytest.approx(0.3)
    net.load["p_mw"] = 3.0
    assert reconfig.reconfigure(net, outage={"line": [0]}).restored_mw == 0


def test_a_higher_level_is_supplied_through_a_lower_one_only_if_allowed():
    net = substation(busbars=1)
    near, far = pp.create_bus(net, 20), customer(net, 0.05)
    low = [customer(net, 0.01, 0.4) for _ in range(2)]
    pp.create_transformers(net, [near, far], low, "0.63 MVA 20/0.4 kV")
    (
        line(net, 1, near, 1),
        line(net, 1, far, 5, (1, True, "CB"), (far, True, "LBS")),
        line(net, *low, 0.05, (low[0], False, "LBS")),
    )
    assert reconfig.reconfigure(net, outage={"line": [1]}).unsupplied.bus.tolist() == [far, low[1]]
    assert reconfig.reconfigure(net, outage={"line": [1]}, allow_upward_supply=True).after.unsupplied_mw == 0


def test_levels_that_are_fed_upward_and_feed_back_down_are_made_radial():
    net = empty()
    pp.create_buses(net, 7, [10, 10, 10, 10, 20, 33, 33])
    pp.create_ext_grid(net, 0)
    for high, low in ((4, 2), (5, 3), (6, 4)):
        pp.create_transformer_from_parameters(net, high, low, 10, *net.bus.vn_kv[[high, low]], 0.5, 8, 0, 0)
    for first, second in ((1, 2), (1, 3), (5, 6), (0, 1)):
        line(net, first, second, 1, (first, True, "LBS"))
    pp.create_loads(net, [4, 5, 6], [0.5, 0.5, 2.0])
    result = reconfig.reconfigure(net)
    result.apply(net)
    assert result.loss_kw_after == pytest.approx(loss_kw(net))
    assert net.res_bus.vm_pu.notna().all()
    assert net.switch.closed.sum() == 3


@pytest.mark.parametrize("high_kv", [33, 110])
def test_parallel_transformers_stay_in_parallel(high_kv):
    net = substation(high_kv)
    net.trafo["lv_bus"], net.bus.loc[2, "in_service"] = 1, False
    pp.create_switches(net, [1, 1], [0, 1], "t", type="CB")
    line(net, 1, customer(net, 0.1), 1, (1, True, "CB"))
    assert reconfig.reconfigure(net).switching.empty


def coupled(z_ohm, closed):
    net = substation()
    coupler = pp.create_switch(net, 1, 2, "b", closed, "CB", z_ohm=z_ohm)
    for busbar in (1, 1, 2, 2):
        line(net, busbar, customer(net, 2), 2, (busbar, True, "CB"))
    return net, coupler


@pytest.mark.parametrize("z_ohm", [0, 0.01])
def test_a_coupler_stays_as_found_until_supply_needs_it(z_ohm):
    for closed in (True, False):
        net, coupler = coupled(z_ohm, closed)
        assert reconfig.reconfigure(net).switching.empty
    result = reconfig.reconfigure(net, outage={"trafo": [0]})
    assert result.net.switch.closed[coupler]
    assert result.restored_mw == pytest.approx(4)
    assert reconfig.reconfigure(net, outage={"trafo": [0]}, lock={"switch": [coupler]}).restored_mw == 0


def detour(*switches):
    """A customer on a long line with these switches at its busbar, and a short line that is open."""
    net = substation(busbars=1)
    bus = customer(net, 3)
    line(net, 1, bus, 1, (1, False, "LBS"))
    line(net, 1, bus, 9, *((1, True, kind) for kind in switches))
    return net


@pytest.mark.parametrize(
    ("kinds", "chosen"), [(("DS", "CB"), "CB"), (("CB", "DS"), "CB"), (("DS", "LBS", "DS"), "LBS"), (("DS",), "DS")]
)
def test_of_switches_in_series_the_ablest_is_opened(kinds, chosen):
    result = reconfig.reconfigure(net := detour(*kinds))
    assert net.switch.type[net.switch.closed & ~result.net.switch.closed].tolist() == [chosen]
    assert ("disconnector" in result.switching_order().device.tolist()) == (chosen == "DS")


def test_switches_are_chosen_by_type():
    assert reconfig.reconfigure(detour("DS"), lock={"type": ["DS"]}).switching.empty
    assert reconfig.reconfigure(detour("DS"), switchable={"type": ["LBS"]}).switching.empty


def test_a_closed_breaker_in_a_feeder_bay_can_be_an_open_point():
    net = detour()
    net.line.loc[1, "from_bus"] = bay = pp.create_bus(net, 20)
    breaker = pp.create_switch(net, 1, bay, "b", type="CB")
    assert not reconfig.reconfigure(net).net.switch.closed[breaker]


def test_a_meshed_grid_sheds_load_if_only_that_meets_the_limits():
    net = substation(busbars=1)
    buses = [customer(net, 2) for _ in range(2)]
    for ends in ((1, buses[0]), buses, (buses[1], 1)):
        line(net, *ends, 1, *((bus, True, "LBS") for bus in ends), max_i_ka=0.08)
    result = reconfig.reconfigure(net, outage={"line": [0]})
    assert (result.after.unsupplied_mw, result.after.violations) == (2, 0)


def test_a_fault_that_takes_the_only_source_is_a_result(tmp_path):
    result = reconfig.reconfigure(detour("CB"), outage={"bus": [0]})
    assert (result.status, result.after.unsupplied_mw) == ("load_unsupplied", 3)
    result.write_report(tmp_path / "report.html")
    assert "3.000 MW stays without supply" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_limit_that_no_state_meets_is_named_and_not_chased():
    net = detour("CB")
    best_kw = reconfig.reconfigure(net).loss_kw_after
    net.bus["max_vm_pu"] = [0.99, 1.1, 1.1]
    result = reconfig.reconfigure(net)
    assert result.loss_kw_after == pytest.approx(best_kw)
    assert result.violations["index"].tolist() == [0]
    assert "no lower voltage limit" in " ".join(result.notes)


def test_bad_data_in_idle_equipment_stops_nothing():
    net = detour("CB")
    best_kw = reconfig.reconfigure(net).loss_kw_after
    pp.create_load(net, 2, float("nan"), in_service=False)
    with pytest.warns(reconfig.ReconfigWarning, match="load"):
        assert reconfig.reconfigure(net).loss_kw_after == pytest.approx(best_kw)


def test_a_line_without_length_is_a_joint_on_request():
    net = detour("CB")
    best_kw = reconfig.reconfigure(net).loss_kw_after
    net.load["bus"] = end = pp.create_bus(net, 20)
    line(net, 2, end, 0.0)
    with pytest.raises(reconfig.InputError, match=r"join.zero.length"):
        reconfig.reconfigure(net)
    with pytest.warns(reconfig.ReconfigWarning, match="row 2: without length or impedance"):
        assert reconfig.reconfigure(net, join_zero_length=True).loss_kw_after == pytest.approx(best_kw, rel=1e-4)


def test_a_huge_bus_label_needs_no_huge_memory():
    net = detour("CB")
    small = reconfig.reconfigure(net)
    pp.toolbox.reindex_buses(net, {2: 900_000_000})
    assert reconfig.reconfigure(net).loss_kw_after == pytest.approx(loss_kw(small.net))
