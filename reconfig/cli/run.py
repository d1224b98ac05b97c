"""`reconfig run`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from rich.console import Console

import reconfig
from reconfig.cli import parameters as p
from reconfig.cli.batch import run_batch
from reconfig.cli.destinations import Destinations
from reconfig.cli.outputs import Choice, Outputs
from reconfig.cli.session import NOT_OK, Session, naming, print_json, session
from reconfig.cli.sources import Inputs, Sources
from reconfig.cli.study import Placement
from reconfig.errors import InputError
from reconfig.options import Options, is_profile_source
from reconfig.support.progress import Stage, begin

if TYPE_CHECKING:
    from reconfig.engines.engine import Offers

_OUTPUTS = {
    "output": "the grid",
    "report": "the report",
    "plot": "a picture",
    "gis": "GIS layers",
    "tables": "tables",
    "order": "a table",
}
_TITLES = {"switching_order": "Switching order", "saving_curve": "Saving by number of operations"}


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
    with session(as_json=outputs.as_json) as work:
        result = _reconfigure(sources := Sources(grids[0], **vars(inputs)), outputs, given, choice, work)
        _write(result, outputs, sources)
        shows_order = outputs.show_order or (outputs.order and outputs.as_json)
        extras = {"switching_order": result.switching_order()} if shows_order else {}
        extras |= {"saving_curve": result.saving_curve()} if outputs.curve else {}
        data = result.to_dict()  # Computed now, while progress can still be shown and errors are still caught.
    from reconfig.report.json import records
    from reconfig.report.terminal import print_summary, print_table

    if outputs.as_json:
        print_json(data | {key: records(frame) for key, frame in extras.items()})
    else:
        print_summary(result, console := Console())
        for key, frame in extras.items():
            print_table(frame, _TITLES[key], console, most_rows=None)
    raise typer.Exit(0 if result.ok else NOT_OK)


def _list_plans(grid: str, outputs: Outputs, given: p.Given, inputs: Inputs) -> NoReturn:
    with session(as_json=outputs.as_json) as work:
        for name in ("output", "report", "gis", "order", "show_order", "curve", "fault_levels"):
            if (vars(outputs) | given)[name]:
                raise InputError(f"--{name.replace('_', '-')} needs one plan of the trade-off; add --choose.")
        net, options, _ = _read(
            sources := Sources(grid, **vars(inputs)), outputs, given, _OUTPUTS | {"tables": "a table"}
        )
        with naming(sources.name):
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


def _reconfigure(
    sources: Sources, outputs: Outputs, given: p.Given, choice: Choice, work: Session
) -> "reconfig.Result":
    """The result's notes also get the warnings from reading and joining."""
    if choice.choose is not None and not choice.trade_off:
        raise InputError("--choose has no meaning without --trade-off; give both, or leave it out.")
    net, options, offers = _read(sources, outputs, given, _OUTPUTS)
    with naming(sources.name):
        if outputs.gis and offers.network:
            from reconfig.adapter.validation.validate import working_copy
            from reconfig.report.gis.crs import check_crs

            check_crs(working_copy(net), sources.crs)
        if outputs.report and offers.fault_currents:
            from reconfig.report.page.html import shows_fault_levels

            options["fault_levels"] |= shows_fault_levels(len(net.bus))  # So that the summary says the same.
        if choice.choose is not None:
            result = reconfig.trade_off(net, **options).result(choice.choose)
        else:
            result = reconfig.reconfigure(net, **options)
        if outputs.gis and not offers.network:  # Before anything is written.
            result.geodataframes(crs=sources.crs)
    return replace(result, source=sources.name, notes=tuple(dict.fromkeys([*result.notes, *work.take_warnings()])))


def _read(
    sources: Sources, outputs: Outputs, given: p.Given, contents: Mapping[str, str]
) -> tuple[Any, dict[str, Any], "Offers"]:
    """The grid, the options and what its engine offers, once it is clear that the outputs can be written."""
    options = p.options_in(given)
    if sources.crs and not (outputs.gis or sources.is_tables(sources.grid) or sources.is_tables(sources.transmission)):
        raise InputError("--crs has no meaning without --gis; give both, or leave it out.")
    if sources.transmission and outputs.output and outputs.output.suffix.casefold() not in (".json", ".xlsx", ".dss"):
        raise InputError(
            "A grid that is joined by --transmission cannot be written as CGMES or as tables; give a .json or .xlsx."
        )
    destinations = Destinations([*sources.files, given["profiles"]], sources.settings)
    for name, what in contents.items():
        destinations.claim(getattr(outputs, name), what)
    from reconfig.search.arrays.head_start import start_compiling

    start_compiling(given["threads"])  # Before pandapower is imported, which takes seconds.
    begin(Stage.FILE, "Loading")
    net = sources.read()
    from reconfig.engines.choice import engine_for
    from reconfig.files.opendss.model import model_files
    from reconfig.files.opendss.plan import check_plan_target

    offers, files = engine_for(net, Options(**p.unread(options))).offers, model_files(net)
    if outputs.output:
        check_plan_target(outputs.output, files)
    if files:
        destinations = Destinations(files)
        for name, what in contents.items():
            destinations.claim(getattr(outputs, name), what)
    if is_profile_source(options.get("profiles")):
        steps = reconfig.read_profiles(options["profiles"], net, encoding=sources.encoding)
        options["profiles"], options["hours"] = steps
    return sources.joined(net), options, offers


def _write(result: "reconfig.Result", outputs: Outputs, sources: Sources) -> None:
    if path := outputs.output:
        like = None if sources.transmission else sources.grid
        reconfig.write_grid(result.net, path, like=like, encoding=sources.encoding)
    if path := outputs.tables:
        result.write_tables(path)
    if path := outputs.order:
        from reconfig.report.tables import write_table

        write_table(result.switching_order(), path)
    if path := outputs.plot:
        result.plot(path)
    if path := outputs.gis:
        result.write_gis(path, crs=sources.crs)
    if path := outputs.report:
        result.write_report(path)
