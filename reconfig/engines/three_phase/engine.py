"""`runpp_3ph` as an engine. Its estimates come from reconfig's own model of the three sequences."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csr_array, diags_array, kron

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.engine import Estimate, LimitKey, Offers, Solved
from reconfig.engines.gauges import NOISE_BY_PHASE, OPTIONS_BY_PHASE
from reconfig.engines.network.engine import NetworkEngine
from reconfig.engines.network.wires import wiring_of
from reconfig.engines.soundness import Service
from reconfig.engines.three_phase.loadflow import run_three_phase
from reconfig.engines.three_phase.meters import Meters
from reconfig.engines.three_phase.sequences import SequenceFlow
from reconfig.engines.wiring import Wiring
from reconfig.grid.flow.meshed import live_nodes
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_SOLVE_WORK, _ITERATION_WORK, _WORK_TO_FACTORISE, _WORK_TO_ITERATE = 1000.0, 35.0, 6.0, 0.3
"""In the units of `Estimate`: the first two for a load flow and an iteration, the others for each node."""
_CHECK_WORK, _CHECK_WORK_PER_NODE = 5e4, 200.0
"""Far less than `runpp_3ph` takes, as the search's work is a multiple of it."""


class ThreePhaseEngine(NetworkEngine):
    noise = NOISE_BY_PHASE
    offers = Offers(
        options=OPTIONS_BY_PHASE,
        refusal="with three_phase: only a balanced run of a pandapower network serves that",
        per_phase=True,
        interruptions=False,
        fault_currents=False,
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._flow, self._meters = SequenceFlow(scenario.net, scenario.mapped), Meters(scenario)
        self.check_work = _CHECK_WORK + _CHECK_WORK_PER_NODE * len(scenario.grid.nodes)
        self.before = copy_of(scenario.before)
        self._as_found = self._solved(self.before, scenario.supplied_as_found)

    @cached_property
    def wiring(self) -> Wiring:
        z1_pu, z0_pu = self._flow.z1_pu, self._flow.z0_pu
        z_pu = kron(diags_array(3 * z1_pu), np.eye(3)) + kron(diags_array(z0_pu - z1_pu), np.ones((3, 3)))
        return wiring_of(self._scenario, csr_array(z_pu), 3)

    @property
    def as_found(self) -> Solved | None:
        return self._as_found

    @property
    def is_voltage(self) -> Bools:
        return self._meters.gauges.is_voltage

    def by_limit(self, numbers: Ints, values: Floats) -> dict[LimitKey, float]:
        return self._meters.gauges.by_limit(numbers, values)

    def estimate(self, mode: Modes) -> Estimate:
        grid, gauges = self._scenario.grid, self._meters.gauges
        solution, iterations = self._flow.solve(mode, live := live_nodes(grid, mode))
        work = _SOLVE_WORK + _ITERATION_WORK * iterations
        work += len(live) * (_WORK_TO_FACTORISE + _WORK_TO_ITERATE * iterations)
        if solution is None:
            return Estimate(work)
        (first, second), voltage_pu = grid.ends, solution.voltage_pu
        lost_pu = voltage_pu[first] * solution.from_pu.conj() + voltage_pu[second] * solution.to_pu.conj()
        loss_kw, values = 1e3 * float(lost_pu.real.sum()) / 3, self._meters.from_solution(solution, live)
        phasors = voltage_pu.ravel(), -solution.to_pu.ravel() / 3
        return Estimate(work, loss_kw, gauges.extremes(values), gauges.excess(values), *phasors, self._service(values))

    def solve(self, mode: Modes) -> Solved | None:
        scenario = self._scenario
        if not scenario.options.outage and (mode == self.found).all():
            return self.as_found
        supplied = np.append(live_nodes(scenario.grid, mode), False)[scenario.mapped.node_of_bus]
        return self._solved(copy_of(scenario.switched(mode)), supplied)

    def assumptions(self) -> Iterator[str]:
        yield from super().assumptions()
        yield (
            "Every figure is from pandapower's three-phase load flow, runpp_3ph, and limits hold on each phase. Loads "
            "draw constant power, switches operate on all three phases, and taps stay as found."
        )

    def unchecked(self) -> Iterator[str]:
        yield "Protection settings, the current in the neutral, and what switches can carry, make and break."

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
            service=self._service(values),
            net=net,
            dark=dark,
            unsupplied_mw=self.load_mw * dark,
            interrupted_mw=self.load_mw * (~supplied & self._scenario.supplied_as_found),
            source_kw=1e3 * float(net.res_ext_grid["p_mw"].sum()),
        )
