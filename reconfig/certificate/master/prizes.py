"""The bound at given prizes, and the search for the prizes that make it highest."""

from dataclasses import dataclass

import numpy as np

from reconfig.certificate.master.patience import Patience
from reconfig.certificate.master.potentials import Potentials
from reconfig.certificate.master.programme import Master
from reconfig.certificate.pricing.heads import Pricer
from reconfig.certificate.problem.layout import Layout
from reconfig.support import progress
from reconfig.support.arrays import Bools, Floats

_PRICE_RANGE = 4.0
"""The table reaches this many times the highest marginal loss."""
_FIRST_STEP, _LONGER, _SHORTER, _MISSES = 0.05, 1.5, 0.7, 3
"""How far prizes may move, as a share of their scale. It grows on success, and shrinks after so many failures."""
_ROUNDS_PER_SCAN = 8
_NEAR, _BEYOND = -0.3, 10.0
"""Where an ascent stops, in tolerances above the goal. A margin takes more rounds, and makes the proof much cheaper."""
_SETTLED = 0.05
"""Prizes are good enough when they can gain only this share of the gap, or of the tolerance."""
_FINER_IF_CHEAP, _FINER, _CHEAP_WORK, _MOST_PASSES = 0.3, 0.6, 2e6, 7
"""A head is proved again with its coarseness times this."""
_DEAR_WORK, _NARROWED = 5e7, 0.8


@dataclass(frozen=True)
class Estimate:
    """Prizes, and the bound that they would give if the search had missed no tree."""

    value_pu: float
    prizes_pu: Floats


