"""Fault currents with induction generators, and in grids too large for one call of pandapower's."""

import copy
import tracemalloc

import numpy as np
import pandapower as pp
import pytest
from pandapower.shortcircuit import calc_sc

import reconfig
from reconfig.adapter.verification import short_circuit
from reconfig.adapter.verification.short_circuit import fault_currents_ka, left_out
from reconfig.options import Options

OPTIONS = Options(source_sc_max_mva=500, source_sc_min_mva=400, source_rx=0.1, line_end_temp_degree=80)
MACHINES = {
    "async": {"sn_mva": 3.0, "lrc_pu": 6.0, "rx": 0.1},
    "async_doubly_fed": {"max_ik_ka": 0.4, "kappa": 1.7, "rx": 0.1},
}


def feeder():
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, 0, s_sc_max_mva=100, rx_max=0.1)
    pp.create_lines_from_parameters(net, buses[:-1], buses[1:], 2.0, 0.2, 0.1, 0, 0.3)
    return net


@pytest.mark.parametrize("kind", MACHINES)
def test_an_induction_generator_beside_a_converter_counts_as_in_pandapower(kind):
    net = feeder()
    pp.create_sgen(net, 1, 1.0, sn_mva=2.0, k=1.2, generator_type="current_source")
    pp.create_sgen(net, 2, 1.0, generator_type=kind, current_source=False, **MACHINES[kind])
    calc_sc(reference := copy.deepcopy(net), case="max")
    net.sgen["current_source"] = True  # The default, which a user may well leave.
    np.testing.assert_allclose(fault_currents_ka(net, Options(), "max"), reference.res_bus_sc.ikss_ka)
    assert not left_out(net)


def test_an_induction_generator_adds_to_the_source_and_the_motor_at_its_bus():
    """All have the same R/X, so their short-circuit powers add up. The standard's voltage factor is 1.1."""
    net = feeder()
    pp.create_sgen(net, 0, 1.0, generator_type="async", **MACHINES["async"])
    pp.create_motor(net, 0, 0.72, 0.8, efficiency_n_percent=90, cos_phi_n=0.8, lrc_pu=5, rx=0.1, vn_kv=20)
    expected_ka = (100 + 1.1 * 3 * 6 + 1.1 * 1 * 5) / (3**0.5 * 20)
    assert fault_currents_ka(net, Options(), "max")[0] == pytest.approx(expected_ka)


def test_an_induction_generator_without_data_is_named_with_what_it_lacks():
    net = feeder()
    pp.create_sgen(net, 2, 1.0, sn_mva=3.0, generator_type="async")
    np.testing.assert_allclose(fault_currents_ka(net, Options(), "max"), fault_currents_ka(feeder(), Options(), "max"))
    (said,) = left_out(net)
    assert "lrc_pu" in said


@pytest.mark.parametrize("case", ["min", "max"])
def test_faults_taken_a_few_at_a_time_give_the_same_currents(monkeypatch, case):
    net = reconfig.generate(60)
    pp.create_buses(net, 20, 20.0, in_service=False)
    expected_ka = fault_currents_ka(net, OPTIONS, case)
    monkeypatch.setattr(short_circuit, "MOST_BUSES_TO_INVERT", 0)
    monkeypatch.setattr(short_circuit, "_FAULTS_AT_ONCE", 9)
    assert np.isfinite(expected_ka).any()
    np.testing.assert_allclose(fault_currents_ka(net, OPTIONS, case), expected_ka)


def test_fault_currents_need_no_memory_for_every_pair_of_buses():
    net = reconfig.generate(3000)
    tracemalloc.start()
    try:
        fault_currents_ka(net, OPTIONS, "min")
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 16 * len(net.bus) ** 2 / 2
