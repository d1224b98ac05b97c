"""The way into the search: the budget of operations, what may be shed, and what to do about limits that stay broken."""

from dataclasses import replace

import numpy as np

from reconfig.grid.flow import converged, violation
from reconfig.grid.meshed import summary_of
from reconfig.grid.model import CLOSED
from reconfig.grid.scoring import PER_VIOLATION
from reconfig.grid.topology import topology_of
from reconfig.options import Options
from reconfig.radial.cells import Cells, transport_cells
from reconfig.radial.critical_steps import search_all_steps
from reconfig.radial.dark import real_mode
from reconfig.radial.effort import budget_of
from reconfig.radial.operations import spare_operations
from reconfig.radial.optimise import optimise
from reconfig.radial.searcher import exchanged
from reconfig.radial.short_plan import short_plan
from reconfig.radial.task import Proposal, Task
from reconfig.radial.unmeetable import relaxation_for, without_hopeless_bands
from reconfig.support.arrays import Bools, Modes
from reconfig.support.threads import Threads, threads

_TRIES_FOR_RUNNERS_UP = 4
_WORSE_TO_SHED = 2
"""Load that has supply is shed only if an outage makes the violations this many times those the grid was run with."""


def search(task: Task, options: Options, *known: Modes, relax: bool = True) -> Proposal:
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
            proposal = _no_worse_than_fast(part, cells, sheddable, options, pool, *known)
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


def runners_up(task: Task, proposal: Proposal, count: int) -> list[Modes]:
    """The best states that one more exchange reaches."""
    searcher, state = proposal.searcher, proposal.state
    work = budget_of("normal", searcher.flow).finish
    scored = searcher.score_exchanges(state, work, _TRIES_FOR_RUNNERS_UP, whole=False)
    best = scored[np.lexsort((scored["cost_pu"], scored["violation"].round(6)))[:count]]
    return [real_mode(task, exchanged(state.mode, exchange)) for exchange in best]


def _despite_broken_limits(
    task: Task, proposal: Proposal, cells: Cells, sheddable: Bools, options: Options, pool: Threads
) -> Proposal:
    if task.outage and topology_of(task.as_found).loops(task.as_found.found == CLOSED):
        # Loops kept load alive that a radial grid would have lost, and that it may be unable to carry.
        before = summary_of(task.as_found, task.as_found.found)
        tolerated = max(_WORSE_TO_SHED * before.violation * before.converged, PER_VIOLATION)
        if violation(proposal.state) >= tolerated:
            shedding = _no_worse_than_fast(task, cells, np.ones_like(sheddable), options, pool)
            if violation(shedding.state) < tolerated or not converged(proposal.state):
                proposal, sheddable = shedding, np.ones_like(sheddable)
    if violation(proposal.state) < PER_VIOLATION or not converged(proposal.state):
        return proposal
    relaxed = relaxation_for(task, proposal, restoring=bool((sheddable & task.needs_supply).any()))
    if relaxed.grid is not task.grid and not len(relaxed.sources):
        proposal = _no_worse_than_fast(replace(task, grid=relaxed.grid), cells, sheddable, options, pool, proposal.mode)
    return replace(
        proposal, unmeetable=relaxed.unmeetable, not_pursued=relaxed.not_pursued, unmeetable_sources=relaxed.sources
    )


def _shortened(task: Task, proposal: Proposal, options: Options, pool: Threads) -> Proposal:
    searcher, share = proposal.searcher, options.saving_share or 0.0
    nearest, budget = searcher.flow.solve(proposal.nearest), budget_of(options.effort, searcher.flow)
    state = short_plan(searcher, nearest, proposal.state, share, budget, pool)
    if state is proposal.state:
        return proposal
    return replace(proposal, mode=real_mode(task, state.mode), state=state, states_tried=None)


def _no_worse_than_fast(
    task: Task, cells: Cells, sheddable: Bools, options: Options, pool: Threads, *known: Modes
) -> Proposal:
    """After an outage, more effort must never leave more load dark, so each effort starts from the one below it."""
    if task.outage and options.method == "refined" and options.effort != "fast":
        lesser = replace(options, effort="fast" if options.effort == "normal" else "normal")
        proposal = _no_worse_than_fast(task, cells, sheddable, lesser, pool, *known)
        if proposal.states_tried:
            return proposal
        known = (*known, proposal.mode)
    return optimise(task, cells, sheddable, options, pool, *known)
