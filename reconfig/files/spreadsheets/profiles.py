"""Profiles from CSV files, workbooks or a SimBench grid's own tables."""

from pathlib import Path

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files.opendss.model import OpenDssModel
from reconfig.files.paths import as_path
from reconfig.files.source import Source, blame, exists, warn
from reconfig.files.spreadsheets.headings import group_of, qualified
from reconfig.files.spreadsheets.profile_sheet import ProfileSheet, read_profile_sheet
from reconfig.files.spreadsheets.sheets import Sheet, read_sheets
from reconfig.files.spreadsheets.simbench_profiles import simbench_profiles
from reconfig.files.spreadsheets.timestamps import seconds_of
from reconfig.support.arrays import Floats

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_VISIBLE = "[!.~]*"


def read_profiles(
    source: Source, net: pandapowerNet | OpenDssModel, *, encoding: str | None = None
) -> tuple[dict[tuple[str, str], pd.DataFrame], Floats | None]:
    """Read the `profiles` and `hours` options of `reconfigure` for the elements of `net`.

    `source` is a CSV file, a workbook, a folder of them, or ``"simbench"`` for the net's own SimBench year.
    Columns are headed like ``load.p_mw.7`` or ``load.p_mw.Bakery``; in a sheet or file called ``load.p_mw``,
    the index or name alone will do. The hours come from a column ``hours``, else from time stamps, else are None.
    The elements of an OpenDSS model go by name alone, and the run tells whether it has them.
    `encoding` is the code page of a file that is not Unicode.
    Raises `InputError` for any column or cell that is unknown or ambiguous.
    """
    path, network = as_path(source), None if isinstance(net, OpenDssModel) else net
    with blame(source):
        if names_simbench(source):
            if network is None:
                raise InputError("an OpenDSS model has no SimBench year. Give daily, yearly or a file.")
            return simbench_profiles(net)
        parts = {}
        sheets = _sheets(path, encoding)
        for place, sheet in sheets.items():
            if len(sheets) > 1 and _is_commentary(sheet):
                warn(f"{source}: {place} holds no profiles, and is left out.")
            elif len(sheets) > 1:
                with blame(place):
                    parts[place] = read_profile_sheet(sheet, network)
            else:
                parts[place] = read_profile_sheet(sheet, network)
        return _frames(parts), _hours(parts, source)


def names_simbench(source: Source) -> bool:
    return isinstance(source, str) and source.casefold() == "simbench"


def profile_files(folder: Path) -> list[Path]:
    """The files of a folder that are read."""
    return [file for file in sorted(folder.glob(_VISIBLE)) if file.suffix.casefold() in _SUFFIXES]


def _sheets(path: Path, encoding: str | None) -> dict[str, Sheet]:
    if not (exists(path) and path.is_dir()):
        return {f"sheet {sheet.name!r}": sheet for sheet in read_sheets(path, encoding)}
    sheets, files = {}, profile_files(path)
    for file in sorted(set(path.glob(_VISIBLE)) - set(files)):
        warn(f"{file} is no CSV file or workbook, and is left out.")
    for file in files:
        with blame(file.name):
            for sheet in read_sheets(file, encoding):
                sheets[file.name if sheet.delimiter else f"{file.name}, sheet {sheet.name!r}"] = sheet
    return sheets


def _is_commentary(sheet: Sheet) -> bool:
    """Whether a sheet has neither the name or a heading of a profile, nor a single number."""
    return not group_of(sheet.name) and not any(
        isinstance(cell, int | float) or qualified(cell) or str(cell).lstrip("+-.,")[:1].isdecimal()
        for row in sheet.rows
        for cell in row
    )


def _frames(parts: dict[str, ProfileSheet]) -> dict[tuple[str, str], pd.DataFrame]:
    columns: dict[tuple[str, str], dict[int | str, Floats]] = {}
    for place, part in parts.items():
        first_place, first = next(iter(parts.items()))
        if len(part.row_numbers) != len(first.row_numbers):
            raise InputError(
                f"{place} has {len(part.row_numbers)} steps, but {first_place} has {len(first.row_numbers)}. "
                "Give them the same steps."
            )
        for key, label, values in part.values:
            if label in columns.setdefault(key, {}):
                raise InputError(f"two columns give {key[1]} of {key[0]} {label}. Remove one.")
            columns[key][label] = values
    if not columns:
        raise InputError("it holds no profile. Add a column for each element, headed like load.p_mw.NAME.")
    return {key: pd.DataFrame(values) for key, values in columns.items()}


def _agreed(parts: dict[str, ProfileSheet], role: str) -> ProfileSheet | None:
    """The first sheet that has this column, once all that have it are seen to agree."""
    having = [(place, part) for place, part in parts.items() if getattr(part, role) is not None]
    for place, part in having[1:]:
        for at in np.flatnonzero(np.asarray(getattr(part, role)) != np.asarray(getattr(having[0][1], role)))[:1]:
            raise InputError(
                f"the {role.replace('stamps', 'time stamps')} of {place} differ from those of {having[0][0]} in row "
                f"{part.row_numbers[at]}. Give them the same steps, in the same order."
            )
    return having[0][1] if having else None


def _hours(parts: dict[str, ProfileSheet], source: Source) -> Floats | None:
    weighted, stamped, _ = (_agreed(parts, role) for role in ("hours", "stamps", "steps"))
    if weighted and weighted.hours is not None:
        if len(weighted.hours) > 5 and (np.diff(weighted.hours) == 1).all():
            warn(
                f"{source}: the hours count up, but are read as durations. If they number the steps, head them 'step'."
            )
        return weighted.hours
    if not stamped or not stamped.stamps or len(stamped.stamps) < 2:
        return None
    gaps_h = np.diff(seconds_of(stamped.stamps, stamped.row_numbers)) / 3600
    usual_h = np.median(gaps_h)
    for at in np.flatnonzero(~np.isclose(gaps_h, usual_h))[:1]:
        warn(
            f"{source}: the time stamps are uneven. Each step lasts until the next, so row {stamped.row_numbers[at]} "
            f"counts for {gaps_h[at]:g} h. For other weights, add a column 'hours'."
        )
    return np.append(gaps_h, gaps_h[-1])
