"""Where compiled kernels are kept, and whether they can be trusted.

Each kernel has a folder, below one that is named after the fingerprint of its source. numba writes the files. A
checksum stands beside them, since numba would run damaged machine code.
"""

import hashlib
import os
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

_DIGITS = 16
_KEPT_DAYS = 30
"""Kernels that no run has loaded for so long belong to another version, and are deleted when new ones are compiled."""
_IMPORT = re.compile(r"^(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_OPENED: dict[Callable[..., Any], "KernelFolder"] = {}


def cache_folder() -> Path:
    configured = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(configured or Path.home() / ".cache").absolute() / "reconfig"


def prune_caches() -> None:
    """Only folders with the name of a fingerprint are touched."""
    with suppress(RuntimeError, OSError):
        for folder in cache_folder().glob("[0-9a-f]" * _DIGITS):
            if not folder.is_symlink() and time.time() - folder.stat().st_mtime > _KEPT_DAYS * 86400:
                shutil.rmtree(folder, ignore_errors=True)


class KernelFolder:
    """The files of one kernel. It is also a cache locator, which unlike numba's own accepts a read-only folder."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._path = cache_folder() / _fingerprint(sys.modules[function.__module__]) / function.__name__

    @property
    def intact(self) -> bool:
        with suppress(OSError):
            return (self._path / "checksum").read_bytes() == self._checksum()
        return False

    @property
    def writable(self) -> bool:
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
        return os.access(self._path.parent, os.W_OK)

    def open(self, options: dict[str, Any]) -> Any:
        """numba's dispatcher for the kernel. Damaged files are deleted first; where they cannot be, this raises."""
        if not self.intact:
            with suppress(FileNotFoundError):
                shutil.rmtree(self._path)
        with suppress(OSError):
            os.utime(self._path.parent)
        configured, _OPENED[self._function] = numba.config.CACHE_LOCATOR_CLASSES, self
        # The second locator serves another thread that declares a function of its own meanwhile.
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.KernelFolder,{configured or 'UserWideCacheLocator'}"
        try:
            return numba.njit(cache=True, **options)(self._function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = configured

    def seal(self) -> bool:
        """Vouch for what numba has just written. False if that fails."""
        with suppress(OSError):
            return self.intact or (self._path / "checksum").write_bytes(self._checksum()) > 0
        return False

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(self._path.glob("*.nb[ic]")))).digest()

    # What numba asks of a locator.

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "KernelFolder | None":
        return _OPENED.get(function)

    def get_cache_path(self) -> str:
        return str(self._path)

    def ensure_cache_path(self) -> None:
        self._path.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._path.parent.name

    def get_disambiguator(self) -> str:
        return "0"


@cache
def _fingerprint(module: ModuleType) -> str:
    """Of a module and all that it imports from its package, directly or not.

    Constants and callees become part of a kernel's code, but numba watches only the kernel's own file.
    """
    found = [module]
    for importer in found:  # It grows as it is read.
        found += [imported for imported in _imports(importer) if imported not in found]
    sources = "".join([module.__name__, sys.implementation.cache_tag, numba.__version__, *map(_source, found)])
    return hashlib.sha256(sources.encode()).hexdigest()[:_DIGITS]


@cache
def _imports(module: ModuleType) -> list[ModuleType]:
    """Those at the top of the file, which have all run by the time a kernel is declared."""
    named, package = set(), module.__name__.partition(".")[0]
    for origin, names in _IMPORT.findall(_source(module)):
        named |= {origin, *(f"{origin}.{name}" if origin else name for name in re.findall(r"[\w.]+", names))}
    return [sys.modules[name] for name in sorted(named) if name.partition(".")[0] == package and name in sys.modules]


@cache
def _source(module: ModuleType) -> str:
    return Path(getattr(module, "__file__", None) or "").read_text("utf-8")
