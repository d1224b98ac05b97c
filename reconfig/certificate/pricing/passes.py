"""The passes over the paths from one head. Only `explore` with `proving` set gives a bound."""

import math

import numpy as np

from reconfig.certificate.labels.rows import NO_LABEL, label_at
from reconfig.certificate.pricing.distant import stand_ins
from reconfig.certificate.pricing.fronts import best_sums, lifted, nothing, sums, with_twin
from reconfig.certificate.pricing.grouping import grouped_sums
from reconfig.certificate.pricing.outlooks import at_source, estimate, outlooks_below
from reconfig.certificate.pricing.paths import grow
from reconfig.certificate.records import PIECE, P, PricingSpace, Q
from reconfig.grid.model import CLOSED
from reconfig.support.arrays import Floats
from reconfig.support.jit import kernel

_MOST_TO_STAND_INS, _CAUTION_WITH_BACKFEED = 0.5, 0.03
"""A path is not followed if a stand-in for its subtrees costs the bound at most this share of its slack. Backfeed
makes the estimates poorer, so the share is then multiplied by the second number."""
_STAYS_ACTIVE = 4
"""A path leaves the quick search at this many times the slack at which it joins."""
_FEW_LABELS, _GROWTH = 8, 2.0
"""Each grouping costs accuracy, so a front is grouped again only when it has grown this much, or, where the credit
makes that cheap, at a branching."""


@kernel
def _remember(space: PricingSpace, known: list[Floats], index: int, front: Floats) -> None:
    path = space.paths[index]
    if path.visit == space.run[0].visit:
        known[path.slot] = front
    else:
        path.visit, path.slot = space.run[0].visit, len(known)
        known.append(front)


@kernel
def _recall(space: PricingSpace, known: list[Floats], index: int) -> Floats:
    """The path's best labels in an earlier pass. The first of `known` is the empty subtree."""
    path = space.paths[index]
    return known[path.slot if path.visit == space.run[0].visit else 0]


@kernel
def good_trees(space: PricingSpace, known: list[Floats], head: int) -> Floats:
    """The front of good trees on the active paths."""
    order = [head]
    for index in order:  # It grows as it is read.
        grow(space, index)
        for child in range(space.paths[index].first_child, space.paths[index].end_child):
            arc = space.arcs[space.paths[child].arc]
            wanted = arc.forced or arc.mode != CLOSED or space.paths[child].active
            if arc.allowed and wanted and space.paths[order[-1]].twin != child:
                order.append(child)
    for position in range(len(order) - 1, -1, -1):
        index, below = order[position], known[0]
        for child in range(space.paths[index].first_child, space.paths[index].end_child):
            if space.paths[child].visit == space.run[0].visit:
                below = best_sums(space, index, below, _recall(space, known, child))
        front = lifted(space, index, below)
        _remember(space, known, index, front if index == head else with_twin(space, index, front))
    return _recall(space, known, head)


@kernel
def _far_enough(space: PricingSpace, index: int, outlooks: Floats, front: Floats) -> bool:
    """Whether the stand-ins in `front` gain little over leaving the arc open, compared with the slack of that."""
    facts, run, path = space.facts[0], space.run[0], space.paths[index]
    up, best = space.paths[path.up], math.inf
    if up.up < 0 or space.arcs[path.arc].forced or space.arcs[path.arc].mode != CLOSED:
        return False
    for row in range(len(front)):
        cost, p, q, m, n = label_at(front, row)
        value, at = estimate(facts, outlooks, up, (cost, max(p, 0.0), max(q, 0.0), m, n))
        best = min(best, value + outlooks[at, P] * min(p, 0.0) + outlooks[at, Q] * min(q, 0.0))
    without = estimate(facts, outlooks, up, NO_LABEL)[0]
    run.work += 40 + 8 * len(front)
    share = min(_MOST_TO_STAND_INS, 2 * run.coarseness) * (1.0 if facts.consuming else _CAUTION_WITH_BACKFEED)
    return bool(without - best <= share * max(without - run.target_pu, 0.0))


