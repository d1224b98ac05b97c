"""What shortens the wait for numba, and shows it. None of it changes what a kernel computes."""

import gc
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from reconfig.support import progress

_NEWEST_TRIED = (0, 68)
"""The libraries below replace private steps of numba. A newer release compiles in its own, slower way."""
_IDLE_PASSES = ("InlineClosureLikes", "NopythonRewrites")
"""They serve closures and array expressions, which a lean kernel does not have."""
_FEWEST_FOR_A_BAR = 8
"""A kernel made of fewer compiles in about a second."""


class _OptimisedOnce(JITCodeLibrary):  # type: ignore[misc]
    """Leaves out the first pass over each function, which the pass over the whole kernel repeats."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _OnlyLinked(_OptimisedOnce):
    """Gets no machine code of its own. numba would otherwise optimise and emit a kernel anew at each level of calls."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in ((self._shared_module, "linkonce_odr"), (self._final_module, "available_externally")):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


def _compiler_into(library: type) -> Any:
    class Into(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [entry for entry in pipeline.passes if entry[0].__name__ not in _IDLE_PASSES]
            pipeline.finalize()
            return [pipeline]

    return Into if numba.version_info.short <= _NEWEST_TRIED else Compiler


LEAN_COMPILER, INNER_COMPILER = _compiler_into(_OptimisedOnce), _compiler_into(_OnlyLinked)


class Compilations(event.Listener):  # type: ignore[misc]
    """Follows the compiling of our kernels. numba's own lock lets only one thread be here."""

    def __init__(self, at_first: Callable[[], None]) -> None:
        self._at_first: Callable[[], None] | None = at_first
        self._depth, self._collecting = 0, False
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
            # The compiler makes millions of small objects, and each collection would walk all of pandapower's too.
            self._collecting, self._parts = gc.isenabled(), _parts_of(function) - self._done | {function}
            gc.disable()
        self._depth += 1

    def on_end(self, ended: Any) -> None:
        if not (function := _ours(ended)):
            return
        self._depth -= 1
        self._done.add(function)
        if not self._depth and self._collecting:
            gc.enable()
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
