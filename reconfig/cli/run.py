"""`reconfig run`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from rich.console import Console

import reconfig
from reconfig.cli import parameters as p
from reconfig.cli.batch import run_batch
from reconfig.cli.destinations import Destinations
from reconfig.cli.session import NOT_OK, Session, naming, print_json, session
from reconfig.cli.sources import Sources
from reconfig.errors import InputError
from reconfig.support.progress import Stage, begin

_OUTPUTS = {
    "output": "the grid",
    "report": "the report",
    "plot": "a picture",
    "gis": "GIS layers",
    "tables": "tables",
    "order": "a table",
}
_TITLES = {"switching_order": "Switching order", "saving_curve": "Saving by number of operations"}


def run(
    grids: Annotated[list[str], typer.Argument(help=f"{p.SOURCES} Several make a batch.", show_default=False)],
    output: Annotated[
        Path | None,
        p.outputs(
            "The new grid: .json, .xlsx, a CGMES .zip or an OpenDSS plan .dss; for a batch, a folder.", "--output", "-o"
        ),
    ] = None,
    as_json: p.Json = False,
    report: Annotated[Path | None, p.outputs("Write an HTML report with a map.")] = None,
    plot: Annotated[Path | None, p.outputs("Draw before and after to .png or .svg.")] = None,
    gis: Annotated[Path | None, p.outputs("Write GIS layers to .gpkg or .geojson.")] = None,
    crs: Annotated[str | None, p.outputs("The grid's coordinate system for --gis, such as EPSG:25832.")] = None,
    tables: Annotated[Path | None, p.outputs("Write the result's tables to .xlsx or .csv.")] = None,
    order: Annotated[Path | None, p.outputs("Write a checked switching order to .csv or .xlsx.")] = None,
    show_order: Annotated[bool, p.outputs("Print the switching order.", "--show-order")] = False,
    curve: Annotated[bool, p.outputs("Print the saving for each number of operations.", "--curve")] = False,
    method: Annotated[str, p.search("refined, transport to keep each bus in its cell, or paper.")] = "refined",
    objective: Annotated[str, p.search("What is least: loss, reliability or loading.")] = "loss",
    saving_share: Annotated[float | None, p.search("The fewest operations that bring this share, such as 0.9.")] = None,
    effort: p.Effort = "normal",
    seed: p.Seed = 0,
    three_phase: p.ThreePhase = False,
    prove: Annotated[bool, p.search("Prove a lower bound on the loss of every radial state.", "--prove")] = False,
    threads: Annotated[int | None, p.search("By default one for each core; the answer is the same.")] = None,
    cell_scheduler: Annotated[str | None, p.search("Solve the cells of one grid on this Dask scheduler.")] = None,
    switchable: p.Switchable = None,
    lock: p.Lock = None,
    outage: Annotated[list[str] | None, p.equipment("Failed equipment: line:4, trafo:0, bus:7. Repeatable.")] = None,
    transmission_kv: p.TransmissionKv = 60.0,
    allow_upward_supply: p.AllowUpwardSupply = False,
    join_zero_length: p.JoinZeroLength = False,
    vmin: p.Vmin = None,
    vmax: p.Vmax = None,
    max_loading: p.MaxLoading = None,
    max_unbalance: p.MaxUnbalance = None,
    ignore_limits: p.IgnoreLimits = False,
    max_operations: p.MaxOperations = None,
    operation_cost_kw: Annotated[float, p.limits("The saving that each operation must bring.")] = 0.0,
    enforce_study_cases: p.EnforceStudyCases = False,
    trade_off: Annotated[
        bool, p.reliability("List the best plans in loss against SAIFI; --plot and --tables take them.", "--trade-off")
    ] = False,
    choose: Annotated[int | None, p.reliability("With --trade-off: the plan to check and report.")] = None,
    max_saifi: Annotated[str | None, p.reliability("The most interruptions a customer a year, or as_found.")] = None,
    max_saidi: Annotated[str | None, p.reliability("The most hours of them, or as_found.")] = None,
    failure_rate_per_km: Annotated[float | None, p.reliability("Faults a year; by default 0.05.")] = None,
    repair_hours: Annotated[float | None, p.reliability("The time to repair a line; by default 4.")] = None,
    switching_hours: Annotated[float | None, p.reliability("The time to isolate a fault; by default 1.")] = None,
    fault_levels: Annotated[bool, p.faults("Work out the least and greatest currents.", "--fault-levels")] = False,
    min_fault_ka: p.MinFaultKa = None,
    source_sc_max_mva: Annotated[
        float | None, p.faults("The greatest short-circuit power of sources without their own.")
    ] = None,
    source_sc_min_mva: p.SourceScMinMva = None,
    source_rx: p.SourceRx = None,
    line_end_temp_degree: p.LineEndTemp = None,
    profiles: Annotated[str | None, p.inputs("A CSV or Excel file, or simbench for the grid's own year.")] = None,
    price_per_mwh: Annotated[float | None, p.inputs("The price of a MWh, with --profiles.", "--price")] = None,
    transmission: p.Transmission = None,
    join: p.Join = None,
    equivalents: p.Equivalents = None,
    encoding: p.Encoding = None,
    scheduler: p.Scheduler = None,
    workers: p.Workers = None,
    checkpoint: p.Checkpoint = None,
) -> None:
    """Reconfigure a grid, and print a summary. Nothing is written unless asked for.

    Exit status: 0 done, 2 bad input, 3 a limit broken or load unsupplied, 4 no convergent load flow.
    """
    arguments = dict(locals())
    if len(grids) > 1 or scheduler or workers or checkpoint:
        run_batch(arguments)
    if trade_off and choose is None:
        _list_plans(arguments)
    with session(as_json=as_json) as work:
        result = _reconfigure(arguments, _sources(arguments), work)
        _write(result, arguments)
        extras = {"switching_order": result.switching_order()} if show_order or (order and as_json) else {}
        extras |= {"saving_curve": result.saving_curve()} if curve else {}
        data = result.to_dict()  # Computed now, while progress can still be shown and errors are still caught.
    from reconfig.report.json import records
    from reconfig.report.terminal import print_summary, print_table

    if as_json:
        print_json(data | {key: records(frame) for key, frame in extras.items()})
    else:
        print_summary(result, console := Console())
        for key, frame in extras.items():
            print_table(frame, _TITLES[key], console, most_rows=None)
    raise typer.Exit(0 if result.ok else NOT_OK)


def _sources(arguments: Mapping[str, Any]) -> Sources:
    return Sources(arguments["grids"][0], *map(arguments.get, ("transmission", "join", "equivalents", "encoding")))


def _list_plans(arguments: Mapping[str, Any]) -> NoReturn:
    with session(as_json=arguments["as_json"]) as work:
        for name in ("output", "report", "gis", "order", "show_order", "curve", "fault_levels"):
            if arguments[name]:
                raise InputError(f"--{name.replace('_', '-')} needs one plan of the trade-off; add --choose.")
        net, options = _read(arguments, sources := _sources(arguments), _OUTPUTS | {"tables": "a table"})
        with naming(sources.name):
            plans = reconfig.trade_off(net, **options)
        from reconfig.report.json import FORMAT_VERSION, plain, records
        from reconfig.report.tables import write_table
        from reconfig.report.terminal import print_notes, print_table

        if arguments["tables"]:
            write_table(plans.table, arguments["tables"])
        if arguments["plot"]:
            plans.plot(arguments["plot"])
        notes = list(dict.fromkeys([*plans.notes, *work.take_warnings()]))
    if arguments["as_json"]:
        found = plain(plans.as_found)
        print_json({"format_version": FORMAT_VERSION, "as_found": found, "plans": records(plans.table), "notes": notes})
    else:
        print_table(plans.table.drop(columns=["saidi", "ens_mwh"]), "Loss against interruptions", console := Console())
        print_notes(["To take a plan, add --choose and its number.", *notes], console)
    raise typer.Exit(0 if plans.table["within_limits"].all() else NOT_OK)


def _reconfigure(arguments: Mapping[str, Any], sources: Sources, work: Session) -> "reconfig.Result":
    """The result's notes also get the warnings from reading and joining."""
    if arguments["choose"] is not None and not arguments["trade_off"]:
        raise InputError("--choose has no meaning without --trade-off; give both, or leave it out.")
    net, options = _read(arguments, sources, _OUTPUTS)
    with naming(sources.name):
        is_model = _is_opendss(net)
        if arguments["gis"] and not is_model:
            from reconfig.adapter.validation.validate import working_copy
            from reconfig.report.gis.crs import check_crs

            check_crs(working_copy(net), arguments["crs"])
        if arguments["report"] and not (is_model or options["three_phase"]):
            from reconfig.report.page.html import shows_fault_levels

            options["fault_levels"] |= shows_fault_levels(len(net.bus))  # So that the summary says the same.
        if arguments["trade_off"]:
            result = reconfig.trade_off(net, **options).result(arguments["choose"])
        else:
            result = reconfig.reconfigure(net, **options)
        if arguments["gis"] and is_model:  # Before anything is written.
            result.geodataframes(crs=arguments["crs"])
    return replace(result, source=sources.name, notes=tuple(dict.fromkeys([*result.notes, *work.take_warnings()])))


