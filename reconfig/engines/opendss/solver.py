"""A model's load flows in OpenDSS. Commands go in and plain data comes out, so that nothing else touches the engine."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reconfig.engines.opendss.session import LOOSE, TIGHT, Session
from reconfig.engines.opendss.survey import survey_of
from reconfig.files.opendss.model import OpenDssModel
from reconfig.support.arrays import Bools, Complexes, Floats

_QUICK_TOLERANCE = 1e-6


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
    """By element."""
    guarded_open: frozenset[str]
    """The keys of the elements under a switch control or a protective device that are disabled, or open anywhere."""
    powers_kw: Floats | None = None
    """As `amperes`. Only a fresh load flow has this and the next."""
    at_last_tap: tuple[str, ...] = ()


@dataclass
class _Kept:
    """The session that a thread keeps for quick load flows."""

    owner: "Solver"
    session: Session
    state: Bools
    nodes: tuple[str, ...] | None


_thread = threading.local()


class Solver:
    def __init__(self, model: OpenDssModel) -> None:
        """Raises `InputError` if OpenDSS refuses the model."""
        self._model, session = model, Session(model, "check")
        tolerance = session.solve(TIGHT, LOOSE)
        if session.complaint:
            raise session.complaint
        self.converges = tolerance is not None
        """As found."""
        self.fresh_work, self._tolerance = session.work, LOOSE if tolerance == LOOSE else _QUICK_TOLERANCE
        """What a fresh load flow costs, in the units of `Estimate`."""
        self.survey = survey_of(session, model)

    def fresh(self, commands: Sequence[str]) -> Reading | None:
        """After a fresh compile and these commands. None if the load flow does not converge."""
        session = Session(self._model, "check")
        session.run(commands)
        return _reading(session, None, whole=True) if session.solve(TIGHT, LOOSE) else None

    @property
    def kept_state(self) -> Bools | None:
        """The state of the last quick load flow, if the next one can start from its compiled model."""
        kept: _Kept | None = getattr(_thread, "kept", None)
        return kept.state if kept and kept.owner is self else None

    def forget(self) -> None:
        _thread.kept = None

    def quick(self, state: Bools, commands: Sequence[str]) -> tuple[Reading | None, float]:
        """The load flow of `state`, and its work. The commands lead there from `kept_state`, or else from the model."""
        if self.kept_state is None:
            kept, spent = _Kept(self, Session(self._model, "estimate"), state, None), 0.0
            kept.session.run(commands)
        else:
            kept = _thread.kept
            self.forget()
            spent, kept.state = kept.session.work, state
            kept.session.run(commands)
            kept.session.rewind()
            if any(command.startswith(("enable", "disable")) for command in commands):
                kept.nodes = None
        session = kept.session
        reading = _reading(session, kept.nodes, whole=False) if session.solve(self._tolerance) else None
        if np.isfinite(session.circuit.Losses[0]) and not session.complaint and (reading or not session.guards):
            kept.nodes, _thread.kept = reading.nodes if reading else kept.nodes, kept
        return reading, session.work - spent


def _reading(session: Session, nodes: tuple[str, ...] | None, *, whole: bool) -> Reading:
    circuit = session.circuit
    elements = circuit.PDElements
    return Reading(
        loss_kw=circuit.Losses[0] / 1e3,
        source_kw=-circuit.TotalPower[0],
        nodes=tuple(circuit.AllNodeNames) if nodes is None else nodes,
        volts=np.asarray(circuit.AllBusVolts).view(complex),
        amperes=np.asarray(elements.AllCurrents).view(complex),
        loading_percent=np.asarray(elements.AllPctNorm()),
        guarded_open=frozenset(
            name for name in session.guards if not session.element(name).Enabled or session.open_terminals(name)
        ),
        powers_kw=np.asarray(elements.AllPowers)[::2] if whole else None,
        at_last_tap=tuple(session.at_last_tap()) if whole else (),
    )
