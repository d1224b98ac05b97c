"""What a batch and a contingency study share."""

from typing import Annotated, Any, NoReturn

import typer
from rich.console import Console

from reconfig.cli.parameters import Flags, Given
from reconfig.cli.session import BAD_INPUT, NO_LOAD_FLOW, NOT_OK, print_json, say
from reconfig.files.paths import absolute
from reconfig.studies.options import StudyOptions

Placement = Annotated[Given, Flags(StudyOptions, lambda option: option.name in ("scheduler", "workers", "checkpoint"))]
"""Where the cases run, and where finished ones are kept."""

_CRASHED = 1
_GRAVEST_FIRST = (_CRASHED, BAD_INPUT, NO_LOAD_FLOW, NOT_OK)
_NOT_PRINTED = ["exit_status", "switching", "max_vm_pu", "notes", "error"]


def finish(cases: Any, title: str, *, as_json: bool) -> NoReturn:
    """Print the table of cases, and exit with the gravest status among them."""
    from reconfig.report.json import records
    from reconfig.report.terminal import print_table

    status = next((status for status in _GRAVEST_FIRST if (cases["exit_status"] == status).any()), 0)
    if as_json:
        print_json({"ok": not status, "cases": records(cases)})
    else:
        hidden = _NOT_PRINTED if cases["interrupted_mw"].any() else [*_NOT_PRINTED, "interrupted_mw"]
        print_table(cases.drop(columns=hidden), title, console := Console(), most_rows=None)
        for case in records(cases[cases["notes"].fillna("") != ""]) if "grid" in cases else ():
            say(console, f"{case['grid']}: {case['notes']}")
    for case in records(cases[cases["status"] == "error"]):
        name = case["grid"] if "grid" in case else f"{case['element']} {case['index']}"
        error = case["error"].removeprefix(f"{absolute(name)}: ").removeprefix(f"{name}: ")
        say(Console(stderr=True), f"Error: {name}: {error}", "red")
    raise typer.Exit(status)
