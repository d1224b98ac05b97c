"""Sharing independent tasks among the cores."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from operator import call
from typing import TypeVar

from reconfig.support.cluster import NoSchedulerError, Scheduler, on_cluster
from reconfig.support.guards import one_blas_thread

T = TypeVar("T")
R = TypeVar("R")
logger = logging.getLogger("reconfig")


@dataclass(frozen=True)
class Threads:
    pool: ThreadPoolExecutor | None = None
    scheduler: Scheduler | None = None

    def map(self, function: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
        """The results in the order of the tasks. A task must not itself use these threads."""
        return list(self.pool.map(function, tasks) if self.pool and len(tasks) > 1 else map(function, tasks))

    def map_anywhere(self, function: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
        """The same for tasks that can be pickled: on the cluster, if there is one. What that loses is done here."""
        done: dict[int, R] = {}
        if (scheduler := self.scheduler) and not scheduler.lost:
            try:
                for key, result in on_cluster(call, function, dict(enumerate(tasks)), scheduler):
                    if isinstance(result, str):
                        logger.info("%s Working locally instead.", result)
                    else:
                        done[key] = result
            except NoSchedulerError:
                if not scheduler.answered:
                    raise
                scheduler.lost = True
                logger.info("The Dask scheduler at %s was lost. Working locally instead.", scheduler)
            scheduler.answered = True
        left = [key for key in range(len(tasks)) if key not in done]
        done |= zip(left, self.map(function, [tasks[key] for key in left]), strict=True)
        return [done[key] for key in range(len(tasks))]


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(count: int | None, scheduler: str | None = None) -> Iterator[Threads]:
    """`count` threads, or one for each core."""
    count = count or cores()
    address = scheduler if scheduler is None or isinstance(scheduler, Scheduler) else Scheduler(scheduler)
    # BLAS threads would spin on the same cores, and make sums depend on their number.
    with ThreadPoolExecutor(count) as pool, one_blas_thread():
        yield Threads(pool if count > 1 else None, address)
