"""Which row is connected to which bus, as far as names tell. Geometry fills in the rest."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reconfig.files.columns import objects
from reconfig.files.spreadsheets.sheets import folded, heading_key
from reconfig.files.tables.cells import NO_VALUE
from reconfig.files.tables.layout import BUS_COLUMNS, TABLES
from reconfig.files.tables.names import UNKNOWN, UNPLACED, Names, loosely
from reconfig.files.tables.table import Table
from reconfig.support.arrays import Bools, Floats, Ints, Records
from reconfig.support.words import listed

Tables = Mapping[str, Table]


@dataclass
class Wiring:
    """Buses are positions. The rows of the table of buses come first. A line has one part, unless it is cut."""

    bus_names: Records
    bus_xy: Floats
    buses: dict[tuple[str, str], Ints]
    """By table and column, for each row."""
    line_of_part: Ints
    ends: Ints
    """By part: its two buses."""
    share: Floats
    """By part: how much of its line's length it has."""
    routes: Records
    """By part: GeoJSON, or None."""
    drawn_km: Floats
    """By line."""
    part_of_switch: Ints


def wiring_by_names(tables: Tables, drawn: Mapping[str, Bools]) -> Wiring:
    """`drawn` marks the rows of each table that have a geometry."""
    lines, listing = tables["lines"], tables["buses"]
    names = _listed_buses(listing) if len(listing) else _mentioned_buses(tables, drawn)
    first = np.flatnonzero(~pd.Index(names).duplicated())
    has_ends = all(
        drawn[name].any() or not len(tables[name]) or all(column in tables[name] for column in BUS_COLUMNS[name])
        for name in ("lines", "transformers")
    )
    finder, buses = Names(names[first]), {}
    for name, columns in BUS_COLUMNS.items():
        for column in columns:
            table = tables[name]
            found = finder.positions(table[column])
            buses[name, column] = found = np.where(found < 0, found, np.append(first, [0, 0])[found])
            if len(listing) and "name" in listing:
                finder.blame(table, column, found == UNKNOWN, f"{listing.label} has no such bus", _remedy(listing))
            elif not len(listing) and len(lines) and has_ends:
                finder.blame(table, column, found == UNKNOWN, "no line or transformer ends there", "correct it")
            found[table.faulty.get(column, np.zeros(len(table), dtype=bool))] = UNKNOWN
    return Wiring(
        bus_names=names,
        bus_xy=np.full((len(names), 2), np.nan),
        buses=buses,
        line_of_part=np.arange(len(lines)),
        ends=np.column_stack([buses["lines", end] for end in BUS_COLUMNS["lines"]]),
        share=np.ones(len(lines)),
        routes=np.full(len(lines), None),
        drawn_km=np.full(len(lines), np.nan),
        part_of_switch=np.full(len(tables["switches"]), UNPLACED),
    )


def _remedy(buses: Table) -> str:
    """For a bus that is not listed. A table of buses often has a number beside the name, and the lines give that."""
    headings, keys = buses.stored.headings if buses.stored else [], TABLES["buses"]["name"].also
    others = [text for text in headings if heading_key(text) in keys and text != buses.heading("name")]
    hint = f"; if buses go by the column {others[0]}, give --columns buses.name={others[0]}" if others else ""
    return f"correct it, or add the bus{hint}"


def _listed_buses(buses: Table) -> Records:
    names = buses["name"]
    buses.need(names == "", ["name"])
    if "vn_kv" in buses:
        buses.need(np.isnan(buses["vn_kv"]), ["vn_kv"])
    if (again := pd.Index(names).duplicated() & (names != "")).any():
        first_row = dict(zip(names[::-1], buses.rows[::-1], strict=True))
        problems = [f"row {first_row[name]} also has the name {name[:80]!r}" for name in names[again]]
        buses.blame(again, "name", problems, "give each bus its own name")
    return names


