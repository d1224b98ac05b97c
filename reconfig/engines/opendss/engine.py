"""OpenDSS as an engine: a fresh compile for each check, and a compiled model that is kept for the estimates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from reconfig.adapter.levels import is_transmission
from reconfig.engines.engine import Engine, Estimate, LimitKey, Limits, Offers, Solved
from reconfig.engines.gauges import NOISE_BY_PHASE, OPTIONS_BY_PHASE
from reconfig.engines.opendss import remarks
from reconfig.engines.opendss.customers import Customers
from reconfig.engines.opendss.layout import layout_of
from reconfig.engines.opendss.meters import Meters
from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.orders import Orders
from reconfig.engines.opendss.outline import Outline
from reconfig.engines.opendss.solver import Reading, Solver
from reconfig.engines.opendss.switches import FAILING, chosen, isolation_of, permissions_of
from reconfig.engines.soundness import Service, lost_voltage
from reconfig.engines.wiring import Supply, Wiring
from reconfig.errors import InputError
from reconfig.files.opendss.model import OpenDssModel
from reconfig.files.opendss.plan import Plan
from reconfig.grid.model import CLOSED, OFF
from reconfig.options import Elements, Options
from reconfig.records import Layout
from reconfig.support.arrays import Bools, Floats, Ints, Modes


class OpenDssEngine(Engine):
    name, noise = "OpenDSS", NOISE_BY_PHASE
    offers = Offers(
        options=OPTIONS_BY_PHASE,
        refusal="to an OpenDSS model: only a balanced run of a pandapower network serves that",
        per_phase=True,
        interruptions=False,
        fault_currents=False,
        loops="loop(s), counted on each phase,",
        indices=False,
        network=False,
    )

    def __init__(self, model: OpenDssModel, options: Options) -> None:
        self._model, self.options, self._solver = model, options, Solver(model)
        self.check_work, survey = self._solver.fresh_work, self._solver.survey
        if not survey.sources:
            raise InputError("The model has no voltage source that is enabled; enable one.")
        if not survey.branches:
            raise InputError("The model has no line or transformer; give the master that redirects to them.")
        self.network = network = Network(survey)
        self.transmission = is_transmission(network.base_kv * 3**0.5, options.transmission_kv)
        allowed = permissions_of(network, options, self.transmission)
        guarded = np.array([branch.key in survey.guards for branch in survey.branches], dtype=bool)
        isolation = isolation_of(network, options, allowed, guarded, self.transmission)
        found = network.wiring.supply(network.wiring.found)
        self._busbars_before = self._busbars(network.wiring, found)
        self._wiring = replace(
            network.wiring,
            source=network.wiring.source & ~isolation.zone[network.wiring.site],
            station=np.where(np.isin(network.wiring.site, self._busbars_before), network.wiring.site, -1),
            found=network.wiring.found & ~isolation.opened,
            operable=allowed.operable & ~isolation.held,
            downward=network.wiring.downward * np.int8(not options.allow_upward_supply),
        )
        self._orders, self._guarded = Orders(network, isolation), np.flatnonzero(guarded).tolist()
        self._outline = Outline(network, model, survey.name)
        self._meters = Meters(network, self._outline, options)
        self._customers = Customers(network)
        self.gauges, self.more_with_all = self._meters.gauges, allowed.more_with_all
        limited = not options.ignore_limits
        self.cautions = (*model.notes, *remarks.cautions_of(network, allowed.meshed, limits_loading=limited))
        self._lit, self.found = found.fed, self.mode_of(self.wiring.found)
        self.load_mw, self.has_source = self._by_bus(np.ones_like(found.fed)), bool(self.wiring.source.any())
        self._as_found: Solved | None = None
        if reading := self._solver.as_found:
            self._as_found = self._solved(network.wiring.found, found, self._orders.as_found, reading)
        if self._as_found:
            self.cautions += tuple(remarks.without_voltage(survey, self._as_found.service, self.gauges))
        self.before = (
            self.as_found.net
            if self.as_found
            else self._outline.switched(network.wiring.found, self._plan(self._orders.as_found))
        )

    @classmethod
    def of(cls, grid: OpenDssModel, options: Options) -> Self:
        return cls(grid, options)

    @property
    def wiring(self) -> Wiring:
        return self._wiring

    @property
    def as_found(self) -> Solved | None:
        return self._as_found

    @property
    def busbars_before(self) -> Ints:
        return self._busbars_before

    @cached_property
    def cut_off_mw(self) -> Floats:
        return self._by_bus(self._lit & ~self.wiring.supply(self.wiring.found).fed)

    @cached_property
    def loops_as_found(self) -> tuple[int, int]:
        return self.wiring.loops(self.wiring.supply(self.wiring.found)), self.wiring.fixed_loops

    def layout(self) -> Layout:
        return layout_of(self, self.network)

    @property
    def limits(self) -> Limits:
        gauges = self.gauges
        return Limits(gauges.low[gauges.is_voltage], gauges.high[gauges.is_voltage], gauges.high[gauges.is_loading])

    @property
    def is_voltage(self) -> Bools:
        return self.gauges.is_voltage

    def by_limit(self, numbers: Ints, values: Floats) -> dict[LimitKey, float]:
        return self.gauges.by_limit(numbers, values)

    def mode_of(self, closed: Bools) -> Modes:
        return np.where(closed, CLOSED, OFF).astype(np.int8)

    def estimate(self, mode: Modes) -> Estimate:
        fed = self.wiring.supply(closed := mode == CLOSED).fed
        if not fed.any():
            return Estimate(0.0, 0.0, excess=np.zeros(len(self.gauges.table)))
        solver, meters, trips = self._solver, self._meters, self._orders.tripped(fed, self._lit)
        if trips:  # No command enables a generator again.
            solver.forget()
        kept = solver.kept_state
        commands = self._orders.plan(closed, fed, self._lit) if kept is None else self._orders.between(kept, closed)
        reading, work = solver.quick(closed, commands)
        held = reading is None or self._holds(reading, closed)
        if trips or not held:
            solver.forget()
        if reading is None or not held:
            return Estimate(work)
        values = meters.values(reading, voltage_pu := meters.voltages_pu(reading, fed), fed)
        extremes, excess = self.gauges.extremes(values), self.gauges.excess(values)
        service = self._customers.service(values[self.is_voltage], voltage_pu, fed, closed)
        phasors, dead_mw = (voltage_pu, meters.currents_pu(reading)), float(self._dead_mw(service).sum())
        return Estimate(work, reading.loss_kw, extremes, excess, *phasors, service, dead_mw)

    def solve(self, mode: Modes) -> Solved | None:
        if not self.options.outage and (mode == self.found).all():
            return self.as_found
        supply = self.wiring.supply(closed := mode == CLOSED)
        return self._solved(closed, supply, self._orders.plan(closed, supply.fed, self._lit))

    def operations(self, mode: Modes) -> pd.DataFrame:
        return self._orders.table(mode == CLOSED, self._outline)

    def busbars(self, mode: Modes) -> Ints:
        return self._busbars(self.wiring, self.wiring.supply(mode == CLOSED))

    def interrupted_mw(self, mode: Modes) -> float:
        return float(self.wiring.load_mw[self._lit & ~self.wiring.supply(mode == CLOSED).fed].sum())

    def assumptions(self) -> Iterator[str]:
        yield from remarks.ASSUMPTIONS

    def unchecked(self) -> Iterator[str]:
        yield "Protection settings, the current in the neutral, and what switches can carry, make and break."

    def outages(self, named: Elements | None) -> list[tuple[str, int, str]]:
        network, table, index = self.network, self._outline.table, self._outline.index.tolist()
        branches, buses = network.wiring.found & (table != "impedance"), np.zeros(len(network.buses), dtype=bool)
        if named is not None:
            branches, buses = chosen(network, named, "outages", FAILING)
        rows = [(table[row], index[row], network.survey.branches[row].name) for row in np.flatnonzero(branches)]
        return rows + [("bus", row, name) for name, row in network.buses.items() if buses[row]]

    def _solved(
        self, closed: Bools, supply: Supply, commands: list[str], known: Reading | None = None
    ) -> Solved | None:
        net, fed, meters = self._outline.switched(closed, self._plan(commands)), supply.fed, self._meters
        values, voltage_pu = np.full(len(self.gauges.table), np.nan), np.full(len(fed), np.nan + 0j)
        (p_kw, loss_kw), total_kw, source_kw, notes = np.zeros((2, len(closed))), 0.0, 0.0, tuple[str, ...]()
        if fed.any():
            if (reading := known or self._solver.fresh(commands)) is None or not self._holds(reading, closed):
                return None
            voltage_pu, total_kw, source_kw = meters.voltages_pu(reading, fed), reading.loss_kw, reading.source_kw
            values, (p_kw, loss_kw) = meters.values(reading, voltage_pu, fed), meters.powers_kw(reading)
            notes = tuple(self._orders.remarks(closed, fed, self._lit, reading.at_last_tap))
        loading = values[self.gauges.is_loading]
        self._outline.add_results(net, meters.by_bus(values, voltage_pu, fed), loading, p_kw, loss_kw)
        is_transformer = self.network.is_transformer
        high = self.transmission[self.network.ends].all(axis=1) & ~is_transformer
        others_kw = float(loss_kw[is_transformer].sum()), float(loss_kw[high].sum())
        service = self._customers.service(values[self.is_voltage], voltage_pu, fed, closed)
        dead_mw = self._dead_mw(service)
        unsupplied_mw = self._by_bus(~fed) + dead_mw
        lost_mw = np.maximum(dead_mw - self._dead_mw(self._as_found.service), 0) if self._as_found else 0.0
        return Solved(
            figures=self.gauges.figures(values, (total_kw - sum(others_kw), *others_kw), float(unsupplied_mw.sum())),
            violations=self.gauges.violations(values),
            service=service,
            excess=self.gauges.excess(values),
            net=net,
            dark=self.network.dark_buses(fed) | (dead_mw > 0),
            unsupplied_mw=unsupplied_mw,
            interrupted_mw=self._by_bus(self._lit & ~fed) + lost_mw,
            source_kw=source_kw,
            notes=notes,
        )

    def _dead_mw(self, service: Service) -> Floats:
        """By bus: the load that is connected, but whose voltage is no supply."""
        dead = service.dead | lost_voltage(self._as_found.service if self._as_found else None, service)
        return np.asarray(np.bincount(self._meters.load_bus, self._meters.load_mw * dead, len(self.load_mw)), float)

    def _holds(self, reading: Reading, closed: Bools) -> bool:
        """Whether no fuse, recloser, relay or switch control has changed the state during the load flow."""
        for row in self._guarded:
            branch = self.network.survey.branches[row]
            if (branch.key not in reading.guarded_open) != (
                closed[row] and (all(branch.conducts) or not branch.closed)
            ):
                return False
        return True

    def _plan(self, commands: list[str]) -> Plan:
        return Plan(self._model.files, tuple(commands), self._model.encoding)

    def _by_bus(self, poles: Bools) -> Floats:
        return np.asarray(
            np.bincount(self.wiring.site, self.wiring.load_mw * poles, len(self.network.buses)), dtype=float
        )

    def _busbars(self, wiring: Wiring, supply: Supply) -> Ints:
        """By bus: the first one below transmission on the way from its source."""
        site, high, ends = wiring.site.tolist(), self.transmission.tolist(), (wiring.first, wiring.second)
        busbar = [-1] * len(high)
        for pole, arc in zip(supply.order.tolist(), supply.entry[supply.order].tolist(), strict=True):
            if not high[bus := site[pole]] and busbar[bus] < 0:
                above = -1 if arc < 0 else busbar[site[ends[arc & 1][arc >> 1]]]
                busbar[bus] = bus if above < 0 else above
        return np.array(busbar, dtype=np.int64)
