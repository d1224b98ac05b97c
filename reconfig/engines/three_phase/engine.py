"""`runpp_3ph` as a checker. Roles, permissions and the isolation of faults are those of the balanced scenario."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.operations import operations_to
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.verification.tables import busbars
from reconfig.engines.engine import Checked, Estimate
from reconfig.engines.three_phase.loadflow import run_three_phase
from reconfig.engines.three_phase.meters import Meters
from reconfig.engines.three_phase.sequences import SequenceFlow
from reconfig.engines.three_phase.wires import wiring_of
from reconfig.grid.flow.meshed import live_nodes
from reconfig.grid.model import modes_of
from reconfig.support.arrays import Bools, Ints, Modes

_SOLVE_WORK, _ITERATION_WORK, _WORK_TO_FACTORISE, _WORK_TO_ITERATE = 1000.0, 35.0, 6.0, 0.3
"""In the units of `Estimate`: the first two for a load flow and an iteration, the others for each node."""
_CHECK_WORK, _CHECK_WORK_PER_NODE = 5e4, 200.0
"""Far less than `runpp_3ph` takes, as the search's work is a multiple of it."""


class PandapowerChecker:
    engine = "pandapower"
    assumptions: tuple[str, ...] = (
        "Every figure is from pandapower's three-phase load flow, runpp_3ph, and limits hold on each phase. Loads draw "
        "constant power, switches operate on all three phases, and taps stay as found.",
    )

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._flow = scenario, SequenceFlow(scenario.net, scenario.mapped)
        self.wiring, self._meters = wiring_of(scenario, self._flow.z1_pu, self._flow.z0_pu), Meters(scenario)
        self.gauges, self.transmission = self._meters.gauges, scenario.transmission
        self.load_mw, self.more_with_all = scenario.found.consumption_mw, scenario.permissions.more_with_all
        self.check_work = _CHECK_WORK + _CHECK_WORK_PER_NODE * len(scenario.grid.nodes)
        self.cautions = scenario.baseline.cautions
        before, found = copy_of(scenario.before), scenario.found
        self.busbar_before = busbars(found, found.grid.found)
        self.as_found = self._checked(before, scenario.supplied_as_found, self.busbar_before)
        self.before = scenario.baseline.as_given(before)

    def estimate(self, closed: Bools) -> Estimate:
        grid, mode = self._scenario.grid, self._mode(closed)
        solution, iterations = self._flow.solve(mode, live := live_nodes(grid, mode))
        work = _SOLVE_WORK + _ITERATION_WORK * iterations
        work += len(live) * (_WORK_TO_FACTORISE + _WORK_TO_ITERATE * iterations)
        if solution is None:
            return Estimate(work)
        (first, second), voltage_pu = grid.ends, solution.voltage_pu
        lost_pu = voltage_pu[first] * solution.from_pu.conj() + voltage_pu[second] * solution.to_pu.conj()
        values, current_pu = self._meters.from_solution(solution, live), -solution.to_pu.ravel() / 3
        return Estimate(work, 1e3 * float(lost_pu.real.sum()) / 3, values, current_pu, voltage_pu.ravel())

    def check(self, closed: Bools) -> Checked | None:
        scenario, mode = self._scenario, self._mode(closed)
        if not scenario.options.outage and (closed == self.wiring.found).all():
            return self.as_found
        supplied = np.append(live_nodes(scenario.grid, mode), False)[scenario.mapped.node_of_bus]
        return self._checked(copy_of(scenario.switched(mode)), supplied, busbars(scenario.mapped, mode))

    def operations(self, closed: Bools) -> pd.DataFrame:
        return operations_to(self._scenario, self._mode(closed)).rename(columns={"edge": "branch"})

    def interrupted_mw(self, closed: Bools) -> float:
        return self._scenario.interrupted_mw(~live_nodes(self._scenario.grid, self._mode(closed)))

    def _mode(self, closed: Bools) -> Modes:
        grid = self._scenario.grid
        return np.where(closed == self.wiring.found, grid.found, modes_of(grid, closed))

    def _checked(self, net: pandapowerNet, supplied: Bools, busbar: Ints) -> Checked | None:
        if not run_three_phase(net, supplied):
            return None
        line_kw, high = (
            1e3 * numbers(net.res_line, "pl_mw"),
            self.transmission[positions(net.bus, net.line["from_bus"])],
        )
        losses_kw = float(line_kw[~high].sum()), 1e3 * float(net.res_trafo["pl_mw"].sum()), float(line_kw[high].sum())
        values, dark = self._meters.from_results(net, supplied), ~supplied & in_service(net.bus)
        given, source_kw = self._scenario.baseline.as_given(net), 1e3 * float(net.res_ext_grid["p_mw"].sum())
        return Checked(losses_kw, values, given, dark, self.load_mw * dark, np.where(supplied, busbar, -1), source_kw)
