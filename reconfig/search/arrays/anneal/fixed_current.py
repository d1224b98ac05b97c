"""Branch exchange with annealing, in the model where loads draw fixed currents.

Closing a tie and opening an edge that carries F on its loop changes the loss by R |F|^2 - 2 Re(conj(F) D). R is the
loop's resistance, and D the resistive drop along F's side of the loop less that along the other. So one walk round a
loop prices all its exchanges, and one is drawn with Boltzmann weights. A loop between two substations closes through
the core, which adds each one's price to D and its curvature to R.
"""

import math

from reconfig.grid.sweep.chord import norm2
from reconfig.search.arrays.exchange.random_stream import Stream, uniform
from reconfig.support.arrays import Complexes, Floats, Ints, Records, record_type
from reconfig.support.jit import inner_kernel, lean_kernel

BRANCH = record_type(
    [("parent", "i4"), ("edge", "i4"), ("r_pu", "f8"), ("open_cost_pu", "f8"), ("mark", "i8"), ("downward", "?")]
)
"""A node with the edge to its parent. A core node has parent -1 - its bus, and its curvature as resistance."""

TIE = record_type([("first", "i4"), ("second", "i4"), ("edge", "i4"), ("r_pu", "f8"), ("open_cost_pu", "f8")])


@inner_kernel
def _walk(tree: Records, tie: Records, mark: int, path: Ints, length: Ints) -> tuple[int, int]:
    """Climb from both ends of a tie in turn until they meet or reach the core. Return the core buses, if two."""
    a, b, count_a, count_b = tie["first"], tie["second"], 0, 0
    while True:
        up_a, up_b = tree[a].parent, tree[b].parent
        if a == b or (up_a < 0 and up_b < 0):
            break
        if up_a >= 0:
            path[0, count_a], tree[a].mark = a, mark + count_a
            a, count_a = up_a, count_a + 1
            if tree[a].mark <= -mark and up_a >= 0 and tree[a].parent >= 0:
                b, count_b = a, -tree[a].mark - mark
                break
        if up_b >= 0 and a != b:
            path[1, count_b], tree[b].mark = b, -mark - count_b
            b, count_b = up_b, count_b + 1
            if tree[b].mark >= mark:
                a, count_a = b, tree[b].mark - mark
                break
    length[0], length[1] = count_a, count_b
    return (-1, -1) if a == b else (-1 - tree[a].parent, -1 - tree[b].parent)


@inner_kernel
def _exchange(tree: Records, flow: Complexes, tie: Records, path: Ints, length: Ints, side: int, at: int) -> None:
    """Open the edge above `path[side, at]`, and hang what was below it from the tie."""
    cut = path[side, at]
    for step in range(flow.shape[1]):
        moved = flow[cut, step]
        for k in range(at + 1, length[side]):
            flow[path[side, k], step] -= moved
        for k in range(length[1 - side]):
            flow[path[1 - side, k], step] += moved
        for k in range(at, 0, -1):
            flow[path[side, k], step] = moved - flow[path[side, k - 1], step]
        flow[path[side, 0], step] = moved
    parent, edge, r, cost = tie["first"] if side else tie["second"], tie["edge"], tie["r_pu"], tie["open_cost_pu"]
    tie["first"], tie["second"] = cut, tree[cut].parent
    for k in range(at + 1):
        here = tree[path[side, k]]
        here.parent, parent = parent, path[side, k]
        here.edge, edge = edge, here.edge
        here.r_pu, r = r, here.r_pu
        here.open_cost_pu, cost = cost, here.open_cost_pu
    tie["edge"], tie["r_pu"], tie["open_cost_pu"] = edge, r, cost


@lean_kernel
def anneal(
    tree: Records,
    flow: Complexes,
    ties: Records,
    port_drop: Complexes,
    curvature: Floats,
    temperatures: Floats,
    work_per_temperature: float,
    rng: Stream,
    mark: int,
    path: Ints,
    length: Ints,
    change: Floats,
) -> float:
    """Visit the ties in turn at each temperature, until its work is spent; return the change in loss.

    Temperatures are shares of the loss on each loop, so that every voltage level anneals alike. At zero the search
    descends until no tie moves. `mark` must exceed every mark in the part of the tree that the ties span.
    """
    total, turn = 0.0, 0
    for level in temperatures:
        work, idle = 0.0, 0
        while (
            (work < work_per_temperature)
            if level > 0
            else (idle < len(ties) and work < 50 * (work_per_temperature + len(tree)))
        ):
            tie = ties[turn]
            turn, idle = (turn + 1 if turn + 1 < len(ties) else 0), idle + 1
            bus_a, bus_b = _walk(tree, tie, mark, path, length)
            mark += length[0] + length[1] + path.shape[1]
            work += (length[0] + length[1] + 8) * (0.7 + 0.3 * flow.shape[1])
            resistance, loss, least = tie.r_pu, 0.0, 0.0
            if bus_a >= 0:
                resistance += curvature[bus_a] + curvature[bus_b]
            for side in range(2):
                barred = False  # Opening above a transformer would feed through it upward.
                for k in range(length[side]):
                    here = tree[path[side, k]]
                    resistance, barred = resistance + here.r_pu, barred or here.downward
                    change[side, k] = math.inf if barred else here.open_cost_pu - tie.open_cost_pu
            for step in range(flow.shape[1]):
                drop = port_drop[bus_a, step] - port_drop[bus_b, step] if bus_a >= 0 else 0j
                for side in range(2):
                    for k in range(length[side]):
                        r, current = tree[path[side, k]].r_pu, flow[path[side, k], step]
                        drop += complex(r * current.real, r * current.imag)
                        loss += r * norm2(current)
                    drop = -drop
                for side in range(2):
                    for k in range(length[side]):
                        current = flow[path[side, k], step]
                        along = current.real * drop.real + current.imag * drop.imag
                        change[side, k] += resistance * norm2(current) - 2 * along
                    drop = -drop
            chosen_side, chosen = 0, -1
            for side in range(2):
                for k in range(length[side]):
                    if change[side, k] < least:
                        least, chosen_side, chosen = change[side, k], side, k
            temperature = level * loss
            if temperature > 0:
                reach = least + 10 * temperature
                weights, chosen = (math.exp(least / temperature) if reach > 0 else 0.0), -1
                for side in range(2):
                    for k in range(length[side]):
                        if change[side, k] < reach:
                            weight = math.exp((least - change[side, k]) / temperature)
                            weights += weight
                            if uniform(rng) * weights < weight:
                                chosen_side, chosen = side, k
            elif least > -1e-12 * loss:
                chosen = -1
            if chosen < 0:
                continue
            total, idle = total + change[chosen_side, chosen], 0
            if bus_a >= 0:
                for step in range(flow.shape[1]):
                    moved = flow[path[chosen_side, chosen], step] * (1 - 2 * chosen_side)
                    port_drop[bus_a, step] -= curvature[bus_a] * moved
                    port_drop[bus_b, step] += curvature[bus_b] * moved
            _exchange(tree, flow, tie, path, length, chosen_side, chosen)
    return total
