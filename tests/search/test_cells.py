"""Cells that are kept, and cells that are solved elsewhere."""

import os

import networkx as nx
import pandas as pd
import pytest

import reconfig
from reconfig.search.arrays.anneal import cell_jobs
from reconfig.search.arrays.operations import greedy
from reconfig.support import threads
from tests.clusters import local_cluster
from tests.expected.store import stored
from tests.grids import line_graph, loss_kw, radial_states, random_grid

SEEDS = range(3)


def two_cells(seed):
    return random_grid(seed, buses=11, ties=3)


@stored(lambda: [(two_cells(seed),) for seed in SEEDS])
def cells_and_losses(net):
    """Of each radial state: its loss, and which buses the first source supplies."""
    rows = []
    for state, _ in radial_states(net):
        cell = nx.node_connected_component(line_graph(state, state.line.in_service), 0)
        rows.append((loss_kw(state), *net.bus.index.isin(cell).astype(int)))
    return pd.DataFrame(rows, columns=["loss_kw", *(f"supplies_{bus}" for bus in net.bus.index)])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_transport_method_gives_the_best_trees_in_its_cells(seed):
    states, result = cells_and_losses(net := two_cells(seed)), reconfig.reconfigure(net, method="transport")
    cell = net.bus.index.isin(result.cells.index[result.cells.substation == 0])
    same = (states.drop(columns="loss_kw") == cell).all(axis=1)
    assert result.loss_kw_after == pytest.approx(states.loss_kw[same].min(), rel=1e-4)
    assert result.status != "optimal"


@pytest.fixture(scope="module")
def town():
    net = reconfig.generate(600, seed=2)
    return net, reconfig.reconfigure(net, effort="fast")


def test_a_cluster_gives_the_same_plan(town, cluster, monkeypatch):
    net, local = town
    monkeypatch.setattr(
        threads.Threads,
        "map",
        lambda self, function, tasks: [function(task) for task in tasks if function is not cell_jobs.open_edges],
    )
    remote = reconfig.reconfigure(net, effort="fast", scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(remote.switching, local.switching)


@pytest.mark.slow
def test_a_worker_that_dies_in_a_cell_costs_only_time(town, monkeypatch, tmp_path):
    (net, local), real, mark = town, cell_jobs.open_edges, tmp_path / "died"

    def dying_once(jobs):
        if not mark.exists():
            mark.touch()
            os._exit(1)
        return real(jobs)

    def on_workers(task, _, cases, scheduler, real=threads.on_cluster):
        for key, opened in real(task, dying_once, cases, scheduler):
            assert not isinstance(opened, str)
            yield key, opened

    monkeypatch.setattr(threads, "on_cluster", on_workers)
    with local_cluster(1) as cluster:
        remote = reconfig.reconfigure(net, effort="fast", scheduler=cluster.scheduler_address)
    assert mark.exists()
    pd.testing.assert_frame_equal(remote.switching, local.switching)


def test_no_job_holds_the_whole_grid_and_a_lost_one_is_done_here(town, monkeypatch):
    (net, local), sizes = town, []

    def losing_every_other(task, shared, cases, _):
        for key, jobs in cases.items():
            sizes.extend(len(job.tree) for job in jobs)
            yield key, "The cluster lost this case." if key % 2 else task(shared, jobs)

    monkeypatch.setattr(threads, "on_cluster", losing_every_other)
    pd.testing.assert_frame_equal(reconfig.reconfigure(net, effort="fast", scheduler="mock").switching, local.switching)
    assert 0 < max(sizes) < 0.7 * len(net.bus)


@pytest.mark.slow
def test_few_operations_on_a_large_grid_save_what_the_beam_saves(monkeypatch):
    net = reconfig.generate(1500, seed=3)
    beam = reconfig.reconfigure(net, max_operations=4, effort="fast")
    monkeypatch.setattr(greedy, "FEWEST_NODES_FOR_GREEDY", 0)
    monkeypatch.setattr(greedy, "_TIES_PER_OPERATION", 1)
    result = reconfig.reconfigure(net, max_operations=4, effort="fast")
    assert len(result.switching) == 4
    assert result.loss_kw_before - loss_kw(result.net) >= 0.98 * (beam.loss_kw_before - beam.loss_kw_after)
