"""Studies of many cases: every single outage, and batches of grid files."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names
from reconfig.adapter.job import job_of
from reconfig.adapter.select import resolve
from reconfig.errors import InputError
from reconfig.files import read_grid, read_profiles, write_grid
from reconfig.options import Elements, Options, options_from
from reconfig.pipeline import read_baseline, reconfigure, solve
from reconfig.planning.checkpoint import Checkpoint, Row
from reconfig.planning.runner import Progress, run_cases
from reconfig.result import Result

PathLike = str | os.PathLike[str]
_COLUMNS = [
    *("status", "exit_status", "loss_kw_before", "loss_kw_after", "unsupplied_mw", "operations"),
    *("min_vm_pu", "max_vm_pu", "max_loading_percent", "worst_limit", "switching", "error"),
]


def contingency(
    net: pandapowerNet,
    *,
    outages: Elements | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Restore supply after each single outage: by default of every line and transformer in service.

    Takes the options of `reconfigure`, but by default works fast and restores with the fewest operations.
    `progress` is called with the cases done and their total.
    """
    settings = options_from({"effort": "fast", "operation_cost_kw": 1e6, "threads": 1, **options})
    if settings.outage:
        raise InputError("A contingency study sets outage itself; list the elements to fail in outages.")
    before, tables = read_baseline(net), ("line", "trafo", "trafo3w")
    job_of(before, settings)  # Bad options fail here, before any long work.
    failing = {table: before[table]["in_service"].to_numpy(dtype=bool) for table in tables}
    if outages is not None:
        failing = resolve(before, outages, "outages", (*tables, "bus"))
    cases = [(table, int(label)) for table, rows in failing.items() for label in before[table].index[rows]]
    data = {
        key: value
        for key, value in before.items()
        if isinstance(value, pd.DataFrame) and key[:4] not in ("res_", "_emp")
    }
    data.update(f_hz=float(before.f_hz), sn_mva=float(before.sn_mva))
    store = Checkpoint(checkpoint, _fingerprint(data, vars(settings) | {"threads": 0})) if checkpoint else None
    keyed = {f"{table}:{label}": (table, label) for table, label in cases}
    rows = run_cases(_restore, (before, settings), keyed, scheduler, workers, store, progress)
    for row, (table, label) in zip(rows, cases, strict=True):
        row.update(element=table, index=label, name=names(before[table], [label])[0])
    return pd.DataFrame(rows, columns=["element", "index", "name", *_COLUMNS])


def run_batch(
    sources: Iterable[PathLike],
    *,
    output_dir: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Reconfigure each grid file, with the options of `reconfigure`; `profiles` may also be a file.

    With `output_dir`, each result is written there as JSON under its source's name.
    """
    grids, folder = [str(source) for source in sources], Path(output_dir).resolve() if output_dir else None
    options = {"threads": 1, **options}
    options_from(options)
    targets = [folder / f"{Path(grid).stem.rpartition(':')[2]}.json" if folder else None for grid in grids]
    if folder:
        if not folder.is_dir():
            raise InputError(f"{folder}: this is no folder; create it first.")
        if len(set(targets)) < len(targets) or set(targets) & {Path(grid).resolve() for grid in grids}:
            raise InputError(
                f"{folder}: a result would replace an input or another result; rename, or choose another folder."
            )
    keys = [f"{grid}:{_fingerprint(Path(grid))}" for grid in grids]
    cases = {
        key: (str(Path(grid).resolve()) if Path(grid).exists() else grid, target)
        for key, grid, target in zip(keys, grids, targets, strict=True)
    }
    store = Checkpoint(checkpoint, _fingerprint(str(folder), options | {"threads": 0})) if checkpoint else None
    rows = dict(zip(cases, run_cases(_run_file, options, cases, scheduler, workers, store, progress), strict=True))
    return pd.DataFrame(
        [rows[key] | {"grid": grid} for key, grid in zip(keys, grids, strict=True)], columns=["grid", *_COLUMNS]
    )


def _restore(shared: tuple[pandapowerNet, Options], case: tuple[str, int]) -> Row:
    return _row(solve(shared[0], replace(shared[1], outage={case[0]: [case[1]]})))


def _run_file(options: dict[str, Any], case: tuple[str, Path | None]) -> Row:
    net = read_grid(case[0])
    if isinstance(options.get("profiles"), (str, os.PathLike)):
        profiles, hours = read_profiles(options["profiles"], net)
        options = {"hours": hours, **options, "profiles": profiles}
    result = reconfigure(net, **options)
    if case[1]:
        write_grid(result.net, case[1], like=case[0])
    return _row(result)


def _row(result: Result) -> Row:
    after, broken, worst = result.after, result.violations, ""
    if len(broken):
        row = broken.iloc[int(abs(broken["value"] / broken["limit"] - 1).argmax())]
        worst = f"{row['element']} {row['index']}: {row['quantity']} {row['value']:.4g}, limit {row['limit']:g}"
    operations = result.switching[["action", "element", "index"]].itertuples(index=False)
    values = (
        *(result.status, 0 if result.ok else 3, result.loss_kw_before, after.loss_kw, after.unsupplied_mw),
        *(len(result.switching), after.min_vm_pu, after.max_vm_pu, after.max_loading_percent, worst),
        *("; ".join(" ".join(map(str, operation)) for operation in operations), ""),
    )
    return dict(zip(_COLUMNS, values, strict=True))


def _fingerprint(*parts: Any) -> str:
    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return repr(
                sorted((str(key), text(item)) for key, item in value.items() if item is not None and text(item))
            )
        if isinstance(value, pd.DataFrame):
            return str(value.drop(columns="object", errors="ignore").to_csv()) if len(value) else ""
        if isinstance(value, (str, Path)) and Path(value).is_file():
            return hashlib.sha256(Path(value).read_bytes()).hexdigest()
        return repr(value.tolist() if isinstance(value, (np.ndarray, pd.Series, pd.Index)) else value)

    return hashlib.sha256("\n".join(map(text, parts)).encode()).hexdigest()
