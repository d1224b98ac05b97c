"""Limits that no state can meet. They are named, and moved out of the way, so that the search does not chase them."""

from dataclasses import dataclass, replace

import numpy as np

from reconfig.grid.model import Grid
from reconfig.grid.scoring.score import VOLTAGE_SLACK_PU
from reconfig.grid.sweep.records import State
from reconfig.grid.task import Task
from reconfig.search.arrays.effort import budget_of
from reconfig.search.arrays.exchange.searcher import Searcher
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.concessions import RESTORING_ROOM, tolerated_excess
from reconfig.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Relaxation:
    """Limits are numbered as in `Proposal`."""

    grid: Grid
    unmeetable: Ints
    not_pursued: Ints
    sources: Ints


def without_hopeless_bands(grid: Grid) -> Relaxation:
    """Drop the voltage bands that need no search to be known: a single value, or one that a set point lies outside."""
    low, high, held = grid.nodes["min_vm_pu"], grid.nodes["max_vm_pu"], grid.set_vm_pu
    outside = np.maximum(low - held, held - high) > VOLTAGE_SLACK_PU
    hopeless = np.flatnonzero(np.where(np.isnan(held), high - low <= VOLTAGE_SLACK_PU, outside))
    if len(hopeless):
        grid = replace(grid, nodes=grid.nodes.copy())
        grid.nodes["min_vm_pu"][hopeless], grid.nodes["max_vm_pu"][hopeless] = -np.inf, np.inf
    return Relaxation(grid, hopeless, hopeless, hopeless[:0])


def relaxation_for(task: Task, proposal: Proposal, *, restoring: bool) -> Relaxation:
    """Widen the limits that `proposal` breaks and that no state solved on the way has met."""
    flow, size = proposal.searcher.flow, len(task.grid.nodes)
    own = np.append(np.arange(size), len(flow.grid.nodes) + np.arange(len(task.grid.edges)))
    least, is_node = flow.least_excess()[own], np.arange(len(own)) < size
    best, found = flow.excess(proposal.state)[own], flow.excess(flow.solve(proposal.nearest))[own]
    source = np.pad(task.grid.slack, (0, len(task.grid.edges)))
    sources = np.flatnonzero(source & (best > 0) & (found[source] > 0).any() & (not task.outage))
    unmeetable = (best > 0) & (least > VOLTAGE_SLACK_PU) & ~source
    tolerated = np.zeros(len(own))
    if unmeetable.any():
        unlimited = flow.excess(_without_limits(proposal))[own]
        tolerated = tolerated_excess(
            is_node, np.where(unmeetable, least, 0), best, found, unlimited, restoring=restoring
        )
    not_pursued = tolerated > 0
    allowed = np.where(not_pursued, tolerated, np.where(restoring & (best > 0), best + RESTORING_ROOM, 0))
    grid = _widened(task.grid, allowed, _too_low(task.grid, proposal.state)) if allowed.any() else task.grid
    return Relaxation(grid, np.flatnonzero(unmeetable), np.flatnonzero(not_pursued), sources)


def _without_limits(proposal: Proposal) -> State:
    """The state that a descent from the proposal reaches when only the loss and the supply count."""
    flow = proposal.searcher.flow
    free = flow.with_steps(replace(flow.grid.steps, checked=np.zeros_like(flow.net.checked)))
    searcher = Searcher(free, proposal.searcher.operation_cost_pu, proposal.searcher.max_operations)
    return searcher.descend(free.solve(proposal.state.mode), budget_of("normal", flow).finish, whole=False)


def _too_low(grid: Grid, state: State) -> Bools:
    """By node: whether the lower end of its band is the one that is nearer to being broken, or broken further."""
    vm_pu = abs(state.voltage_pu[: len(grid.nodes), grid.steps.checked])
    return np.asarray(grid.nodes["min_vm_pu"] - vm_pu.min(axis=1) > vm_pu.max(axis=1) - grid.nodes["max_vm_pu"])


def _widened(grid: Grid, excess: Floats, too_low: Bools) -> Grid:
    nodes, edges, size = grid.nodes.copy(), grid.edges.copy(), len(grid.nodes)
    nodes["min_vm_pu"] -= excess[:size] * too_low
    nodes["max_vm_pu"] += excess[:size] * ~too_low
    for rating in ("max_p_pu", "max_s_pu"):
        nodes[rating] *= 1 + excess[:size]
    for end in ("max_from_pu", "max_to_pu"):
        edges[end] *= 1 + excess[size:]
    return replace(grid, nodes=nodes, edges=edges)
