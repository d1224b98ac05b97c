"""Fronts of labels: passing an arc, and the sum of two, in full or as the few that a search for good trees needs."""

import math

import numpy as np

from reconfig.certificate.labels.lifting import lift
from reconfig.certificate.labels.rows import guess_w, label_at, plus, sag, store, too_heavy
from reconfig.certificate.records import COST, P_SLOPE, PIECE, Q_SLOPE, P, PricingSpace, Q
from reconfig.support.arrays import Floats, Ints
from reconfig.support.jit import inner_kernel, kernel

_HULL_CURVATURE = 1.6
"""A hull at 1 is exact without the AC terms. More keeps more labels, and misses fewer trees."""
_KEPT_WHOLE = 12
"""With backfeed the flows have no one direction, so a search keeps fronts up to this size whole."""


@kernel
def nothing() -> Floats:
    """The front of the empty subtree alone."""
    front = np.zeros((1, PIECE + 1))
    front[0, PIECE] = -1
    return front


@inner_kernel
def piece_of(space: PricingSpace, first: float, second: float, path: int) -> float:
    """Record how a real subtree is made. Once the store is full, subtrees are forgotten."""
    run = space.run[0]
    if path < 0 and min(first, second) < 0:
        return max(first, second)
    if run.pieces == len(space.pieces):
        return -1.0
    space.pieces[run.pieces, 0], space.pieces[run.pieces, 1], space.pieces[run.pieces, 2] = first, second, path
    run.pieces += 1
    return float(run.pieces - 1)


@kernel
def lifted(space: PricingSpace, index: int, below: Floats) -> Floats:
    """The front of the path's last arc, from that of the subtrees on its head."""
    facts, path = space.facts[0], space.paths[index]
    arc, up = space.arcs[path.arc], space.paths[path.up]
    front, count = np.zeros((len(below) + 1, PIECE + 1)), 0 if arc.forced else 1
    front[0, PIECE] = -1
    for row in range(len(below)):
        if not too_heavy(facts, path, below[row, P], below[row, Q]):
            w = guess_w(facts, path, below[row, P], below[row, Q])
            store(front, count, lift(facts, arc, path, up, label_at(below, row), w))
            front[count, PIECE] = piece_of(space, below[row, PIECE], -1.0, index)
            count += 1
    space.run[0].work += 40 + 8 * len(below)
    return front[: max(count, 1)]


@kernel
def with_twin(space: PricingSpace, index: int, front: Floats) -> Floats:
    """The front of the path's last arc, and the label of its twin. No tree has both arcs."""
    twin = space.paths[index].twin
    if twin < 0 or not space.arcs[space.paths[twin].arc].allowed:
        return front
    charged, both = lifted(space, twin, nothing()), np.empty((len(front) + 1, PIECE + 1))
    for row in range(len(both)):
        source, at = (front, row) if row < len(front) else (charged, len(charged) - 1)
        store(both, row, label_at(source, at))
        both[row, PIECE] = source[at, PIECE]
    return both


@kernel
def sums(space: PricingSpace, first: Floats, second: Floats, pairs: Ints) -> Floats:
    """Pair k adds row k // len(second) of `first` to row k % len(second) of `second`."""
    front = np.empty((len(pairs), PIECE + 1))
    for row in range(len(pairs)):
        i, j = divmod(pairs[row], len(second))
        store(front, row, plus(label_at(first, i), label_at(second, j)))
        front[row, PIECE] = piece_of(space, first[i, PIECE], second[j, PIECE], -1)
    return front


@inner_kernel
def _lower_hull(flow: Floats, cost: Floats, most_flow: float, hull: Ints) -> int:
    """Put in `hull` the points up to `most_flow` that lie on the lower convex hull, by rising flow."""
    count = 0
    for k in range(len(flow)):
        if flow[k] > most_flow:
            continue
        right, beyond = 0, count
        while right < beyond:
            middle = (right + beyond) // 2
            right, beyond = (middle + 1, beyond) if flow[hull[middle]] < flow[k] else (right, middle)
        left = right - 1
        if right < count and flow[hull[right]] == flow[k]:
            if cost[hull[right]] <= cost[k]:
                continue
            right += 1
        elif left >= 0 and right < count and not _bends_up(flow, cost, hull[left], k, hull[right]):
            continue
        while left > 0 and not _bends_up(flow, cost, hull[left - 1], hull[left], k):
            left -= 1
        while right + 1 < count and not _bends_up(flow, cost, k, hull[right], hull[right + 1]):
            right += 1
        shift = left + 2 - right
        for step in range(count - right if shift else 0):
            at = count - 1 - step if shift > 0 else right + step
            hull[at + shift] = hull[at]
        hull[left + 1], count = k, count + shift
    return count


@inner_kernel
def _bends_up(flow: Floats, cost: Floats, a: int, b: int, c: int) -> bool:
    return bool((cost[b] - cost[a]) * (flow[c] - flow[a]) < (cost[c] - cost[a]) * (flow[b] - flow[a]))


@kernel
def best_sums(space: PricingSpace, index: int, first: Floats, second: Floats) -> Floats:
    """The sums at the path's end that are best at some price of flow. This is for search, and proves nothing."""
    facts, path, size = space.facts[0], space.paths[index], len(first) * len(second)
    space.run[0].work += 40 + 6 * size
    if size <= (1 if facts.consuming else _KEPT_WHOLE):
        return sums(space, first, second, np.arange(size))
    rise = max(sag(facts, path, 1 / path.typical_v), 0.0)
    flow, cost, square = np.empty(size), np.empty(size), path.curvature_pu
    p_price, q_price = path.p_price + facts.p_sign * path.toll.real, path.q_price + facts.q_sign * path.toll.imag
    best, most_flow, p_rise, q_rise = math.inf, 0.0, facts.p_sign * rise, facts.q_sign * rise
    for i in range(len(first)):
        for j in range(len(second)):
            label, k = plus(label_at(first, i), label_at(second, j)), i * len(second) + j
            p, q = label[P] + label[P_SLOPE] * p_rise, label[Q] + label[Q_SLOPE] * q_rise
            flow[k] = facts.p_share * p + facts.q_share * q
            cost[k] = label[COST] + label[P_SLOPE] * rise + p_price * p + q_price * q
            cost[k] += square * (p * p + q * q - 2 * facts.backfeed_pu * flow[k])
            if cost[k] < best:
                best, most_flow = cost[k], flow[k]
            cost[k] += (_HULL_CURVATURE - 1) * square * flow[k] ** 2
    hull = np.zeros(size, np.int64)
    return sums(space, first, second, hull[: max(_lower_hull(flow, cost, most_flow, hull), 1)])
