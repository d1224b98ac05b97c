"""The modes that each branch can be put in, the operations that takes, and the switches that do it."""

from dataclasses import dataclass, replace

import numpy as np

from reconfig.adapter.model.branches import Branches
from reconfig.adapter.model.injections import Injections
from reconfig.adapter.model.operable import Permissions
from reconfig.adapter.model.roles import BREAKER, DISCONNECTOR, Roles
from reconfig.grid.model import CLOSED, OFF, OPEN_FROM, OPEN_TO, reached_downward
from reconfig.support.arrays import Bools, Ints, Modes

_NEVER = 1000


@dataclass(frozen=True)
class Choices:
    branches: Branches
    """Switches in series that are open together count at the edge of one of them, and the others' edges conduct."""
    usable: Bools
    """By switch row: it may be operated in the plan."""
    operations: Modes
    """Shape (edges, 4): the operations that reach each mode; -1 where it is not allowed."""


def choices_of(branches: Branches, roles: Roles, permissions: Permissions, injections: Injections) -> Choices:
    first, second, closed, switches = branches.first, branches.second, branches.conducts, branches.switches
    usable = permissions.switch & np.isin(switches.kind, ("l", "b"))
    at_fault, by_service = (
        np.pad(by_line, (0, len(first) - len(by_line))) for by_line in (permissions.at_fault, permissions.by_service)
    )
    by_service &= branches.in_service | ~at_fault
    kept = roles.coupler & ~permissions.named
    if kept.any() or roles.standby.any():
        live = reached_downward(
            first[closed], second[closed], roles.downward[closed], branches.by_point(injections.slack)
        )
        if (branches.by_point(injections.has_customer) & branches.point_in_service & ~live).any():
            kept &= (live[first] & live[second])[branches.switch_edge]
        else:
            on_standby = roles.standby[first] | roles.standby[second]
            kept, by_service = kept | on_standby[branches.switch_edge], by_service & ~on_standby
    usable = ablest(usable & ~kept, switches.closed, roles)
    branches = _ganged(branches, usable, roles)
    operations = _operations(branches, usable, by_service)
    operations[at_fault & (operations[:, CLOSED] > 0), CLOSED] = -1
    return Choices(branches, usable, operations)


def charging_choices(operations: Modes, live: Bools) -> tuple[Modes, Bools]:
    """For lines that cannot conduct: their operations anew, and the ends at which their switches may move.

    `live` is by line and end. Such a line is charged from a live end, or `OFF` in whichever way is cheapest.
    """
    from_end = operations[:, [OPEN_TO, OPEN_FROM]]
    from_end[live & (operations[:, [CLOSED]] == 0)] = 0  # Its other bus is out of service.
    ways_off = np.column_stack([np.where(live, -1, from_end), operations[:, OFF]]).astype(np.int8)
    choices = np.full_like(operations, -1)
    choices[:, [OPEN_TO, OPEN_FROM]] = np.where(live, from_end, -1)
    choices[:, OFF] = ways_off.view(np.uint8).min(axis=1).view(np.int8)
    return choices, choices[:, [OPEN_FROM, OPEN_TO]] != 0


def ablest(usable: Bools, closed: Bools, roles: Roles) -> Bools:
    """Leave closed each switch that has one in series which is more able to break current.

    Across a line that goes only for a disconnector: between the others, the end at which the line is open decides.
    """

    def best_in(label: Ints) -> Ints:
        best = np.full(label.max(initial=0) + 1, DISCONNECTOR)
        np.maximum.at(best, label[usable], roles.device[usable])
        return best[label]

    lesser = (roles.device < best_in(roles.place)) | (
        (roles.device == DISCONNECTOR) & (best_in(roles.run) > DISCONNECTOR)
    )
    return np.asarray(usable & ~(closed & lesser))


def _ganged(branches: Branches, usable: Bools, roles: Roles) -> Branches:
    """Let the open switches at one place close together: a line's own if it is among them, or else the ablest."""
    rows = np.flatnonzero(usable & ~branches.switches.closed)
    rows = rows[np.lexsort((BREAKER - roles.device[rows], branches.switches.kind[rows] != "l", roles.place[rows]))]
    _, start, group = np.unique(roles.place[rows], return_index=True, return_inverse=True)
    # Two lines that meet at an empty bus are two places to the search, each with the charging of its own line.
    follows = (branches.switches.kind[rows] == "b") & (rows != rows[start][group])
    if not follows.any():
        return branches
    leader = np.arange(len(usable))
    leader[rows[follows]] = rows[start][group][follows]
    return replace(branches, switch_edge=branches.switch_edge[leader], switch_side=branches.switch_side[leader])


def _operations(branches: Branches, usable: Bools, by_service: Bools) -> Modes:
    """A line with a usable switch is opened there, and one without through `in_service` if that is allowed."""
    closed = branches.switches.closed
    opened, stuck = branches.at_ends(~closed), branches.at_ends(~closed & ~usable)
    can_open = branches.at_ends(usable) > 0
    close: Ints = np.where(stuck > 0, _NEVER, opened)
    cut: Ints = np.where(opened > 0, 0, np.where(can_open, 1, _NEVER))
    enable = np.where(branches.in_service, 0, np.where(by_service, 1, _NEVER))
    off = ~branches.in_service | (opened > 0).all(axis=1)
    count = np.empty((len(opened), 4), dtype=np.int64)
    count[:, CLOSED] = enable + close.sum(axis=1)
    count[:, OPEN_FROM] = enable + cut[:, 0] + close[:, 1]
    count[:, OPEN_TO] = enable + cut[:, 1] + close[:, 0]
    count[:, OFF] = np.where(off, 0, np.where(by_service & ~can_open.any(axis=1), 1, cut.sum(axis=1)))
    # Without charging, all the ways of being open are the same, and the cheapest stands for them.
    dearer = np.arange(OPEN_FROM, OFF + 1) != OPEN_FROM + count[:, OPEN_FROM:].argmin(axis=1)[:, None]
    count[:, OPEN_FROM:][dearer & (branches.edges["stub_pu"] == 0)[:, None]] = _NEVER
    return np.where(count >= np.iinfo(np.int8).max, -1, count).astype(np.int8)
