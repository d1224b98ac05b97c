"""The files that a script names, found as Windows would find them, and within a total size."""

import os
import unicodedata
from pathlib import Path, PureWindowsPath

from reconfig.errors import InputError
from reconfig.files.source import suggestion

MOST_BYTES = 2**29
"""Of all the files of a model together, each counted as often as it is named."""
MOST_REREAD_BYTES, MOST_PASSES = 2**21, 10
"""Of the scripts that are followed more than once: the first, and the second times the size of all scripts."""
LEAST_BYTES = 2**10
"""What a file counts as at least, so that small files which name each other many times end too."""


class Folder:
    """The folder that relative paths start from, and the files found so far."""

    def __init__(self, path: Path) -> None:
        self.path, self.files, self._bytes, self._share = path, dict[Path, None](), 0, path.drive.casefold()
        self._followed, self._reread_left = set[Path](), MOST_REREAD_BYTES

    def find(self, written: str, suffix: str = "") -> Path | None:
        """The file or folder, with backslashes and in any letter case. OpenDSS also tries it with `suffix`."""
        text = written.strip().replace("\\", "/")
        if text.startswith("//") and PureWindowsPath(text).drive.casefold() != self._share:
            raise InputError(f"{written} is on another computer, which is never called. Copy it beside the model.")
        found = [_in_any_case(self.path, Path(name)) for name in dict.fromkeys((text, text + suffix))]
        return next((path for path in found if path and os.path.isfile(path)), found[0])  # noqa: PTH113

    def file(self, written: str, suffix: str = "") -> Path:
        """A file that must be there."""
        if (path := self.find(written, suffix)) is None:
            hint = suggestion(PureWindowsPath(written).name, _names_in(self.path)) or " Check the path."
            if PureWindowsPath(written).drive:
                hint = " Give its path from the script's own folder."
            raise InputError(f"there is no file {written[:200]}.{hint}")
        return self.counted(path)

    def counted(self, path: Path) -> Path:
        if not path.is_file():
            raise InputError(f"{path} is a folder, a pipe or a device. Give the path of a file.")
        self.spend(max(path.stat().st_size, LEAST_BYTES))
        self.files[path] = None
        return path

    def follow(self, script: Path) -> None:
        """Count a script that is about to be read, under its real path."""
        size_bytes = script.stat().st_size
        self._reread_left += -max(size_bytes, LEAST_BYTES) if script in self._followed else MOST_PASSES * size_bytes
        self._followed.add(script)
        if self._reread_left < 0:
            raise InputError(
                f"the same files are read again and again, past the limit of {MOST_PASSES} times the model's size and "
                f"{MOST_REREAD_BYTES / 2**20:g} MiB. Redirect to each file once."
            )

    def spend(self, size_bytes: int) -> None:
        self._bytes += size_bytes
        if self._bytes > MOST_BYTES:
            raise InputError(
                f"with all that it redirects to, the model is larger than the limit of {MOST_BYTES / 2**20:g} MiB. "
                "Leave out its load shapes, or split it by substation."
            )


def _in_any_case(start: Path, relative: Path) -> Path | None:
    path = start
    for part in relative.parts:
        if os.path.exists(path / part):  # noqa: PTH110 (Path's raises for a name that is too long)
            path = path / part
            continue
        alike = [name for name in _names_in(path) if _folded(name) == _folded(part)]
        if len(alike) > 1:
            raise InputError(f"{part} could be {' or '.join(sorted(alike))}. Write it in the right letter case.")
        if not alike or not (path / alike[0]).exists():
            return None
        path = path / alike[0]
    return path


def _names_in(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except OSError:
        return []


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()
