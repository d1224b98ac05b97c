"""`reconfig evaluate`, `hosting`, `place-switches` and `choose-ties`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import reconfig
from reconfig.cli import parameters as p
from reconfig.cli.outputs import Outputs
from reconfig.cli.single import answer
from reconfig.cli.sources import Inputs
from reconfig.errors import InputError
from reconfig.studies.questions import EvaluateOptions, HostingOptions, PlacementOptions, QuestionOptions, TieOptions

_TABLE = typer.Option(
    "--switching",
    help="A .csv or .xlsx table of element, index or name, and action, such as an edited order.",
    rich_help_panel="Switching",
)
_SWITCHES = typer.Option("--count", help="The most switches to place.", rich_help_panel="Study", show_default=False)
_LINES = typer.Option("--count", help="The most lines to build.", rich_help_panel="Study", show_default=False)


def _flags(table: type[QuestionOptions]) -> p.Flags:
    """The hours come with the profiles."""
    return p.Flags(table, lambda option: option.name not in ("hours", *table.refused))


@p.with_flags
def evaluate(
    grid: p.Grid,
    given: Annotated[p.Given, _flags(EvaluateOptions)],
    outputs: Outputs,
    inputs: Inputs,
    switching: Annotated[Path | None, _TABLE] = None,
) -> None:
    """Show what your own switching does, without a search.

    Exit status: 0 done, 2 bad input, 3 a limit broken, load unsupplied or the state unsound, 4 no convergent load flow.
    """

    def evaluated(net: Any, options: dict[str, Any]) -> "reconfig.Result":
        if switching is None:
            return reconfig.evaluate(net, **options)
        if {"open", "close"} & options.keys():
            raise InputError("--switching contradicts --open and --close; give the table, or the flags.")
        from reconfig.files.opendss.model import OpenDssModel
        from reconfig.files.spreadsheets.switching import read_switching

        actions = read_switching(switching, None if isinstance(net, OpenDssModel) else net, inputs.encoding)
        return reconfig.evaluate(net, **options | actions)

    answer(grid, inputs, outputs, given, evaluated, EvaluateOptions, switching)


@p.with_flags
def hosting(grid: p.Grid, given: Annotated[p.Given, _flags(HostingOptions)], outputs: Outputs, inputs: Inputs) -> None:
    """Find how much further generation or load can connect, as found and with the best switching.

    The exit status is 3 if the grid breaks a limit already.
    """

    def studied(net: Any, options: dict[str, Any]) -> "reconfig.Result":
        return reconfig.hosting_capacity(net, **options).result

    answer(grid, inputs, outputs, given, studied, HostingOptions)


@p.with_flags
def place_switches(
    grid: p.Grid,
    count: Annotated[int, _SWITCHES],
    given: Annotated[p.Given, _flags(PlacementOptions)],
    outputs: Outputs,
    inputs: Inputs,
) -> None:
    """Choose the switches to give remote control, or places for new ones, for the least energy not supplied."""

    def studied(net: Any, options: dict[str, Any]) -> "reconfig.Result":
        if outputs.output:
            raise InputError("--output has no meaning here, as no switch is operated; --tables writes the switches.")
        return reconfig.place_switches(net, count, **options).result

    answer(grid, inputs, outputs, given, studied, PlacementOptions)


@p.with_flags
def choose_ties(
    grid: p.Grid,
    given: Annotated[p.Given, _flags(TieOptions)],
    outputs: Outputs,
    inputs: Inputs,
    count: Annotated[int | None, _LINES] = None,
) -> None:
    """Choose which candidate lines to build, with the switching that uses them."""

    def studied(net: Any, options: dict[str, Any]) -> "reconfig.Result":
        return reconfig.choose_ties(net, count, **options).result

    answer(grid, inputs, outputs, given, studied, TieOptions)
