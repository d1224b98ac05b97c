"""Three-phase pandapower networks, against `runpp_3ph` and against enumeration in OpenDSS."""

import copy
import itertools

import networkx as nx
import numpy as np
import pandapower as pp
import pytest

import reconfig
from reconfig import InputError
from reconfig.options import Options
from reconfig.pipeline import stages
from tests.engines.feeders import judged, loss_kw
from tests.grids import empty, public, random_grid

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")
SOURCE = {"s_sc_max_mva": 1e6, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}


def unbalanced(net, seed):
    """Each load wholly on one phase, and three times the impedance in the zero sequence."""
    rng = np.random.default_rng(seed)
    for load in net.load.itertuples():
        phase = rng.choice(list("abc"))
        pp.create_asymmetric_load(net, load.bus, **{f"p_{phase}_mw": load.p_mw, f"q_{phase}_mvar": load.q_mvar})
    net.load = net.load.iloc[:0]
    net.line = net.line.assign(c_nf_per_km=0.0, c0_nf_per_km=0.0)
    net.line[["r0_ohm_per_km", "x0_ohm_per_km"]] = 3 * net.line[["r_ohm_per_km", "x_ohm_per_km"]].to_numpy()
    net.ext_grid = net.ext_grid.assign(**SOURCE)
    return net


def as_script(net, folder):
    kv, text = net.bus.vn_kv[0], ["clear"]
    for source in net.ext_grid.itertuples():
        kind = "vsource.second" if source.Index else "circuit.net"
        text.append(f"new {kind} bus1={source.bus} basekv={kv} r1=0 x1=1e-4 r0=0 x0=1e-4")
    for line in net.line.itertuples():
        text.append(
            f"new line.{line.Index} bus1={line.from_bus} bus2={line.to_bus} r1={line.r_ohm_per_km} "
            f"x1={line.x_ohm_per_km} r0={line.r0_ohm_per_km} x0={line.x0_ohm_per_km} c1=0 c0=0 length={line.length_km}"
        )
    for (index, load), (node, phase) in itertools.product(net.asymmetric_load.iterrows(), enumerate("abc", 1)):
        if load[f"p_{phase}_mw"]:
            text.append(
                f"new load.{index}{phase} phases=1 bus1={load.bus}.{node} kv={kv / 3**0.5} vminpu=0.5 vmaxpu=2 "
                f"kw={1e3 * load[f'p_{phase}_mw']} kvar={1e3 * load[f'q_{phase}_mvar']}"
            )
    (path := folder / "net.dss").write_text("\n".join(text))
    return path


def opening(lines):
    return "\n".join(f"open line.{line} term=1" for line in lines)


def by_pandapower(net):
    with np.errstate(invalid="ignore"):  # At a bus without supply.
        pp.runpp_3ph(net := copy.deepcopy(net), numba=False, max_iteration=100)
    return net, 1e3 * sum(net[table].filter(regex="^pl_").sum().sum() for table in ("res_line_3ph", "res_trafo_3ph"))


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_the_best_of_all_states(seed, tmp_path):
    net = unbalanced(random_grid(seed, buses=8), seed)
    master, losses = as_script(net, tmp_path), []
    for lines in itertools.combinations(net.line.index, 2):
        graph = nx.MultiGraph([(0, 1), *net.line.drop(list(lines))[["from_bus", "to_bus"]].to_numpy().tolist()])
        if len(graph) == len(net.bus) and nx.is_tree(graph):
            losses.append(loss_kw(judged(master, opening(lines))))
    result = reconfig.reconfigure(net, three_phase=True)
    assert result.loss_kw_after == pytest.approx(min(losses), rel=1e-4)
    result.apply(net)
    solved, expected_kw = by_pandapower(net)
    assert result.loss_kw_after == pytest.approx(expected_kw, rel=1e-9)
    assert result.after.min_vm_pu == pytest.approx(solved.res_bus_3ph.filter(regex="^vm_").min().min())
    assert result.after.max_unbalance_percent == pytest.approx(solved.res_bus_3ph.unbalance_percent.max())
    assert result.after.max_loading_percent == pytest.approx(solved.res_line_3ph.loading_percent.max())


