"""Runs in threads leave the settings of the process as they found them."""

import logging
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401 (loads BLAS)
from threadpoolctl import threadpool_info

import reconfig
from reconfig.support.guards import no_pandapower_log, no_warnings, one_blas_thread


@contextmanager
def held_by_another_thread(guard):
    """Gives the function that makes that thread leave."""
    inside, may_leave = threading.Event(), threading.Event()

    def hold():
        with guard():
            inside.set()
            may_leave.wait(60)

    def leave():
        may_leave.set()
        held.result()

    with ThreadPoolExecutor(1) as pool:
        held = pool.submit(hold)
        inside.wait(60)
        try:
            yield leave
        finally:
            leave()


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("guard", "setting"),
    [
        (one_blas_thread, blas_threads),
        (no_pandapower_log, lambda: logging.getLogger("pandapower").level),
        (no_warnings, lambda: list(warnings.filters)),
    ],
)
def test_a_change_lasts_until_the_last_thread_leaves(guard, setting):
    if (before := setting()) == {1}:
        pytest.skip("BLAS has one thread already")
    with held_by_another_thread(guard) as leave, guard():
        changed = setting()
        leave()
        assert setting() == changed != before
    assert setting() == before


@pytest.mark.parametrize("category", [reconfig.ReconfigWarning, RuntimeWarning])
def test_only_the_warnings_of_the_guarded_thread_are_ignored(category):
    with warnings.catch_warnings(record=True, action="always") as caught, held_by_another_thread(no_warnings):
        warnings.warn("before", category, stacklevel=1)
        with no_warnings():
            with no_warnings():
                warnings.warn("inner", category, stacklevel=1)
            warnings.warn("outer", category, stacklevel=1)
        warnings.warn("after", category, stacklevel=1)
    assert [str(each.message) for each in caught] == ["before", "after"]


def test_a_filter_that_the_program_adds_meanwhile_stays():
    with held_by_another_thread(no_warnings):
        warnings.simplefilter("error", BytesWarning)
        with no_warnings():
            warnings.warn("ignored all the same", BytesWarning, stacklevel=1)
    with pytest.raises(BytesWarning):
        warnings.warn("the program's own", BytesWarning, stacklevel=1)


def test_only_the_command_which_owns_its_process_catches_warnings():
    package = Path(reconfig.__file__).parent
    catching = [file for file in package.rglob("*.py") if "catch_warnings(" in file.read_text(encoding="utf-8")]
    assert [file.relative_to(package).parts[0] for file in catching] == ["cli"]
