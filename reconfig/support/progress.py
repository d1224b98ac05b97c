"""Progress, as records in the log `reconfig`. The command draws its bars from them."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

logger = logging.getLogger("reconfig")


class Stage(IntEnum):
    """The stages of a run. Each value counts those before it."""

    FILE, READ, LOAD_FLOW, SEARCH, CHECK, CONSEQUENCES = range(6)


def begin(stage: Stage, text: str) -> None:
    logger.info(text, extra={"stage": int(stage)})


def count(text: str, done: int, total: int) -> None:
    logger.info(text, extra={"progress": (done, total)})


def spend(text: str, spent: float, most: float) -> None:
    """For work that has a budget, and may end before that is spent."""
    logger.info(text, extra={"share": min(spent / most, 1.0) if most > 0 else 1.0})


@contextmanager
def quiet() -> Iterator[None]:
    """For the many runs inside a study, whose progress would hide its own. It holds in the calling thread."""
    thread = threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno > logging.INFO or getattr(record, "lasting", False)

    logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        logger.removeFilter(from_elsewhere)
