import importlib
import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

import reconfig
from reconfig.grid.scoring.score import evaluate
from reconfig.search.arrays.anneal.fixed_current import anneal
from reconfig.search.arrays.exchange.descent import try_exchanges
from reconfig.search.arrays.head_start import compile_load_flow, compile_search
from reconfig.support import jit
from reconfig.support.by_address import address_of, call_at
from reconfig.support.by_reference import by_reference
from reconfig.support.helper import Helper
from tests.grids import loss_kw, radial_states, random_grid


@pytest.mark.slow
def test_the_kernels_also_run_as_plain_python():
    """So that a debugger can step through them."""
    code = (
        "import reconfig; from tests.grids import random_grid;"
        "print(reconfig.reconfigure(random_grid(0, buses=6), effort='fast').loss_kw_after)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert float(printed) == pytest.approx(min(loss_kw(state) for state, _ in radial_states(random_grid(0, buses=6))))


@pytest.mark.parametrize(
    ("entry", "compile_it"),
    [(evaluate, compile_load_flow), (try_exchanges, compile_search), (anneal, compile_search)],
)
def test_the_head_start_compiles_the_very_kernels_that_a_search_uses(entry, compile_it):
    reconfig.reconfigure(reconfig.generate(60), effort="fast")
    used = list(entry.dispatcher.signatures)
    compile_it()
    assert used
    assert entry.dispatcher.signatures == used
    assert not entry.missing


@pytest.mark.parametrize(("program", "runs"), [(sys.executable, True), ("qgis-bin.exe", False), ("python-lost", False)])
def test_a_helper_shares_the_cache_and_never_starts_another_program(program, runs, tmp_path, monkeypatch):
    (tmp_path / "helper_job.py").write_text(
        "import os, pathlib\ndef job(): (pathlib.Path(os.environ['NUMBA_CACHE_DIR']) / 'mark').touch()"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(jit.numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sys, "executable", program)
    (helper := Helper()).start(importlib.import_module("helper_job").job)
    helper.wait()
    assert (tmp_path / "mark").exists() == runs


@by_reference
class Inner(NamedTuple):
    values: np.ndarray


@by_reference
class Outer(NamedTuple):
    inner: Inner
    factor: float


def test_a_tuple_passed_by_reference_is_read_anew_in_each_call_and_for_each_type():
    @jit.inner_kernel
    def scale(inner, factor):
        for at in range(len(inner.values)):
            inner.values[at] *= factor

    kernel = jit.numba.njit(_nrt=False)(lambda outer: scale(outer.inner, outer.factor))
    for values, factor in (
        (np.arange(3.0), 2.0),
        (np.arange(5.0), 3.0),
        (np.arange(9.0)[::2], 4),
        (np.ones(2, "f4"), 5),
    ):
        expected = values * factor
        kernel(Outer(Inner(values), factor))
        assert (values == expected).all()


def fill(inner, value):
    for at in range(len(inner.values)):
        inner.values[at] = value


def test_a_call_by_address_reaches_the_kernel_and_refuses_other_types(tmp_path, monkeypatch):
    monkeypatch.setattr(jit.numba.config, "CACHE_DIR", str(tmp_path))
    shared, inner = jit.shared_kernel(fill), Inner(np.zeros(3))
    caller = jit.numba.njit(_nrt=False)(lambda address, inner: call_at(address, inner, 7))
    shared(inner, 0)
    caller(address := address_of(shared, inner, 0), inner)
    assert inner.values.tolist() == [7, 7, 7]
    with pytest.raises(AssertionError, match="other types"):
        caller(address, Inner(np.zeros(3, "f4")))
