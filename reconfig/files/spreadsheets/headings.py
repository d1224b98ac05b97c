"""What the headings of a profile sheet stand for."""

import re
from collections.abc import Sequence
from typing import Any

from pandapower import pandapowerNet

from reconfig.adapter.columns import names
from reconfig.errors import InputError
from reconfig.files.source import suggestion
from reconfig.files.spreadsheets.sheets import folded, text_of

TABLES = ("load", "sgen", "storage", "gen")
BY_PHASE_TABLES = ("asymmetric_load", "asymmetric_sgen")
_OPENDSS_TABLES = ("generator", "pvsystem")
UNITS = {"p_mw": ("p_mw", 1.0), "q_mvar": ("q_mvar", 1.0), "p_kw": ("p_mw", 1e-3), "q_kvar": ("q_mvar", 1e-3)}
"""For each quantity that a heading may name, its column in the network and the factor that leads there."""
BY_PHASE_UNITS = {
    unit.replace("_", f"_{phase}_"): (column.replace("_", f"_{phase}_"), factor)
    for unit, (column, factor) in UNITS.items()
    for phase in "abc"
}
INDEX = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)

_TABLE = f"(?P<table>{'|'.join((*TABLES, *BY_PHASE_TABLES, *_OPENDSS_TABLES)).replace('_', '[_ ]')})"
_UNIT = f"(?P<unit>{'|'.join(UNITS | BY_PHASE_UNITS).replace('_', '[_ ]')})"
_GROUP = re.compile(rf"{_TABLE}[.:/_ ]{_UNIT}", re.IGNORECASE | re.ASCII)
_QUALIFIED = [
    re.compile(pattern, re.IGNORECASE | re.ASCII | re.DOTALL)
    for pattern in (rf"{_GROUP.pattern}[.:/_ ](?P<element>.+)", rf"{_TABLE}[.:/_ ](?P<element>.+)[.:/_ ]{_UNIT}")
]


def group_of(title: Any) -> tuple[str, str] | None:
    """The table and quantity of a sheet called load.p_mw."""
    match = _GROUP.fullmatch(text_of(title))
    return _group(match) if match else None


def qualified(heading: Any) -> tuple[tuple[str, str], str] | None:
    """The table, quantity and element of a heading like load.p_mw.7 or load.7.p_mw."""
    match = _QUALIFIED[0].fullmatch(text_of(heading)) or _QUALIFIED[1].fullmatch(text_of(heading))
    return (_group(match), match["element"].strip()) if match else None


def _group(match: re.Match[str]) -> tuple[str, str]:
    return match["table"].lower().replace(" ", "_"), match["unit"].lower().replace(" ", "_")


def split_prefix(text: str) -> tuple[str | None, str]:
    """("name", "7") for name:7, ("index", "7") for index:7, and (None, text) otherwise."""
    prefix, colon, rest = text.partition(":")
    return (folded(prefix), rest.strip()) if colon and folded(prefix) in ("name", "index") else (None, text)


def column_of(table: str, unit: str) -> tuple[str, float]:
    """The column that a quantity of a table fills, and the factor that leads there."""
    units = BY_PHASE_UNITS if table in BY_PHASE_TABLES else UNITS
    if unit not in units:
        raise InputError(f"a {table} has no {unit}. Give one of {', '.join(list(units)[:6])}.")
    if (table, units[unit][0]) == ("gen", "q_mvar"):
        raise InputError(f"a gen holds its voltage, and has no {unit}. Remove it.")
    return units[unit]


class Elements:
    """Finds the rows of one table by index or by name."""

    def __init__(self, kind: str, net: pandapowerNet) -> None:
        if kind in _OPENDSS_TABLES:
            raise InputError(f"only an OpenDSS model has the table {kind}. Write sgen, or gen if it holds its voltage.")
        table = net[kind]
        if not table.index.is_unique:
            raise InputError(f"the grid's table {kind} has an index twice. Give each row its own.")
        self.kind, self.index = kind, table.index
        self.exact: dict[str, list[int]] = {}
        self.loose: dict[str, list[int]] = {}
        for label, name in zip(table.index, names(table, table.index), strict=True):
            if name.strip():
                self.exact.setdefault(name.strip(), []).append(label)
                self.loose.setdefault(folded(name), []).append(label)

    def _readings(self, text: str) -> tuple[list[int], list[int]]:
        """The rows that have this index, and those that have this name."""
        prefix, rest = (None, text) if text in self.exact else split_prefix(text)
        by_index = [int(rest)] if prefix != "name" and INDEX.fullmatch(rest) and int(rest) in self.index else []
        return by_index, [] if prefix == "index" else self.exact.get(rest) or self.loose.get(folded(rest), [])

    def knows(self, cell: Any) -> bool:
        return any(self._readings(text_of(cell)))

    def labels(self, texts: Sequence[str]) -> list[int]:
        """The index of each. Numbers that are also names are read in the one way that fits all headings."""
        readings = [self._readings(text) for text in texts]
        all_indices, all_names = (all(found) for found in zip(*readings, strict=True))
        if all_indices != all_names:
            readings = [(by_index, []) if all_indices else ([], by_name) for by_index, by_name in readings]
        return [self._label(text, *found) for text, found in zip(texts, readings, strict=True)]

    def _label(self, text: str, by_index: list[int], by_name: list[int]) -> int:
        kind = self.kind
        if by_index and by_name and by_index != by_name:
            raise InputError(
                f"{text!r} is the index of one {kind} and the name of {kind} {by_name[-1]}. "
                f"Write index:{text} or name:{text}."
            )
        if len(by_name) > 1:
            listed = ", ".join(map(str, by_name[:8]))
            raise InputError(f"{len(by_name)} rows of {kind} are named {text!r} (index {listed}). Give the index.")
        if not by_index and not by_name:
            hint = suggestion(text, list(self.exact)) or " Correct the heading, or remove the column."
            raise InputError(f"no {kind} has the index or name {text[:80]!r}.{hint}")
        return (by_index or by_name)[0]
