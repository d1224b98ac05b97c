"""The bound against the load flow of every radial state. RECONFIG_PROOF_GRIDS=3000 tries that many grids."""

import itertools
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import reconfig
from reconfig.certificate import busbars
from reconfig.certificate.master.cones import Programme
from reconfig.certificate.master.prizes import Bounder
from reconfig.certificate.master.repricing import Repricing
from reconfig.certificate.master.second_bound import second_bound
from reconfig.certificate.pricing import heads as pricing
from reconfig.certificate.problem import core, question, tangents
from reconfig.certificate.problem.obstacles import NotCoveredError
from reconfig.certificate.proof import prove
from reconfig.grid.flow.meshed import live_nodes, phasors_of, summary_of
from reconfig.grid.model import CLOSED
from reconfig.grid.topology import topology_of
from tests.certificate.small_grids import KINDS, all_states, small_grid, utility_grid
from tests.slow import slow_after

SEEDS = range(int(os.environ.get("RECONFIG_PROOF_GRIDS", 40)))
ROUNDING = 1e-7
"""The load flows that give the expected losses stop at about this accuracy."""
CLOSE = 5e-4


@cache
def solved(seed, kind):
    grid, required = utility_grid(seed, kind) if kind else small_grid(seed)
    return grid, required, all_states(grid, required)


def proof_from(seed, rank, tolerance=1e-4, work=5e7, kind=None):
    """The proof that starts from the state at this share of the ranking, and the least loss of any state."""
    grid, required, states = solved(seed, kind)
    loss_kw, mode = states[round(rank * (len(states) - 1))]
    return prove(grid, topology_of(grid), required, mode, loss_kw, tolerance, work), states[0][0]


def seeds_with_a_load_flow(seeds, kind=None):
    return (seed for seed in seeds if solved(seed, kind)[2])


def gaps_at_one_step(seeds, kind):
    """Every bound is checked. With several steps the variation of the load is a gap, which would hide a false step."""
    gaps = []
    for seed in seeds_with_a_load_flow(seeds, kind):
        proof, least_kw = proof_from(seed, rank=(0, 0.5, 1)[seed % 3], kind=kind)
        assert proof.lower_bound_kw <= least_kw * (1 + ROUNDING), seed
        if len(solved(seed, kind)[0].steps.weight) == 1:
            gaps.append(1 - proof.lower_bound_kw / least_kw)
    return gaps


def test_no_state_loses_less_than_the_bound_and_most_bounds_are_close():
    assert np.median(gaps_at_one_step(SEEDS, None)) < CLOSE


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("part", slow_after(1, [slice(12), slice(12, None)]), ids=["first", "rest"])
def test_the_same_holds_with_the_equipment_of_a_utility(kind, part):
    assert np.median(gaps_at_one_step(SEEDS[part], kind)) < CLOSE


def test_with_loads_alone_it_finds_and_proves_the_optimum_from_the_worst_state():
    one_step = [seed for seed in seeds_with_a_load_flow(SEEDS[:40:4]) if len(solved(seed, None)[0].steps.weight) == 1]
    assert len(one_step) >= 3
    for seed in one_step:
        (grid, required, states), (proof, least_kw) = solved(seed, None), proof_from(seed, rank=1)
        best = proof.better[0] if proof.better else states[-1][1]
        assert live_nodes(grid, best)[required].all()
        assert summary_of(grid, best).loss_kw == pytest.approx(least_kw, rel=1e-4), seed
        assert proof.lower_bound_kw == pytest.approx(least_kw, rel=2e-4), seed


