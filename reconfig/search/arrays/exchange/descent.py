"""Three searches by branch exchange, judged by the AC load flow with its limits.

Each works on `state` and on `ties`, its open edges, until it is done or has spent `budget`, counted in nodes swept.
"""

import math

from reconfig.grid.sweep.records import State
from reconfig.search.arrays.exchange.moves import (
    Context,
    better,
    feeders_to_solve,
    heads_of,
    list_moves,
    make_move,
    may_relieve,
    misleads,
    try_move,
)
from reconfig.search.arrays.exchange.random_stream import Stream, uniform
from reconfig.support.arrays import Ints, Modes, Records, record_type
from reconfig.support.jit import inner_kernel, lean_kernel

EXCHANGE = record_type(
    [("tie", "i8"), ("edge", "i8"), ("mode", "i8"), ("operations", "i8"), ("violation", "f8"), ("cost_pu", "f8")]
)
"""The tie that closes, the edge that opens, the operations that this adds, and the scores of the state it gives."""

MORE_TRIES_TO_RELIEVE = 4
"""The model knows no limits, so where one is broken this many times more of its moves get a load flow."""
_DESCENT_TRIES = 9
"""The most moves of one tie that a descent tries in one visit. More find few further gains."""
_ROUNDING = 1e-8
"""A gain below this share of the loss may be the load flow's rounding, on which a descent would go in circles."""
_LEAST_SPREAD, _SPREAD_DECADES, _BLIND_SPREAD = -0.5, 3, 100
"""A walk blurs the model's estimates by a random multiple of their error: from 10 to the power of the first number,
over so many decades. Above the last it picks blindly. Less blur walks downhill sooner; more reaches further."""


@inner_kernel
def _most_promising(moves: Records, count: int, margin_pu: float) -> int:
    """The untried move with the least estimate, among those that may gain more than `margin_pu`; -1 for none."""
    chosen, least = -1, math.inf
    for k in range(count):
        move = moves[k]
        if not move.tried and move.cost_pu < move.error_pu - margin_pu and move.cost_pu < least:
            chosen, least = k, move.cost_pu
    return chosen


@inner_kernel
def _random_move(moves: Records, count: int, rng: Stream) -> int:
    chosen, least, spread = -1, math.inf, 10 ** (_SPREAD_DECADES * uniform(rng) + _LEAST_SPREAD)
    for k in range(count):
        draw = uniform(rng)
        key = draw if spread > _BLIND_SPREAD else moves[k].cost_pu - spread * moves[k].error_pu * draw
        if key < least:
            chosen, least = k, key
    return chosen


@inner_kernel
def _rounding_pu(state: State, head_a: int, head_b: int, whole: bool) -> float:
    loss_pu = state.total[0].loss_pu if whole else state.feeder[head_a].loss_pu + state.feeder[head_b].loss_pu
    return float(_ROUNDING * (loss_pu + _ROUNDING**0.5 * state.total[0].risk_pu))


@inner_kernel
def _descend(context: Context, state: State, ties: Ints, budget: int, visited_at: Ints, changed_at: Ints) -> int:
    """Make improving exchanges until there are none, and count them.

    `visited_at`, by tie, and `changed_at`, by head, start as zeros. They spare a tie a second visit while its feeders
    are as they were.
    """
    total, spent = state.total[0], context.work.total[0]
    made, turn, idle, stop = 0, -1, 0, spent.work + budget
    while spent.work < stop and idle < len(ties):
        turn, idle = (turn + 1) % len(ties), idle + 1
        tie = ties[turn]
        head_a, head_b = heads_of(context.net, state, context.work, tie)
        if not context.whole and visited_at[turn] > max(changed_at[head_a], changed_at[head_b]):
            continue
        visited_at[turn] = made + 1
        feeders = feeders_to_solve(state, head_a, head_b, context.whole)
        relieving = may_relieve(context.net, state, tie, head_a, head_b, context.whole)
        count, rounding = list_moves(context, state, tie), _rounding_pu(state, head_a, head_b, context.whole)
        best = last = -1
        least_violation = total.violation
        least_cost = total.loss_pu + total.risk_pu + context.operation_cost_pu * total.operations - rounding
        for _ in range(_DESCENT_TRIES * (MORE_TRIES_TO_RELIEVE if relieving else 1)):
            move = _most_promising(context.moves, count, -math.inf if relieving else rounding)
            if move < 0:
                break
            (violation, cost), last = try_move(context, state, tie, move, feeders), move
            if better(violation, cost, least_violation, least_cost):
                best, least_violation, least_cost = move, violation, cost
                if not relieving:
                    break
        if best >= 0:
            if best != last:
                try_move(context, state, tie, best, feeders)
            ties[turn], made, idle = make_move(context, state, tie, best, feeders), made + 1, 0
            changed_at[head_a] = changed_at[head_b] = made
    return made


