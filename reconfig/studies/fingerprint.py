"""The digest of a study's inputs, by which a checkpoint is known to belong to it."""

import hashlib
import secrets
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from datetime import date, time, timedelta
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.io_utils import JSONSerializableClass

from reconfig.errors import InputError, ReconfigError
from reconfig.files.assemble import is_result
from reconfig.files.cgmes.archive import folder_files
from reconfig.files.opendss.model import OpenDssModel
from reconfig.files.opendss.script import read_script
from reconfig.files.source import collected_warnings, exists
from reconfig.files.spreadsheets.profiles import profile_files
from reconfig.files.tables.discovery import table_files
from reconfig.files.tables.settings import Settings
from reconfig.options import Options
from reconfig.support.arrays import EXACT_IN_A_FLOAT

_VERSION_1_OPTIONS = frozenset(
    {
        *("method", "effort", "seed", "switchable", "lock", "outage", "vmin", "vmax", "max_loading", "ignore_limits"),
        *("max_operations", "operation_cost_kw", "profiles", "hours", "price_per_mwh", "transmission_kv", "threads"),
    }
)
"""The options that every checkpoint covers. Never add to these."""
_NOT_INPUTS = ("version", "format_version", "converged", "OPF_converged")
_NOT_STATE = ("net", "_interpolator")
"""A controller's link back to its network, and what a characteristic builds when it is first called."""
_PICKLE_PROTOCOL = 4


def stored_options(options: Options) -> dict[str, Any]:
    """The options that a fingerprint covers.

    A later option counts only where it differs from its default, so that adding one locks nobody out of a checkpoint.
    The number of threads never changes an answer.
    """
    given, defaults = vars(options) | {"threads": 0}, vars(Options())
    return {
        name: value
        for name, value in given.items()
        if name in _VERSION_1_OPTIONS or fingerprint(value) != fingerprint(defaults[name])
    }


def grid_data(net: pandapowerNet | OpenDssModel) -> list[Any]:
    """All that a grid holds, but for results, empty tables and the version of pandapower."""
    if isinstance(net, OpenDssModel):
        return [[command.text for command in net.commands], list(map(file_digest, net.data_files))]
    kept = {
        key: value
        for key, value in net.items()
        if not (key.startswith("_") or key in _NOT_INPUTS or is_result(key))
        and not (isinstance(value, pd.DataFrame) and value.empty)
    }
    return [kept]


def profile_data(profiles: Any) -> Any:
    """For a path, the content of each file with its name, which may say what the file is a profile of."""
    if not isinstance(profiles, Path):
        return profiles
    files = profile_files(profiles) if exists(profiles) and profiles.is_dir() else [profiles]
    return {file.name: file_digest(file) for file in files}


def file_digest(path: Path) -> str:
    """What cannot be read now, or only once like a pipe, gets a digest that equals no other."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return secrets.token_hex()


def folder_digest(folder: Path) -> str:
    """Of the files that make up a CGMES set."""
    with suppress(InputError):
        return fingerprint({file.relative_to(folder).as_posix(): file_digest(file) for file in folder_files(folder)})
    return secrets.token_hex()


def tables_digest(path: Path, settings: Settings) -> str:
    """Of a workbook, a GeoPackage, or the tables in a folder."""
    with suppress(OSError):
        return fingerprint({file.name: file_digest(file) for file in table_files(path, settings)})
    return file_digest(path)


def script_digest(master: Path, encoding: str | None) -> str:
    """Of an OpenDSS master and all the files that it names."""
    with suppress(ReconfigError), collected_warnings():
        return fingerprint([file_digest(file) for file in read_script(master, encoding).files])
    return secrets.token_hex()


def fingerprint(*parts: Any) -> str:
    """Covers every value in full. The type that holds a number or a sequence does not count."""
    digest = hashlib.sha256()
    for token in _tokens(parts, ()):
        digest.update(b"%d:%b" % (len(token), token))
    return digest.hexdigest()


def _tokens(value: Any, within: tuple[int, ...]) -> Iterator[bytes]:
    """`within` holds the ids of the objects that contain `value`, so that a circle ends."""
    if (text := _scalar_text(value)) is not None:
        yield text.encode("utf-8", "surrogatepass")
    elif id(value) in within:
        yield b"again %d" % within.index(id(value))
    elif (numbers := _as_floats(value)) is not None:
        yield b"numbers"
        yield np.where(np.isnan(numbers), np.nan, numbers + 0.0).astype("<f8").tobytes()
    else:
        yield b"("
        for part in _parts(value):
            yield from _tokens(part, (*within, id(value)))
        yield b")"


def _scalar_text(value: Any) -> str | None:
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and np.isnan(value)):
        return "blank"
    if isinstance(value, str):
        return f"text {value}"
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        return hex(int(value))
    if isinstance(value, float | complex | bytes | date | time | timedelta | np.generic | Path | Enum):
        return f"{type(value).__name__} {value!s}"
    return f"class {value.__module__}.{value.__qualname__}" if isinstance(value, type) else None


def _as_floats(value: Any) -> Any:
    """A sequence of numbers as an array, which is quick to digest; None for anything else."""
    if isinstance(value, list | tuple | range) and all(isinstance(item, int | float | np.number) for item in value):
        value = np.array(value)
    if not isinstance(value, np.ndarray) or value.ndim != 1 or value.dtype.kind not in "biuf":
        return None
    numbers = value.astype(np.float64)
    return None if (np.isfinite(numbers) & (np.abs(numbers) >= EXACT_IN_A_FLOAT)).any() else numbers


def _parts(value: Any) -> list[Any]:
    if isinstance(value, pd.DataFrame):
        return [value.index.tolist(), value.columns.tolist(), *(column.to_numpy() for _, column in value.items())]
    if isinstance(value, pd.Series):
        return [value.index.tolist(), value.to_numpy()]
    if isinstance(value, Mapping):
        return ["mapping", *sorted(value.items(), key=lambda pair: fingerprint(pair[0]))]
    if isinstance(value, Set):
        return sorted(map(fingerprint, value))
    if isinstance(value, np.ndarray):
        return list(np.atleast_1d(value))
    if isinstance(value, list | tuple | range | pd.Index):
        return list(value)
    return _state(value)


def _state(value: Any) -> list[Any]:
    """What tells one object from another of its class, such as the points of a characteristic."""
    if isinstance(value, FunctionType):
        return [value.__code__, value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, JSONSerializableClass):
        return [type(value), {name: item for name, item in vars(value).items() if name not in _NOT_STATE}]
    try:
        recipe = value.__reduce_ex__(_PICKLE_PROTOCOL)  # What a copy is made from. Nothing is pickled.
    except TypeError:
        return [type(value)]
    parts = [recipe] if isinstance(recipe, str) else recipe[1:]
    return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in parts)]
