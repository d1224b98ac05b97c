"""Which lines and switches are closed, and how a network holds that.

Without switches, a line is operated through `in_service`. With them, a line that is open or marked as switchable and
has no switch of its own gets one, since only switches are then operated.
"""

from dataclasses import dataclass

import numpy as np

from reconfig.files.tables.names import part_numbers
from reconfig.files.tables.table import Table
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class States:
    switch_closed: Bools
    """By row of the table of switches."""
    part_closed: Bools
    """By part: as the table of lines has it."""
    in_service: Bools
    switchable: Bools
    with_switch: Ints
    """The parts that get a switch. Those follow the user's own in the network."""


def check_flags(table: Table) -> None:
    """A blank could mean either, so it is a fault, unless the whole column is blank and not the state."""
    for column in filter(table.__contains__, ("closed", "open", "in_service", "switchable")):
        blank = np.isnan(table[column])
        if blank.all() and column not in table.faulty and column not in ("closed", "open"):
            del table.values[column]
        else:
            table.blame(blank, column, f"{table.heading(column)} is blank", "write yes or no, or 1 or 0")
    if "closed" in table and "open" in table:
        problem = f"{table.heading('closed')} and {table.heading('open')} contradict each other"
        table.blame(
            table["closed"] == table["open"],
            "open",
            problem,
            f"correct one, or leave one out with --columns {table.name}.open=",
        )


def closed_in(table: Table) -> Floats:
    """NaN where the table does not say."""
    return table["closed"] if "closed" in table else 1 - table["open"]


def states_of(tables: Tables, wiring: Wiring) -> States:
    lines, switches, line = tables["lines"], tables["switches"], wiring.line_of_part
    part_closed, in_service = _closed_parts(lines, line), lines["in_service"][line] != 0
    switchable, switch_closed = lines["switchable"][line] != 0, closed_in(switches) != 0
    on_line = wiring.part_of_switch >= 0
    line_of_switch = line[wiring.part_of_switch[on_line]]
    has_switch = np.bincount(line_of_switch, minlength=len(lines)) > 0
    is_open, is_cut = closed_in(lines) == 0, np.bincount(line, minlength=len(lines)) > 1
    text = "open, with something joined to its middle; all its parts are taken as open, unless open_parts lists some"
    lines.remark(is_open & is_cut & ~has_switch & (lines["open_parts"] == ""), text)
    if not len(switches):
        has_state = "closed" in lines or "open" in lines
        return States(
            switch_closed, part_closed, in_service & part_closed, switchable & (in_service | (not has_state)), line[:0]
        )
    has_open_switch = np.bincount(line_of_switch, ~switch_closed[on_line], len(lines)) > 0
    column = "closed" if "closed" in lines else "open"
    contradicted = is_open & has_switch & ~has_open_switch
    lines.blame(
        contradicted, column, "it is open, but all its switches are closed", "open one of them, or close the line"
    )
    wanted = ~has_switch[line] & (is_open | (lines["switchable"] == 1))[line]
    return States(switch_closed, part_closed, in_service, switchable, np.flatnonzero(wanted))


def _closed_parts(lines: Table, line: Ints) -> Bools:
    """An open line is open in all its parts, unless `open_parts` lists some."""
    is_open, listed, (number, _) = closed_in(lines) == 0, lines["open_parts"], part_numbers(line)
    closed: Bools = ~is_open[line]
    for row in np.flatnonzero(is_open & (listed != "")).tolist():
        parts = slice(*np.searchsorted(line, [row, row + 1]))
        words = listed[row].removesuffix(".0").replace(",", " ").split()
        if set(words) <= set(map(str, number[parts])):
            closed[parts] = ~np.isin(number[parts], list(map(int, words)))
        else:
            problem = f"open_parts is {listed[row][:40]!r}, but the line has {len(number[parts])} parts"
            lines.blame([row], "open_parts", problem, "give their numbers, from 1, with spaces between them")
    return closed
