"""OpenDSS as an engine: a fresh compile for each check, and a compiled model that is kept for the estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from reconfig.engines.engine import Offers, Switched
from reconfig.engines.gauges import OPTIONS_BY_PHASE
from reconfig.engines.opendss import remarks
from reconfig.engines.opendss.cases import cases_of
from reconfig.engines.opendss.circuit import Circuit, State
from reconfig.engines.opendss.exposure import OpenDssExposure
from reconfig.engines.opendss.layout import layout_of
from reconfig.engines.opendss.nodal import admittances, nodal_of
from reconfig.engines.opendss.profiles import MODES, own_demand_mva, steps_of
from reconfig.engines.opendss.results import Results
from reconfig.engines.opendss.session import Clock, Moment
from reconfig.engines.opendss.solver import ESTIMATE, Reading
from reconfig.engines.opendss.switches import FAILING, chosen, switched_by_hand
from reconfig.engines.phased.engine import PhasedEngine
from reconfig.engines.phased.marginal import Nodal
from reconfig.engines.phased.other_loads import PhasedOtherLoads
from reconfig.engines.phased.scan import Run
from reconfig.engines.phased.tree import Tree
from reconfig.engines.states import CRASHES, DIVERGES, TRIPS, Estimate, Limits, Particulars, Point, Solved
from reconfig.engines.wiring import Wiring
from reconfig.files.opendss.model import OpenDssModel
from reconfig.grid.model import CLOSED, OFF
from reconfig.options import Elements, Options
from reconfig.records import Layout
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_STEP_WORK, _STEP_WORK_PER_POLE = 600.0, 6.0
"""In the units of `Estimate`."""


class OpenDssEngine(PhasedEngine):
    name = "OpenDSS"
    offers = Offers(
        options=OPTIONS_BY_PHASE,
        refusal="to an OpenDSS model",
        per_phase=True,
        loops="loop(s), counted on each phase,",
        indices=False,
        network=False,
    )

    def __init__(self, model: OpenDssModel, options: Options) -> None:
        mode = options.profiles if isinstance(options.profiles, str) and options.profiles in MODES else ""
        self._circuit = circuit = Circuit(model, options, mode)
        self.options, self.network, self.transmission = options, circuit.network, circuit.transmission
        self._solver, self._steps, survey = circuit.solver, steps_of(circuit.network, options), self.network.survey
        self._results = Results(circuit, model)
        self.gauges, self.more_with_all = self._results.meters.gauges, circuit.allowed.more_with_all
        self.places = self._results.meters.places
        self.check_work, self.site_of_bus = self._solver.fresh_work, np.arange(len(self.network.buses))
        self.step_work = _STEP_WORK + _STEP_WORK_PER_POLE * len(self.network.poles)
        self.found, self.has_source = self.mode_of(self.wiring.found), bool(self.wiring.source.any())
        self.load_mw = self._results.by_bus(np.ones_like(circuit.lit))
        if self._steps:
            self.timetable, self.hours = self._steps.timetable, self._steps.timetable.hours
            self.own_point = int(self.timetable.total_mw.argmax())
        self._cases = cases_of(survey) if options.enforce_study_cases or not self._steps else {}
        self.cases, self.other_loads = tuple(self._cases), PhasedOtherLoads(self)
        load_mw = self._steps.load_mw if self._steps else np.array([load.p_mw for load in survey.loads])
        self.exposure = OpenDssExposure(circuit, load_mw)
        self.cautions = (*model.notes, *(() if mode else remarks.on_the_mode(model)))
        self.cautions += tuple(remarks.cautions_of(self.network, circuit.allowed.meshed, options))
        self._check_options()
        if self._found:
            self._results.found = self._found.service
            self.cautions += tuple(remarks.without_voltage(survey, self._found.service, self.gauges))
        if options.outage and self._found and not self.estimate(self.found).converged:
            circuit.orders.clears_dead_areas = True
            circuit.orders.clears_dead_areas = self.estimate(self.found).converged
        self.before = self._found.net if self._found else self._results.outline(circuit.state(None))

    @classmethod
    def of(cls, grid: OpenDssModel, options: Options) -> Self:
        return cls(grid, options)

    @property
    def wiring(self) -> Wiring:
        return self._circuit.wiring

    @property
    def busbars_before(self) -> Ints:
        return self._circuit.busbars_before

    @cached_property
    def cut_off_mw(self) -> Floats:
        return self._results.by_bus(self._circuit.lit & ~self.wiring.supply(self.wiring.found).fed)

    @cached_property
    def loops_as_found(self) -> tuple[int, int]:
        return self.wiring.loops(self.wiring.supply(self.wiring.found)), self.wiring.fixed_loops

    def layout(self) -> Layout:
        return layout_of(self, self.network)

    @property
    def limits(self) -> Limits:
        gauges, cases = self.gauges, [f"the same in {len(self.cases)} study cases"] * self.options.enforce_study_cases
        voltages = gauges.low[gauges.is_voltage], gauges.high[gauges.is_voltage]
        return Limits(*voltages, gauges.high[gauges.is_loading], (*self.exposure.limits(), *cases))

    def mode_of(self, closed: Bools) -> Modes:
        return np.where(closed, CLOSED, OFF).astype(np.int8)

    def particulars(self) -> Particulars:
        gauges, site = self.gauges, np.full(len(self.is_voltage), -1)
        site[gauges.is_voltage] = self._results.meters.load_bus
        demand_mva = (
            self.timetable.demand_pu(np.array([self.own_point]))[:, 0]
            if self.timetable
            else own_demand_mva(self.network)
        )
        return Particulars(demand_mva, site, self.places.branch, np.where(gauges.is_voltage, gauges.low, gauges.high))

    def switched(self, opened: Elements, closed: Elements) -> Switched:
        state, forbidden, needless = switched_by_hand(
            self.network, self.wiring, self._circuit.isolation, opened, closed
        )
        return Switched(self, self.mode_of(state), forbidden, needless)

    def quick(self, mode: Modes, points: Sequence[Point]) -> list[Estimate]:
        state, solver = self._circuit.state(mode), self._solver
        if not state.fed.any():
            return [self._results.dead(state)] * len(points)
        case = points[0] if isinstance(points[0], str) else ""
        purpose, trips = case or ESTIMATE, state.orders.tripped(state.fed, state.lit)
        if trips:  # No command enables a generator again.
            solver.forget(purpose)
        if (kept := solver.kept_state(purpose)) is None:
            commands = [*state.commands, *self._cases.get(case, ())]
        else:
            commands = state.orders.onward(kept, state.closed)
        answer = solver.quick(state.closed, commands, purpose, None if case else self._clock, self._moments(points))
        flows = self._flows(state, answer.readings, len(points), CRASHES if answer.crashed else DIVERGES)
        if trips or (not flows[-1].converged and flows[-1].failure == TRIPS):
            solver.forget(purpose)
        return [replace(flows[0], work=answer.work), *flows[1:]]

    def nodal(self, mode: Modes | None) -> tuple[Nodal, Ints] | None:
        state = self._circuit.state(mode)
        arguments = state.commands, self._clock, *self._moments([self.own_point])
        if not state.fed.any() or (found := self._solver.study(admittances, *arguments, times=2)) is None:
            return None
        site = np.append(np.where(state.fed, self.wiring.site, -1), -1)[self._results.meters.poles_of(found.nodes)]
        return nodal_of(found, site), self.site_of_bus

    def operations(self, mode: Modes) -> pd.DataFrame:
        return self._circuit.orders.table(mode == CLOSED, self._circuit.outline)

    def busbars(self, mode: Modes) -> Ints:
        return self._circuit.busbars(self.wiring, self.wiring.supply(mode == CLOSED))

    def interrupted_mw(self, mode: Modes) -> float:
        return float(self.wiring.load_mw[self._circuit.lit & ~self.wiring.supply(mode == CLOSED).fed].sum())

    def assumptions(self) -> Iterator[str]:
        yield remarks.assumption(self._steps.words if self._steps else "")
        if self._steps:
            yield (
                f"Maps, the tables of buses and lines, prices and the switching order are those of step "
                f"{self.own_point}, which has the highest demand. {self._steps.on_storage}"
            ).strip()
            if self.options.outage:
                yield "Load that is cut off or restored is counted at its kW in the model, whatever the step."
        else:
            yield from remarks.on_unused_shapes(self.network.survey)
        yield self.exposure.assumption()

    def failure_advice(self) -> str:
        if not (self.options.outage and self.as_found):
            return ""
        return (
            "The model has one before the outage. What that cuts off may be left without a way to earth, or the rest "
            "without a source that can carry it. Check the equipment behind the outage."
        )

    def outages(self, named: Elements | None) -> list[tuple[str, int, str]]:
        network, table, index = self.network, self._circuit.outline.table, self._circuit.outline.index.tolist()
        branches, buses = network.wiring.found & (table != "impedance"), np.zeros(len(network.buses), dtype=bool)
        if named is not None:
            branches, buses = chosen(network, named, "outages", FAILING)
        rows = [(table[row], index[row], network.survey.branches[row].name) for row in np.flatnonzero(branches)]
        return rows + [("bus", row, name) for name, row in network.buses.items() if buses[row]]

    @property
    def _clock(self) -> Clock | None:
        return self._steps.clock if self._steps else None

    def _moments(self, points: Sequence[Point]) -> list[Moment]:
        return [self._steps.moment(point) if self._steps else None for point in points]

    @cached_property
    def _found(self) -> Solved | None:
        """At its own point. The survey has solved the snapshot."""
        state = self._circuit.state(None)
        return self._solved(state, self._fresh(state) if self._steps else self._solver.as_found)

    def _snapshot(self, mode: Modes | None) -> Solved | None:
        if mode is None:
            return self._found
        if not (state := self._circuit.state(mode)).fed.any():
            return self._results.solved(state, None)
        return self._solved(state, self._fresh(state))

    def _fresh(self, state: State) -> Reading | None:
        return self._solver.fresh(state.commands, self._clock, *self._moments([self.own_point]))

    def _solved(self, state: State, reading: Reading | None) -> Solved | None:
        return self._results.solved(state, reading) if reading and self._circuit.holds(reading, state.closed) else None

    def _run(self, mode: Modes | None) -> Run:
        state, started = self._circuit.state(mode), False

        def run(steps: list[int]) -> list[Estimate]:
            nonlocal started
            if not state.fed.any():
                return [self._results.dead(state)] * len(steps)
            readings = self._solver.steps(None if started else state.commands, self._clock, self._moments(steps))
            started = True
            return self._flows(state, readings, len(steps), DIVERGES)

        return run

    def _case(self, mode: Modes | None, case: str) -> Estimate:
        if not (state := self._circuit.state(mode)).fed.any():
            return self._results.dead(state)
        return self._flows(state, self._solver.steps([*state.commands, *self._cases[case]], None, [None]), 1, DIVERGES)[
            0
        ]

    def _tree(self, mode: Modes | None) -> Tree:
        wiring = self._circuit.wiring_before if mode is None else self.wiring
        return Tree(wiring, wiring.supply(self._circuit.state(mode).closed))

    def _flows(self, state: State, readings: list[Reading], wanted: int, failure: str) -> list[Estimate]:
        """Up to the first that fails. `failure` says why there are fewer readings than `wanted`."""
        flows = list[Estimate]()
        for reading in readings:
            if not self._circuit.holds(reading, state.closed):
                return [*flows, Estimate(0.0, failure=TRIPS)]
            flows.append(self._results.estimate(state, reading))
        return flows + [Estimate(0.0, failure=failure)] * (len(flows) < wanted)
