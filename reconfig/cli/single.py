"""What the commands that end in one `Result` share: reading the grid, writing the outputs, and printing the summary."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer
from rich.console import Console

import reconfig
from reconfig.cli import parameters as p
from reconfig.cli.destinations import Destinations
from reconfig.cli.outputs import Outputs
from reconfig.cli.session import NOT_OK, naming, print_json, session
from reconfig.cli.sources import Inputs, Sources
from reconfig.errors import InputError
from reconfig.options import Options, base_options, is_profile_source
from reconfig.support.progress import Stage, begin

if TYPE_CHECKING:
    from reconfig.engines.engine import Offers

OUTPUTS = {
    "output": "the grid",
    "report": "the report",
    "plot": "a picture",
    "gis": "GIS layers",
    "tables": "tables",
    "order": "a table",
}
_TITLES = {"switching_order": "Switching order", "saving_curve": "Saving by number of operations"}


def answer(
    grid: str,
    inputs: Inputs,
    outputs: Outputs,
    given: p.Given,
    solve: Callable[[Any, dict[str, Any]], "reconfig.Result"],
    table: type = Options,
    *more_inputs: Path | None,
) -> NoReturn:
    """`solve` gets the grid and the options, which `table` declares. No output may replace any of `more_inputs`."""
    with session(as_json=outputs.as_json) as work:
        sources = Sources(grid, **vars(inputs))
        net, options, offers = read(sources, outputs, given, OUTPUTS, table, *more_inputs)
        with naming(sources.name, net):
            if outputs.gis and offers.network:
                from reconfig.adapter.validation.validate import working_copy
                from reconfig.report.gis.crs import check_crs

                check_crs(working_copy(net), sources.crs)
            if outputs.report and offers.network:
                from reconfig.report.page.html import shows_fault_levels

                options["fault_levels"] |= shows_fault_levels(len(net.bus))  # So that the summary says the same.
            result = solve(net, options)
            if outputs.gis and not offers.network:  # Before anything is written.
                result.geodataframes(crs=sources.crs)
        notes = tuple(dict.fromkeys([*result.notes, *work.take_warnings()]))
        _write(result := replace(result, source=sources.name, notes=notes), outputs, sources)
        shows_order = outputs.show_order or (outputs.order and outputs.as_json)
        extras = {"switching_order": result.switching_order()} if shows_order else {}
        extras |= {"saving_curve": result.saving_curve()} if outputs.curve else {}
        data = result.to_dict()  # Computed now, while progress can still be shown and errors are still caught.
    from reconfig.report.json import records
    from reconfig.report.terminal import print_summary, print_table

    if outputs.as_json:
        print_json(data | {key: records(frame) for key, frame in extras.items()})
    else:
        print_summary(result, console := Console(), details=outputs.details)
        for key, frame in extras.items():
            print_table(frame, _TITLES[key], console, most_rows=None)
    raise typer.Exit(0 if data["ok"] else NOT_OK)


def read(
    sources: Sources,
    outputs: Outputs,
    given: p.Given,
    contents: Mapping[str, str],
    table: type = Options,
    *more_inputs: Path | None,
) -> tuple[Any, dict[str, Any], "Offers"]:
    """The grid, the options and what its engine offers, once it is clear that the outputs can be written."""
    options = p.options_in(given, table)
    if sources.crs and not (outputs.gis or sources.is_tables(sources.grid) or sources.is_tables(sources.transmission)):
        raise InputError("--crs has no meaning without --gis; give both, or leave it out.")
    if sources.transmission and outputs.output and outputs.output.suffix.casefold() not in (".json", ".xlsx", ".dss"):
        raise InputError(
            "A grid that is joined by --transmission cannot be written as CGMES or as tables; give a .json or .xlsx."
        )
    destinations = Destinations([*sources.files, given.get("profiles"), *more_inputs], sources.settings)
    for name, what in contents.items():
        destinations.claim(getattr(outputs, name), what)
    from reconfig.search.arrays.head_start import start_compiling

    start_compiling(given["threads"])  # Before pandapower is imported, which takes seconds.
    begin(Stage.FILE, "Loading")
    net = sources.read()
    from reconfig.engines.choice import engine_for
    from reconfig.files.opendss.model import model_files
    from reconfig.files.opendss.plan import check_plan_target

    offers, files = engine_for(net, base_options(table(**p.unread(options)))).offers, model_files(net)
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
