"""The equipment of a compiled and solved model, as plain records."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from reconfig.engines.opendss.session import ITERATIONS, Session
from reconfig.files.opendss.model import OpenDssModel
from reconfig.support.arrays import Complexes, Ints

TRANSFORMERS = ("transformer", "autotrans")
GENERATORS = ("generator", "pvsystem", "storage", "isource", "vccs")
_KM_PER_UNIT = (0.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)
"""By the engine's number for a unit of length. The first is no unit."""
_ROOT_3 = 3**0.5
_WHOLE_MATRIX = 2
_IMPEDANCES = frozenset(("x", "z", "z1", "lmh", "xmatrix", "cuf", "cmatrix"))

Terminal = tuple[str, tuple[int, ...]]
"""A bus, and the node of each conductor. Node 0 is the earth."""


@dataclass(frozen=True)
class Element:
    kind: str
    name: str
    """As the model spells it."""
    terminals: tuple[Terminal, ...]
    phases: int
    enabled: bool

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
    length_km: float
    winding_kv: tuple[float, ...]
    """From phase to earth."""
    z: Complexes
    """Between conductors: in ohm, and for a transformer per unit on 1 MVA a phase."""

    @property
    def closed(self) -> bool:
        return self.enabled and any(self.conducts)


@dataclass(frozen=True)
class Load(Element):
    p_mw: float
    kv: float
    delta: bool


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


def survey_of(session: Session, model: OpenDssModel) -> Survey:
    """This closes every line of the session, since the engine gives no impedance for one that is open."""
    circuit = session.circuit
    sizes = np.array([circuit.PDElements.AllNumConductors, circuit.PDElements.AllNumTerminals], dtype=np.int64)
    for active in map(session.element, session.in_series):
        sizes = np.column_stack([sizes, [active.NumConductors, active.NumTerminals]])
    solution, limits = circuit.Solution, session.own_limits
    slow = (
        solution.MostIterationsDone > limits["maxiterations"] or solution.ControlIterations >= limits["maxcontroliter"]
    )
    survey = Survey(
        branches=[],
        loads=[],
        shunts=[],
        sources=[],
        name=circuit.Name,
        guards=session.guards,
        switch_controls=session.switch_controls(),
        duplicates=model.duplicates,
        low_limits=tuple(option for option, most in limits.items() if most < ITERATIONS),
        needs_plan=slow or not model.snapshot,
        conductors=sizes[0],
        terminals=sizes[1],
        solution_hz=solution.Frequency,
        source_hz=[],
    )
    rows = {name: row for row, name in enumerate([*circuit.PDElements.AllNames, *session.in_series])}
    states = {name: _state_of(session, name) for name in rows}
    for name, (enabled, opened, _) in states.items():
        if name.startswith("Line.") and (opened or not enabled):
            session.element(name).Enabled = True
            for end in opened:
                session.element(name).Close(end, 0)
    solution.BuildYMatrix(_WHOLE_MATRIX, True)
    for full_name in circuit.AllElementNames:
        kind, _, name = full_name.partition(".")
        kind = kind.lower()
        if full_name not in rows and kind not in ("load", "vsource", "indmach012", "vsconverter", "fault", *GENERATORS):
            continue
        active = session.element(full_name)
        enabled = states[full_name][0] if full_name in rows else active.Enabled
        spelled = model.spellings.get(full_name.casefold(), name)
        element = Element(kind, spelled, _terminals(active), active.NumPhases, enabled)
        if full_name in rows and _is_series(element):
            survey.branches.append(_branch(session, element, full_name, rows[full_name], *states[full_name][1:]))
        elif not enabled or (full_name not in rows and active.IsOpen(1, 0)):
            continue
        elif kind == "load":
            loads = _chosen(circuit.Loads, name)
            p_mw = loads.kW * circuit.Solution.LoadMult / 1e3
            survey.loads.append(Load(**vars(element), p_mw=p_mw, kv=loads.kV, delta=loads.IsDelta))
        elif kind == "vsource":
            kv = _chosen(circuit.Vsources, name).BasekV
            survey.sources.append((element, kv if element.phases == 1 else kv / _ROOT_3))
            survey.source_hz.append(circuit.Vsources.Frequency)
        else:
            survey.shunts.append(element)
    return survey


