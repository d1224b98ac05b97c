"""What every engine does: it holds one grid, solves any switch state of it, and says what else it can do.

A state is an array of modes, by branch. Arrays "by bus" follow the rows of `Engine.before.bus`.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.validation.faults import Fault
from reconfig.engines.exposure import Exposure
from reconfig.engines.other_loads import OtherLoads
from reconfig.engines.soundness import Service, flaws_of
from reconfig.engines.states import (
    Estimate,
    Focus,
    LimitKey,
    Limits,
    Particulars,
    Solved,
)
from reconfig.engines.wiring import Wiring
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.options import Elements, Options
from reconfig.records import Layout
from reconfig.support.arrays import Bools, Floats, Ints, Modes

ISOLATION = -1
"""The branch of the operations that isolate a fault."""


@dataclass(frozen=True, kw_only=True)
class Offers:
    """What an engine can do."""

    options: frozenset[str]
    """Any other is refused, so that a new one is never ignored."""
    refusal: str
    """Ends the sentence "This option cannot apply"."""
    per_phase: bool
    loops: str = "loop(s)"
    """What it calls the loops that it counts."""
    indices: bool = True
    """Whether the user knows equipment by index, and not by name alone."""
    network: bool = True
    """Whether its grid is a pandapower network, in which switches can be operated. If not, it gives outlines."""


class Switched(NamedTuple):
    """A planner's own switching."""

    engine: "Engine"
    """One that can reach the state, whatever is locked."""
    mode: Modes
    forbidden: tuple[str, ...]
    """What is operated though the options or the data forbid it, each as the user knows it: "switch 48"."""
    needless: tuple[str, ...]
    """What is named but not operated, as it stands so already or no supply can reach it."""


