"""A three-phase network with further generation or load, which is the same on each phase."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.further_power import Case
from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.states import Estimate, Focus
from reconfig.engines.three_phase.demand import Demand
from reconfig.engines.three_phase.engine import ThreePhaseEngine
from reconfig.grid.flow.meshed import live_nodes
from reconfig.options import PowerKind
from reconfig.support.arrays import Floats, Modes

_WYE = 0


class FurtherPowerEngine(ThreePhaseEngine):
    """To a search, a state breaks each limit that it breaks in a case, with the further power or without."""

    def __init__(self, scenario: Scenario, cases: list[Case], kind: PowerKind) -> None:
        super().__init__(scenario)
        self._tried, self._sign, self._kind = cases, 1.0 if kind == "load" else -1.0, kind
        nets = (case.applied_to(scenario.net) for case in cases)
        self._demands = [Demand(net, scenario.mapped, None, []).at([None]) for net in nets]
        self._power_mw, self._at_own_loads, self._steered = np.zeros(len(scenario.mapped.grid.nodes)), True, False

    def loaded(self, power_mw: Floats, *, at_own_loads: bool, steered: bool) -> Self:
        """With this power by node. The limits may hold `at_own_loads` too.

        If `steered`, the loss and the currents are those with the power, which show the exchanges that relieve it.
        """
        other = copy.copy(self)
        other._power_mw, other._at_own_loads, other._steered = power_mw, at_own_loads, steered
        return other

    def estimate_at(self, mode: Modes, focus: Focus) -> Estimate:
        own, amounts_mw = super().estimate_at(mode, focus), np.outer(self._power_mw, [0, 1])
        by_case = [self._flows(mode, case, amounts_mw) for case in range(len(self._tried))]
        flows, work = [flow for pair in by_case for flow in pair], own.work * (1 + len(by_case))
        if not all(flow.converged for flow in (own, *flows)):
            return Estimate(work)
        excess = np.max([flow.excess for flow in flows + [own] * self._at_own_loads if flow.excess is not None], axis=0)
        strongest = int(np.argmax([case.factors[self._kind] for case in self._tried]))
        return replace(by_case[strongest][1] if self._steered else own, work=work, excess=excess, service=own.service)

    def excess_with(self, mode: Modes, power_mw: Floats) -> Floats:
        """By amount and limit, for `power_mw` by node and amount. The worst case counts; NaN without a load flow."""
        excess = np.zeros((power_mw.shape[1], len(self.is_voltage)))
        for number, case in enumerate(self._tried):
            if case.factors[self._kind] or not power_mw.any():
                for row, flow in zip(excess, self._flows(mode, number, power_mw), strict=True):
                    np.maximum(row, np.nan if flow.excess is None else flow.excess, out=row)
        return excess

    def violations_in(self, net: pandapowerNet, mode: Modes) -> pd.DataFrame | None:
        """By `runpp_3ph`, of a network in that state. None without a load flow."""
        live = live_nodes(self._scenario.mapped.grid, mode)
        solved = self._solved(copy_of(net), np.append(live, False)[self.site_of_bus])
        return solved and solved.violations

    def _flows(self, mode: Modes, number: int, power_mw: Floats) -> list[Estimate]:
        """By amount, in one case."""
        case, live = self._tried[number], live_nodes(self._scenario.mapped.grid, mode)
        demand_pu, flows = np.repeat(self._demands[number], power_mw.shape[1], axis=0), list[Estimate]()
        demand_pu[:, _WYE] += self._sign * case.factors[self._kind] * power_mw.T[:, :, None]
        while len(flows) < len(demand_pu):
            solutions, _ = self._flow.solve(mode, live, demand_pu[len(flows) :], case.source_vm_pu)
            flows += [self._estimate(solution, live) for solution in solutions]
            flows += [Estimate(0.0)] * (len(flows) < len(demand_pu))
        return flows
