"""What the nodes of a network draw on each phase: at its own loads, in the steps of its profiles and in its cases."""

import copy
from collections.abc import Sequence

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.operating_points import OperatingPoint
from reconfig.adapter.model.profiles import Profiles
from reconfig.adapter.validation.three_phase import DRAWING, is_delta
from reconfig.engines.phased.timetable import Timetable
from reconfig.engines.states import Point
from reconfig.engines.three_phase.loadflow import by_phase
from reconfig.grid.flow.series import Series
from reconfig.support.arrays import Complexes, Floats, Ints


class Demand:
    """By wye or delta, node and phase: three times the power, as each phase has a third of the base."""

    def __init__(
        self, net: pandapowerNet, mapped: MappedGrid, profiles: Profiles | None, cases: list[OperatingPoint]
    ) -> None:
        self._own, self._at_case = _own_demand(net, mapped), dict[str, Complexes]()
        self._series = profiles and _series(net, mapped, profiles, self._own.ravel())
        self.timetable: Timetable | None = None
        if profiles and (series := self._series):
            poles = self._own[0].size
            base_pu, effect = (series.base_pu[:poles] + series.base_pu[poles:]) / 3, series.effect
            by_pole = Series(base_pu, csr_array((effect[:poles] + effect[poles:]) / 3), series.values, series.weight)
            self.timetable = Timetable(profiles.hours, by_pole, np.zeros(len(profiles.hours)))
        for case in cases:
            case.apply(other := copy.copy(net))
            self._at_case[case.name] = _own_demand(other, mapped)

    def at(self, points: Sequence[Point]) -> Complexes:
        """By point. Either all are steps, or none is."""
        if self._series and isinstance(points[0], int):
            return self._series.at(np.array(points)).demand_pu.T.reshape(-1, *self._own.shape)
        return np.array([self._at_case[point] if isinstance(point, str) else self._own for point in points])


def _places(net: pandapowerNet, mapped: MappedGrid, table: str) -> tuple[Ints, Ints, Floats]:
    """By row: 1 if it is in delta, its node, and the factor on its power."""
    rows = net[table]
    node = mapped.node_of_bus[positions(net.bus, rows["bus"])]
    factor = numbers(rows, "scaling", 1.0) * (in_service(rows) & (node >= 0)) * (-1 if table.endswith("sgen") else 1)
    return is_delta(net, table).astype(np.int64), node.clip(0), factor


def _own_demand(net: pandapowerNet, mapped: MappedGrid) -> Complexes:
    demand = np.zeros((2, len(mapped.grid.nodes), 3), dtype=complex)
    for table in DRAWING:
        rows, (delta, node, factor) = net[table], _places(net, mapped, table)
        if table.startswith("asymmetric"):
            power = 3 * (by_phase(rows, "p_{}_mw") + 1j * by_phase(rows, "q_{}_mvar"))
        else:
            power = np.outer(numbers(rows, "p_mw") + 1j * numbers(rows, "q_mvar"), np.ones(3))
        np.add.at(demand, (delta, node), np.nan_to_num(power * factor[:, None]))
    return demand


def _series(net: pandapowerNet, mapped: MappedGrid, profiles: Profiles, own_pu: Complexes) -> Series:
    """Tables that `runpp_3ph` does not solve have nothing in service."""
    entries, own, nodes = [(np.zeros(0, complex), *np.zeros((2, 0), np.int64))], list[float](), len(mapped.grid.nodes)
    for table, column, rows, _ in profiles.series:
        if table in DRAWING:
            delta, node, factor = (each[rows] for each in _places(net, mapped, table))
            phases = ["abc".index(column[2])] if table.startswith("asymmetric") else [0, 1, 2]
            scale = factor * 3 / len(phases) * (1 + 0j if column.startswith("p_") else 1j)
            entries += [(scale, 3 * (delta * nodes + node) + at, len(own) + np.arange(len(rows))) for at in phases]
        own += numbers(net[table], column, 0.0)[rows].tolist()
    scale, row, number = map(np.concatenate, zip(*entries, strict=True))
    effect = csr_array((scale, (row, number)), (len(own_pu), len(own)))
    return Series(own_pu - effect @ np.array(own), effect, profiles.values, profiles.hours / profiles.hours.sum())