class Bounder:
    """Pricing and the master problem together."""

    def __init__(self, layout: Layout, start: Bools, tolerance: float, patience: Patience) -> None:
        """`start` marks the arcs of a good state."""
        first = Potentials(layout).first_prizes()
        self.first_prizes_pu, self._scale_pu = first.prizes_pu, first.scale_pu
        self._pricer = Pricer(layout, tolerance, _PRICE_RANGE * first.highest_price, first.flow_pu)
        self.master, self._patience, self._all_allowed = Master(layout, start), patience, True
        self._tolerance, self._heads = tolerance, len(self._pricer.head_arcs)
        self._constant_pu, self._unit_pu = layout.constant_pu, float(layout.facts["ceiling_pu"][0]) / 1e3

    @property
    def work(self) -> int:
        return self._pricer.work + self.master.work

    def _limit(self, most_work: float) -> int:
        """For the pricer's own work."""
        return int(min(most_work, self._patience.until) - self.master.work)

    def can_scan(self, prizes_pu: Floats, most_work: float) -> bool:
        """Whether the paths that matter are few: no head's scan tries the patience, nor do all take too long."""
        self._pricer.offer(prizes_pu)
        for head in range(self._heads):
            limit = int(min(self.work + self._patience.wait, most_work))
            self._pricer.search(head, np.inf, limit)
            if self.work >= limit:
                return False
        self.master.add(*self._pricer.take_trees())
        self._patience.renew(self.work)
        return True

    def allow(self, allowed: Bools) -> None:
        self._pricer.allow(allowed)
        self.master.allow(allowed)
        self._all_allowed = bool(allowed.all())

    def loss_of(self, used: Bools, allowed: Bools) -> float:
        """What the labels make of the loss of the state with the arcs `used`. Its trees become known if `allowed`."""
        loss_pu = float(self._pricer.costs_of(used).sum())
        self.master.add(*self._pricer.take_trees())
        self._pricer.allow(allowed)
        self.master.keep_within(allowed)
        return self._constant_pu + loss_pu

    def estimate(self, prizes_pu: Floats, most_work: float = 0) -> Estimate:
        """From the paths that were good before; and from all that matter, while the work is below `most_work`."""
        self._pricer.offer(prizes_pu)
        least_pu = self.master.least_costs_pu(prizes_pu)
        for head in range(self._heads):
            least_pu[head] = self._pricer.search(head, least_pu[head], self._limit(most_work))
        self.master.add(*self._pricer.take_trees())
        return Estimate(float(self._constant_pu + prizes_pu.sum() + least_pu.sum()), prizes_pu)

    def prove(
        self,
        prizes_pu: Floats,
        coarseness: float,
        spare_pu: float,
        enough_work: float,
        most_work: float,
        *,
        first: bool,
    ) -> float:
        """A bound on the loss of every state of the allowed arcs, if possible within `spare_pu` of the estimate.

        Each head is proved once. Then the one that promises most for its work is proved again, more finely,
        until the work reaches `enough_work`. The `first` proof is for all states, so its gains renew the patience.
        """
        pricer, heads = self._pricer, self._heads
        pricer.offer(prizes_pu)
        best_pu = self.master.least_costs_pu(prizes_pu)[:heads]
        proved_pu, work, passes = np.full(heads, -np.inf), np.ones(heads), np.zeros(heads)
        fineness, before_pu = np.full(heads, coarseness), np.inf
        while pricer.work < (limit := self._limit(most_work)) and (missing_pu := best_pu - proved_pu).sum() > spare_pu:
            promise = np.where((passes < _MOST_PASSES) & (missing_pu > 4 * pricer.grain_pu), missing_pu / work, 0)
            if promise[head := int(promise.argmax())] == 0 or (passes[head] and self.work > enough_work):
                break
            before = pricer.work
            best_pu[head], bound_pu = pricer.prove(head, best_pu[head], fineness[head], spare_pu / heads / 2, limit)
            if bound_pu < proved_pu[head] and pricer.work - before > _DEAR_WORK:  # Finer groups no longer fit.
                passes[head] = _MOST_PASSES
            proved_pu[head], work[head] = max(proved_pu[head], bound_pu), 1 + pricer.work - before
            fineness[head] *= _FINER_IF_CHEAP if work[head] < _CHEAP_WORK else _FINER
            passes[head] += 1
            if first and (passes[head] == 1 or (best_pu - proved_pu).sum() < _NARROWED * before_pu):
                before_pu = (best_pu - proved_pu).sum()
                self._patience.renew(self.work)
        self.master.add(*pricer.take_trees())
        return float(self._constant_pu + prizes_pu.sum() + proved_pu.sum() + pricer.waived_pu())

    def ascend(self, prizes_pu: Floats, goal_pu: float, most_work: float, *, first: bool) -> Estimate:
        """Raise the estimate by proximal steps, until it is enough or can rise no more.

        With all arcs allowed it cannot pass `goal_pu`. The `first` ascent of a search tells of its progress.
        """
        centre = checked = self.estimate(prizes_pu, 0 if first else most_work)  # `can_scan` has just scanned.
        tolerance_pu, step, gain_pu, misses = self._tolerance * goal_pu, _FIRST_STEP, 0.01 * goal_pu, 0
        enough_pu = goal_pu + (_NEAR if self._all_allowed else _BEYOND) * tolerance_pu
        while checked.value_pu < enough_pu and self.work < min(most_work, self._patience.until):
            settled = False
            for _ in range(_ROUNDS_PER_SCAN):
                accuracy_pu = max(0.1 * min(gain_pu, goal_pu - centre.value_pu), 0.02 * tolerance_pu)
                trial = self.master.solve(centre.prizes_pu, step * self._scale_pu, accuracy_pu, self._unit_pu)
                promised_pu = self._constant_pu + trial.promised_pu
                tried, gain_pu = self.estimate(trial.prizes_pu), promised_pu - centre.value_pu
                if (gained_pu := tried.value_pu - centre.value_pu) > 0:
                    centre, misses, step = tried, 0, step * (_LONGER if gained_pu > gain_pu / 2 else 1)
                elif (misses := misses + 1) >= _MISSES and -gained_pu > gain_pu:
                    misses, step = 0, step * _SHORTER
                if gain_pu < _SETTLED * max(tolerance_pu, goal_pu - promised_pu):
                    settled = trial.uncovered <= 0.1
                    step *= 1 if settled else 2
                if settled or centre.value_pu >= enough_pu or self.work >= most_work:
                    break
            scanned = self.estimate(centre.prizes_pu, most_work)
            if scanned.value_pu > checked.value_pu or scanned.prizes_pu is checked.prizes_pu:
                checked = scanned
                if first:
                    self._patience.note("ascent", goal_pu - checked.value_pu, self.work)
                    gap_percent = 100 * max(1 - checked.value_pu / goal_pu, 0)
                    progress.spend(f"Proving: expecting a gap near {gap_percent:.3f} %", self.work, most_work)
            if settled and centre.value_pu - scanned.value_pu < _SETTLED * max(tolerance_pu, goal_pu - centre.value_pu):
                break
            centre = checked
        return checked
