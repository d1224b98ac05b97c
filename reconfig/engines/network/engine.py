"""A pandapower network as an engine sees it. Roles, permissions and the isolation of faults are in its scenario."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, names
from reconfig.adapter.model.baseline import Baseline, baseline_of
from reconfig.adapter.model.given import with_switching
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.operations import operations_to
from reconfig.adapter.model.scenario import Scenario, scenario_of
from reconfig.adapter.model.start import solved_start, suits_solved_start
from reconfig.adapter.select import resolve
from reconfig.adapter.validation.faults import Fault
from reconfig.adapter.validation.validate import find_faults
from reconfig.adapter.verification.controlled import settle_as_found
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.engines.engine import Engine, Switched
from reconfig.engines.network import remarks
from reconfig.engines.network.exposure import NetworkExposure
from reconfig.engines.network.layout import layout_of
from reconfig.engines.states import Limits, Solved
from reconfig.grid.flow.meshed import live_nodes
from reconfig.grid.model import CLOSED, modes_of
from reconfig.grid.topology import substation_of, topology_of
from reconfig.options import Elements, Options
from reconfig.records import Layout
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_FAILING = ("line", "trafo", "trafo3w")


class NetworkEngine(Engine):
    name = "pandapower"

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.options, self.before = scenario, scenario.options, scenario.before
        self.found, self.transmission = scenario.mapped.grid.found, scenario.transmission
        self.load_mw, self.more_with_all = scenario.found.consumption_mw, scenario.permissions.more_with_all
        self.exposure = NetworkExposure(scenario)
        self.has_source = bool(scenario.mapped.grid.slack.any())
        self.cautions, self.hours = tuple(scenario.cautions), scenario.profiles.hours if scenario.profiles else None

    @classmethod
    def faults(cls, given: Any, options: Options) -> list[Fault]:
        return find_faults(given, options)

    @classmethod
    def read(cls, given: Any, options: Options) -> Baseline:
        return baseline_of(given, options)

    @classmethod
    def prepare(cls, grid: Baseline, options: Options, *, compiled: bool = True) -> None:
        """The balanced load flow as found. Its start comes from a model of its own, as the run's is built on it."""
        if grid.controls and len(grid.controls.table):
            settle_as_found(grid.net, grid.controls)
            return
        start = None
        if compiled and suits_solved_start(grid.net):
            found = scenario_of(grid, Options(transmission_kv=options.transmission_kv, ignore_limits=True)).found
            start = solved_start(grid.net, found, found.grid.found)
            del found  # pandapower needs the memory.
        run_load_flow(grid.net, start)

    @classmethod
    def of(cls, grid: Baseline, options: Options) -> Self:
        return cls(scenario_of(grid, options))

    def switched(self, opened: Elements, closed: Elements) -> Switched:
        given = with_switching(self._scenario, opened, closed)
        return Switched(type(self)(given.scenario), given.mode, given.forbidden, given.needless)

    @cached_property
    def busbars_before(self) -> Ints:
        return _busbars(self._scenario.found, self._scenario.found.grid.found)

    @cached_property
    def cut_off_mw(self) -> Floats:
        return self._scenario.interrupted_mw(self._scenario.task.cut_off)

    @cached_property
    def loops_as_found(self) -> tuple[int, int]:
        return self._scenario.topology.loops(self.found == CLOSED), self._scenario.topology.fixed_loops

    def layout(self) -> Layout:
        return layout_of(self._scenario, self.busbars_before, self.as_found)

    def outages(self, named: Elements | None) -> list[tuple[str, int, str]]:
        net = self.as_given(self.before)
        failing = {table: in_service(net[table]) for table in _FAILING}
        if named is not None:
            failing = resolve(net, named, "outages", (*_FAILING, "bus"))
        labels = {table: net[table].index[rows] for table, rows in failing.items()}
        return [
            (table, int(label), name)
            for table, own in labels.items()
            for label, name in zip(own, names(net[table], own), strict=True)
        ]

    def as_given(self, net: pandapowerNet) -> pandapowerNet:
        return self._scenario.baseline.as_given(net)

    @property
    def limits(self) -> Limits:
        limits, buses = self._scenario.limits, in_service(self._scenario.net.bus)
        loading = np.concatenate(list(limits.max_loading_percent.values()))
        return Limits(limits.min_vm_pu[buses], limits.max_vm_pu[buses], loading, tuple(self._other_limits()))

    def _other_limits(self) -> Iterator[str]:
        yield from remarks.source_ratings(self._scenario)

    def mode_of(self, closed: Bools) -> Modes:
        return np.where(closed == (self.found == CLOSED), self.found, modes_of(self._scenario.mapped.grid, closed))

    def operations(self, mode: Modes) -> pd.DataFrame:
        return operations_to(self._scenario, mode)

    def busbars(self, mode: Modes) -> Ints:
        return _busbars(self._scenario.mapped, mode)

    def interrupted_mw(self, mode: Modes) -> float:
        return float(self._scenario.interrupted_mw(~live_nodes(self._scenario.mapped.grid, mode)).sum())

    def assumptions(self) -> Iterator[str]:
        yield from remarks.ratings_set_aside(self._scenario)

    def remarks(self, mode: Modes, solved: Solved) -> Iterator[str]:
        return remarks.on_the_plan(self._scenario, mode, solved)

    def failure_advice(self) -> str:
        return remarks.transmission_advice(self._scenario)


def _busbars(mapped: MappedGrid, mode: Modes) -> Ints:
    station = np.append(substation_of(mapped.grid, topology_of(mapped.grid), mode), -1)[mapped.node_of_bus]
    return np.asarray(mapped.bus_of_node[station])
