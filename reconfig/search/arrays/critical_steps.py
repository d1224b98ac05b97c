"""Long profiles: a search on a condensed few steps, joined by the real ones in which its state breaks a limit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reconfig.grid.task import Task
from reconfig.options import Options
from reconfig.search.arrays.proposal import Proposal
from reconfig.support.threads import Threads

_MOST_ROUNDS, _STEPS_PER_ROUND = 6, 4
"""Each round searches again with the gravest steps added. More of either hold more limits, in a slower search."""


def search_all_steps(search: Callable[[Task], Proposal], task: Task, options: Options, threads: Threads) -> Proposal:
    proposal = search(task)
    if task.scanner is None:
        return proposal
    critical = np.zeros(0, dtype=np.int64)
    for _ in range(0 if options.ignore_limits or options.method == "paper" else _MOST_ROUNDS):
        gravest = task.scanner.scan(proposal.mode, threads).worst_steps[:_STEPS_PER_ROUND]
        if np.isin(gravest, critical).all():
            break
        critical = np.union1d(critical, gravest)
        steps = task.scanner.series.guarding(task.grid.steps, critical)
        proposal = search(replace(task, grid=task.grid.with_steps(steps)))
    return replace(proposal, states_tried=None)
