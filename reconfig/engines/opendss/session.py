"""A model compiled in the engine, and its snapshot load flow, run so that the engine's traps give no wrong figure."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from reconfig.errors import InputError
from reconfig.files.opendss import engine
from reconfig.files.opendss.model import CONTROLS_UNSETTLED, OpenDssModel
from reconfig.files.opendss.plan import commands_for
from reconfig.support.arrays import Floats

TIGHT, LOOSE = 1e-7, 1e-4
"""Tolerances. A node that floats may never reach the first, and then the engine's default decides."""
ITERATIONS = 200
"""The most that a load flow gets, and the most rounds of its controls."""
_GUARDS = {"SwtControls": "switch", "Reclosers": "recloser", "Relays": "breaker", "Fuses": "fuse"}
_SERIES_SOURCES = ("UPFC", "GICLine", "GICsource")
WHOLE_MATRIX, _CONTROLS_OFF = 2, -1
"""The engine's numbers for a way to build its matrix, and for a control mode."""
_SOLVE_WORK, _WORK_TO_COMPILE, _WORK_TO_FACTORISE, _WORK_TO_ITERATE = 500.0, 30.0, 2.5, 0.2
"""In the units of `Estimate`: the first for each load flow, the others for each node."""


class Clock(NamedTuple):
    """How a session goes from one step to another: by the hour in a mode of OpenDSS, or by setting values."""

    mode: str = "snap"
    step_h: float = 1.0
    edits: tuple[str, ...] = ()
    """Commands that each lack only their value."""


Moment = float | Floats | None
"""A step: its hour, or a value for each of the clock's edits. None leaves all as it is."""


