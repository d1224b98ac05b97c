"""Independent cases on the local cores or a Dask cluster."""

import multiprocessing
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from functools import partial
from operator import truediv
from typing import Any

from joblib import Parallel, cpu_count, delayed

from reconfig.errors import ConvergenceError, ReconfigError
from reconfig.studies.checkpoint import Checkpoint, Row
from reconfig.support.cluster import on_cluster
from reconfig.support.guards import no_pandapower_log, no_warnings

Progress = Callable[[int, int], None]
Task = Callable[[Any, Any], Row]
"""Takes what all cases share, and one case."""
Outcomes = Generator[tuple[str, Row | str], None, None]
"""Each case as it ends, with its row or the reason why it has none."""
_PROCESSES = threading.RLock()
"""joblib has one pool for the whole program, so studies in several threads take turns."""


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
    rows = {key: checkpoint.rows[key] for key in cases if checkpoint and key in checkpoint.rows}
    todo = {key: case for key, case in cases.items() if key not in rows}
    report = progress or (lambda done, total: None)
    report(len(rows), len(cases))
    task, workers = partial(_guarded, task), workers or cpu_count()
    finished: Outcomes
    if scheduler:
        finished = on_cluster(task, shared, todo, scheduler)
    elif min(workers, len(cases)) > 1 and not multiprocessing.current_process().daemon:  # It may have no children.
        finished = _in_processes(task, shared, todo, workers)
    else:
        finished = ((key, task(shared, case)) for key, case in todo.items())
    with closing(finished):
        for key, outcome in finished:
            row = rows[key] = _failure(1, outcome) if isinstance(outcome, str) else outcome
            if checkpoint and row["status"] != "error":
                checkpoint.add(key, row)
            report(len(rows), len(cases))
    return [rows[key] for key in cases]


def _failure(exit_status: int, error: str) -> Row:
    return {"status": "error", "exit_status": exit_status, "error": error}


def _guarded(task: Task, shared: Any, case: Any) -> Row:
    try:
        with no_pandapower_log():
            return task(shared, case)
    except ReconfigError as error:
        return _failure(4 if isinstance(error, ConvergenceError) else 2, str(error))
    except Exception as error:  # One case must not cost the others.
        return _failure(1, repr(error))


def _in_processes(task: Task, shared: Any, cases: Mapping[str, Any], workers: int) -> Outcomes:
    left, alone = dict(cases), False
    with _PROCESSES:
        while left:
            # A crash breaks the whole pool. The oldest case then runs alone, until the culprit is found.
            batch = list(left)[:1] if alone else list(left)
            try:
                with closing(_on_new_pool(task, shared, {key: left[key] for key in batch}, workers)) as finished:
                    for key, row in finished:
                        del left[key]
                        yield key, row
                alone = False
            except BrokenExecutor:
                if alone:
                    del left[batch[0]]
                    yield batch[0], "The process that ran this case was lost."
                alone = not alone


def _on_new_pool(task: Task, shared: Any, cases: Mapping[str, Any], workers: int) -> Outcomes:
    """The pool's processes have ended when this does, however it ends."""
    size = max(2, min(workers, len(cases)))  # With one, joblib would work in this process, which a crash would end.
    pool = partial(Parallel, size, backend="loky", batch_size=1, max_nbytes=None)
    rows = pool(return_as="generator_unordered")(delayed(_keyed)(task, shared, *case) for case in cases.items())
    try:
        for outcome in rows:  # noqa: UP028 (`yield from` would close `rows` itself)
            yield outcome
    finally:
        with no_warnings():  # About the cases that are cancelled.
            rows.close()
    # joblib stops its processes only when a task fails. Left idle, they hang a program that forks, or that was forked.
    with suppress(ZeroDivisionError, BrokenExecutor):
        pool()([delayed(truediv)(1, 0)])


def _keyed(task: Task, shared: Any, key: str, case: Any) -> tuple[str, Row]:
    return key, task(shared, case)
