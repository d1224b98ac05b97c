"""What a search hands on: candidates for the check, and what it knows about them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from reconfig.engines.engine import Engine
from reconfig.engines.states import LimitKey, Solved
from reconfig.search.ranking import Rank
from reconfig.support.arrays import Modes

EXACT = 1e-5
"""In a proof, the share of the loss by which the search's load flow may differ from the engine's."""
ROUNDING_KW = 1e-6
"""How far they may differ beyond that share."""
DISAGREEMENT = "The proof's model of the grid and pandapower's disagree on the loss of this state."
_AGREEMENT, _NOISE_FACTOR = 1e-4, 100


class Candidate(NamedTuple):
    mode: Modes
    operations: int
    loss_kw: float | None = None
    """What the search expects: NaN for no load flow, and None if it does not say."""
    loops: int = 0
    """Those that stay closed though a switch is on them."""


class Waypoint(NamedTuple):
    """A state between the one as found and a plan, by the search's load flow."""

    operations: int
    """Without those that isolate faults."""
    loss_kw: float
    within_limits: bool
    rank: Rank


@dataclass(frozen=True)
class CheckedPlan:
    """A candidate that its engine has solved."""

    candidate: Candidate
    solved: Solved
    rank: Rank
    flaws: tuple[str, ...]
    """As the engine names them; none if it is sound."""

    @property
    def mode(self) -> Modes:
        return self.candidate.mode

    @property
    def loss_kw(self) -> float:
        return self.solved.figures.loss_kw

    @property
    def waypoint(self) -> Waypoint:
        return Waypoint(self.candidate.operations, self.loss_kw, not self.solved.figures.violations, self.rank)


class Shortcuts(ABC):
    """What is left of a search in a result: enough to look for states with fewer operations than the plan."""

    @abstractmethod
    def waypoints(self) -> list[Waypoint]:
        """The first is the allowed state with the fewest operations, and none has more than the plan."""

    def shortest(self, share: float) -> tuple[Waypoint, Waypoint, Waypoint] | None:
        """That first state, the shortest plan that brings `share` of the saving, and the plan; None if unknown."""
        return None


@dataclass(frozen=True)
class LowerBound:
    loss_kw: float
    better: list[Candidate]
    """Allowed states that lose less than the plan, the best first."""
    conditions: tuple[str, ...]


class Shortlist(ABC):
    engine: Engine
    """The one that was searched, with any revision of its limits."""
    unmeetable: Mapping[LimitKey, float]
    """The limits that the search gave up on, each with the excess that does not count against a state."""
    why_unmeetable: str = "is met by no switch state found"
    only_state: bool
    """Whether no other state is allowed."""
    proved_among: int | None = None
    """The number of allowed states, if it has solved them all on an exact model."""
    exact_within: float = EXACT
    """The share of the loss by which the check may differ from the search, if that proof is to hold."""
    stages: list[tuple[str, float]]
    """The loss after each stage but the last, by the search's load flow."""
    last_stage: str = "refined"

    @abstractmethod
    def candidates(self) -> list[Candidate]:
        """Those to check first. The state as found is among them if it is allowed."""

    @abstractmethod
    def runners_up(self, leader: CheckedPlan | None, error: float) -> list[Candidate]:
        """Those that may yet beat the best checked one, as the search's loss was off by the share `error`."""

    @abstractmethod
    def shortcuts(self, plan: CheckedPlan) -> Shortcuts: ...

    @abstractmethod
    def notes(self, plan: CheckedPlan) -> Iterator[str]: ...

    def lower_bound(self, plan: CheckedPlan) -> LowerBound | str:
        """On the loss of every allowed state; or why there is none."""
        return "This search proves no bound."


def agreement(engine: Engine) -> float:
    """The share of the loss by which a search's load flow may differ from the engine's without that mattering."""
    return max(_AGREEMENT, _NOISE_FACTOR * engine.noise)
