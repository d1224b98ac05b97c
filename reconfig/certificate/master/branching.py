"""Branch and price: the states are split by the arc that fills a row, until each part's bound is high enough."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from reconfig.certificate.master.patience import Patience
from reconfig.certificate.master.prizes import Bounder, Estimate
from reconfig.certificate.master.rounding import BestKnown
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.obstacles import Ending
from reconfig.grid.model import CLOSED
from reconfig.support.arrays import Bools, Floats, Modes

_FIRST_COARSENESS, _FINER, _ATTEMPTS = 0.35, 0.6, 3
_FOR_PRIZES = 0.6
"""The share of the work left that the search for prizes may take, so that some remains to prove them."""
_FOR_A_SCAN = 0.1
"""A proof scans the paths many times, so it is hopeless if once takes more than this share of the work."""
_WHOLE = 1e-3
"""An arc whose share is this near to none or all is not branched on."""


@dataclass(frozen=True, order=True)
class _Part:
    """The states that use only the allowed arcs."""

    estimate_pu: float
    number: int
    bound_pu: float = field(compare=False)
    allowed: Bools = field(compare=False)
    prizes_pu: Floats = field(compare=False)


@dataclass(frozen=True)
class Scope:
    """The states that use only the allowed arcs, one that the prices fit, and a bound on them that would be enough."""

    mode: Modes
    allowed: Bools
    goal_pu: float


class BranchAndPrice:
    """The proof for some states of one layout, at its prices."""

    def __init__(self, layout: Layout, best: BestKnown, scope: Scope, tolerance: float, work: float) -> None:
        self._layout, self._best, self._tolerance, self._most_work = layout, best, tolerance, work
        self._patience, self._goal_pu, self._allowed = Patience(work), scope.goal_pu, scope.allowed
        self._bounder = Bounder(layout, layout.arcs_of(scope.mode), tolerance, self._patience)
        self.ending: Ending = "complete"
        self.undercharged: Modes | None = None
        """The state that last lowered the goal, if that is not the one which the prices fit."""
        self._aim_at(scope.mode, scope.allowed)
        self.first_goal_pu, self._seen = self._goal_pu, {scope.mode.tobytes()}

    def _aim_at(self, mode: Modes, allowed: Bools) -> bool:
        """Lower the goal to the best loss known, and to what the labels make of a state. True if that was lower."""
        layout, used = self._layout, self._layout.arcs_of(mode)
        labelled_pu, self._goal_pu = self._bounder.loss_of(used, allowed), min(self._goal_pu, self._best.loss_pu)
        is_state = (mode[layout.always_closed] == CLOSED).all() and layout.fills_all(used | (layout.arcs["tail"] < 0))
        if not (is_state and self._allowed[used].all() and labelled_pu < self._goal_pu * (1 - self._tolerance / 2)):
            return False
        self._goal_pu = labelled_pu
        return True

    @property
    def work(self) -> int:
        return self._bounder.work

    def bounds_pu(self) -> Iterator[float]:
        """Ever higher bounds, until one is within the tolerance of the best state known, or there is an `ending`."""
        finished_pu, number = math.inf, itertools.count(1)
        waiting = [_Part(0.0, 0, 0.0, self._allowed, self._bounder.first_prizes_pu)]
        if not self._bounder.can_scan(waiting[0].prizes_pu, max(_FOR_A_SCAN * self._most_work, self._patience.wait)):
            self.ending = "paths"
            return
        while waiting and not self._spent:
            part = heapq.heappop(waiting)
            if part.bound_pu < self._needed_pu:
                part = self._bounded(part)
            final = part.bound_pu >= self._needed_pu or self._spent
            halves = None if final else self._halves(part.allowed)
            if halves is None:
                finished_pu = min(finished_pu, part.bound_pu)
            for allowed in halves or ():
                heapq.heappush(waiting, replace(part, number=next(number), allowed=allowed))
            bound_pu = min([finished_pu, *(other.bound_pu for other in waiting)])
            self._patience.note("bound", self._goal_pu - bound_pu, self.work)
            short_pu = self._goal_pu - (waiting[0].estimate_pu if waiting else 0)
            self._patience.note("estimate", max(short_pu, self._tolerance * self._goal_pu), self.work)
            yield bound_pu
        if self._spent:
            self.ending = "work" if self.work >= self._most_work else "stalled"

    @property
    def _spent(self) -> bool:
        return self.work >= self._patience.until

    @property
    def _needed_pu(self) -> float:
        return self._goal_pu * (1 - self._tolerance)

    def _bounded(self, part: _Part) -> _Part:
        """With better prizes, and a better bound unless the part is to be split anyway."""
        bounder, coarseness = self._bounder, _FIRST_COARSENESS
        bounder.allow(part.allowed)
        for attempt in range(_ATTEMPTS):
            first = not (part.number or attempt)
            pause = bounder.work + _FOR_PRIZES * (self._most_work - bounder.work)
            estimate = bounder.ascend(part.prizes_pu, self._goal_pu, pause, first=first)
            part = replace(part, estimate_pu=estimate.value_pu, prizes_pu=estimate.prizes_pu)
            mode = self._best.consider(self._layout, bounder.master.shares()[0], self._seen)
            if mode is not None and self._aim_at(mode, part.allowed):
                self.undercharged = mode
            closes, spare_pu = self._spare(estimate)
            hard = attempt > 0 and spare_pu < 2 * self._tolerance * self._goal_pu
            splits = (hard or not closes) and bounder.work < pause and self._arc_to_split(part.allowed) is not None
            if splits and part.bound_pu > 0 and not first:
                break
            # The first part is proved even if it is split, in case the work runs out. That need not be fine.
            enough_work = 2 * bounder.work if splits else self._most_work
            if first:
                self._patience.renew(bounder.work)
            proved_pu = bounder.prove(part.prizes_pu, coarseness, spare_pu, enough_work, self._most_work, first=first)
            part, coarseness = replace(part, bound_pu=max(part.bound_pu, proved_pu)), coarseness * _FINER
            wanted_pu = self._needed_pu if closes else estimate.value_pu - 2 * spare_pu
            if part.bound_pu >= wanted_pu or self._spent:
                break
        return part

    def _spare(self, estimate: Estimate) -> tuple[bool, float]:
        """Whether the estimate is high enough to close a part, and how much of it a proof may give up."""
        above_pu, tolerance_pu = estimate.value_pu - self._needed_pu, self._tolerance * self._goal_pu
        if above_pu > 0.3 * tolerance_pu:
            return True, 0.98 * above_pu
        return False, max(0.9 * tolerance_pu, -0.1 * above_pu)

    def _arc_to_split(self, allowed: Bools) -> int | None:
        """The arc whose share is least decided, weighed by its flow."""
        share, carried_pu = self._bounder.master.shares()
        flow_pu, undecided = carried_pu / np.maximum(share, 1e-9), np.minimum(share, 1 - share)
        candidate = allowed & ~self._layout.arcs["fixed"] & (undecided > _WHOLE)
        heads = self._layout.arcs["head"]
        fills = np.append(heads[allowed], self._layout.arcs["also"][allowed])
        candidate &= np.bincount(fills + 1, minlength=self._layout.rows + 1)[heads + 1] > 1
        score = undecided * (flow_pu + 1e-3 * flow_pu.mean() + 1e-12)
        return int(np.where(candidate, score, -1).argmax()) if candidate.any() else None

    def _halves(self, allowed: Bools) -> list[Bools] | None:
        """The states without one arc, and those with it; but for a half that has none. None if no arc is in doubt."""
        if (index := self._arc_to_split(allowed)) is None:
            return None
        return [half for half in halves_by(self._layout, allowed, index) if self._layout.fills_all(half)]


def halves_by(layout: Layout, allowed: Bools, index: int) -> tuple[Bools, Bools]:
    """The arcs allowed in the states without this one, and in those with it."""
    arcs, arc = layout.arcs, layout.arcs[index]
    rows = [row for row in (arc["head"], arc["also"]) if row >= 0]
    rivals = np.isin(arcs["head"], rows) | np.isin(arcs["also"], rows)
    rivals |= (arcs["edge"] == arc["edge"]) & (arc["edge"] >= 0)
    without, only = allowed.copy(), allowed & ~rivals
    without[index], only[index] = False, True
    return without, only
