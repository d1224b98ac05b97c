"""Switching orders against every possible order, in pandapower."""

import copy
import itertools
from functools import cache

import networkx as nx
import numpy as np
import pandapower as pp
import pytest

import reconfig
from reconfig.planning import sequence
from tests.grids import is_radial, line_graph, loss_kw, random_grid, replay
from tests.slow import slow_after


@cache
def tight(seed):
    """A grid, its result at the tightest loading that some order holds, and the peak of the worst order."""
    net = random_grid(seed, buses=12, ties=4)
    net.ext_grid["vm_pu"] = [1.0, 1.01]
    switching, state = reconfig.reconfigure(net).switching, copy.deepcopy(net)
    closing, opening = (switching["index"][switching.action == action].tolist() for action in ("close", "open"))

    @cache
    def loading(done):
        state.line["in_service"] = net.line.in_service ^ net.line.index.isin(done)
        if len(done) % 2 == 0 and not is_radial(net, state.line.in_service):
            return np.inf
        loss_kw(state)
        return state.res_line.loading_percent.max()

    peaks = []
    for orders in itertools.product(itertools.permutations(closing), itertools.permutations(opening)):
        lines = [line for pair in zip(*orders, strict=True) for line in pair]
        peaks.append(max(loading(frozenset(lines[:count])) for count in range(len(lines) + 1)))
    return net, min(peaks) + 1e-3, max(peak for peak in peaks if peak < np.inf)


SEEDS = range(8)


@pytest.mark.parametrize("seed", slow_after(2, SEEDS))
def test_an_order_within_the_limits_is_found_if_there_is_one(seed):
    net, limit, _ = tight(seed)
    order = replay(net, reconfig.reconfigure(net, max_loading=limit))
    assert not order.breaks_limit.any()
    assert (order.max_loading_percent <= limit).all()


@pytest.mark.slow
def test_in_those_grids_the_order_matters():
    assert sum(worst > limit + 0.1 for _, limit, worst in map(tight, SEEDS)) >= 3


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_an_order_is_complete_when_the_search_gives_up(seed, monkeypatch):
    monkeypatch.setattr(sequence, "_SPARE_WORK", -1e9)
    net, limit, _ = tight(seed)
    order = replay(net, reconfig.reconfigure(net, max_loading=limit))
    assert order.breaks_limit.tolist() == (order.max_loading_percent > limit).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_meshed_grid_is_opened_without_interruption(seed):
    net = random_grid(seed, buses=12, ties=4)
    net.line["in_service"] = np.arange(len(net.line)) != len(net.line) - 1
    result = reconfig.reconfigure(net)
    assert not replay(net, result).interrupted_mw.any()
    assert nx.number_connected_components(line_graph(net, result.net.line.in_service)) == 2


@pytest.mark.parametrize("seed", range(3))
def test_the_fast_check_agrees_with_pandapower_through_couplers(seed):
    """Each line ends at a bus of its own, behind a bus-bus switch."""
    net = random_grid(seed, buses=10, ties=3)
    ends = pp.create_buses(net, len(net.line), 20.0)
    pp.create_switches(net, net.line.to_bus.to_numpy(), ends, "b", closed=net.line.in_service.to_numpy())
    net.line["to_bus"], net.line["in_service"] = ends, True
    result = reconfig.reconfigure(net)
    fast, exact = result.switching_order(verify=False), replay(net, result)
    assert len(exact) > 0
    for column in ("loss_kw", "min_vm_pu", "max_vm_pu", "interrupted_mw"):
        assert fast[column].tolist() == pytest.approx(exact[column].tolist(), rel=1e-4)
