"""Graph kernels on edge lists."""

import numpy as np

from reconfig.support.arrays import Bools, Ints
from reconfig.support.jit import lean_kernel


def adjacency(size: int, first: Ints, second: Ints, chosen: Bools) -> tuple[Ints, Ints]:
    """The arcs of the chosen edges, grouped by vertex, and where each group starts.

    Arc 2e leaves `first[e]` and arc 2e + 1 leaves `second[e]`.
    """
    start = np.zeros(size + 2, dtype=np.int64)
    np.cumsum(np.bincount(first[chosen], minlength=size) + np.bincount(second[chosen], minlength=size), out=start[2:])
    arcs = np.empty(start[-1], dtype=np.int64)
    _fill_arcs(first, second, np.flatnonzero(chosen), start, arcs)
    return start[:-1], arcs


@lean_kernel
def _fill_arcs(first: Ints, second: Ints, edges: Ints, start: Ints, arcs: Ints) -> None:
    for edge in edges:
        for side in range(2):
            vertex = (second[edge] if side else first[edge]) + 1
            arcs[start[vertex]] = 2 * edge + side
            start[vertex] += 1


def without_leaves(first: Ints, second: Ints, keep: Bools) -> Bools:
    """The vertices left when leaves other than `keep` are cut off again and again."""
    size, edges = len(keep), (np.concatenate([first, second]), np.concatenate([second, first]))
    degree = np.bincount(edges[0], minlength=size)
    neighbour_sum = np.bincount(edges[0], weights=edges[1], minlength=size).astype(np.int64)
    _cut_leaves(degree, neighbour_sum, keep)
    return np.asarray(keep | (degree > 0))


@lean_kernel
def _cut_leaves(degree: Ints, neighbour_sum: Ints, keep: Bools) -> None:
    for start in range(len(degree)):
        leaf = start
        while degree[leaf] == 1 and not keep[leaf]:
            neighbour = neighbour_sum[leaf]
            degree[leaf] = 0
            degree[neighbour] -= 1
            neighbour_sum[neighbour] -= leaf
            leaf = neighbour


def spanning_forest(size: int, first: Ints, second: Ints, preference: Ints) -> Bools:
    """Take edges in the order of `preference`, passing over each one that would close a loop (Kruskal)."""
    taken = np.zeros(len(first), dtype=np.bool_)
    _take_edges(first, second, preference, np.arange(size), taken)
    return taken


def tree_numbers(size: int, first: Ints, second: Ints) -> Ints:
    """By vertex: its tree in a spanning forest of all the edges, numbered in the order of the vertices."""
    leader = np.arange(size)
    _take_edges(first, second, np.arange(len(first)), leader, np.zeros(len(first), dtype=np.bool_))
    _number_trees(leader)
    return leader


@lean_kernel
def _number_trees(leader: Ints) -> None:
    count = 0
    for vertex in range(len(leader)):
        if leader[vertex] == vertex:
            leader[vertex], count = count, count + 1
        else:
            leader[vertex] = leader[leader[vertex]]


@lean_kernel
def _take_edges(first: Ints, second: Ints, preference: Ints, leader: Ints, taken: Bools) -> None:
    """Each vertex's `leader` is itself, or a lower vertex of the same tree."""
    for edge in preference:
        a, b = first[edge], second[edge]
        while leader[a] != a:
            leader[a] = leader[leader[a]]
            a = leader[a]
        while leader[b] != b:
            leader[b] = leader[leader[b]]
            b = leader[b]
        taken[edge] |= a != b
        leader[max(a, b)] = min(a, b)


def breadth_first(first: Ints, second: Ints, chosen: Bools, roots: Bools) -> tuple[Ints, Ints]:
    """The vertices in breadth-first order from the roots, and the arc that enters each (-1 for none)."""
    start, arcs = adjacency(len(roots), first, second, chosen)
    order, entry = np.empty(len(roots), dtype=np.int64), np.full(len(roots), -1)
    count = int(roots.sum())
    order[:count] = np.flatnonzero(roots)
    return order[: _visit(first, second, start, arcs, roots.copy(), order, count, entry)], entry


@lean_kernel
def _visit(
    first: Ints, second: Ints, start: Ints, arcs: Ints, seen: Bools, order: Ints, count: int, entry: Ints
) -> int:
    done = 0
    while done < count:
        vertex = order[done]
        done += 1
        for position in range(start[vertex], start[vertex + 1]):
            arc = arcs[position]
            other = first[arc >> 1] if arc & 1 else second[arc >> 1]
            if not seen[other]:
                seen[other], entry[other], order[count] = True, arc, other
                count += 1
    return count