def _read(arguments: Mapping[str, Any], sources: Sources, outputs: Mapping[str, str]) -> tuple[Any, dict[str, Any]]:
    """The network and the options, once it is clear that the outputs can be written."""
    options = p.options_in(arguments) | ({"scheduler": address} if (address := arguments["cell_scheduler"]) else {})
    if arguments["crs"] and not arguments["gis"]:
        raise InputError("--crs has no meaning without --gis; give both, or leave it out.")
    if sources.transmission and arguments["output"] and arguments["output"].suffix.casefold() == ".zip":
        raise InputError("A grid that is joined by --transmission cannot be written as CGMES; give a .json or .xlsx.")
    destinations = Destinations([*sources.files, arguments["profiles"]])
    for name, what in outputs.items():
        destinations.claim(arguments[name], what)
    from reconfig.search.arrays.head_start import start_compiling

    start_compiling(arguments["threads"])  # Before pandapower is imported, which takes seconds.
    begin(Stage.FILE, "Loading")
    net = sources.read()
    from reconfig.files.opendss.plan import check_plan_target
    from reconfig.options import Options
    from reconfig.pipeline.phased import refuse_unserved

    refuse_unserved(Options(**options), opendss=_is_opendss(net))
    if arguments["output"]:
        check_plan_target(arguments["output"], net.files if _is_opendss(net) else None)
    if _is_opendss(net):
        destinations = Destinations(net.files)
        for name, what in outputs.items():
            destinations.claim(arguments[name], what)
    if "profiles" in options:
        steps = reconfig.read_profiles(options["profiles"], net, encoding=sources.encoding)
        options["profiles"], options["hours"] = steps
    return sources.joined(net), options


def _is_opendss(net: object) -> bool:
    from reconfig.files.opendss.model import OpenDssModel

    return isinstance(net, OpenDssModel)


def _write(result: "reconfig.Result", arguments: Mapping[str, Any]) -> None:
    if path := arguments["output"]:
        like = None if arguments["transmission"] else arguments["grids"][0]
        reconfig.write_grid(result.net, path, like=like, encoding=arguments["encoding"])
    if path := arguments["tables"]:
        result.write_tables(path)
    if path := arguments["order"]:
        from reconfig.report.tables import write_table

        write_table(result.switching_order(), path)
    if path := arguments["plot"]:
        result.plot(path)
    if path := arguments["gis"]:
        result.write_gis(path, crs=arguments["crs"])
    if path := arguments["report"]:
        result.write_report(path)
