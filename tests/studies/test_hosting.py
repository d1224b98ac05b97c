"""The hosting capacity, against bisection in pandapower over every state of small grids."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

import reconfig
from reconfig.search.capacity import climb
from tests.awkward import awkward_grid, switch_states
from tests.expected.store import stored
from tests.grids import empty
from tests.slow import slow_after

CASES = [{"load": 1, "generation": 0}, {"load": 0.2, "generation": 1}]
LIMITS = {"vmin": 0.9, "vmax": 1.05}
SHARES = {4: 0.7, 7: 0.3}
QUESTIONS = [(2, "generation", None), (1, "generation", 2), (1, "load", None), (3, "load", 2), (5, "generation", 2)]
"""The seed, the kind of power, and the most operations."""


def holds(state, kind, shares, mw, cases=CASES, **solving):
    for case in cases:
        net = copy.deepcopy(state)
        net.load["scaling"] *= case["load"]
        for table in ("sgen", "gen"):
            net[table]["scaling"] *= case["generation"]
        if mw * case[kind]:
            create = pp.create_loads if kind == "load" else pp.create_sgens
            create(net, list(shares), p_mw=mw * case[kind] * np.array(list(shares.values())))
        try:
            pp.runpp(net, numba=False, **solving)
        except pp.LoadflowNotConverged:
            return False
        loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        if loading > 100 or not net.res_bus.vm_pu.dropna().between(LIMITS["vmin"], LIMITS["vmax"]).all():
            return False
    return True


def capacity_mw(state, kind, shares):
    if not holds(state, kind, shares, 0):
        return 0.0
    low, high = 0.0, 64.0
    for _ in range(18):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(state, kind, shares, middle) else (low, middle)
    return low


@stored(lambda: [(awkward_grid(seed), kind == "load") for seed, kind, _ in QUESTIONS])
def capacities(net, is_load):
    """The most for each number of operations, among the states that hold the limits at the network's own loads."""
    own, kind, rows = [{"load": 1, "generation": 1}], "load" if is_load else "generation", [(0, 0.0)]
    states = [((state.switch.closed != net.switch.closed).sum(), state) for state in switch_states(net)]
    for operations, state in sorted(states, key=lambda pair: pair[0]):
        if holds(state, kind, SHARES, rows[-1][1] + 1e-3) and holds(state, kind, SHARES, 0, own):
            rows.append((operations, max(capacity_mw(state, kind, SHARES), rows[-1][1])))
    return pd.DataFrame(rows, columns=["operations", "mw"])


@pytest.mark.parametrize("question", slow_after(1, QUESTIONS), ids=str)
def test_no_state_takes_more(question, monkeypatch):
    seed, kind, most_operations = question
    if most_operations is None:  # As in a grid with too many states to solve them all.
        monkeypatch.setattr(climb, "best_of_all_states", lambda *_: None)
        monkeypatch.setitem(climb._ROUNDS, "normal", 3)
    net, options = awkward_grid(seed), {"max_operations": most_operations, **LIMITS}
    found, states = (
        reconfig.hosting_capacity(net, kind=kind, at=SHARES, cases=CASES, **options),
        capacities(net, kind == "load"),
    )
    assert found.mw == pytest.approx(states.mw[states.operations <= (most_operations or 99)].max(), rel=2e-3, abs=1e-3)
    assert holds(found.result.net, kind, SHARES, found.mw)
    assert not holds(found.result.net, kind, SHARES, found.mw * 1.001)
    assert len(found.result.switching) <= (most_operations or 99)


@pytest.mark.slow
def test_each_bus_alone_takes_what_pandapower_finds():
    found = reconfig.hosting_capacity(net := awkward_grid(2), at=5, cases=CASES, **LIMITS)
    assert "_bus_table" not in vars(found)
    buses = found.buses
    assert buses.mw[5] == pytest.approx(found.mw, rel=2e-3)
    assert np.isinf(buses.mw[0])
    for state, column in ((net, "mw_as_found"), (found.result.net, "mw")):
        for bus in (1, 3, 7):
            assert holds(state, "generation", {bus: 1}, buses[column][bus])
            assert not holds(state, "generation", {bus: 1}, 1.003 * buses[column][bus])
    assert found.limited_by.startswith(buses.limited_by[5])


