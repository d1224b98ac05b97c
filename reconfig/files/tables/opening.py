"""From a folder, a workbook or a GeoPackage to the tables that it stores."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from reconfig.adapter.validation.faults import Fault
from reconfig.errors import InputError
from reconfig.files.spreadsheets.sheets import read_sheets
from reconfig.files.tables import layers
from reconfig.files.tables.discovery import FORMATS, Container, data_files
from reconfig.files.tables.findings import Findings
from reconfig.files.tables.layout import NEEDED
from reconfig.files.tables.settings import Settings
from reconfig.files.tables.sheets import stored_sheet
from reconfig.files.tables.stored import Location, Stored
from reconfig.support.words import listed

_Opener = Callable[[str], Stored]
"""It is told which table of the layout to expect."""


def open_tables(path: Path, container: Container, settings: Settings, findings: Findings) -> dict[str, Stored | None]:
    """By table of the layout. None stands for one that could not be read, which is a fault."""
    found: dict[str, Stored | None] = {}
    labels, others = dict[str, str](), list[str]()
    for title, label, opener in _offered(path, container, settings):
        if (table := settings.table_called(title)) is None:
            others.append(label)
        elif table in labels:
            problem = f"it holds the {table}, and so does {labels[table]}"
            findings.faults.append(Fault(label, None, None, problem, "remove or rename one"))
        else:
            found[table], labels[table] = None, label
            try:
                found[table] = opener(table)
            except InputError as error:
                problem, _, remedy = str(error).rstrip(".").partition(". ")
                findings.faults.append(Fault(label, None, None, problem, remedy[:1].lower() + remedy[1:]))
    kind = {"folder": "file", "workbook": "sheet", "geopackage": "layer"}[container]
    for table in dict.fromkeys([*NEEDED, *(key for key, own in settings.columns.items() if own)]):
        if table not in found and (table in NEEDED or settings.table_called(settings.columns[table] or "") == table):
            problem = f"there is no {kind} called {settings.columns.get(table) or table}"
            among = f", only {listed(others)}" if others else ""
            remedy = f"add it, or name yours with --columns {table}=NAME (columns= in Python)"
            findings.faults.append(Fault(table, None, None, problem + among, remedy))
            found[table] = None
    if others:
        findings.remarks.append(f"Not read, as the layout has no such table: {', '.join(others)}.")
    return found


def _offered(path: Path, container: Container, settings: Settings) -> Iterator[tuple[str, str, _Opener]]:
    """The name of each file, sheet or layer, what messages call it, and how to open it."""
    if container == "workbook":
        for sheet in read_sheets(path, None):
            location = Location(path, "workbook", sheet.name)
            yield sheet.name, str(location), partial(stored_sheet, sheet, location, settings)
    elif container == "geopackage":
        for name in layers.layer_names(path):
            location = Location(path, "geopackage", name)
            yield name.removeprefix("main."), str(location), partial(_open_layer, location, settings)
    else:
        for file in data_files(path, settings):
            yield file.stem, file.name, partial(_open_file, file, settings)


def _open_layer(location: Location, settings: Settings, _: str) -> Stored:
    return layers.read_layer(location, settings.encoding)


def _open_file(file: Path, settings: Settings, table: str) -> Stored:
    match FORMATS.get(file.suffix.casefold()):
        case None:
            raise InputError("this format is not read. Save it as CSV, .xlsx, GeoPackage, shapefile or GeoJSON.")
        case "geojson":
            return layers.read_geojson(file, settings.encoding)
        case "shapefile":
            return layers.read_layer(Location(file, "shapefile"), settings.encoding)
        case "geopackage":
            return layers.read_layer(Location(file, "geopackage", _only(layers.layer_names(file))), settings.encoding)
    if file.is_file() and not file.stat().st_size and table not in NEEDED:
        raise InputError("it is empty. Give it its headings, or remove it.")
    sheets = read_sheets(file, settings.encoding)
    name = _only([sheet.name for sheet in sheets])
    location = Location(file, "csv") if sheets[0].delimiter else Location(file, "workbook", name)
    return stored_sheet(sheets[0], location, settings, table)


def _only(names: list[str]) -> str:
    if len(names) != 1:
        raise InputError(f"it holds {listed(names) or 'nothing'}. Keep one table in each file of a folder.")
    return names[0]
