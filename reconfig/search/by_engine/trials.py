"""The states that the search has solved, and how they rank."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reconfig.grid.model import ENS
from reconfig.grid.scoring.score import INDEX_SLACK, LEAST_RATING_PU
from reconfig.options import Objective
from reconfig.search.ranking import Rank, Ranking, objective_of
from reconfig.support.arrays import Bools, Complexes, Floats, Ints


class Risks(NamedTuple):
    """What faults do in a state. It takes no load flow to tell."""

    indices: Floats
    """SAIFI, SAIDI and the energy not supplied."""
    short_of_current: Floats
    """For each bus whose fault current is too low: by what share."""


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
    """Or why it has no load flow."""
    loading_percent: float
    """The highest."""
    core_current_pu: Complexes | None = None
    """By wire of the core and operating point, scaled so that their losses add up to the mean."""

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
    objective: Objective = "loss"
    most_indices: Floats = field(default_factory=lambda: np.full(3, np.inf))
    risks_of: Callable[[Bools], Risks] | None = None
    """Of a state, if they count."""

    def of(self, trial: Trial) -> Rank:
        return self.given(trial, self.risks_of(trial.closed) if self.risks_of and trial.converged else None)

    def given(self, trial: Trial, risks: Risks | None) -> Rank:
        """Without risks, it is the best that any could give."""
        excess, ens_mwh, too_high = trial.excess - self.tolerated[trial.broken], 0.0, 0.0
        if risks:
            over = risks.indices > self.most_indices * (1 + INDEX_SLACK)
            beyond = (risks.indices[over] - self.most_indices[over]) / np.maximum(risks.indices[over], LEAST_RATING_PU)
            excess, ens_mwh = np.concatenate([excess, beyond, risks.short_of_current]), risks.indices[ENS]
            too_high = float(risks.indices[over].sum())
        rank = self.ranking.of(trial.loops, trial.dark_mw, excess, trial.loss_kw, trial.operations)
        objective = objective_of(self.objective, ens_mwh, trial.loading_percent, too_high)
        return rank._replace(unsound=not trial.sound, objective=objective)
