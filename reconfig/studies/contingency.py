"""The study of every single outage."""

from dataclasses import replace
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from reconfig.engines.choice import AnyGrid
from reconfig.errors import InputError
from reconfig.files.cgmes.read import SOURCE
from reconfig.options import Options
from reconfig.pipeline.names import cautions_of, warn_of_cautions
from reconfig.pipeline.stages import Loaded, load, run_stages
from reconfig.studies.checkpoint import Checkpoint, Row
from reconfig.studies.earlier_reading import EarlierReading
from reconfig.studies.fingerprint import fingerprint, grid_data, stored_options
from reconfig.studies.options import ContingencyOptions
from reconfig.studies.rows import COLUMNS, row_of
from reconfig.studies.runner import run_cases
from reconfig.studies.version_1 import ContingencyVersion1
from reconfig.support.declared import Takes, filled


@Takes(ContingencyOptions)
def contingency(net: AnyGrid, **options: Any) -> pd.DataFrame:
    """Restore supply after each single outage: by default of every line and transformer in service.

    Takes the options of `reconfigure`, but by default works fast and restores with the fewest operations.
    """
    study = filled(ContingencyOptions, options, "contingency")
    settings = study.of_each_case()
    if settings.outage:
        raise InputError("A contingency study sets outage itself; list the elements to fail in outages.")
    loaded = load(net, settings)
    engine, store = loaded.engine(settings), None  # Bad options fail here, before any long work.
    warn_of_cautions(engine)
    cases = engine.outages(study.outages)
    if study.checkpoint:
        older = ContingencyVersion1(engine.as_given(engine.before), settings) if engine.offers.network else None
        reading = EarlierReading(net, settings) if isinstance(net, pandapowerNet) and SOURCE in net else None
        store = Checkpoint(study.checkpoint, fingerprint(*grid_data(net), stored_options(settings)), older, reading)
    labels = [(table, index if engine.offers.indices else name) for table, index, name in cases]
    keyed = {f"{table}:{label}": (table, label) for table, label in labels}
    rows = run_cases(_restore, (loaded, settings), keyed, study.scheduler, study.workers, store, study.progress)
    for row, case in zip(rows, cases, strict=True):
        row.update(zip(("element", "index", "name"), case, strict=True))
    return pd.DataFrame(rows, columns=["element", "index", "name", *COLUMNS])


def _restore(shared: tuple[Loaded, Options], case: tuple[str, int | str]) -> Row:
    result = run_stages(shared[0], replace(shared[1], outage={case[0]: [case[1]]}))
    common = (*result._limits, *cautions_of(result._engine))
    return row_of(result, (note for note in result.notes if note not in common))
