"""The study of every single outage."""

import warnings
from dataclasses import replace
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names
from reconfig.adapter.model.scenario import scenario_of
from reconfig.adapter.select import resolve
from reconfig.adapter.validation.baseline import Baseline
from reconfig.engines.opendss.engine import OpenDssChecker
from reconfig.errors import InputError, ReconfigWarning
from reconfig.files.opendss.model import OpenDssModel
from reconfig.options import Options
from reconfig.pipeline.stages import read_baseline, run_stages
from reconfig.studies.checkpoint import Checkpoint, Row
from reconfig.studies.fingerprint import file_digest, fingerprint, grid_data, stored_options
from reconfig.studies.options import ContingencyOptions
from reconfig.studies.rows import COLUMNS, row_of
from reconfig.studies.runner import run_cases
from reconfig.studies.version_1 import ContingencyVersion1
from reconfig.support.declared import Takes, filled


@Takes(ContingencyOptions)
def contingency(net: pandapowerNet | OpenDssModel, **options: Any) -> pd.DataFrame:
    """Restore supply after each single outage: by default of every line and transformer in service.

    Takes the options of `reconfigure`, but by default works fast and restores with the fewest operations.
    """
    study = filled(ContingencyOptions, options, "contingency")
    settings = study.of_each_case()
    if settings.outage:
        raise InputError("A contingency study sets outage itself; list the elements to fail in outages.")
    baseline, tables = read_baseline(net, settings), ("line", "trafo", "trafo3w")
    if isinstance(baseline, OpenDssModel):
        return _of_opendss(baseline, settings, study)
    before = baseline.as_given(baseline.net)
    for caution in scenario_of(baseline, settings).cautions:  # Bad options fail here, before any long work.
        warnings.warn(caution, ReconfigWarning, stacklevel=2)
    failing = {table: before[table]["in_service"].to_numpy(dtype=bool) for table in tables}
    if study.outages is not None:
        failing = resolve(before, study.outages, "outages", (*tables, "bus"))
    cases = [(table, int(label)) for table, rows in failing.items() for label in before[table].index[rows]]
    store = None
    if study.checkpoint:
        inputs = fingerprint(grid_data(net), stored_options(settings))
        store = Checkpoint(study.checkpoint, inputs, ContingencyVersion1(before, settings))
    keyed = {f"{table}:{label}": (table, label) for table, label in cases}
    rows = run_cases(_restore, (baseline, settings), keyed, study.scheduler, study.workers, store, study.progress)
    for row, (table, label) in zip(rows, cases, strict=True):
        row.update(element=table, index=label, name=names(before[table], [label])[0])
    return pd.DataFrame(rows, columns=["element", "index", "name", *COLUMNS])


def _of_opendss(model: OpenDssModel, settings: Options, study: ContingencyOptions) -> pd.DataFrame:
    """Its cases go by name."""
    checker = OpenDssChecker(model, settings)
    for caution in checker.cautions:
        warnings.warn(caution, ReconfigWarning, stacklevel=3)
    cases, store = checker.failing(study.outages), None
    if study.checkpoint:
        commands, shapes = [command.text for command in model.commands], map(file_digest, model.data_files)
        store = Checkpoint(study.checkpoint, fingerprint(commands, list(shapes), stored_options(settings)), None)
    keyed = {f"{table}:{name}": (table, name) for table, _, name in cases}
    rows = run_cases(_restore, (model, settings), keyed, study.scheduler, study.workers, store, study.progress)
    for row, case in zip(rows, cases, strict=True):
        row.update(zip(("element", "index", "name"), case, strict=True))
    return pd.DataFrame(rows, columns=["element", "index", "name", *COLUMNS])


def _restore(shared: tuple[Baseline | OpenDssModel, Options], case: tuple[str, int | str]) -> Row:
    result = run_stages(shared[0], replace(shared[1], outage={case[0]: [case[1]]}))
    return row_of(result, (note for note in result.notes if note not in (*result._limits, *result._cautions)))