def test_a_feeder_too_large_to_enumerate_beats_its_balanced_optimum_and_each_neighbour(tmp_path):
    net = unbalanced(public("case33bw"), 4)
    master, balanced = as_script(net, tmp_path), reconfig.reconfigure(net, ignore_limits=True)
    assert any("three_phase=True" in note for note in balanced.notes)
    result = reconfig.reconfigure(net, three_phase=True, ignore_limits=True)
    assert "balanced stand-in" in result.stages["stage"].tolist()
    balanced_ties, ties = (set(each.net.line.index[~each.net.line.in_service]) for each in (balanced, result))
    assert result.loss_kw_after == pytest.approx(loss_kw(judged(master, opening(ties))), rel=1e-4)
    assert result.loss_kw_after < 0.99 * loss_kw(judged(master, opening(balanced_ties)))
    for tie, line in itertools.product(ties, set(net.line.index) - ties):
        graph = nx.MultiGraph(net.line.drop(list(ties ^ {tie, line}))[["from_bus", "to_bus"]].to_numpy().tolist())
        if len(graph) == len(net.bus) and nx.is_tree(graph):
            circuit = judged(master, opening(ties ^ {tie, line}), must_converge=False)
            assert not circuit.Solution.Converged or loss_kw(circuit) > 0.9999 * result.loss_kw_after


def village(group):
    """Two transformers, cables with switches, loads of every kind, and a ring at low voltage."""
    net = empty()
    net.sn_mva = 1.0 if group == "Dyn" else 2.0
    high, low = pp.create_bus(net, 20.0), pp.create_buses(net, 6, 0.4)
    pp.create_ext_grid(net, high, 1.02, **SOURCE | {"s_sc_max_mva": 60.0, "x0x_max": 2.0})
    zero = {"vk0_percent": 5, "vkr0_percent": 1.1, "mag0_percent": 90, "mag0_rx": 0.2, "si0_hv_partial": 0.8}
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 2.5, "tap_pos": -1, "tap_changer_type": "Ratio"}
    for bus in (low[0], low[5]):
        shift = 0 if group == "YNyn" else 150
        pp.create_transformer_from_parameters(
            net, high, bus, 0.4, 20, 0.41, 1.2, 4, 0.9, 0.3, shift, vector_group=group, **zero, **tap
        )
    zero = {"r0_ohm_per_km": 0.8, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 400}
    for first, second in itertools.pairwise(low):
        line = pp.create_line_from_parameters(net, first, second, 0.12, 0.2, 0.08, 800, 0.27, **zero)
        pp.create_switch(net, second, line, "l", closed=line != 4)
    pp.create_asymmetric_load(net, low[1], 0.02, 0.004, 0.0, 0.005, type="delta")
    pp.create_asymmetric_load(net, low[4], 0.024, 0.002, 0.001, scaling=0.9)
    pp.create_asymmetric_sgen(net, low[2], p_b_mw=0.012)
    pp.create_load(net, low[3], 0.03, 0.01)
    pp.create_shunt(net, low[3], -0.01)
    return net


@pytest.mark.parametrize("group", ["Dyn", "YNyn", "Yzn"])
def test_the_quick_load_flow_is_pandapowers(group):
    """Every voltage, loading and unbalance is beyond these limits, so that each shows in its excess."""
    options = Options(three_phase=True, vmin=2, max_loading=0.1, max_unbalance=1e-3)
    engine = stages.load(village(group), options).engine(options)
    estimate, figures = engine.estimate(engine.found), engine.as_found.figures
    if group != "Yzn":  # pandapower errs there. test_traps.py has a hand calculation.
        assert figures.loss_kw == pytest.approx(by_pandapower(village(group))[1], rel=1e-9)
    assert estimate.loss_kw == pytest.approx(figures.loss_kw, rel=1e-4)
    np.testing.assert_allclose(estimate.excess, engine.as_found.excess, rtol=1e-3, atol=1e-5)


def test_limits_hold_on_each_phase_and_the_order_is_checked():
    net = village("Dyn")
    result = reconfig.reconfigure(net, three_phase=True, vmin=1.04, max_operations=2)
    order = result.switching_order()
    assert order["action"].tolist() == ["close", "open"] and order["loss_kw"].iloc[-1] == result.loss_kw_after
    result.apply(net)
    vm_pu = by_pandapower(net)[0].res_bus_3ph.filter(regex="^vm_")
    low = {(bus, column[3]) for (bus, column), value in vm_pu.stack().items() if value < 1.04}
    assert set(zip(result.violations["index"], result.violations["phase"], strict=True)) == low


def test_supply_is_restored_after_an_outage():
    net = village("Dyn")
    result = reconfig.reconfigure(net, three_phase=True, outage={"line": [2]}, ignore_limits=True)
    assert (
        result.restored_mw == pytest.approx(result.interrupted_mw - result.after.unsupplied_mw) and result.restored_mw
    )
    result.apply(net)
    assert result.loss_kw_after == pytest.approx(by_pandapower(net)[1], rel=1e-6)