def _mentioned_buses(tables: Tables, drawn: Mapping[str, Bools]) -> Records:
    """Without a table of buses, they are the ends of the branches. Where those have no names, points may give some."""
    lines, switches = tables["lines"], tables["switches"]
    ends = np.column_stack([lines["from_bus"], lines["to_bus"]]).ravel()
    cells = [ends, tables["transformers"]["hv_bus"], tables["transformers"]["lv_bus"]]
    cells += [switches["bus"][switches["to_bus"] != ""], switches["to_bus"]]
    if (ends == "").all():
        cells += [tables[name]["bus"][drawn[name]] for name in ("sources", "loads", "generators")]
    spellings: dict[str, list[str]] = {}
    for name in filter(None, pd.unique(np.concatenate(cells))):
        spellings.setdefault(loosely(name), []).append(name)
    alike = [" = ".join(names) for names in spellings.values() if len(names) > 1 and len({*map(folded, names)}) == 1]
    if alike:
        lines.findings.remarks.append(
            f"Bus names that differ only in letter case or spacing are taken as one: {listed(alike)}. "
            "To keep them apart, list them in a table of buses."
        )
    if padded := [name for name in spellings if re.fullmatch(r"0\d+", name) and (name.lstrip("0") or "0") in spellings]:
        lines.findings.remarks.append(
            f"These buses are kept apart from those with the same number and no leading zero: {listed(padded)}. "
            "If a spreadsheet has dropped zeros, write each bus in one way."
        )
    if void := [names[0] for key, names in spellings.items() if key in NO_VALUE]:
        lines.findings.remarks.append(
            f"These are taken as names of buses, so all rows that have one are joined: {listed(void)}. "
            "If it stands for a bus that is not known, leave the cell blank."
        )
    return objects([min(names, key=len) for names in spellings.values()])


def check_placed(tables: Tables, wiring: Wiring) -> None:
    """Blame the rows that have neither a bus nor a geometry, and the branches from a bus to itself."""
    for name, columns in BUS_COLUMNS.items():
        table = tables[name]
        for column in columns[: 1 if name == "switches" else None]:
            blank = (wiring.buses[name, column] == UNPLACED) & ~table.faulty.get("geometry", np.False_)
            if table.has_shapes and column not in table:
                table.blame(blank, "geometry", "it has no geometry", "draw it, or delete the row")
            else:
                table.need(blank, [column], f"{column} and no geometry")
        if len(columns) == 2:
            one, other = (wiring.buses[name, column] for column in columns)
            table.blame((one == other) & (one >= 0), columns[1], "both its ends are at one bus", "correct one of them")


def place_named_switches(tables: Tables, wiring: Wiring, line_names: Records) -> None:
    """Find the part of a line for each switch that is given by `line` and `bus`."""
    switches, bus = tables["switches"], wiring.buses["switches", "bus"]
    if not len(switches):
        return
    couples = wiring.buses["switches", "to_bus"] != UNPLACED
    switches.blame(couples & (switches["line"] != ""), "line", "it has a line and also a second bus", "keep one")
    wanted = (
        (wiring.part_of_switch == UNPLACED) & (bus != UNKNOWN) & ~couples & ~switches.faulty.get("geometry", np.False_)
    )
    switches.need(wanted & (switches["line"] == ""), ["line"])
    name_of_line, line = named_lines(switches, line_names)
    parts = pd.DataFrame({"line": name_of_line[wiring.line_of_part].repeat(2), "bus": wiring.ends.ravel()})
    asked = pd.DataFrame({"line": line, "bus": bus, "switch": np.arange(len(bus))})[
        wanted := wanted & (line >= 0) & (bus >= 0)
    ]
    pairs = asked.merge(parts.assign(part=np.arange(len(parts)) // 2))
    count = np.bincount(pairs["switch"], minlength=len(bus))
    wiring.part_of_switch[pairs["switch"]] = pairs["part"]
    sound = ~np.isin(line, parts["line"][parts["bus"] < 0])
    switches.blame(wanted & sound & (count == 0), "bus", "its bus is at no end of its line", "correct one of them")
    switches.blame(count > 1, "line", "several lines of that name end at its bus", "give each line its own name")


def named_lines(switches: Table, line_names: Records) -> tuple[Ints, Ints]:
    """A number for each distinct name of a line: by line, and by switch."""
    codes, distinct = pd.factorize(line_names)
    found = (finder := Names(distinct)).positions(switches["line"])
    if len(line_names):
        finder.blame(switches, "line", found == UNKNOWN, "no line has that name", "correct it")
    return codes, found
