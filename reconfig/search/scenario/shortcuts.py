"""The states between the one as found and a plan, by the search on arrays."""

from dataclasses import dataclass, replace

from reconfig.grid.flow.radial import Flow, loss_kw, operations, violation
from reconfig.grid.model import Grid
from reconfig.grid.sweep.records import State
from reconfig.grid.topology import topology_of
from reconfig.options import Options
from reconfig.search.arrays.effort import Budget, budget_of
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.search.arrays.exchange.searcher import Searcher
from reconfig.search.arrays.operations.beam import best_by_operations
from reconfig.search.arrays.operations.pruning import undone
from reconfig.search.arrays.operations.short_plan import short_plan
from reconfig.search.arrays.optimise import searcher_of
from reconfig.search.ranking import Rank
from reconfig.search.shortlist import Shortcuts, Waypoint
from reconfig.support.arrays import Modes
from reconfig.support.threads import threads


@dataclass(frozen=True)
class ArrayShortcuts(Shortcuts):
    grid: Grid
    nearest: Modes
    """The radial state with the fewest operations."""
    final: Modes
    options: Options
    from_kw: float | None
    """The loss of `nearest` with the taps and shunts as found, if the plan sets any."""

    def waypoints(self) -> list[Waypoint]:
        searcher, states, budget = self._searcher()
        with threads(self.options.threads) as pool:
            if searcher.flow.topology.ties:
                states += undone(replace(searcher, max_operations=operations(states[0])), states[1])
                states += best_by_operations(searcher, states[0], budget, pool)
        return [_waypoint(searcher, state) for state in states]

    def shortest(self, share: float) -> tuple[Waypoint, Waypoint, Waypoint]:
        searcher, (nearest, plan), budget = self._searcher()
        with threads(self.options.threads) as pool:
            state = short_plan(searcher, nearest, plan, share, budget, pool, self.from_kw)
        start = _waypoint(searcher, nearest)
        if self.from_kw is not None:
            start = start._replace(loss_kw=self.from_kw)
        return start, _waypoint(searcher, state), _waypoint(searcher, plan)

    def _searcher(self) -> tuple[Searcher, list[State], Budget]:
        flow = Flow(self.grid, topology_of(self.grid), self.nearest)
        states = [flow.solve(self.nearest), flow.solve(self.final)]
        searcher = replace(searcher_of(flow, states, self.options), max_operations=max(map(operations, states)))
        return searcher, states, budget_of(self.options.effort, flow)


def _waypoint(searcher: Searcher, state: State) -> Waypoint:
    rank = Rank(violation=round(violation(state) / SAME_VIOLATION, 0), cost_kw=1e3 * searcher.cost_pu(state))
    return Waypoint(operations(state), loss_kw(state), violation(state) == 0, rank)
