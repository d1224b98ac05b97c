"""Output that appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reconfig.errors import InputError
from reconfig.files.paths import real


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `path` could not be written later. Leaves nothing behind."""
    with explained(path):
        _reserve(_target(path), Path(path).suffix).unlink()


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds.

    No file exists there yet. A replaced file keeps its permissions, and a symbolic link is written through.
    """
    with explained(path):
        target = _target(path)
        temporary = _reserve(target, Path(path).suffix)
        temporary.unlink()  # Some writers, such as GeoPackage's, take an existing file for one to add to.
        try:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _target(path: str | os.PathLike[str]) -> Path:
    if "\0" in os.fspath(path):
        raise InputError(f"Cannot write {os.fspath(path)!r}: that is no file name.")
    target = real(path)
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
    return target


def _reserve(target: Path, suffix: str) -> Path:
    temporary = target.with_name(f".{target.stem[:40]}-{secrets.token_hex(8)}{suffix}")
    temporary.touch(exist_ok=False)
    return temporary


@contextmanager
def explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Close it in other programs, or choose another place."
        ) from error
