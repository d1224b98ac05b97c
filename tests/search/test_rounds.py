"""Searches that end early, against those that spend all their work."""

import pytest

import reconfig
from reconfig.search.arrays import effort
from reconfig.search.arrays.anneal import cell_jobs, refine, rounds, trials
from tests.grids import public


@pytest.fixture
def annealings(monkeypatch):
    calls, real = [], trials.anneal
    for module in (trials, cell_jobs):
        monkeypatch.setattr(module, "anneal", lambda *arguments: calls.append(real(*arguments)))
    return calls


def test_trials_that_agree_end_the_search_at_the_published_optimum(annealings, monkeypatch):
    monkeypatch.setattr(effort, "_AGREEING_TRIALS", 10**6)
    reconfig.reconfigure(public("case33bw"))
    unhurried = len(annealings)
    annealings.clear()
    monkeypatch.setattr(effort, "_AGREEING_TRIALS", 6)
    assert reconfig.reconfigure(public("case33bw")).loss_kw_after == pytest.approx(139.551, abs=1e-3)
    assert len(annealings) < unhurried


@pytest.mark.parametrize("layout", ["feeder", "lattice"])
def test_a_grid_searched_as_a_large_one_ends_near_its_full_search(layout, monkeypatch):
    net = reconfig.generate(800, layout=layout)
    full = reconfig.reconfigure(net)
    for module in (rounds, refine):
        monkeypatch.setattr(module, "LARGE_GRID_NODES", 0)
    assert reconfig.reconfigure(net).loss_kw_after == pytest.approx(full.loss_kw_after, rel=1e-3)
