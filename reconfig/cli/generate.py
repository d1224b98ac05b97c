"""`reconfig generate`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

import reconfig
from reconfig.cli.destinations import Destinations
from reconfig.cli.session import say, session
from reconfig.errors import InputError
from reconfig.files.paths import as_path
from reconfig.files.tables.saving.targets import container_for


def generate(
    output: Annotated[
        Path,
        typer.Argument(help="A .json or .xlsx file; or, for plain tables, a folder or a .gpkg.", show_default=False),
    ],
    consumers: Annotated[int, typer.Option(help="The number of load buses.")] = 1000,
    seed: Annotated[int, typer.Option(help="One seed gives one grid.")] = 0,
    layout: Annotated[str, typer.Option(help="neighbours, lattice (streets) or feeder (one chain).")] = "neighbours",
    switches: Annotated[bool, typer.Option("--switches", help="Put switches on the 20 kV lines.")] = False,
    plain: Annotated[bool, typer.Option("--plain", help="Write a workbook as plain tables, not pandapower's.")] = False,
) -> None:
    """Write a synthetic transmission and distribution grid."""
    with session():
        container = container_for(path := as_path(output))
        if plain and not container:
            raise InputError(f"Cannot write plain tables to {output}; give a folder, an .xlsx or a .gpkg.")
        if container != "folder":
            Destinations([]).claim(output, "GIS layers" if container == "geopackage" else "the grid")
        net = reconfig.generate(consumers, seed=seed, layout=layout, switches=switches)
        if container and (plain or container != "workbook"):
            from reconfig.files.tables.template import write_template

            write_template(net, path, container)
        else:
            reconfig.write_grid(net, output)
    say(Console(), f"Wrote {output}: {len(net.bus):,} buses, {len(net.line):,} lines, {len(net.trafo):,} substations.")
