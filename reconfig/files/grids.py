"""Grids in and out. A source is told by its content, not by its file name."""

import re
from pathlib import Path
from typing import Any

from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files import named
from reconfig.files.atomic import atomic_path
from reconfig.files.cgmes.archive import is_cgmes, joins_set
from reconfig.files.cgmes.read import read_cgmes
from reconfig.files.cgmes.write import write_cgmes
from reconfig.files.excel.read import read_workbook
from reconfig.files.excel.write import write_workbook
from reconfig.files.matpower.case import read_case
from reconfig.files.opendss.model import OpenDssModel
from reconfig.files.opendss.plan import PLAN_KEY, Plan, check_plan_target
from reconfig.files.opendss.script import is_script, read_script
from reconfig.files.pandapower_json.document import Document, net_text
from reconfig.files.pandapower_json.saving import patched, saved_items
from reconfig.files.paths import absolute, as_path
from reconfig.files.source import ZIP_MARK, Source, blame, decode, exists, malformed, read_bytes, suggestion
from reconfig.files.tables.discovery import container_of, refuse_a_part
from reconfig.files.tables.read import read_tables
from reconfig.files.tables.saving.targets import copied_container
from reconfig.files.tables.saving.write import write_tables
from reconfig.files.tables.settings import SNAP_M, Columns, Settings, recorded


def read_grid(
    source: Source,
    *,
    encoding: str | None = None,
    columns: Columns | None = None,
    snap_m: float = SNAP_M,
    crs: Any = None,
) -> pandapowerNet | OpenDssModel:
    """Read a grid without importing or running anything that its file names.

    `source` is the path of a pandapower JSON file, a pandapower Excel workbook, a MATPOWER case, or a CGMES set as a
    zip or a folder; or ``"simbench:CODE"``;
    or ``"pandapower:NAME"`` for a built-in network, where the name alone will do if no such
    file exists. A cell is never bent to fit its column: a blank `closed` or `in_service` is an error, and other
    misfits are kept for validation to report. `encoding` is the code page of a file that is not Unicode, by default
    Windows-1252. Raises `InputError`, naming the source and the remedy.

    Plain tables are a folder of CSV files or GIS layers, a workbook or a GeoPackage, with `lines` and `sources`.
    `columns` gives your own headings and table names, as in ``{"r_ohm": "R1", "lines": "Cables"}``. Ends and points
    within `snap_m` metres meet. `crs` is the coordinate system of layers that name none, and that of the network.

    An OpenDSS master gives no pandapower network, but a model for `reconfigure`, `check` and `contingency`.
    """
    path, settings = as_path(source), Settings(encoding, {} if columns is None else columns, snap_m, crs)
    if isinstance(located := locate(path), Path) and (container := container_of(path, settings)):
        return read_tables(path, container, settings).net
    with blame(source):
        if isinstance(located, Path):
            refuse_a_part(path)
        if settings.columns and (isinstance(located, named.Named) or exists(path)):
            raise InputError(
                "columns applies to plain tables, and this has no file, sheet or layer of lines. Leave it out, or name "
                "that table with lines=NAME."
            )
        match located:
            case named.Named("simbench", code):
                return named.simbench_grid(code)
            case named.Named(_, name):
                return named.built_in(name)
        if not exists(path):
            _suggest_name(path)
        return _read_file(path, encoding)


def locate(source: Source) -> named.Named | Path:
    """What a source of `read_grid` stands for, in a form that means the same in any working folder."""
    path = as_path(source)
    package, colon, name = str(path).partition(":")
    if colon and package.casefold() in ("simbench", "pandapower"):
        return named.Named(package.casefold(), name)
    is_bare_name = str(path).isidentifier() and (not exists(path) or path.is_dir())
    if is_bare_name and str(path).casefold() in map(str.casefold, named.built_in_networks()):
        return named.Named("pandapower", str(path))
    return absolute(path)


def _suggest_name(missing: Path) -> None:
    """Raise an error if the name of a missing file looks like that of a packaged grid."""
    if missing.name.isidentifier() and exists(missing.parent):
        known = [*named.built_in_networks(), *(file.name for file in missing.parent.glob("*.*"))]
        if missing.name not in known and (near := suggestion(missing.name, known)):
            raise InputError(f"there is no such file or built-in network.{near}")
    if re.fullmatch(r"1-\w+-[\w.-]+-(no_)?sw", missing.name):
        raise InputError(f"there is no such file. For the SimBench grid, write simbench:{missing.name}.")


