"""`reconfig run`."""

from typing import Annotated, Any, NoReturn

import typer
from rich.console import Console

import reconfig
from reconfig.cli import parameters as p
from reconfig.cli.batch import run_batch
from reconfig.cli.outputs import Choice, Outputs
from reconfig.cli.session import NOT_OK, naming, print_json, session
from reconfig.cli.single import OUTPUTS, answer, read
from reconfig.cli.sources import Inputs, Sources
from reconfig.cli.study import Placement
from reconfig.errors import InputError
from reconfig.options import Options


@p.with_flags
def run(
    grids: Annotated[list[str], typer.Argument(help=f"{p.SOURCES} Several make a batch.", show_default=False)],
    outputs: Outputs,
    given: Annotated[p.Given, p.Flags(Options, lambda option: option.name != "hours")],  # They come with the profiles.
    choice: Choice,
    inputs: Inputs,
    place: Placement,
) -> None:
    """Reconfigure a grid, and print a summary. Nothing is written unless asked for.

    Exit status: 0 done, 2 bad input, 3 a limit broken or load unsupplied, 4 no convergent load flow.
    """
    if len(grids) > 1 or any(value not in (None, "") for value in place.values()):
        run_batch(grids, outputs, given, choice, inputs, place)
    if choice.trade_off and choice.choose is None:
        _list_plans(grids[0], outputs, given, inputs)

    def reconfigured(net: Any, options: dict[str, Any]) -> "reconfig.Result":
        if choice.choose is None:
            return reconfig.reconfigure(net, **options)
        return reconfig.trade_off(net, **options).result(choice.choose)

    with session(as_json=outputs.as_json):
        if choice.choose is not None and not choice.trade_off:
            raise InputError("--choose has no meaning without --trade-off; give both, or leave it out.")
    answer(grids[0], inputs, outputs, given, reconfigured)


def _list_plans(grid: str, outputs: Outputs, given: p.Given, inputs: Inputs) -> NoReturn:
    with session(as_json=outputs.as_json) as work:
        for name in ("output", "report", "gis", "order", "details", "show_order", "curve", "fault_levels"):
            if (vars(outputs) | given)[name]:
                raise InputError(f"--{name.replace('_', '-')} needs one plan of the trade-off; add --choose.")
        net, options, _ = read(
            sources := Sources(grid, **vars(inputs)), outputs, given, OUTPUTS | {"tables": "a table"}
        )
        with naming(sources.name, net):
            plans = reconfig.trade_off(net, **options)
        from reconfig.report.json import FORMAT_VERSION, plain, records
        from reconfig.report.tables import write_table
        from reconfig.report.terminal import print_notes, print_table

        if outputs.tables:
            write_table(plans.table, outputs.tables)
        if outputs.plot:
            plans.plot(outputs.plot)
        notes = list(dict.fromkeys([*plans.notes, *work.take_warnings()]))
    if outputs.as_json:
        found = plain(plans.as_found)
        print_json({"format_version": FORMAT_VERSION, "as_found": found, "plans": records(plans.table), "notes": notes})
    else:
        print_table(plans.table.drop(columns=["saidi", "ens_mwh"]), "Loss against interruptions", console := Console())
        print_notes(["To take a plan, add --choose and its number.", *notes], console)
    raise typer.Exit(0 if plans.table["within_limits"].all() else NOT_OK)