def _chosen(collection: Any, name: str) -> Any:
    collection.Name = name
    return collection


def _state_of(session: Session, name: str) -> tuple[bool, tuple[int, ...], tuple[bool, ...]]:
    opened, element = session.open_terminals(name), session.circuit.ActiveCktElement
    phases = range(1, element.NumPhases + 1)
    most_open = element.NumTerminals - 2
    return element.Enabled, opened, tuple(sum(element.IsOpen(end, k) for end in opened) <= most_open for k in phases)


def _terminals(element: Any) -> tuple[Terminal, ...]:
    """Conductors without a node go to 1, 2, 3 and so on, and those beyond the phases to the earth."""
    default = [*range(1, element.NumPhases + 1), *[0] * (element.NumConductors - element.NumPhases)]
    terminals = []
    for written in element.BusNames:
        bus, *nodes = written.split(".")
        given = [int(node) if node.strip().isdecimal() else 0 for node in nodes[: len(default)]]
        terminals.append((bus.casefold(), (*given, *default[len(given) :])))
    return tuple(terminals)


def _is_series(element: Element) -> bool:
    """A capacitor or reactor has a second terminal even if that is the earth or its own star point."""
    if element.kind in ("line", *TRANSFORMERS):
        return True
    (first, _), (second, nodes) = element.terminals[0], element.terminals[-1]
    return first != second and any(nodes) and len(set(nodes)) == len(nodes)


def _branch(
    session: Session, element: Element, name: str, row: int, opened: tuple[int, ...], conducts: tuple[bool, ...]
) -> Branch:
    active = session.element(name)
    rating_a, is_switch, length_km, winding_kv = active.NormalAmps, False, 0.0, tuple[float, ...]()
    if element.kind in TRANSFORMERS:
        winding_kv, z = _windings(active, element)
    else:
        z = _series_ohm(active, element)
    if element.kind in ("reactor", "capacitor") and not _is_rated(session.circuit.ActiveDSSElement):
        rating_a = 0.0
    if element.kind == "line":
        line = _chosen(session.circuit.Lines, name.partition(".")[2])
        is_switch = line.IsSwitch or session.guards.get(element.key) == "switch"
        length_km = line.Length * _KM_PER_UNIT[line.Units]
    facts = row, opened, conducts, is_switch, rating_a, length_km, winding_kv, z
    return Branch(element.kind, element.name, element.terminals, element.phases, element.enabled, *facts)


def _is_rated(active: Any) -> bool:
    """Whether the model gives a reactor or capacitor a current or a power. The engine derives one from any default."""
    given = {name.lower() for name in json.loads(active.ToJSON())}
    return "normamps" in given or ("kvar" in given and not given & _IMPEDANCES)


def _series_ohm(active: Any, element: Element) -> Complexes:
    size = len(element.terminals[0][1])
    if not active.Enabled:
        return np.zeros((size, size), dtype=complex)
    admittance = np.asarray(active.Yprim).view(complex).reshape(len(element.terminals) * size, -1)
    try:
        return np.asarray(np.nan_to_num(np.linalg.inv(-admittance[:size, size : 2 * size])))
    except np.linalg.LinAlgError:
        return np.zeros((size, size), dtype=complex)


def _windings(active: Any, element: Element) -> tuple[tuple[float, ...], Complexes]:
    def numbers(name: str) -> list[float]:
        return [float(word) for word in active.Properties(name).Val.strip("[]() ").replace(",", " ").split()]

    def to_earth(kv: float, nodes: tuple[int, ...]) -> float:
        return kv / _ROOT_3 if element.phases > 1 or all(1 <= node <= 3 for node in nodes) else kv

    winding_kv = tuple(to_earth(kv, nodes) for kv, (_, nodes) in zip(numbers("kvs"), element.terminals, strict=True))
    z_percent = sum(numbers("%rs")[:2]) + 1j * numbers("xscarray")[0]
    mva_a_phase = numbers("kvas")[0] / 1e3 / element.phases
    return winding_kv, np.asarray(np.eye(element.phases) * z_percent / 100 / mva_a_phase, dtype=complex)