@kernel
def _note_slack(space: PricingSpace, index: int, outlooks: Floats, front: Floats) -> None:
    """Keep the path in the quick search if a real tree through it comes near the best."""
    run, path = space.run[0], space.paths[index]
    up = space.paths[path.up]
    for row in range(len(front)):
        if front[row, PIECE] >= 0:
            value = estimate(space.facts[0], outlooks, up, label_at(front, row))[0]
            path.slack_pu = min(path.slack_pu, value - run.target_pu)
    path.active = path.slack_pu < run.near_pu * (_STAYS_ACTIVE if path.active else 1)
    up.slack_pu = min(up.slack_pu, path.slack_pu)


@kernel
def explore(space: PricingSpace, known: list[Floats], head: int, proving: bool) -> Floats:
    """The front of the trees on `head`, depth first over all paths that matter. Empty if the work ran out.

    Each path is either followed or replaced by stand-ins, so with `proving` every tree has a label that is true of it.
    """
    paths, run, empty = space.paths, space.run[0], known[0]
    waiting, later = [-1], [empty]  # Children yet to visit, each with the best labels of the siblings after it.
    # For each path being followed: its outlooks, the sum of its children so far, the best of that, and what is to come.
    followed, above, gathered, guessed, to_come = [-1], [empty], [empty], [empty], [empty]
    index, outlooks = head, at_source()
    while run.work < run.most_work:
        if not paths[index].learned:
            paths[index].side_w = paths[paths[index].up].side_w
        front, paths[index].grouped = stand_ins(space, index), 0
        finished = _far_enough(space, index, outlooks, front) or not grow(space, index)
        if finished and index == head:  # Stand-ins pay no toll.
            break
        if finished:
            paths[index].active = False
        else:
            paths[index].slack_pu, rest = math.inf, empty
            for seen in (True, False):  # Those with large fronts are summed last.
                for child in range(paths[index].first_child, paths[index].end_child):
                    goes_along = paths[child - 1].twin == child and space.arcs[paths[child - 1].arc].allowed
                    if space.arcs[paths[child].arc].allowed and paths[child].active == seen and not goes_along:
                        if waiting[-1] >= 0 and paths[waiting[-1]].up == index:
                            rest = best_sums(space, index, _recall(space, known, waiting[-1]), rest)
                        waiting.append(child)
                        later.append(rest)
            followed.append(index)
            above.append(outlooks)
            gathered.append(empty)
            guessed.append(empty)
            to_come.append(empty)
        while True:
            if not finished:
                if waiting[-1] >= 0 and paths[waiting[-1]].up == followed[-1]:
                    break
                index, outlooks = followed.pop(), above.pop()
                front = lifted(space, index, gathered.pop())
                guessed.pop()
                to_come.pop()
                _note_slack(space, index, outlooks, front)
            if index == head:
                _remember(space, known, index, front)
                return front
            parent, finished, front = followed[-1], False, with_twin(space, index, front)
            size = paths[index].grouped
            branching = space.facts[0].consuming and paths[parent].end_child - paths[parent].first_child > 1
            if proving and len(front) > _FEW_LABELS + (0 if branching else _GROWTH * size):
                front = grouped_sums(space, parent, outlooks, front, empty)
                size = len(front)
            paths[parent].grouped = max(paths[parent].grouped, size)
            best = best_sums(space, parent, front, empty)
            _remember(space, known, index, best)
            guessed[-1] = best if gathered[-1] is empty else best_sums(space, parent, guessed[-1], best)
            if not proving:
                gathered[-1] = guessed[-1]
            elif min(len(front), len(gathered[-1])) == 1:
                gathered[-1] = sums(space, gathered[-1], front, np.arange(len(front) * len(gathered[-1])))
            else:
                outlooks = outlooks_below(space, parent, above[-1], guessed[-1], to_come[-1])
                gathered[-1] = grouped_sums(space, parent, outlooks, gathered[-1], front)
                guessed[-1], paths[parent].grouped = best_sums(space, parent, gathered[-1], empty), len(gathered[-1])
        index, to_come[-1] = waiting.pop(), later.pop()
        beside = best_sums(space, followed[-1], guessed[-1], to_come[-1])
        outlooks = outlooks_below(space, followed[-1], above[-1], _recall(space, known, index), beside)
    return nothing()[:0]