class Session:
    """It is valid until this thread starts another for the same purpose."""

    def __init__(self, model: OpenDssModel, purpose: str, clock: Clock | None = None) -> None:
        self._model, self._engine, self._clock = model, engine.instance(purpose), clock or Clock()
        self.loss_kw = math.nan
        """Of the last load flow."""
        self.complaint: InputError | None = None
        """Why the engine refused the last load flow, if that was for more than its controls."""
        model.compile(self._engine)
        self.circuit: Any = self._engine.ActiveCircuit
        self.work = _WORK_TO_COMPILE * max(self.circuit.NumNodes, len(model.commands))
        self.guards = dict(self._guards())
        """By element, in folded case: the kind of device that can open it."""
        self.in_series = [f"{kind}.{name}" for kind in _SERIES_SOURCES for name in self.names(kind)]
        """What joins two buses though it is no power delivery element. Arrays by element have these at their end."""
        solution = self.circuit.Solution
        self.own_limits = {"maxiterations": solution.MaxIterations, "maxcontroliter": solution.MaxControlIterations}
        if self._clock.mode != "snap":
            self.enter_mode(self._clock.mode)
            self.run([f"set number=1 stepsize={3600 * self._clock.step_h} sampleenergymeters=no"])
        elif not model.snapshot:
            self.enter_mode("snap")
        solution.MaxIterations = solution.MaxControlIterations = ITERATIONS
        self._taps = [(name, winding, self._tap(name, winding)) for name, winding in self._regulated()]
        self._banks = [(name, self._bank(name).States, self.open_terminals(name)) for name in self._switched_banks()]
        self._charges = [(unit.Name, unit.puSOC, unit.State) for unit in self.circuit.Storages if self._is_timed]

    @property
    def _is_timed(self) -> bool:
        return self._clock.mode != "snap"

    @property
    def matrix(self) -> Any:
        return self._engine.YMatrix

    def run(self, commands: Iterable[str]) -> None:
        try:
            for command in commands:
                self._engine.Text.Command = command
        except engine.package().DSSException as error:
            raise self._model.explained(error) from error

    def element(self, name: str) -> Any:
        self.circuit.SetActiveElement(name)
        return self.circuit.ActiveCktElement

    def value(self, label: str, name: str) -> str:
        """Of a property of any object, such as a shape."""
        kind, _, own_name = label.partition(".")
        self.circuit.SetActiveClass(kind)
        self.circuit.ActiveClass.Name = own_name
        return str(self.circuit.ActiveDSSElement.Properties(name).Val)

    def open_terminals(self, name: str) -> tuple[int, ...]:
        """Those at which any conductor is open."""
        element = self.element(name)
        return tuple(end for end in range(1, element.NumTerminals + 1) if element.IsOpen(end, 0))

    def solve(self, *tolerances: float, at: Moment = None) -> float | None:
        """The first of the tolerances at which the load flow converges, with its controls at rest; None for none."""
        solution = self.circuit.Solution
        if isinstance(at, np.ndarray):
            self.run(f"{edit}{value!r}" for edit, value in zip(self._clock.edits, at.tolist(), strict=True))
        self.loss_kw = math.nan
        for tolerance in tolerances:
            solution.Tolerance = tolerance
            if isinstance(at, float):
                solution.dblHour = at - self._clock.step_h  # Solve first moves the clock on.
            try:
                solution.Solve()
            except engine.package().DSSException as error:
                self.complaint = None if error.args[0] == CONTROLS_UNSETTLED else self._model.explained(error)
                return None
            finally:
                steps = _WORK_TO_FACTORISE * solution.ControlIterations + _WORK_TO_ITERATE * solution.Iterations
                self.work += _SOLVE_WORK + self.circuit.NumNodes * steps
            self.loss_kw = self.circuit.Losses[0] / 1e3
            if solution.Converged:  # The engine's test passes NaN.
                return tolerance if math.isfinite(self.loss_kw) else None
        return None

    def rewind(self) -> None:
        """Put taps, capacitors and storage back where the model leaves them, and forget the last solution."""
        for name, winding, tap in self._taps:
            if self._tap(name, winding) != tap:
                self.circuit.Transformers.Tap = tap
        for name, states, opened in self._banks:
            self._bank(name).States = states
            self.run(commands_for("open" if opened else "close", name, (1,)))
        self.restore_charges()
        self._engine.YMatrix.SolutionInitialized = False

    def restore_charges(self) -> None:
        """Each load flow in a mode with time moves them on."""
        for name, charge, state in self._charges:
            units = self.circuit.Storages
            units.Name, units.puSOC, units.State = name, charge, state

    def regulated(self) -> frozenset[str]:
        """The keys of the transformers whose taps a control moves."""
        acting = self.circuit.Solution.ControlMode != _CONTROLS_OFF
        return frozenset(f"transformer.{name}".casefold() for name, _, _ in self._taps if acting)

    def at_last_tap(self) -> list[str]:
        """The regulated transformers that can go no further."""
        names, units = [], self.circuit.Transformers
        for name, winding, _ in self._taps:
            tap = self._tap(name, winding)
            if min(units.MaxTap - tap, tap - units.MinTap) < (units.MaxTap - units.MinTap) / max(units.NumTaps, 1) / 2:
                names.append(f"transformer.{name}".casefold())
        return names

    def switch_controls(self) -> dict[str, list[str]]:
        """By element, in folded case: those that may still act on it."""
        controls: dict[str, list[str]] = {}
        for control in self.circuit.SwtControls:
            if not control.IsLocked:
                controls.setdefault(control.SwitchedObj.casefold(), []).append(control.Name)
        return controls

    def enter_mode(self, mode: str) -> None:
        """As the user must. That resets the controls, so what they close is opened again, here and by the plan."""
        opened = {name: self.open_terminals(name) for name in self.guards}
        self.run([f"set mode={mode}"])
        for name, ends in opened.items():
            if not self.open_terminals(name):
                self.run(commands_for("open", name, ends))
            elif not ends and mode != "snap":
                self.run(commands_for("close", name, self.open_terminals(name)))

    def names(self, kind: str) -> list[str]:
        self.circuit.SetActiveClass(kind)
        return list(self.circuit.ActiveClass.AllNames) if self.circuit.ActiveClass.Count else []

    def labels(self, *kinds: str) -> list[str]:
        """Of the elements of these classes that are enabled."""
        labels = [f"{kind}.{name}" for kind in kinds for name in self.names(kind)]
        return [label for label in labels if self.element(label).Enabled]

    def disable(self, *kinds: str) -> None:
        for label in self.labels(*kinds):
            self.element(label).Enabled = False

    def _guards(self) -> Iterable[tuple[str, str]]:
        for kind, device in _GUARDS.items():
            for name in [control.SwitchedObj for control in getattr(self.circuit, kind)]:
                if self.circuit.SetActiveElement(name) >= 0:
                    yield name.casefold(), device

    def _regulated(self) -> list[tuple[str, int]]:
        units = {name.casefold() for name in self.circuit.Transformers.AllNames}
        taps = [(control.Transformer, control.TapWinding) for control in self.circuit.RegControls]
        return [(name, winding) for name, winding in taps if name.casefold() in units]

    def _switched_banks(self) -> list[str]:
        return [f"capacitor.{control.Capacitor}" for control in self.circuit.CapControls]

    def _tap(self, name: str, winding: int) -> float:
        units = self.circuit.Transformers
        units.Name, units.Wdg = name, winding
        return float(units.Tap)

    def _bank(self, name: str) -> Any:
        self.circuit.Capacitors.Name = name.partition(".")[2]
        return self.circuit.Capacitors
