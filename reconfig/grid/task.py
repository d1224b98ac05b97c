"""What a search is asked, in arrays, and the states that take the fewest operations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reconfig.errors import InputError
from reconfig.grid.flow.meshed import summary_of
from reconfig.grid.flow.series import Scanner
from reconfig.grid.graphs import without_leaves
from reconfig.grid.model import CLOSED, Grid, cheapest_open_mode, components, modes_of
from reconfig.grid.topology import Topology
from reconfig.support.arrays import Bools, Floats, Modes


@dataclass(frozen=True)
class Task:
    grid: Grid
    topology: Topology
    load_mw: Floats
    """By node: what customers draw, generation aside."""
    needs_supply: Bools
    """By node. The others have supply only where that serves these, or lowers the loss."""
    outage: bool
    isolating: int
    """The operations already spent on isolating faults."""
    rated_pu: Floats
    """By edge and end: the current at a loading of 100 %. Only the objective of least loading needs it."""
    as_found: Grid
    """Before any outage."""
    scanner: Scanner | None
    """Set if the grid's steps only stand for many more."""
    unadjusted: Grid | None = None
    """Set if the grid has other taps or shunt steps than as found: the same without them."""

    @property
    def approximates_risks(self) -> bool:
        """Whether interruptions or fault currents count, and fixed loops or remote switches make their sums inexact."""
        return bool(len(self.grid.risks.nodes) and (self.topology.link.any() or self.grid.risks.has_remote))

    @cached_property
    def cut_off(self) -> Bools:
        """By node: without supply as found, once any fault is isolated."""
        return ~self.topology.supplied(self.grid.found == CLOSED)

    @cached_property
    def reachable(self) -> Bools:
        """By node: some state supplies it."""
        return self.topology.supplied(self.topology.operable) if self.cut_off.any() else ~self.cut_off

    def unadjusted_kw(self, mode: Modes) -> float | None:
        """The loss of a state without those, from which a saving counts. None if there are none, or no load flow."""
        summary = self.unadjusted and summary_of(self.unadjusted.with_steps(self.grid.steps), mode)
        return summary.loss_kw if summary and summary.converged else None


def nearest_radial(task: Task, wanted: Bools) -> Modes:
    """A radial state with few operations, which keeps the supply and brings it to the `wanted` nodes it can reach."""
    grid, topology, first, second = task.grid, task.topology, task.topology.first, task.topology.second
    edges = np.flatnonzero(topology.operable & task.reachable[first] & task.reachable[second])
    closing = grid.operations[edges, CLOSED] - grid.operations[edges, cheapest_open_mode(grid)[edges]]
    closed = topology.tree(edges[np.argsort(closing, kind="stable")])
    if not task.cut_off.any():
        return modes_of(grid, closed)
    kept = closed & (grid.found == CLOSED)
    island, ties = components(len(wanted), first[kept], second[kept]), closed & ~kept
    needed = np.bincount(island, (wanted & task.reachable) | ~task.cut_off) > 0
    live = without_leaves(island[first[ties]], island[second[ties]], needed)[island]
    return np.where(live[first] | live[second], modes_of(grid, closed & live[first] & live[second]), grid.found)


def spare_operations(task: Task, most: int, wanted: Bools) -> int:
    """What is left of `most` once the faults are isolated. That must be enough to be radial and supply `wanted`."""
    require_operations(task.isolating + task.grid.operations_of(nearest_radial(task, wanted)), most)
    return most - task.isolating


def require_operations(needed: int, most: int) -> None:
    """Refuse a `max_operations` below what isolation and the nearest radial state take."""
    if needed > most:
        raise InputError(
            f"max_operations is {most}, but isolating faults and making the grid radial and supplied takes {needed}; "
            "raise it."
        )
