"""Fewer labels that are still true: each group of sums is replaced by its least value in every column.

The cost is compared with its credit added. Any grouping is valid. Groups are wide where the estimates say that a label
is far from the best tree, and narrow near it.
"""

import math
from typing import Any

import numpy as np

from reconfig.certificate.labels.rows import label_at, plus, store, too_heavy, with_credit
from reconfig.certificate.pricing.fronts import nothing, sums
from reconfig.certificate.pricing.outlooks import AT_P, AT_Q, estimate, value_in
from reconfig.certificate.records import COST, P_SLOPE, PIECE, Q_SLOPE, Label, P, PricingSpace, Q
from reconfig.support.arrays import Floats, Ints
from reconfig.support.jit import inner_kernel, kernel

_MOST_LABELS, _WIDENING, _MOST_WIDENED = 12_000, 1.7, 0.12
"""Beyond this many groups, they are widened. It bounds the memory, which grows with its square. With backfeed, a
third as many serve, as fronts are grouped less often."""
_HOPELESS = 1e9
_RANKS, _RANKS_PER_DOUBLING = 250, 6
_SHARE_OF_COLUMN = (0.15, 0.6, 0.6, 0.25, 0.05)
"""How a group's allowance is spent. P and Q divide theirs as the usual flow does, but each gets the least share."""
_LEAST_SHARE, _LEAST_SLOPE = 0.25, 0.02


@inner_kernel
def _rank_pairs(
    space: PricingSpace,
    path: Any,
    outlooks: Floats,
    first: Floats,
    second: Floats,
    order: Ints,
    rank: Any,
    starts: Ints,
) -> tuple[int, float]:
    """Put in `order` the pairs that are light enough, the best first. Returns their number, and the target."""
    facts, run = space.facts[0], space.run[0]
    target = run.target_pu
    for i in range(len(first)):
        for j in range(len(second)):
            label, level = plus(label_at(first, i), label_at(second, j)), _RANKS
            if not too_heavy(facts, path, label[P], label[Q]):
                value = estimate(facts, outlooks, path, label)[0]
                target = min(target, value)
                doublings = math.log2(1 + max(value - run.target_pu, 0.0) / run.grain_pu)
                level = int(_RANKS_PER_DOUBLING * doublings) if _RANKS_PER_DOUBLING * doublings < _RANKS else _RANKS - 1
            rank[i * len(second) + j] = level
            starts[level + 1] += 1
    for level in range(_RANKS):
        starts[level + 1] += starts[level]
    count = starts[_RANKS]
    for pair in range(len(rank)):
        order[starts[rank[pair]]] = pair
        starts[rank[pair]] += 1
    return count, target


@inner_kernel
def _widths(
    space: PricingSpace, path: Any, outlooks: Floats, label: Label, target: float, widening: float, widths: Floats
) -> None:
    """How far below the label its group may reach in each column, so that no outlook suffers much."""
    facts, run = space.facts[0], space.run[0]
    coarseness = max(run.coarseness, min(widening * run.coarseness, _MOST_WIDENED))
    grain_pu = widening**2 * run.grain_pu
    slack = max(estimate(facts, outlooks, path, label)[0] - target, 0.0)
    p_price, q_price = (path.p_price, path.q_price) if facts.consuming else (path.p_credit, path.q_credit)
    for column in range(len(widths)):
        widths[column] = math.inf
    for row in range(len(outlooks)):
        allowance = coarseness * max(slack, value_in(facts, outlooks, row, path, label) - target) + grain_pu
        for column in range(len(widths)):
            slope, share = outlooks[row, column], _SHARE_OF_COLUMN[column]
            if column == P:
                slope = _slope_of_draw(facts, path, slope, label[P], outlooks[row, AT_P], p_price)
                share *= max(facts.p_share**2, _LEAST_SHARE)
            elif column == Q:
                slope = _slope_of_draw(facts, path, slope, label[Q], outlooks[row, AT_Q], q_price)
                share *= max(facts.q_share**2, _LEAST_SHARE)
            elif column == Q_SLOPE:
                slope -= path.slope_credit * outlooks[row, P_SLOPE]
            widths[column] = min(widths[column], share * allowance / max(slope, 1e-15))


