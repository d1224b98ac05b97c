"""A copy of the user's tables or layers with the states of a network. It is read again before it counts."""

import codecs
import copy
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers
from reconfig.adapter.switching import STATE_COLUMNS
from reconfig.errors import InputError
from reconfig.files.assemble import is_result, is_standard_table
from reconfig.files.atomic import atomic_path
from reconfig.files.pandapower_json.saving import same_cells
from reconfig.files.source import blame, collected_warnings, warn
from reconfig.files.tables.discovery import Container, table_files, with_sidecars
from reconfig.files.tables.read import Reading, read_tables
from reconfig.files.tables.saving.edits import edits_for, parts_on
from reconfig.files.tables.saving.layer_files import write_dbase, write_geopackage
from reconfig.files.tables.saving.targets import atomic_folder
from reconfig.files.tables.saving.text_files import write_csv, write_geojson
from reconfig.files.tables.saving.workbook import write_sheets
from reconfig.files.tables.settings import Settings
from reconfig.files.tables.stored import Edit, Stored
from reconfig.support.arrays import Records
from reconfig.support.words import listed

_AS_JSON = "Save this grid as .json."
_WIRING = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus", "element", "et")


def write_tables(net: pandapowerNet, target: Path, original: Path, container: Container, settings: Settings) -> None:
    with collected_warnings():  # Reading it has already given them.
        reading = read_tables(original, container, settings)
    with (
        (atomic_folder if container == "folder" else atomic_path)(target) as temporary,
        blame(f"Cannot write {target}"),
    ):
        _compare(reading.net, net, original)
        net = _with_whole_lines(reading, net)
        edits = edits_for(reading, net)
        changed = [(stored, found) for name, found in edits.items() if (stored := reading.tables[name].stored)]
        if container == "workbook":
            write_sheets(original, changed, temporary)
        elif container == "geopackage":
            write_geopackage(original, changed, temporary)
        else:
            _write_folder(original, changed, temporary, settings)
        with collected_warnings():
            again = read_tables(temporary, container, settings)
        if not all(
            np.array_equal(*pair, equal_nan=True)
            for pair in zip(_states(reading, net), _states(again, again.net), strict=True)
        ):
            raise InputError(
                f"the tables have no cell for one of its states, such as a dead bus without a row. {_AS_JSON}"
            )


def _compare(before: pandapowerNet, after: pandapowerNet, original: Path) -> None:
    """Only states and taps are written, so other changes are named."""
    lost = []
    for key in (key for key in before if is_standard_table(key) and not is_result(key) and not key.startswith("_")):
        old, new = before[key], after[key]
        if len(old) != len(new) or (
            len(old)
            and not (
                old.index.equals(new.index)
                and all(same_cells(old[column], new[column]) for column in _WIRING if column in old)
            )
        ):
            raise InputError(f"its table {key} has other rows or connections than {original}. {_AS_JSON}")
        written = (STATE_COLUMNS.get(key), "in_service", "tap_pos")
        lost += [
            f"{key}.{column}"
            for column in (old if len(old) else ())
            if column not in written and not (column in new and same_cells(old[column], new[column]))
        ]
    if lost:
        warn(
            f"Only states and taps are written to the tables. The changes in {', '.join(lost)} are not. "
            "To keep them, save as .json."
        )


def _with_whole_lines(reading: Reading, net: pandapowerNet) -> pandapowerNet:
    """A line has one cell for its service. So a part that is out of service is left to its open switch, if it has one.

    Such is a new tie that is not built.
    """
    line, part, serving = reading.wiring.line_of_part, reading.wiring.part_of_switch, in_service(net.line)
    opened = np.isin(np.arange(len(line)), part[numbers(net.switch, "closed")[: len(part)] == 0])
    if not (alone := opened & ~serving & (np.bincount(line, serving) > 0)[line]).any():
        return net
    warn(f"In the copy, these parts are open at a switch and in service: {listed([*net.line['name'][alone]])}.")
    net = copy.copy(net)
    net.line = net.line.assign(in_service=serving | alone)
    return net


def _states(reading: Reading, net: pandapowerNet) -> list[Records]:
    serving = [numbers(net[key], "in_service") for key in ("bus", "ext_grid", "trafo", "load", "sgen")]
    closed = numbers(net.switch, "closed")[: len(reading.tables["switches"])]
    return [parts_on(reading, net), closed, numbers(net.trafo, "tap_pos"), *serving]


def _write_folder(original: Path, changed: list[tuple[Stored, list[Edit]]], target: Path, settings: Settings) -> None:
    for file in table_files(original, settings):
        shutil.copyfile(file, target / file.name)
    for stored, edits in changed:
        source = stored.location.path
        match stored.location.format:
            case "csv":
                write_csv(stored, edits, target / source.name, settings.encoding)
            case "geojson":
                write_geojson(stored, edits, target / source.name, settings.encoding)
            case "workbook":
                write_sheets(source, [(stored, edits)], target / source.name)
            case "geopackage":
                (target / source.name).unlink()
                write_geopackage(source, [(stored, edits)], target / source.name)
            case "shapefile":
                parts = with_sidecars(source)
                write_dbase(parts[".dbf"], edits, target / parts[".dbf"].name, _code_page(parts, settings))


def _code_page(parts: dict[str, Path], settings: Settings) -> str:
    with suppress(KeyError, LookupError, ValueError):
        return codecs.lookup(parts[".cpg"].read_text(encoding="ascii").strip()).name
    return settings.encoding or "cp1252"
