"""Shows the wait for numba as progress."""

from collections.abc import Callable
from typing import Any

from numba.core import event

from reconfig.support import progress

_FEWEST_FOR_A_BAR = 8
"""A kernel made of fewer compiles in about a second."""


class Compilations(event.Listener):  # type: ignore[misc]
    """Follows the compiling of our kernels. numba's own lock lets only one thread be here."""

    def __init__(self, at_first: Callable[[], None]) -> None:
        self._at_first: Callable[[], None] | None = at_first
        self._depth = 0
        self._parts: set[Any] = set()
        self._done: set[Any] = set()

    def on_start(self, started: Any) -> None:
        if not (function := _ours(started)):
            return
        if self._at_first:
            self._at_first()
            self._at_first = None
            progress.logger.info("Compiling the search kernels; later runs reuse them.", extra={"lasting": True})
        if not self._depth:
            self._parts = _parts_of(function) - self._done | {function}
        self._depth += 1

    def on_end(self, ended: Any) -> None:
        if not (function := _ours(ended)):
            return
        self._depth -= 1
        self._done.add(function)
        if self._depth and len(self._parts) >= _FEWEST_FOR_A_BAR:
            done = min(len(self._parts & self._done), len(self._parts) - 1)
            progress.count("Compiling", done, len(self._parts))


def _ours(compilation: Any) -> Any:
    function = compilation.data["dispatcher"].py_func
    return function if str(function.__module__).startswith("reconfig.") else None


def _parts_of(function: Any) -> set[Any]:
    """A kernel and all that it calls, directly or not."""
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    called = {value.py_func for value in named if hasattr(value, "py_func")} - {function}
    return {function}.union(*map(_parts_of, called))
