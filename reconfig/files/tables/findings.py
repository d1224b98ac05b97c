"""What reading finds: faults, remarks, and places to look at in the GIS."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from reconfig.adapter.validation.faults import Fault, sentences, with_names
from reconfig.errors import InputError
from reconfig.files.tables.settings import RECORD_KEY

NOTES_KEY, LOOSE_ENDS_KEY = "reading_notes", "loose_ends"
"""The items of a network that hold the remarks and the loose ends."""
MOST_OF_A_KIND = 25
_MOST_LOOSE_ENDS = 10


@dataclass(frozen=True)
class LooseEnd:
    """A line's end, or a point, that nearly meets something or could meet several things."""

    table: str
    row: int
    name: str
    problem: str
    distance_m: float
    x: float
    y: float

    def __str__(self) -> str:
        return f"{self.name} ({self.table}, row {self.row}) {self.problem}, at {self.x:.9g}, {self.y:.9g}"


def loose_ends_in(table: object) -> tuple[LooseEnd, ...]:
    """From the table that a network holds of them, if it does."""
    if not isinstance(table, pd.DataFrame) or list(table) != list(LooseEnd.__annotations__):
        return ()
    return tuple(LooseEnd(**row) for row in table.to_dict("records"))


@dataclass
class Findings:
    faults: list[Fault] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    """Remarks on tables that are as they should be. A result has them among its notes, but reading does not warn."""
    loose_ends: list[LooseEnd] = field(default_factory=list)
    system: str | None = None
    """The coordinate system of the loose ends, and of the network."""

    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.remarks, *loose_ends_note(self.loose_ends)]))

    def error(self, source: object) -> "FaultyTablesError":
        tables = list(dict.fromkeys(fault.table for fault in self.faults))
        self.faults.sort(key=lambda fault: (tables.index(fault.table), -1 if fault.row is None else fault.row))
        seen, shown = Counter[tuple[str, str | None, str]](), list[Fault]()
        for fault in self.faults:  # A thousand of one kind must not hide one of another.
            seen[kind := (fault.table, fault.column, fault.remedy)] += 1
            if seen[kind] <= MOST_OF_A_KIND:
                shown.append(fault)
        said = sentences(shown, MOST_OF_A_KIND)
        if more := len(self.faults) - len(shown):
            said.append(f"... and {more:,} more of these kinds, which `reconfig check --json` lists.")
        count = f"{len(self.faults):,} fault{'s' * (len(self.faults) > 1)}"
        error = FaultyTablesError("\n".join([f"{source}: {count}.", *said, *loose_ends_note(self.loose_ends)]))
        error.findings = self
        return error


class FaultyTablesError(InputError):
    findings: Findings


def loose_ends_note(loose_ends: Iterable[LooseEnd]) -> list[str]:
    """One sentence for the nearest, or none."""
    if not (ends := sorted(loose_ends, key=lambda end: end.distance_m)):
        return []
    rest = f"; and {len(ends) - _MOST_LOOSE_ENDS:,} more" if len(ends) > _MOST_LOOSE_ENDS else ""
    return [
        f"The drawing is in doubt at {len(ends):,} place{'s' * (len(ends) > 1)}: "
        f"{'; '.join(map(str, ends[:_MOST_LOOSE_ENDS]))}{rest}. `reconfig check --loose-ends ends.gpkg` writes them "
        "as a layer. Move the ends, or change the distance within which they meet with --snap-m (snap_m in Python)."
    ]


def in_own_names(texts: Iterable[str], net: object) -> tuple[str, ...]:
    """Notes on a network, with the names of rows in place of their indices if it is from plain tables."""
    if isinstance(net, Mapping) and RECORD_KEY in net:
        return tuple(with_names(text, net) for text in texts)
    return tuple(texts)
