"""The failure data, feeders and fault currents of a pandapower network, balanced or not."""

from functools import cached_property

import numpy as np
import pandas as pd

from reconfig.adapter.columns import in_service, names, numbers
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.model.sites import Sites, SwitchKind, sites_of
from reconfig.adapter.verification import short_circuit
from reconfig.adapter.verification.short_circuit import Case
from reconfig.engines.exposure import DEFAULTS_IN_WORDS, Exposure, Feeders
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import CLOSED, OFF, OPEN_FROM, components, reached
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.grid.topology import topology_of
from reconfig.options import Elements
from reconfig.support.arrays import Bools, Floats, Ints, Modes


class NetworkExposure(Exposure):
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.options, bus = scenario, scenario.options, scenario.before.bus
        self.distribution = ~scenario.roles.upstream[: len(bus)] & in_service(bus)
        self.busbar = scenario.roles.busbar[: len(bus)] & self.distribution

    @cached_property
    def buses(self) -> pd.DataFrame:
        bus = self._scenario.before.bus
        return pd.DataFrame({"name": names(bus, bus.index), "vn_kv": numbers(bus, "vn_kv")}, index=bus.index)

    def _failures(self, mode: Modes | None) -> tuple[FailureModel, Bools]:
        failures = self._scenario.failures_as_found if mode is None else self._scenario.failures
        return failures.model, failures.joined(failures.mapped.grid.found if mode is None else mode)

    def sites(self, kind: SwitchKind, named: Elements | None) -> Sites:
        return sites_of(self._scenario, kind, named)

    @property
    def estimated(self) -> tuple[str, ...]:
        return tuple(DEFAULTS_IN_WORDS[name] for name in self._scenario.failures.defaults_used)

    @property
    def loads(self) -> pd.DataFrame:
        """Phase by phase they include the asymmetric ones, and the column element tells the two apart."""
        net, parts = self._scenario.before, []
        for table, start in (("load", 0), ("asymmetric_load", len(net.load)))[: 1 + self.options.three_phase]:
            labels = net[table].index[on := np.flatnonzero(in_service(net[table]))]
            columns = {"name": names(net[table], labels), "bus": net[table]["bus"].to_numpy(dtype=np.int64)[on]}
            kind = {"element": table} if self.options.three_phase else {}
            parts.append(pd.DataFrame({**kind, **columns, "row": start + on}, labels.astype(np.int64).rename("load")))
        return pd.concat([part for part in parts if len(part)] or parts[:1])

    def feeders(self, mode: Modes | None) -> Feeders:
        net, mapped = self._scenario.before, self._scenario.found if mode is None else self._scenario.mapped
        mode = mapped.grid.found if mode is None else mode
        (head, busbar), (first, second) = _heads(mapped, mode), mapped.grid.ends
        heads, number = np.flatnonzero(busbar >= 0), np.full(len(mode) + 1, -1)
        number[heads] = np.arange(len(heads))
        lines = np.flatnonzero((mapped.table_of_edge == TABLES.index("line")) & (mode != OFF))
        charged_from = np.where(mode == OPEN_FROM, second, first)
        head_of_edge = np.where(mode == CLOSED, np.maximum(head[first], head[second]), head[charged_from])
        length_km = numbers(net.line, "length_km")[mapped.row_of_edge[lines]]
        tables = [TABLES[table] for table in mapped.table_of_edge[heads]]
        keys = [(table, net[table].index[row]) for table, row in zip(tables, mapped.row_of_edge[heads], strict=True)]
        columns = {
            "name": [names(net[table], [label])[0] for table, label in keys],
            "busbar": mapped.bus_of_node[busbar[heads]],
            "length_km": np.bincount(number[head_of_edge[lines]] + 1, length_km, len(heads) + 1)[1:].astype(float),
        }
        labels = pd.Index([f"{table} {label}" for table, label in keys], name="feeder", dtype=object)
        return Feeders(pd.DataFrame(columns, labels), number[head[mapped.node_of_bus]])

    def fault_currents_ka(self, mode: Modes | None, case: Case, buses: Bools | None = None) -> Floats:
        net = self._scenario.before if mode is None else self._scenario.switched(mode)
        return short_circuit.fault_currents_ka(net, self.options, case, buses)

    def missing_data(self, case: Case) -> list[str]:
        return short_circuit.missing_data(self._scenario.before, self.options, case)

    def left_out(self) -> list[str]:
        return short_circuit.left_out(self._scenario.before)


def _heads(mapped: MappedGrid, mode: Modes) -> tuple[Ints, Ints]:
    """By node, and then for node -1: the edge at the head of its feeder. By edge: the node that a head leaves."""
    grid, topology = mapped.grid, topology_of(mapped.grid)
    first, second, closed, size = topology.first, topology.second, mode == CLOSED, len(grid.nodes)
    is_switch = mapped.table_of_edge == TABLES.index("switch")
    within = closed & grid.nodes["busbar"][first] & grid.nodes["busbar"][second] & is_switch
    station = reached(size, first[within], second[within], topology.root)
    entry = breadth_first(first, second, closed, station)[1]
    fed = np.flatnonzero(entry >= 0)
    edge, parent = entry[fed] >> 1, np.where(entry[fed] & 1, second[entry[fed] >> 1], first[entry[fed] >> 1])
    leaves = station[parent] & ~grid.upstream[fed]
    tree = components(size, fed[~station[parent]], parent[~station[parent]])
    head_of_tree, busbar = np.full(size, -1), np.full(len(mode), -1)
    head_of_tree[tree[fed[leaves]]], busbar[edge[leaves]] = edge[leaves], parent[leaves]
    return np.append(head_of_tree[tree], -1), busbar
