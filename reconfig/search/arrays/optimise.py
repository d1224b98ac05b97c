"""The search for one grid with given limits: cells, trees, refinement, and shedding where that is allowed."""

from dataclasses import replace

import numpy as np

from reconfig.grid.flow.radial import Flow, converged, loss_kw, operations, violation
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.sweep.records import State
from reconfig.grid.task import Task, nearest_radial
from reconfig.grid.topology import topology_of
from reconfig.options import Options
from reconfig.search.arrays.anneal.trials import Annealer
from reconfig.search.arrays.cells.transport import Cells, confined
from reconfig.search.arrays.effort import Budget, budget_of
from reconfig.search.arrays.enumeration import best_of_all_states
from reconfig.search.arrays.exchange.searcher import UNLIMITED, Searcher
from reconfig.search.arrays.improve import improve
from reconfig.search.arrays.operations.pruning import without_needless
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.restoration.dark import as_radial, real_mode, with_dark_edges
from reconfig.search.arrays.restoration.restore import restore
from reconfig.support.arrays import Bools, Modes
from reconfig.support.threads import Threads

_TRACE = 1e-6
"""Each operation costs at least this share of the loss per tie, so that the fewest win among equal states."""


def optimise(task: Task, cells: Cells, sheddable: Bools, options: Options, threads: Threads, *known: Modes) -> Proposal:
    """The best state found, no worse than any of those `known`. The `sheddable` nodes stay dark if the limits ask."""
    if task.outage and options.method == "refined" and options.effort != "fast":
        # More effort must never leave more load dark, so each effort starts from the one below it.
        lesser = replace(options, effort="fast" if options.effort == "normal" else "normal")
        if (proposal := optimise(task, cells, sheddable, lesser, threads, *known)).states_tried:
            return proposal
        known = (*known, proposal.mode)
    grid = with_dark_edges(task, sheddable)
    topology = task.topology if grid is task.grid else topology_of(grid)
    supplying = as_radial(grid, topology, nearest_radial(task, task.needs_supply))
    flow = Flow(grid, topology, supplying)
    starts = [flow.solve(supplying)]
    given = known if cells.mode is None else (cells.mode, *known)
    starts += [flow.solve(as_radial(grid, topology, mode), starts[0]) for mode in given]
    stages: tuple[tuple[str, float], ...] = ()
    if cells.mode is not None and options.method != "paper":
        trees, starts[1] = starts[1], rounded(flow, starts[1])
        stages = ("transport cells", loss_kw(trees)), ("branch exchange", loss_kw(starts[1]))
    nearest = starts[0]
    if (may_shed := bool((sheddable & task.needs_supply).any())) and task.cut_off.any():
        nearest = flow.solve(as_radial(grid, topology, nearest_radial(task, task.needs_supply & ~sheddable)))
    if min(map(violation, starts)) >= PER_VIOLATION or options.max_operations is not None:
        flow = flow.tracking()
    searcher = searcher_of(flow, starts, options)
    budget, rng, tried = budget_of(options.effort, flow), np.random.default_rng(options.seed), None
    enumerable = budget.enumerate_to_shed if may_shed else budget.enumerate
    if options.method == "paper":
        state = starts[-1]
        mode = real_mode(task, state.mode)
    elif options.method == "transport":
        state = best_in_cells(searcher, starts[min(len(starts) - 1, 1)], budget, rng, threads)
        mode = real_mode(task, state.mode)
    elif proof := best_of_all_states(searcher, nearest, enumerable, threads):
        mode, tried = proof
        state = flow.solve(as_radial(grid, topology, mode), nearest)
    else:
        # A loop in a dark area need not be opened, though a radial state of the larger grid counts it.
        searcher = replace(searcher, max_operations=max(searcher.max_operations, operations(nearest)))
        if may_shed:
            state = restore(task, searcher, nearest, starts, budget, rng, threads)
        else:
            state = improve(searcher, starts, budget, rng, threads)
        state = without_needless(searcher, state)
        mode = real_mode(task, state.mode)
        if options.max_operations is not None and task.grid.operations_of(mode) > options.max_operations:
            state, mode = nearest, real_mode(task, nearest.mode)
    return Proposal(mode, task.grid, searcher, state, nearest.mode, tried, stages, cells.converged)


def rounded(flow: Flow, trees: State) -> State:
    """A whole descent of branch exchanges at fixed currents. It may move customers to another cell."""
    searcher = Searcher(flow, 0.0)
    if not converged(trees):
        return trees
    return searcher.best(trees, flow.solve(Annealer(searcher, trees, flow.core_equivalent(trees)).settled(), trees))


def best_in_cells(
    searcher: Searcher, start: State, budget: Budget, rng: np.random.Generator, threads: Threads
) -> State:
    """The best state found in which every node has the substation that it has in `start`."""
    grid = confined(searcher.flow.grid, searcher.flow.topology, start.mode)
    inside = replace(searcher, flow=Flow(grid, topology_of(grid), start.mode))
    state = improve(inside, [inside.flow.solve(start.mode, start)], budget, rng, threads)
    return searcher.flow.solve(without_needless(inside, state).mode, state)


def searcher_of(flow: Flow, starts: list[State], options: Options) -> Searcher:
    typical = Searcher(flow, options.operation_cost_kw / 1e3).best(*starts)
    loss_pu = abs(float(typical.total["loss_pu"][0])) if converged(typical) else 0.0
    trace_pu = _TRACE * loss_pu / max(flow.topology.ties, 1) + 1e-15
    most = UNLIMITED if options.max_operations is None else options.max_operations
    return Searcher(flow, max(options.operation_cost_kw / 1e3, trace_pu), most)
