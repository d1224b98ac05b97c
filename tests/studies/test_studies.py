"""Contingency studies and batches, locally and on Dask."""

import os
import threading
import time

import dask
import networkx as nx
import pandapower as pp
import pandas as pd
import pytest
from pandapower.topology import unsupplied_buses

import reconfig
from reconfig.studies.runner import run_cases
from reconfig.support import cluster as on_dask
from tests.clusters import local_cluster
from tests.grids import line_graph, loss_kw, random_grid


@pytest.fixture(scope="module")
def table():
    return reconfig.contingency(random_grid(0), workers=1)


def test_each_outage_is_restored_with_the_fewest_operations(table):
    assert len(table) == 7
    for _, row in table.iterrows():
        net = random_grid(0)
        graph = line_graph(net, net.line.index != row["index"])
        reachable = nx.node_connected_component(graph, 0) | nx.node_connected_component(graph, 1)
        net.line.loc[row["index"], "in_service"] = False
        assert row.interrupted_mw == pytest.approx(
            net.load.p_mw[net.load.bus.isin(unsupplied_buses(net))].clip(0).sum()
        )
        for action, _, line in (operation.split() for operation in row.switching.split("; ")):
            net.line.loc[int(line), "in_service"] = action == "close"
        assert loss_kw(net) == pytest.approx(row.loss_kw_after)
        assert set(net.res_bus.dropna(subset="vm_pu").index) == reachable
        assert row.operations <= 2


def test_an_interrupted_study_resumes(tmp_path, table):
    path, seen = tmp_path / "study.jsonl", []

    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reconfig.contingency(random_grid(0), workers=1, checkpoint=path, progress=interrupt)
    path.write_text(path.read_text() + '\n{"case": "line:5", "ro')
    resumed = reconfig.contingency(
        random_grid(0), workers=1, checkpoint=path, progress=lambda done, _: seen.append(done)
    )
    assert seen == [3, 4, 5, 6, 7]
    pd.testing.assert_frame_equal(resumed, table)
    with pytest.raises(reconfig.InputError, match="no checkpoint of this grid"):
        reconfig.contingency(random_grid(1), checkpoint=path)


@pytest.mark.slow
def test_a_lost_dask_worker_costs_nothing(table):
    with local_cluster(2) as cluster:
        stopped = []

        def stop_one(done, total):
            if done == 2:
                stopped.append(cluster.sync(next(iter(cluster.workers.values())).kill))

        result = reconfig.contingency(random_grid(0), scheduler=cluster.scheduler_address, progress=stop_one)
    assert len(stopped) == 1
    pd.testing.assert_frame_equal(result, table)


def test_a_crashing_case_costs_no_other():
    def task(shared, case):
        return os._exit(1) if case == 1 else {"status": shared * case}

    rows = run_cases(task, 10, {str(case): case for case in range(4)}, None, 2, None, None)
    assert [row["status"] for row in rows] == [0, "error", 20, 30]


@pytest.mark.slow
def test_batch(tmp_path):
    pp.to_json(random_grid(2), str(tmp_path / "a.json"))
    (tmp_path / "out").mkdir()
    rows = reconfig.run_batch([tmp_path / "a.json", tmp_path / "b.json"], output_dir=tmp_path / "out", workers=2)
    assert rows.exit_status.tolist() == [0, 2]
    assert rows.loss_kw_after[0] == pytest.approx(loss_kw(pp.from_json(str(tmp_path / "out" / "a.json"))))
    assert "b.json" in rows.error[1]


def test_a_batch_keeps_warnings_and_writes_a_missing_result_again(tmp_path):
    net = random_grid(2)
    net.name = "Süd"
    (grid := tmp_path / "a.json").write_bytes(pp.to_json(net).replace("\\u00fc", "ü").encode("cp1252"))
    (folder := tmp_path / "out").mkdir()
    for _ in range(2):
        rows = reconfig.run_batch(str(grid), output_dir=folder, checkpoint=tmp_path / "kept")
        assert "1252" in rows.notes.item()
        assert rows.loss_kw_after.item() == pytest.approx(loss_kw(reconfig.read_grid(folder / "a.json")))
        (folder / "a.json").unlink()


def test_locks_from_an_iterator_hold_in_every_case():
    rows = reconfig.contingency(random_grid(0), workers=1, lock={"line": iter([7, 8])})
    assert (rows.operations == 1).all()


def test_a_checkpoint_of_another_frequency_is_refused(tmp_path):
    net, options = random_grid(0), {"outages": {"line": [0]}, "checkpoint": tmp_path / "kept"}
    reconfig.contingency(net, **options)
    net.f_hz = 60.0
    with pytest.raises(reconfig.InputError, match="no checkpoint of this grid"):
        reconfig.contingency(net, **options)


@pytest.mark.slow
def test_a_case_that_crashes_dask_workers_costs_no_other():
    def task(shared, case):
        time.sleep(0.1 if case == 1 else 0.3)
        return os._exit(1) if case == 1 else {"status": shared * case}

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), local_cluster(1, threads=4) as cluster:
        rows = run_cases(task, 10, {str(case): case for case in range(4)}, cluster.scheduler_address, None, None, None)
    assert [row["status"] for row in rows] == [0, "error", 20, 30]


@pytest.mark.parametrize(("lose_scheduler", "reason"), [(False, "no worker"), (True, "scheduler was lost")])
@pytest.mark.slow
def test_a_cluster_that_cannot_work_gives_errors_and_no_hang(monkeypatch, lose_scheduler, reason):
    monkeypatch.setattr(on_dask, "PATIENCE_S", 60 if lose_scheduler else 0)
    monkeypatch.setattr(on_dask, "CONNECT_S", 3)
    brief = dask.config.set({"distributed.comm.timeouts.connect": "5s"})
    with brief, local_cluster(0) as cluster:
        if lose_scheduler:
            threading.Timer(1, cluster.sync, [cluster.scheduler.close]).start()
        rows = run_cases(max, 0, {"a": 1, "b": 2}, cluster.scheduler_address, None, None, None)
    assert [reason in row["error"] for row in rows] == [True, True]
