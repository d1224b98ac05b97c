"""The best tap positions and shunt steps for one switch state."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from reconfig.grid.dials import Dials
from reconfig.grid.flow.meshed import frozen_flow, live_nodes
from reconfig.grid.flow.radial import converged, violation
from reconfig.grid.model import Grid
from reconfig.grid.scoring.score import VOLTAGE_SLACK_PU
from reconfig.options import Options
from reconfig.search.arrays.operations.pruning import NEGLIGIBLE
from reconfig.support.arrays import Ints, Modes

_WORK = {"fast": 5e5, "normal": 2e6, "thorough": 2e7}
"""For the search beyond a first descent, in nodes times steps times load flows."""
_NODES_PER_CALL = 1500
"""What a load flow costs outside the kernel."""
_DECIMALS = 6


class Score(NamedTuple):
    """Less is better."""

    diverged: bool
    above_ceiling: float = 0.0
    """Beyond what the setting as found has. No other broken limit is eased at this price."""
    violation: float = 0.0
    loading: float = 0.0
    """The highest, if that is to be least."""
    cost_pu: float = 0.0


class Tuner:
    def __init__(self, grid: Grid, dials: Dials, mode: Modes, options: Options) -> None:
        """`grid` has the setting as found."""
        self._dials, self._options, self._live = dials, options, live_nodes(grid, mode)
        self._flow = frozen_flow(replace(grid, regulation=dials.regulation), mode, self._live)
        self._scores, self._start = dict[bytes, Score](), self._flow.solve(self._flow.grid.found)
        self._affordable = int(_WORK[options.effort] / (self._flow.grid.steps.demand_pu.size + _NODES_PER_CALL))
        self._tolerated, self._price_pu = 0.0, options.operation_cost_kw / 1e3
        if not (found := self._solved(dials.found)).diverged:
            self._tolerated, self._price_pu = found.above_ceiling, max(self._price_pu, NEGLIGIBLE * abs(found.cost_pu))

    def best(self, start: Ints) -> Ints:
        """No worse than `start`, or than the setting as found. Where there are few settings, all are solved."""
        choices = self._dials.choices.tolist()
        if math.prod(choices) <= self._affordable:
            return min([start, *map(np.array, product(*map(range, choices)))], key=self.score)
        best = self.descend(min(start, self._dials.found, key=self.score))
        # Where a limit binds, one dial must give way before the others can gain.
        stop, improved = len(self._scores) + self._affordable, True
        while improved:
            improved = False
            for dial, way in product(range(len(choices)), (-1, 1)):
                if len(self._scores) < stop and (turned := self.turned(best, dial, way)) is not None:
                    trial = self.descend(turned, held=dial)
                    if self.score(trial) < self.score(best):
                        best, improved = self.descend(trial), True
        return best

    def descend(self, setting: Ints, held: int = -1) -> Ints:
        """Turn each dial in turn by one step, for as long as any gains. So they share the room below a limit."""
        while True:
            before = setting
            for dial in range(len(setting)):
                if dial != held:
                    back = self._dials.found[dial] - setting[dial]
                    trials = (self.turned(setting, dial, steps) for steps in (-1, 1, back))
                    setting = min([setting, *(trial for trial in trials if trial is not None)], key=self.score)
            if setting is before:
                return setting

    def turned(self, setting: Ints, dial: int, steps: int) -> Ints | None:
        """None beyond the end of its range."""
        turned = setting.copy()
        turned[dial] += steps
        return turned if 0 <= turned[dial] < self._dials.choices[dial] else None

    def score(self, setting: Ints) -> Score:
        if (key := setting.tobytes()) not in self._scores:
            self._scores[key] = self._solved(setting)
        return self._scores[key]

    def _solved(self, setting: Ints) -> Score:
        dials, nodes = self._dials, self._flow.grid.nodes.copy()
        nodes["shunt_pu"] += dials.more_shunt_pu(setting)[self._live]
        flow = self._flow.with_nodes(nodes).with_taps(dials.taps(setting))
        if not converged(state := flow.solve(self._start.mode, self._start)):
            return Score(diverged=True)
        checked = flow.net.checked
        excess = abs(state.voltage_pu[:, checked]) - dials.ceiling_pu[self._live, None]
        above = float(excess[excess > VOLTAGE_SLACK_PU].sum())
        use2 = flow.workspace.step["max_use2"][checked].max(initial=0) * (self._options.objective == "loading")
        cost_pu = float(state.total["loss_pu"][0]) + self._price_pu * int((setting != dials.found).sum())
        above, broken, use2 = np.round([max(above - self._tolerated, 0), violation(state), use2], _DECIMALS).tolist()
        return Score(False, above, broken, use2, cost_pu)
