"""A grid from any source, told apart by content and not by file name."""

import re
from pathlib import Path

from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files import named
from reconfig.files.excel_read import read_workbook
from reconfig.files.json_grid import Document
from reconfig.files.matpower import read_case
from reconfig.files.source import ZIP_MARK, Source, as_path, blame, decode, exists, read_bytes, suggestion


def read_grid(source: Source) -> pandapowerNet:
    """Read a grid without importing or running anything that its file names.

    `source` is the path of a pandapower JSON file, a pandapower Excel workbook or a MATPOWER case; or
    ``"simbench:CODE"``; or ``"pandapower:NAME"`` for a built-in network, where the name alone will do if no such
    file exists. Cells that do not fit their column, such as a blank `closed`, are kept as they are for validation.
    Raises `InputError`, naming the source and the remedy.
    """
    path = as_path(source)
    with blame(source):
        package, colon, name = str(path).partition(":")
        if colon and package.casefold() == "simbench":
            return named.simbench_grid(name)
        if colon and package.casefold() == "pandapower":
            return named.built_in(name)
        if str(path).isidentifier() and (not exists(path) or path.is_dir()):
            networks = list(named.built_in_networks())
            if str(path).casefold() in map(str.casefold, networks):
                return named.built_in(str(path))
            if not exists(path) and (near := suggestion(str(path), networks + [p.name for p in Path().glob("*.*")])):
                raise InputError(f"there is no such file or built-in network.{near}")
        if re.fullmatch(r"1-\w+-[\w.-]+-(no_)?sw", str(path)) and not exists(path):
            raise InputError(f"there is no such file. For the SimBench grid, write simbench:{path}.")
        return _read_file(path)


def _read_file(path: Path) -> pandapowerNet:
    content = read_bytes(path)
    if content.startswith(ZIP_MARK):
        return read_workbook(content)
    text = decode(content, path)
    if re.match(r'\s*[{\["]', text):
        return Document(text).net()
    if re.search(r"\.bus\s*=", text) or path.suffix.casefold() == ".m":
        return read_case(text)
    raise InputError(
        f"it begins with {text.lstrip()[:30]!r}, and is neither pandapower JSON, an Excel workbook nor a MATPOWER "
        "case. Convert it with pandapower, and save it with pandapower.to_json."
    )
