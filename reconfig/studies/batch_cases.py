"""The grids of a batch: where each is read, and where its result goes."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from reconfig.errors import InputError
from reconfig.files.cgmes.archive import is_cgmes, joins_set
from reconfig.files.grids import locate
from reconfig.files.named import Named
from reconfig.files.opendss.script import is_script
from reconfig.files.paths import PathLike, place_of, real
from reconfig.files.tables.discovery import SUFFIXES, container_of
from reconfig.files.tables.settings import Settings
from reconfig.studies.checkpoint import Row
from reconfig.studies.fingerprint import file_digest, fingerprint, folder_digest, script_digest, tables_digest

OUTPUT_DIGEST = "output_sha256"
"""The key under which a checkpoint's row knows the file that was written with it."""
READ_DIRECTLY = "cgmes_read_directly"
"""The key that the row of a CGMES set has, unless pandapower's converter read the set."""


@dataclass(frozen=True)
class BatchCase:
    given: str
    """The source as the user wrote it."""
    source: Named | Path
    target: Path | None
    key: str
    """Changes with the content of the source."""
    tables: Settings | None = None
    """How the source is read, if it is plain tables."""

    @property
    def is_set(self) -> bool:
        return not self.tables and isinstance(self.source, Path) and is_cgmes(self.source)

    def output_digest(self) -> str:
        assert self.target is not None
        return tables_digest(self.target, self.tables) if self.tables else file_digest(self.target)

    def has_written(self, row: Row) -> bool:
        """Whether the output that belongs to a finished row is still there, unchanged."""
        return self.target is None or row.get(OUTPUT_DIGEST) == self.output_digest()


def case_of(given: PathLike, folder: Path | None, reading: Settings | None = None) -> BatchCase:
    source, reading = locate(given), reading or Settings()
    if isinstance(source, Named):
        name, content = source.name.strip(), fingerprint(str(source), _version(source.package))
    elif container := container_of(source, reading):
        name = real(source).name if container == "folder" else source.stem + SUFFIXES[container]
        key = f"{os.fspath(given)}:{tables_digest(source, reading)}"
        return BatchCase(os.fspath(given), source, folder and folder / name, key, reading)
    elif os.path.isdir(source):  # noqa: PTH112 (Path's raises for a name that is too long)
        name, content = real(source).name, folder_digest(source)
    elif is_script(source):  # Most masters have the same name, so the folder tells them apart.
        target = folder and folder / f"{real(source).parent.name}-{source.stem}-plan.dss"
        digest = script_digest(source, reading.encoding)
        return BatchCase(os.fspath(given), source, target, f"{os.fspath(given)}:{digest}")
    else:
        name, content = re.sub(r"(?<=.)\.\w+$", "", source.name), file_digest(source)
    suffix = ".zip" if isinstance(source, Path) and is_cgmes(source) else ".json"
    return BatchCase(os.fspath(given), source, folder and folder / f"{name}{suffix}", f"{os.fspath(given)}:{content}")


def _version(package: str) -> str | None:
    """A later version of a package may give another grid under the same name."""
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def check_targets(listed: Sequence[BatchCase], folder: Path, other_files: Sequence[Path]) -> None:
    """Refuse a batch in which, on any kind of disk, a result would replace another file of the study."""
    if not folder.is_dir():
        raise InputError(f"{folder}: this is no folder; create it first.")
    inputs = [case.source for case in listed if isinstance(case.source, Path)]
    sets = [path for path in inputs if joins_set(folder / "result.zip", path) and not container_of(path, Settings())]
    if sets:
        raise InputError(f"{folder}: the results would become part of the input {sets[0]}; choose another folder.")
    taken = {place_of(path): f"the input {path}" for path in (*inputs, *other_files)}
    for case in listed:
        if case.target is None:
            continue
        if (place := place_of(case.target)) in taken:
            raise InputError(
                f"{case.target}: the result of {case.given} would replace {taken[place]}; rename one, or choose "
                "another folder. Names that differ only in letter case count as one."
            )
        taken[place] = f"the result of {case.given}"
