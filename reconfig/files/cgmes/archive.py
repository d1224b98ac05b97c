"""The files of a CGMES set, from a folder or from zips within zips. Nothing is unpacked to disk."""

import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from reconfig.errors import InputError
from reconfig.files.paths import real
from reconfig.files.source import MAX_BYTES, ZIP_MARK, blame, read_bytes

XML_SUFFIXES = (".xml", ".rdf")
MOST_FILES = 10_000
MOST_ZIP_LEVELS = 4
MOST_PACKING_RATIO = 200
"""Of all that is unpacked to the size on disk. CIM XML packs to about a tenth or a twentieth."""
FREE_BYTES = 16 * 2**20
"""So much may be unpacked whatever the ratio."""

_WORKBOOK_PARTS = ("[Content_Types].xml", "xl/", "mimetype")
_HEADER_BYTES = 2**14
_WHOLE_SET = (rb"/(EquipmentCore|CoreEquipment)", rb"/SteadyStateHypothesis")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)


@dataclass(frozen=True)
class Member:
    place: tuple[str, ...]
    """The names of the inner zips that hold the file, then its own."""
    content: bytes

    def __str__(self) -> str:
        return "/".join(self.place)


def is_cgmes(path: Path) -> bool:
    """Whether the path is to be read as a set: a folder, a zip that is no workbook, or all profiles in one file."""
    try:
        if not path.is_file():
            return path.is_dir()
        with path.open("rb") as file:
            if (head := file.read(_HEADER_BYTES)).startswith(ZIP_MARK):
                with zipfile.ZipFile(file) as archive:
                    return not any(name.startswith(_WORKBOOK_PARTS) for name in archive.namelist())
            letters = head.replace(b"\0", b"")  # It may be UTF-16.
            return path.suffix.casefold() in XML_SUFFIXES and all(re.search(uri, letters) for uri in _WHOLE_SET)
    except zipfile.BadZipFile:
        return path.suffix.casefold() == ".zip"
    except _DAMAGED:
        pass  # Whoever reads the file will say what is wrong with it.
    return False


def joins_set(output: Path, source: Path) -> bool:
    """Whether a file written there would be read as part of the folder `source` next time."""
    return output.suffix.casefold() == ".zip" and real(source) in real(output).parents


def folder_files(folder: Path) -> list[Path]:
    """The XML and zip files in a folder and below it, but for hidden ones."""

    def refuse(error: OSError) -> None:
        raise InputError(f"the folder {error.filename} cannot be read ({error.strerror}). Check its permissions.")

    found, seen = list[Path](), 0
    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        if (seen := seen + len(folders) + len(files)) > MOST_FILES:
            raise InputError(f"the folder holds more than {MOST_FILES:,} files. Give that of one CGMES set.")
        wanted = [name for name in files if name.casefold().endswith((*XML_SUFFIXES, ".zip")) and not _is_hidden(name)]
        found += [Path(parent, name) for name in wanted]
    return sorted(found)


def members_of(path: Path) -> list[Member]:
    if not path.is_dir():
        content = read_bytes(path)
        if path.suffix.casefold() in XML_SUFFIXES and not content.startswith(ZIP_MARK):
            return [Member((path.name,), content)]
        return list(_Unpacker(len(content)).unzip((), content))
    files = [file for file in folder_files(path) if file.is_file()]
    if (stored_bytes := sum(file.stat().st_size for file in files)) > MAX_BYTES:
        raise InputError(f"the folder holds more than {MAX_BYTES / 2**30:g} GiB. Give that of one CGMES set.")
    unpacker, members = _Unpacker(stored_bytes), list[Member]()
    for file in files:
        with blame(name := file.relative_to(path).as_posix()):
            content = read_bytes(file)
        members += unpacker.opened((name,), content)
    return members


def write_zip(members: list[Member], target: Path | IO[bytes]) -> None:
    """Each member goes back into the inner zip that it came from."""
    inner: dict[str, list[Member]] = {}
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            if len(member.place) == 1:
                archive.writestr(member.place[0], member.content)
            else:
                inner.setdefault(member.place[0], []).append(Member(member.place[1:], member.content))
        for name, held in inner.items():
            write_zip(held, packed := io.BytesIO())
            archive.writestr(name, packed.getvalue())


def _is_hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


class _Unpacker:
    """All zips of a set share one allowance, and a zip's sizes are charged before any of it is unpacked."""

    def __init__(self, stored_bytes: int) -> None:
        self._most_bytes = min(MAX_BYTES, FREE_BYTES + MOST_PACKING_RATIO * stored_bytes)
        self._bytes = self._files = 0

    def opened(self, place: tuple[str, ...], content: bytes) -> Iterator[Member]:
        if not place[-1].casefold().endswith(".zip"):
            yield Member(place, content)
            return
        with blame(place[-1]):
            yield from self.unzip(place, content)

    def unzip(self, place: tuple[str, ...], content: bytes) -> Iterator[Member]:
        if len(place) >= MOST_ZIP_LEVELS:
            raise InputError(f"zips are nested more than {MOST_ZIP_LEVELS} deep. Unpack the set into a folder.")
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                self._charge(archive.infolist())
                files = [(entry.filename, _unpacked(archive, entry)) for entry in archive.infolist() if _counts(entry)]
        except InputError:
            raise
        except _DAMAGED as error:
            raise InputError(f"it is a damaged zip ({error}). Export or copy it again.") from error
        for name, unpacked in files:
            yield from self.opened((*place, name), unpacked)

    def _charge(self, entries: list[zipfile.ZipInfo]) -> None:
        self._files += len(entries)
        self._bytes += sum(entry.file_size for entry in entries)
        if self._files > MOST_FILES or self._bytes > self._most_bytes:
            raise InputError(
                f"it would unpack to {self._bytes / 2**20:,.0f} MiB in {self._files:,} file(s), as a zip bomb does; "
                f"the limit for its size is {self._most_bytes / 2**20:,.0f} MiB in {MOST_FILES:,} files. If you trust "
                "it, unpack it and give the folder."
            )


def _counts(entry: zipfile.ZipInfo) -> bool:
    parts = entry.filename.replace("\\", "/").split("/")
    if ".." in parts or (len(parts) > 1 and not parts[0]):
        raise InputError(f"the name {entry.filename!r} leads out of the zip. Pack the set again.")
    return bool(parts[-1]) and not any(map(_is_hidden, parts))


def _unpacked(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.flag_bits & 1:
        raise InputError(f"{entry.filename} is protected by a password. Unpack the set, and give the folder.")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # Others unpack without a bound.
        raise InputError(f"{entry.filename} is not packed with Deflate. Unpack the set, and give the folder.")
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)  # Without a size, an entry that understates its own would fill memory.
