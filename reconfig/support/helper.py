"""A second process that fills the kernel cache, since numba compiles on one core. If it fails, only time is lost."""

import atexit
import logging
import os
import re
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from reconfig.support import progress


class Helper:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, job: Callable[[], Any]) -> None:
        """At most once. Not where Python is embedded in another program, which `sys.executable` then names."""
        if self._process or not Path(sys.executable or "").name.lower().startswith("python"):
            return
        code = (
            f"import sys; sys.path[:] = sys.argv[1:]; import {__name__}, {job.__module__};"
            f"{__name__}.serve({job.__module__}.{job.__name__})"
        )
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-c", code, *map(str, sys.path)],
                env=os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(self._stop)

    @property
    def busy(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def wait(self) -> None:
        """Until it ends, with its progress shown as this process's own."""
        if self._process and self._process.stdout:
            for line in self._process.stdout:
                if counts := re.fullmatch(rb"(\d+) of (\d+)\s*", line):
                    progress.count("Compiling", *map(int, counts.groups()))
            self._process.wait()

    def _stop(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()


class _Counts(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if counts := getattr(record, "progress", None):
            print("{} of {}".format(*counts), flush=True)


def serve(job: Callable[[], Any]) -> None:
    """What the helper's process does. It ends at once, since tidying the compiler's objects takes a second."""
    progress.logger.setLevel(logging.INFO)
    progress.logger.addHandler(_Counts())
    job()
    os._exit(0)


HELPER = Helper()
