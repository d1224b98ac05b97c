"""The branch exchanges of one tie: listed by the fixed-current model, then tried and made on the AC load flow.

See `reconfig.search.arrays.anneal.fixed_current` for the model's formula.
"""

import math
from typing import NamedTuple

from reconfig.grid.model import CLOSED, DARK, NEVER_DARK
from reconfig.grid.scoring.score import commit
from reconfig.grid.sweep.chord import norm2
from reconfig.grid.sweep.core import Factors
from reconfig.grid.sweep.links import Links
from reconfig.grid.sweep.records import CoreEquivalent, State, SweepModel, Workspace
from reconfig.support.arrays import Ints, Records, record_type
from reconfig.support.by_address import Address, call_at
from reconfig.support.by_reference import by_reference
from reconfig.support.jit import inner_kernel

SAME_VIOLATION = 1e-6
"""Violation scores closer than this are equal."""

_SQUARE_ERROR, _DROP_ERROR = 0.2, 0.1
"""The shares of its two terms by which the model may be off. Larger ones miss fewer gains, for more load flows."""
_WORK_PER_VISIT, _WORK_PER_MOVE = 4, 2
"""What visiting a tie and listing a move cost, counted in nodes swept."""

MOVE = record_type(
    [
        ("edge", "i8"),  # The edge that opens. If it is the tie, that stays open, but in another way.
        ("mode", "i8"),
        ("operations", "i8"),  # How many more than the state has.
        ("below", "i8"),  # The entry of the path that hangs from the edge; -1 for the tie.
        ("cost_pu", "f8"),  # The model's estimate of the change in cost,
        ("error_pu", "f8"),  # and how far that may be off.
        ("tried", "?"),
    ]
)


@by_reference
class Context(NamedTuple):
    """What stays the same during one run of a search kernel, and its scratch space."""

    evaluator: Address
    """Of `reconfig.grid.scoring.score.evaluate`."""
    net: SweepModel
    links: Links
    core: Factors
    equivalent: CoreEquivalent
    whole: bool
    """Solve the whole grid for each trial, not just the feeders at the tie's ends."""
    operation_cost_pu: float
    max_operations: int
    reducing: bool
    """Consider only the moves that save operations."""
    work: Workspace
    path: Ints
    """The nodes on a tie's loop, each as 2 * node + the side of the tie on which it lies."""
    moves: Records


@inner_kernel
def better(violation: float, cost: float, than_violation: float, than_cost: float) -> bool:
    if abs(violation - than_violation) > SAME_VIOLATION:
        return violation < than_violation
    return cost < than_cost


@inner_kernel
def heads_of(net: SweepModel, state: State, work: Workspace, tie: int) -> tuple[int, int]:
    """The heads of the feeders at the tie's ends, which become those that the workspace solves."""
    for side in range(2):
        place = state.place[net.edges[tie].to_node if side else net.edges[tie].from_node]
        work.heads[side] = place.head if place.parent >= 0 else net.head_of_arc[2 * tie + side]
    work.total[0].work += _WORK_PER_VISIT
    return work.heads[0], work.heads[1]


@inner_kernel
def feeders_to_solve(state: State, head_a: int, head_b: int, whole: bool) -> int:
    if whole:
        return len(state.feeder)
    return 1 if head_a == head_b else 2


@inner_kernel
def misleads(net: SweepModel, state: State) -> bool:
    """Whether the cost has a part that the model does not see."""
    return bool(len(net.held_vm_pu) or len(net.regulation.controllers) or state.total[0].risk_pu > 0)


@inner_kernel
def may_relieve(net: SweepModel, state: State, tie: int, head_a: int, head_b: int, whole: bool) -> bool:
    """Whether an exchange at the tie may be good although the model expects no gain.

    The model knows neither limits, nor load without supply, nor what holds a voltage, nor interruptions.
    """
    if misleads(net, state) or state.total[0].indices_violation > 0:
        return True
    nearby = state.feeder[head_a].violation + state.feeder[head_b].violation + state.total[0].core_violation
    return bool(nearby > 0 or net.edges[tie].kind == DARK or (whole and state.total[0].violation > SAME_VIOLATION))


@inner_kernel
def _trace_loop(net: SweepModel, state: State, tie: int, path: Ints) -> tuple[int, int, int, float]:
    """Climb from the tie's ends until they meet or reach the core: the path's length, both tops, and the resistance."""
    a, b = net.edges[tie].from_node, net.edges[tie].to_node
    size, resistance = 0, net.edges[tie].z_pu.real
    while a != b and (state.place[a].parent >= 0 or state.place[b].parent >= 0):
        if state.place[a].depth >= state.place[b].depth:
            path[size], a = 2 * a, state.place[a].parent
        else:
            path[size], b = 2 * b + 1, state.place[b].parent
        resistance += net.edges[state.place[path[size] >> 1].edge].z_pu.real
        size += 1
    return size, a, b, resistance


