"""The search for an order of moves that keeps the supply, and the limits too if it can."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reconfig.grid.flow.meshed import FlowSummary, live_nodes, summary_of
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import CLOSED, TRANSFORMER, Grid, components
from reconfig.grid.topology import Topology, no_load_voltages
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.support.arrays import Ints, Modes

MOST_SHIFT_DEGREE = 5.0
"""A tie across a larger phase shift is not closed while both sides are live."""

_SPARE_WORK = 5e6
"""Load flows times (nodes + `_OVERHEAD_NODES`) that may go into orders which are then given up."""
_OVERHEAD_NODES = 3000
_MOST_COMPARED = 40

_Done = frozenset[int]
"""The edges that have reached their final mode."""


class Move(NamedTuple):
    edges: tuple[int, ...]
    transition: str = "single"
    parallels: bool = False


def _substations(grid: Grid) -> Ints:
    """By node: a label that the busbar sections of one substation share while they are coupled; -1 elsewhere."""
    (first, second), busbar = grid.ends, grid.nodes["busbar"] & ~grid.upstream
    coupled = (
        busbar[first] & busbar[second] & (grid.found == CLOSED) & ~grid.operable & (grid.edges["kind"] != TRANSFORMER)
    )
    return np.where(busbar, components(len(busbar), first[coupled], second[coupled]), -1)


class Sequencer:
    """Leads from the state as found to `final`, operating each edge once."""

    def __init__(self, grid: Grid, topology: Topology, final: Modes) -> None:
        self._grid, self._topology, self._found, self._final = grid, topology, grid.found, final
        self._changed = np.flatnonzero(self._found != final)
        self._station = _substations(grid)
        self._load_flows = 0
        self.summary = lru_cache(4096)(self._solve)

    def mode(self, done: _Done) -> Modes:
        mode, edges = self._found.copy(), list(done)
        mode[edges] = self._final[edges]
        return mode

    def moves(self) -> list[Move]:
        """An order in which no state is worse than both the first and the last; failing that, a mild one."""
        edges, topology, live = self._changed, self._topology, live_nodes(self._grid, self._found)
        stays_open = (self._found[edges] != CLOSED) & (self._final[edges] != CLOSED)
        harmless = edges[stays_open | ~(live[topology.first[edges]] | live[topology.second[edges]])].tolist()
        start = frozenset(harmless)
        ends = self.summary(start), self.summary(frozenset(edges.tolist()))
        allowed = max((end.violation for end in ends if end.converged), default=0.0) + SAME_VIOLATION
        return [Move((edge,)) for edge in harmless] + (self._within(start, allowed) or self._mildest(start, allowed))

    def _solve(self, done: _Done) -> FlowSummary:
        self._load_flows += 1
        return summary_of(self._grid, self.mode(done))

    def _worst(self, done: _Done, move: Move, enough: float) -> float:
        """The gravest violation during the move, or the first that exceeds `enough`."""
        worst = 0.0
        for count in range(1, len(move.edges) + 1):
            if (worst := max(worst, self.summary(done.union(move.edges[:count])).violation)) > enough:
                break
        return worst

    def _within(self, start: _Done, allowed: float) -> list[Move]:
        """Depth-first search; empty if there is no such order, or if the work runs out."""
        most = 3 * len(self._changed) + _SPARE_WORK / (len(self._grid.nodes) + _OVERHEAD_NODES)
        shunned, seen = set[int](), {start}
        trail = [(start, Move(()), self._choices(start, shunned))]
        while trail and self._load_flows < most:
            done, _, choices = trail[-1]
            if len(done) == len(self._changed):
                return [move for _, move, _ in trail[1:]]
            if (move := next(choices, None)) is None:
                trail.pop()
            elif (after := done.union(move.edges)) not in seen:
                if self._worst(done, move, allowed) <= allowed:
                    seen.add(after)
                    trail.append((after, move, self._choices(after, shunned)))
                else:
                    shunned.update(move.edges)
        return []

    def _mildest(self, done: _Done, allowed: float) -> list[Move]:
        """Take a move within `allowed` while there is one, and otherwise the least violating."""
        moves, shunned = [], set[int]()
        while len(done) < len(self._changed):
            least, chosen = np.inf, Move(())
            for _, move in zip(range(_MOST_COMPARED), self._choices(done, shunned), strict=False):
                if (worst := self._worst(done, move, least)) < least:
                    least, chosen = worst, move
                if least <= allowed:
                    break
                shunned.update(move.edges)
            moves.append(chosen)
            done = done.union(chosen.edges)
        return moves

    def _choices(self, done: _Done, shunned: set[int]) -> Iterator[Move]:
        """The possible moves: first those that restore supply, last those that interrupt it.

        Ties that have failed before, the `shunned`, come late. Surplus loops are opened once all ties are closed.
        """
        first, second, mode = self._topology.first, self._topology.second, self.mode(done)
        left = [edge for edge in self._changed.tolist() if edge not in done]
        if not (ties := [edge for edge in left if self._final[edge] == CLOSED]):
            yield from (Move((edge,)) for edge in sorted(left, key=shunned.__contains__))
            return
        order, entry = breadth_first(first, second, mode == CLOSED, self._grid.slack)
        angle_rad = np.angle(no_load_voltages(self._grid.edges, order, entry, np.nan_to_num(self._grid.start_pu)))
        live, interrupting = self._grid.slack | (entry >= 0), []
        for tie in sorted(ties, key=lambda tie: (live[first[tie]] & live[second[tie]], tie in shunned)):
            if not live[first[tie]] & live[second[tie]]:
                yield Move((tie,))
                continue
            (near, near_station), (far, far_station) = (self._climb(int(end[tie]), entry) for end in (first, second))
            shift_degree = np.angle(np.exp(1j * (angle_rad[first[tie]] - angle_rad[second[tie]])), deg=True)
            crosses = abs(shift_degree) > MOST_SHIFT_DEGREE
            for edge in sorted((near ^ far).intersection(left)):
                if crosses:
                    interrupting.append(Move((edge, tie), "open-then-close"))
                else:
                    yield Move((tie, edge), "close-then-open", near_station != far_station)
        yield from interrupting

    def _climb(self, node: int, entry: Ints) -> tuple[set[int], int]:
        """The edges from a node up to its source, and its substation."""
        edges, station = set[int](), -1
        while True:
            if station < 0:
                station = int(self._station[node])
            if entry[node] < 0:
                return edges, station
            edge, backwards = divmod(int(entry[node]), 2)
            edges.add(edge)
            node = int(self._topology.second[edge] if backwards else self._topology.first[edge])
