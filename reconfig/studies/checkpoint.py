"""A study's finished cases, in JSON lines: a header, then one case a line."""

import json
import os
import shutil
from contextlib import suppress
from itertools import count
from typing import Any, Protocol

from reconfig.errors import InputError
from reconfig.files.atomic import atomic_path, check_writable
from reconfig.files.paths import PathLike, real
from reconfig.files.source import exists, warn

FORMAT, FORMAT_VERSION = "reconfig study", 2
Row = dict[str, Any]


class Version1(Protocol):
    """How format version 1 knew a study."""

    def fingerprint(self) -> str: ...

    def upgraded(self, rows: dict[str, Row]) -> dict[str, Row]: ...


class Reading(Protocol):
    """How an earlier release read the grid of a study."""

    def fingerprint(self) -> str | None: ...

    def is_same_grid(self) -> bool: ...


class Checkpoint:
    def __init__(
        self, path: PathLike, fingerprint: str, version_1: Version1 | None, earlier: Reading | None = None
    ) -> None:
        """Open or start the checkpoint of the study with this fingerprint. No finished case is ever discarded."""
        self._path, self._header = real(path), _header(FORMAT_VERSION, fingerprint)
        first, *lines = self._lines() or [self._header]
        self.rows: dict[str, Row] = {line["case"]: line["row"] for line in lines if line.keys() == {"case", "row"}}
        version = first.get("format_version") if first.get("format") == FORMAT else None
        if version in (1, FORMAT_VERSION) and not lines:
            self._write()
        elif version == 1 and version_1 and first == _header(1, version_1.fingerprint()):
            self.rows = version_1.upgraded(self.rows)
            with suppress(InputError):  # One that is read-only still gives its rows.
                self._write()
        elif isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{path}: a later version of reconfig wrote this checkpoint; update, or name another file."
            )
        elif first != self._header:
            known = earlier.fingerprint() if earlier and version == FORMAT_VERSION else None
            if not (earlier and known and first == _header(FORMAT_VERSION, known)):
                raise InputError(f"{path}: this is no checkpoint of this grid with these options; name another file.")
            if earlier.is_same_grid():
                with suppress(InputError):
                    self._write()
            else:
                self._start_again()

    def add(self, case: str, row: Row) -> None:
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"case": case, "row": row}))
        except OSError as error:
            raise InputError(f"Cannot add to the checkpoint {self._path}: {error.strerror}.") from error

    def _start_again(self) -> None:
        check_writable(self._path)
        names = (self._path.with_stem(f"{self._path.stem}-earlier-{number}") for number in count(1))
        with atomic_path(kept := next(name for name in names if not os.path.lexists(name))) as draft:
            shutil.copy(self._path, draft)
        self.rows = {}
        self._write()
        warn(
            f"An earlier version of reconfig wrote the checkpoint {self._path}, and read this CGMES set as another "
            f"grid. Its rows do not hold, so all cases run again. The old file is kept as {kept}."
        )

    def _lines(self) -> list[Row]:
        if not (exists(self._path) and self._path.is_file()):
            return []
        try:
            return [_parse(line) for line in self._path.read_bytes().splitlines()]
        except OSError as error:
            raise InputError(f"Cannot read the checkpoint {self._path}: {error.strerror}.") from error

    def _write(self) -> None:
        lines = [self._header, *({"case": case, "row": row} for case, row in self.rows.items())]
        with atomic_path(self._path) as draft:
            draft.write_text("\n".join(map(json.dumps, lines)), encoding="utf-8")


def _header(version: int, fingerprint: str) -> Row:
    return {"format": FORMAT, "format_version": version, "fingerprint": fingerprint}


def _parse(line: bytes) -> Row:
    """A line that an interruption cut short is empty, so its case runs again."""
    try:
        value = json.loads(line)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
