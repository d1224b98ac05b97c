"""Where tables may be written. Nothing heavy is imported, as the command asks before it starts to work."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reconfig.errors import InputError
from reconfig.files.atomic import check_writable, explained
from reconfig.files.paths import place_of, real
from reconfig.files.tables.discovery import SUFFIXES, Container, container_of, table_files
from reconfig.files.tables.settings import Settings

_OTHER_FILES = (".json", ".zip", ".dss")
_FILE_TYPE = re.compile(r"\.[a-z][a-z0-9]{0,6}")
"""Unlike the end of a folder's name, such as 12.66kV."""
_OWN_FORM = {"folder": "a folder of tables or layers", "geopackage": "a GeoPackage"}


def container_for(target: Path) -> Container | None:
    """What a path to write to would be, if it held tables."""
    suffix = target.suffix.casefold()
    if suffix in (*SUFFIXES.values(), *_OTHER_FILES):
        return next((container for container, own in SUFFIXES.items() if own == suffix), None)
    is_folder = os.path.isdir(target)  # noqa: PTH112 (Path's raises for a name that is too long)
    return "folder" if is_folder or not _FILE_TYPE.fullmatch(suffix) else None


def copied_container(target: Path, original: Path | None, settings: Settings) -> Container | None:
    """None unless `target` is to be the tables `original` with new states. Raises `InputError` if it cannot be."""
    wanted, held = container_for(target), original and container_of(original, settings)
    if wanted != held and wanted in _OWN_FORM:
        raise InputError(
            f"Cannot write {target}: {_OWN_FORM[wanted]} is written as a copy with new states, so it needs a grid that "
            "was read from one (in Python, like=). Save any other grid as .json or .xlsx, and a CGMES set as .zip."
        )
    if original and wanted == held == "folder":
        if place_of(target) == place_of(original):
            raise InputError(f"Cannot write {target}: it is the input, which is never changed. Choose another name.")
        check_folder(target, [file.name for file in table_files(original, settings)], settings)
    return wanted if wanted == held else None


def check_folder(target: Path, names: list[str], settings: Settings) -> None:
    """Raise `InputError` unless these files can be written there, and would then be all its tables."""
    if not os.path.lexists(target):
        return check_writable(target)
    if not target.is_dir():
        raise InputError(f"Cannot write {target}: it is a file. Give the name of a folder.")
    with explained(target):
        for other in (file for file in table_files(target, settings) if file.name not in names):
            raise InputError(
                f"Cannot write {target}: its {other.name} would become part of the grid. "
                "Remove it, or choose another folder."
            )
    for name in names:
        check_writable(target / name)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files go to `path` if the block succeeds. Other files there stay."""
    target = real(path)
    temporary = (target if target.is_dir() else target.parent) / f".{target.name[:40]}-{secrets.token_hex(8)}"
    with explained(path):
        temporary.mkdir()
        try:
            yield temporary
            if not target.is_dir():
                temporary.rename(target)
            else:
                for file in list(temporary.iterdir()):
                    file.replace(target / file.name)
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
