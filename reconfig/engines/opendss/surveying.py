"""How a worker surveys a compiled and solved model."""

import json
from functools import lru_cache
from typing import Any

import numpy as np

from reconfig.engines.opendss.session import ITERATIONS, WHOLE_MATRIX, Session
from reconfig.engines.opendss.survey import (
    GENERATORS,
    TRANSFORMERS,
    Branch,
    Element,
    FailureData,
    Load,
    Shape,
    Supplier,
    Survey,
    Terminal,
)
from reconfig.engines.opendss.timers import timers_of
from reconfig.files.opendss.model import OpenDssModel
from reconfig.support.arrays import Complexes

_KM_PER_UNIT = (0.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)
"""By the engine's number for a unit of length. The first is no unit."""
_ROOT_3 = 3**0.5
_VARIABLE, _FIXED = 0, 1
"""The engine's numbers for the status of a load."""
_SUPPLIERS = ("generator", "pvsystem", "storage", "vsource")
_IMPEDANCES = frozenset(("x", "z", "z1", "lmh", "xmatrix", "cuf", "cmatrix"))


def survey_of(session: Session, model: OpenDssModel, mode: str) -> Survey:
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
        suppliers=[],
        shapes={},
        load_mult=solution.LoadMult,
        regulated=session.regulated(),
        timers=dict(timers_of(session, mode)) if mode else {},
    )
    said = "\n".join(step.text for step in model.steps)
    has_failures, has_customers = any(f"{name}=" in said for name in FailureData._fields), "numcust=" in said
    rows = {name: row for row, name in enumerate([*circuit.PDElements.AllNames, *session.in_series])}
    growth = _growth(session)
    states = {name: _state_of(session, name) for name in rows}
    for name, (enabled, opened, _) in states.items():
        if name.startswith("Line.") and (opened or not enabled):
            session.element(name).Enabled = True
            for end in opened:
                session.element(name).Close(end, 0)
    solution.BuildYMatrix(WHOLE_MATRIX, True)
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
            failures = _failure_data(circuit) if has_failures and full_name not in session.in_series else FailureData()
            survey.branches.append(_branch(session, element, rows[full_name], *states[full_name][1:], failures))
        elif not enabled or (full_name not in rows and active.IsOpen(1, 0)):
            continue
        elif kind == "load":
            survey.loads.append(_load(circuit, element, name, survey.load_mult, growth, counted=has_customers))
        elif kind == "vsource":
            kv = _chosen(circuit.Vsources, name).BasekV
            survey.sources.append((element, kv if element.phases == 1 else kv / _ROOT_3))
            survey.source_hz.append(circuit.Vsources.Frequency)
        else:
            survey.shunts.append(element)
        if enabled and kind in _SUPPLIERS and not active.IsOpen(1, 0):
            survey.suppliers.append(_supplier(active, element, solution.GenMult))
    used = {getattr(unit, mode) for unit in survey.units} - {""} if mode else set()
    survey.shapes.update({name: _shape(_chosen(circuit.LoadShapes, name)) for name in sorted(used)})
    return survey


def _load(
    circuit: Any, element: Element, name: str, load_mult: float, growth: dict[str, float], *, counted: bool
) -> Load:
    """`counted` says whether the model gives any load its customers."""
    loads = _chosen(circuit.Loads, name)
    customers = loads.NumCust if counted and '"NumCust"' in circuit.ActiveDSSElement.ToJSON() else None
    status = loads.Status
    daily, yearly = ("", "") if status == _FIXED else (loads.daily, loads.Yearly)
    factor = (load_mult if status == _VARIABLE else 1.0) * (growth[loads.Growth] if growth else 1.0)
    mva = complex(loads.kW, loads.kvar) * factor / 1e3
    return Load(*element.basics, mva.real, daily, yearly, mva.imag, factor, loads.kV, loads.IsDelta, customers)


def _growth(session: Session) -> dict[str, float]:
    """By growth shape, with "" for none: the factor in the model's year. Empty if it sets no year."""
    if not (year := (solution := session.circuit.Solution).Year):
        return {}
    factors = {"": (1 + solution.pctGrowth / 100) ** (year - 1)}
    for name in session.names("GrowthShape"):
        years, rates = (np.array(_numbers(session.value(f"GrowthShape.{name}", key))) for key in ("year", "mult"))
        since = np.arange(years[0] if len(years) else year, year)
        factors[name] = float(rates[np.searchsorted(years, since, "right") - 1].prod())
    return factors


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.strip("[]() ").replace(",", " ").split()]


def _supplier(active: Any, element: Element, gen_mult: float) -> Supplier:
    def value(name: str) -> str:
        return str(active.Properties(name).Val)

    daily, yearly, rated_mw = value("daily"), value("yearly"), 0.0
    q_mvar = 0.0 if element.kind == "vsource" else float(value("kvar")) / 1e3
    if element.kind == "pvsystem":
        rated_mw = float(value("pmpp")) / 1e3
        p_mw = rated_mw * float(value("irradiance"))
    elif element.kind == "vsource":
        p_mw = float(value("pu"))
    else:
        p_mw = float(value("kw")) / 1e3 * (gen_mult if element.kind == "generator" else 1.0)
    if element.kind == "generator" and value("status").lower() == "fixed":
        daily = yearly = ""
    yearly = yearly or daily * (element.kind in ("pvsystem", "storage"))
    return Supplier(*element.basics, p_mw, daily, yearly, q_mvar, rated_mw)


