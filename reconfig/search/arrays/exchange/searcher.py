"""The moves of the search on one grid, over the kernels."""

import math
from dataclasses import dataclass

import numpy as np

from reconfig.grid.flow.radial import Flow, operations, violation
from reconfig.grid.model import CLOSED, DARK
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.exchange.descent import EXCHANGE, MORE_TRIES_TO_RELIEVE, random_walk, try_exchanges
from reconfig.search.arrays.exchange.moves import MOVE, SAME_VIOLATION, Context
from reconfig.search.arrays.exchange.random_stream import stream
from reconfig.support.arrays import Bools, Ints, Modes, Records
from reconfig.thresholds import MOST_NODES_FOR_WHOLE_TRIALS

UNLIMITED = 2**62


@dataclass(frozen=True)
class Searcher:
    """States rank by violation, then by cost: the loss, and the prices of interruptions and operations."""

    flow: Flow
    operation_cost_pu: float
    max_operations: int = UNLIMITED

    def cost_pu(self, state: State) -> float:
        return objective_pu(state) + self.operation_cost_pu * operations(state)

    def gain(self, old: State, new: State) -> float:
        """The share of the cost that `new` saves; infinite if `old` breaks a limit."""
        if violation(old) > SAME_VIOLATION:
            return math.inf
        return (self.cost_pu(old) - self.cost_pu(new)) / max(abs(self.cost_pu(old)), 1e-15)

    def best(self, *states: State) -> State:
        """The first of the best."""
        allowed = [state for state in states if operations(state) <= self.max_operations]
        least = min(violation(state) for state in allowed)
        return min((state for state in allowed if violation(state) <= least + SAME_VIOLATION), key=self.cost_pu)

    def descend(self, state: State, work: float, *, whole: bool, among: Bools | bool = True) -> State:
        """Make improving exchanges, of the ties `among` the edges, until there are none or the work is spent."""
        moved, ties = _copy(state), np.flatnonzero((state.mode != CLOSED) & among)
        clocks = np.zeros(len(ties), np.int64), np.zeros(self.flow.heads, np.int64)
        if not try_exchanges(
            self._context(state, whole), moved, ties, int(work), *clocks, 0, 0.0, np.zeros(0, EXCHANGE)
        ):
            return state
        return moved if whole else self.best(state, self.flow.solve(moved.mode, moved))

    def score_exchanges(self, state: State, work: float, tries: int, *, whole: bool) -> Records:
        """The most promising exchanges, about `tries` for each tie, as `EXCHANGE` records."""
        return self._score(self._context(state, whole), state, state.mode != CLOSED, work, tries, math.inf)

    def score_gains(self, state: State, tries: int, least_gain_pu: float) -> Records:
        """The same for the exchanges that may gain so much."""
        return self._score(self._context(state, False), state, state.mode != CLOSED, UNLIMITED, tries, -least_gain_pu)

    def score_reductions(self, state: State, tries: int, most_rise_pu: float, *, whole: bool) -> Records:
        """The same for the exchanges that save operations, and may cost no more than `most_rise_pu`."""
        grid, context = self.flow.grid, self._context(state, whole)._replace(reducing=True)
        ties = (state.mode != CLOSED) & ((state.mode != grid.found) | (grid.edges["kind"] == DARK))
        return self._score(context, state, ties, UNLIMITED, tries, most_rise_pu)

    def _score(
        self, context: Context, state: State, ties: Bools, work: float, tries: int, most_rise_pu: float
    ) -> Records:
        scored = np.zeros(MORE_TRIES_TO_RELIEVE * tries * int(ties.sum()), EXCHANGE)
        no_clocks, edges = (np.zeros(0, np.int64), np.zeros(0, np.int64)), np.flatnonzero(ties)
        return scored[: try_exchanges(context, state, edges, int(work), *no_clocks, tries, most_rise_pu, scored)]

    def random_walk(
        self, state: State, work: float, temperatures: tuple[float, float], seed: int, *, whole: bool
    ) -> State:
        """Walk with the temperatures for violation and cost; return the best state met, or else the last."""
        context, ties = self._context(state, whole), np.flatnonzero(state.mode != CLOSED)
        moved, best_mode, rng = _copy(state), state.mode.copy(), stream(np.random.default_rng(seed))
        improved = random_walk(
            context, moved, ties, int(work), (float(temperatures[0]), float(temperatures[1])), rng, best_mode
        )
        return self.flow.solve(best_mode if improved else moved.mode, moved)

    def _context(self, state: State, whole: bool) -> Context:
        flow, size = self.flow, len(self.flow.grid.nodes)
        return Context(
            evaluator=flow.evaluator(state),
            net=flow.net,
            links=flow.links,
            core=flow.core.factors,
            equivalent=flow.core_equivalent(state),
            whole=bool(whole or (flow.holds_voltage and flow.core_responds and size <= MOST_NODES_FOR_WHOLE_TRIALS)),
            operation_cost_pu=float(self.operation_cost_pu),
            max_operations=int(self.max_operations),
            reducing=False,
            work=flow.workspace,
            path=np.empty(size, np.int64),
            moves=np.empty(3 * size + 3, MOVE),
        )


def objective_pu(state: State) -> float:
    return float(state.total["loss_pu"][0] + state.total["risk_pu"][0])


def exchanged(mode: Modes, exchanges: Records) -> Modes:
    """`mode` after one or more exchanges on feeders of their own."""
    mode = mode.copy()
    mode[exchanges["tie"]] = CLOSED
    mode[exchanges["edge"]] = exchanges["mode"]
    return mode


def heads_at(flow: Flow, state: State, edges: Ints) -> Ints:
    """By side and edge: the head of the feeder at that end."""
    ends = np.array([flow.topology.first[edges], flow.topology.second[edges]])
    own = flow.net.head_of_arc[2 * edges + np.arange(2)[:, None]]
    return np.asarray(np.where(flow.topology.core[ends], own, state.place["head"][ends]))


def on_own_feeders(flow: Flow, state: State, scored: Records) -> Records:
    """The exchanges that share no feeder with an earlier one that is kept, so that they can be made together."""
    heads = heads_at(flow, state, scored["tie"]).tolist()
    taken, rows = set[int](), []
    for row, pair in enumerate(zip(*heads, strict=True)):
        if taken.isdisjoint(pair):
            taken.update(pair)
            rows.append(row)
    return scored[rows]


def _copy(state: State) -> State:
    return State._make(array.copy() for array in state)
