"""Which sources hold plain tables, and where each table lies."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

from reconfig.errors import InputError
from reconfig.files.source import ZIP_MARK
from reconfig.files.spreadsheets.sheets import heading_key
from reconfig.files.spreadsheets.workbook_parts import sheet_parts
from reconfig.files.tables.layout import TABLES
from reconfig.files.tables.settings import Settings

Format = Literal["csv", "workbook", "geopackage", "shapefile", "geojson"]
Container = Literal["folder", "workbook", "geopackage"]

SUFFIXES: dict[Container, str] = {"workbook": ".xlsx", "geopackage": ".gpkg"}
FORMATS: dict[str, Format] = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), "csv"),
    **dict.fromkeys((".geojson", ".json"), "geojson"),
    ".xlsx": "workbook",
    ".gpkg": "geopackage",
    ".shp": "shapefile",
    ".dbf": "shapefile",
}
_SURELY_DATA = (".csv", ".tsv", ".geojson", ".xlsx", ".gpkg", ".shp")
_OF_CGMES = (".xml", ".rdf", ".zip")
_UNREADABLE = (".xls", ".ods", ".kml", ".kmz", ".gml", ".tab", ".mif", ".dxf", ".fgb", ".parquet", ".zip")
_SIDECARS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qml", ".qmd", ".csvt")
_GEOPACKAGE = re.compile(rb"SQLite format 3\0.{52}GP(KG|1[01])", re.DOTALL)
_UNOPENED = (OSError, ValueError, zipfile.BadZipFile, LookupError, SyntaxError, NotImplementedError, EOFError)


def container_of(path: Path, settings: Settings) -> Container | None:
    """None for any other source, and for one that cannot be opened: its reader will say why."""
    with suppress(*_UNOPENED):
        if path.is_dir():
            return "folder" if _holds_tables(_visible(path), settings) else None
        if is_geopackage(path):
            return "geopackage"
        if _head(path).startswith(ZIP_MARK):
            with zipfile.ZipFile(path) as archive:
                titles = list(sheet_parts(archive))
            of_pandapower = {"parameters", "dtypes", "ext_grid"} & set(map(heading_key, titles))
            if not of_pandapower and {"lines", "sources"} & set(map(settings.table_called, titles)):
                return "workbook"
    return None


def _holds_tables(files: list[Path], settings: Settings) -> bool:
    """Any other folder is a CGMES set, which may well come with a spreadsheet or a SOURCES.txt."""
    if any(settings.table_called(file.stem) == "lines" and file.suffix.casefold() in FORMATS for file in files):
        return True
    suffixes = {file.suffix.casefold() for file in files if not file.name.casefold().endswith(".shp.xml")}
    return bool(suffixes & set(_SURELY_DATA)) and not (suffixes & set(_OF_CGMES) or any(map(Path.is_dir, files)))


def is_geopackage(path: Path) -> bool:
    return bool(_GEOPACKAGE.match(_head(path)))


def _head(path: Path) -> bytes:
    if not path.is_file():  # A pipe can be read only once.
        return b""
    with path.open("rb") as file:
        return file.read(100)


def refuse_a_part(path: Path) -> None:
    """Raise `InputError` for one table of a folder, and for tables in a form that is not read."""
    if path.suffix.casefold() in (".shp", ".dbf", ".shx", ".geojson") or (
        path.suffix.casefold() == ".csv" and heading_key(path.stem) in TABLES
    ):
        raise InputError("it is a single table or layer. Give the folder that holds lines, sources and the others.")
    if path.suffix.casefold() == ".gdb":
        raise InputError("it is a geodatabase, which is not read. Export its layers to a GeoPackage.")
    names: list[str] = []
    with suppress(*_UNOPENED):
        if _head(path).startswith(ZIP_MARK):
            with zipfile.ZipFile(path) as archive:
                names = [name.casefold() for name in archive.namelist() if not name.casefold().endswith(".shp.xml")]
    if any(name.endswith(_SURELY_DATA) for name in names) and not any(name.endswith(_OF_CGMES) for name in names):
        raise InputError("it is a zip of tables or layers. Unpack it, and give the folder.")


def _visible(folder: Path) -> list[Path]:
    """A name with ~$ is the lock file of an open workbook."""
    return sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")))


def data_files(folder: Path, settings: Settings) -> Iterator[Path]:
    """The files that are tables of the layout, or look as if they could be.

    A lines.dbf or a SOURCES.txt counts only where no file of a plainer kind has that table.
    """
    files = [file for file in _visible(folder) if file.is_file()]
    held = {settings.table_called(file.stem) for file in files if file.suffix.casefold() in _SURELY_DATA}
    for file in files:
        suffix, table = file.suffix.casefold(), settings.table_called(file.stem)
        if suffix in _SURELY_DATA or (table and table not in held and suffix in (*FORMATS, *_UNREADABLE)):
            yield file


def with_sidecars(file: Path) -> dict[str, Path]:
    """A file and those that a GIS keeps beside it, by suffix in lower case."""
    beside = [other for other in _visible(file.parent) if other.stem.casefold() == file.stem.casefold()]
    found = {other.suffix.casefold(): other for other in beside if other.suffix.casefold() in _SIDECARS}
    return found | {file.suffix.casefold(): file}


def table_files(folder: Path, settings: Settings) -> list[Path]:
    """All files of a folder that bear on the grid."""
    named = [file for file in data_files(folder, settings) if settings.table_called(file.stem)]
    return sorted({part for file in named for part in with_sidecars(file).values()})
