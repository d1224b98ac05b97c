"""The impedance matrix of each bus, from the admittance matrix of the grid.

These are the diagonal blocks of its inverse. Takahashi's recurrence gives them in a time that grows with the buses of
a nearly radial grid, where one solve for each node grows with their square.
"""

import heapq
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.sparse import coo_array

from reconfig.support.arrays import Complexes, Ints

_Blocks = list[dict[int, Complexes]]
"""By the bus of the rows, and by that of the columns."""


def bus_impedances(y: coo_array, bus: Ints) -> list[Complexes]:
    """`bus` is by node. Within a bus, the nodes keep their order. Raises `LinAlgError` if `y` has no inverse."""
    blocks = _blocks(y, bus)
    z: _Blocks = [{} for _ in blocks]
    for own, others, inverse in reversed(list(_eliminated(blocks))):
        right = {other: inverse @ blocks[own][other] for other in others}
        left = {other: blocks[other][own] @ inverse for other in others}
        for other in others:
            z[own][other] = -np.add.reduce([right[via] @ z[via][other] for via in others])
            z[other][own] = -np.add.reduce([z[other][via] @ left[via] for via in others])
        z[own][own] = inverse - sum(right[via] @ z[via][own] for via in others)
    return [row[own] for own, row in enumerate(z)]


def _blocks(y: coo_array, bus: Ints) -> _Blocks:
    order, sizes = np.argsort(bus, kind="stable"), np.bincount(bus).tolist()
    place = np.empty_like(bus)
    place[order] = np.arange(len(bus)) - np.searchsorted(bus[order], bus[order])
    blocks: _Blocks = [{own: np.zeros((size, size), dtype=complex)} for own, size in enumerate(sizes)]
    entries = (each.tolist() for each in (bus[y.row], bus[y.col], place[y.row], place[y.col], y.data))
    for one, other, row, column, value in zip(*entries, strict=True):
        if other not in blocks[one]:
            blocks[one][other] = np.zeros((sizes[one], sizes[other]), dtype=complex)
            blocks[other][one] = np.zeros((sizes[other], sizes[one]), dtype=complex)
        blocks[one][other][row, column] = value
    return blocks


def _eliminated(blocks: _Blocks) -> Iterator[tuple[int, list[int], Complexes]]:
    """Each bus with its neighbours that are left, and the inverse of its block. The fewest neighbours go first."""
    done, waiting = set[int](), sorted((len(row), own) for own, row in enumerate(blocks))
    degree = [len(row) for row in blocks]
    while waiting:
        count, own = heapq.heappop(waiting)
        if own in done or count != degree[own]:
            continue
        done.add(own)
        others, inverse = [other for other in blocks[own] if other not in done], np.linalg.inv(blocks[own][own])
        for one, other in product(others, others):
            degree[one] += other not in blocks[one]
            blocks[one][other] = blocks[one].get(other, 0) - blocks[one][own] @ inverse @ blocks[own][other]
        for other in others:
            degree[other] -= 1
            heapq.heappush(waiting, (degree[other], other))
        yield own, others, np.asarray(inverse, dtype=complex)
