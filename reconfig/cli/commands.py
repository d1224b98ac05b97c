"""The commands. Each returns its exit status, and what prints its outcome once the progress display is gone."""

import glob
import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.text import Text

import reconfig
from reconfig._optional import require
from reconfig.errors import InputError, ReconfigError
from reconfig.files.atomic import check_writable
from reconfig.options import options_from
from reconfig.report.json import records
from reconfig.report.terminal import print_summary, print_table

Outcome = tuple[int, Callable[[Console], None]]
Progress = Callable[[int, int], None]
_TABLE = (".csv", ".xlsx")
_OUTPUTS = {
    "output": (".json", ".xlsx"),
    "report": (".html", ".htm"),
    "plot": (".png", ".svg"),
    "gis": (".gpkg", ".geojson"),
    "tables": _TABLE,
    "order": _TABLE,
}
_PACKAGES = {
    **dict.fromkeys((".html", ".htm"), ("plotly", "report")),
    **dict.fromkeys((".png", ".svg"), ("matplotlib", "report")),
    **dict.fromkeys((".gpkg", ".geojson"), ("geopandas", "gis")),
    ".xlsx": ("xlsxwriter", "excel"),
}


def run(_: Progress, grids: list[str], as_json: bool, curve: bool, crs: str | None, **options: Any) -> Outcome:
    grid, paths = grids[0], {name: options.pop(name) for name in _OUTPUTS}
    upstream, joints, *_study = (
        options.pop(name) for name in ("transmission", "join", "scheduler", "workers", "checkpoint")
    )
    options_from(options)
    if bool(upstream) != bool(joints):
        raise InputError("--transmission and --join go together; give both.")
    taken = [grid, upstream, joints, options["profiles"]]
    for name, path in paths.items():
        _check_output(path, _OUTPUTS[name], taken)
    if (tables := paths["tables"]) and tables.suffix.lower() == ".csv":
        siblings = {path.resolve() for path in tables.parent.glob(f"{glob.escape(tables.stem)}-*{tables.suffix}")}
        if clashes := siblings & {Path(other).resolve() for other in taken if other}:
            raise InputError(f"{tables}: its files could replace {min(clashes).name}; give another name.")
    net = reconfig.read_grid(grid)
    high, buses = (reconfig.read_grid(upstream), reconfig.read_bus_table(joints)) if upstream else (None, None)
    if options["profiles"]:
        options["profiles"], options["hours"] = reconfig.read_profiles(options["profiles"], net)
    with _naming(grid):
        net = reconfig.join(high, net, buses) if upstream else net
        if paths["gis"]:
            from reconfig.report.gis import check_crs

            check_crs(net, crs)
        with warnings.catch_warnings(action="ignore"):  # These are among the result's notes.
            result = reconfig.reconfigure(net, **options)
    writers: dict[str, Callable[[Path], object]] = {
        "output": lambda path: reconfig.write_grid(result.net, path, like=None if upstream else grid),
        "report": result.write_report,
        "plot": result.plot,
        "gis": lambda path: result.write_gis(path, crs=crs),
        "tables": result.write_tables,
        "order": lambda path: _write_table(result.switching_order(), path),
    }
    for name, path in paths.items():
        if path:
            writers[name](path)
    savings = result.saving_curve() if curve else None

    def show(console: Console) -> None:
        if as_json:
            _print_json(result.to_dict() | ({} if savings is None else {"saving_curve": records(savings)}))
            return
        print_summary(result, console)
        if savings is not None:
            print_table(savings, "Saving by number of operations", console)

    return 0 if result.ok else 3, show


def batch(progress: Progress, grids: list[str], output: Path | None, as_json: bool, **options: Any) -> Outcome:
    for name in ("transmission", "join", "report", "plot", "gis", "crs", "tables", "order", "curve"):
        if options.pop(name):
            raise InputError(f"--{name} works on a single grid; run this grid alone.")
    return _study(reconfig.run_batch(grids, output_dir=output, progress=progress, **options), "Grids", as_json)


def contingency(
    progress: Progress, grid: str, output: Path | None, as_json: bool, outage: Any, **options: Any
) -> Outcome:
    _check_output(output, _TABLE, [grid, options["checkpoint"]])
    net = reconfig.read_grid(grid)
    with _naming(grid):
        table = reconfig.contingency(net, outages=outage, progress=progress, **options)
    if output:
        _write_table(table, output)
    return _study(table, "Outages", as_json)


def check(_: Progress, grid: str, as_json: bool, **options: Any) -> Outcome:
    from reconfig.adapter.survey import survey

    net = reconfig.read_grid(grid)
    with _naming(grid):
        facts = survey(net, options_from(options))
    lines = [f"{key.replace('_', ' ')}: {'none' if value == [] else value}" for key, value in list(facts.items())[1:]]
    return 0, lambda console: _print_json(facts) if as_json else console.print(Text("\n".join(lines)))


def generate(_: Progress, output: Path, consumers: int, seed: int) -> Outcome:
    _check_output(output, _OUTPUTS["output"], [])
    reconfig.write_grid(net := reconfig.generate(consumers, seed=seed), output)
    return 0, lambda console: console.print(Text(f"Wrote {len(net.bus)} buses and {len(net.line)} lines to {output}."))


def _study(table: pd.DataFrame, title: str, as_json: bool) -> Outcome:
    """A case that failed decides the exit status before one that breaks a limit."""

    def show(console: Console) -> None:
        if as_json:
            _print_json({"format_version": 1, "cases": records(table)})
        else:
            hidden = ["exit_status", "switching", "loss_kw_before", "max_vm_pu"]
            print_table(table.drop(columns=hidden), title, console, most_rows=None)

    return next((status for status in (1, 2, 4, 3) if (table["exit_status"] == status).any()), 0), show


def _print_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def _write_table(table: pd.DataFrame, path: Path) -> None:
    from reconfig.report.tables import write_table

    write_table(table, path)


def _check_output(path: Path | None, suffixes: tuple[str, ...], taken: list[Any]) -> None:
    """Fail now rather than after the search. Adds `path` to `taken`."""
    if path is None:
        return
    check_writable(path)
    if (suffix := path.suffix.lower()) not in suffixes:
        raise InputError(f"{path}: give a name that ends in {' or '.join(suffixes)}.")
    if any(other and Path(other).resolve() == path.resolve() for other in taken):
        raise InputError(f"{path}: this is an input or another output, and must not be replaced; give another name.")
    taken.append(path)
    if suffix in _PACKAGES:
        require(*_PACKAGES[suffix], f"Writing {suffix} files")


@contextmanager
def _naming(grid: str) -> Iterator[None]:
    try:
        yield
    except ReconfigError as error:
        raise type(error)(f"{grid}: {error}") from error
