"""Interruptions and fault currents where lines form fixed loops, leave service, or lie above a transformer."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.shortcircuit import calc_sc

import reconfig
from reconfig.adapter.model.baseline import baseline_of
from reconfig.adapter.model.scenario import scenario_of
from reconfig.grid.flow.radial import Flow
from reconfig.grid.model import modes_of
from reconfig.grid.scoring.zones import zones_of
from reconfig.options import Options
from reconfig.search.arrays.exchange.searcher import Searcher
from tests.grids import by_hand, loss_kw

RATE, REPAIR_HOURS = 0.05, 4.0
"""The defaults. Switching takes an hour."""


def by_load(net, **options):
    """Interruptions and hours as found, in faults on one km."""
    return reconfig.reconfigure(net, **options).loads[["saifi_before", "saidi_before"]].to_numpy() / RATE


def test_a_fault_on_a_fixed_ring_or_its_spur_interrupts_the_whole_ring():
    lines = [(0, 1, 1), (1, 2, 2), (2, 0, 3), (2, 3, 4, True), (0, 4, 5, True)]
    ring, spur, other = (10, 6 * 4 + 4), (10, 10 * 4), (5, 5 * 4)
    assert by_load(by_hand([20] * 5, lines, dict.fromkeys([1, 3, 4], 1.0))) == pytest.approx(
        np.array([ring, spur, other])
    )


def test_the_line_that_leads_to_a_double_circuit_fails():
    net = by_hand([20] * 4, [(0, 1, 7), (1, 2, 1), (1, 2, 1), (2, 3, 2, True)], {2: 1.0})
    assert by_load(net) == pytest.approx(np.array([(11, 9 * 4 + 2)]))


def test_a_line_that_is_operated_by_service_counts_as_switched_at_both_ends():
    net = by_hand([20] * 3, [(0, 1, 3), (1, 2, 9), (0, 2, 2, False)], {1: 1.0, 2: 1.0})
    result = reconfig.reconfigure(net, switchable="all")
    assert result.net.line.in_service.tolist() == [True, False, True]
    # The line to bus 2 has its only switch at the source, so no tie helps against its faults.
    assert result.loads.saidi_after.tolist() == pytest.approx([RATE * 3, RATE * 2 * REPAIR_HOURS])


def test_a_tie_behind_transformers_resupplies_downward_only():
    lines = [(0, 1, 6, True, True), (0, 2, 3, True, True), (3, 4, 0.1, False, False)]
    net = by_hand([20, 20, 20, 0.4, 0.4], lines, {1: 0.1, 3: 0.1, 4: 0.1})
    pp.create_transformers(net, [1, 2], [3, 4], "0.4 MVA 20/0.4 kV")
    assert by_load(net) == pytest.approx(np.array([(6, 6 * 4), (6, 6), (3, 3)]))


def test_asymmetric_loads_and_motors_are_customers():
    net = by_hand([20] * 4, [(0, 1, 1), (0, 2, 2), (0, 3, 4)], {1: 1.0})
    pp.create_asymmetric_load(net, 2, 0.1, 0.2, 0.3, scaling=0.5)
    pp.create_motor(net, 3, 0.2, 0.9)
    net.asymmetric_load["customers"] = 8
    profiles = {("load", "p_mw"): pd.DataFrame({0: [1.0, 3.0]})}
    with pytest.warns(reconfig.ReconfigWarning, match="treated as balanced"):
        result = reconfig.reconfigure(net, profiles=profiles)
    assert result.before.saifi == pytest.approx(RATE * (1 + 8 * 2 + 4) / 10)
    assert result.before.ens_mwh == pytest.approx(RATE * REPAIR_HOURS * (2.0 + 2 * 0.3 + 4 * 0.2))
    assert result.feeders.customers_before.tolist() == [1, 8, 1]


@pytest.mark.parametrize("seed", range(20))
def test_the_bottlenecks_are_the_edges_without_which_networkx_finds_no_way(seed):
    rng = np.random.default_rng(seed)
    ends, downward, every = rng.integers(14, size=(20, 2)), rng.choice([0, 0, 1, -1], 20), np.ones((20, 2), dtype=bool)

    def supplied(without):
        graph = nx.DiGraph([(0, 0)])
        for (first, second), way in zip(np.delete(ends, without, 0), np.delete(downward, without), strict=True):
            graph.add_edges_from([(first, second)] * int(way >= 0) + [(second, first)] * int(way <= 0))
        return np.isin(np.arange(14), [0, *nx.descendants(graph, 0)])

    expected = sum(2.0**edge * (supplied([]) & ~supplied([edge])) for edge in range(20))
    zones = zones_of(ends, every, every, np.arange(14) == 0, downward)
    assert zones.sum_over_bottlenecks(2.0 ** np.arange(20)).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_the_search_sums_the_indices_that_are_reported_round_a_fixed_ring(seed):
    rng = np.random.default_rng(seed)
    ring = [(0, 1), (1, 2), (2, 3), (3, 1 if seed % 2 else 0)]
    tree = [(int(rng.integers(bus)), bus, True) for bus in range(4, 10)]
    ties = [(*map(int, rng.choice(10, 2, replace=False)), False) for _ in range(3)]
    lines = [(first, second, rng.uniform(1, 5), *closed) for first, second, *closed in ring + tree + ties]
    net = by_hand([20] * 10, lines, dict.fromkeys(range(1, 10), 0.3))
    net.switch["type"] = rng.choice(["LBS", "LBS", "CB"], len(net.switch))
    locked = pp.create_switch(net, 2, 1, "l", type="CB")
    net.switch["switchable"] = net.switch.index != locked
    options = Options(objective="reliability")
    scenario = scenario_of(baseline_of(net, options), options)
    grid, topology = scenario.grid, scenario.topology
    flow = Flow(grid, topology, grid.found).with_risks(price_pu=np.ones(3))
    for _ in range(5):
        state = flow.solve(modes_of(grid, topology.tree(rng.permutation(len(grid.edges)))))
        for reached in (state, Searcher(flow, 0.0).descend(state, 10**6, whole=False)):
            assert reached.total["indices"][0] == pytest.approx(scenario.failures.indices(reached.mode))


@pytest.mark.slow
@pytest.mark.parametrize("mesh", [[(2, 3, 9), (3, 2, 14), (3, 4, 1)], [(2, 3, 5), (3, 4, 8), (4, 2, 11)]], ids=str)
def test_the_least_fault_current_is_followed_through_a_mesh_from_either_side(mesh):
    lines = [(0, 1, 1, True), (1, 2, 1, True), (4, 5, 1, False), (0, 5, 4, True), *mesh]
    net = by_hand([20] * 6, lines, {1: 0.5, 3: 0.2, 4: 1.0, 5: 0.5})
    states = []
    for opened in net.switch.index:
        state = copy.deepcopy(net)
        state.switch["closed"] = state.switch.index != opened
        calc_sc(state, case="min", fault="2ph")
        states.append((state.res_bus_sc.ikss_ka.min(), loss_kw(state)))
    for least_ka, _ in states:
        result = reconfig.reconfigure(net, min_fault_ka=least_ka * 0.9999)
        assert not len(result.violations)
        assert result.loss_kw_after == pytest.approx(min(kw for ka, kw in states if ka >= least_ka))
