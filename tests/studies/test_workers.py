"""The processes and clusters that work is handed to."""

import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest
from distributed import Client, LocalCluster

import reconfig
from reconfig.studies.runner import run_cases
from reconfig.support import cluster as on_dask
from reconfig.support.threads import threads

PLACE = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
CASES = {str(case): case for case in range(3)}


def times(shared, case):
    return {"status": shared * case, "process": os.getpid()}


def statuses(workers=2):
    return [row["status"] for row in run_cases(times, 10, CASES, None, workers, None, None)]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.slow
def test_a_study_runs_in_a_forked_pool_after_one_in_the_program():
    rows = run_cases(times, 10, CASES, None, 2, None, None)
    assert not any(psutil.pid_exists(row["process"]) for row in rows)
    fork = multiprocessing.get_context("fork")
    with fork.Pool(1) as pool:
        assert pool.apply_async(statuses).get(120) == [0, 10, 20]
    with ProcessPoolExecutor(1, fork) as pool:
        assert pool.submit(statuses).result(120) == [0, 10, 20]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_study_that_raises_stops_its_workers_and_no_other_study():
    def slow(_, case):
        time.sleep(600 * case)
        return {"status": "ok"}

    def cancel(done, total):
        if done:
            working.extend(child for child in psutil.Process().children() if "popen_loky" in " ".join(child.cmdline()))
            others.append(pool.submit(statuses))
            raise KeyboardInterrupt

    working, others = [], []
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt) as kept:
            run_cases(slow, None, CASES, None, 2, None, cancel)
        assert kept.traceback and working and not any(child.is_running() for child in working)
        assert others[0].result() == [0, 10, 20]


def test_jobs_go_on_locally_when_the_scheduler_is_lost_but_not_when_it_never_answered(monkeypatch):
    monkeypatch.setattr(on_dask, "CONNECT_S", 2)
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **PLACE) as cluster:
        address = on_dask.Scheduler(cluster.scheduler_address)
        with threads(1, address) as pool:
            assert pool.map_anywhere(abs, [-1, -2]) == [1, 2]
    with threads(1, address) as pool:
        assert pool.map_anywhere(abs, [-3, -4]) == [3, 4]
    with pytest.raises(reconfig.InputError, match="No Dask scheduler answers"), threads(1, str(address)) as pool:
        pool.map_anywhere(abs, [-1])


@pytest.mark.parametrize(
    ("package", "found"), [('__version__ = "0.1.0"', r"reconfig 0\.1\.0"), ("raise ImportError", "no reconfig")]
)
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.slow
def test_a_worker_with_another_version_is_refused_by_name(tmp_path, package, found, late):
    """The stand-in has nothing but its version, so nothing that is sent to it may need more of reconfig."""
    (tmp_path / "reconfig.py").write_text(package)
    preload = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); sys.modules.pop('reconfig', None)"
    with LocalCluster(n_workers=0 if late else 1, preload=[preload], **PLACE) as cluster, ThreadPoolExecutor(1) as pool:
        study = pool.submit(run_cases, times, 10, CASES, cluster.scheduler_address, None, None, None)
        while late and not cluster.scheduler.tasks and not study.done():
            time.sleep(0.05)
        cluster.scale(1)
        with pytest.raises(reconfig.InputError, match=f"has {found}.*Install reconfig {reconfig.__version__}") as error:
            study.result(120)
        with Client(cluster, set_as_default=False) as client:
            (address,) = client.nthreads()
    assert f"worker 0 at {address}" in str(error.value)
