"""The cells that must change for a source to give the states of a network, in the user's own spelling."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers
from reconfig.files.spreadsheets.sheets import folded
from reconfig.files.tables.cells import pairs_of_words
from reconfig.files.tables.layout import ELEMENTS
from reconfig.files.tables.names import part_numbers
from reconfig.files.tables.read import Reading
from reconfig.files.tables.states import closed_in
from reconfig.files.tables.stored import Edit
from reconfig.files.tables.table import Table
from reconfig.support.arrays import Bools, Ints


def edits_for(reading: Reading, net: pandapowerNet) -> dict[str, list[Edit]]:
    """By table of the layout. `net` has the rows of `reading.net`."""
    tables, edits = reading.tables, dict[str, list[Edit]]()
    edits["lines"] = list(_line_edits(reading, net))
    edits["switches"] = list(_state(tables["switches"], _flags(net, "switch", "closed")[: len(tables["switches"])]))
    for name in ("buses", "sources", "transformers", "loads", "generators"):
        in_service = _flags(net, ELEMENTS[name], "in_service")[: len(tables[name])]
        edits[name] = list(_flag(tables[name], "in_service", in_service))
    transformers, taps = tables["transformers"], numbers(net.trafo, "tap_pos")
    if (moved := np.flatnonzero(np.abs(taps - transformers["tap_pos"]) > 0)).size:
        positions = [int(tap) if tap.is_integer() else tap for tap in taps[moved].tolist()]
        edits["transformers"].append(_edit(transformers, "tap_pos", moved, positions))
    return {name: found for name, found in edits.items() if found}


def _flags(net: pandapowerNet, element: str, column: str) -> Bools:
    return np.asarray(net[element][column].to_numpy(dtype=bool))


def parts_on(reading: Reading, net: pandapowerNet) -> Bools:
    """By part: whether it is in service, and not opened by a switch that only the network has."""
    on = _flags(net, "line", "in_service").copy()
    on[reading.states.with_switch] &= _flags(net, "switch", "closed")[len(reading.tables["switches"]) :]
    return on


def _line_edits(reading: Reading, net: pandapowerNet) -> Iterator[Edit]:
    lines, switches, line = reading.tables["lines"], reading.tables["switches"], reading.wiring.line_of_part

    def any_part(marked: Bools) -> Bools:
        return np.bincount(line, marked, len(lines)) > 0

    on, serving = parts_on(reading, net), _flags(net, "line", "in_service")
    changed = any_part((on != parts_on(reading, reading.net)) | (serving != reading.states.in_service))
    by_service = len(switches) > 0 or ("in_service" in lines and "closed" not in lines and "open" not in lines)
    taken_out = ~any_part(serving) & (by_service | (lines["in_service"] == 0))
    yield from _flag(lines, "in_service", np.where(changed, ~taken_out, lines["in_service"] != 0))
    closed = np.where(changed & ~taken_out, ~any_part(~on), closed_in(lines) != 0)
    if "closed" in lines or "open" in lines:  # A line's own state follows its switches.
        parts = reading.wiring.part_of_switch
        opened = [
            np.isin(np.arange(len(lines)), line[parts[(parts >= 0) & ~_flags(state, "switch", "closed")[: len(parts)]]])
            for state in (reading.net, net)
        ]
        closed = np.where(opened[0] != opened[1], ~opened[1], closed)
    yield from _state(lines, closed)
    number, listed = part_numbers(line)[0], np.where(changed, "", lines["open_parts"])
    for part in np.flatnonzero(~on & (changed & any_part(on))[line]):
        listed[line[part]] = f"{listed[line[part]]} {number[part]}".lstrip()
    if (rows := np.flatnonzero(listed != lines["open_parts"])).size:
        yield _edit(lines, "open_parts", rows, [text or None for text in listed[rows]])


def _state(table: Table, closed: Bools) -> Iterator[Edit]:
    if "open" in table:
        yield from _flag(table, "open", ~closed)
    if "closed" in table or "open" not in table:
        yield from _flag(table, "closed", closed)


def _flag(table: Table, column: str, flags: Bools) -> Iterator[Edit]:
    """A column that the table lacks is added only if some row needs it."""
    if (rows := np.flatnonzero(flags != (table[column] != 0))).size:
        rows = rows if column in table else np.arange(len(table))
        no, yes = _spelling(table, column)
        yield _edit(table, column, rows, [yes if flag else no for flag in flags[rows]])


def _edit(table: Table, column: str, rows: Ints, cells: list[Any]) -> Edit:
    heading = table.headings.found.get(column)
    by_row = dict(zip(table.rows[rows].tolist(), cells, strict=True))
    return Edit(heading.text, heading.position, by_row) if heading else Edit(column, None, by_row)


def _spelling(table: Table, column: str) -> tuple[Any, Any]:
    """The cells for no and yes: the usual one of each, or else the counterpart of the other."""
    if column not in table or table.stored is None:
        return 0, 1
    cells = np.asarray(table.stored.columns[table.headings.found[column].position], dtype=object)[table.kept]
    usual = {flag: Counter(cells[table[column] == flag]).most_common(1) for flag in (0, 1)}
    no, yes = (
        found[0][0] if found else _counterpart(usual[1 - flag][0][0], flag, column) for flag, found in usual.items()
    )
    return no, yes


def _counterpart(cell: Any, flag: int, column: str) -> Any:
    if not isinstance(cell, str):
        return type(cell)(flag)
    word = next((pair[1 - flag] for pair in pairs_of_words(column) if folded(cell) in pair), str(flag))
    return word.upper() if cell.isupper() else word.capitalize() if cell.istitle() else word
