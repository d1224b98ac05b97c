"""`runpp_3ph` as an engine. Its estimates come from reconfig's own model of the three sequences."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csr_array, diags_array, kron

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.engine import Offers
from reconfig.engines.gauges import OPTIONS_BY_PHASE
from reconfig.engines.network.engine import NetworkEngine
from reconfig.engines.network.wires import wiring_of
from reconfig.engines.phased.engine import PhasedEngine
from reconfig.engines.phased.marginal import Nodal
from reconfig.engines.phased.other_loads import PhasedOtherLoads
from reconfig.engines.phased.scan import NoLoadFlowError, Run, Scan
from reconfig.engines.phased.tally import Tally
from reconfig.engines.phased.tree import Tree
from reconfig.engines.soundness import Service
from reconfig.engines.states import Estimate, Point, Solved
from reconfig.engines.three_phase.demand import Demand
from reconfig.engines.three_phase.loadflow import run_three_phase
from reconfig.engines.three_phase.meters import Meters
from reconfig.engines.three_phase.sequences import SequenceFlow, Solution
from reconfig.engines.wiring import Wiring
from reconfig.grid.flow.meshed import live_nodes
from reconfig.grid.model import CLOSED, TRANSFORMER, TRANSMISSION
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_SOLVE_WORK, _ITERATION_WORK, _WORK_TO_FACTORISE, _WORK_TO_ITERATE = 1000.0, 35.0, 6.0, 0.3
"""In the units of `Estimate`: the first two for a load flow and an iteration, the others for each node."""
_CHECK_WORK, _CHECK_WORK_PER_NODE = 5e4, 200.0
"""Far less than `runpp_3ph` takes, as the search's work is a multiple of it."""
_MOST_VERIFIED = 5
"""The steps that `runpp_3ph` solves. The quick load flow is the same model, so a few suffice to confirm it."""
_FAULT_DATA = {"source_sc_max_mva", "source_sc_min_mva", "source_rx", "line_end_temp_degree"}


