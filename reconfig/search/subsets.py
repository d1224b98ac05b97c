"""The best few of some candidates, where each subset takes a whole search to judge.

Small sets of subsets are all tried. Otherwise the best subsets grow by one candidate at a time, and the best of all
then has its members exchanged. Only the candidates that gained most when they were last tried are tried again.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from reconfig.search.ranking import Rank
from reconfig.support import progress
from reconfig.support.arrays import Floats

Subset = frozenset[int]

_WIDTHS = {"fast": (1, 5, 16), "normal": (2, 8, 64), "thorough": (4, 16, 1024)}
"""The subsets kept of each size, the candidates tried for each, and the most subsets that are all tried."""
_WORTH_BUYING = 1e-4
"""The share of the loss, or of the objective, that one more candidate must save."""


def is_better(rank: Rank, than: Rank) -> bool:
    """By more than a search's own scatter."""
    eased = rank._replace(objective=rank.objective * (1 + _WORTH_BUYING))
    if abs(rank.objective - than.objective) <= _WORTH_BUYING * abs(than.objective):
        eased = rank._replace(objective=than.objective)
    return eased._replace(cost_kw=rank.cost_kw + _WORTH_BUYING * abs(rank.cost_kw)) < than


@dataclass
class Subsets:
    judge: Callable[[Subset], Rank]
    costs: Floats
    """By candidate."""
    most: int
    budget: float
    ranks: dict[Subset, Rank] = field(default_factory=dict)
    """Of all that were judged."""
    _promise: dict[int, tuple[float, ...]] = field(default_factory=dict)
    _expected: int = 1

    def search(self, effort: str) -> bool:
        """Fill `ranks`, and tell whether every subset is in it."""
        (kept, tried, few), size = _WIDTHS[effort], len(self.costs)
        self.most = min(self.most, int((np.sort(self.costs).cumsum() <= self.budget).sum()))
        if (count := sum(math.comb(size, length) for length in range(self.most + 1))) <= max(few, size + 1):
            self._expected = count
            for length in range(self.most + 1):
                self._best_of(map(Subset, combinations(range(size), length)))
            return True
        self._expected, beam = size + tried * (kept + 1) * self.most, [Subset()]
        while beam and len(beam[0]) < min(self.most, len(self._best_of(self.ranks)) + 1):
            grown = [
                more
                for subset in beam
                for more in self._grown(subset, size if subset == beam[0] == Subset() else tried)
            ]
            beam = self._leaders(grown, kept)
        if len(best := self._best_of(self.ranks)) < self.most:
            best = self._best_of([best, self._needed_of_all(best)])
        while (other := self._best_of([best, *self._exchanged(best, tried)])) != best:
            best = other
        return False

    def best_by_size(self) -> list[Subset]:
        """From none, for as long as some larger subset is worth buying."""
        best = self._best_of(self.ranks)
        sizes = sorted({len(subset) for subset in self.ranks if len(subset) <= len(best)})
        return list(dict.fromkeys(self._best_of(each for each in self.ranks if len(each) == size) for size in sizes))

    def _rank(self, subset: Subset) -> Rank:
        if subset not in self.ranks:
            progress.count("Trying the candidates", len(self.ranks), max(self._expected, len(self.ranks) + 1))
            self.ranks[subset] = self.judge(subset)
        return self.ranks[subset]

    def _cost(self, subset: Subset) -> float:
        return float(self.costs[list(subset)].sum())

    def _best_of(self, subsets: Iterable[Subset]) -> Subset:
        """Of those within the count and the budget. A larger or a dearer one must be clearly better."""
        allowed = [subset for subset in subsets if len(subset) <= self.most and self._cost(subset) <= self.budget]
        least = min(map(self._rank, allowed), default=None)
        good = [subset for subset in allowed if least and not is_better(least, self.ranks[subset])]
        return min(good, key=lambda subset: (len(subset), self._cost(subset), self.ranks[subset]), default=Subset())

    def _grown(self, subset: Subset, count: int) -> Iterator[Subset]:
        """With each of the most promising candidates. Under a budget, half are so for their cost."""
        left = [
            each for each in range(len(self.costs)) if each not in subset and self._cost(subset | {each}) <= self.budget
        ]
        by_gain = sorted(left, key=lambda each: self._promise.get(each, ()), reverse=True)
        by_yield = sorted(
            left, key=lambda each: self._per_cost(self._promise.get(each, ()), Subset([each])), reverse=True
        )
        for candidate in list(dict.fromkeys(each for pair in zip(by_gain, by_yield, strict=True) for each in pair))[
            :count
        ]:
            self._promise[candidate] = self._gain(subset, subset | {candidate})
            yield subset | {candidate}

    def _leaders(self, subsets: list[Subset], count: int) -> list[Subset]:
        """The best and, under a budget, those that gain most for their cost."""
        distinct = list(dict.fromkeys(subsets))
        by_yield = sorted(distinct, key=lambda each: self._per_cost(self._gain(Subset(), each), each), reverse=True)
        return list(dict.fromkeys([*sorted(distinct, key=self._rank)[:count], *by_yield[:count]]))

    def _needed_of_all(self, best: Subset) -> Subset:
        """All candidates but those that can be spared. Some may gain together what none does alone."""
        needed = every = Subset(range(len(self.costs)))
        if not is_better(self._rank(every), self.ranks[best]):
            return best
        for candidate in sorted(every, key=lambda each: -self.costs[each]):
            if not is_better(self.ranks[every], self._rank(needed - {candidate})):
                needed -= {candidate}
        return needed

    def _exchanged(self, subset: Subset, count: int) -> Iterator[Subset]:
        """Without one member, and with others in its place. Its rivals gain nothing beside it, but did alone."""
        for member in sorted(subset):
            self._promise = {each: self._gain(Subset(), Subset([each])) for each in self._promise}
            refilled = subset - {member}
            self._promise[member] = ()
            while len(refilled) < self.most and (grown := list(self._grown(refilled, count))):
                if not is_better(self.ranks[more := self._best_of(grown)], self.ranks[refilled]):
                    break
                yield (refilled := more)

    def _gain(self, subset: Subset, more: Subset) -> tuple[float, ...]:
        """In each field of the rank, so that gains compare as ranks do."""
        old, new = self._rank(subset), self._rank(more)
        return tuple(
            0.0 if before == after else float(before) - float(after) for before, after in zip(old, new, strict=True)
        )

    def _per_cost(self, gain: tuple[float, ...], subset: Subset) -> tuple[float, ...]:
        cost = max(self._cost(subset), np.finfo(float).eps) if np.isfinite(self.budget) else 1.0
        return tuple(part / cost for part in gain)
