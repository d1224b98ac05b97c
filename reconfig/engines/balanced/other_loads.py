"""A balanced grid at other loads than its own, by reconfig's own AC load flow."""

from functools import cached_property

import numpy as np

from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.operating_points import steps_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.other_loads import OtherLoads
from reconfig.engines.states import Estimate
from reconfig.grid.flow.meshed import summaries_by_step, summary_of
from reconfig.grid.flow.prices import marginal_losses
from reconfig.grid.model import Grid
from reconfig.support.arrays import Floats, Modes


class BalancedOtherLoads(OtherLoads):
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @cached_property
    def cases(self) -> tuple[str, ...]:
        return tuple(point.name for point in self._scenario.operating_points)

    @property
    def unadjusted(self) -> OtherLoads:
        return BalancedOtherLoads(found) if (found := self._scenario.unadjusted) else self

    def estimates(self, mode: Modes) -> list[Estimate]:
        return [
            Estimate(0.0, summary.loss_kw, (summary.min_vm_pu, summary.max_vm_pu, np.nan), excess, values=vm_pu)
            if summary.converged
            else Estimate(0.0)
            for summary, excess, vm_pu in summaries_by_step(self._grid(), mode)
        ]

    def breaks_limits(self, mode: Modes) -> bool:
        return summary_of(self._grid(), mode).violation > 0

    def described(self, limit: int, excess: Floats, values: Floats) -> str:
        net, mapped = self._scenario.net, self._scenario.mapped
        if (edge := limit - len(mapped.grid.nodes)) >= 0:
            table, row = TABLES[mapped.table_of_edge[edge]], mapped.row_of_edge[edge]
            return f"{table} {net[table].index[row]} at {100 * (1 + excess[limit]):.1f} % of its limit"
        bus = net.bus.index[mapped.bus_of_node[limit]]
        return f"the source at bus {bus}" if mapped.grid.slack[limit] else f"bus {bus} at {values[limit]:.4f} pu"

    def marginal_losses(self, mode: Modes | None) -> Floats:
        mapped = self._scenario.found if mode is None else self._scenario.mapped
        by_node = marginal_losses(mapped.grid, mapped.grid.found if mode is None else mode)
        return np.asarray(np.append(by_node, np.nan)[mapped.node_of_bus])

    def _grid(self) -> Grid:
        scenario = self._scenario
        return scenario.mapped.grid.with_steps(steps_of(scenario.operating_points, scenario.net, scenario.mapped))