class ThreePhaseEngine(PhasedEngine, NetworkEngine):
    offers = Offers(options=OPTIONS_BY_PHASE | _FAULT_DATA, refusal="with three_phase", per_phase=True)
    _found: Solved | None
    """At its own loads."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._flow, self._meters = SequenceFlow(scenario.net, scenario.mapped), Meters(scenario)
        self._cases = {point.name: point for point in scenario.operating_points}
        self._demand = Demand(scenario.net, scenario.mapped, scenario.profiles, scenario.operating_points)
        self.gauges, self.timetable, self.cases = self._meters.gauges, self._demand.timetable, tuple(self._cases)
        self.other_loads, self.site_of_bus, self.likeness = (
            PhasedOtherLoads(self),
            scenario.mapped.node_of_bus,
            scenario,
        )
        self.places, nodes = self._meters.places(), len(scenario.mapped.grid.nodes)
        self.check_work, self.step_work = (
            _CHECK_WORK + _CHECK_WORK_PER_NODE * nodes,
            _SOLVE_WORK / 2 + _WORK_TO_FACTORISE * nodes,
        )
        self._check_options()
        self._intact: ThreePhaseEngine | None = None
        """With an outage: the engine of the grid before it."""
        if self.options.outage:
            options = replace(self.options, outage=None)
            self._intact = type(self)(replace(scenario, options=options, net=scenario.before, mapped=scenario.found))
            self.before, self._found = self._intact.before, self._intact._found
        else:
            self.before = copy_of(scenario.before)
            self._found = self._solved(self.before, scenario.supplied_as_found)

    @cached_property
    def wiring(self) -> Wiring:
        z1_pu, z0_pu = self._flow.z1_pu, self._flow.z0_pu
        z_pu = kron(diags_array(3 * z1_pu), np.eye(3)) + kron(diags_array(z0_pu - z1_pu), np.ones((3, 3)))
        return wiring_of(self._scenario, csr_array(z_pu), 3)

    def quick(self, mode: Modes, points: Sequence[Point]) -> list[Estimate]:
        live = live_nodes(self._scenario.mapped.grid, mode)
        source_vm_pu = self._cases[points[0]].source_vm_pu if isinstance(points[0], str) else np.nan
        solutions, iterations = self._flow.solve(mode, live, self._demand.at(points), source_vm_pu)
        work = _SOLVE_WORK * (1 + len(points)) / 2 + _ITERATION_WORK * iterations / len(points)
        work += len(live) * (_WORK_TO_FACTORISE + _WORK_TO_ITERATE * iterations)
        flows = [self._estimate(solution, live) for solution in solutions]
        flows += [Estimate(0.0)] * (len(flows) < len(points))
        return [replace(flows[0], work=work), *flows[1:]]

    def nodal(self, mode: Modes | None) -> tuple[Nodal, Ints] | None:
        if mode is None and self._intact:
            return self._intact.nodal(None)
        live = live_nodes(self._scenario.mapped.grid, mode := self._mode(mode))
        solutions = self._flow.solve(mode, live, demand_pu := self._demand.at([None]))[0]
        return (self._flow.nodal(mode, live, solutions[0], demand_pu), self.site_of_bus) if solutions else None

    def assumptions(self) -> Iterator[str]:
        yield from super().assumptions()
        yield (
            "Every figure is from pandapower's three-phase load flow, runpp_3ph, and limits hold on each phase. Loads "
            "draw constant power, switches operate on all three phases, and taps stay as found."
        )

        yield self.exposure.assumption()

    def remarks(self, mode: Modes, solved: Solved) -> Iterator[str]:
        yield from super().remarks(mode, solved)
        yield from solved.notes

    def _other_limits(self) -> Iterator[str]:
        yield from super()._other_limits()
        yield from self.exposure.limits()
        if self.options.enforce_study_cases:
            yield f"the same in {len(self.cases):,} study cases"

    def _checked(self, mode: Modes | None) -> Solved | None:
        return self._intact.as_found if mode is None and self._intact else super()._checked(mode)

    def _snapshot(self, mode: Modes | None) -> Solved | None:
        return self._found if mode is None else self._solved(*self._switched(mode))

    def _run(self, mode: Modes | None) -> Run:
        return partial(self.quick, self._mode(mode))

    def _case(self, mode: Modes | None, case: str) -> Estimate:
        net, supplied = self._switched(self._mode(mode))
        self._cases[case].apply(net)
        return self._as_estimate(self._solved(net, supplied))

    def _tree(self, mode: Modes | None) -> Tree:
        return Tree(self.wiring, self.wiring.supply(self._mode(mode) == CLOSED))

    def _verified(self, mode: Modes | None, tally: Tally, scan: Scan) -> tuple[list[int], float | None]:
        steps = list(dict.fromkeys([*tally.extreme_steps(), *tally.gravest_steps()]))[:_MOST_VERIFIED]
        steps = sorted(steps) if len(scan.breaks) > _MOST_VERIFIED else list(range(len(scan.breaks)))
        (net, supplied), expected_kw = self._switched(self._mode(mode)), scan.losses_kw[steps].sum()
        for step in steps:
            if self._scenario.profiles:
                self._scenario.profiles.set_step(net, step)
            if not (flow := self._as_estimate(self._solved(net, supplied))).converged:
                raise NoLoadFlowError(step, flow.failure)
            tally.add(step, flow)
            scan.losses_kw[step] = tally.losses_kw[step]
        found_kw = scan.losses_kw[steps].sum()
        return steps, float(expected_kw / found_kw - 1) if found_kw else 0.0

    def _mode(self, mode: Modes | None) -> Modes:
        return self.found if mode is None else mode

    def _switched(self, mode: Modes) -> tuple[pandapowerNet, Bools]:
        """A copy, and the buses that have supply."""
        live = live_nodes(self._scenario.mapped.grid, mode)
        return copy_of(self._scenario.switched(mode)), np.append(live, False)[self.site_of_bus]

    def _estimate(self, solution: Solution, live: Bools) -> Estimate:
        grid, gauges, voltage_pu = self._scenario.mapped.grid, self.gauges, solution.voltage_pu
        first, second = grid.ends
        lost_pu = voltage_pu[first] * solution.from_pu.conj() + voltage_pu[second] * solution.to_pu.conj()
        by_kind_kw = 1e3 / 3 * np.bincount(grid.edges["kind"], lost_pu.real.sum(axis=1), TRANSMISSION + 1)
        values, others_kw = (
            self._meters.from_solution(solution, live),
            (by_kind_kw[TRANSFORMER], by_kind_kw[TRANSMISSION]),
        )
        facts = gauges.extremes(values), gauges.excess(values), voltage_pu.ravel(), -solution.to_pu.ravel() / 3
        return Estimate(0.0, float(by_kind_kw.sum()), *facts, self._service(values), 0.0, values, others_kw)

    def _as_estimate(self, solved: Solved | None) -> Estimate:
        if solved is None or solved.values is None:
            return Estimate(0.0)
        figures, extremes = solved.figures, self.gauges.extremes(solved.values)
        flow = Estimate(0.0, figures.loss_kw, extremes, solved.excess, service=solved.service, values=solved.values)
        return replace(flow, other_losses_kw=(figures.transformer_loss_kw, figures.transmission_loss_kw))

    def _service(self, values: Floats) -> Service:
        return Service(values[self.is_voltage][np.repeat(self.load_mw > 0, 3)])

    def _solved(self, net: pandapowerNet, supplied: Bools) -> Solved | None:
        if not run_three_phase(net, supplied):
            return None
        line_kw = 1e3 * numbers(net.res_line, "pl_mw")
        high = self.transmission[positions(net.bus, net.line["from_bus"])]
        losses_kw = float(line_kw[~high].sum()), 1e3 * float(net.res_trafo["pl_mw"].sum()), float(line_kw[high].sum())
        values, dark = self._meters.from_results(net, supplied), ~supplied & in_service(net.bus)
        return Solved(
            figures=self._meters.gauges.figures(values, losses_kw, float(self.load_mw[dark].sum())),
            violations=self._meters.gauges.violations(values),
            excess=self._meters.gauges.excess(values),
            values=values,
            service=self._service(values),
            net=net,
            dark=dark,
            unsupplied_mw=self.load_mw * dark,
            interrupted_mw=self.load_mw * (~supplied & self._scenario.supplied_as_found),
            source_kw=1e3 * float(net.res_ext_grid["p_mw"].sum()),
        )
