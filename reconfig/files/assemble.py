"""A network in pandapower's current format, from the items that a file holds."""

import copy
import json
import re
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from packaging.version import Version
from pandapower import pandapowerNet
from pandapower.convert_format import convert_format

from reconfig.errors import InputError
from reconfig.files.columns import objects, typed
from reconfig.files.geodata import geodata_set_aside
from reconfig.files.source import malformed
from reconfig.support.guards import no_warnings

_MOST_LISTED = 8
_FIRST_FORMAT_WITH_GEO_COLUMNS = Version("3.0.0")


@cache
def template() -> pandapowerNet:
    """An empty network, to be read only."""
    return pp.create_empty_network()


def is_standard_table(key: str) -> bool:
    return isinstance(template().get(key), pd.DataFrame)


def is_result(key: str) -> bool:
    """Whether pandapower fills this item. A user's own table may also begin with res_."""
    match = re.fullmatch(r"res_(\w+?)(_sc|_est|_3ph)?", key)
    return match is not None and (is_standard_table(match[1]) or match[1] in ("cost", "protection"))


def assemble(items: dict[str, Any]) -> pandapowerNet:
    """Add the tables that `items` lacks, and convert an older format."""
    for key, value in items.items():
        if is_standard_table(key) and not isinstance(value, pd.DataFrame):
            raise InputError(f"{key} is not a table. Export the grid again with pandapower.to_json.")
        if is_standard_table(key) and value.columns.has_duplicates:
            repeated = value.columns[value.columns.duplicated()][0]
            raise InputError(f"table {key} has two columns named {repeated!r}. Remove or rename one.")
    _check_states(items)
    for key in ("f_hz", "sn_mva"):
        value = items.get(key, 1)
        if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 < value < np.inf:
            raise InputError(f"{key} is {repr(value)[:40]}. Set it to a positive number.")
    items = {key: value for key, value in items.items() if not (key.startswith("_") and key in template())}
    net = pandapowerNet({})
    net.update({key: None if key in items else copy.deepcopy(value) for key, value in template().items()})
    net.update(items)
    for key in ("bus", "line"):
        if "geo" in net[key] and any(isinstance(shape, dict) for shape in net[key]["geo"]):
            net[key]["geo"] = [json.dumps(s, default=float) if isinstance(s, dict) else s for s in net[key]["geo"]]
    if _format_version(items) > Version(pp.__format_version__):
        raise InputError(
            f"its format {_format_version(items)} is newer than the installed pandapower {pp.__version__} can read. "
            "Update it with: pip install --upgrade pandapower"
        )
    if _format_version(items) < Version(pp.__format_version__):
        with geodata_set_aside(net, from_tables=_format_version(items) < _FIRST_FORMAT_WITH_GEO_COLUMNS):
            _convert(net)
    return net


def _check_states(items: dict[str, Any]) -> None:
    """pandas and pandapower would take a blank or a text for True or False without a word."""
    faults = []
    for key in filter(is_standard_table, items):
        column = "closed" if key == "switch" else "in_service"
        if key != "controller" and column in items[key] and items[key][column].dtype != bool:
            cells = items[key][column].astype(object)
            faults += [
                f"table {key}, row {label}: {column} is {'blank' if cell is None else repr(cell)[:40]}"
                for label, cell in zip(cells.index, cells.where(cells.notna(), None), strict=True)
                if not (isinstance(cell, int | float | np.generic) and cell in (0, 1))
            ]
    if faults:
        more = f"; and {len(faults) - _MOST_LISTED} more" if len(faults) > _MOST_LISTED else ""
        raise InputError(f"{'; '.join(faults[:_MOST_LISTED])}{more}. Set each to true or false.")


def _format_version(items: dict[str, Any]) -> Version:
    """The format of a file's items. Before pandapower 2.11 it was the version of the package."""
    stated = [items[key] for key in ("version", "format_version") if key in items]
    with malformed("its pandapower version cannot be understood ({}). Export it again."):
        return min(Version(str(version).split(".dev")[0]) for version in stated or [pp.__format_version__])


def _convert(net: pandapowerNet) -> None:
    """pandapower's conversion casts columns blindly, so those with cells that do not fit are set aside meanwhile."""
    message = f"pandapower cannot convert it from version {net.version} ({{}}). Repair it, or export it again."
    with malformed(message), no_warnings():
        unfit = _unfit_columns(net)
        for key, column in unfit:
            net[key][column] = np.zeros(len(net[key]), dtype=template()[key][column].dtype)
        convert_format(net)
        for (key, column), values in unfit.items():
            net[key][column] = values


def _unfit_columns(net: pandapowerNet) -> dict[tuple[str, str], Any]:
    unfit = {}
    for key in filter(is_standard_table, template()):
        for column, dtype in template()[key].dtypes.items() if len(net[key]) else ():
            if not isinstance(dtype, np.dtype) or dtype.kind not in "biu" or column not in net[key]:
                continue
            cells = net[key][column].astype(object).where(net[key][column].notna(), None).tolist()
            if dtype.kind == "b":  # An optional flag that is blank is not set.
                cells = [False if cell is None else cell for cell in cells]
            values = typed(cells, dtype.name)
            if values.dtype == dtype:
                net[key][column] = values
            else:
                unfit[key, column] = objects(cells) if dtype.kind == "b" else values
    return unfit
