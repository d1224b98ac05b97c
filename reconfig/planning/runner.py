"""Independent cases on the local cores or a Dask cluster."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor, cpu_count

from reconfig._optional import require
from reconfig.errors import ConvergenceError, InputError, ReconfigError
from reconfig.planning.checkpoint import Checkpoint, Row

Progress = Callable[[int, int], None]
Task = Callable[[Any, Any], Row]
"""Takes what all cases share, and one case."""
_LOST = {"status": "error", "exit_status": 1, "error": "The process that ran this case was lost."}


def run_cases(
    task: Task,
    shared: Any,
    cases: Mapping[str, Any],
    scheduler: str | None,
    workers: int | None,
    checkpoint: Checkpoint | None,
    progress: Progress | None,
) -> list[Row]:
    """A row for each case, in their order. Errors are not stored, so a resumed study tries those cases again."""
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; give at least 1.")
    rows = {key: checkpoint.rows[key] for key in cases if checkpoint and key in checkpoint.rows}
    todo = {key: case for key, case in cases.items() if key not in rows}
    report = progress or (lambda done, total: None)
    report(len(rows), len(cases))
    finished = (
        _on_dask(task, shared, todo, scheduler) if scheduler else _locally(task, shared, todo, workers or cpu_count())
    )
    for key, row in finished:
        rows[key] = row
        if checkpoint and row["status"] != "error":
            checkpoint.add(key, row)
        report(len(rows), len(cases))
    return [rows[key] for key in cases]


def _guarded(task: Task, shared: Any, case: Any) -> Row:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return task(shared, case)
    except ReconfigError as error:
        return {"status": "error", "exit_status": 4 if isinstance(error, ConvergenceError) else 2, "error": str(error)}
    except Exception as error:  # One case must not cost the others.
        return {"status": "error", "exit_status": 1, "error": repr(error)}
    finally:
        logger.setLevel(level)


def _locally(task: Task, shared: Any, cases: Mapping[str, Any], workers: int) -> Iterator[tuple[str, Row]]:
    if min(workers, len(cases)) <= 1:
        yield from ((key, _guarded(task, shared, case)) for key, case in cases.items())
        return
    left, alone = dict(cases), False
    while left:
        # A crash breaks the whole pool. The oldest case then runs alone, until the culprit is found.
        batch = list(left)[:1] if alone else list(left)
        pool = ProcessPoolExecutor(min(workers, len(batch)))
        try:
            futures = {pool.submit(_guarded, task, shared, left[key]): key for key in batch}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del left[futures[future]]
            alone = False
        except BrokenExecutor:
            if alone:
                del left[batch[0]]
                yield batch[0], dict(_LOST)
            alone = not alone
        finally:
            pool.shutdown(kill_workers=True)


def _on_dask(task: Task, shared: Any, cases: Mapping[str, Any], scheduler: str) -> Iterator[tuple[str, Row]]:
    distributed = require("distributed", "dask", "A study on a cluster")
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({error}); check the address.") from error
    with client:
        # A task, unlike scattered data, is computed again if its worker is lost.
        held = client.submit(lambda: shared, pure=False)
        futures = {client.submit(_guarded, task, held, case, pure=False): key for key, case in cases.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except Exception as error:
                row = _LOST | {"error": f"The cluster lost this case: {error!r}"}
            yield futures[future], row
