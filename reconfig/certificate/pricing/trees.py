"""Real trees, recovered from labels, for the master problem. Nothing here enters a bound."""

import math

import numpy as np

from reconfig.certificate.labels.lifting import lift
from reconfig.certificate.labels.rows import NO_LABEL, guess_w, label_at, own_w, plus, sag, store, usable_w
from reconfig.certificate.pricing.paths import grow
from reconfig.certificate.records import COST, P_SLOPE, PIECE, Q_SLOPE, P, PricingSpace, Q
from reconfig.support.arrays import Floats
from reconfig.support.jit import kernel

_TREES_PER_FRONT = 10
_NEAR_FOR_NEIGHBOURS, _NEAR_TO_LEARN = 0.6, 0.1
"""As shares of `near_pu`: how good a neighbour of the best tree must be to be kept, and a tree to set the guesses."""


@kernel
def _paths_in(space: PricingSpace, root: np.int64) -> list[int]:
    """Parents come first."""
    pieces, tree = [root], []
    while len(pieces):
        piece = pieces.pop()
        if piece >= 0:
            if space.pieces[piece, 2] >= 0:
                tree.append(space.pieces[piece, 2])
            pieces.append(space.pieces[piece, 0])
            pieces.append(space.pieces[piece, 1])
    return tree


@kernel
def _offer(space: PricingSpace, tree: list[int], margin_pu: float) -> None:
    """Cost the tree with tangents at its own voltages, and keep it if it is within the margin of the best."""
    facts, run, paths, size = space.facts[0], space.run[0], space.paths, len(tree)
    parent, w = np.zeros(size, np.int64), np.zeros(size)
    below, drawn = np.zeros((size, PIECE)), np.zeros((size, PIECE))
    for k in range(1, size):
        parent[k] = k - 1
        while parent[k] > 0 and tree[parent[k]] != paths[tree[k]].up:
            parent[k] -= 1
    for again in range(2):
        for k in range(size):
            store(below, k, NO_LABEL)
        for k in range(size - 1, -1, -1):
            path = paths[tree[k]]
            at = w[k] if again else guess_w(facts, path, below[k, P], below[k, Q])
            store(drawn, k, lift(facts, space.arcs[path.arc], path, paths[path.up], label_at(below, k), at))
            if k:
                store(below, parent[k], plus(label_at(below, parent[k]), label_at(drawn, k)))
        run.work += 20 * size
        if not drawn[0, COST] <= run.best_pu + margin_pu:
            return
        for k in range(size):
            path = paths[tree[k]]
            arc, up = space.arcs[path.arc], paths[path.up]
            u = w[parent[k]] if k else 1 / up.typical_v
            p = facts.p_sign * drawn[k, P] + drawn[k, P_SLOPE] * sag(facts, up, u)
            q = facts.q_sign * drawn[k, Q] + drawn[k, Q_SLOPE] * sag(facts, up, u)
            v = arc.gain / u - 2 * (arc.r_pu * p + arc.x_pu * q)
            v += (arc.r_pu**2 + arc.x_pu**2) * (p * p + q * q) * u / arc.gain
            w[k] = usable_w(facts, path, 1 / max(v, 0.25))
    run.best_pu = min(run.best_pu, drawn[0, COST])
    start = space.trees[run.trees - 1].end if run.trees else 0
    if run.trees == len(space.trees) or start + size > len(space.members):
        return
    kept, run.trees = space.trees[run.trees], run.trees + 1
    kept.start, kept.end, kept.cost_pu = start, start + size, drawn[0, COST]
    by_v = -1 / paths[paths[tree[0]].up].typical_v ** 2 if facts.consuming else -1.0
    kept.slope_pu = complex(by_v * drawn[0, P_SLOPE], by_v * drawn[0, Q_SLOPE])
    for k in range(size):
        path, member = paths[tree[k]], space.members[start + k]
        member.arc, member.flow_pu, path.active = path.arc, math.hypot(drawn[k, P], drawn[k, Q]), True
        kept.cost_pu += space.arcs[path.arc].prize_pu
        if drawn[0, COST] <= run.best_pu + _NEAR_TO_LEARN * run.near_pu:
            path.learned = True
            path.side_w = w[k] - own_w(facts, path, below[k, P], below[k, Q])


@kernel
def offer_neighbours(space: PricingSpace, tree: list[int]) -> None:
    """The trees with one leaf more or less, where a leaf takes along what is forced to follow it."""
    paths, arcs, margin_pu = space.paths, space.arcs, _NEAR_FOR_NEIGHBOURS * space.run[0].near_pu
    for index in tree:
        paths[index].slack_pu = -math.inf  # Marks the members.
    for index in tree:
        leaf = not arcs[paths[index].arc].forced and index != tree[0]
        for child in range(paths[index].first_child, paths[index].end_child):
            if paths[child].slack_pu == -math.inf:
                leaf = False
            elif arcs[paths[child].arc].allowed and not (
                paths[child - 1].twin == child and paths[child - 1].slack_pu == -math.inf
            ):
                larger = [member for member in tree if member != paths[child].twin]
                position = len(larger)
                larger.append(child)
                while position < len(larger):
                    grow(space, larger[position])
                    for onward in range(paths[larger[position]].first_child, paths[larger[position]].end_child):
                        if arcs[paths[onward].arc].allowed and arcs[paths[onward].arc].forced:
                            larger.append(onward)
                    position += 1
                _offer(space, larger, margin_pu)
        if leaf:
            _offer(space, [member for member in tree if member != index], margin_pu)
    for index in tree:
        paths[index].slack_pu = 0.0


@kernel
def harvest(space: PricingSpace, front: Floats) -> list[int]:
    """Keep the best trees of a front at a source, and return the paths of the first."""
    best, last = _paths_in(space, np.int64(-1)), -math.inf
    for rank in range(_TREES_PER_FRONT):
        row, cost = -1, math.inf
        for other in range(len(front)):
            if last < front[other, COST] < cost:
                row, cost = other, front[other, COST]
        if row < 0:
            break
        tree, last = _paths_in(space, np.int64(front[row, PIECE])), cost
        if len(tree):
            _offer(space, tree, space.run[0].near_pu if rank else math.inf)
        best = best if rank else tree
    return best
