"""The way into the search on arrays.

`best_state` asks `least_cost`, which draws the cells and hands them to `optimise`. That solves every state of a small
grid, and has `improve` anneal a larger one. Each move on the way is an exchange by a `Searcher`.
"""

from dataclasses import replace

import numpy as np

from reconfig.grid.flow.radial import converged, violation
from reconfig.grid.model import ENS
from reconfig.grid.task import Task
from reconfig.options import Options
from reconfig.search.arrays.effort import budget_of
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.search.arrays.exchange.searcher import exchanged
from reconfig.search.arrays.least_cost import least_cost
from reconfig.search.arrays.objectives import least_indices, least_loading
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.restoration.dark import real_mode
from reconfig.support.arrays import Modes

_TRIES_FOR_RUNNERS_UP = 4


def best_state(task: Task, options: Options, *known: Modes) -> Proposal:
    """The search for `options.objective`."""
    proposal = least_cost(task, options, *known)
    if options.method != "refined" or not converged(proposal.state):
        return proposal
    if proposal.state.total["indices_violation"][0] > 0:
        # The nearest state is the one with the least indices within the other limits. It may yet meet them all.
        nearest = least_indices(task, options, proposal, np.isfinite(task.grid.risks.most).astype(float))
        if (nearest.state.total["indices"][0] > task.grid.risks.most).any():
            return replace(nearest, states_tried=None)
        proposal = least_cost(task, options, nearest.mode)
    if options.objective == "reliability":
        return least_indices(task, options, proposal, np.eye(3)[ENS], keep_limits=True)
    return least_loading(task, options, proposal) if options.objective == "loading" else proposal


def runners_up(task: Task, proposal: Proposal, count: int) -> list[Modes]:
    """The best states that one more exchange reaches."""
    searcher, state = proposal.searcher, proposal.state
    work = budget_of("normal", searcher.flow).finish
    scored = searcher.score_exchanges(state, work, _TRIES_FOR_RUNNERS_UP, whole=False)
    if task.grid.nodes["standby"].any():  # The check would take the use of a standby source for a saving.
        scored = scored[scored["violation"] <= violation(state) + SAME_VIOLATION]
    best = scored[np.lexsort((scored["cost_pu"], scored["violation"].round(6)))[:count]]
    return [real_mode(task, exchanged(state.mode, exchange)) for exchange in best]
