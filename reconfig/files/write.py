"""A grid to a JSON file or a workbook."""

import warnings
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.switching import STATE_COLUMNS
from reconfig.errors import InputError, ReconfigWarning
from reconfig.files.assemble import is_result
from reconfig.files.atomic import atomic_path
from reconfig.files.excel_write import write_workbook
from reconfig.files.json_grid import Document, encode, net_text
from reconfig.files.source import Source, as_path, blame, decode, exists, malformed, read_bytes, warn


def write_grid(net: pandapowerNet, path: Source, *, like: Source | None = None) -> None:
    """Write `net` to a .json or .xlsx file, whole or not at all, with its custom columns and tables.

    Result tables are written empty, so they cannot contradict the switch states. `like` is the source that `net`
    was read from, and is never overwritten. If both are JSON and only switch states differ, the output is that
    file with the new states, in its own format version.
    """
    target, original = as_path(path), None if like is None else as_path(like)
    suffix = target.suffix.casefold()
    if suffix not in (".json", ".xlsx"):
        raise InputError(f"Cannot write {path}: a grid is saved as .json or .xlsx. End the name with one of them.")
    if original and exists(original) and exists(target) and target.samefile(original):
        raise InputError(f"Cannot write {path}: it is the input file, which is never changed. Choose another name.")
    if not isinstance(net, pandapowerNet):
        raise InputError(f"Cannot write {path}: expected a pandapower network, not a {type(net).__name__}.")
    with (
        atomic_path(target) as temporary,
        blame(f"Cannot write {path}"),
        malformed("the network holds something that cannot be saved ({}). Remove it from the network."),
    ):
        if suffix == ".xlsx":
            write_workbook(_items(net), temporary)
        else:
            temporary.write_text((original and _patched(net, original)) or net_text(_items(net)), encoding="ascii")


def _items(net: pandapowerNet) -> dict[str, Any]:
    """What is saved of a network."""
    items = {key: value for key, value in net.items() if not key.startswith("_") and key != "res_cost"}
    empty = {key: table.iloc[:0] for key, table in items.items() if is_result(key) and isinstance(table, pd.DataFrame)}
    return {**items, **empty, "converged": False, "OPF_converged": False}


def _patched(net: pandapowerNet, original: Path) -> str | None:
    """The text of `original` with the states of `net`; None if it is no JSON grid, or if that would lose a change."""
    if not (exists(original) and original.is_file()):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconfigWarning)  # Reading it has already given them.
            document = Document(decode(read_bytes(original), original))
            before = _items(document.net())
    except InputError:
        return None
    after = _items(net)
    for key in sorted(before.keys() | after.keys()):
        if not is_result(key) and not _same(key, before.get(key), after.get(key)):
            if document.stored.get("format_version") != pp.__format_version__:
                warn(
                    f"The network differs from {original} in more than switch states (in {key}), so it is "
                    f"written in pandapower's format {pp.__format_version__}."
                )
            return None
    return document.with_states_of(net)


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
        label == STATE_COLUMNS.get(key) or _same_cells(old, new)
        for (label, old), (_, new) in zip(before.items(), after.items(), strict=True)
    )


def _same_cells(old: pd.Series, new: pd.Series) -> bool:
    if old.equals(new):
        return True
    return all(
        encode(one) == encode(other) or (isinstance(one, int | float) and one == other)
        for one, other in zip(_cells(old), _cells(new), strict=True)
    )


def _cells(column: pd.Series) -> list[Any]:
    return list(column.astype(object).where(column.notna(), None))
