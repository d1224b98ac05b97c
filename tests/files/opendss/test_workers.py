"""OpenDSS runs in other processes, which no model and no kind of program turns against the user's."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest

from reconfig import InputError, ReconfigWarning
from reconfig.engines.opendss import solver
from reconfig.engines.opendss.solver import Solver
from reconfig.files.opendss import pool
from reconfig.files.opendss.model import Command
from reconfig.files.opendss.script import read_script
from tests.engines.feeders import judged, loss_kw

MODEL = """\
clear
new circuit.c bus1=s basekv=12.47
new line.one bus1=s bus2=a length=2 r1=0.4 x1=0.3
new line.two bus1=s bus2=a length=3 r1=0.4 x1=0.3
new load.a bus1=a kv=12.47 kw=900
set voltagebases=[12.47]
"""
OPEN, CRASH = ["open line.two term=1"], ["new load.x phases=1 bus1=a.-1", "calcvoltagebases"]
STATE = np.array([True, False])


@pytest.fixture
def master(tmp_path):
    (path := tmp_path / "master.dss").write_text(MODEL)
    return path


@pytest.fixture
def expected_kw(master):
    return pytest.approx(loss_kw(judged(master, OPEN[0])), rel=1e-5)


def opened_kw(model_solver):
    return model_solver.fresh(OPEN).loss_kw


def in_new_thread(function, *arguments):
    with ThreadPoolExecutor(1) as threads:
        return threads.submit(function, *arguments).result()


def test_a_crash_on_the_model_names_its_line(master):
    """The reader refuses a negative node, so it is put in behind that."""
    model, steps = read_script(master), [Command(text, "more.dss", line) for line, text in enumerate(CRASH, 1)]
    with pytest.raises(InputError, match=r"more.dss, line 2: OpenDSS (crashed|says)"):
        Solver(replace(model, steps=(*model.steps, *steps)))


def test_a_crash_on_one_state_sets_only_that_aside(master, expected_kw):
    model_solver = Solver(read_script(master))
    assert model_solver.fresh(CRASH) is None
    assert model_solver.quick(STATE, CRASH).crashed and model_solver.kept_state() is None
    assert model_solver.quick(STATE, OPEN).readings[0].loss_kw == expected_kw
    psutil.Process(pool.own_worker().call(os.getpid)).kill()
    assert opened_kw(model_solver) == expected_kw and model_solver.kept_state() is None


def test_endless_iterations_meet_the_limit_at_their_line(master, monkeypatch):
    monkeypatch.setattr(solver, "LEAST_S", 0.5)
    master.write_text(f"{MODEL}set miniterations=2000000000 maxiterations=2000000000\nsolve\n")
    with pytest.raises(InputError, match=r"master.dss, line 8: .* the limit for a model of this size"):
        Solver(read_script(master))


def test_thousands_of_solves_are_refused_unrun(master):
    master.write_text(MODEL + "solve\n" * 5000)
    with pytest.raises(InputError, match=r"line 1007: .* limit of 1,000"):
        read_script(master)


def test_quick_load_flows_share_their_nodes_until_something_is_enabled(master):
    model_solver = Solver(read_script(master))
    first, second, third = (model_solver.quick(STATE, each).readings[0] for each in ([], OPEN, ["disable line.two"]))
    assert first.nodes is second.nodes and third.nodes is not second.nodes


def test_a_solver_works_from_threads_and_after_a_pickle(master, expected_kw):
    model_solver = Solver(read_script(master))
    model_solver.quick(STATE, OPEN)
    copy = pickle.loads(pickle.dumps(model_solver))
    assert copy.kept_state() is None and model_solver.kept_state() is STATE
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(opened_kw, [model_solver, copy] * 4)) == [expected_kw] * 8


def test_threads_that_follow_each_other_share_workers():
    assert len({in_new_thread(lambda: pool.own_worker().call(os.getpid)) for _ in range(5)}) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_pool_has_its_own_workers_and_leaves_ours(master, expected_kw):
    model_solver, ours = Solver(read_script(master)), pool.own_worker()
    with multiprocessing.get_context("fork").Pool(1) as processes:
        assert processes.apply_async(Solver.fresh, [model_solver, OPEN]).get(120).loss_kw == expected_kw
    assert opened_kw(model_solver) == expected_kw and pool.own_worker() is ours


def test_a_worker_is_light_and_ends_with_a_parent_that_never_loads_the_engine(master):
    code = f"""
import os, sys, pathlib
from reconfig.engines.opendss.solver import Solver
from reconfig.files.opendss import pool, script
Solver(script.read_script(pathlib.Path({str(master)!r})))
assert "dss" not in sys.modules
assert not pool.own_worker().call(eval, "set(__import__('sys').modules) & {{'pandas', 'scipy', 'numba'}}")
print(pool.own_worker().call(os.getpid), flush=True)
os._exit(0)
"""
    child = int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
    for _ in range(600):
        try:
            if (process := psutil.Process(child)).status() == psutil.STATUS_ZOMBIE:
                return
            psutil.wait_procs([process], 0.1)
        except psutil.NoSuchProcess:
            return
    pytest.fail("the worker lives on")


def test_embedded_python_finds_its_interpreter_or_says_that_there_is_none(master, expected_kw, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(master.with_name("qgis")))
    assert pool.Worker().call(os.getpid) != os.getpid()
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr(pool, "_idle", [])
    monkeypatch.setattr(pool, "_thread", threading.local())
    with pytest.warns(ReconfigWarning, match="runs inside this program"):
        assert opened_kw(Solver(read_script(master))) == expected_kw
