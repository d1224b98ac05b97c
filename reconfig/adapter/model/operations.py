"""The operations that lead to a switch state, each with its device and its edge."""

import numpy as np
import pandas as pd

from reconfig.adapter.columns import positions
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.roles import DEVICE_NAMES
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.switching import switching_between
from reconfig.support.arrays import Ints, Modes


def operations_to(scenario: Scenario, mode: Modes) -> pd.DataFrame:
    """Columns element, index, name, action, branch and device. Those that isolate faults come first, at branch -1."""
    operations = switching_between(scenario.net, scenario.switched(mode))
    # An open point that moves to the line's other end opens there first, so that the line never conducts. Of switches
    # in series, the ablest opens first and closes last, so that no other one switches current.
    closes, device = (operations["action"] == "close").to_numpy(), _devices(operations, scenario)
    operations = operations.iloc[np.lexsort((np.where(closes, device, -device), closes))]
    parts = [scenario.isolation.assign(branch=-1), operations.assign(branch=_edges_of(operations, scenario))]
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    device = _devices(table, scenario)
    return table.assign(device=np.where(device < 0, table["element"], np.take(DEVICE_NAMES, device)))


def _devices(operations: pd.DataFrame, scenario: Scenario) -> Ints:
    """-1 for what is no switch."""
    row = positions(scenario.net.switch, operations["index"])
    return np.append(scenario.roles.device, -1)[np.where(operations["element"] == "switch", row, -1)]


def _edges_of(operations: pd.DataFrame, scenario: Scenario) -> Ints:
    net, mapped, labels = scenario.net, scenario.mapped, operations["index"].to_numpy()
    lines = np.flatnonzero(mapped.table_of_edge == TABLES.index("line"))
    edge_of_line = np.full(len(net.line), -1)
    edge_of_line[mapped.row_of_edge[lines]] = lines
    edges = np.empty(len(labels), np.int64)
    for table, edge_of_row in (("switch", mapped.edge_of_switch), ("line", edge_of_line)):
        own = operations["element"].to_numpy() == table
        edges[own] = edge_of_row[positions(net[table], labels[own])]
    return edges
