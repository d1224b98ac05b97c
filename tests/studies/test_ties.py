"""The choice of ties, against every set of candidates and every state, in pandapower."""

import copy
from itertools import combinations

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import reconfig
from reconfig.search import subsets
from tests.awkward import simulated_interruptions, switch_states
from tests.expected.store import stored
from tests.grids import empty, loss_kw
from tests.slow import slow_after

SEEDS = range(2)
NEW = {"line": [6, 7, 8, 9]}
COLUMNS = {"loss": "loss_kw", "reliability": "ens_mwh", "loading": "loading"}


def planned_grid(seed):
    """Two chains without a tie, and four candidate cables. As given, these are charged from one end."""
    rng, net = np.random.default_rng(seed), empty()
    pp.create_buses(net, 9, [110] + [20] * 8)
    pp.create_ext_grid(net, 0)
    pp.create_transformers(net, [0, 0], [1, 2], "40 MVA 110/20 kV")
    ends = [(1, 3), (3, 4), (4, 5), (5, 6), (2, 7), (7, 8), (6, 8), (5, 7), (3, 6), (4, 8)]
    data = {"failure_rate_per_km": 0.1, "repair_hours": 5.0, "cost": [np.nan] * 6 + rng.integers(2, 5, 4).tolist()}
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), rng.uniform(1, 5, 10), 0.3, 0.2, 900, 0.4, **data)
    pp.create_switches(net, [4, 5, 6, 8, 7, 6, 8], [1, 2, 3, 6, 7, 8, 9], "l", closed=[True] * 3 + [False] * 4)
    pp.create_loads(net, range(3, 9), p_mw := rng.uniform(0.2, 2, 6), p_mw / 10)
    return net


def with_only(net, built):
    net, absent = copy.deepcopy(net), sorted(set(NEW["line"]) - set(built))
    net.line, net.switch = net.line.drop(absent), net.switch[~net.switch.element.isin(absent)].copy()
    return net


def figures(state):
    kw, ens_mwh = loss_kw(state), simulated_interruptions(state)[1] @ state.load.p_mw
    return kw, ens_mwh, max(state.res_line.loading_percent.max(), state.res_trafo.loading_percent.max())


@stored(lambda: [(planned_grid(seed),) for seed in SEEDS])
def best_by_set(net):
    """A line that is built may also stand dead, as that spares it faults."""
    rows = []
    for built in (own for count in range(3) for own in combinations(NEW["line"], count)):
        part = with_only(net, built)
        for line in built:
            pp.create_switch(part, part.line.from_bus[line], line, "l")
        best = np.min([figures(state) for state in switch_states(part)], axis=0)
        rows.append((len(built), net.line.cost[list(built)].sum(), *best))
    return pd.DataFrame(rows, columns=["count", "cost", *COLUMNS.values()])


@pytest.mark.parametrize("objective", slow_after(1, COLUMNS))
@pytest.mark.parametrize("seed", slow_after(1, SEEDS))
def test_no_set_of_lines_is_better(seed, objective, monkeypatch):
    if seed:  # As with too many sets to try them all.
        monkeypatch.setitem(subsets._WIDTHS, "normal", (2, 3, 0))
    found = reconfig.choose_ties(net := planned_grid(seed), 2, candidates=NEW, objective=objective)
    sets, column = best_by_set(net), COLUMNS[objective]
    curve = found.curve.rename(columns={"max_loading_percent": "loading"})[column]
    assert curve.tolist() == pytest.approx(sets.groupby("count")[column].min()[: len(curve)].tolist(), rel=1e-4)
    assert curve.iloc[-1] == pytest.approx(sets[column][sets["count"] <= 2].min(), rel=2e-4)
    state = with_only(found.result.net, found.lines["index"])
    assert found.result.loss_kw_after == pytest.approx(loss_kw(state))
    assert (found.result.loss_kw_before, found.result.before.ens_mwh) == pytest.approx(figures(with_only(net, ()))[:2])


@pytest.mark.parametrize("seed", slow_after(1, SEEDS))
def test_a_budget_may_replace_the_count(seed, monkeypatch):
    if seed:
        monkeypatch.setitem(subsets._WIDTHS, "normal", (2, 3, 0))
    found, sets = reconfig.choose_ties(net := planned_grid(seed), budget=5), best_by_set(net)
    assert found.lines.cost.sum() <= 5
    assert found.result.loss_kw_after == pytest.approx(sets.loss_kw[sets.cost <= 5].min(), rel=2e-4)


@pytest.mark.slow
def test_the_plan_applies_to_the_network_as_given():
    found = reconfig.choose_ties(net := planned_grid(0), 1, switchable={"switch": [0, 1, 2]})
    found.result.apply(net)
    assert loss_kw(with_only(net, found.lines["index"])) == pytest.approx(
        best_by_set(planned_grid(0)).query("count == 1").loss_kw.min()
    )


def test_a_candidate_without_switches_is_closed_in_a_grid_that_has_some():
    net = planned_grid(0)
    net.switch, net.line["in_service"] = net.switch.iloc[:3], net.line.index < 6
    found = reconfig.choose_ties(net, 1)
    assert found.result.switching.query("element == 'line'")["index"].tolist() == found.lines["index"].tolist() != []
    assert found.result.options == {}


@pytest.mark.slow
def test_a_line_that_lets_the_limits_hold_comes_before_the_loss():
    net = planned_grid(0)
    sets = best_by_set(net).query("count <= 1")
    found = reconfig.choose_ties(net, 1, max_loading=sets.loading.min() * 1.001)
    assert found.result.ok
    assert "lets the limits hold" in repr(found)


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (0, {}, "The count is 0"),
        (9, {"candidates": {"line": [6, 7]}}, "only 2 candidates"),
        (None, {"budget": 0.5}, "buys no candidate"),
    ],
)
def test_odd_counts_get_a_clear_answer(count, options, words):
    found = reconfig.choose_ties(planned_grid(0), count, effort="fast", **options)
    assert words in found._repr_html_()
    assert len(found.lines) <= min(count or 0, 2)


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (None, {}, "count of lines to build, or a budget"),
        (1, {"candidates": {"line": [0]}}, "row 0: a candidate must be open"),
        (1, {"candidates": {"line": [99]}}, "line 99"),
        (1, {"lock": {"line": [7]}}, "row 7: this candidate is locked"),
        (1, {"prove": True}, "prove .* cannot apply"),
    ],
)
def test_bad_input_is_named(count, options, words):
    with pytest.raises(reconfig.InputError, match=words):
        reconfig.choose_ties(planned_grid(0), count, **options)


def test_a_budget_needs_every_cost():
    net = planned_grid(0)
    net.line.loc[8, "cost"] = np.nan
    with pytest.raises(reconfig.InputError, match="row 8: a budget needs the column cost"):
        reconfig.choose_ties(net, budget=5, candidates=NEW)
