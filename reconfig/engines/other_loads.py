"""What each engine tells of its grid at other loads, and of the marginal loss."""

from abc import ABC, abstractmethod

from reconfig.engines.states import Estimate
from reconfig.support.arrays import Floats, Modes


class OtherLoads(ABC):
    """A grid at other loads and generation than those that a plan is made for."""

    @property
    @abstractmethod
    def cases(self) -> tuple[str, ...]:
        """The names of the study cases, or of two extremes of the generation."""

    @abstractmethod
    def estimates(self, mode: Modes) -> list[Estimate]:
        """By case."""

    @property
    def unadjusted(self) -> "OtherLoads":
        """The same grid with its taps and shunts as found; itself if the plan changes none."""
        return self

    def breaks_limits(self, mode: Modes) -> bool:
        return any(each.excess is None or each.excess.any() for each in self.estimates(mode))

    @abstractmethod
    def described(self, limit: int, excess: Floats, values: Floats) -> str:
        """A limit that an estimate breaks, such as "bus 7 at 0.9312 pu"."""

    @abstractmethod
    def marginal_losses(self, mode: Modes | None) -> Floats:
        """By bus: the loss that one more unit of active load adds. None stands for as found, before any outage."""
