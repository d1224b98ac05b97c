"""A table of operations, such as a switching order that reconfig wrote and a planner has edited."""

import re
from typing import Any

from pandapower import pandapowerNet

from reconfig.adapter.columns import names
from reconfig.errors import InputError
from reconfig.files.paths import as_path
from reconfig.files.source import Source, blame
from reconfig.files.spreadsheets.headings import INDEX
from reconfig.files.spreadsheets.sheets import Sheet, folded, keyword, read_sheets, text_of

Named = dict[str, list[int | str]]

_ACTIONS = {"open": "open", "opened": "open", "close": "close", "closed": "close"}
_HEADINGS = ("element", "index", "name", "action")


def read_switching(path: Source, net: pandapowerNet | None, encoding: str | None) -> dict[str, Named]:
    """The elements to "open" and to "close". Of several rows for one element, the last counts.

    Elements of a `net` are known by their index or else by their name. Without one they are known by name alone.
    """
    with blame(path):
        sheet, at = _table_in(read_sheets(as_path(path), encoding))
        headings, final = list(map(keyword, sheet.rows[at])), dict[tuple[str, int | str], str]()
        if twice := [heading for heading in _HEADINGS if headings.count(heading) > 1]:
            raise InputError(f"two columns are headed {twice[0]}. Remove one.")
        for row, number in zip(sheet.rows[at + 1 :], sheet.row_numbers[at + 1 :], strict=True):
            if any(cell is not None for cell in row[len(headings) :]):
                raise InputError(
                    f"row {number} has more cells than headings. Put a name with a comma in quotation marks."
                )
            cells = dict(zip(headings, row, strict=False))
            if folded(cells.get("action")).startswith("set "):
                raise InputError(
                    f"row {number} sets a tap or a shunt, and only switching can be evaluated. "
                    "Make that setting in the grid, and remove the row."
                )
            if (action := _ACTIONS.get(folded(cells.get("action")))) is None:
                raise InputError(f"row {number} has the action {text_of(cells.get('action'))!r}. Write open or close.")
            final[_element(cells, net, f"row {number}")] = action
    actions: dict[str, Named] = {"open": {}, "close": {}}
    for (element, item), action in final.items():
        actions[action].setdefault(element, []).append(item)
    return actions


def _table_in(sheets: list[Sheet]) -> tuple[Sheet, int]:
    """And the position of its headings."""
    found = [
        (sheet, at)
        for sheet in sheets
        for at, row in enumerate(sheet.rows)
        if {"element", "action"} <= (words := set(map(keyword, row))) and words & {"index", "name"}
    ]
    if not found:
        raise InputError("no row has the headings element, action, and index or name. Put them above the operations.")
    if len(found) > 1:
        sheet, at = found[1]
        raise InputError(
            f"a second table of operations starts in row {sheet.row_numbers[at]} of {sheet.name!r}. Keep one."
        )
    return found[0]


def _element(cells: dict[str, Any], net: pandapowerNet | None, place: str) -> tuple[str, int | str]:
    element, index = keyword(cells.get("element")), re.sub(r"[.,]0+$", "", text_of(cells.get("index")))
    name = re.sub(r"^'(?=\s*[=+@-])", "", text_of(cells.get("name")))  # It kept a spreadsheet from seeing a formula.
    if not element or not (name or (index and net is not None)):
        needed = "name" if net is None else "index or its name"
        raise InputError(f"{place} names no equipment. Give its element, such as line, and its {needed}.")
    if net is None or not index:
        return element, name
    if not INDEX.fullmatch(index):
        raise InputError(f"{place} has the index {index!r}. Give a whole number, or leave it blank and give the name.")
    if name and element in net and int(index) in net[element].index:
        own = names(net[element], [int(index)])[0]
        if not _same_name(own, name):
            raise InputError(
                f"{place} has the index {index} and the name {name!r}, but {element} {index} is called {own!r}. "
                "Correct one of them, or leave one blank."
            )
    return element, int(index)


def _same_name(own: str, given: str) -> bool:
    """A spreadsheet may have taken a name such as 007 for a number."""
    return folded(own).lstrip("0") == folded(given).lstrip("0")
