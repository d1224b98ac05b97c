"""Compilation of numba kernels, with a cache on disk."""

import hashlib
import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from reconfig.support import by_address, by_reference, compiling
from reconfig.support.compiling import INNER_COMPILER, LEAN_COMPILER, Compilations

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_DIGITS = 16
_KEPT_DAYS = 30
"""Kernels that no run has loaded for so long belong to another version, and are deleted when new ones are compiled."""


def kernel(function: F) -> F:
    """Compile `function` on first use. It releases the GIL, so threads can share the work."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """Compile a kernel that allocates and returns no array.

    Without reference counting, passing records of many arrays costs far less, to compile and to run.
    """
    return _compile(function, _nrt=False, pipeline_class=LEAN_COMPILER)


def shared_kernel(function: F) -> F:
    """A large lean kernel that returns nothing and raises nothing. Other kernels call it `by_address`."""
    return _compile(function, _nrt=False, pipeline_class=LEAN_COMPILER, no_cfunc_wrapper=False)


def inner_kernel(function: F) -> F:
    """A lean kernel that only other kernels call. It is compiled into them, and needs no entry from Python."""
    vars(function)["py_func"] = function
    return cast(F, register_jitable(_nrt=False, pipeline_class=INNER_COMPILER, **_OPTIONS)(function))


def _compile(function: F, **options: Any) -> F:
    jit = {"nogil": True, **_OPTIONS, **options}
    configured = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(folder := _cache_folder() / _digest(function.__module__))
        with suppress(OSError):
            os.utime(folder)
        return cast(F, numba.njit(cache=True, **jit)(function))
    except (RuntimeError, OSError):  # No folder is writable.
        return cast(F, numba.njit(**jit)(function))
    finally:
        numba.config.CACHE_DIR = configured


def never_compiled(entry: Any) -> bool:
    """Whether a kernel has a cache, and is neither in it nor in memory."""
    if not hasattr(entry, "stats") or entry.signatures or not entry.stats.cache_path:
        return False
    return not any(Path(entry.stats.cache_path).glob(f"*.{entry.__name__}-*.nbi"))


def _cache_folder() -> Path:
    configured = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(configured or Path.home() / ".cache") / "reconfig"


def prune_caches() -> None:
    """Only folders with the name of a fingerprint are touched."""
    with suppress(RuntimeError, OSError):
        for folder in _cache_folder().glob("[0-9a-f]" * _DIGITS):
            if not folder.is_symlink() and time.time() - folder.stat().st_mtime > _KEPT_DAYS * 86400:
                shutil.rmtree(folder, ignore_errors=True)


@cache
def _compiler_source() -> bytes:
    """Of the modules that shape the code of every kernel."""
    return b"".join(Path(module.__file__ or "").read_bytes() for module in (by_address, by_reference, compiling))


@cache
def _digest(module_name: str) -> str:
    """Fingerprint a module and those it takes kernels or records from: numba alone would miss a changed callee."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes() + _compiler_source())
    borrowed = {
        value.__module__
        for value in vars(module).values()
        if hasattr(value, "py_func") or (isinstance(value, type) and issubclass(value, tuple))
    }
    for name in sorted(borrowed - {module_name}):
        if name.startswith("reconfig."):
            digest.update(_digest(name).encode())
    return digest.hexdigest()[:_DIGITS]


event.register("numba:compile", Compilations(at_first=prune_caches))
