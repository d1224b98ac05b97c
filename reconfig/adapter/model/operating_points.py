"""Other loads and generation than the snapshot's: the network's study cases, or two extremes of its generation."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions, texts
from reconfig.adapter.limits import is_source
from reconfig.adapter.model.injections import SIGNS, power_mva
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.errors import InputError
from reconfig.grid.model import Steps, sum_by
from reconfig.support.arrays import Complexes, Floats

LOW_LOAD = 0.1
"""The share of the snapshot's load that stands for a low load, as in SimBench's study cases."""
_FACTORS = ["pload", "qload", "Wind_p", "PV_p", "RES_p"]
_SCALED = {"motor": 1.0, "asymmetric_load": 1.0, "asymmetric_sgen": -1.0}
"""As `SIGNS`, for the tables that have no `p_mw`. A point sets their scaling."""


@dataclass(frozen=True)
class OperatingPoint:
    name: str
    power_mva: dict[str, Complexes]
    """By table and row, with the scaling in it."""
    source_vm_pu: float = np.nan
    """Of the external grids; NaN if they keep their own."""
    scaling: dict[str, Floats] = field(default_factory=dict)
    """By table and row."""

    def apply(self, net: pandapowerNet) -> None:
        for table, power in self.power_mva.items():
            reactive = {} if table == "gen" else {"q_mvar": power.imag}
            net[table] = net[table].assign(p_mw=power.real, scaling=1.0, **reactive)
        for table, scaling in self.scaling.items():
            net[table] = net[table].assign(scaling=scaling)
        if not np.isnan(self.source_vm_pu):
            net.ext_grid = net.ext_grid.assign(vm_pu=self.source_vm_pu)


def has_study_cases(net: pandapowerNet) -> bool:
    return isinstance(cases := net.get("loadcases"), pd.DataFrame) and len(cases) > 0


def study_cases(net: pandapowerNet) -> list[OperatingPoint]:
    """The rows of SimBench's table `loadcases`: factors on the loads, and on wind, solar and other generation.

    A `scaling` below 1 describes the snapshot, so the cases do not take it over.
    """
    cases = net.loadcases
    values = np.column_stack([numbers(cases, name) for name in _FACTORS])
    if len(bad := np.argwhere(~np.isfinite(values))):
        row, column = cases.index[bad[0, 0]], _FACTORS[bad[0, 1]]
        raise InputError(f"Table loadcases, row {row}: {column} is missing or no number; enter the factor.")
    load, sgen, kind = _unscaled(net.load), _unscaled(net.sgen), texts(net.sgen, "type")
    solar, wind = np.char.find(kind, "PV") >= 0, (np.char.find(kind, "Wind") >= 0) | (np.char.find(kind, "WP") >= 0)
    return [
        OperatingPoint(
            str(name),
            {
                "load": p * load.real + 1j * q * load.imag,
                "sgen": np.select([solar, wind], [of_solar, of_wind], of_others) * sgen.real + 1j * sgen.imag,
            },
            vm_pu if vm_pu > 0 else np.nan,
            {table: (p if sign > 0 else of_others) * _full_scaling(net[table]) for table, sign in _scaled(net).items()},
        )
        for name, (p, q, of_wind, of_solar, of_others), vm_pu in zip(
            cases.index, values, numbers(cases, "Slack_vm"), strict=True
        )
    ]


def generation_extremes(net: pandapowerNet) -> list[OperatingPoint]:
    """Without generation, and at low load with each generator at its unscaled `p_mw`. Empty without generators."""
    full = {table: _unscaled(net[table]) for table in ("sgen", "gen")}
    generating = {**full, "asymmetric_sgen": power_mva("asymmetric_sgen", net.asymmetric_sgen)}
    if not any((power.real * in_service(net[table]) > 0).any() for table, power in generating.items()):
        return []
    low = LOW_LOAD * _power_mva(net.load) * numbers(net.load, "scaling")
    stopped = {table: np.zeros(len(net[table])) for table, sign in _scaled(net).items() if sign < 0}
    extreme = {
        table: LOW_LOAD * numbers(net[table], "scaling", 1.0) if sign > 0 else _full_scaling(net[table])
        for table, sign in _scaled(net).items()
    }
    return [
        OperatingPoint("no generation", {table: 0 * power for table, power in full.items()}, scaling=stopped),
        OperatingPoint("low load, full generation", {"load": low, **full}, scaling=extreme),
    ]


def steps_of(points: list[OperatingPoint], net: pandapowerNet, mapped: MappedGrid) -> Steps:
    """The points as steps that count for the limits only."""
    base_pu = mapped.grid.steps.demand_pu[:, 0]
    demand_pu = np.tile(base_pu[:, None], len(points))
    for step, point in enumerate(points):
        for table, change_mva in _changes_mva(point, net):
            node = mapped.node_of_bus[positions(net.bus, net[table]["bus"])]
            used = (node >= 0) & in_service(net[table]) & ~(is_source(net, "gen") if table == "gen" else np.False_)
            demand_pu[:, step] += sum_by(node[used], change_mva[used], len(base_pu))
    voltages = np.array([point.source_vm_pu for point in points])
    return Steps(demand_pu, np.zeros(len(points)), np.ones(len(points), dtype=bool), voltages)


def _changes_mva(point: OperatingPoint, net: pandapowerNet) -> Iterator[tuple[str, Complexes]]:
    """By table: how much more each row draws than in the snapshot."""
    for table, power in point.power_mva.items():
        yield table, SIGNS[table] * (power - _power_mva(net[table]) * numbers(net[table], "scaling"))
    for table, scaling in point.scaling.items():
        yield table, _SCALED[table] * power_mva(table, net[table]) * (scaling - numbers(net[table], "scaling", 1.0))


def _scaled(net: pandapowerNet) -> dict[str, float]:
    return {table: sign for table, sign in _SCALED.items() if len(net[table])}


def _full_scaling(table: pd.DataFrame) -> Floats:
    return np.maximum(numbers(table, "scaling", 1.0), 1)


def _power_mva(table: pd.DataFrame) -> Complexes:
    return np.asarray(numbers(table, "p_mw", 0.0) + 1j * numbers(table, "q_mvar", 0.0))


def _unscaled(table: pd.DataFrame) -> Complexes:
    return np.asarray(_power_mva(table) * _full_scaling(table))
