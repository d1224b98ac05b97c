"""The kernel that scores who must wait for a crew in a trial state, because remote switches cannot resupply them.

Remote switches divide a feeder into zones. What hangs below a faulty zone is freed if one of its own remote ties leads
past that zone. Supply that would have to pass several ties is not seen, so the hours may be too many.

A swept node's `top` is the first node of its zone. Its `escape` is the highest node at which the loop of a remote tie
below it closes, and `_OTHER_FEEDER` if one leaves the feeder. Parents come before their children in the sweep.
"""

from typing import Any

from reconfig.grid.model import CLOSED, ENS, OFF, OPEN_FROM, OPEN_TO, SAIDI
from reconfig.grid.sweep.records import State, SweepModel, Workspace
from reconfig.support.jit import inner_kernel

_OTHER_FEEDER = -1


@inner_kernel
def _loop_top(work: Workspace, at: int, far_node: int, feeders: int) -> int:
    """Where the ways from a swept node and from another node to the source meet."""
    swept, far = work.swept, work.exposed[far_node].position
    if not feeders <= far < work.total[0].swept_nodes or swept[far].node != far_node:  # Left from an earlier trial.
        return _OTHER_FEEDER
    if swept[far].feeder != swept[at].feeder:
        return _OTHER_FEEDER
    while at != far:
        at, far = swept[max(at, far)].up, min(at, far)
    return at


@inner_kernel
def _add_ties(net: SweepModel, state: State, work: Workspace, at: int, feeders: int) -> None:
    """The faults of the open lines at a swept node, and the ways out that they offer."""
    node, own = work.swept[at].node, work.exposed[at]
    for position in range(net.arc_start[node], net.arc_start[node + 1]):
        edge, side = net.arcs[position] >> 1, net.arcs[position] & 1
        line, mode = net.risks.edges[edge], state.mode[edge]
        if mode == OPEN_TO - side and not (line.protected[side] or line.remote[side]):
            own.hours_by_hand += line.hours_by_hand
        if mode != CLOSED and (line.remote[0] and line.remote[1] if mode == OFF else line.remote[mode - OPEN_FROM]):
            far_node = net.edges[edge].from_node if side else net.edges[edge].to_node
            own.escape = min(own.escape, _loop_top(work, at, far_node, feeders))


@inner_kernel
def _pass_switch(own: Any, line: Any, side: int, top_above: int, indices: Any) -> None:
    """Move up past one end of the line that feeds a node. Only what lies behind a breaker or remote switch waits."""
    if line.protected[side] or line.remote[side]:
        for index in (SAIDI, ENS):
            indices[index] += own.hours_by_hand * (own.behind[index] - own.freed[index])
            if line.remote[side]:
                own.freed[index] = own.behind[index] if own.escape < top_above else 0.0
        own.hours_by_hand = 0.0


@inner_kernel
def score_switching_by_hand(net: SweepModel, state: State, work: Workspace, feeders: int) -> None:
    """Add it to the indices in `work.feeder`. `work.exposed` must hold the customers behind each node."""
    swept, exposed, size = work.swept, work.exposed, work.total[0].swept_nodes
    for at in range(size):
        own = exposed[at]
        own.hours_by_hand = own.freed[SAIDI] = own.freed[ENS] = 0.0
        own.top = own.escape = at
        if at >= feeders:
            exposed[swept[at].node].position, remote = at, net.risks.edges[swept[at].arc >> 1].remote
            own.top = at if remote[0] or remote[1] else exposed[swept[at].up].top
    for at in range(size - 1, feeders - 1, -1):
        here, own = swept[at], exposed[at]
        if not here.live:
            continue
        indices, parent = work.feeder[here.feeder].indices, exposed[here.up]
        line, upper = net.risks.edges[here.arc >> 1], here.arc & 1
        _add_ties(net, state, work, at, feeders)
        _pass_switch(own, line, 1 - upper, at if line.remote[upper] else parent.top, indices)
        own.hours_by_hand += line.hours_by_hand
        _pass_switch(own, line, upper, parent.top, indices)
        parent.hours_by_hand += own.hours_by_hand
        parent.escape = min(parent.escape, own.escape)
        for index in (SAIDI, ENS):
            parent.freed[index] += own.freed[index]
