"""Which points can have supply, given that transformers supply downward."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from reconfig.adapter.model.branches import Branches
from reconfig.grid.graphs import without_leaves
from reconfig.grid.model import components, reached, reached_downward, supply_tree
from reconfig.grid.topology import behind_transformers
from reconfig.support.arrays import Bools, Ints, Modes


def worth_modelling(first: Ints, second: Ints, closed: Bools, operable: Bools, slack: Bools, wanted: Bools) -> Bools:
    """The points with supply, and those that can get it and are `wanted`, on the way to one that is, or on a loop."""
    island = components(len(slack), first[closed], second[closed])
    sourced = np.bincount(island, weights=slack) > 0
    ties = operable & (island[first] != island[second])
    ends = island[first[ties]], island[second[ties]]
    reachable = reached(len(sourced), *ends, sourced)
    needed = reachable & (np.bincount(island, weights=wanted) > 0)
    return np.asarray((reachable & without_leaves(*ends, needed | sourced))[island])


def stranded_transformers(branches: Branches, downward: Modes, closable: Bools, slack: Bools) -> Bools:
    """By edge: those whose lower side can have supply, though their higher side cannot."""
    live = reached_downward(branches.first[closable], branches.second[closable], downward[closable], slack)
    lower, higher = (np.where(sign * downward < 0, branches.first, branches.second) for sign in (1, -1))
    return np.asarray(branches.conducts & (downward != 0) & live[lower] & ~live[higher])


def keep_in_parallel(
    first: Ints, second: Ints, closed: Bools, operable: Bools, downward: Modes, slack: Bools
) -> tuple[Bools, Modes]:
    """`operable` and `downward`, changed so that supply enters each group of fixed edges at one level only.

    Where transformers from separate points are joined for good on their lower side, a radial state would feed one of
    those points upward. So the paths between them stay closed. One that has no supply of its own is fed upward.
    """
    operable, downward, size = operable.copy(), downward.copy(), len(slack)
    while downward[fixed := closed & ~operable].any():
        section = components(size, first[fixed], second[fixed])
        level, behind = behind_transformers(size, first[fixed], second[fixed], downward[fixed])
        sourced = np.isin(level, level[slack])
        tops = np.unique(level, return_index=True)[1]
        tops = tops[~behind[tops] & ~sourced[tops]]
        entrances = np.bincount(section[tops], minlength=size) + (np.bincount(section, slack, size) > 0)
        if not len(tops := tops[entrances[section[tops]] > 1]):
            break
        parent = supply_tree(first[closed], second[closed], downward[closed], slack)
        if len(dead := tops[parent[tops] < 0]):
            downward[fixed & np.isin(level[np.where(downward > 0, first, second)], level[dead])] = 0
            continue
        on_path = np.zeros(size + 1, dtype=bool)
        for group in np.unique(section[tops]).tolist():
            paths = [_path_up(parent, top) for top in tops[section[tops] == group].tolist()]
            shared = set() if slack[section == group].any() else set.intersection(*paths)
            on_path[list(set.union(*paths) - shared)] = True
        to_keep = (on_path[first] & (parent[first] == second)) | (on_path[second] & (parent[second] == first))
        operable &= ~(closed & to_keep)
    return operable, downward


def without_circles(first: Ints, second: Ints, fixed: Bools, operable: Bools, downward: Modes, slack: Bools) -> Modes:
    """`downward`, but 0 for a transformer whose lower side can supply its higher through one that feeds upward.

    That side cannot count as a source for its own level, unless fixed edges join it to one.
    """
    size, usable = len(slack), fixed | operable
    forth, back = usable & (downward >= 0), usable & (downward <= 0)
    arcs = np.append(first[forth], second[back]), np.append(second[forth], first[back])
    circle = connected_components(coo_array((np.ones(len(arcs[0])), arcs), (size, size)), connection="strong")[1]
    sourced = reached(size, first[fixed], second[fixed], slack)
    return np.where((circle[first] == circle[second]) & ~sourced[first], 0, downward).astype(np.int8)


def _path_up(parent: Ints, point: int) -> set[int]:
    path = set()
    while point >= 0:
        path.add(point)
        point = int(parent[point])
    return path
