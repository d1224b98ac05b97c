"""What is saved of a network, and whether the file it came from can be patched to hold it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers
from reconfig.adapter.switching import SETTING_COLUMNS, STATE_COLUMNS
from reconfig.errors import InputError
from reconfig.files.assemble import is_result
from reconfig.files.pandapower_json.document import Document
from reconfig.files.pandapower_json.encoding import encode
from reconfig.files.source import collected_warnings, decode, exists, read_bytes, warn


def saved_items(net: pandapowerNet) -> dict[str, Any]:
    """All but internal items and results."""
    items = {key: value for key, value in net.items() if not key.startswith("_") and key != "res_cost"}
    empty = {key: table.iloc[:0] for key, table in items.items() if is_result(key) and isinstance(table, pd.DataFrame)}
    return {**items, **empty, "converged": False, "OPF_converged": False}


def patched(net: pandapowerNet, original: Path, encoding: str | None) -> str | None:
    """The text of `original` with the states of `net`; None if it is no JSON grid, or if that would lose a change."""
    if not (exists(original) and original.is_file()):
        return None
    try:
        with collected_warnings():  # Reading it has already given them.
            document = Document(decode(read_bytes(original), original, encoding))
            before = saved_items(document.net())
    except InputError:
        return None
    after = saved_items(net)
    settings = {
        key: column
        for key, column in SETTING_COLUMNS.items()
        if _is_set_anew(before[key], after[key], column) and document.has_column(key, column)
    }
    after |= {key: after[key].assign(**{column: before[key][column]}) for key, column in settings.items()}
    for key in sorted(before.keys() | after.keys()):
        if not is_result(key) and not _same(key, before.get(key), after.get(key)):
            if document.stored.get("format_version") != pp.__format_version__:
                warn(
                    f"The network differs from {original} in more than switch states (in {key}), so it is "
                    f"written in pandapower's format {pp.__format_version__}."
                )
            return None
    return document.with_states_of(net, settings)


def _is_set_anew(before: pd.DataFrame, after: pd.DataFrame, column: str) -> bool:
    """Whether some rows have other whole positions. An old file's column of integers would cut a fraction off."""
    if column not in before or column not in after or not before.index.equals(after.index):
        return False
    moved = ~np.isclose(numbers(before, column), numbers(after, column), rtol=0, atol=0, equal_nan=True)
    return bool(moved.any() and (numbers(after, column)[moved] % 1 == 0).all())


def _same(key: str, before: Any, after: Any) -> bool:
    """Whether two items are equal, apart from the state column and the dtypes of a table."""
    if not (isinstance(before, pd.DataFrame) and isinstance(after, pd.DataFrame)):
        if isinstance(before, dict) and isinstance(after, dict) and before.keys() == after.keys():
            return all(_same("", before[name], after[name]) for name in before)
        return encode(before) == encode(after)
    if before.equals(after):
        return True
    if not (before.index.equals(after.index) and before.columns.equals(after.columns)):
        return False
    return all(
        label == STATE_COLUMNS.get(key) or same_cells(old, new)
        for (label, old), (_, new) in zip(before.items(), after.items(), strict=True)
    )


def same_cells(old: pd.Series, new: pd.Series) -> bool:
    if old.equals(new):
        return True
    return all(
        encode(one) == encode(other) or (isinstance(one, int | float) and one == other)
        for one, other in zip(_cells(old), _cells(new), strict=True)
    )


def _cells(column: pd.Series) -> list[Any]:
    return list(column.astype(object).where(column.notna(), None))
