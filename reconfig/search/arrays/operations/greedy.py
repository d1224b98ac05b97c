"""A few operations on a very large grid, where the best exchanges lie so far apart that they hardly interact."""

import numpy as np

from reconfig.grid.flow.radial import operations, violation
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.effort import Budget
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.search.arrays.exchange.searcher import Searcher, exchanged, on_own_feeders
from reconfig.thresholds import FEWEST_NODES_FOR_GREEDY

_TIES_PER_OPERATION = 100
_TRIES = 3
_FIRST_GAIN, _LEAST_GAIN, _LOWERING = 1e-3, 1e-9, 3
"""Only exchanges that may gain this share of the loss get a load flow. It is lowered until enough of them do."""
_SHARE_PER_ROUND = 0.5
"""Of the operations left. An exchange may open the way to a better one, which only the next round sees."""


def suits_greedy(searcher: Searcher, start: State) -> bool:
    """Not where limits, interruptions, taps or generators decide, as the estimates that pick exchanges miss those."""
    flow, spare = searcher.flow, searcher.max_operations - operations(start)
    large = len(flow.grid.nodes) > FEWEST_NODES_FOR_GREEDY and flow.topology.ties > _TIES_PER_OPERATION * spare
    return large and violation(start) == 0 and not flow.holds_voltage and not len(flow.grid.risks.nodes)


def greatest_gains(searcher: Searcher, start: State, budget: Budget) -> State:
    """Make the exchanges that gain most for each operation, in rounds, until the operations are spent."""
    flow, state, share, loss_pu = searcher.flow, start, _FIRST_GAIN, float(start.total["loss_pu"][0])
    while (spare := searcher.max_operations - operations(state)) > 0 and share > _LEAST_GAIN:
        scored = searcher.score_gains(state, _TRIES, share * loss_pu)
        scored = scored[(scored["violation"] <= SAME_VIOLATION) & (scored["operations"] > 0)]
        gain_pu = searcher.cost_pu(state) - scored["cost_pu"]
        order = np.argsort(-gain_pu / scored["operations"], kind="stable")
        chosen = on_own_feeders(flow, state, scored[order[gain_pu[order] >= share * loss_pu]])
        if not len(chosen):
            if spare < 2 and not len(scored):  # Most exchanges take two operations.
                break
            share /= _LOWERING
            continue
        count = np.searchsorted(np.cumsum(chosen["operations"]), _SHARE_PER_ROUND * spare, "right")
        trial = searcher.best(state, flow.solve(exchanged(state.mode, chosen[: max(count, 1)]), state))
        if trial is state:
            break
        state = trial
    return searcher.descend(state, budget.descend, whole=False, among=state.mode != start.mode)
