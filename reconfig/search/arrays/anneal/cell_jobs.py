"""The annealing of each cell as a job of its own, which holds nothing of the other cells and can run anywhere."""

from dataclasses import dataclass

import numpy as np

from reconfig.search.arrays.anneal.fixed_current import anneal
from reconfig.search.arrays.exchange.random_stream import stream
from reconfig.support.arrays import Complexes, Floats, Ints, Records
from reconfig.support.threads import Threads

_MOST_BATCHES = 64
"""Small cells travel together, since each task on a cluster costs about a millisecond."""


@dataclass(frozen=True)
class CellJob:
    """The arguments of `anneal`, with the nodes numbered within the cell."""

    tree: Records
    current: Complexes
    ties: Records
    temperatures: Floats
    work_per_temperature: float
    seed: int


def open_edges(jobs: list[CellJob]) -> Ints:
    """The edges that are open after annealing, in the order of the jobs and their ties."""
    opened = []
    for job in jobs:
        tree, current, ties = job.tree.copy(), job.current.copy(), job.ties.copy()
        port_drop, curvature = np.zeros((1, current.shape[1]), complex), np.zeros(1)  # No loop leaves the cell.
        rng, work = stream(np.random.default_rng(job.seed)), job.work_per_temperature
        anneal(tree, current, ties, port_drop, curvature, job.temperatures, work, rng, 1, *scratch_for(tree))
        opened.append(ties["edge"])
    return np.concatenate(opened).astype(np.int64)


def scratch_for(tree: Records) -> tuple[Ints, Ints, Floats]:
    return np.empty((2, len(tree)), np.int64), np.empty(2, np.int64), np.empty((2, len(tree)))


def anneal_cells(
    tree: Records,
    current: Complexes,
    ties: Records,
    cell: Ints,
    temperatures: Floats,
    work_per_tie: float,
    generator: np.random.Generator,
    threads: Threads,
) -> Ints:
    """The edge that is open in place of each tie. `cell` is by node, and each tie has both ends in one."""
    nodes, count = np.argsort(cell, kind="stable"), int(cell.max()) + 1
    node_start, local = np.searchsorted(cell[nodes], np.arange(count + 1)), np.empty(len(cell), np.int64)
    local[nodes] = np.arange(len(cell)) - node_start[cell[nodes]]
    order = np.argsort(cell[ties["first"]], kind="stable")
    tie_start = np.searchsorted(cell[ties["first"][order]], np.arange(count + 1))
    tree, current, ties = tree[nodes], current[nodes], ties[order]
    tree["parent"] = np.where(tree["parent"] < 0, -1, local[tree["parent"].clip(0)])
    ties["first"], ties["second"] = local[ties["first"]], local[ties["second"]]
    jobs = []
    for at in np.flatnonzero(np.diff(tie_start)).tolist():
        own, own_ties = slice(*node_start[at : at + 2]), ties[tie_start[at] : tie_start[at + 1]]
        work, seed = work_per_tie * len(own_ties), int(generator.integers(2**62))
        jobs.append(CellJob(tree[own], current[own], own_ties, temperatures, work, seed))
    size, opened = -(-len(jobs) // _MOST_BATCHES), np.empty(len(ties), np.int64)
    batches = [jobs[begin : begin + size] for begin in range(0, len(jobs), size)]
    opened[order] = np.concatenate(threads.map_anywhere(open_edges, batches))
    return opened
