"""The flags that say what a command prints and writes."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from reconfig.options import reliability
from reconfig.support.declared import About

_about = partial(About, "Output")
_output = partial(_about, flag="--output -o")


@dataclass(frozen=True, kw_only=True)
class Printed:
    as_json: Annotated[bool, _about("Print one JSON object in place of the summary.", flag="--json")] = False


@dataclass(frozen=True, kw_only=True)
class CheckOutput(Printed):
    loose_ends: Annotated[Path | None, _about("Write the ends that nearly meet something to .gpkg or .geojson.")] = None


@dataclass(frozen=True, kw_only=True)
class TableOutput(Printed):
    output: Annotated[Path | None, _output("Write the table to .csv or .xlsx.")] = None


@dataclass(frozen=True, kw_only=True)
class Outputs(Printed):
    output: Annotated[
        Path | None,
        _output(
            "The new grid: .json, .xlsx, a CGMES .zip, an OpenDSS plan .dss, or a copy of your tables or layers; "
            "for a batch, a folder."
        ),
    ] = None
    report: Annotated[Path | None, _about("Write an HTML report with a map.")] = None
    plot: Annotated[Path | None, _about("Draw before and after to .png or .svg.")] = None
    gis: Annotated[Path | None, _about("Write GIS layers to .gpkg or .geojson.")] = None
    tables: Annotated[Path | None, _about("Write the result's tables to .xlsx or .csv.")] = None
    order: Annotated[Path | None, _about("Write a checked switching order to .csv or .xlsx.")] = None
    details: Annotated[bool, _about("Print all tables: figures, substations, feeders, other loads and stages.")] = False
    show_order: Annotated[bool, _about("Print the switching order.")] = False
    curve: Annotated[bool, _about("Print the saving for each number of operations.")] = False


@dataclass(frozen=True, kw_only=True)
class Choice:
    trade_off: Annotated[
        bool, reliability("List the best plans in loss against SAIFI; --plot and --tables take them.")
    ] = False
    choose: Annotated[int | None, reliability("With --trade-off: the plan to check and report.")] = None
