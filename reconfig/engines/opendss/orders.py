"""The commands that put a model into a switch state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.outline import Outline
from reconfig.engines.opendss.remarks import about
from reconfig.engines.opendss.survey import GENERATORS, Element
from reconfig.engines.opendss.switches import Isolation
from reconfig.files.opendss.plan import commands_for
from reconfig.support.arrays import Bools
from reconfig.support.words import listed

_BOTH = (1, 2)


class Orders:
    """Close does not enable a line and acts on one terminal, so closing takes up to three commands."""

    def __init__(self, network: Network, isolation: Isolation) -> None:
        survey, self._found, self._isolation = network.survey, network.wiring.found, isolation
        self._network = network
        self._branches, self._guards, self._reopened = survey.branches, survey.guards, survey.reopened
        self._generators = [(unit, network.live_poles(unit)) for unit in survey.shunts if unit.kind in GENERATORS]
        sources = enumerate(unit for unit, _ in survey.sources)
        self._lost_sources = {row: unit for row, unit in sources if isolation.zone[network.buses[unit.terminals[0][0]]]}

    def plan(self, closed: Bools, fed: Bools, lit: Bools) -> list[str]:
        """From the model as it stands. `fed` and `lit` are the poles with supply in that state and as found."""
        commands = self.between(self._found, closed)
        for unit in (*self._lost_sources.values(), *self.tripped(fed, lit)):
            commands += commands_for("disable", unit.label)
        if commands and self._reopened:  # A later Set Mode or Reset would have their devices close these.
            for row in np.flatnonzero(~closed & ~self._found).tolist():
                commands += commands_for(
                    "open", self._branches[row].label, self._reopened.get(self._branches[row].key, ())
                )
        return commands

    def between(self, old: Bools, new: Bools) -> list[str]:
        rows = (*np.flatnonzero(new & ~old).tolist(), *np.flatnonzero(old & ~new).tolist())
        return [command for row in rows for command in self._commands(row, close=bool(new[row]))]

    def tripped(self, fed: Bools, lit: Bools) -> list[Element]:
        """The generators that lose their supply. Left connected, they would keep the load flow from converging."""
        lost = lit & ~fed
        return [unit for unit, poles in self._generators if lost[poles].any()] if lost.any() else []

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
            "under a SwtControl, fuse, recloser or relay, whose own state the plan does not change. Solve the model "
            "once before the plan, and do not reset controls or set the mode after it",
        )

    def _commands(self, row: int, *, close: bool) -> list[str]:
        branch = self._branches[row]
        if branch.kind != "line":
            return commands_for("enable" if close else "disable", branch.label)
        enabling = [] if branch.enabled else commands_for("enable" if close else "disable", branch.label)
        if close:
            return enabling + commands_for("close", branch.label, _BOTH)
        if not branch.closed:
            return enabling + commands_for("open", branch.label, branch.open_terminals)
        return commands_for("open", branch.label, _BOTH if self._isolation.opened[row] else (1,))
