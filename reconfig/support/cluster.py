"""Cases on a Dask cluster."""

import pickle
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any, TypeVar

from reconfig.errors import InputError
from reconfig.support.optional import require
from reconfig.support.version import __version__

Key = TypeVar("Key")
Row = TypeVar("Row")

PATIENCE_S = 600.0
"""How long a study waits while the cluster has no worker at all. A batch queue may take minutes to start one."""
CONNECT_S = 15.0
_POLL_S = 2.0


class NoSchedulerError(InputError):
    """Nothing answers at a scheduler's address."""


class Scheduler(str):
    """A scheduler's address, which remembers what the jobs of one run have found there."""

    answered = lost = False


def on_cluster(
    task: Callable[[Any, Any], Row], shared: Any, cases: Mapping[Key, Any], scheduler: str
) -> Generator[tuple[Key, Row | str], None, None]:
    """Each case as it ends, with its row or the reason why it has none."""
    distributed = require("distributed", "dask", "Work on a cluster")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NoSchedulerError(f"No Dask scheduler answers at {scheduler} ({error}); check the address.") from error
    pack = require("cloudpickle", "dask", "Work on a cluster").dumps
    left, packed, on_worker = dict(cases), pack((task, shared)), _for_any_worker()

    def run(keys: list[Key], *, last_try: bool) -> Iterator[tuple[Key, Row | str]]:
        # A task, unlike scattered data, is computed again if its worker is lost.
        held = client.submit(lambda: packed, pure=False)
        futures = {client.submit(on_worker, held, pack(left[key]), pure=False): key for key in keys}
        for future in _as_finished(client, list(futures)):
            try:
                refusal, row = future.result()
            except Exception as error:
                if client.status != "running":
                    raise ConnectionError("its scheduler was lost.") from error
                if not last_try:
                    continue
                refusal, row = "", f"The cluster lost this case: {error!r}"
            if refusal:
                raise InputError(refusal)
            del left[futures[future]]
            yield futures[future], row

    with client:
        try:
            if refusal := refusal_of_workers(client):
                raise InputError(refusal)
            yield from run(list(left), last_try=False)
            for key in list(left):  # Dask blames all the cases on a worker that one of them crashes.
                yield from run([key], last_try=True)
        except (OSError, RuntimeError) as error:
            yield from ((key, f"The cluster at {scheduler} failed: {error}") for key in left)


def refusal_of_workers(client: Any) -> str:
    """The error for the first of a client's present workers that lacks this version of reconfig; or empty."""
    answers = client.run(_for_any_worker(), on_error="ignore")
    return next((refusal for refusal, _ in answers.values() if refusal), "")


def _for_any_worker() -> Callable[..., tuple[str, Any]]:
    """A function that gives a worker's refusal, or else does the case, if it is given one.

    An inner function travels as code, and the case as bytes. So both reach a worker with any reconfig, or with none.
    """

    def on_worker(packed: bytes = b"", case: bytes = b"", dask_worker: Any = None) -> tuple[str, Any]:
        try:
            found = f"reconfig {import_module('reconfig').__version__}"
        except Exception as error:
            found = f"no reconfig that it can import ({error})"
        if found != f"reconfig {__version__}":
            worker = dask_worker or import_module("distributed").get_worker()
            name = worker.address if worker.name == worker.address else f"{worker.name} at {worker.address}"
            remedy = f"Install reconfig {__version__} there, as on this machine, and restart the worker."
            return f"The Dask worker {name} has {found}. {remedy}", None
        if not packed:
            return "", None
        task, shared = pickle.loads(packed)  # A copy for each case, as threads cannot share pandas objects.
        return "", task(shared, pickle.loads(case))

    return on_worker


def _as_finished(client: Any, futures: list[Any]) -> Iterator[Any]:
    finished: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    for _ in futures:
        yield _next_of(finished, client)


def _next_of(finished: SimpleQueue[Any], client: Any) -> Any:
    staffed_at = monotonic()
    while True:
        with suppress(Empty):
            return finished.get(timeout=_POLL_S)
        if client.status != "running":
            raise ConnectionError("its scheduler was lost.")
        if client.nthreads():
            staffed_at = monotonic()
        elif monotonic() - staffed_at > PATIENCE_S:
            raise TimeoutError(f"it has had no worker for {PATIENCE_S:g} s.")
