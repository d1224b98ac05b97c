"""The fast AC load flow against pandapower, for each element type that it models."""

import pandapower as pp
import pytest

from reconfig.adapter.model.baseline import baseline_of
from reconfig.adapter.model.scenario import scenario_of
from reconfig.grid.flow import radial as fast
from reconfig.options import Options
from tests.grids import empty, loss_kw, public

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
OVERHEAD = "149-AL1/24-ST1A 110.0"


def base():
    """Buses 0 and 1 at 110 kV; a feeder 2-3-4-5 at 20 kV with an open tie; bus 6 at 0.4 kV and bus 7 at 10 kV."""
    net = empty()
    pp.create_buses(net, 8, [110, 110, 20, 20, 20, 20, 0.4, 10])
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10)
    pp.create_line(net, 0, 1, 30, OVERHEAD)
    pp.create_transformer(net, 1, 2, "25 MVA 110/20 kV")
    pp.create_lines(net, [2, 4, 4, 5], [3, 3, 5, 2], [2, 3, 4, 9], CABLE)
    pp.create_switches(net, [2, 4, 4, 5], [1, 2, 3, 4], "l", closed=[True, True, True, False])
    pp.create_transformer(net, 4, 6, "0.63 MVA 20/0.4 kV")
    pp.create_loads(net, [3, 5, 6], [2, 1.5, 0.3], [0.6, 0.4, 0.1])
    return net


def put(table, row, **values):
    def change(net):
        for column, value in values.items():
            net[table].loc[row, column] = value

    return change


def three_winding(high, opened=None, **values):
    def change(net):
        low = pp.create_bus(net, 0.4 if high == 4 else 20)
        kv = (20, 10, 0.4) if high == 4 else (110, 10, 20)
        pp.create_transformer3w_from_parameters(
            net, high, 7, low, *kv, 6, 4, 3, 10, 11, 12, 0.3, 0.31, 0.32, 8, 0.4,
            shift_mv_degree=30, shift_lv_degree=150,
            tap_step_percent=1.5, tap_neutral=0, tap_pos=2, tap_changer_type="Ratio", **{"tap_side": "hv", **values},
        )  # fmt: skip
        pp.create_loads(net, [7, low], [1, 0.5], [0.3, 0.1])
        if opened:
            pp.create_switch(net, opened, 0, "t3", closed=False)

    return change


def coupler(z_ohm):
    def change(net):
        pp.create_switch(net, 5, bus := pp.create_bus(net, 20), "b", z_ohm=z_ohm)
        pp.create_load(net, bus, 1, 0.2)

    return change


def impedance(net):
    pp.create_impedance(net, 5, 7, 0.01, 0.03, 10, gf_pu=0.001, bf_pu=0.002, gt_pu=0.0005, bt_pu=0.001)
    pp.create_load(net, 7, 1, 0.2)


def open_transformer(net):
    pp.create_switch(net, 2, pp.create_transformer(net, 1, 2, "25 MVA 110/20 kV"), "t", closed=False)


def step_up(net):
    pp.create_transformer_from_parameters(net, bus := pp.create_bus(net, 30), 5, 5, 31, 20, 0.4, 6, 4, 0.3)
    pp.create_load(net, bus, 1, 0.2)


def fixed_ring(net):
    a, b = pp.create_buses(net, 2, 20)
    pp.create_lines(net, [5, a, b, b], [a, b, 5, a], [1, 2, 3, 1], CABLE)
    pp.create_loads(net, [a, b], [1, 0.4])


CHANGES = {
    "line open at its from end": lambda net: None,
    "line open at its to end": put("switch", 3, bus=2),
    "line open at both ends": lambda net: pp.create_switch(net, 2, 4, "l", closed=False),
    "line to a bus out of service": lambda net: pp.create_line(
        net, 5, pp.create_bus(net, 20, in_service=False), 9, CABLE
    ),
    "parallel and conductance": put("line", 2, parallel=2, g_us_per_km=5.0),
    "fixed loops on a feeder": fixed_ring,
    "fused buses": coupler(0),
    "switch with impedance": coupler(0.3),
    "impedance": impedance,
    "tap on the high side": put("trafo", 0, tap_pos=-3),
    "tap on the low side": put("trafo", 1, tap_pos=2, tap_side="lv"),
    "tap with an angle": put("trafo", 0, tap_pos=4, tap_step_degree=40.0),
    "ideal phase shifter": put("trafo", 0, tap_pos=4, tap_changer_type="Ideal"),
    "ignored tap": put("trafo", 0, tap_pos=4, tap_changer_type=None),
    "parallel substation transformers": lambda net: pp.create_transformer(net, 1, 2, "40 MVA 110/20 kV", tap_pos=1),
    "parallel feeder transformers": lambda net: pp.create_transformer(net, 4, 6, "0.4 MVA 20/0.4 kV", tap_pos=1),
    "transformer open on one side": open_transformer,
    "transformer fed from its low side": step_up,
    "three windings": three_winding(1),
    "three windings on a feeder": three_winding(4, tap_side="mv"),
    "three windings, one open": three_winding(1, opened=7),
    "tap at the star point": three_winding(1, tap_side="lv", tap_at_star_point=True, tap_step_degree=0),
    "scaling": put("load", 0, scaling=0.4),
    "voltage-dependent load": put("load", 1, const_z_p_percent=40.0, const_i_q_percent=70.0),
    "sgen": lambda net: pp.create_sgen(net, 4, 3, 0.5, scaling=0.8),
    "storage": lambda net: pp.create_storage(net, 4, 1, 5, q_mvar=0.2),
    "motor": lambda net: pp.create_motor(net, 4, 1, 0.85, efficiency_percent=92, loading_percent=80),
    "shunt": lambda net: pp.create_shunt(net, 4, -0.5, 0.02, vn_kv=21, step=2, max_step=3),
    "ward": lambda net: pp.create_ward(net, 4, 0.5, 0.1, 0.4, 0.2),
    "asymmetric load": lambda net: pp.create_asymmetric_load(net, 4, 0.1, 0.2, 0.3, 0.1),
    "meshed transmission": lambda net: pp.create_line(net, 0, 1, 50, OVERHEAD),
    "second source": lambda net: pp.create_ext_grid(net, 1, vm_pu=1.01, va_degree=9),
    "slack generator": lambda net: pp.create_gen(net, 1, 0, vm_pu=1.0, slack=True),
    "generator in transmission": lambda net: pp.create_gen(net, 1, 20, vm_pu=1.03),
}


def fast_loss_kw(net):
    scenario = scenario_of(baseline_of(net, Options()), Options())
    return fast.loss_kw(fast.Flow(scenario.grid, scenario.topology, scenario.grid.found).solve(scenario.grid.found))


@pytest.mark.parametrize("name", CHANGES)
def test_element(name):
    net = base()
    CHANGES[name](net)
    assert fast_loss_kw(net) == pytest.approx(loss_kw(net), rel=1e-6)


@pytest.mark.parametrize("name", ["mv_oberrhein", "case33bw", "create_cigre_network_lv", "create_cigre_network_mv"])
def test_public_grid(name):
    net = public(name)
    assert fast_loss_kw(net) == pytest.approx(loss_kw(net), rel=1e-6)