@pytest.mark.parametrize(
    "hardship", slow_after(2, ["little work", "coarse", "full stores", "every busbar apart", "cramped", "poor prices"])
)
def test_the_bound_holds_however_the_proof_is_steered(hardship, monkeypatch):
    if hardship == "full stores":
        for name in ("_MOST_PATHS", "_MOST_PIECES", "_MOST_TREES"):
            monkeypatch.setattr(pricing, name, 3)
    if hardship == "every busbar apart":
        monkeypatch.setattr(question, "_FEWEST_FEEDERS", 1)
        monkeypatch.setattr(question, "_FEWEST_IF_CONSUMING", 1)
    if hardship == "cramped":
        for name, value in (
            ("_AGAINST_THE_FLOW", 0.3),
            ("_WITH_THE_FLOW", 0.8),
            ("_STEEPEST", 0.3),
            ("_SURPLUS_PAID", 9),
        ):
            monkeypatch.setattr(tangents, name, value)
    if hardship == "poor prices":
        monkeypatch.setattr(core, "_PRICE_SHARES", (30.0, -3.0, 0.0))
        monkeypatch.setattr(busbars, "_SOFT", 1e-9)
    tolerance, work = 0.2 if hardship == "coarse" else 1e-4, 3e5 if hardship == "little work" else 5e6
    bounds = []
    for seed, kind in zip(SEEDS[: max(len(SEEDS) // 2, 18)], itertools.cycle([None, *KINDS])):
        if solved(seed, kind)[2]:
            proof, least_kw = proof_from(seed, 0.7, tolerance, work, kind)
            assert proof.lower_bound_kw <= least_kw * (1 + ROUNDING), (seed, kind)
            bounds.append(proof.lower_bound_kw / least_kw)
    assert np.median(bounds) > 0.3


@pytest.mark.slow
def test_the_cone_programme_alone_gives_a_true_bound_that_beats_the_first(monkeypatch):
    monkeypatch.setattr(Bounder, "can_scan", lambda *_: False)
    cases = [case for case in zip(SEEDS, itertools.cycle([None, *KINDS])) if solved(*case)[2]]
    shares = np.zeros((2, len(cases)))
    for row, worth_a_cone in enumerate((np.inf, 0)):
        monkeypatch.setattr("reconfig.certificate.proof._WORTH_A_CONE", worth_a_cone)
        for column, (seed, kind) in enumerate(cases):
            proof, least_kw = proof_from(seed, 0, kind=kind)
            shares[row, column] = proof.lower_bound_kw / least_kw
    assert shares.max() <= 1 + ROUNDING
    assert np.median(shares[1]) > max(np.median(shares[0]), 0.6)


@pytest.mark.parametrize("seed", [2, 4, 9])
def test_a_cable_that_every_state_closes_is_not_also_charged_as_an_open_one(seed):
    proof, least_kw = proof_from(seed, rank=1, kind="spurs")
    assert 0.97 * least_kw < proof.lower_bound_kw <= least_kw * (1 + ROUNDING)


def test_prices_that_fit_another_state_close_a_gap_that_one_set_leaves(monkeypatch):
    monkeypatch.setattr("reconfig.certificate.proof._ANOTHER_TRY", 0)
    repriced, least_kw = proof_from(14, rank=0, kind="unlike transformers")
    monkeypatch.setattr(Repricing, "_arc_between", lambda *_: None)
    assert proof_from(14, rank=0, kind="unlike transformers")[0].lower_bound_kw < 0.999 * least_kw
    assert repriced.lower_bound_kw == pytest.approx(least_kw, rel=1e-4)


def with_all_stations(grid, required, mode, ceiling_kw):
    asked = question.Question(grid, topology_of(grid), required, mode, ceiling_kw / 1e3)
    fixed = asked.core_with(asked.stations[asked.stations["fixed"]])
    return fixed, busbars.priced_layout(asked, fixed, asked.stations[:0], closely=True)


@pytest.mark.parametrize("spoiled", slow_after(1, [0, 0.02]))
def test_the_second_bound_is_true_even_if_the_solver_errs(spoiled, monkeypatch):
    rng, suggestion, shares = np.random.default_rng(0), Programme._suggestion, []
    monkeypatch.setattr(
        Programme,
        "_suggestion",
        lambda *given: ((found := suggestion(*given)[0]) * (1 + spoiled * rng.normal(size=len(found))), 0),
    )
    for seed, kind in zip(SEEDS, itertools.cycle([None, *KINDS])):
        grid, required, states = solved(seed, kind)
        layout = with_all_stations(grid, required, states[0][1], 1.2 * states[0][0])[1] if states else None
        if layout and (layout.arcs["mode"] == CLOSED).any():
            shares.append(1e3 * second_bound(layout, np.zeros(layout.rows, complex), np.inf)[0] / states[0][0])
    assert (0 if spoiled else 0.99) < max(shares) <= 1 + ROUNDING


@pytest.mark.slow
def test_a_grid_with_too_many_loops_to_follow_gets_a_close_bound(monkeypatch):
    monkeypatch.setattr(Bounder, "can_scan", lambda *_: False)
    result = reconfig.reconfigure(reconfig.generate(150, seed=1), prove=True, ignore_limits=True, threads=1)
    assert 0 < result.certificate.gap < 0.03


def test_no_state_below_the_ceiling_has_a_higher_voltage_than_is_assumed():
    margins = []
    for seed, kind in zip(SEEDS, itertools.cycle([None, *KINDS])):
        grid, required, states = solved(seed, kind)
        if not states or len(grid.steps.weight) > 1:
            continue
        below = states[: len(states) // 2 + 1]
        fixed, layout = with_all_stations(grid, required, below[0][1], below[-1][0])
        high_v = np.full(len(grid.nodes), 1 / layout.facts["least_w"][0])
        high_v[fixed.nodes] = layout.high_v
        some = below[:: len(below) // 10 + 1]
        margins.append(np.nanmin([(high_v - abs(phasors_of(grid, mode)) ** 2)[~grid.slack] for _, mode in some]))
    assert min(margins) >= -ROUNDING
    assert np.median(margins) < 0.05


@pytest.mark.parametrize(
    ("table", "field", "value", "kind"),
    [
        ("nodes", "constant_impedance", 0.5, "voltage_dependence"),
        ("nodes", "shunt_pu", -0.1, "negative_shunt"),
        ("edges", "z_pu", -0.01 + 0.01j, "negative_impedance"),
        ("edges", "y_to_pu", -0.01, "negative_impedance"),
    ],
)
def test_equipment_outside_the_argument_is_named(table, field, value, kind):
    grid, required, states = solved(0, None)
    records = getattr(grid, table).copy()
    records[field][3] = value
    grid = replace(grid, **{table: records})
    with pytest.raises(NotCoveredError) as raised:
        prove(grid, topology_of(grid), required, states[0][1], states[0][0], 1e-4, 1e6)
    assert (raised.value.kind, getattr(raised.value, table).tolist()) == (kind, [3])
