"""Networks that `runpp_3ph` by itself gets wrong."""

import numpy as np
import pandapower as pp
import pytest

import reconfig
from tests.engines.test_pandapower import SOURCE, by_pandapower, village
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")


@pytest.mark.parametrize(("base_mva", "mag0_percent"), [(0.1, 100), (1, 100), (100, 100), (1, 10_000)])
def test_the_voltage_behind_a_zigzag_winding_is_that_of_symmetrical_components(base_mva, mag0_percent):
    net = pp.create_empty_network(sn_mva=base_mva)
    high, low = pp.create_bus(net, 20.0), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, high, **SOURCE)
    zero = {"vk0_percent": 1, "vkr0_percent": 0.6, "mag0_percent": mag0_percent, "mag0_rx": 0, "si0_hv_partial": 0.9}
    pp.create_transformer_from_parameters(net, high, low, 0.16, 20, 0.4, 3, 5, 0, 0, 150, vector_group="Yzn", **zero)
    pp.create_asymmetric_load(net, low, p_a_mw=0.04)
    # A load on one phase meets (Z0 + Z1 + Z2) / 3. Per unit of the transformer, whose phases have 0.16 / 3 MVA each.
    z_pu, power_pu, voltage_pu = (0.006 + 0.008j + 2 * (0.03 + 0.04j)) / 3, 0.75, 1.0
    for _ in range(50):
        voltage_pu = 1 - z_pu * np.conj(power_pu / voltage_pu)
    result = reconfig.reconfigure(net, three_phase=True)
    assert result.after.min_vm_pu == pytest.approx(abs(voltage_pu), abs=1e-5)
    assert any("Yzn" in note for note in result.notes)


@pytest.mark.parametrize("switch", [None, "open at the dead end", "open at the live end", "closed at the dead end"])
@pytest.mark.parametrize("ends", slow_after(1, ["to", "from", "both"]))
def test_a_line_to_a_bus_out_of_service_only_draws_its_charging_current(ends, switch):
    net, reference = village("Dyn"), village("Dyn")
    for each in (net, reference):
        dead = pp.create_bus(each, 0.4, in_service=each is reference, index=40)
        live = pp.create_bus(each, 0.4, in_service=each is reference, index=20) if ends == "both" else 3
        zero = {"r0_ohm_per_km": 0.8, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 4e4}
        buses = (dead, live) if ends == "from" else (live, dead)
        line = pp.create_line_from_parameters(each, *buses, 1, 0.2, 0.08, 8e4, 0.27, **zero)
        if switch:
            pp.create_switch(each, dead if "dead" in switch else live, line, "l", closed="closed" in switch)
    found = reconfig.check(net, three_phase=True)
    assert found.layout.loss_kw == pytest.approx(by_pandapower(reference)[1], rel=1e-6)


def test_a_transformer_to_a_bus_out_of_service_carries_nothing():
    net = village("Dyn")
    net.trafo.loc[2] = net.trafo.loc[1]
    net.trafo.loc[2, "lv_bus"] = pp.create_bus(net, 0.4, in_service=False)
    found = reconfig.check(net, three_phase=True)
    assert found.layout.loss_kw == pytest.approx(by_pandapower(village("Dyn"))[1], rel=1e-6)
