"""What every command does around its work: progress, warnings, and errors as exit statuses."""

import json
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from time import monotonic
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn
from rich.text import Text

from reconfig.errors import ConvergenceError, ReconfigError, ReconfigWarning
from reconfig.support.progress import Stage

FORMAT_VERSION = 1
BAD_INPUT, NOT_OK, NO_LOAD_FLOW = 2, 3, 4
QUIET_S = 5.0
"""Without a terminal, progress takes at most one line in this time."""


class Session(logging.Handler):
    """Shows the library's log as progress on standard error, and collects its warnings."""

    def __init__(self, console: Console, caught: list[warnings.WarningMessage]) -> None:
        super().__init__()
        self._console, self._caught, self._quiet_until = console, caught, monotonic() + QUIET_S
        self.display = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=5,
        )
        self._stages = self.display.add_task("", total=len(Stage), visible=False)
        self._task, self._counting = self.display.add_task("Loading", total=None), False

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "lasting", False):
            say(self._console, record.getMessage())
        elif not self._counting:
            if (stage := getattr(record, "stage", None)) is not None:
                self.display.update(
                    self._stages, completed=stage, description=f"Stage {stage + 1} of {len(Stage)}", visible=True
                )
            done, total = getattr(record, "progress", (0, None))
            self._fill(done / total if total else getattr(record, "share", None))
            self._show(record.getMessage() + (f", {done + 1:,} of {total:,}" if total else ""))

    def count(self, done: int, total: int) -> None:
        """The progress of a study, which from now on replaces that of its single cases."""
        self._counting = True
        self.display.update(self._stages, visible=False)
        self._fill(done / max(total, 1))
        self._show(f"{done} of {total} cases")

    def take_warnings(self) -> list[str]:
        """reconfig's warnings since the last call. Those that nobody takes are printed at the end."""
        texts = [str(found.message) for found in self._caught if issubclass(found.category, ReconfigWarning)]
        self._caught.clear()
        return list(dict.fromkeys(texts))

    def _fill(self, share: float | None) -> None:
        """None for a step whose end is not known."""
        if (share is None) != (self.display.tasks[-1].total is None):  # A bar cannot lose its end again.
            self.display.remove_task(self._task)
            self._task = self.display.add_task("", total=None if share is None else 1)
        self.display.update(self._task, completed=share or 0)

    def _show(self, text: str) -> None:
        self.display.update(self._task, description=text)
        if not self._console.is_terminal and monotonic() >= self._quiet_until:
            self._quiet_until = monotonic() + QUIET_S
            say(self._console, text)


@contextmanager
def session(*, as_json: bool = False) -> Iterator[Session]:
    """Run a command's work. Nothing reaches standard output meanwhile, and a `ReconfigError` ends the command."""
    console = Console(stderr=True)
    try:
        with warnings.catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):
            warnings.simplefilter("always", ReconfigWarning)
            work = Session(console, caught)
            try:
                with _logging_to(work), work.display if console.is_terminal else nullcontext():
                    yield work
            finally:
                for text in work.take_warnings():
                    say(console, f"Warning: {text}")
    except ReconfigError as error:
        status = NO_LOAD_FLOW if isinstance(error, ConvergenceError) else BAD_INPUT
        say(console, f"Error: {error}", "red")
        if as_json:
            print_json({"status": "error", "ok": False, "exit_status": status, "error": str(error)})
        raise typer.Exit(status) from None


@contextmanager
def naming(source: str, net: object = None) -> Iterator[None]:
    """Put the file's name before an error from code that only sees a network, and the rows' own names in it."""
    try:
        yield
    except ReconfigError as error:
        from reconfig.files.tables.findings import in_own_names

        error.args = (f"{source}: {in_own_names([str(error)], net)[0]}",)
        raise


def say(console: Console, text: str, style: str = "") -> None:
    """Print text that may hold names from a file: no markup, no control characters, no wrapping."""
    plain = "".join(letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text)
    console.print(Text(plain, style=style), soft_wrap=True)


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps({"format_version": FORMAT_VERSION} | data, indent=2, allow_nan=False))


@contextmanager
def _logging_to(handler: logging.Handler) -> Iterator[None]:
    """Other libraries' logs go to a handler that drops them, where Python would otherwise print them."""
    own, root, sink = logging.getLogger("reconfig"), logging.getLogger(), logging.NullHandler()
    level, propagate = own.level, own.propagate
    own.setLevel(logging.INFO)
    own.propagate = False
    own.addHandler(handler)
    root.addHandler(sink)
    try:
        yield
    finally:
        root.removeHandler(sink)
        own.removeHandler(handler)
        own.setLevel(level)
        own.propagate = propagate
