"""pandapower's load flow from reconfig's own voltages, against that from its own start."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import reindex_buses

import reconfig
from reconfig.adapter.model import start
from reconfig.adapter.model.baseline import baseline_of
from reconfig.adapter.model.scenario import scenario_of
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.options import Options
from tests.awkward import awkward_grid
from tests.grid.test_flow import CHANGES, base

WITHOUT = {"line to a bus out of service", "three windings, one open", "voltage-dependent load"}


@pytest.fixture(autouse=True)
def for_any_size(monkeypatch):
    monkeypatch.setattr(start, "FEWEST_BUSES_FOR_SOLVED_START", 0)


@pytest.fixture
def starts(monkeypatch):
    """The start of each load flow, with the Newton steps it took."""
    runpp, seen = pp.runpp, []

    def spy(net, **settings):
        seen.append([settings.get("init"), None])
        runpp(net, **settings)
        seen[-1][1] = net._ppc["iterations"]

    monkeypatch.setattr(pp, "runpp", spy)
    return seen


def with_start(net):
    baseline = baseline_of(net, Options())
    found = scenario_of(baseline, Options()).found
    return baseline.net, start.solved_start(baseline.net, found, found.grid.found)


def assert_as_pandapower_solves_it(net):
    pp.runpp(fresh := copy.deepcopy(net), numba=False, tolerance_mva=1e-9)
    for table in ("bus", "line", "trafo", "trafo3w", "switch", "load", "gen", "ext_grid"):
        pd.testing.assert_frame_equal(net[f"res_{table}"], fresh[f"res_{table}"], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", CHANGES)
def test_every_result_is_pandapowers_and_takes_at_most_one_step(name, starts):
    CHANGES[name](net := base())
    net, solved = with_start(net)
    assert (solved is None) == (name in WITHOUT)
    assert run_load_flow(net, solved)
    assert name in WITHOUT or starts in ([["results", 0]], [["results", 1]])
    assert_as_pandapower_solves_it(net)


@pytest.mark.parametrize("factor", [1.001, 0.3, -1, np.nan])
def test_a_wrong_start_changes_no_result(factor, starts):
    net, solved = with_start(base())
    assert run_load_flow(net, replace(solved, bus_pu=solved.bus_pu * factor))
    assert [init for init, _ in starts] == ["results", "auto"]
    assert_as_pandapower_solves_it(net)


def test_a_generator_that_holds_the_voltage_of_a_feeder_gets_no_start():
    pp.create_gen(net := base(), 4, 1, vm_pu=1.0)
    assert with_start(net)[1] is None


def test_no_start_is_used_where_the_tolerance_would_hide_an_error(starts):
    (net := base()).sn_mva = 1e4
    assert run_load_flow(*with_start(net))
    assert [init for init, _ in starts] == ["auto"]


def test_a_start_follows_labels_that_are_huge_and_unsorted(starts):
    reindex_buses(net := base(), {bus: 9_000_000 - 7 * bus for bus in range(8)})
    net, solved = with_start(net)
    assert run_load_flow(net, solved)
    assert starts == [["results", 0]]
    assert_as_pandapower_solves_it(net)


def test_a_grid_near_collapse_gets_no_start():
    (net := base()).load.loc[2, "p_mw"] = 3.6
    net, solved = with_start(net)
    assert run_load_flow(net)
    assert net.res_bus["vm_pu"].min() < 0.8
    assert solved is None


@pytest.mark.parametrize("seed", range(6))
def test_a_whole_run_gives_two_networks_of_their_own(seed):
    net = awkward_grid(seed)
    result = reconfig.reconfigure(net)
    for solved in (result.net, result.net_before):
        assert_as_pandapower_solves_it(solved)
    for table, column in (("line", "length_km"), ("load", "p_mw"), ("switch", "bus"), ("res_bus", "vm_pu")):
        assert not np.shares_memory(result.net[table][column], result.net_before[table][column])
    result.net.std_types["line"].popitem()[1].clear()
    assert result.net_before.std_types == net.std_types