def test_a_load_that_runpp_3ph_would_leave_out_is_solved():
    (net := village("Dyn")).load["type"] = "household"
    found = reconfig.check(net, three_phase=True)
    assert found.layout.loss_kw == pytest.approx(by_pandapower(village("Dyn"))[1], rel=1e-9)
    assert any("neither wye nor delta" in caution for caution in found.cautions)


@pytest.mark.slow
def test_restoration_is_as_good_as_the_balanced_search(tmp_path):
    """Each load is balanced, so all three models agree. The ties are too weak for all that is cut off."""
    net = random_grid(3, buses=40, ties=8, scale=0.1)
    net.line = net.line.assign(c_nf_per_km=0.0, c0_nf_per_km=0.0)
    net.line[["r0_ohm_per_km", "x0_ohm_per_km"]] = 3 * net.line[["r_ohm_per_km", "x_ohm_per_km"]].to_numpy()
    net.ext_grid = net.ext_grid.assign(**SOURCE)
    pp.runpp(net, numba=False)
    tie_ka, outage = 0.12 * net.res_line["i_ka"].max(), {"line": [int(net.res_line["i_ka"].idxmax())]}
    net.line["max_i_ka"], ties = np.where(net.line["in_service"], 0.4, tie_ka), net.line.index[~net.line["in_service"]]
    split = copy.deepcopy(net)
    for load in net.load.itertuples():
        thirds = {
            f"{kind}_{phase}_{unit}": value / 3
            for phase in "abc"
            for kind, unit, value in (("p", "mw", load.p_mw), ("q", "mvar", load.q_mvar))
        }
        pp.create_asymmetric_load(split, load.bus, **thirds)
    more = "\n".join([opening(ties), *(f"line.{tie}.normamps={1e3 * tie_ka}" for tie in ties)])
    (master := as_script(split, tmp_path)).write_text(f"{master.read_text()}\n{more}\n")
    limits = {"outage": outage, "effort": "fast", "vmin": float(net.res_bus["vm_pu"].min()) - 0.002}
    balanced = reconfig.reconfigure(net, **limits)
    assert 0 < balanced.restored_mw < balanced.interrupted_mw
    for grid, options in ((net, {"three_phase": True}), (reconfig.read_grid(master), {})):
        result = reconfig.reconfigure(grid, **limits, **options)
        assert result.restored_mw >= 0.99 * balanced.restored_mw and not result.after.violations


@pytest.mark.slow
def test_a_network_has_fault_currents_and_study_cases_phase_by_phase():
    net = village("Dyn")
    pp.create_sgen(net, net.bus.index[-1], 0.02, scaling=0.1)
    data = {"source_sc_min_mva": 50, "source_rx": 0.1, "line_end_temp_degree": 80}
    result = reconfig.reconfigure(net, three_phase=True, enforce_study_cases=True, min_fault_ka=1e-3, **data)
    other = copy.deepcopy(result.net)
    other.sgen["scaling"] = other.asymmetric_sgen["scaling"] = 0.0
    lowest = by_pandapower(other)[0].res_bus_3ph.filter(regex="^vm_").min().min()
    assert result.operating_points.set_index("case")["min_vm_pu_after"]["no generation"] == pytest.approx(
        lowest, abs=1e-5
    )
    balanced = reconfig.reconfigure(net, max_operations=0, ignore_limits=True, **data).fault_levels().buses
    assert result.fault_levels().buses["least_ka_before"].tolist() == pytest.approx(
        balanced["least_ka_before"].tolist()
    )


def test_what_cannot_be_solved_phase_by_phase_is_refused_by_name():
    net = village("Dyn")
    net.line.loc[3, "x0_ohm_per_km"], net.trafo.loc[1, "vector_group"] = np.nan, "Dd"
    pp.create_storage(net, 3, 0.01, 1)
    faults = {(fault.table, fault.row, fault.column) for fault in reconfig.check(net, three_phase=True).faults}
    assert faults == {("line", 3, "x0_ohm_per_km"), ("trafo", 1, "vector_group"), ("storage", 0, None)}
    with pytest.raises(InputError, match="Table line, row 3: three_phase needs x0_ohm_per_km"):
        reconfig.reconfigure(net, three_phase=True)
    with pytest.raises(InputError, match=r"prove .* cannot apply with three_phase"):
        reconfig.reconfigure(village("Dyn"), three_phase=True, prove=True)
    with pytest.raises(InputError, match="max_unbalance"):
        reconfig.reconfigure(village("Dyn"), max_unbalance=2)
