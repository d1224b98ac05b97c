"""The `reconfig` command. Nothing heavy is imported until a command runs, so that help is instant."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Elements = list[str] | None


@app.callback()
def _about() -> None:
    """Find the switch states that make a pandapower grid radial, within its limits, with the least loss."""


@app.command()
def run(
    grid: Annotated[Path, typer.Argument(help="A pandapower JSON file.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the reconfigured grid here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the summary.")] = False,
    method: Annotated[str, typer.Option(help="refined, or paper to stop at the shortest-path trees.")] = "refined",
    effort: Annotated[str, typer.Option(help="fast, normal or thorough.")] = "normal",
    seed: Annotated[int, typer.Option(help="One seed gives one answer.")] = 0,
    switchable: Annotated[Elements, typer.Option(help="all, or an element such as switch:3. Repeatable.")] = None,
    lock: Annotated[Elements, typer.Option(help="Keep as found: line:6 or switch:NAME. Repeatable.")] = None,
    outage: Annotated[Elements, typer.Option(help="Failed equipment: line:4, trafo:0, bus:7. Repeatable.")] = None,
    vmin: Annotated[float | None, typer.Option(help="Lowest voltage allowed, per unit.")] = None,
    vmax: Annotated[float | None, typer.Option(help="Highest voltage allowed, per unit.")] = None,
    max_loading: Annotated[float | None, typer.Option(help="Highest loading allowed, percent.")] = None,
    ignore_limits: Annotated[bool, typer.Option("--ignore-limits", help="Minimise the loss alone.")] = False,
    max_operations: Annotated[int | None, typer.Option(help="The most switches to operate.")] = None,
    operation_cost_kw: Annotated[float, typer.Option(help="The saving that each operation must bring.")] = 0.0,
    transmission_kv: Annotated[float, typer.Option(help="Buses from this voltage up are transmission.")] = 60.0,
    threads: Annotated[int | None, typer.Option(help="By default, one for each core.")] = None,
) -> None:
    """Reconfigure a grid. Exit status: 0 done, 2 bad input, 3 a limit broken or load unsupplied, 4 no load flow."""
    arguments = dict(locals())
    from reconfig.cli.running import run_grid

    raise typer.Exit(run_grid(**arguments))


@app.command()
def generate(
    output: Annotated[Path, typer.Argument(help="The pandapower JSON file to write.")],
    consumers: Annotated[int, typer.Option(min=20, help="The number of consumer buses.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one grid.")] = 0,
) -> None:
    """Write a synthetic transmission and distribution grid."""
    import reconfig

    try:
        reconfig.write_grid(reconfig.generate(consumers, seed=seed), output)
    except reconfig.InputError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from error


def main() -> None:
    app(prog_name="reconfig")
