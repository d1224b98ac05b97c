"""The study of many grid files."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from reconfig.engines.choice import engine_for
from reconfig.files import read_grid, read_profiles, write_grid
from reconfig.files.paths import PathLike, absolute, real
from reconfig.files.source import check_encoding, collected_warnings, warn
from reconfig.files.spreadsheets.profiles import names_simbench
from reconfig.files.tables.settings import Settings
from reconfig.options import Options, is_profile_source
from reconfig.pipeline.stages import load, run_stages
from reconfig.studies.batch_cases import OUTPUT_DIGEST, READ_DIRECTLY, BatchCase, case_of, check_targets
from reconfig.studies.checkpoint import Checkpoint, Row
from reconfig.studies.fingerprint import fingerprint, profile_data, stored_options
from reconfig.studies.options import BatchOptions
from reconfig.studies.rows import COLUMNS, row_of
from reconfig.studies.runner import run_cases
from reconfig.studies.version_1 import BatchVersion1
from reconfig.support.declared import Takes, filled


@Takes(BatchOptions)
def run_batch(sources: Iterable[PathLike] | PathLike, **options: Any) -> pd.DataFrame:
    """Reconfigure each grid file, with the options of `reconfigure`; `profiles` may also be a file or a folder.

    With `output_dir`, each result is written there under its source's name: as JSON, or as a zip if the source
    is a CGMES set. Plain tables are copied with their new states.
    For ``north/master.dss`` it is the plan ``north-master-plan.dss``.
    """
    sources = [sources] if isinstance(sources, str | os.PathLike) else sources
    study = filled(BatchOptions, options, "run_batch")
    folder, checkpoint = (real(path) if path else None for path in (study.output_dir, study.checkpoint))
    settings, encoding = study.of_each_case(), study.encoding
    check_encoding(encoding)
    profiles: Any = study.profiles
    if is_profile_source(profiles) and not names_simbench(profiles):
        profiles = absolute(profiles)
    reading = Settings(encoding, {} if study.columns is None else study.columns, study.snap_m, study.crs)
    listed = [case_of(source, folder, reading) for source in sources]
    if folder:
        check_targets(listed, folder, [path for path in (profiles, checkpoint) if isinstance(path, Path)])
    cases, store = {case.key: case for case in listed}, None
    if checkpoint:
        covered = stored_options(settings) | {"profiles": profile_data(profiles)} | reading.keywords()
        inputs = fingerprint(folder and str(folder), encoding, covered)
        store = Checkpoint(checkpoint, inputs, BatchVersion1(listed, folder, encoding, options))
        store.rows = {key: row for key, row in store.rows.items() if key in cases and cases[key].has_written(row)}
        if converted := [key for key, row in store.rows.items() if cases[key].is_set and READ_DIRECTLY not in row]:
            warn(
                f"An earlier version of reconfig wrote the rows of {', '.join(cases[key].given for key in converted)} "
                f"in the checkpoint {checkpoint}, and it misread some CGMES sets. The rows are given as stored. Name "
                "a new checkpoint to solve these sets again."
            )
    shared = settings, profiles if is_profile_source(profiles) else None, reading
    finished = run_cases(_run_case, shared, cases, study.scheduler, study.workers, store, study.progress)
    rows = dict(zip(cases, finished, strict=True))
    return pd.DataFrame([rows[case.key] | {"grid": case.given} for case in listed], columns=["grid", *COLUMNS])


def _run_case(shared: tuple[Options, PathLike | None, Settings], case: BatchCase) -> Row:
    (settings, profile_source, reading), source = shared, str(case.source)
    encoding = reading.encoding
    with collected_warnings() as said:
        net = read_grid(source, encoding=encoding, **reading.keywords() if case.tables else {})
        engine_for(net, settings)  # It refuses profiles that cannot apply, before they are read.
        if profile_source is not None:
            profiles, hours = read_profiles(profile_source, net, encoding=encoding)
            settings = replace(settings, profiles=profiles, hours=hours if settings.hours is None else settings.hours)
        result = run_stages(load(net, settings), settings)
        if case.target:
            write_grid(result.net, case.target, like=source, encoding=encoding)
    row = row_of(result, dict.fromkeys([*result.notes, *said])) | ({READ_DIRECTLY: True} if case.is_set else {})
    return row | {OUTPUT_DIGEST: case.output_digest()} if case.target else row
