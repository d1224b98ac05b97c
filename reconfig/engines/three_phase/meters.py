"""The gauges of a pandapower network, read from `runpp_3ph` or from the quick load flow."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names, numbers, positions
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.gauges import LOADING, UNBALANCE, VOLTAGE, Gauges, gauges_for, unbalance_percent
from reconfig.engines.phased.sketch import Places
from reconfig.engines.three_phase.loadflow import by_phase
from reconfig.engines.three_phase.sequences import Solution
from reconfig.grid.model import sum_by
from reconfig.support.arrays import Bools, Floats

_RATED = ("line", "trafo")


class Meters:
    """The voltage of each phase, the unbalance of each bus, the loading of each phase, and what each source gives."""

    def __init__(self, scenario: Scenario) -> None:
        self._mapped, net, limits = scenario.mapped, scenario.net, scenario.limits

        def each(table: str, quantity: str, count: int, **bounds: Floats) -> pd.DataFrame:
            labels, phase = np.repeat(net[table].index, count), np.tile(list("abc"), len(net[table]))
            spread = {side: np.repeat(values, count) for side, values in bounds.items()}
            return gauges_for(
                table, labels, names(net[table], labels), quantity, phase=phase if count > 1 else "", **spread
            )

        most_unbalance = np.inf if scenario.options.max_unbalance is None else scenario.options.max_unbalance
        self.gauges = Gauges.of(
            [
                each("bus", VOLTAGE, 3, low=limits.min_vm_pu, high=limits.max_vm_pu),
                each("bus", UNBALANCE, 1, high=np.full(len(net.bus), most_unbalance)),
                *(each(table, LOADING, 3, high=limits.max_loading_percent[table]) for table in _RATED),
                each("ext_grid", "p_mw", 1, high=limits.max_p_mw["ext_grid"]),
            ]
        )
        vn_kv = numbers(net.bus, "vn_kv")

        def bus_kv(table: str, end: str) -> Floats:
            return np.asarray(vn_kv[positions(net.bus, net[table][f"{end}_bus"])])

        line, trafo = (numbers(net[table], "df", 1.0) * numbers(net[table], "parallel", 1.0) for table in _RATED)
        line, trafo = line * numbers(net.line, "max_i_ka") * 3**0.5, trafo * numbers(net.trafo, "sn_mva")
        self._ratings_pu = {
            "line": [line * bus_kv("line", end) for end in ("from", "to")],
            "trafo": [trafo * bus_kv("trafo", end) / numbers(net.trafo, f"vn_{end}_kv") for end in ("hv", "lv")],
        }
        self._source_node = self._mapped.node_of_bus[positions(net.bus, net.ext_grid["bus"])]
        self._source_node[~net.ext_grid["in_service"].to_numpy(dtype=bool)] = -1

    def places(self) -> Places:
        mapped, gauges = self._mapped, self.gauges
        poles, (branch, phase) = np.full((len(gauges.table), 3), -1), np.full((2, len(gauges.table)), -1)
        of_buses, of_sources = (
            np.where(nodes[:, None] >= 0, 3 * nodes[:, None] + np.arange(3), -1)
            for nodes in (mapped.node_of_bus, self._source_node)
        )
        poles[gauges.is_voltage, 0], poles[gauges.measures(UNBALANCE)] = of_buses.ravel(), of_buses
        poles[gauges.measures("p_mw")], edges = of_sources, []
        for table, (ratings, _) in self._ratings_pu.items():
            own = np.flatnonzero(mapped.table_of_edge == TABLES.index(table))
            edges.append(np.full(len(ratings), -1))
            edges[-1][mapped.row_of_edge[own]] = own
        branch[gauges.is_loading] = np.repeat(np.concatenate(edges), 3)
        phase[gauges.is_loading] = np.arange(gauges.is_loading.sum()) % 3
        return Places(poles, branch, phase, np.zeros(len(mapped.grid.edges), dtype=bool))

    def from_results(self, net: pandapowerNet, supplied: Bools) -> Floats:
        bus = net.res_bus_3ph
        vm_pu = np.where(supplied[:, None], by_phase(bus, "vm_{}_pu"), np.nan)
        unbalance = unbalance_percent(vm_pu * np.exp(1j * np.radians(by_phase(bus, "va_{}_degree"))))
        loadings = [by_phase(net[f"res_{t}_3ph"].reindex(net[t].index), "loading_{}_percent") for t in _RATED]
        return _joined(vm_pu, unbalance, *loadings, numbers(net.res_ext_grid, "p_mw"))

    def from_solution(self, solution: Solution, live: Bools) -> Floats:
        mapped, (first, second) = self._mapped, self._mapped.grid.ends
        voltage_pu = np.vstack([np.where(live[:, None], solution.voltage_pu, np.nan), np.full(3, np.nan)])
        loadings = []
        for table, (near, far) in self._ratings_pu.items():
            edges = mapped.table_of_edge == TABLES.index(table)
            rows, loading = mapped.row_of_edge[edges], np.zeros((len(near), 3))
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = abs(solution.from_pu[edges]) / near[rows, None], abs(solution.to_pu[edges]) / far[rows, None]
            loading[rows] = 100 * np.maximum(*shares)
            loadings.append(loading)
        given_pu = (
            solution.drawn_pu + sum_by(first, solution.from_pu, len(live)) + sum_by(second, solution.to_pu, len(live))
        )
        p_mw = np.append((solution.voltage_pu * given_pu.conj()).real.mean(axis=1), np.nan)[self._source_node]
        p_mw /= np.bincount(self._source_node + 1)[self._source_node + 1]
        at_buses = voltage_pu[mapped.node_of_bus]
        return _joined(abs(at_buses), unbalance_percent(at_buses), *loadings, p_mw)


def _joined(*parts: Floats) -> Floats:
    values = np.concatenate([part.ravel() for part in parts])
    return np.where(np.isfinite(values), values, np.nan)