def _read_file(path: Path, encoding: str | None) -> pandapowerNet | OpenDssModel:
    if is_cgmes(path):
        return read_cgmes(path, encoding)
    content = read_bytes(path)
    if content.startswith(ZIP_MARK):
        return read_workbook(content)
    if is_script(path):
        return read_script(absolute(path), encoding)
    text = decode(content, path, encoding)
    if re.match(r'\s*[{\["]', text):
        return Document(text).net()
    if is_script(path, text):
        return read_script(absolute(path), encoding)
    if re.search(r"\.bus\s*=", text) or path.suffix.casefold() == ".m":
        return read_case(text)
    if re.match(r"\s*<", text) and "iec.ch/TC57" in text:
        raise InputError("it is a single CIM file. Give the zip or the folder with all profiles of the CGMES set.")
    raise InputError(
        f"it begins with {text.lstrip()[:30]!r}, and is neither pandapower JSON, an Excel workbook nor a MATPOWER "
        "case or an OpenDSS master. Convert it with pandapower, and save it with pandapower.to_json."
    )


def check_cgmes_target(target: Path, original: Path | None) -> None:
    """Raise `InputError` unless the states of a grid that is read from `original` can go to the zip `target`."""
    if original is None or not is_cgmes(original) or container_of(original, Settings()):
        raise InputError(
            f"Cannot write {target}: a .zip is a CGMES set with new states, so it needs the one set that the grid was "
            "read from (in Python, like=). Save any other grid as .json or .xlsx."
        )
    if joins_set(target, original):
        raise InputError(f"Cannot write {target}: it would become part of the input {original}. Choose another folder.")


def write_grid(net: pandapowerNet, path: Source, *, like: Source | None = None, encoding: str | None = None) -> None:
    """Write `net` to a .json or .xlsx file, whole or not at all, with its custom columns and tables.

    Result tables are written empty, so they cannot contradict the switch states. `like` is the source that `net`
    was read from, and is never overwritten. If both are JSON and only switch states differ, the output is that
    file with the new states, in its own format version. `encoding` is the one that `like` was read with.

    If `like` is plain tables, a `path` of the same kind (a folder, .xlsx or .gpkg) is their copy with the new states.
    A .zip is the CGMES set `like`, with the states of `net` in its SSH profile. For an OpenDSS model, `net` is
    that of a result, and a .dss is its plan: the commands to run after the model.
    """
    target, original = as_path(path), None if like is None else as_path(like)
    if isinstance(net, OpenDssModel):
        raise InputError(f"Cannot write {path}: of an OpenDSS model only a plan is written. Pass the net of a result.")
    if isinstance(net, pandapowerNet) and PLAN_KEY in net:
        return Plan.write(net[PLAN_KEY], target)
    check_plan_target(target, None)
    suffix, settings = target.suffix.casefold(), recorded(net if isinstance(net, pandapowerNet) else {}, encoding)
    tables = copied_container(target, original, settings)
    if suffix not in (".json", ".xlsx", ".zip") and not tables:
        raise InputError(
            f"Cannot write {path}: a grid is saved as .json or .xlsx, and a CGMES set as .zip. End the name with one "
            "of them."
        )
    if suffix == ".zip":
        check_cgmes_target(target, original)
    if original and exists(original) and exists(target) and target.samefile(original):
        raise InputError(f"Cannot write {path}: it is the input file, which is never changed. Choose another name.")
    if not isinstance(net, pandapowerNet):
        raise InputError(f"Cannot write {path}: expected a pandapower network, not a {type(net).__name__}.")
    if tables and original:
        return write_tables(net, target, original, tables, settings)
    with (
        atomic_path(target) as temporary,
        blame(f"Cannot write {path}"),
        malformed("the network holds something that cannot be saved ({}). Remove it from the network."),
    ):
        if suffix == ".zip" and original:
            write_cgmes(net, temporary, original, encoding)
        elif suffix == ".xlsx":
            write_workbook(saved_items(net), temporary)
        else:
            text = (original and patched(net, original, encoding)) or net_text(saved_items(net))
            temporary.write_text(text, encoding="ascii")
