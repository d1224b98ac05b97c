"""The hosting capacity phase by phase, against bisection in OpenDSS over every state, and against `runpp_3ph`."""

import copy
import itertools

import networkx as nx
import pandapower as pp
import pytest

import reconfig
from tests.engines.feeders import judged
from tests.engines.test_pandapower import as_script, by_pandapower, opening, unbalanced, village
from tests.grids import random_grid
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")
VMIN, VMAX, BUS = 0.85, 1.06, 6


def most_in_opendss(net, master, lines, kind):
    kv = net.bus.vn_kv[0]

    def holds(mw):
        kw = 1e3 * mw * (1 if kind == "load" else -1)
        further = f"new load.further bus1={BUS} kv={kv} kw={kw} kvar=0 vminpu=0.5 vmaxpu=2"
        circuit = judged(master, f"{opening(lines)}\n{further}", must_converge=False)
        vm_pu = circuit.AllBusVmag / (1e3 * kv / 3**0.5)
        return circuit.Solution.Converged and vm_pu.min() >= VMIN and vm_pu.max() <= VMAX

    low, high = 0.0, 256.0 * holds(0)
    while high - low > 1e-3:
        low, high = (middle, high) if holds(middle := (low + high) / 2) else (low, middle)
    return low


@pytest.mark.parametrize("question", slow_after(1, [(0, "generation"), (1, "load"), (2, "generation")]), ids=str)
def test_no_state_takes_more(question, tmp_path):
    seed, kind = question
    net = unbalanced(random_grid(seed, buses=8), seed)
    net.line["max_i_ka"] = 100.0
    master, most_mw = as_script(net, tmp_path), {}
    for lines in itertools.combinations(net.line.index, 2):
        graph = nx.MultiGraph([(0, 1), *net.line.drop(list(lines))[["from_bus", "to_bus"]].to_numpy().tolist()])
        if len(graph) == len(net.bus) and nx.is_tree(graph):
            most_mw[lines] = most_in_opendss(net, master, lines, kind)
    found = reconfig.hosting_capacity(net, kind=kind, at=BUS, cases=[{}], vmin=VMIN, vmax=VMAX, three_phase=True)
    assert found.mw == pytest.approx(max(most_mw.values()), rel=2e-3)
    assert found.mw > 0
    assert found.mw_as_found == pytest.approx(most_mw[tuple(net.line.index[~net.line.in_service])], rel=2e-3)
    assert found.buses.mw[BUS] == pytest.approx(found.mw, rel=2e-3)
    assert ", phase " in found.limited_by


def highest_vm_pu(state, bus, mw):
    """At a tenth of the load."""
    net = copy.deepcopy(state)
    for table in ("load", "asymmetric_load"):
        net[table]["scaling"] *= 0.1
    pp.create_sgen(net, bus, mw, type="wye")
    return by_pandapower(net)[0].res_bus_3ph.filter(regex="^vm_").max().max()


@pytest.mark.slow
def test_a_generator_on_one_phase_leaves_less_room_than_a_balanced_run_finds():
    net = village("Dyn")
    found, balanced = (reconfig.hosting_capacity(net, at=3, vmax=1.1, three_phase=each) for each in (True, False))
    assert highest_vm_pu(found.result.net, 3, found.mw) < 1.1 < highest_vm_pu(found.result.net, 3, 1.001 * found.mw)
    assert highest_vm_pu(balanced.result.net, 3, balanced.mw) > 1.101


@pytest.mark.parametrize("three_phase", [False, True])
def test_the_case_of_low_load_lowers_asymmetric_loads_too(three_phase):
    net = village("Dyn")
    result = reconfig.evaluate(net, three_phase=three_phase)
    for table in ("load", "asymmetric_load"):
        net[table]["scaling"] *= 0.1
    if three_phase:
        vm_pu = by_pandapower(net)[0].res_bus_3ph.filter(regex="^vm_").max().max()
    else:
        pp.runpp(net, numba=False)
        vm_pu = net.res_bus.vm_pu.max()
    assert result.operating_points["max_vm_pu_after"].max() == pytest.approx(vm_pu, abs=1e-6)
