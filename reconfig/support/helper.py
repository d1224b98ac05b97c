"""A second process that fills the kernel cache, since numba compiles on one core. If it fails, only time is lost."""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

_LONGEST_WAIT_S = 60


class Helper:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, job: Callable[[], Any]) -> None:
        """At most once. Not where Python is embedded in another program, which `sys.executable` then names."""
        if self._process or not Path(sys.executable or "").name.lower().startswith("python"):
            return
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {job.__module__} import {job.__name__} as job; job()"
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-c", code, *map(str, sys.path)],
                env=os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(self._stop)

    def wait(self) -> None:
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_LONGEST_WAIT_S)
            self._stop()

    def _stop(self) -> None:
        if self._process and self._process.poll() is None:
            self._process.kill()
            self._process.wait()


HELPER = Helper()
