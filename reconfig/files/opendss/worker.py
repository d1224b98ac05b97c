"""What a worker process does: it runs the calls that come down its pipe, and ends with that pipe or with its parent."""

import math
import os
import pickle
import sys
import threading
import time
import traceback
from contextlib import suppress
from io import RawIOBase
from typing import Any

READY = b"reconfig worker ready\n"
RETURNED, RAISED, REACHED, LATE = range(4)
"""What a worker can answer. Only the third is followed by another answer."""
_HEADER_BYTES, _PIPE_BYTES = 8, 2**20
_WATCH_S = 0.25


def send(pipe: RawIOBase, message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    rest = memoryview(len(data).to_bytes(_HEADER_BYTES) + data)
    while rest:
        rest = rest[pipe.write(rest) :]


def receive(pipe: RawIOBase) -> Any:
    """Raises `EOFError` if the other end is gone."""
    return pickle.loads(_read(pipe, int.from_bytes(_read(pipe, _HEADER_BYTES))))


def _read(pipe: RawIOBase, size: int) -> bytearray:
    rest = memoryview(data := bytearray(size))
    while rest:
        if not (count := pipe.readinto(rest)):
            raise EOFError
        rest = rest[count:]
    return data


class _Call:
    """The one that is running."""

    answers: RawIOBase
    answering = threading.Lock()
    place, traced, deadline_s = "", False, math.inf


def reached(place: str) -> None:
    """Say which line of the model is about to run, in case the call never returns."""
    _Call.place = place
    if _Call.traced:
        _answer(REACHED, place)


def serve() -> None:
    calls, _Call.answers = os.fdopen(0, "rb", buffering=0), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # The engine prints.
    if sys.platform != "win32":
        import fcntl
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if sys.platform == "linux":
            with suppress(OSError):
                fcntl.fcntl(_Call.answers, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    threading.Thread(target=_watch, args=[os.getppid()], daemon=True).start()
    _Call.answers.write(READY)
    with suppress(EOFError, OSError):
        while True:
            function, arguments, most_s, _Call.traced = receive(calls)
            _Call.place, _Call.deadline_s = "", time.process_time() + most_s
            try:
                answer = RETURNED, function(*arguments)
            except Exception as error:
                error.add_note(f"In the worker process:\n{''.join(traceback.format_tb(error.__traceback__))}")
                answer = RAISED, error
            with _Call.answering:
                _Call.deadline_s = math.inf
            _answer(*answer)
    os._exit(0)


def _answer(kind: int, value: object) -> None:
    with _Call.answering:
        send(_Call.answers, (kind, value))


def _watch(parent: int) -> None:
    """The limit is on processor time, which a busy machine does not use up."""
    while os.getppid() == parent:
        time.sleep(_WATCH_S)
        with _Call.answering:
            if time.process_time() > _Call.deadline_s:
                with suppress(OSError):
                    send(_Call.answers, (LATE, _Call.place))
                os._exit(1)
    os._exit(1)
