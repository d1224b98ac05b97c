"""Proof of the optimum, by a load flow of every allowed state.

A state is grown from the sources: each operable edge that touches the supplied part is closed, if that supplies one
more section, or else left open in one of its modes. What is never reached stays dark, and as found.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from reconfig.grid.flow.radial import Flow
from reconfig.grid.graphs import adjacency
from reconfig.grid.model import CLOSED, DARK, OFF, OPEN_FROM
from reconfig.grid.sweep.core import Factors
from reconfig.grid.sweep.links import Links
from reconfig.grid.sweep.records import CoreEquivalent, State, SweepModel, Workspace
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.search.arrays.exchange.searcher import UNLIMITED, Searcher
from reconfig.search.arrays.operations.pruning import NEGLIGIBLE
from reconfig.support.arrays import Bools, Floats, Ints, Modes, Records, record_type
from reconfig.support.by_address import Address, call_at
from reconfig.support.jit import inner_kernel, lean_kernel
from reconfig.support.threads import Threads

_STEPS_PER_WORK = 20
"""Listing gives up after this many steps for each node that the load flows may sweep. A step costs far less."""
_STATES_PER_TASK = 2000
_SAME_DARK = 1e-12
_UNDECIDED = -1

_LEVEL = record_type([("edge", "i8"), ("entered", "i8"), ("queued", "i8"), ("spent", "i8"), ("balance", "i8")])
"""One decision: its edge, the section that it supplied (0 for none), and the sums before it."""


class _Graph(NamedTuple):
    """The operable edges between the sections. Arc 2e leaves the from end of edge e, and arc 2e + 1 the to end."""

    tail: Ints
    """By arc: the section that it leaves."""
    inlet: Ints
    """By arc: the section that it can supply; 0 for none."""
    arc_start: Ints
    arcs: Ints
    operations: Modes
    found: Modes
    required: Bools
    """By section: it must have supply."""
    dark_cost: Floats
    surplus: int
    """How many more edges open than close on the way to any state, if all sections are required."""


def best_of_all_states(searcher: Searcher, start: State, work: float, threads: Threads) -> tuple[Modes, int] | None:
    """The best state of the real edges within the allowed operations, and the number of states.

    None if solving them all takes more than `work`. Of states that are all but equally good, it has the fewest
    operations.
    """
    flow = searcher.flow
    room, real = int(work / flow.grid.steps.demand_pu.size), flow.grid.edges["kind"] != DARK
    edges = np.flatnonzero(flow.topology.operable & real)
    ties = len(edges) - flow.topology.sections + 1
    if room <= (ties if searcher.max_operations < UNLIMITED else 2 ** min(ties, 62) - 1):
        return None
    graph = _graph_of(flow, edges)
    if searcher.max_operations == UNLIMITED and _log_count(graph) > math.log(room):
        return None
    modes, sums = np.empty((room + 2, len(edges)), np.int8), np.empty((room + 2, 2))
    scratch = np.zeros(len(edges) + 1, _LEVEL), np.zeros((3, len(graph.required)), np.int64)
    count = _list_states(graph, searcher.max_operations, int(_STEPS_PER_WORK * work), modes, sums, *scratch)
    if count <= 0:
        return None
    scores, base = np.empty((count, 3)), np.where(real, CLOSED, OFF).astype(np.int8)

    def score(begin: int) -> None:
        rows, state = slice(begin, min(begin + _STATES_PER_TASK, count)), start._replace(mode=base.copy())
        arrays = flow.evaluator(state), flow.net, flow.links, flow.core.factors, flow.no_equivalent
        _score_states(*arrays, state, flow.workspace, edges, modes[rows], scores[rows])

    threads.map(score, range(0, count, _STATES_PER_TASK))
    (violation, loss_pu, risk_pu), (operations, dark_cost) = scores.T, sums[:count].T
    rows = np.flatnonzero(violation + dark_cost <= (violation + dark_cost).min() + SAME_VIOLATION)
    rows = rows[dark_cost[rows] <= dark_cost[rows].min() + _SAME_DARK]
    cost_pu = np.nan_to_num(loss_pu[rows] + risk_pu[rows], nan=np.inf) + searcher.operation_cost_pu * operations[rows]
    near = cost_pu <= cost_pu.min() + NEGLIGIBLE * abs(loss_pu[rows[cost_pu.argmin()]])
    base[edges] = modes[rows[np.lexsort((cost_pu, operations[rows], ~near))[0]]]
    return base[real], count


def _graph_of(flow: Flow, edges: Ints) -> _Graph:
    grid, topology = flow.grid, flow.topology
    ends = np.column_stack([topology.first[edges], topology.second[edges]])
    tail, found = topology.section[ends], grid.found[edges]
    dark_cost = np.bincount(topology.section, grid.nodes["dark_cost"]).astype(float)
    required = np.ones(topology.sections, dtype=bool)
    required[topology.section[topology.second[grid.edges["kind"] == DARK]]] = False
    return _Graph(
        tail.ravel(),
        topology.inlet[ends[:, ::-1]].ravel(),
        *adjacency(topology.sections, tail[:, 0].copy(), tail[:, 1].copy(), np.ones(len(edges), dtype=bool)),
        grid.operations[edges],
        found,
        required,
        dark_cost,
        int((found == CLOSED).sum()) - topology.sections + 1 if required.all() else UNLIMITED,
    )


def _log_count(graph: _Graph) -> float:
    """The logarithm of the number of states that supply every section, by the matrix-tree theorem."""
    size, ways = len(graph.required), (graph.operations[:, OPEN_FROM:] >= 0).sum(axis=1)
    if size == 1:
        return float(np.log(ways).sum())
    links = coo_array((1 / ways, (graph.inlet[::2], graph.inlet[1::2])), shape=(size, size)).tocsr()
    try:
        pivots = splu(laplacian(links + links.T).tocsc()[1:, 1:]).U.diagonal()
    except RuntimeError:  # Singular: no state supplies them all.
        return -math.inf
    return float(np.log(ways).sum() + np.log(abs(pivots)).sum())


@inner_kernel
def _can_supply_required(graph: _Graph, mode: Modes, live: Ints, seen: Ints, queue: Ints) -> bool:
    """Whether the undecided edges still reach every section that must have supply."""
    count = 0
    for section in range(len(live)):
        seen[section] = live[section]
        if live[section]:
            queue[count], count = section, count + 1
    done = 0
    while done < count:
        for position in range(graph.arc_start[queue[done]], graph.arc_start[queue[done] + 1]):
            arc = graph.arcs[position]
            if mode[arc >> 1] == _UNDECIDED and not seen[graph.inlet[arc]]:
                seen[graph.inlet[arc]], queue[count], count = 1, graph.inlet[arc], count + 1
        done += 1
    for section in range(len(live)):  # noqa: SIM110 (numba has no `all`)
        if graph.required[section] and not seen[section]:
            return False
    return True


@inner_kernel
def _supply(graph: _Graph, section: int, live: Ints, levels: Records, queued: int) -> int:
    """Mark the section as supplied, queue its edges that are new, and return the length of the queue."""
    live[section] = 1
    for position in range(graph.arc_start[section], graph.arc_start[section + 1]):
        arc = graph.arcs[position]
        other = graph.tail[arc ^ 1]
        if not live[other] or (other == section and arc & 1):
            levels[queued].edge, queued = arc >> 1, queued + 1
    return queued


@inner_kernel
def _repeats_another(graph: _Graph, mode: Modes, live: Ints) -> bool:
    """Whether a line into a dark area is open at both ends, or at its live end, where the other way is no dearer."""
    for edge in range(len(mode)):
        if live[graph.tail[2 * edge]] != live[graph.tail[2 * edge + 1]]:
            live_end = OPEN_FROM + live[graph.tail[2 * edge + 1]]
            one, both = graph.operations[edge, live_end], graph.operations[edge, OFF]
            if min(one, both) >= 0 and mode[edge] == (OFF if one <= both else live_end):
                return True
    return False


@lean_kernel
def _list_states(
    graph: _Graph, spare: int, most_steps: int, modes: Modes, sums: Floats, levels: Records, scratch: Ints
) -> int:
    """Fill `modes` with the states, and `sums` with their operations and dark costs; -1 if there are too many.

    The last row of `modes` holds the state being grown.
    """
    live, seen, queue, mode = scratch[0], scratch[1], scratch[2], modes[-1]
    for edge in range(len(mode)):
        mode[edge] = _UNDECIDED
    levels[0].queued, levels[0].balance = _supply(graph, 0, live, levels, 0), graph.surplus
    depth = listed = steps = 0
    while depth >= 0:
        level, steps = levels[depth], steps + 1
        if steps > most_steps or listed == len(modes) - 1:
            return -1
        if depth == level.queued:
            if not _repeats_another(graph, mode, live):
                for edge in range(len(mode)):
                    modes[listed, edge] = graph.found[edge] if mode[edge] == _UNDECIDED else mode[edge]
                sums[listed, 0], sums[listed, 1] = level.spent, 0.0
                for section in range(len(live)):
                    sums[listed, 1] += 0.0 if live[section] else graph.dark_cost[section]
                listed += 1
            depth, steps = depth - 1, steps + len(mode)
            continue
        edge = level.edge
        if level.entered:
            live[level.entered], level.entered = 0, 0
        mode[edge] += 1
        if mode[edge] > OFF:
            mode[edge], depth = _UNDECIDED, depth - 1
            continue
        arc = 2 * edge + 1 - live[graph.tail[2 * edge]]
        spent, closes = level.spent + graph.operations[edge, mode[edge]], mode[edge] == CLOSED
        # Each edge opened beyond the surplus takes another operation to close one, and the other way round.
        balance = level.balance + int(closes) - int(graph.found[edge] == CLOSED)
        if spent < level.spent or spent + (0 if graph.surplus == UNLIMITED else abs(balance)) > spare:
            continue
        queued = level.queued
        if closes:
            if live[graph.inlet[arc]]:
                continue
            level.entered, queued = graph.inlet[arc], _supply(graph, graph.inlet[arc], live, levels, queued)
        elif not live[graph.inlet[arc]]:
            steps += len(mode)
            if not _can_supply_required(graph, mode, live, seen, queue):
                mode[edge] = OFF
                continue
        depth += 1
        levels[depth].queued, levels[depth].spent, levels[depth].balance = queued, spent, balance
    return listed


@lean_kernel
def _score_states(
    evaluator: Address,
    net: SweepModel,
    links: Links,
    core: Factors,
    equivalent: CoreEquivalent,
    state: State,
    work: Workspace,
    edges: Ints,
    modes: Modes,
    scores: Floats,
) -> None:
    for row in range(len(modes)):
        for k in range(len(edges)):
            state.mode[edges[k]] = modes[row, k]
        call_at(evaluator, net, links, core, equivalent, state, work, len(state.feeder), True)
        total = work.total[0]
        scores[row, 0], scores[row, 1], scores[row, 2] = total.violation, total.loss_pu, total.risk_pu
