"""The commands that put a model into a switch state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.outline import Outline
from reconfig.engines.opendss.remarks import about
from reconfig.engines.opendss.session import ITERATIONS
from reconfig.engines.opendss.survey import GENERATORS, Element
from reconfig.engines.opendss.switches import Isolation
from reconfig.errors import InputError
from reconfig.files.opendss.plan import commands_for
from reconfig.files.opendss.syntax import quoted
from reconfig.support.arrays import Bools
from reconfig.support.words import listed

_BOTH = (1, 2)


class Orders:
    """Close does not enable a line and acts on one terminal, so closing takes up to three commands."""

    def __init__(self, network: Network, isolation: Isolation) -> None:
        survey, self._found, self._isolation = network.survey, network.wiring.found, isolation
        self._network = network
        self._survey, self._branches, self._guards = survey, survey.branches, survey.guards
        self._generators = [(unit, network.live_poles(unit)) for unit in survey.shunts if unit.kind in GENERATORS]
        self.clears_dead_areas = False
        """Whether all in them is disabled. One without any way to earth leaves OpenDSS with no solution."""
        sources = enumerate(unit for unit, _ in survey.sources)
        self._lost_sources = {row: unit for row, unit in sources if isolation.zone[network.buses[unit.terminals[0][0]]]}

    def plan(self, closed: Bools, fed: Bools, lit: Bools) -> list[str]:
        """From the model as it stands. `fed` and `lit` are the poles with supply in that state and as found."""
        commands = self._between(self._found, closed)
        for row in np.flatnonzero(closed != self._found).tolist():
            state = "close" if closed[row] else "open"
            for control in self._survey.switch_controls.get(self._branches[row].key, ()):  # It may have yet to act.
                commands.append(f"edit {quoted(f'SwtControl.{control}')} normal={state} state={state}")
        for unit in (*self._lost_sources.values(), *self.tripped(fed, lit)):
            commands += commands_for("disable", self._label(unit))
        return commands + self._standing(closed) if commands else self.as_found

    @property
    def as_found(self) -> list[str]:
        """The plan that changes nothing."""
        return self._standing(self._found) if self._survey.needs_plan else []

    def onward(self, old: Bools, new: Bools) -> list[str]:
        """For a model that is kept. A line stays enabled, since the engine would number all nodes anew."""
        commands = []
        for command in self._between(old, new):
            verb, _, label = command.partition(" ")
            stays = verb == "disable" and label.lstrip("\"'([{").startswith("Line.")
            commands += [f"open {label} term={end}" for end in _BOTH] if stays else [command]
        return commands

    def _between(self, old: Bools, new: Bools) -> list[str]:
        rows = (*np.flatnonzero(new & ~old).tolist(), *np.flatnonzero(old & ~new).tolist())
        return [command for row in rows for command in self._commands(row, close=bool(new[row]))]

    def tripped(self, fed: Bools, lit: Bools) -> list[Element]:
        """What loses its supply and is disabled: generators at least, as they would keep the load flow unsettled."""
        if not (lost := lit & ~fed).any():
            return []
        units, network = [unit for unit, poles in self._generators if lost[poles].any()], self._network
        if self.clears_dead_areas:
            shunts = (unit for unit in self._survey.shunts if unit.kind not in GENERATORS)
            others = (unit for unit in (*self._survey.loads, *shunts, *self._branches) if unit.enabled)
            for unit in (unit for unit in others if unit.key not in self._guards):
                poles = [pole for end in range(len(unit.terminals)) for pole in network.live_poles(unit, end)]
                units += [unit] * bool(poles and lost[poles].all())
        return units

    def joined(self, closed: Bools) -> Bools:
        """By branch and end. A line that is open at one end is still live from the other."""
        joined = np.column_stack([closed, closed])
        for row in np.flatnonzero(~closed & ~self._isolation.held).tolist():
            if (branch := self._branches[row]).kind == "line" and branch.enabled:
                opened = (branch.parked[0] + 1,) if branch.parked else (1,) if branch.closed else branch.open_terminals
                joined[row] = [end not in opened for end in _BOTH]
        return joined

    def table(self, closed: Bools, outline: Outline) -> pd.DataFrame:
        rows = [("ext_grid", row, unit.name, "open", "source", -1) for row, unit in self._lost_sources.items()]
        for row in np.flatnonzero(closed != self._found).tolist():
            branch, action = self._branches[row], "close" if closed[row] else "open"
            device = self._guards.get(branch.key, "switch" if branch.is_switch else branch.kind)
            number = -1 if self._isolation.opened[row] else row
            rows.append((outline.table[row], int(outline.index[row]), branch.name, action, device, number))
        return pd.DataFrame(rows, columns=["element", "index", "name", "action", "device", "branch"]).astype(
            {"index": "int64"}
        )

    def remarks(self, closed: Bools, fed: Bools, lit: Bools, at_last_tap: tuple[str, ...]) -> Iterator[str]:
        if tripped := self.tripped(fed, lit):
            yield f"{listed([unit.label for unit in tripped])}: without supply, and so disabled in the plan."
        regulators = [unit for unit in self._branches if unit.winding_kv and unit.key in at_last_tap]
        yield from about(
            [unit for unit in regulators if unit.closed and fed[self._network.live_poles(unit)].any()],
            "the regulator is at its last tap in this state. It has no range left, or is fed from its load side",
        )
        changed = [self._branches[row] for row in np.flatnonzero(closed != self._found)]
        yield from about(
            [line for line in changed if line.key in self._guards],
            "under a SwtControl, fuse, recloser or relay, which a reset returns to its normal state. Do not reset "
            "controls or set the mode after the plan",
        )

    def _standing(self, closed: Bools) -> list[str]:
        """Lines that stay open under a device are opened again: it may have been reset, or no longer trip."""
        kept_open = (self._branches[row] for row in np.flatnonzero(~closed & ~self._found).tolist())
        guarded = [branch for branch in kept_open if branch.key in self._guards]
        commands = [text for branch in guarded for text in commands_for("open", branch.label, branch.open_terminals)]
        return commands + [f"set {option}={ITERATIONS}" for option in self._survey.low_limits]

    def _label(self, element: Element) -> str:
        if element.key in self._survey.duplicates:
            raise InputError(
                f"{element.label.rpartition('#')[0]} is defined twice, and no command can operate the second. "
                "Give each a name of its own."
            )
        return element.label

    def _commands(self, row: int, *, close: bool) -> list[str]:
        label = self._label(branch := self._branches[row])
        if branch.kind != "line":
            return commands_for("enable" if close else "disable", label)
        enabling = [] if branch.enabled else commands_for("enable" if close else "disable", label)
        if branch.parked:
            end, bus = branch.parked
            bus = ".".join(map(str, (branch.terminals[end][0], *branch.terminals[end][1]))) if close else bus
            return [f"edit {quoted(label)} bus{end + 1}={quoted(bus)}"]
        if close:
            return enabling + commands_for("close", label, _BOTH)
        if not branch.closed:
            return enabling + commands_for("open", label, branch.open_terminals)
        return commands_for("open", label, _BOTH if self._isolation.opened[row] else (1,))