def _shape(shape: Any) -> Shape:
    p, q = np.array(shape.Pmult), np.array(shape.Qmult)
    p = p if shape.Npts else np.ones(1)  # As the engine reads a shape without points.
    has_q = len(q) == len(p) and (len(q) > 1 or q.any())
    return Shape(shape.HrInterval, np.array(shape.TimeArray), p, q if has_q else None, shape.UseActual)


def _failure_data(circuit: Any) -> FailureData:
    """Of the active element. Only what the model sets is in its JSON."""
    given, element = circuit.ActiveDSSElement.ToJSON().lower(), circuit.ActiveCktElement
    names = FailureData._fields
    return FailureData(*(float(element.Properties(name).Val) if f'"{name}":' in given else None for name in names))


def _chosen(collection: Any, name: str) -> Any:
    collection.Name = name
    return collection


def _state_of(session: Session, name: str) -> tuple[bool, tuple[int, ...], tuple[bool, ...]]:
    opened, element = session.open_terminals(name), session.circuit.ActiveCktElement
    if not opened:
        return element.Enabled, opened, (True,) * element.NumPhases
    phases = range(1, element.NumPhases + 1)
    most_open = element.NumTerminals - 2
    return element.Enabled, opened, tuple(sum(element.IsOpen(end, k) for end in opened) <= most_open for k in phases)


def _terminals(element: Any) -> tuple[Terminal, ...]:
    """Conductors without a node go to 1, 2, 3 and so on, and those beyond the phases to the earth."""
    phases, conductors = element.NumPhases, element.NumConductors
    written = (name.partition(".") for name in element.BusNames)
    return tuple((bus.casefold(), _nodes(dot + nodes, phases, conductors)) for bus, dot, nodes in written)


@lru_cache(1024)
def _nodes(written: str, phases: int, conductors: int) -> tuple[int, ...]:
    default = [*range(1, phases + 1), *[0] * (conductors - phases)]
    given = [int(node) if node.strip().isdecimal() else 0 for node in written.split(".")[1 : len(default) + 1]]
    return (*given, *default[len(given) :])


def _is_series(element: Element) -> bool:
    """A capacitor or reactor has a second terminal even if that is the earth or its own star point."""
    if element.kind in ("line", *TRANSFORMERS):
        return True
    (first, _), (second, nodes) = element.terminals[0], element.terminals[-1]
    return first != second and any(nodes) and len(set(nodes)) == len(nodes)


def _branch(
    session: Session,
    element: Element,
    row: int,
    opened: tuple[int, ...],
    conducts: tuple[bool, ...],
    failures: FailureData,
) -> Branch:
    """Of the active element."""
    active = session.circuit.ActiveCktElement
    rating_a, is_switch, winding_kv, length, unit = active.NormalAmps, False, tuple[float, ...](), 1.0, 0
    if element.kind in TRANSFORMERS:
        winding_kv, z = _windings(active, element)
    else:
        z = _series_ohm(active, element)
    if element.kind in ("reactor", "capacitor") and not _is_rated(session.circuit.ActiveDSSElement):
        rating_a = 0.0
    if element.kind == "line":
        line = _chosen(session.circuit.Lines, active.Name.partition(".")[2])
        is_switch = line.IsSwitch or session.guards.get(element.key) == "switch"
        length, unit = line.Length, line.Units
        if not unit and (code := line.LineCode):
            unit = _chosen(session.circuit.LineCodes, code).Units
    facts = row, opened, conducts, is_switch, rating_a, winding_kv, z, length, _KM_PER_UNIT[unit], failures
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
    through = -admittance[:size, size : 2 * size]
    try:
        z = np.linalg.inv(through) if size > 1 or not through[0, 0] else 1 / through
    except np.linalg.LinAlgError:
        return np.zeros((size, size), dtype=complex)
    return np.asarray(z if np.isfinite(z).all() else np.nan_to_num(z))


def _windings(active: Any, element: Element) -> tuple[tuple[float, ...], Complexes]:
    def numbers(name: str) -> list[float]:
        return _numbers(active.Properties(name).Val)

    def to_earth(kv: float, nodes: tuple[int, ...]) -> float:
        return kv / _ROOT_3 if element.phases > 1 or all(1 <= node <= 3 for node in nodes) else kv

    winding_kv = tuple(to_earth(kv, nodes) for kv, (_, nodes) in zip(numbers("kvs"), element.terminals, strict=True))
    z_percent = sum(numbers("%rs")[:2]) + 1j * numbers("xscarray")[0]
    mva_a_phase = numbers("kvas")[0] / 1e3 / element.phases
    return winding_kv, np.asarray(np.eye(element.phases) * z_percent / 100 / mva_a_phase, dtype=complex)
