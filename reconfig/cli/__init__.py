"""The `reconfig` command. Nothing heavy is imported until a command runs, so that help is instant."""

from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Grid = Annotated[str, typer.Argument(help="A JSON, Excel or MATPOWER file, simbench:CODE or pandapower:NAME.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the summary.")]
Effort = Annotated[str, typer.Option(help="fast, normal or thorough.")]
Seed = Annotated[int, typer.Option(min=0, help="One seed gives one answer.")]
Switchable = Annotated[list[str] | None, typer.Option(help="all, or an element such as switch:3. Repeatable.")]
Lock = Annotated[list[str] | None, typer.Option(help="Keep as found: line:6 or switch:NAME. Repeatable.")]
Outage = Annotated[list[str] | None, typer.Option(help="Failed equipment: line:4, trafo:0, bus:7. Repeatable.")]
Voltage = Annotated[float | None, typer.Option(help="Voltage limit, per unit.")]
Loading = Annotated[float | None, typer.Option(help="Highest loading allowed, percent.")]
IgnoreLimits = Annotated[bool, typer.Option("--ignore-limits", help="Minimise the loss alone.")]
Operations = Annotated[int | None, typer.Option(help="The most switches to operate.")]
TransmissionKv = Annotated[float, typer.Option(help="Buses from this voltage up are transmission.")]
Scheduler = Annotated[str | None, typer.Option(help="Run the cases on the Dask scheduler at this address.")]
Workers = Annotated[int | None, typer.Option(help="Local processes for the cases; by default one for each core.")]
Checkpoint = Annotated[Path | None, typer.Option(help="Keep finished cases in this file, and resume from it.")]


@app.callback()
def _about() -> None:
    """Find the switch states that make a pandapower grid radial, within its limits, with the least loss."""


def _dispatch(command: str, arguments: dict[str, Any]) -> None:
    from reconfig.cli.running import execute

    raise typer.Exit(execute(command, dict(arguments)))


@app.command()
def run(
    grids: Annotated[
        list[str], typer.Argument(help="JSON, Excel or MATPOWER files, simbench:CODE or pandapower:NAME.")
    ],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The new grid; for several, a folder.")] = None,
    as_json: Json = False,
    method: Annotated[str, typer.Option(help="refined, or paper to stop at the shortest-path trees.")] = "refined",
    effort: Effort = "normal",
    seed: Seed = 0,
    switchable: Switchable = None,
    lock: Lock = None,
    outage: Outage = None,
    vmin: Voltage = None,
    vmax: Voltage = None,
    max_loading: Loading = None,
    ignore_limits: IgnoreLimits = False,
    max_operations: Operations = None,
    operation_cost_kw: Annotated[float, typer.Option(help="The saving that each operation must bring.")] = 0.0,
    profiles: Annotated[str | None, typer.Option(help="A CSV or Excel file, or simbench for the grid's own.")] = None,
    price_per_mwh: Annotated[float | None, typer.Option("--price", help="The price of a MWh, with profiles.")] = None,
    transmission_kv: TransmissionKv = 60.0,
    transmission: Annotated[str | None, typer.Option(help="A separate transmission grid; needs --join.")] = None,
    join: Annotated[Path | None, typer.Option(help="A table of transmission_bus and distribution_bus.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report with a map.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw before and after to .png or .svg.")] = None,
    gis: Annotated[Path | None, typer.Option(help="Write GIS layers to .gpkg or .geojson.")] = None,
    crs: Annotated[str | None, typer.Option(help="The grid's coordinate system, such as EPSG:25832.")] = None,
    tables: Annotated[Path | None, typer.Option(help="Write the result's tables to .xlsx or .csv.")] = None,
    order: Annotated[Path | None, typer.Option(help="Write a checked switching order to .csv or .xlsx.")] = None,
    curve: Annotated[bool, typer.Option("--curve", help="Add the saving for each number of operations.")] = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Reconfigure grids. Exit status: 0 done, 2 bad input, 3 a limit broken or load unsupplied, 4 no load flow."""
    _dispatch("run" if len(grids) == 1 and not (scheduler or checkpoint) else "batch", locals())


@app.command()
def contingency(
    grid: Grid,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the table to .csv or .xlsx.")] = None,
    as_json: Json = False,
    effort: Effort = "fast",
    seed: Seed = 0,
    switchable: Switchable = None,
    lock: Lock = None,
    outage: Outage = None,
    vmin: Voltage = None,
    vmax: Voltage = None,
    max_loading: Loading = None,
    ignore_limits: IgnoreLimits = False,
    max_operations: Operations = None,
    transmission_kv: TransmissionKv = 60.0,
    scheduler: Scheduler = None,
    workers: Workers = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Restore supply with few operations after each single outage of a line or transformer, or each --outage."""
    _dispatch("contingency", locals())


@app.command()
def check(
    grid: Grid, as_json: Json = False, switchable: Switchable = None, transmission_kv: TransmissionKv = 60.0
) -> None:
    """Tell what is understood of a grid, and list its data faults, without optimising."""
    _dispatch("check", locals())


@app.command()
def generate(
    output: Annotated[Path, typer.Argument(help="The pandapower JSON file to write.")],
    consumers: Annotated[int, typer.Option(min=20, help="The number of consumer buses.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one grid.")] = 0,
) -> None:
    """Write a synthetic transmission and distribution grid."""
    _dispatch("generate", locals())


def main() -> None:
    app(prog_name="reconfig")
