"""`reconfig generate`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

import reconfig
from reconfig.cli.destinations import Destinations
from reconfig.cli.session import say, session


def generate(
    output: Annotated[Path, typer.Argument(help="The .json or .xlsx file to write.", show_default=False)],
    consumers: Annotated[int, typer.Option(help="The number of load buses.")] = 1000,
    seed: Annotated[int, typer.Option(help="One seed gives one grid.")] = 0,
    layout: Annotated[str, typer.Option(help="neighbours, lattice (streets) or feeder (one chain).")] = "neighbours",
    switches: Annotated[bool, typer.Option("--switches", help="Put switches on the 20 kV lines.")] = False,
) -> None:
    """Write a synthetic transmission and distribution grid."""
    with session():
        Destinations([]).claim(output, "the grid")
        net = reconfig.generate(consumers, seed=seed, layout=layout, switches=switches)
        reconfig.write_grid(net, output)
    say(Console(), f"Wrote {output}: {len(net.bus):,} buses, {len(net.line):,} lines, {len(net.trafo):,} substations.")
