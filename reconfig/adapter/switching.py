"""Switching tables: the cells in which two states of one network differ."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names, numbers, positions
from reconfig.errors import InputError

STATE_COLUMNS = {
    "switch": "closed",
    **dict.fromkeys(("line", "trafo", "trafo3w", "impedance", "bus", "ext_grid", "gen", "dcline"), "in_service"),
}
SETTING_COLUMNS = {"trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step"}
"""What a plan or a controller may set besides."""


def switching_between(before: pandapowerNet, after: pandapowerNet) -> pd.DataFrame:
    """The operations that turn `before` into `after`."""
    rows: list[tuple[str, int, str, str]] = []
    for element, column in STATE_COLUMNS.items():
        if after[element] is before[element] or not len(after[element]):
            continue
        state = after[element][column].to_numpy(dtype=bool)
        changed = before[element][column].to_numpy(dtype=bool) != state
        labels = after[element].index[changed]
        rows += [
            (element, int(label), name, "close" if closed else "open")
            for label, name, closed in zip(labels, names(after[element], labels), state[changed], strict=True)
        ]
    return pd.DataFrame(rows, columns=["element", "index", "name", "action"]).astype({"index": "int64"})


def apply_settings(net: pandapowerNet, settings: pd.DataFrame) -> None:
    """Give `net` new tables, with the values of the column after. `settings` is as in `Solved`."""
    for (element, column), rows in settings.groupby(["element", "setting"]):
        values = numbers(net[element], column)
        values[positions(net[element], rows["index"])] = rows["after"]
        kind = net[element][column].dtype if np.isfinite(values).all() and (values % 1 == 0).all() else float
        net[element] = net[element].assign(**{column: pd.Series(values, net[element].index).astype(kind)})


def apply_switching(net: pandapowerNet, switching: pd.DataFrame) -> None:
    """Carry out the operations in `net`: all of them, or none if it lacks an element."""
    groups: Iterable[tuple[str, pd.DataFrame]] = list(switching.groupby("element"))
    for element, rows in groups:
        missing = rows["index"][~rows["index"].isin(net[element].index)]
        if len(missing):
            raise InputError(f"This network has no {element} {missing.iloc[0]}; pass the one that was reconfigured.")
    for element, rows in groups:
        net[element].loc[rows["index"].to_numpy(), STATE_COLUMNS[element]] = (rows["action"] == "close").to_numpy()
