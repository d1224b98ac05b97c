"""The saving against the number of operations."""

from dataclasses import dataclass, replace

import pandas as pd

from reconfig.findings import ShortPlan
from reconfig.grid.flow.radial import Flow, loss_kw, operations, violation
from reconfig.grid.model import Grid
from reconfig.grid.sweep.records import State
from reconfig.grid.topology import topology_of
from reconfig.options import Options
from reconfig.search.arrays.effort import Budget, budget_of
from reconfig.search.arrays.exchange.searcher import Searcher
from reconfig.search.arrays.operations.beam import best_by_operations
from reconfig.search.arrays.operations.pruning import undone
from reconfig.search.arrays.operations.short_plan import short_plan
from reconfig.search.arrays.optimise import searcher_of
from reconfig.support.arrays import Modes
from reconfig.support.threads import threads

SHORT_SHARE = 0.9
"""The share of the saving for which a summary gives the fewest operations."""


@dataclass(frozen=True)
class Savings:
    """What is needed to search the states between the one as found and a plan, which is done only on request."""

    grid: Grid
    nearest: Modes
    """The radial state with the fewest operations."""
    final: Modes
    options: Options
    isolating: int
    loss_kw_before: float

    def curve(self) -> pd.DataFrame:
        """A row for each number of operations, up to the plan's, that does better than fewer."""
        searcher, states, budget = self._searcher()
        with threads(self.options.threads) as pool:
            if searcher.flow.topology.ties:
                states += undone(replace(searcher, max_operations=operations(states[0])), states[1])
                states += best_by_operations(searcher, states[0], budget, pool)
        return _table(searcher, states, self.isolating, self.loss_kw_before)

    def short_plan(self) -> ShortPlan | None:
        """None unless fewer operations than the plan's bring most of its saving."""
        searcher, (nearest, plan), budget = self._searcher()
        with threads(self.options.threads) as pool:
            state = short_plan(searcher, nearest, plan, SHORT_SHARE, budget, pool)
        if operations(state) >= operations(plan):
            return None
        share = (loss_kw(nearest) - loss_kw(state)) / (loss_kw(nearest) - loss_kw(plan))
        return ShortPlan(operations=self.isolating + operations(state), loss_kw=loss_kw(state), saving_share=share)

    def _searcher(self) -> tuple[Searcher, list[State], Budget]:
        flow = Flow(self.grid, topology_of(self.grid), self.nearest)
        states = [flow.solve(self.nearest), flow.solve(self.final)]
        searcher = replace(searcher_of(flow, states, self.options), max_operations=max(map(operations, states)))
        return searcher, states, budget_of(self.options.effort, flow)


def _table(searcher: Searcher, states: list[State], isolating: int, loss_kw_before: float) -> pd.DataFrame:
    rows, leader = {}, states[0]
    for state in sorted(states, key=operations):
        if (leader := searcher.best(leader, state)) is state:
            count, loss = isolating + operations(state), loss_kw(state)
            rows[count] = (count, loss, loss_kw_before - loss, violation(state) == 0)
    return pd.DataFrame(list(rows.values()), columns=["operations", "loss_kw", "saving_kw", "within_limits"])
