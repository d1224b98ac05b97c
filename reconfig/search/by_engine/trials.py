"""The states that the search has solved, and how they rank."""

from dataclasses import dataclass

import numpy as np

from reconfig.search.ranking import Rank, Ranking
from reconfig.support.arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Trial:
    """A state that was solved."""

    closed: Bools
    loops: int
    dark_mw: float
    operations: int
    loss_kw: float
    """NaN if the load flow does not converge."""
    broken: Ints
    """The limits that it breaks."""
    excess: Floats
    flaws: tuple[str, ...]
    core_current_pu: Complexes | None = None

    @property
    def converged(self) -> bool:
        return not np.isnan(self.loss_kw)

    @property
    def sound(self) -> bool:
        return self.converged and not self.flaws

    def excess_by_limit(self, limits: int) -> Floats:
        return np.asarray(np.bincount(self.broken, self.excess, limits), dtype=float)


@dataclass(frozen=True)
class Goal:
    ranking: Ranking
    tolerated: Floats
    """By limit: the excess that does not count."""

    def of(self, trial: Trial) -> Rank:
        excess = trial.excess - self.tolerated[trial.broken]
        rank = self.ranking.of(trial.loops, trial.dark_mw, excess, trial.loss_kw, trial.operations)
        return rank._replace(unsound=not trial.sound)
