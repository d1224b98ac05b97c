"""What `reconfig run` does with its arguments."""

import json
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Any

from rich.console import Console
from rich.text import Text

from reconfig.errors import ConvergenceError, InputError, ReconfigError
from reconfig.files.atomic import check_writable
from reconfig.options import Options


def run_grid(grid: Path, output: Path | None, as_json: bool, **options: Any) -> int:
    """Return the exit status."""
    errors = Console(stderr=True, soft_wrap=True)
    try:
        for name in ("switchable", "lock", "outage"):
            options[name] = (
                "all" if (name, options[name]) == ("switchable", ["all"]) else _elements(name, options[name])
            )
        Options(**options)
        if output:
            _check_output(grid, output)
        with _progress(errors):
            from reconfig.files.grids import read_grid, write_grid
            from reconfig.pipeline import reconfigure

            net = read_grid(grid)
            try:
                result = reconfigure(net, **options)
            except ReconfigError as error:
                raise type(error)(f"{grid}: {error}") from error
            if output:
                write_grid(result.net, output)
    except ReconfigError as error:
        errors.print(Text(f"Error: {error}", style="red"))
        return 4 if isinstance(error, ConvergenceError) else 2
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
    else:
        from reconfig.report.terminal import print_summary

        print_summary(result, Console())
    return 0 if result.ok else 3


def _elements(option: str, words: list[str] | None) -> dict[str, list[int | str]] | None:
    elements: dict[str, list[int | str]] = {}
    for word in words or ():
        table, _, item = word.partition(":")
        if not item:
            raise InputError(f"--{option} {word}: write TABLE:INDEX or TABLE:NAME, such as line:6.")
        elements.setdefault(table, []).append(int(item) if re.fullmatch(r"0|[1-9]\d*", item) else item)
    return elements or None


def _check_output(grid: Path, output: Path) -> None:
    check_writable(output)
    if output.suffix.lower() != ".json":
        raise InputError(f"{output}: the output is pandapower JSON; give a name that ends in .json.")
    if output.exists() and grid.exists() and output.samefile(grid):
        raise InputError(f"{output}: this is the input, which is never changed; give another name.")


@contextmanager
def _progress(console: Console) -> Iterator[None]:
    """A spinner on a terminal; elsewhere a line for each step once the work has taken a few seconds."""
    own, theirs, handler = logging.getLogger("reconfig"), logging.getLogger("pandapower"), logging.Handler()
    levels, quiet_until = (own.level, theirs.level), monotonic() + 5
    with console.status("Loading") as status, warnings.catch_warnings():

        def show(record: logging.LogRecord) -> bool:
            if getattr(record, "lasting", False) or (not console.is_terminal and monotonic() > quiet_until):
                console.print(Text(record.getMessage()))
            status.update(Text(record.getMessage()))
            return False

        warnings.simplefilter("ignore")  # Ours are among the result's notes.
        handler.addFilter(show)
        own.addHandler(handler)
        own.setLevel(logging.INFO)
        theirs.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            own.removeHandler(handler)
            own.setLevel(levels[0])
            theirs.setLevel(levels[1])