@inner_kernel
def _is_dark(net: SweepModel, state: State, tie: int, side: int) -> int:
    """1 if what hung from this end of the tie would be without supply."""
    place = state.place[net.edges[tie].to_node if side else net.edges[tie].from_node]
    return int(net.edges[tie if place.parent < 0 else net.arcs[net.head_position[place.head]] >> 1].kind == DARK)


@inner_kernel
def list_moves(context: Context, state: State, tie: int) -> int:
    """Put in `context.moves` the tie's exchanges within the allowed operations, and count them."""
    net, path, moves = context.net, context.path, context.moves
    size, a, b, resistance = _trace_loop(net, state, tie, path)
    bus_a, bus_b = net.core_index[a], net.core_index[b]
    if a != b:
        resistance += context.core.buses[bus_a].curvature_pu + context.core.buses[bus_b].curvature_pu
    count, closing = 0, net.operations[tie, CLOSED] - net.operations[tie, state.mode[tie]]
    # A move hangs all that lies below the opened edge from the tie's other end. These bits say, for each side, that
    # this would leave it dark, and that no move from here upward is allowed.
    darkens, barred = _is_dark(net, state, tie, 1) | 2 * _is_dark(net, state, tie, 0), 0
    for k in range(-1, size):
        edge = tie if k < 0 else state.place[path[k] >> 1].edge
        if k >= 0:
            side = 1 << (path[k] & 1)
            if (darkens & side and net.nodes[path[k] >> 1].dark_cost >= NEVER_DARK) or net.edges[edge].downward:
                barred |= side
            if barred & side:
                continue
        for mode in range(CLOSED + 1, 4):
            more = closing + net.operations[edge, mode] - net.operations[edge, CLOSED]
            within = (
                more < 0 if context.reducing else more <= max(context.max_operations - state.total[0].operations, 0)
            )
            if net.operations[edge, mode] >= 0 and mode != state.mode[edge] and within and count < len(moves):
                move = moves[count]
                move.below, move.edge, move.mode, move.operations = -1 if k < 0 else path[k], edge, mode, more
                move.cost_pu, move.error_pu, move.tried = more * context.operation_cost_pu, 0.0, False
                count += 1
    for step in range(len(net.weight)):
        if net.weight[step] == 0:
            continue
        drop_a = drop_b = 0j
        if a != b:
            drop_a = 0.5 * context.equivalent.price[bus_a, step].conjugate()
            drop_b = 0.5 * context.equivalent.price[bus_b, step].conjugate()
        for k in range(size):
            drop = net.edges[state.place[path[k] >> 1].edge].z_pu.real * state.current_pu[path[k] >> 1, step]
            drop_a, drop_b = (drop_a, drop_b + drop) if path[k] & 1 else (drop_a + drop, drop_b)
        drops, gap = math.sqrt(norm2(drop_a)) + math.sqrt(norm2(drop_b)), drop_a - drop_b
        for k in range(count):
            move = moves[k]
            current = 0j if move.below < 0 else state.current_pu[move.below >> 1, step] * (1 - 2 * (move.below & 1))
            square, amount = resistance * norm2(current), math.sqrt(norm2(current))
            move.cost_pu += net.weight[step] * (square - 2 * (current.real * gap.real + current.imag * gap.imag))
            # The model leaves out the charging current of the open lines, which moves with the open point.
            opening_pu, closing_pu = net.edges[move.edge].stub_pu, net.edges[tie].stub_pu
            stubs = math.sqrt(norm2(opening_pu)) + math.sqrt(norm2(closing_pu))
            error = _SQUARE_ERROR * square + _DROP_ERROR * amount * drops
            error += 2 * stubs * (drops + resistance * (amount + stubs))
            move.error_pu += net.weight[step] * (error + opening_pu.real + closing_pu.real)
    context.work.total[0].work += max(_WORK_PER_MOVE * count, 2 * size)
    return count


@inner_kernel
def try_move(context: Context, state: State, tie: int, chosen: int, feeders: int) -> tuple[float, float]:
    """The violation and the cost that a move would give. Its load flow stays in the workspace."""
    move, was = context.moves[chosen], state.mode[tie]
    state.mode[tie] = CLOSED
    state.mode[move.edge] = move.mode
    call_at(
        context.evaluator,
        context.net,
        context.links,
        context.core,
        context.equivalent,
        state,
        context.work,
        feeders,
        context.whole,
    )
    state.mode[move.edge] = CLOSED
    state.mode[tie], move.tried = was, True
    trial = context.work.total[0]
    operations = state.total[0].operations + move.operations
    return trial.violation, trial.loss_pu + trial.risk_pu + context.operation_cost_pu * operations


@inner_kernel
def make_move(context: Context, state: State, tie: int, chosen: int, feeders: int) -> int:
    """Make the move that was tried last, and return the edge that is open now."""
    move = context.moves[chosen]
    state.mode[tie] = CLOSED
    state.mode[move.edge] = move.mode
    state.total[0].operations += move.operations
    commit(context.net, context.core, state, context.work, feeders, context.whole)
    return int(move.edge)