class Engine(ABC):
    name: ClassVar[str]
    offers: ClassVar[Offers]
    noise: ClassVar[float] = 0.0
    """The share of the loss within which its load flow cannot tell two states apart."""

    options: Options
    arrays: Scenario | None = None
    """The grid in arrays, if reconfig's own balanced load flow solves it as this engine does."""
    likeness: Scenario | None = None
    """Otherwise, the same grid as a balanced one, if there is such a model of it. A search may start from that."""
    exposure: Exposure
    other_loads: OtherLoads
    before: pandapowerNet
    """As found, before any outage."""
    found: Modes
    """As found, once any fault is isolated."""
    transmission: Bools
    """By bus."""
    load_mw: Floats
    """By bus."""
    hours: Floats | None = None
    """Of each step of the profiles."""
    check_work: float = 0.0
    """What `solve` costs, as in `Estimate`."""
    step_work: float = 0.0
    """What one more step costs an estimate."""
    has_source: bool
    """Whether any is left once faults are isolated."""
    more_with_all: bool
    """Whether ``switchable="all"`` would free further lines."""
    cautions: tuple[str, ...]
    """What is ignored, set aside or approximated in the data."""

    # From what the user gives to an engine

    @classmethod
    def faults(cls, given: Any, options: Options) -> list[Fault]:
        """All that `read` would refuse. By default its error tells."""
        return []

    @classmethod
    def read(cls, given: Any, options: Options) -> Any:
        """The grid, validated. Runs with other outages or limits may share it."""
        return given

    @classmethod  # noqa: B027
    def prepare(cls, grid: Any, options: Options, *, compiled: bool = True) -> None:
        """Do the work that those runs share. Unless `compiled`, without reconfig's own load flow."""

    @classmethod
    @abstractmethod
    def of(cls, grid: Any, options: Options) -> Self: ...

    def with_arrays(self, scenario: Scenario) -> Self:
        """The same grid, once a search has revised its `arrays`."""
        return self

    def particulars(self) -> Particulars | None:
        """None if it has a `likeness` already."""
        return None

    def with_failures(self, before: FailureModel | None = None, after: FailureModel | None = None) -> Self:
        """The same grid, but its `exposure` has these models of the same graph."""
        engine = copy.copy(self)
        engine.exposure = copy.copy(self.exposure)
        engine.exposure.other_models = before, after
        return engine

    def with_options(self, options: Options) -> Self:
        """The same grid, with other limits on the interruptions."""
        engine = copy.copy(self)
        engine.exposure = copy.copy(self.exposure)
        engine.options = engine.exposure.options = options
        vars(engine.exposure).pop("most_indices", None)
        return engine

    @abstractmethod
    def switched(self, opened: Elements, closed: Elements) -> Switched:
        """The state as found, with these elements operated."""

    # The grid

    @property
    @abstractmethod
    def wiring(self) -> Wiring: ...

    @property
    @abstractmethod
    def as_found(self) -> Solved | None:
        """Before any outage. None if the load flow does not converge."""

    @property
    @abstractmethod
    def busbars_before(self) -> Ints:
        """As `busbars`, before any outage."""

    @property
    @abstractmethod
    def cut_off_mw(self) -> Floats:
        """By bus: the load that the outage cuts off."""

    @property
    @abstractmethod
    def loops_as_found(self) -> tuple[int, int]:
        """Those that an operable switch opens, and those that none does."""

    @abstractmethod
    def layout(self) -> Layout: ...

    @abstractmethod
    def outages(self, named: Elements | None) -> list[tuple[str, int, str]]:
        """The table, index and name of each: by default of every line and transformer in service."""

    def as_given(self, net: pandapowerNet) -> pandapowerNet:
        """One of its networks, with the user's own values where it solves with stand-ins."""
        return net

    # Its limits

    @property
    @abstractmethod
    def limits(self) -> Limits: ...

    @property
    @abstractmethod
    def is_voltage(self) -> Bools:
        """By limit."""

    @abstractmethod
    def by_limit(self, numbers: Ints, values: Floats) -> dict[LimitKey, float]:
        """A value for each of these limits, under the key that its violations have."""

    # Its states

    @abstractmethod
    def mode_of(self, closed: Bools) -> Modes:
        """The state with these branches closed that takes the fewest operations."""

    @abstractmethod
    def estimate(self, mode: Modes) -> Estimate:
        """At one operating point, whatever the profiles: that of its networks."""

    def focus(self, *, whole: bool = False) -> Focus:
        """A few steps that stand for the profiles. Or, if `whole` and the check solves them all, all."""
        return Focus()

    def estimate_at(self, mode: Modes, focus: Focus) -> Estimate:
        """With any study cases in which the limits must hold."""
        return self.estimate(mode)

    def estimate_faults_ka(self, mode: Modes) -> Floats:
        """By bus: the least fault current, roughly."""
        return self.exposure.fault_currents_ka(mode, "min")

    @abstractmethod
    def solve(self, mode: Modes) -> Solved | None:
        """None if the load flow does not converge, or if protection does not let the state stand."""

    def solve_at_own_loads(self, mode: Modes) -> Solved | None:
        """At the operating point of `estimate`, and with the limits of a load flow alone."""
        return self.solve(mode)

    def solve_each(self, operations: pd.DataFrame, final: Modes) -> Iterator[Solved | None]:
        """The state after each of the operations to `final`, in their order. By default, after its whole branch."""
        mode, solved = self.found.copy(), dict[int, Solved | None]()
        for branch in operations["branch"].tolist():
            if branch not in solved:
                if branch != ISOLATION:
                    mode[branch] = final[branch]
                solved = {branch: self.solve_at_own_loads(mode)}
            yield solved[branch]

    def flaws(self, service: Service | None) -> tuple[str, ...]:
        """What keeps a solved state from being sound. What the outage itself has done is no flaw of a plan."""
        if service is None:
            return ()
        flaws = self._flaws_of(service)
        if self.options.outage and any(where.any() for where in flaws.values()) and self._flaws_once_isolated:
            flaws = {what: where & ~self._flaws_once_isolated[what] for what, where in flaws.items()}
        return tuple(what for what, where in flaws.items() if where.any())

    def flaws_of_outage(self, service: Service) -> tuple[str, ...]:
        """Those that a sound state still has, since isolating the fault brings them."""
        return tuple(what for what, where in self._flaws_of(service).items() if where.any())

    def _flaws_of(self, service: Service) -> dict[str, Bools]:
        found = self.as_found.service if self.as_found else None
        return flaws_of(found, service, may_shed=bool(self.options.outage))

    @cached_property
    def _flaws_once_isolated(self) -> dict[str, Bools]:
        return self._flaws_of(isolated.service) if (isolated := self.solve(self.found)) else {}

    @abstractmethod
    def operations(self, mode: Modes) -> pd.DataFrame:
        """Columns element, index, name, action, device and branch. Those on one branch stand in their order."""

    @abstractmethod
    def busbars(self, mode: Modes) -> Ints:
        """By bus: the row of the busbar that supplies it; -1 for none."""

    @abstractmethod
    def interrupted_mw(self, mode: Modes) -> float:
        """The load that had supply as found, and has none in this state."""

    # In a planner's words

    @abstractmethod
    def assumptions(self) -> Iterator[str]:
        """What its figures rest on."""

    @abstractmethod
    def unchecked(self) -> Iterator[str]:
        """What it leaves out, beyond the limits that are absent and what it does not offer."""

    def remarks(self, mode: Modes, solved: Solved) -> Iterator[str]:
        """What its kind of equipment makes worth saying about a plan."""
        yield from solved.notes

    def failure_advice(self) -> str:
        """Why no state may have a load flow, if it knows of a likely cause."""
        return ""