@inner_kernel
def _score_exchanges(
    context: Context, state: State, ties: Ints, budget: int, tries: int, most_rise_pu: float, scored: Records
) -> int:
    """Fill `scored` with the most promising exchanges of each tie, about `tries` each, and count them. None is made.

    Those that surely raise the cost by more than `most_rise_pu` are left out.
    """
    spent = context.work.total[0]
    listed, stop = 0, spent.work + budget
    for tie in ties:
        if spent.work >= stop:
            break
        head_a, head_b = heads_of(context.net, state, context.work, tie)
        feeders = feeders_to_solve(state, head_a, head_b, context.whole)
        relieving = may_relieve(context.net, state, tie, head_a, head_b, context.whole)
        count = list_moves(context, state, tie)
        for _ in range(tries * (MORE_TRIES_TO_RELIEVE if relieving else 1)):
            chosen = _most_promising(context.moves, count, -math.inf if misleads(context.net, state) else -most_rise_pu)
            if chosen < 0:
                break
            move, entry = context.moves[chosen], scored[listed]
            entry.tie, entry.edge, entry.mode, entry.operations = tie, move.edge, move.mode, move.operations
            entry.violation, entry.cost_pu = try_move(context, state, tie, chosen, feeders)
            listed += 1
    return listed


@lean_kernel
def try_exchanges(
    context: Context,
    state: State,
    ties: Ints,
    budget: int,
    visited_at: Ints,
    changed_at: Ints,
    tries: int,
    most_rise_pu: float,
    scored: Records,
) -> int:
    """Score the exchanges if `scored` has room for any, and otherwise descend.

    Every search does both, and as one kernel they share their compiled parts.
    """
    if len(scored):
        return _score_exchanges(context, state, ties, budget, tries, most_rise_pu, scored)
    return _descend(context, state, ties, budget, visited_at, changed_at)


@lean_kernel
def random_walk(
    context: Context,
    state: State,
    ties: Ints,
    budget: int,
    temperatures: tuple[float, float],
    rng: Stream,
    best_mode: Modes,
) -> bool:
    """Make random exchanges by the Metropolis rule, with one temperature for the violation and one for the cost.

    Tells whether it met a state better than the first; `best_mode` then holds the best.
    """
    total, spent = state.total[0], context.work.total[0]
    cost = total.loss_pu + total.risk_pu + context.operation_cost_pu * total.operations
    least_violation, least_cost, improved, stop = total.violation, cost, False, spent.work + budget
    while spent.work < stop and len(ties):
        turn = int(uniform(rng) * len(ties))
        tie = ties[turn]
        head_a, head_b = heads_of(context.net, state, context.work, tie)
        feeders = feeders_to_solve(state, head_a, head_b, context.whole)
        move = _random_move(context.moves, list_moves(context, state, tie), rng)
        if move < 0:
            continue
        new_violation, new_cost = try_move(context, state, tie, move, feeders)
        rise = (new_violation - total.violation) / temperatures[0] + (new_cost - cost) / temperatures[1]
        if not rise < -math.log(1 - uniform(rng)):
            continue
        rounding = _rounding_pu(state, head_a, head_b, context.whole)
        ties[turn], cost = make_move(context, state, tie, move, feeders), new_cost
        if better(new_violation, cost, least_violation, least_cost - rounding):
            least_violation, least_cost, improved = new_violation, cost, True
            for edge in range(len(best_mode)):
                best_mode[edge] = state.mode[edge]
    return improved
