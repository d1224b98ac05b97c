"""The core's prices fit one state, and undercharge those that move much load between feeders.

So the states are split by an arc, and the half with such a state gets the prices that fit it.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from reconfig.certificate.master.branching import BranchAndPrice, Scope, halves_by
from reconfig.certificate.master.patience import Patience
from reconfig.certificate.master.rounding import BestKnown
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.obstacles import Ending
from reconfig.certificate.problem.question import downward
from reconfig.grid.model import CLOSED
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_WORK_TO_START = 20_000
"""For each arc, whenever a search is set up."""


@dataclass(frozen=True, order=True)
class _Part:
    bound_pu: float
    number: int
    mode: Modes = field(compare=False)
    """One of its states, which its prices fit."""
    allowed: Bools = field(compare=False)


class Repricing:
    """The proof for the states of one layout, which `priced_at` gives with the prices that fit a state."""

    def __init__(
        self, layout: Layout, priced_at: Callable[[Modes], Layout], best: BestKnown, tolerance: float, work: float
    ) -> None:
        self._layout, self._priced_at, self._best, self._tolerance = layout, priced_at, best, tolerance
        self._patience, self._most_work, self._goal_pu = Patience(work), work, best.loss_pu
        self.work = 0
        self.ending: Ending = "complete"

    def bounds_pu(self) -> Iterator[float]:
        """Ever higher bounds, as those of `BranchAndPrice`."""
        waiting = [_Part(0.0, 0, self._best.mode, np.ones(len(self._layout.arcs), dtype=bool))]
        finished_pu, number = math.inf, itertools.count(1)
        while waiting and waiting[0].bound_pu < min(self._goal_pu, finished_pu) * (1 - self._tolerance):
            if self.work >= self._patience.until:
                self.ending = self._shortfall
                return
            part = heapq.heappop(waiting)
            search, bound_pu = self._search(part), part.bound_pu
            before, others_pu = self.work, min([finished_pu, *(other.bound_pu for other in waiting)])
            for proved_pu in search.bounds_pu():
                bound_pu, self.work = max(bound_pu, proved_pu), before + search.work
                yield min(bound_pu, others_pu)
            self.work = before + search.work
            self._goal_pu = min(self._goal_pu, self._best.loss_pu if part.number else search.first_goal_pu)
            if search.ending != "complete":
                self.ending = self._shortfall if part.number else search.ending
            if search.ending != "complete" or self._best.improvements:
                return
            if search.undercharged is None or (arc := self._arc_between(part, search.undercharged)) is None:
                finished_pu = min(finished_pu, bound_pu)
            else:
                halves = halves_by(self._layout, part.allowed, arc)
                for mode, allowed in zip((part.mode, search.undercharged), halves, strict=True):
                    if self._layout.fills_all(allowed):
                        heapq.heappush(waiting, _Part(bound_pu, next(number), mode, allowed))
            self._patience.note("bound", self._goal_pu - min(bound_pu, others_pu), self.work)

    @property
    def _shortfall(self) -> Ending:
        return "work" if self._patience.until >= self._most_work else "stalled"

    def _search(self, part: _Part) -> BranchAndPrice:
        layout, work = self._layout, self._most_work - self.work
        if part.number:
            layout, work = self._priced_at(part.mode), self._patience.until - self.work
            self.work += _WORK_TO_START * len(layout.arcs)
        return BranchAndPrice(layout, self._best, Scope(part.mode, part.allowed, self._goal_pu), self._tolerance, work)

    def _arc_between(self, part: _Part, other: Modes) -> int | None:
        """An arc of the other state that carries about half of the load which it moves to another feeder."""
        layout = self._layout
        if np.isinf(layout.arcs["stiffness_pu"]).all():  # Every feeder starts at a held voltage.
            return None
        arcs, usual, used = layout.arcs, layout.arcs_of(part.mode), layout.arcs_of(other)
        (usual_feeder, _), (feeder, load_pu) = _feeders_and_loads(layout, usual), _feeders_and_loads(layout, used)
        moved = used & ~usual & (arcs["mode"] == CLOSED) & (feeder != usual_feeder)[arcs["head"]]
        if not (moved.any() and layout.fills_all(usual & part.allowed | (arcs["tail"] < 0))):
            return None
        carried_pu = abs(load_pu[arcs["head"][moved]])
        return int(np.flatnonzero(moved)[abs(carried_pu - carried_pu.max() / 2).argmin()])


def _feeders_and_loads(layout: Layout, used: Bools) -> tuple[Ints, Floats]:
    """By row, in the state with these arcs: the first row of its feeder, and the load on and behind it."""
    feeder = np.arange(layout.rows + len(layout.high_v))
    arcs, load_pu = downward(layout.arcs[used], feeder >= layout.rows), np.zeros(len(feeder))
    load_pu[arcs["head"]], ends = arcs["p_pu"], arcs[["tail", "head"]].tolist()
    for tail, head in ends:
        feeder[head] = feeder[tail] if tail < layout.rows else head
    for tail, head in reversed(ends):
        load_pu[tail] += load_pu[head]
    return feeder, load_pu
