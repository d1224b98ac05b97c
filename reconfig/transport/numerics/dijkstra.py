"""Shortest paths from sources that each have a price."""

import numpy as np

from reconfig.support.arrays import Bools, Floats, Ints, Records, record_type
from reconfig.support.jit import inner_kernel, lean_kernel

ARC = record_type([("length", np.float64), ("head", np.int32), ("edge", np.int32)])
LABEL = record_type([("level", np.float64), ("distance", np.float64), ("owner", np.int32), ("edge", np.int32)])
_SETTLED = -np.inf


def blank_labels(count: int) -> Records:
    labels = np.zeros(count, LABEL)
    labels["level"], labels["owner"], labels["edge"] = np.inf, -1, -1
    return labels


def adjacency(edges: Ints, lengths: Floats, is_source: Bools) -> tuple[Ints, Records]:
    """Both directions of each edge, unless into a source. Those from vertex v are arcs[start[v]:start[v + 1]]."""
    start, arcs = np.zeros(len(is_source) + 2, np.int64), np.empty(2 * len(edges), ARC)
    _sort_arcs(edges, lengths, is_source, start, arcs)
    return start[:-1], arcs


@lean_kernel
def _sort_arcs(edges: Ints, lengths: Floats, is_source: Bools, start: Ints, arcs: Records) -> None:
    for edge in range(len(edges)):
        for side in range(2):
            if not is_source[edges[edge, 1 - side]]:
                start[edges[edge, side] + 2] += 1
    for vertex in range(2, len(start)):
        start[vertex] += start[vertex - 1]
    for edge in range(len(edges)):
        for side in range(2):
            tail, head = edges[edge, side], edges[edge, 1 - side]
            if not is_source[head]:
                arc = arcs[start[tail + 1]]
                arc["length"], arc["head"], arc["edge"] = lengths[edge], head, edge
                start[tail + 1] += 1


@lean_kernel
def search(
    start: Ints,
    arcs: Records,
    sources: Ints,
    prices: Floats,
    ceiling: Floats,
    width: float,
    labels: Records,
    keys: Floats,
    items: Ints,
    reached: Ints,
) -> int:
    """Label each vertex with the source that has the least distance less price, the first one among equals.

    Only vertices whose level is at most `ceiling` + `width` are entered; an empty `ceiling` sets no limit. They are
    listed in `reached`, their number is returned, and their levels are overwritten. `labels` must come blank.
    `keys` and `items` are a heap with room for every arc and source.
    """
    size = count = 0
    for owner in range(len(sources)):
        label = labels[sources[owner]]
        label["level"], label["distance"], label["owner"] = -prices[owner], 0.0, owner
        _sift_up(keys, items, size, -prices[owner], owner << 32 | sources[owner])
        size += 1
    while size:
        owner, vertex = items[0] >> 32, items[0] & 0xFFFFFFFF
        size -= 1
        hole = 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            left, right = keys[child], keys[child + 1]
            child += (right < left) | ((right == left) & (items[child + 1] < items[child]))
            if child == size:
                break
            keys[hole], items[hole] = keys[child], items[child]
            hole = child
        _sift_up(keys, items, hole, keys[size], items[size])
        label = labels[vertex]
        if label["level"] == _SETTLED:
            continue
        label["level"] = _SETTLED
        reached[count] = vertex
        count += 1
        for position in range(start[vertex], start[vertex + 1]):
            arc = arcs[position]
            other, distance = labels[arc["head"]], label["distance"] + arc["length"]
            level = distance - prices[owner]
            better = level < other["level"] or (level == other["level"] and owner < other["owner"])
            if better and (len(ceiling) == 0 or level <= ceiling[arc["head"]] + width):
                other["level"], other["distance"], other["owner"], other["edge"] = level, distance, owner, arc["edge"]
                _sift_up(keys, items, size, level, owner << 32 | arc["head"])
                size += 1
    return count


@inner_kernel
def _sift_up(keys: Floats, items: Ints, hole: int, key: float, item: int) -> None:
    while hole:
        parent = (hole - 1) >> 1
        if keys[parent] < key or (keys[parent] == key and items[parent] <= item):
            break
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item
