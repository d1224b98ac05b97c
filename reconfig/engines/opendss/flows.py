"""The load flows of one model, as a worker runs them for a `Solver`."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from reconfig.engines.opendss.session import LOOSE, TIGHT, Clock, Moment, Session
from reconfig.engines.opendss.survey import Survey
from reconfig.engines.opendss.surveying import survey_of
from reconfig.files.opendss.engine import package
from reconfig.files.opendss.model import OpenDssModel
from reconfig.support.arrays import Complexes, Floats

_LARGE_NODES, _FOR_MANY_STEPS = 1000, 1e-5
"""A model with more nodes than the first has the second for a tolerance when it goes through steps."""
_held = threading.local()
"""The model, and the sessions that are kept, by their purpose."""


@dataclass(frozen=True)
class Reading:
    """Of one load flow that converged. Arrays by element follow the engine's power delivery elements."""

    loss_kw: float
    source_kw: float
    nodes: tuple[str, ...]
    """Such as "bus.1". The engine numbers them anew whenever something is enabled; until then this is one object."""
    volts: Complexes
    """By node."""
    amperes: Complexes | None
    """By element, terminal and conductor. Only a quick load flow has them."""
    loading_percent: Floats
    """By element: over `Branch.rating_a`, and 0 without that."""
    guarded_open: frozenset[str]
    """The keys of the elements under a switch control or a protective device that are disabled, or open anywhere."""
    powers_kw: Floats | None = None
    """As `amperes`. Only a fresh load flow has this and the next."""
    at_last_tap: tuple[str, ...] = ()


def hold(model: OpenDssModel) -> None:
    _held.model, _held.sessions = model, {}


def held_model() -> OpenDssModel:
    model: OpenDssModel = _held.model
    return model


def explaining(function: Callable[..., Any], *arguments: Any) -> Any:
    """No error of the engine's own class leaves the worker: to unpickle one would load the engine."""
    try:
        return function(*arguments)
    except package().DSSException as error:
        raise _held.model.explained(error) from None


def as_found(mode: str) -> tuple[Survey, Reading | None, float, float | None]:
    """Also the work of a fresh load flow, and the tolerance at which it converges. The loading is in amperes.

    The survey has the shapes of `mode`, if that is not empty.
    """
    session = Session(_held.model, "check")
    tolerance = session.solve(TIGHT, LOOSE)
    if session.complaint:
        raise session.complaint
    reading = _reading(session, 1.0, whole=True, named=True) if tolerance and session.circuit.PDElements.Count else None
    return survey_of(session, _held.model, mode), reading, session.work, tolerance


def fresh(
    commands: Sequence[str] | None, percent_per_a: Floats, clock: Clock | None, moments: Sequence[Moment]
) -> list[Reading]:
    """After a fresh compile and the commands or, without any, onward from the last call. It ends at a failure."""
    if commands is not None:
        _held.sessions["check"] = Session(_held.model, "check", clock)
        _held.sessions["check"].run(commands)
    session, readings = _held.sessions["check"], list[Reading]()
    tolerance = _FOR_MANY_STEPS if len(moments) > 1 and session.circuit.NumNodes > _LARGE_NODES else TIGHT
    for moment in moments:
        if not session.solve(tolerance, LOOSE, at=moment):
            break
        readings.append(_reading(session, percent_per_a, whole=True, named=not readings))
    return readings


class Request(NamedTuple):
    """For quick load flows."""

    purpose: str
    anew: bool
    clock: Clock | None
    commands: Sequence[str]
    moments: Sequence[Moment]
    named: bool
    """Whether the first reading needs its nodes."""


def quick(request: Request, percent_per_a: Floats, tolerance: float) -> tuple[list[Reading], float, bool]:
    """Up to the first that fails. Also their work, and whether the next request can start from them."""
    if request.anew:
        _held.sessions[request.purpose] = Session(_held.model, request.purpose, request.clock)
    session: Session = _held.sessions[request.purpose]
    spent, readings = 0.0 if request.anew else session.work, list[Reading]()
    session.run(request.commands)
    if not request.anew:
        session.rewind()
    for moment in request.moments:
        if not session.solve(tolerance, at=moment):
            break
        readings.append(_reading(session, percent_per_a, whole=False, named=request.named and not readings))
    sound = len(readings) == len(request.moments) or (
        np.isfinite(session.circuit.Losses[0]) and not session.complaint and not session.guards
    )
    return readings, session.work - spent, bool(sound)


def _reading(session: Session, percent_per_a: Floats | float, *, whole: bool, named: bool) -> Reading:
    """The engine's own percentages are not used: with seasonal ratings, it divides by memory that it never set."""
    circuit = session.circuit
    elements = circuit.PDElements
    flowing = [elements.AllPowers if whole else elements.AllCurrents]
    for element in map(session.element, session.in_series):
        nothing = np.zeros(2 * element.NumConductors * element.NumTerminals)
        flowing.append(nothing if not element.Enabled else element.Powers if whole else element.Currents)
    return Reading(
        loss_kw=session.loss_kw,
        source_kw=-circuit.TotalPower[0],
        nodes=tuple(circuit.AllNodeNames) if named else (),
        volts=np.asarray(circuit.AllBusVolts).view(complex),
        amperes=None if whole else np.concatenate(flowing).view(complex),
        loading_percent=np.append(elements.AllMaxCurrents(), np.zeros(len(session.in_series))) * percent_per_a,
        guarded_open=frozenset(
            name for name in session.guards if not session.element(name).Enabled or session.open_terminals(name)
        ),
        powers_kw=np.concatenate(flowing)[::2] if whole else None,
        at_last_tap=tuple(session.at_last_tap()) if whole else (),
    )
