"""`reconfig run` on several grids."""

from pathlib import Path
from typing import NoReturn

import reconfig
from reconfig.cli.destinations import Destinations
from reconfig.cli.outputs import Choice, Outputs
from reconfig.cli.parameters import Given, options_in
from reconfig.cli.session import session
from reconfig.cli.sources import Inputs
from reconfig.cli.study import finish
from reconfig.errors import InputError
from reconfig.files.paths import as_path
from reconfig.options import Options
from reconfig.studies.options import StudyOptions
from reconfig.support.declared import declared

_SINGLE_ONLY = (
    *("report", "plot", "gis", "order", "details", "show_order", "curve", "trade_off", "choose", "fault_levels"),
    *("transmission", "join", "equivalents", "scheduler"),
)


def run_batch(
    grids: list[str], outputs: Outputs, given: Given, choice: Choice, inputs: Inputs, place: Given
) -> NoReturn:
    with session(as_json=outputs.as_json) as work:
        values = vars(outputs) | given | vars(choice) | vars(inputs)
        flags = declared(Outputs) | declared(Options) | declared(Choice) | declared(Inputs)
        for name in _SINGLE_ONLY:
            if values[name] is not None and values[name] is not False:
                raise InputError(f"{flags[name].flag} does not apply to a batch; run that grid alone.")
        options = options_in(given | place, StudyOptions) | inputs.settings.keywords()
        if folder := outputs.output:
            _make_folder(as_path(folder))
        destinations = Destinations([*grids, given["profiles"]])
        destinations.claim(outputs.tables, "a table")
        destinations.claim_file(place["checkpoint"])
        cases = reconfig.run_batch(grids, output_dir=folder, encoding=inputs.encoding, progress=work.count, **options)
        if outputs.tables:
            from reconfig.report.tables import write_table

            write_table(cases, outputs.tables)
    finish(cases, "Grids", as_json=outputs.as_json)


def _make_folder(folder: Path) -> None:
    if folder.suffix.lower() in (".json", ".xlsx", ".zip", ".dss") and not folder.is_dir():
        raise InputError(f"{folder}: a batch writes a file for each grid; give a folder.")
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the folder {folder}: {error.strerror}. Choose another place.") from error
