"""Elements that the user names, by index, name or mRID, as row masks."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names, positions, texts
from reconfig.errors import InputError
from reconfig.options import Elements
from reconfig.support.arrays import Bools

MOST_LISTED = 8
_PART = re.compile(r"(?P<whole>.+) \((?P<number>\d+) of \d+\)", re.DOTALL)
"""The name of a part of a drawn line that a tee, a load or a switch has cut."""


def resolve(net: pandapowerNet, elements: Elements | None, option: str, tables: tuple[str, ...]) -> dict[str, Bools]:
    """A row mask for each of `tables`. Whole numbers are index labels and strings are names or mRIDs.

    A line that is cut into parts is named by its own name or number, which stands for them all.
    `option` is the name under which the user gave `elements`; it starts every error message.
    """
    masks = {table: np.zeros(len(net[table]), dtype=bool) for table in tables}
    if elements is None:
        return masks
    if not isinstance(elements, Mapping):
        raise InputError(f"{option} is {elements!r}; give a mapping like {{{tables[0]!r}: [1, 'a name']}}.")
    for table, wanted in elements.items():
        if table not in tables:
            raise InputError(f"{option} names the table {table!r}; choose from {', '.join(tables)}.")
        rows_by_name, rows_by_mrid = _rows_by_name(net[table]), _rows_by_mrid(net[table])
        parts = _rows_of_parts(rows_by_name) if table in ("line", "switch") else {}
        for item in _items(wanted):
            if str(item) in parts and (isinstance(item, str) or item not in net[table].index):
                masks[table][parts[str(item)]] = True
                continue
            if isinstance(item, str) and item not in rows_by_name and _bare(item) in rows_by_mrid:
                row = rows_by_mrid[_bare(item)]
            elif isinstance(item, str):
                row = _row_of_name(net[table], rows_by_name, item, f"{option} names {table} {item!r}")
            elif isinstance(item, Integral) and not isinstance(item, bool):
                row = _row_of_label(net[table], rows_by_name, int(item), f"{option} names {table} {item}")
            else:
                raise InputError(f"{option} has {item!r} for {table}; give an index (a whole number) or a name.")
            masks[table][row] = True
    return masks


def of_types(switch: pd.DataFrame, wanted: object, option: str) -> Bools:
    """The switches whose `type` is one of those wanted, in any letter case."""
    if not (items := _items(wanted)):
        return np.zeros(len(switch), dtype=bool)
    types = (
        np.char.strip(np.where(switch["type"].isna(), "", texts(switch, "type")))
        if "type" in switch
        else np.array([], str)
    )
    for item in items:
        if not isinstance(item, str) or not item or item.lower() not in np.char.lower(types):
            known = ", ".join(np.setdiff1d(types, [""])[:MOST_LISTED]) or "none"
            raise InputError(f"{option} names the type {item!r}, but no switch has it. The types here are: {known}.")
    return np.isin(np.char.lower(types), [str(item).lower() for item in items])


def with_mrids(net: pandapowerNet, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows`, which name elements by `element` and `index`, with a last column `mrid` if the network is from CGMES."""
    if "mrid" not in net.bus:
        return rows
    mrids = np.full(len(rows), "", dtype=object)
    for element in rows["element"].unique():
        chosen, table = (rows["element"] == element).to_numpy(), net[element]
        if "mrid" in table:
            mrids[chosen] = table["mrid"].fillna("").to_numpy()[positions(table, rows["index"][chosen])]
    return rows.assign(mrid=mrids)


def _bare(mrid: str) -> str:
    """One spelling for an mRID, its rdf:ID and a reference to it."""
    return mrid.strip().casefold().removeprefix("urn:uuid:").removeprefix("#").removeprefix("_")


def _rows_by_mrid(table: pd.DataFrame) -> dict[str, int]:
    """pandapower's CGMES converter keeps the rdf:ID in `origin_id`. An id that several rows share names none."""
    rows: dict[str, set[int]] = {}
    for column in table.columns.intersection(["origin_id", "mrid"]):
        for row, mrid in enumerate(table[column]):
            if isinstance(mrid, str) and _bare(mrid):
                rows.setdefault(_bare(mrid), set()).add(row)
    return {mrid: min(found) for mrid, found in rows.items() if len(found) == 1}


def _items(wanted: object) -> list[object]:
    if isinstance(wanted, np.ndarray):
        return list(wanted.ravel().tolist())
    if isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes | pd.DataFrame):
        return list(wanted)
    return [wanted]


def _rows_by_name(table: pd.DataFrame) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names(table, table.index)):
        if name:
            rows.setdefault(name, []).append(row)
    return rows


def whole_names(table: pd.DataFrame) -> list[str]:
    """By row: its name, or that of the line which it is a part of."""
    return [part["whole"] if (part := _PART.fullmatch(name)) else name for name in names(table, table.index)]


def _rows_of_parts(rows_by_name: dict[str, list[int]]) -> dict[str, list[int]]:
    """By the name of each whole line. One that two lines have goes into `rows_by_name` instead, as a repeated name."""
    parts, numbers = dict[str, list[int]](), dict[str, set[str]]()
    for part in filter(None, map(_PART.fullmatch, rows_by_name)):
        parts.setdefault(part["whole"], []).extend(rows_by_name[part[0]])
        numbers.setdefault(part["whole"], set()).add(part["number"])
    for whole in [whole for whole, rows in parts.items() if whole in rows_by_name or len(rows) > len(numbers[whole])]:
        rows_by_name.setdefault(whole, []).extend(parts.pop(whole))
    return parts


def _row_of_name(table: pd.DataFrame, rows_by_name: dict[str, list[int]], name: str, culprit: str) -> int:
    rows = rows_by_name.get(name, [])
    if len(rows) == 1:
        return rows[0]
    if rows:
        labels = ", ".join(map(str, table.index[rows[:MOST_LISTED]])) + (", ..." if len(rows) > MOST_LISTED else "")
        raise InputError(f"{culprit}, but {len(rows)} rows have that name (index {labels}); give the index instead.")
    if name.isdecimal() and int(name) in table.index:
        raise InputError(f"{culprit}, but no row has that name. For the index, give the number {int(name)}.")
    spelled = {known.casefold(): known for known in rows_by_name}
    near = " or ".join(repr(spelled[match]) for match in get_close_matches(name.casefold(), spelled))
    raise InputError(f"{culprit}, but no row has that name. " + (f"Did you mean {near}?" if near else _extent(table)))


def _row_of_label(table: pd.DataFrame, rows_by_name: dict[str, list[int]], label: int, culprit: str) -> int:
    if label in table.index:
        return int(table.index.get_loc(label))
    hint = _extent(table)
    if str(label) in rows_by_name:
        hint = f"The row named '{label}' has index {table.index[rows_by_name[str(label)][0]]}."
    raise InputError(f"{culprit}, but no row has that index. {hint}")


def _extent(table: pd.DataFrame) -> str:
    if not len(table):
        return "That table is empty."
    return f"That table's indices lie between {table.index.min()} and {table.index.max()}."
