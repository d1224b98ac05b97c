"""What all commands share: element arguments, progress, and errors as exit statuses."""

import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from rich.console import Console
from rich.text import Text

from reconfig.errors import ConvergenceError, InputError, ReconfigError, ReconfigWarning


def execute(command: str, arguments: dict[str, Any]) -> int:
    """Run a function of `reconfig.cli.commands` and return the exit status."""
    errors = Console(stderr=True, soft_wrap=True)
    try:
        for name in arguments.keys() & {"switchable", "lock", "outage"}:
            words = arguments[name]
            arguments[name] = "all" if (name, words) == ("switchable", ["all"]) else _elements(name, words)
        with _progress(errors) as progress:
            from reconfig.cli import commands

            status, show = getattr(commands, command)(progress, **arguments)
    except ReconfigError as error:
        errors.print(Text(f"Error: {error}", style="red"))
        return 4 if isinstance(error, ConvergenceError) else 2
    show(Console())
    return int(status)


def _elements(option: str, words: list[str] | None) -> dict[str, list[int | str]] | None:
    elements: dict[str, list[int | str]] = {}
    for word in words or ():
        table, _, item = word.partition(":")
        if not item:
            raise InputError(f"--{option} {word}: write TABLE:INDEX or TABLE:NAME, such as line:6.")
        elements.setdefault(table, []).append(int(item) if re.fullmatch(r"0|[1-9]\d*", item) else item)
    return elements or None


@contextmanager
def _progress(console: Console) -> Iterator[Callable[[int, int], None]]:
    """A spinner on a terminal; elsewhere a line for each step once the work has taken a few seconds."""
    own, theirs, handler = logging.getLogger("reconfig"), logging.getLogger("pandapower"), logging.Handler()
    levels, quiet_until = (own.level, theirs.level), monotonic() + 5
    with console.status("Loading") as status, warnings.catch_warnings():

        def show(record: logging.LogRecord) -> bool:
            if getattr(record, "lasting", False) or (not console.is_terminal and monotonic() > quiet_until):
                console.print(Text(record.getMessage()))
            status.update(Text(record.getMessage()))
            return False

        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ReconfigWarning)
        warnings.showwarning = lambda message, *_, **__: console.print(Text(f"Warning: {message}"))
        handler.addFilter(show)
        own.addHandler(handler)
        own.setLevel(logging.INFO)
        theirs.setLevel(logging.CRITICAL)
        try:
            yield lambda done, total: own.info("%-20s %d of %d cases", "#" * (20 * done // max(total, 1)), done, total)
        finally:
            own.removeHandler(handler)
            own.setLevel(levels[0])
            theirs.setLevel(levels[1])
