"""The network while it is put together: rows that may yet change their table, and what the user must be told."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from networkx.utils import UnionFind

from reconfig.files.cgmes.equipment import behind_open_switches, is_connected, is_on
from reconfig.files.cgmes.model import CimObject, Model

Cells = dict[str, Any]


@dataclass(eq=False)
class Row:
    item: CimObject
    table: str
    cells: Cells
    """By column. Those for which the table has no column are dropped in the end."""
    home: str | None
    """The table that counted it. Labels follow pandapower's converter, since users have stored those."""
    label: int
    """In that table."""


class Link(NamedTuple):
    """Two buses that something conducts between, as found."""

    first: int
    second: int
    is_switch: bool = False
    shift_degree: float = 0.0
    """By which a transformer's vector group makes the second lag."""


class Draft:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.rows = list[Row]()
        self.buses = dict[int, Row]()
        self.bus_of = dict[CimObject, int]()
        """By terminal."""
        self.links = list[Link]()
        self.characteristics = defaultdict[str, list[Cells]](list)
        """The rows of the tables that give values by tap, by step or by power."""
        self.counts = Counter[str | None]()
        self._held_off = behind_open_switches(model)
        self._remarks: dict[str, dict[CimObject, None]] = {}

    def add(self, table: str, item: CimObject, cells: Cells, *, home: str | None = "") -> Row:
        """`home` is `table` unless given. A row without one is labelled after all others."""
        identity = {
            "name": item.values.get("name", item.mrid),
            "description": item.values.get("description"),
            "origin_id": item.id,
            "origin_class": item.kind,
            "mrid": item.mrid,
        }
        home = table if home == "" else home
        self.rows.append(row := Row(item, table, identity | cells, home, self.take_label(home)))
        return row

    def take_label(self, table: str | None) -> int:
        self.counts[table] += 1
        return self.counts[table] - 1

    def attached(self, kinds: tuple[str, ...]) -> Iterator[tuple[CimObject, Cells]]:
        """The equipment of those classes that is at a bus, each with the cells that say where and whether it is on."""
        for item in self.model.of_kind(*kinds):
            if (terminals := self.model.terminals.get(item)) and terminals[0] in self.bus_of:
                bus = self.bus_of[terminals[0]]
                on = is_on(item, self.model) and self.buses[bus].cells["in_service"]
                yield item, {"bus": bus, "terminal": terminals[0].id, "in_service": on, "scaling": 1.0}
            elif not terminals:
                self.remark(item, "it has no terminal, and is left out")

    def of_table(self, *tables: str) -> list[Row]:
        return [row for row in self.rows if row.table in tables]

    def bus_at(self, terminal: CimObject | None, otherwise: int) -> int:
        return self.bus_of.get(terminal, otherwise) if terminal else otherwise

    def kv(self, bus: int) -> float:
        return float(self.buses[bus].cells["vn_kv"])

    def reaches_bus(self, terminal: CimObject) -> bool:
        """For a terminal of a branch."""
        return is_connected(terminal) or terminal in self._held_off

    def groups(self, joins: Callable[[Link], bool] = lambda _: True) -> dict[int, int]:
        """By bus, a label that it shares with all that the chosen links lead to."""
        found = UnionFind()
        for link in filter(joins, self.links):
            found.union(link.first, link.second)
        return {bus: found[bus] for bus in self.buses}

    def busbars(self) -> dict[int, int]:
        return self.groups(lambda link: link.is_switch)

    def remark(self, item: CimObject, text: str) -> None:
        """One warning names all that get the same text."""
        self._remarks.setdefault(text, {})[item] = None

    def sentences(self) -> Iterator[str]:
        for text, (first, *others) in self._remarks.items():
            yield f"{first}{f' and {len(others):,} more' if others else ''}: {text}."