@inner_kernel
def _slope_of_draw(facts: Any, path: Any, slope: float, draw: float, anchor: float, price: float) -> float:
    """What a lower draw takes from the estimate beyond the credit, given an outlook's slope at its anchor."""
    slope += 2 * facts.ac_curvature * path.curvature_pu * (draw - anchor)
    slope -= price + (2 * path.curvature_pu * draw if facts.consuming else 0.0)
    return float(max(slope, _LEAST_SLOPE * path.curvature_pu * facts.typical_flow_pu))


@kernel
def grouped_sums(space: PricingSpace, index: int, outlooks: Floats, first: Floats, second: Floats) -> Floats:
    """A front that is true of every sum of a label in `first` and one in `second`, at the path's end."""
    facts, run, path, size = space.facts[0], space.run[0], space.paths[index], len(first) * len(second)
    order, rank, starts = np.empty(size, np.int64), np.empty(size, np.uint8), np.zeros(_RANKS + 2, np.int64)
    count, target = _rank_pairs(space, path, outlooks, first, second, order, rank, starts)
    if count == 0:
        return nothing()
    room, columns = min(count, _MOST_LABELS if facts.consuming else _MOST_LABELS // 3), PIECE
    corners, slots = np.empty((room, columns)), np.empty(room, np.int64)  # Sorted by P.
    least, founders, widths = np.empty((room, columns)), np.empty(room, np.int64), np.empty(columns)
    groups, position, widening, work = 0, 0, 1.0, 10 * size
    while position < count:
        i, j = divmod(order[position], len(second))
        label = plus(label_at(first, i), label_at(second, j))
        key = with_credit(facts, path, label, 1.0)
        start = _after(corners, groups, key[P])
        home = _home(corners, start, key)
        work += (start - home) // 3
        if home >= 0:
            for column in range(columns):
                least[slots[home], column] = min(least[slots[home], column], key[column])
        elif groups == room and widening > _HOPELESS:
            front = nothing()
            front[0, COST] = -math.inf
            return front
        elif groups == room:
            groups, position, widening = 0, -1, _WIDENING * widening
        else:
            _widths(space, path, outlooks, label, target, widening, widths)
            place = _after(corners, groups, key[P] - widths[P])
            for row in range(groups, place, -1):
                slots[row] = slots[row - 1]
                for column in range(columns):
                    corners[row, column] = corners[row - 1, column]
            for column in range(columns):
                corners[place, column] = key[column] - widths[column]
            store(least, groups, key)
            slots[place], founders[groups] = groups, order[position]
            groups, work = groups + 1, work + groups - place + 5 * len(outlooks)
        position += 1
    run.work += work
    front = sums(space, first, second, founders[:groups])
    for row in range(groups):
        store(front, row, with_credit(facts, path, label_at(least, row), -1.0))
    return front


@inner_kernel
def _after(corners: Floats, count: int, p: float) -> int:
    """The number of corners that draw no more than `p`."""
    at = 0
    while at < count:
        middle = (at + count) // 2
        at, count = (middle + 1, count) if corners[middle, P] <= p else (at, middle)
    return at


@inner_kernel
def _home(corners: Floats, start: int, key: Label) -> int:
    """The last corner before `start` that lies below the key in every column; -1 for none."""
    for row in range(start - 1, -1, -1):
        if corners[row, COST] <= key[COST] and corners[row, Q] <= key[Q]:
            column = Q + 1
            while column < corners.shape[1] and corners[row, column] <= key[column]:
                column += 1
            if column == corners.shape[1]:
                return row
    return -1
