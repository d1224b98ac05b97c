"""The processes in which OpenDSS runs, so that its crashes, its flags and its memory stay out of the user's program.

A thread keeps one worker until it ends, and then leaves it to the next thread. They are no children of
`multiprocessing`, since the workers of a pool may have none of those.
"""

import math
import os
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

from reconfig.errors import InputError, MissingPackageError, ReconfigError
from reconfig.files.opendss import worker
from reconfig.files.source import warn

_MOST_IDLE = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_T = TypeVar("_T")


class WorkerLostError(ReconfigError):
    """The worker crashed or, if `late`, met its limit of time. `place` is the last line that it told of, if any."""

    def __init__(self, place: str, *, late: bool = False) -> None:
        super().__init__("OpenDSS met its limit of time." if late else "OpenDSS crashed.")
        self.place, self.late = place, late


class Worker:
    """Without an interpreter to start, it runs its calls in this process."""

    def __init__(self) -> None:
        if find_spec("dss") is None:
            raise MissingPackageError(
                'An OpenDSS model needs the package dss-python. Install it with: pip install "dss-python<0.16" '
                '(or, in a checkout of reconfig, pip install ".[opendss]").'
            )
        self.holds: dict[str, Any] = {}
        """Its callers' record of what they have left in it."""
        self._process = _started()
        self.stop = weakref.finalize(self, _stop, self._process, os.getpid())
        _all.add(self)
        if self._process is None:
            warn(
                "No Python interpreter could be started, so OpenDSS runs inside this program, which a crash in it "
                "would end. Set sys.executable to the interpreter of this environment."
            )

    @property
    def alive(self) -> bool:
        return self.stop.alive and (self._process is None or self._process.poll() is None)

    def call(self, function: Callable[..., _T], *arguments: Any, most_s: float = math.inf, traced: bool = False) -> _T:
        """Any error ends the worker, since the engine's memory may then be damaged. Tracing tells where it crashes."""
        if self._process is None:
            return function(*arguments)
        kind, value, place = worker.REACHED, "", ""
        try:
            worker.send(cast(Any, self._process.stdin), (function, arguments, most_s, traced))
            while kind == worker.REACHED:
                place = value
                kind, value = worker.receive(cast(Any, self._process.stdout))
        except (EOFError, OSError):
            raise WorkerLostError(place) from None
        finally:
            if kind != worker.RETURNED:
                self.stop()
        if kind == worker.RETURNED:
            return cast(_T, value)
        raise WorkerLostError(value, late=True) if kind == worker.LATE else cast(Exception, value)


class _Lease:
    def __init__(self) -> None:
        try:
            self.worker = _idle.pop() if _idle else Worker()
        except IndexError:  # Another thread was quicker.
            self.worker = Worker()
        weakref.finalize(self, _hand_back, self.worker).atexit = False


_all, _idle, _thread = weakref.WeakSet[Worker](), list[Worker](), threading.local()


def own_worker() -> Worker:
    """This thread's. It is the same one until that ends."""
    while (lease := getattr(_thread, "lease", None)) is None or not lease.worker.alive:
        _thread.lease = _Lease()
    return cast(Worker, lease.worker)


@lru_cache(1024)
def looked_up(function: Callable[..., Any], *arguments: str) -> Any:
    """The engine's answer to a question that always has the same one."""
    with suppress(WorkerLostError):  # What the worker ran before may be the cause.
        return own_worker().call(function, *arguments)
    try:
        return own_worker().call(function, *arguments)
    except WorkerLostError:
        raise InputError("OpenDSS crashed on this line. Check its values.") from None


def _hand_back(used: Worker) -> None:
    if used.alive and len(_idle) < _MOST_IDLE:
        used.holds.clear()
        _idle.append(used)
    else:
        used.stop()


def _interpreters() -> list[Path]:
    """Where Python is embedded in another program, `sys.executable` names that program, which must not be started."""
    if getattr(sys, "frozen", False):
        return []
    own = Path(sys.executable or "")
    names = "bin/python{}.{}".format(*sys.version_info), "Scripts/python.exe", "python.exe"
    beside = [Path(prefix, name) for prefix in (sys.exec_prefix, sys.base_exec_prefix) for name in names]
    return [own.absolute()] * own.name.lower().startswith("python") + beside


def _started() -> "subprocess.Popen[bytes] | None":
    code = f"import sys; sys.path[:] = sys.argv[1:]; import dss, {worker.__name__}; {worker.__name__}.serve()"
    # The engine reads flags from the environment too.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("DSS_")} | _ONE_THREAD
    for interpreter in _interpreters():
        with suppress(OSError):
            process = subprocess.Popen(
                [interpreter, "-c", code, *(Path(str(folder)).absolute() for folder in sys.path)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=interpreter.parent,
                env=environment,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            ready = False
            try:
                if ready := any(line.endswith(worker.READY) for line in process.stdout or ()):
                    return process
            finally:
                if not ready:
                    _stop(process, os.getpid())
    return None


def _stop(process: "subprocess.Popen[bytes] | None", parent: int) -> None:
    """After a fork this only closes the pipes, since the worker still serves the process that started it."""
    if process:
        if os.getpid() != parent:
            process.returncode = 0
        with process:
            process.kill()


def _disown() -> None:
    for inherited in list(_all):
        inherited.stop()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
