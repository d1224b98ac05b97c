"""The feeders and the loads, before and after, with their interruptions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, names, numbers
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.engines.engine import Engine
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import CLOSED, OFF, OPEN_FROM, components, reached
from reconfig.grid.topology import topology_of
from reconfig.support.arrays import Floats, Ints, Modes


def _paired(names: tuple[str, ...]) -> list[str]:
    return [f"{name}_{state}" for name in names for state in ("before", "after")]


_SUMS = ("length_km", "load_mw", "customers", "min_vm_pu", "saifi", "saidi", "ens_mwh")
_LOAD_COLUMNS = ["name", "bus", "customers", *_paired(("feeder", "saifi", "saidi", "ens_mwh"))]


@dataclass(frozen=True)
class Feeders:
    """The feeders of one state. Each is known by its head: the branch by which it leaves a substation's busbar."""

    mapped: MappedGrid
    mode: Modes
    head: Ints
    """By node, and then for node -1: the edge at the head of its feeder; -1 for none."""
    busbar: Ints
    """By edge: for a head, the node that it leaves."""

    @property
    def head_of_bus(self) -> Ints:
        return self.head.take(self.mapped.node_of_bus)

    def labels(self, net: pandapowerNet, edges: Ints) -> list[str]:
        """Such as "line 62"; empty for -1."""
        tables, rows = self.mapped.table_of_edge, self.mapped.row_of_edge
        distinct, where = np.unique(edges, return_inverse=True)
        texts = [
            f"{TABLES[tables[edge]]} {net[TABLES[tables[edge]]].index[rows[edge]]}" if edge >= 0 else ""
            for edge in distinct
        ]
        return [texts[at] for at in where]


def feeders_of(mapped: MappedGrid, mode: Modes) -> Feeders:
    grid, topology = mapped.grid, topology_of(mapped.grid)
    first, second, closed, size = topology.first, topology.second, mode == CLOSED, len(grid.nodes)
    within = (
        closed
        & grid.nodes["busbar"][first]
        & grid.nodes["busbar"][second]
        & (mapped.table_of_edge == TABLES.index("switch"))
    )
    station = reached(size, first[within], second[within], topology.root)
    entry = breadth_first(first, second, closed, station)[1]
    fed = np.flatnonzero(entry >= 0)
    edge, parent = entry[fed] >> 1, np.where(entry[fed] & 1, second[entry[fed] >> 1], first[entry[fed] >> 1])
    leaves = station[parent] & ~grid.upstream[fed]
    tree = components(size, fed[~station[parent]], parent[~station[parent]])
    head_of_tree, busbar = np.full(size, -1), np.full(len(mode), -1)
    head_of_tree[tree[fed[leaves]]], busbar[edge[leaves]] = edge[leaves], parent[leaves]
    return Feeders(mapped, mode, np.append(head_of_tree[tree], -1), busbar)


def reliability_tables(engine: Engine, mode: Modes, after: pandapowerNet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `feeders` and `loads` of the findings. `after` holds the load flow in `mode`."""
    if (scenario := engine.arrays) is None:
        no_feeders = pd.DataFrame(columns=["name", "substation", *_paired(_SUMS)]).rename_axis("feeder")
        return no_feeders, pd.DataFrame(columns=_LOAD_COLUMNS).rename_axis("load")
    net = scenario.before
    labels = net.load.index[on := np.flatnonzero(in_service(net.load))]
    loads = pd.DataFrame(
        {
            "name": names(net.load, labels),
            "bus": net.load["bus"].to_numpy(dtype=np.int64)[on],
            "customers": scenario.failures.customers[on],
        },
        index=labels.astype(np.int64).rename("load"),
    )
    parts = {}
    for state, failures, modes, solved in (
        ("before", scenario.failures_as_found, scenario.found.grid.found, net),
        ("after", scenario.failures, mode, after),
    ):
        feeders = feeders_of(failures.mapped, modes)
        rate, hours = failures.by_load(modes)
        head = feeders.head[failures.node_of_load]
        by_load = {
            "feeder": np.array(feeders.labels(net, head), dtype=object),
            "saifi": rate,
            "saidi": hours,
            "ens_mwh": hours * failures.load_mw,
        }
        loads = loads.assign(**{f"{name}_{state}": values[on] for name, values in by_load.items()})
        parts[state] = _feeder_table(feeders, solved, head, failures.customers, failures.load_mw, rate, hours)
    feeders_table = parts["after"][["name", "substation"]].combine_first(parts["before"][["name", "substation"]])
    for column in _SUMS:
        for state, part in parts.items():
            feeders_table[f"{column}_{state}"] = part[column]
    return feeders_table.astype({"substation": "int64"}).sort_values("substation", kind="stable"), loads[_LOAD_COLUMNS]


def _feeder_table(
    feeders: Feeders,
    net: pandapowerNet,
    head_of_load: Ints,
    customers: Floats,
    load_mw: Floats,
    rate: Floats,
    hours: Floats,
) -> pd.DataFrame:
    mapped, mode, (first, second) = feeders.mapped, feeders.mode, feeders.mapped.grid.ends
    heads = np.flatnonzero(feeders.busbar >= 0)

    def total(head: Ints, values: Floats) -> Floats:
        return np.bincount(head + 1, values, len(mode) + 1).astype(float).take(heads + 1)

    lines = np.flatnonzero((mapped.table_of_edge == TABLES.index("line")) & (mode != OFF))
    charged_from = np.where(mode == OPEN_FROM, second, first)
    head_of_edge = np.where(
        mode == CLOSED, np.maximum(feeders.head[first], feeders.head[second]), feeders.head[charged_from]
    )
    lowest = np.full(len(mode) + 1, np.nan)
    np.fmin.at(lowest, feeders.head_of_bus, numbers(net.res_bus.reindex(net.bus.index), "vm_pu"))
    served = total(head_of_load, customers)
    per_customer = np.where(served > 0, served, np.nan)
    tables = [net[TABLES[table]] for table in mapped.table_of_edge[heads]]
    columns = {
        "name": [
            names(table, table.index[[row]])[0] for table, row in zip(tables, mapped.row_of_edge[heads], strict=True)
        ],
        "substation": net.bus.index[mapped.bus_of_node[feeders.busbar[heads]]],
        "length_km": total(head_of_edge[lines], numbers(net.line, "length_km")[mapped.row_of_edge[lines]]),
        "load_mw": total(head_of_load, load_mw),
        "customers": served,
        "min_vm_pu": lowest[heads],
        "saifi": total(head_of_load, customers * rate) / per_customer,
        "saidi": total(head_of_load, customers * hours) / per_customer,
        "ens_mwh": total(head_of_load, load_mw * hours),
    }
    return pd.DataFrame(columns, index=pd.Index(feeders.labels(net, heads), name="feeder", dtype=object))
