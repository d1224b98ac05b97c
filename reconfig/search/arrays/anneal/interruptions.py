"""Good starts for a search under limits on SAIFI or SAIDI, which the fixed-current model cannot see."""

from dataclasses import replace

import numpy as np

from reconfig.grid.sweep.records import State
from reconfig.search.arrays.effort import Budget
from reconfig.search.arrays.exchange.searcher import Searcher
from reconfig.support.threads import Threads

_PRICES = np.geomspace(0.02, 5, 6)
"""The shares of the loss that one share of an index is worth. More of them come nearer to the limit, in more time."""


def priced_descents(searcher: Searcher, starts: list[State], budget: Budget, threads: Threads) -> list[State]:
    """Descend from each start with a price on the limited indices in place of their limits, for a range of prices."""
    flow, total = searcher.flow, starts[0].total[0]
    limited = np.isfinite(flow.grid.risks.most) & (total["indices"] > 0)
    if not limited.any():
        return []
    unit_pu = np.where(limited, abs(total["loss_pu"]) / np.where(limited, total["indices"], 1), 0)

    def ladder(task: tuple[State, list[float]]) -> list[State]:
        (state, prices), reached = task, []
        for price in prices:
            priced = flow.with_risks(most=np.full(3, np.inf), price_pu=flow.grid.risks.price_pu + price * unit_pu)
            state = replace(searcher, flow=priced).descend(priced.solve(state.mode, state), budget.descend, whole=False)
            reached.append(searcher.descend(flow.solve(state.mode, state), budget.descend, whole=False))
        return reached

    tasks = [(start, prices) for start in starts for prices in (_PRICES.tolist(), _PRICES[::-1].tolist())]
    return [state for states in threads.map(ladder, tasks) for state in states]
