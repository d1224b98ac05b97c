"""The load flows of one model, as a worker runs them for a `Solver`."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reconfig.engines.opendss.session import LOOSE, TIGHT, Session
from reconfig.engines.opendss.survey import Survey, survey_of
from reconfig.files.opendss.engine import package
from reconfig.files.opendss.model import OpenDssModel
from reconfig.support.arrays import Complexes, Floats

_held = threading.local()
"""The model, and the session that is kept for quick load flows."""


@dataclass(frozen=True)
class Reading:
    """Of one load flow that converged. Arrays by element follow the engine's power delivery elements."""

    loss_kw: float
    source_kw: float
    nodes: tuple[str, ...]
    """Such as "bus.1". The engine numbers them anew whenever something is enabled; until then this is one object."""
    volts: Complexes
    """By node."""
    amperes: Complexes
    """By element, terminal and conductor."""
    loading_percent: Floats
    """By element: over `Branch.rating_a`, and 0 without that."""
    guarded_open: frozenset[str]
    """The keys of the elements under a switch control or a protective device that are disabled, or open anywhere."""
    powers_kw: Floats | None = None
    """As `amperes`. Only a fresh load flow has this and the next."""
    at_last_tap: tuple[str, ...] = ()


def hold(model: OpenDssModel) -> None:
    _held.model = model


def explaining(function: Callable[..., Any], *arguments: Any) -> Any:
    """No error of the engine's own class leaves the worker: to unpickle one would load the engine."""
    try:
        return function(*arguments)
    except package().DSSException as error:
        raise _held.model.explained(error) from None


def as_found() -> tuple[Survey, Reading | None, float, float | None]:
    """Also the work of a fresh load flow, and the tolerance at which it converges. The loading is in amperes."""
    session = Session(_held.model, "check")
    tolerance = session.solve(TIGHT, LOOSE)
    if session.complaint:
        raise session.complaint
    reading = _reading(session, 1.0, whole=True, named=True) if tolerance and session.circuit.PDElements.Count else None
    return survey_of(session, _held.model), reading, session.work, tolerance


def fresh(commands: Sequence[str], percent_per_a: Floats) -> Reading | None:
    session = Session(_held.model, "check")
    session.run(commands)
    return _reading(session, percent_per_a, whole=True, named=True) if session.solve(TIGHT, LOOSE) else None


def quick(
    commands: Sequence[str], percent_per_a: Floats, tolerance: float, anew: bool, named: bool
) -> tuple[Reading | None, float, bool]:
    """Also its work, and whether the next can start from it. The reading has its nodes only if `named`."""
    if anew:
        _held.session = Session(_held.model, "estimate")
    session: Session = _held.session
    spent = 0.0 if anew else session.work
    session.run(commands)
    if not anew:
        session.rewind()
    reading = _reading(session, percent_per_a, whole=False, named=named) if session.solve(tolerance) else None
    sound = np.isfinite(session.circuit.Losses[0]) and not session.complaint and (reading or not session.guards)
    return reading, session.work - spent, bool(sound)


def _reading(session: Session, percent_per_a: Floats | float, *, whole: bool, named: bool) -> Reading:
    """The engine's own percentages are not used: with seasonal ratings, it divides by memory that it never set."""
    circuit = session.circuit
    elements = circuit.PDElements
    amperes, powers = [elements.AllCurrents], [elements.AllPowers] if whole else []
    for element in map(session.element, session.in_series):
        nothing = np.zeros(2 * element.NumConductors * element.NumTerminals)
        amperes.append(element.Currents if element.Enabled else nothing)
        powers.append(element.Powers if element.Enabled else nothing)
    return Reading(
        loss_kw=circuit.Losses[0] / 1e3,
        source_kw=-circuit.TotalPower[0],
        nodes=tuple(circuit.AllNodeNames) if named else (),
        volts=np.asarray(circuit.AllBusVolts).view(complex),
        amperes=np.concatenate(amperes).view(complex),
        loading_percent=np.append(elements.AllMaxCurrents(), np.zeros(len(session.in_series))) * percent_per_a,
        guarded_open=frozenset(
            name for name in session.guards if not session.element(name).Enabled or session.open_terminals(name)
        ),
        powers_kw=np.concatenate(powers)[::2] if whole else None,
        at_last_tap=tuple(session.at_last_tap()) if whole else (),
    )
