"""The `reconfig` command. Nothing heavy is imported until a command runs, so that help is instant."""

import gc
import io
import sys
from typing import Annotated

import typer

from reconfig.cli import check, compile, contingency, generate, questions, run
from reconfig.support.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(run.run)
app.command()(questions.evaluate)
app.command()(questions.hosting)
app.command()(questions.place_switches)
app.command()(questions.choose_ties)
app.command()(contingency.contingency)
app.command()(check.check)
app.command()(generate.generate)
app.command("compile")(compile.compile_kernels)

_ALLOCATIONS_PER_COLLECTION = 200_000


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"reconfig {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the switch states that make a pandapower grid radial, within its limits, with the least loss."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A name may lie outside the terminal's encoding.
    # Most objects come from imports and live to the end, so sweeping them, now or at exit, only costs time.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    try:
        app(prog_name="reconfig")
    finally:
        gc.freeze()
