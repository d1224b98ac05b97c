"""Estimates of the best tree that a label can be part of. They steer the proof, and cannot make it false.

An outlook is one way to complete the tree. Its row holds the cost of the whole tree as a function of the label: a
slope for each column, a constant, and the draw around which a square is added. The rows are sorted by flow.
"""

import math
from typing import Any

import numpy as np

from reconfig.certificate.labels.lifting import lift
from reconfig.certificate.labels.rows import guess_w, label_at, plus, store
from reconfig.certificate.records import COST, PIECE, Label, P, PricingSpace, Q
from reconfig.support.arrays import Floats
from reconfig.support.jit import inner_kernel, kernel

CONSTANT, AT_P, AT_Q, AT_FLOW = range(PIECE, PIECE + 4)
_HEAVIER = (0.03, 0.11, 0.24, 0.42, 0.65)
"""Outlooks are also made for flows beyond the known labels, by these shares of a typical feeder's."""
_NEIGHBOURS = 2
_NUDGE = 1e-6


@kernel
def at_source() -> Floats:
    outlooks = np.zeros((1, AT_FLOW + 1))
    outlooks[0, COST] = 1.0
    return outlooks


@inner_kernel
def value_in(facts: Any, outlooks: Floats, row: int, path: Any, label: Label) -> float:
    value = outlooks[row, CONSTANT]
    for column in range(PIECE):
        value += outlooks[row, column] * label[column]
    away = (label[P] - outlooks[row, AT_P]) ** 2 + (label[Q] - outlooks[row, AT_Q]) ** 2
    return float(value + facts.ac_curvature * path.curvature_pu * away)


@inner_kernel
def estimate(facts: Any, outlooks: Floats, path: Any, label: Label) -> tuple[float, int]:
    """The cost of the best tree with this label at the path's end, and the outlook that gives it."""
    flow, at, beyond = facts.p_share * label[P] + facts.q_share * label[Q], 0, len(outlooks)
    while at < beyond:
        middle = (at + beyond) // 2
        at, beyond = (middle + 1, beyond) if outlooks[middle, AT_FLOW] < flow else (at, middle)
    best, chosen = math.inf, 0
    for row in range(max(at - _NEIGHBOURS, 0), min(at + _NEIGHBOURS, len(outlooks))):
        value = value_in(facts, outlooks, row, path, label)
        if value < best:
            best, chosen = value, row
    return best, chosen


@kernel
def outlooks_below(space: PricingSpace, index: int, above: Floats, known: Floats, beside: Floats) -> Floats:
    """The outlooks for labels like the `known` at the path's end, where one of `beside` hangs too."""
    facts, path = space.facts[0], space.paths[index]
    arc, up = space.arcs[path.arc], space.paths[path.up]
    outlooks, nudged = np.zeros((len(known) + len(_HEAVIER), AT_FLOW + 1)), np.empty((1, PIECE))
    heaviest = 0
    for count in range(len(outlooks)):
        if count < len(known):
            anchor = label_at(known, count)
        else:
            more = facts.typical_flow_pu * _HEAVIER[count - len(known)]
            p, q = more * facts.p_share, more * facts.q_share
            anchor = plus(label_at(known, heaviest), (0.0, p, q, 0.0, 0.0))
        flow = facts.p_share * anchor[P] + facts.q_share * anchor[Q]
        best, row, whole = math.inf, 0, anchor
        for other in range(len(beside)):
            both = plus(anchor, label_at(beside, other))
            value, at = estimate(
                facts, above, up, lift(facts, arc, path, up, both, guess_w(facts, path, both[P], both[Q]))
            )
            if value < best:
                best, row, whole = value, at, both

        place = count
        while place and outlooks[place - 1, AT_FLOW] > flow:
            for column in range(AT_FLOW + 1):
                outlooks[place, column] = outlooks[place - 1, column]
            place -= 1
        if place == count < len(known):
            heaviest = count
        constant, outlooks[place, COST] = best - anchor[COST], 1.0
        for column in range(P, PIECE):
            store(nudged, 0, whole)
            nudged[0, column] += _NUDGE * facts.typical_flow_pu
            moved = lift(facts, arc, path, up, label_at(nudged, 0), guess_w(facts, path, whole[P], whole[Q]))
            outlooks[place, column] = (value_in(facts, above, row, up, moved) - best) / (_NUDGE * facts.typical_flow_pu)
            constant -= outlooks[place, column] * anchor[column]
        outlooks[place, CONSTANT], outlooks[place, AT_FLOW] = constant, flow
        outlooks[place, AT_P], outlooks[place, AT_Q] = anchor[P], anchor[Q]
    space.run[0].work += 40 + 12 * len(outlooks) * (len(beside) + 5)
    return outlooks
