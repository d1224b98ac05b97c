"""Settings of the whole process that a run changes for a while. Runs in any number of threads leave them as found."""

import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from operator import attrgetter

from threadpoolctl import ThreadpoolController


class _Counted:
    """Makes a change when the first thread enters, and undoes it when the last one leaves."""

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change, self._undo, self._inside, self._lock = change, ExitStack(), 0, threading.Lock()
        if hasattr(os, "register_at_fork"):  # A child must not inherit a lock that another thread holds.
            release = self._lock.release
            os.register_at_fork(before=self._lock.acquire, after_in_parent=release, after_in_child=release)

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._inside:
                self._undo.enter_context(self._change())
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self._undo.close()


_libraries = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Some builds of BLAS have one setting for the process, and others one for each thread."""
    with _shared_blas_limited(), _libraries().limit(limits=1, user_api="blas"):
        yield


@_Counted
@contextmanager
def _shared_blas_limited() -> Iterator[None]:
    """In a thread of its own, since threadpoolctl lets only the thread that set this limit lift it."""
    libraries, limited, done = _libraries(), threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with libraries.limit(limits=1, user_api="blas"):
                limited.set()
                done.wait()
        finally:
            limited.set()

    (keeper := threading.Thread(target=keep, daemon=True)).start()
    try:
        limited.wait()
        yield
    finally:
        done.set()
        keeper.join()


@_Counted
@contextmanager
def no_pandapower_log() -> Iterator[None]:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class _ThisThread(threading.local):
    ignores: Callable[[type], bool] = frozenset[type]().__contains__
    """Takes a category of warnings. By default it is true of none."""


class _ByThread(type):
    thread = _ThisThread()
    # Built-in functions only: Python walks its filters unguarded, so no other thread may get a turn meanwhile.
    __subclasscheck__ = property(attrgetter("thread.ignores"))


class _IgnoredInThisThread(Warning, metaclass=_ByThread):
    """To a filter, this category has all warnings of a thread inside `no_warnings`, and none of another thread."""


_FILTER = ("ignore", None, _IgnoredInThisThread, None, 0)


@_Counted
@contextmanager
def _filter_removed_afterwards() -> Iterator[None]:
    found = warnings.filters
    try:
        yield
    finally:
        for filters in (found, warnings.filters):  # They differ while another thread is in `catch_warnings`.
            with suppress(ValueError):
                filters.remove(_FILTER)  # type: ignore[attr-defined]


@contextmanager
def no_warnings() -> Iterator[None]:
    """Ignore the warnings of this thread alone. `warnings.catch_warnings` acts on all threads, at times for good."""
    thread = _ByThread.thread
    with _filter_removed_afterwards():
        if _FILTER not in warnings.filters[:1]:
            warnings.simplefilter("ignore", _IgnoredInThisThread)
        before, thread.ignores = thread.ignores, callable
        try:
            yield
        finally:
            thread.ignores = before
