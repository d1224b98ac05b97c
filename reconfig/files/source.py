"""The bytes and the text of an input file, and errors that name it."""

import codecs
import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path

from reconfig.errors import InputError, ReconfigWarning

Source = str | os.PathLike[str]

MAX_BYTES = 4 * 2**30
MAX_DEPTH = 100
ZIP_MARK = b"PK\x03\x04"

MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError, NotImplementedError)
"""What libraries raise when data does not have the shape they expect."""

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)

_STRAY_NULS = re.compile(r"(?<!\0)\0{1,2}(?=\s)|(?<=\s)\0{1,2}(?!\0)")
"""Some exporters leave the end of a C string beside a space or a line's end. A longer run is lost data."""

_PICKLE = (
    "it is a Python pickle, and opening one can run any code. If you trust it, convert it once with "
    "pandapower.to_json(pandapower.from_pickle('grid.p'), 'grid.json')."
)
_REFUSED: dict[tuple[bytes, ...], str] = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"(dp0\n", b"(dp1\n", b"}q\x00", b"ccopy_reg\n"): _PICKLE,
    (b"\xd0\xcf\x11\xe0",): "it is an .xls or password-protected workbook. Save it as .xlsx, without a password.",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf"): "it is compressed. Unpack it first.",
    (b"MATLAB 5", b"MATLAB 7"): "it is a binary .mat file. Save the case as text with savecase('case.m', mpc).",
    (b"SQLite format",): "it is a database. Convert it with pandapower.from_sqlite and pandapower.to_json.",
    (b"version https://git-lfs",): "it is only a Git LFS pointer. Fetch the file with: git lfs pull",
    (b"gAAAAA",): "it is encrypted. Open it with pandapower and its key, and save it without one.",
}


@contextmanager
def blame(what: object) -> Iterator[None]:
    """Start the message of any input error with `what`, the file or the part of it being read."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from error.__cause__


@contextmanager
def malformed(message: str) -> Iterator[None]:
    """Turn a library's complaint about the data into an input error. `message` has a {} for that complaint."""
    try:
        yield
    except InputError:
        raise
    except MALFORMED as error:
        raise InputError(message.format(f"{type(error).__name__}: {str(error)[:200]}")) from error


def warn(message: str) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(message, ReconfigWarning, stacklevel=2)
    else:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """List this thread's warnings about files in place of raising them. `warnings.catch_warnings` mixes threads up."""
    token = _collected.set(collected := list[str]())
    try:
        yield collected
    finally:
        _collected.reset(token)


def suggestion(wanted: str, known: list[str]) -> str:
    """A sentence that offers the nearest of `known`, with a space before it; empty if none is near."""
    spelled = {name.casefold(): name for name in known}
    near = get_close_matches(wanted.casefold()[:200], spelled, n=3, cutoff=0.7)
    return f" Did you mean {' or '.join(repr(spelled[name]) for name in near)}?" if near else ""


def exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path's raises for a name that is too long)


def read_bytes(path: Path) -> bytes:
    """The content of a file that is neither empty, too large, nor of a kind that is never read."""
    try:
        if path.is_dir() or path.is_char_device() or path.is_block_device():
            raise InputError("it is a folder or a device. Give the path of a file.")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"it is larger than the limit of {MAX_BYTES / 2**30:g} GiB. Split it, or drop its results."
            )
        content = path.read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        beside = [file.name for file in path.parent.glob("*")]
        raise InputError("there is no such file." + (suggestion(path.name, beside) or " Check the path.")) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"it cannot be read ({reason}). Check its path and permissions.") from error
    if not content or content.isspace():
        raise InputError("it is empty. Save or copy it again.")
    if path.suffix.casefold() in (".p", ".pkl", ".pickle") and content.endswith(b"."):  # The oldest have no mark.
        raise InputError(_PICKLE)
    for marks, reason in _REFUSED.items():
        if content.startswith(marks):
            raise InputError(reason)
    return content


def decode(content: bytes, path: Path, code_page: str | None) -> str:
    """Text in any Unicode encoding, with or without a byte-order mark, or else in `code_page` or the Western one."""
    check_encoding(code_page)
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            raise InputError(f"it is binary, or damaged {encoding.upper()} text. Save it again as UTF-8.") from error
        content = content.removeprefix(codecs.BOM_UTF8)
        text = _in_code_page(content, code_page) if code_page else _western(content)
        if "\0" not in _STRAY_NULS.sub("", text) and not code_page:
            warn(
                f"{path} is not UTF-8, so it is read as Windows-1252. If names look wrong, give its code page, "
                "such as --encoding cp1250."
            )
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text and "\0" in (text := _STRAY_NULS.sub("", text)):
        raise InputError("it is a binary file of an unknown kind. Save it as UTF-8 text or as .xlsx.")
    return text


def check_encoding(code_page: str | None) -> None:
    try:
        "a".encode("utf-8" if code_page is None else code_page)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding is {code_page!r}; give a code page such as cp1250, cp1251 or cp932.") from None


def _in_code_page(content: bytes, code_page: str) -> str:
    try:
        return content.decode(code_page)
    except UnicodeError as error:
        raise InputError(f"it is neither UTF-8 nor {code_page} ({error}). Give its real encoding.") from error


def _western(content: bytes) -> str:
    """Windows-1252, for the stray bytes alone if most letters are UTF-8. Bytes it leaves undefined keep their code."""
    letters = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
    valid = content.decode("utf-8", "ignore")
    if len(valid) - len(valid.encode("ascii", "ignore")) > len(content) - len(valid.encode()):
        return content.decode("utf-8", "surrogateescape").translate({0xDC00 + b: c for b, c in letters.items()})
    return content.decode("latin-1").translate(letters)
