"""The state of least cost: within the budget of operations, and despite the limits that stay broken."""

from dataclasses import replace

import numpy as np

from reconfig.grid.flow.meshed import summary_of
from reconfig.grid.flow.radial import converged, violation
from reconfig.grid.model import CLOSED
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.task import Task, spare_operations
from reconfig.grid.topology import topology_of
from reconfig.options import Options
from reconfig.search.arrays.cells.transport import Cells, transport_cells
from reconfig.search.arrays.critical_steps import search_all_steps
from reconfig.search.arrays.effort import budget_of
from reconfig.search.arrays.operations.short_plan import short_plan
from reconfig.search.arrays.optimise import optimise
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.restoration.dark import real_mode
from reconfig.search.arrays.unmeetable import relaxation_for, without_hopeless_bands
from reconfig.support.arrays import Bools, Modes
from reconfig.support.threads import Threads, threads

_WORSE_TO_SHED = 2
"""Load that has supply is shed only if an outage makes the violations this many times those the grid was run with."""


def least_cost(task: Task, options: Options, *known: Modes, relax: bool = True) -> Proposal:
    """The state with the least cost within the limits. It is no worse than any of those `known`.

    Unless `relax` is off, limits that no state meets are set aside, and supplied load may be shed for the others.
    """
    sheddable = task.cut_off & task.outage & (options.method == "refined")
    if options.max_operations is not None:
        spare = spare_operations(task, options.max_operations, task.needs_supply & ~sheddable)
        options = replace(options, max_operations=spare)
    hopeless = without_hopeless_bands(task.grid)
    with threads(options.threads, options.scheduler) as pool:
        cells = transport_cells(task, options.method)  # First, so that its memory is free again for the load flows.

        def search_steps(part: Task) -> Proposal:
            part = replace(part, grid=hopeless.grid.with_steps(part.grid.steps))
            proposal = optimise(part, cells, sheddable, options, pool, *known)
            if relax and options.method == "refined" and violation(proposal.state) >= PER_VIOLATION:
                proposal = _despite_broken_limits(part, proposal, cells, sheddable, options, pool)
            return proposal if options.saving_share is None else _shortened(part, proposal, options, pool)

        proposal = search_all_steps(search_steps, task, options, pool)
    proposal.searcher.flow.free_memory()  # pandapower needs it for the check.
    return replace(
        proposal,
        unmeetable=np.union1d(proposal.unmeetable, hopeless.unmeetable),
        not_pursued=np.union1d(proposal.not_pursued, hopeless.not_pursued),
    )


def _despite_broken_limits(
    task: Task, proposal: Proposal, cells: Cells, sheddable: Bools, options: Options, pool: Threads
) -> Proposal:
    if task.outage and topology_of(task.as_found).loops(task.as_found.found == CLOSED):
        # Loops kept load alive that a radial grid would have lost, and that it may be unable to carry.
        before = summary_of(task.as_found, task.as_found.found)
        tolerated = max(_WORSE_TO_SHED * before.violation * before.converged, PER_VIOLATION)
        if violation(proposal.state) >= tolerated:
            shedding = optimise(task, cells, np.ones_like(sheddable), options, pool)
            if violation(shedding.state) < tolerated or not converged(proposal.state):
                proposal, sheddable = shedding, np.ones_like(sheddable)
    if violation(proposal.state) < PER_VIOLATION or not converged(proposal.state):
        return proposal
    relaxed = relaxation_for(task, proposal, restoring=bool((sheddable & task.needs_supply).any()))
    if relaxed.grid is not task.grid and not len(relaxed.sources):
        proposal = optimise(replace(task, grid=relaxed.grid), cells, sheddable, options, pool, proposal.mode)
    return replace(
        proposal, unmeetable=relaxed.unmeetable, not_pursued=relaxed.not_pursued, unmeetable_sources=relaxed.sources
    )


def _shortened(task: Task, proposal: Proposal, options: Options, pool: Threads) -> Proposal:
    searcher, share = proposal.searcher, options.saving_share or 0.0
    nearest, budget = searcher.flow.solve(proposal.nearest), budget_of(options.effort, searcher.flow)
    from_kw = task.unadjusted_kw(real_mode(task, proposal.nearest))
    state = short_plan(searcher, nearest, proposal.state, share, budget, pool, from_kw)
    if state is proposal.state:
        return proposal
    return replace(proposal, mode=real_mode(task, state.mode), state=state, states_tried=None)
