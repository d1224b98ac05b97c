"""Compilation of numba kernels, with a cache on disk. Whatever is wrong with the cache, only time is lost."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from reconfig.support.compiling import Compilations
from reconfig.support.kernel_cache import KernelFolder, prune_caches

F = TypeVar("F", bound=Callable[..., Any])

_ALLOCATING = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LEAN = _ALLOCATING | {"_nrt": False}
_CACHE_ERRORS = (OSError, EOFError, UnpicklingError)
"""No kernel raises these, so they mean that it has not yet run."""
_OPENING = threading.Lock()

KERNELS: list["Kernel"] = []
"""Those declared so far that Python may call."""


def kernel(function: F) -> F:
    """Compile `function` on first use. It releases the GIL, so threads can share the work."""
    return _declare(function, _ALLOCATING)


def lean_kernel(function: F) -> F:
    """Compile a kernel that allocates and returns no array.

    Without reference counting, passing records of many arrays costs far less, to compile and to run.
    """
    return _declare(function, _LEAN)


def shared_kernel(function: F) -> F:
    """A large lean kernel that returns nothing and raises nothing. Other kernels call it `by_address`."""
    return _declare(function, _LEAN | {"no_cfunc_wrapper": False})


def inner_kernel(function: F) -> F:
    """A lean kernel that only other kernels call. It is compiled into them, and needs no entry from Python."""
    return _offer_to_kernels(function, function, _LEAN)


def _declare(function: F, options: dict[str, Any]) -> F:
    if numba.config.DISABLE_JIT:
        return function
    KERNELS.append(entry := Kernel(function, options))
    return _offer_to_kernels(cast(F, entry), function, options)


def _offer_to_kernels(entry: F, function: F, options: dict[str, Any]) -> F:
    """A kernel that calls `entry` compiles `function` into itself, and so has no second cache entry to load."""
    vars(entry)["py_func"] = function
    overload(entry, jit_options=options, strict=False)(lambda *arguments: function)
    return entry


class Kernel:
    """What Python calls. It looks at the cache on its first call."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options | {"nogil": True}
        self._folder: KernelFolder | None = None
        with suppress(OSError, RuntimeError):  # There is no source file, or no home folder.
            self._folder = KernelFolder(function)
        self._sealed_signatures = 0
        self.dispatcher: Any = None
        self.unsaved = False
        """Whether the next process will have to compile it again."""

    def __call__(self, *arguments: Any) -> Any:
        dispatcher = self.dispatcher or self._open()
        for _ in range(2):  # A kernel that could not be saved stays in memory, where the second attempt finds it.
            try:
                return dispatcher(*arguments)
            except _CACHE_ERRORS:
                self.unsaved = True
            finally:
                if self._sealed_signatures != (count := len(dispatcher.signatures)) and (folder := self._folder):
                    self._sealed_signatures = count
                    self.unsaved |= not folder.seal()
        return self._open(unreadable=dispatcher)(*arguments)

    def _open(self, unreadable: Any = None) -> Any:
        with _OPENING:
            if self._folder and not self.dispatcher:
                with suppress(OSError):
                    self.dispatcher = self._folder.open(self._options)
            if self.dispatcher is unreadable:
                self._folder, self.unsaved = None, True
                self.dispatcher = numba.njit(**self._options)(self._function)
            return self.dispatcher

    @property
    def missing(self) -> bool:
        """Whether it is neither in memory nor in the cache, and another process could put it there."""
        return not self.dispatcher and self._folder is not None and not self._folder.intact and self._folder.writable


event.register("numba:compile", Compilations(at_first=prune_caches))
