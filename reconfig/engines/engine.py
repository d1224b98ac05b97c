"""What every engine does: it holds one grid, solves any switch state of it, and says what else it can do.

A state is an array of modes, by branch. Arrays "by bus" follow the rows of `Engine.before.bus`.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.validation.faults import Fault
from reconfig.engines.exposure import Exposure
from reconfig.engines.soundness import Service, flaws_of
from reconfig.engines.wiring import Wiring
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.options import Elements, Options
from reconfig.records import Figures, Layout
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes

LimitKey = tuple[str, int, str, str]
"""The element, index, quantity and phase of a row of the violations."""
Point = int | str | None
"""An operating point: a step of the profiles, the name of a study case, or None for the grid's own loads."""
DIVERGES, TRIPS, CRASHES = "not converge", "trip a protective device", "crash the engine, or take it too long"
"""Why a state has no load flow, as the words that follow "the state would"."""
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


class Limits(NamedTuple):
    """The limits in force, an entry for each thing that may have one. An absent limit is infinite."""

    min_vm_pu: Floats
    max_vm_pu: Floats
    max_loading_percent: Floats
    others: tuple[str, ...] = ()
    """Each as the words that follow "Limits in force:"."""


class Focus(NamedTuple):
    """The operating points at which a search judges states. One without weight counts for the limits alone."""

    points: tuple[Point, ...] = (None,)
    weights: tuple[float, ...] = (1.0,)
    whole: bool = False
    """Whether these are all the steps of the profiles, as the check solves them."""


@dataclass(frozen=True)
class Estimate:
    """A quick load flow. It steers searches and orders, and is never reported as the result."""

    work: float
    """What it cost: about a microsecond each, but counted and not timed, so that a seed always gives one answer."""
    loss_kw: float = np.nan
    """NaN, and nothing below is set, if the load flow does not converge."""
    extremes: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    """The lowest and the highest voltage, and the highest loading."""
    excess: Floats | None = None
    """By limit: per unit for a voltage, otherwise the share of the limit; zero where it holds."""
    voltage_pu: Complexes | None = None
    """By pole."""
    current_pu: Complexes | None = None
    """By wire: what it delivers to its second pole."""
    service: Service | None = None
    dead_mw: float = 0.0
    """The load that is connected, but has no voltage."""
    values: Floats | None = None
    """By limit: what it applies to. Over several points it is the lowest of a voltage, and otherwise the highest."""
    other_losses_kw: tuple[float, float] = (0.0, 0.0)
    """The parts of the loss in transformers and in transmission, if a check needs them."""
    parts: tuple[tuple[float, "Estimate"], ...] = ()
    """If it spans several operating points: the weight and the load flow of each, which has the phasors."""
    failure: str = DIVERGES
    """Why there is no load flow, if there is none."""

    @property
    def converged(self) -> bool:
        return not np.isnan(self.loss_kw)


@dataclass(frozen=True, kw_only=True)
class Solved:
    """A load flow by the user's own engine, from a fresh start."""

    figures: Figures
    violations: pd.DataFrame
    service: Service
    net: pandapowerNet
    """In this state. Phase by phase, its results are the worst phase's voltage and loading, and the power of all."""
    dark: Bools
    """By bus: it lacks supply, on all phases or on one that has load."""
    unsupplied_mw: Floats
    """By bus."""
    interrupted_mw: Floats
    """By bus: the part of that which had supply as found."""
    excess: Floats | None = None
    """As in `Estimate`, if the engine's own load flow gives it so."""
    values: Floats | None = None
    """Likewise."""
    source_kw: float = np.nan
    """What all sources give; NaN if there is no one figure."""
    peak_loading_percent: float = np.nan
    """The highest loading in the study cases, if the limits must hold there too."""
    notes: tuple[str, ...] = ()
    settings: pd.DataFrame | None = None
    """The tap positions and shunt steps that the plan changes: element, index, name, setting, before, after.

    The setting is the name of the column in the element's table, such as tap_pos or step.
    """
    worse: tuple[str, ...] = ()
    """What its equipment does worse than as found, a sentence each."""
    steps: tuple[int, ...] = ()
    """Those of the profiles that the engine solved."""
    violating_steps: tuple[int, ...] = ()
    gravest_steps: tuple[int, ...] = ()
    """Those that a search by engine must heed, the gravest first."""
    scan_error: float | None = None
    """With many steps: the share by which the fast load flow's loss is off in those that the engine solved."""


class Particulars(NamedTuple):
    """What a balanced likeness of a grid needs besides its wiring. Its sites are buses, and its branches edges."""

    demand_mva: Complexes
    """By pole, at rated voltage."""
    site: Ints
    """By limit: that of a voltage; -1 for any other."""
    branch: Ints
    """By limit: that of a loading; -1 for any other."""
    limit: Floats
    """The lowest voltage, or the highest loading."""


class Switched(NamedTuple):
    """A planner's own switching."""

    engine: "Engine"
    """One that can reach the state, whatever is locked."""
    mode: Modes
    forbidden: tuple[str, ...]
    """What is operated though the options or the data forbid it, each as the user knows it: "switch 48"."""
    needless: tuple[str, ...]
    """What is named but not operated, as it stands so already or no supply can reach it."""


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