def one_line(max_i_ka=1.0, ohm=6.0):
    net = empty()
    pp.create_buses(net, 3, [110, 20, 20], name=["grid", "busbar", "farm"])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV")
    pp.create_line_from_parameters(net, 1, 2, 1, ohm, ohm / 2, 0, max_i_ka)
    pp.create_load(net, 2, 1.0)
    return net


@pytest.mark.slow
def test_a_tap_that_moves_too_late_limits_the_capacity():
    """The controller lets the voltage pass the limit before it acts. With more load the limit holds again."""
    net = one_line(max_i_ka=3, ohm=0.001)
    net.ext_grid["vm_pu"] = 0.905
    DiscreteTapControl(net, 0, 0.8998, 0.95)
    found = reconfig.hosting_capacity(net, kind="load", at="farm", cases=CASES[:1], run_control=True, **LIMITS)
    shares = 0.99, 1.0, 1.001, 1.2
    held = [holds(net, "load", {2: 1}, share * found.mw, CASES[:1], run_control=True) for share in shares]
    assert held == [True, True, False, True]
    assert found.buses.mw[2] == pytest.approx(found.mw, rel=2e-3)


@pytest.mark.slow
def test_regulating_taps_raise_the_capacity():
    DiscreteTapControl(net := one_line(), 0, 0.965, 0.985)
    moving = reconfig.hosting_capacity(net, at=2, cases=CASES, run_control=True, **LIMITS)
    assert not holds(net, "generation", {2: 1}, 0.8 * moving.mw)
    assert holds(net, "generation", {2: 1}, moving.mw, run_control=True)
    assert not holds(net, "generation", {2: 1}, 1.001 * moving.mw, run_control=True)


def test_by_default_generation_is_tried_at_low_load_and_spread_like_the_load():
    found = reconfig.hosting_capacity(net := one_line(), **LIMITS)
    low = [{"load": 0.1, "generation": 1}]
    assert holds(net, "generation", {2: 1}, found.mw, low)
    assert not holds(net, "generation", {2: 1}, 1.001 * found.mw, low)
    assert "upper voltage limit of 1.05 pu" in found.limited_by


@pytest.mark.slow
def test_motors_follow_the_factor_on_load():
    pp.create_motor(net := one_line(), 2, 2.0, 0.9)
    with_motor = reconfig.hosting_capacity(net, cases=[{"load": 0, "generation": 1}], **LIMITS)
    assert with_motor.mw == pytest.approx(reconfig.hosting_capacity(one_line(), cases=[{"load": 0}], **LIMITS).mw, 1e-3)


def test_a_grid_that_breaks_a_limit_already_gets_that_as_its_answer():
    found = reconfig.hosting_capacity(one_line(max_i_ka=0.02), kind="load")
    assert (found.mw, found.mw_as_found, found.ok, found.to_dict()["ok"]) == (0, 0, False, False)
    assert "line 0" in found.limited_by
    assert "already breaks" in found.limited_by
    assert not found.buses.mw.any()


@pytest.mark.slow
def test_a_lock_holds():
    net = awkward_grid(1)
    found = reconfig.hosting_capacity(net, at=SHARES, cases=CASES, lock={"switch": net.switch.index}, **LIMITS)
    assert found.result.switching.empty
    assert found.mw == found.mw_as_found


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": 99}, "bus 99"),
        ({"at": "mill"}, "bus 'mill'"),
        ({"at": {2: -1}}, "share -1"),
        ({"at": {2: 0}}, "no bus a share"),
        ({"at": 0}, "no limit to reach: it goes straight to a source"),
        ({"ignore_limits": True}, "no limit to reach.*vmax"),
        ({"cases": [{"sgen": 1}]}, "key 'sgen'"),
        ({"cases": [{"load": -1}]}, "negative"),
        ({"cases": []}, "give a list"),
        ({"cases": [{"generation": 0}]}, "0 in every case"),
        ({"kind": "wind"}, "generation, load"),
        ({"objective": "loading"}, "objective .* cannot apply"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(reconfig.InputError, match=words):
        reconfig.hosting_capacity(one_line(), **options)
