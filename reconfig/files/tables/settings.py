"""How the user wants tables read, and what a network remembers of that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from reconfig.errors import InputError
from reconfig.files.source import suggestion
from reconfig.files.spreadsheets.sheets import heading_key
from reconfig.files.tables.layout import SINGULARS, TABLES

SNAP_M = 1.0
RECORD_KEY = "plain_tables"
"""The item of a network that holds its settings and its coordinate system."""
_FORMAT_VERSION = 1

Columns = Mapping[str, str | None]


@dataclass(frozen=True)
class Choice:
    """One entry of `columns`, as it applies to one table."""

    key: str
    column: str
    factor: float
    heading: str
    """Empty where the user says that the table has no such column."""


@dataclass(frozen=True)
class Settings:
    encoding: str | None = None
    columns: Columns = field(default_factory=dict)
    snap_m: float = SNAP_M
    crs: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.snap_m, bool) or not isinstance(self.snap_m, Real) or not 0 <= self.snap_m < math.inf:
            raise InputError(f"snap_m is {self.snap_m!r}; give a distance in metres that is not negative.")
        if not isinstance(self.columns, Mapping) or not all(
            isinstance(key, str) and isinstance(heading, str | None) for key, heading in self.columns.items()
        ):
            raise InputError(f"columns is {self.columns!r}; give a mapping like {{'r_ohm': 'R1'}}.")
        known = {choice.key for table in TABLES for choice in self.choices(table)}
        for key, heading in self.columns.items():
            if key not in known and heading_key(key) not in TABLES:
                raise InputError(
                    f"columns names {key!r}, which is no table or column of the layout.{_hint(key, heading)}"
                )

    def choices(self, table: str) -> list[Choice]:
        """One that names the table follows one that does not, and so overrules it."""
        found = []
        for key in sorted(self.columns, key=lambda key: "." in key):
            prefix, _, spelling = map(heading_key, key.rpartition("."))
            for column in TABLES[table].values() if SINGULARS.get(prefix, prefix) in ("", table) else ():
                if spelling in column.spellings:
                    found.append(Choice(key, column.name, column.spellings[spelling], self.columns[key] or ""))
        return found

    def table_called(self, title: str) -> str | None:
        """The table that a file, sheet or layer of this name holds."""
        key = heading_key(title)
        own = {heading_key(name): heading_key(value) for name, value in self.columns.items()}
        own = {name: value for name, value in own.items() if name in TABLES}
        table = SINGULARS.get(key, key)
        by_default = table if table in TABLES and table not in own else None
        return next((name for name, value in own.items() if value and value == key), by_default)

    def keywords(self) -> dict[str, Any]:
        """For `read_grid`: those that concern tables and differ from their defaults."""
        plain = vars(Settings(self.encoding))
        return {name: value for name, value in vars(self).items() if value != plain[name]}

    def record(self, system: str | None) -> dict[str, Any]:
        """`system` is the one that the network's coordinates are in."""
        crs = self.crs if self.crs is None or isinstance(self.crs, str) else system
        given = {"columns": dict(self.columns), "snap_m": float(self.snap_m), "crs": crs}
        return {"format_version": _FORMAT_VERSION, "system": system, **given}


def recorded(net: Mapping[str, Any], encoding: str | None) -> Settings:
    """The settings that a network was read with."""
    record = net.get(RECORD_KEY)
    if not isinstance(record, Mapping):
        return Settings(encoding)
    return Settings(encoding, record.get("columns", {}), record.get("snap_m", SNAP_M), record.get("crs"))


def recorded_system(net: Mapping[str, Any]) -> str | None:
    """The coordinate system of a network that is from tables, if that is known."""
    record = net.get(RECORD_KEY)
    return record.get("system") if isinstance(record, Mapping) else None


def _hint(key: str, heading: str | None) -> str:
    known = [spelling for table in TABLES.values() for column in table.values() for spelling in column.spellings]
    if heading in known:
        return f" The layout's name comes first: {heading}={key}."
    return suggestion(key, [*TABLES, *known]) or " A measured column ends in its unit, such as p_kw."
