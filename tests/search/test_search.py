"""The search against enumeration in pandapower, and against published optima."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import reindex_buses, reindex_elements

import reconfig
from reconfig.search.arrays.cells import partition
from tests.expected.store import stored
from tests.grids import empty, is_radial, line_graph, loss_kw, public, radial_states, random_grid
from tests.slow import slow_after

SEEDS = range(5)


@stored(lambda: [(random_grid(seed),) for seed in SEEDS])
def enumerated(net):
    rows = [(loss_kw(state), operations) for state, operations in radial_states(net)]
    return pd.DataFrame(rows, columns=["loss_kw", "operations"])


@pytest.mark.parametrize("seed", SEEDS)
def test_finds_the_optimum(seed, proving):
    net = random_grid(seed)
    states, result = enumerated(net), reconfig.reconfigure(net)
    assert is_radial(net, result.net.line.in_service)
    assert result.loss_kw_after == pytest.approx(states.loss_kw.min(), rel=1e-6)
    assert result.loss_kw_after <= result.loss_kw_before
    assert (result.status == "optimal") == proving
    assert not proving or f"all {len(states)} were" in " ".join(result.notes)
    assert result.bound.all_closed_kw <= result.bound.result_kw == pytest.approx(result.loss_kw_after, rel=0.15)


@pytest.mark.parametrize("method", ["paper", "transport", "refined"])
@pytest.mark.parametrize("seed", slow_after(2, SEEDS))
def test_radial_with_connected_cells_under_any_labels(seed, method):
    net, rng = random_grid(seed, buses=40, ties=8, sources=3, scale=0.15), np.random.default_rng(seed)
    result = reconfig.reconfigure(net, method=method)
    assert is_radial(net, result.net.line.in_service)
    assert result.net.res_bus.vm_pu.notna().all()
    graph = line_graph(net, result.net.line.in_service)
    for station, cell in result.cells.groupby("substation"):
        assert set(cell.index) == nx.node_connected_component(graph, station)
    reindex_buses(net, dict(zip(net.bus.index, 100 + 3 * rng.permutation(40), strict=True)))
    reindex_elements(net, "line", list(100 + rng.permutation(len(net.line))))
    for table in ("bus", "line", "load", "ext_grid"):
        net[table] = net[table].sample(frac=1, random_state=seed)
    assert reconfig.reconfigure(net, method=method).loss_kw_after == pytest.approx(result.loss_kw_after, rel=1e-6)


def test_case33bw_is_proved_at_its_published_optimum():
    result = reconfig.reconfigure(public("case33bw"), effort="thorough")
    assert (result.status, result.loss_kw_after) == ("optimal", pytest.approx(139.551, abs=1e-3))
    assert list(np.flatnonzero(~result.net.line.in_service) + 1) == [7, 9, 14, 32, 37]
    assert "50,751" in " ".join(result.notes)


@pytest.mark.parametrize(("consumers", "effort"), [(300, "normal"), (7000, "fast")], ids=["trials", "regions"])
def test_threads_do_not_change_the_answer(consumers, effort):
    net = reconfig.generate(consumers, seed=1)
    one, three = (reconfig.reconfigure(net, effort=effort, threads=count) for count in (1, 3))
    pd.testing.assert_frame_equal(one.switching, three.switching)
    assert one.loss_kw_after == pytest.approx(loss_kw(one.net))
    assert one.loss_kw_after < one.loss_kw_before


def test_transmission_loss_is_counted():
    """Two equal substations share a feeder, and one of them lies at the end of a long 110 kV line."""
    net = random_grid(0, buses=3, ties=1, sources=2)
    net.ext_grid = net.ext_grid.iloc[:0]
    near, far = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, near)
    pp.create_line(net, near, far, 60, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, far, 30)
    for high, low in ((near, 0), (far, 1)):
        pp.create_transformer(net, high, low, "25 MVA 110/20 kV")
    net.load.loc[0, "p_mw"] = 2.0
    net.line.loc[:1, "length_km"] = np.where(net.line.from_bus[:2] == 0, 3.0, 1.0)
    for method in ("paper", "transport", "refined"):
        assert reconfig.reconfigure(net, method=method).cells.substation[2] == 0


def two_steps():
    net = random_grid(1)
    return net, np.random.default_rng(0).uniform(0, 2, (2, len(net.load)))


def three_patterns():
    net = random_grid(1)
    return net, np.random.default_rng(4).uniform(0, 1, (3, len(net.load))) * [[1], [1], [4]]


def losses_and_voltages(net, loads_mw):
    """For each row of loads, the loss and the lowest voltage."""
    net, rows = copy.deepcopy(net), []
    for p_mw in loads_mw:
        net.load["p_mw"] = p_mw
        rows.append((loss_kw(net), net.res_bus.vm_pu.min()))
    return np.transpose(rows)


@stored(lambda: [two_steps(), three_patterns()])
def enumerated_in_steps(net, loads_mw):
    """Of each radial state: its loss in each step, and its lowest voltage in any."""
    figures = (losses_and_voltages(state, loads_mw) for state, _ in radial_states(net))
    columns = [*(f"loss_kw_{step}" for step in range(len(loads_mw))), "vmin"]
    return pd.DataFrame([(*losses, lowest.min()) for losses, lowest in figures], columns=columns)


def test_profiles_minimise_the_weighted_mean():
    (net, loads_mw), hours = two_steps(), [1, 3]
    best = np.average(enumerated_in_steps(net, loads_mw).drop(columns="vmin"), axis=1, weights=hours).min()
    found = np.average(losses_and_voltages(net, loads_mw)[0], weights=hours)
    profiles = {("load", "p_mw"): pd.DataFrame(loads_mw)}
    result = reconfig.reconfigure(net, profiles=profiles, hours=hours, price_per_mwh=100)
    assert result.loss_kw_after == pytest.approx(best, rel=1e-6)
    assert result.energy.saved_money == pytest.approx((found - best) * 4 / 1e3 * 100, abs=1e-4)


@pytest.mark.parametrize("proving", slow_after(1, ["proof", "heuristic"]), indirect=True)
def test_restoration_supplies_what_the_limits_allow(proving):
    """A chain of 1 MW loads loses its head. The tie at its far end carries 2.5 MW."""
    net = random_grid(0, buses=6, ties=1, sources=1)
    net.line["from_bus"], net.line["to_bus"] = [0, 1, 2, 3, 4, 0], [1, 2, 3, 4, 5, 5]
    net.line.loc[5, "max_i_ka"] = 2.5 / 20 / 3**0.5
    net.load["p_mw"], net.load["q_mvar"] = 1.0, 0.0
    result = reconfig.reconfigure(net, outage={"line": [0]})
    assert (result.status, list(result.unsupplied.bus)) == ("load_unsupplied", [1, 2, 3])
    assert result.violations.empty
    assert result.switching_order().interrupted_mw.tolist() == [5, 5, 3]
    for most, dark_mw in ((1, 5), (2, 5), (3, 3)):
        assert reconfig.reconfigure(net, outage={"line": [0]}, max_operations=most).after.unsupplied_mw == dark_mw


def test_saving_curve():
    states, curve = enumerated(random_grid(2)), reconfig.reconfigure(random_grid(2)).saving_curve()
    assert len(curve) > 1
    for row in curve.itertuples():
        assert row.loss_kw == pytest.approx(states.loss_kw[states.operations <= row.operations].min(), rel=1e-6)


def test_many_steps_give_the_best_state_that_holds_the_limits_in_all():
    """Three patterns repeat for 60 steps. The third is a brief peak that hardly counts for the loss."""
    net, patterns = three_patterns()
    pattern = np.append(np.arange(59) % 2, 2)
    hours, states = np.where(pattern == 2, 0.01, 1), enumerated_in_steps(net, patterns)
    mean_kw = np.average(states.iloc[:, pattern], axis=1, weights=hours)
    profiles = {("load", "p_mw"): pd.DataFrame(patterns[pattern])}
    for vmin in (0.5, states.vmin.max() - 1e-6):
        result = reconfig.reconfigure(net, profiles=profiles, hours=hours, vmin=vmin)
        assert result.ok
        assert result.loss_kw_after == pytest.approx(mean_kw[states.vmin >= vmin].min(), rel=1e-6)
        assert 59 in result.energy.verified_steps
    result = reconfig.reconfigure(net, profiles=profiles, hours=hours, vmin=vmin + 1e-5)
    assert (result.status, result.energy.violating_steps) == ("limits_broken", (59,))
    assert "1 of 60 steps" in " ".join(result.notes)


@pytest.mark.parametrize("method", ["paper", "transport"])
def test_the_transport_cells_respect_a_substation_rating(method):
    """Ten loads of 0.5 MW lie between two substations, most of them nearer to one that is rated at 1.7 MW."""
    net = empty()
    high, buses = pp.create_bus(net, 110), pp.create_buses(net, 12, 20)
    pp.create_ext_grid(net, high)
    pp.create_transformers(net, [high, high], buses[[0, -1]], "25 MVA 110/20 kV")
    pp.create_lines_from_parameters(net, buses[:-1], buses[1:], [1] * 10 + [5], 0.3, 0.2, 0, 1.0)
    pp.create_loads(net, buses[1:-1], 0.5)
    assert reconfig.reconfigure(net, method=method).substations.load_mw_after.iloc[0] >= 3
    net.trafo["max_loading_percent"] = [100 * 1.7 / 25, 100]
    assert reconfig.reconfigure(net, method=method).substations.load_mw_after.iloc[0] in (1.5, 2.0)


def test_a_transport_stage_that_runs_out_of_rounds_says_so(monkeypatch):
    monkeypatch.setattr(partition, "_MOST_ROUNDS", 0)
    assert "did not converge" in " ".join(reconfig.reconfigure(reconfig.generate(40), method="paper").notes)
