"""The equipment of a compiled and solved model, as plain records."""

from dataclasses import dataclass
from typing import NamedTuple

from reconfig.support.arrays import Complexes, Floats, Ints

TRANSFORMERS = ("transformer", "autotrans")
GENERATORS = ("generator", "pvsystem", "storage", "isource", "vccs")
INFEED = (*GENERATORS, "indmach012")

Terminal = tuple[str, tuple[int, ...]]
"""A bus, and the node of each conductor. Node 0 is the earth."""


class FailureData(NamedTuple):
    """Of a branch. Each is None where the model leaves it to OpenDSS's default."""

    faultrate: float | None = None
    pctperm: float | None = None
    repair: float | None = None


class Shape(NamedTuple):
    interval_h: float
    """0 if each point has its own hour."""
    hours: Floats
    p: Floats
    q: Floats | None
    actual: bool
    """Whether its values are kW and kvar, and no factors."""


@dataclass(frozen=True)
class Element:
    kind: str
    name: str
    """As the model spells it."""
    terminals: tuple[Terminal, ...]
    phases: int
    enabled: bool

    @property
    def basics(self) -> tuple[str, str, tuple[Terminal, ...], int, bool]:
        return self.kind, self.name, self.terminals, self.phases, self.enabled

    @property
    def label(self) -> str:
        return f"{self.kind.capitalize()}.{self.name}"

    @property
    def key(self) -> str:
        return self.label.casefold()


@dataclass(frozen=True)
class Branch(Element):
    row: int
    """Among the engine's power delivery elements."""
    open_terminals: tuple[int, ...]
    conducts: tuple[bool, ...]
    """By phase: closed at two terminals or more."""
    is_switch: bool
    rating_a: float
    """0 if it has none."""
    winding_kv: tuple[float, ...]
    """From phase to earth."""
    z: Complexes
    """Between conductors: in ohm, and for a transformer per unit on 1 MVA a phase."""
    length: float = 1.0
    """Of a line, in its own unit."""
    km_per_unit: float = 0.0
    """0 if neither the line nor its code names a unit."""
    failures: FailureData = FailureData()  # noqa: RUF009
    parked: tuple[int, str] | None = None
    """For a tie that is open as one end is moved to unused nodes: that terminal, and its bus as the model gives it.

    `terminals` then has the nodes that it would join.
    """

    @property
    def closed(self) -> bool:
        return self.enabled and any(self.conducts) and not self.parked

    @property
    def length_km(self) -> float:
        return self.length * self.km_per_unit


@dataclass(frozen=True)
class Unit(Element):
    """What draws or gives power."""

    p_mw: float
    """In the snapshot, by its own data. For a source: its voltage, per unit."""
    daily: str
    """The name of the shape that it follows in that mode, if any; as is the next."""
    yearly: str
    q_mvar: float


@dataclass(frozen=True)
class Supplier(Unit):
    """A generator, PV system, storage or source."""

    rated_mw: float
    """Of a PV system: its panels' power at an irradiance of 1."""


@dataclass(frozen=True)
class Load(Unit):
    factor: float
    """What `LoadMult` and growth make of its kW. Its power includes that."""
    kv: float
    delta: bool
    customers: int | None
    """None where the model leaves it to OpenDSS's default."""


@dataclass(frozen=True)
class Survey:
    branches: list[Branch]
    loads: list[Load]
    shunts: list[Element]
    """All else that is connected to one bus, sources aside."""
    sources: list[tuple[Element, float]]
    """Each with its voltage from phase to earth, in kV."""
    name: str
    guards: dict[str, str]
    switch_controls: dict[str, list[str]]
    """Both as in `Session`."""
    duplicates: frozenset[str]
    """As in `OpenDssModel`: no plan can operate these."""
    low_limits: tuple[str, ...]
    """The options of `Set` by which the model allows fewer iterations than the load flows here get."""
    needs_plan: bool
    """Whether even the state as found needs commands: it passes those limits, or the model is in another mode."""
    conductors: Ints
    """By power delivery element: those of each terminal."""
    terminals: Ints
    solution_hz: float
    source_hz: list[float]
    """By source. One at another frequency than the solution gives no voltage."""
    suppliers: list[Supplier]
    shapes: dict[str, Shape]
    """By name, if a mode was asked for: those that anything follows in it."""
    load_mult: float
    regulated: frozenset[str]
    """The keys of the transformers whose taps a control moves."""
    timers: dict[str, int]
    """By label: what else follows the clock in that mode, with the seconds on whose multiples it may change."""

    @property
    def units(self) -> list[Unit]:
        """The loads come first."""
        return [*self.loads, *self.suppliers]
