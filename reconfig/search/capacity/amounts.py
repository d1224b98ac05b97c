"""How much further power one switch state takes before it breaks a limit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reconfig.grid.flow.meshed import frozen_flow, live_nodes
from reconfig.grid.flow.radial import Flow
from reconfig.grid.model import Grid, Steps
from reconfig.support.arrays import Bools, Floats, Ints, Modes

UNREACHED_MW = 1e6
"""What takes this much has no limit to reach."""
_LEAST_MW = 1e-6
"""What takes less takes nothing."""
STRIDE, _MOST_FACTOR = 0.05, 4.0
"""The share of the first step from a guess, and the factor to which the steps grow."""
_FIRST_AMOUNTS = 9
"""Where taps move: the even amounts between which their moves are looked for."""


def bracket(
    holds: Callable[[Ints, Floats], Bools], guess_mw: Floats, precision: float, stride: float
) -> tuple[Floats, Floats]:
    """For each guess: an amount that holds the limits, and one that is more by the share `precision` and does not.

    `holds` judges amounts for some of the guesses. The first step from a guess is the share `stride`.
    """
    low_mw, high_mw = np.zeros(len(guess_mw)), np.full(len(guess_mw), np.inf)
    trial_mw, rows, factor = guess_mw, np.arange(len(guess_mw)), 1 + stride
    while len(rows):
        held = holds(rows, trial_mw)
        low_mw[rows[held]], high_mw[rows[~held]] = trial_mw[held], trial_mw[~held]
        rows = np.flatnonzero((high_mw > (1 + precision) * low_mw) & (high_mw > _LEAST_MW) & (low_mw < UNREACHED_MW))
        low, high = low_mw[rows], high_mw[rows]
        trial_mw = np.select([np.isinf(high), low == 0], [low * factor, high / factor], (low + high) / 2)
        factor = min(factor**4, _MOST_FACTOR)
    return low_mw, high_mw


@dataclass(frozen=True)
class Cases:
    """The operating points in which the limits must hold."""

    steps: Steps
    """Without further power."""
    factors: Floats
    """By case: what it draws for each MW of further power; negative for generation."""

    def with_power(self, power_mw: Floats) -> Steps:
        """`power_mw` is by node and amount. The steps are by amount, and then by case that has further power."""
        active, amounts = np.flatnonzero(self.factors), power_mw.shape[1]
        demand_pu = self.steps.demand_pu[:, None, active] + power_mw[:, :, None] * self.factors[active]
        count, voltages = amounts * len(active), self.steps.source_vm_pu
        source_vm_pu = None if voltages is None else np.tile(voltages[active], amounts)
        return Steps(demand_pu.reshape(-1, count), np.full(count, 1 / count), np.ones(count, dtype=bool), source_vm_pu)


@dataclass(frozen=True)
class Meter:
    """Of one state."""

    flow: Flow
    mode: Modes
    cases: Cases

    @classmethod
    def of_any_state(cls, grid: Grid, mode: Modes, cases: Cases) -> tuple["Meter", Bools]:
        """Radial or not. Its nodes are those that have supply, which are marked."""
        flow = frozen_flow(grid.with_steps(cases.steps), mode, live := live_nodes(grid, mode))
        return cls(flow, flow.grid.found, Cases(flow.grid.steps, cases.factors)), live

    def holds_as_it_is(self) -> bool:
        return bool(self._solved(self.cases.steps)[0].all())

    def most_mw(self, shares: Floats, guess_mw: float, precision: float) -> tuple[Floats, Floats]:
        """As `bracket`, by column of `shares`, which is by node. The limits hold at every amount up to the first.

        The state must hold them as it is.
        """
        guesses_mw = np.full(shares.shape[1], guess_mw)
        low_mw, high_mw = bracket(lambda rows, mw: self._tried(shares[:, rows] * mw)[0], guesses_mw, precision, STRIDE)
        for column in np.flatnonzero((low_mw > 0) & np.isfinite(high_mw)) if self.flow.grid.regulated else ():
            if gap := self._first_gap_mw(shares[:, column], low_mw[column], precision):
                low_mw[column], high_mw[column] = gap
        return low_mw, high_mw

    def capacity_mw(self, shares: Floats, guess_mw: float, precision: float) -> float:
        """For one set of shares."""
        return float(self.most_mw(shares[:, None], guess_mw, precision)[0][0])

    def _first_gap_mw(self, shares: Floats, most_mw: float, precision: float) -> tuple[float, float] | None:
        """The first amount up to `most_mw` that breaks a limit, after one just below it.

        A voltage may exceed its limit just before a tap moves, and be within it afterwards. So each move is looked for.
        """
        amounts_mw = np.linspace(0, most_mw, _FIRST_AMOUNTS)
        holds, taps = self._tried(np.outer(shares, amounts_mw))
        while True:
            end = len(holds) if holds.all() else max(int(holds.argmin()), 1) + 1
            amounts_mw, holds, taps = amounts_mw[:end], holds[:end], taps[:end]
            changes = (taps[1:] != taps[:-1]).any(axis=1) | ~holds[1:]
            if not len(at := np.flatnonzero(changes & (np.diff(amounts_mw) > precision * amounts_mw[1:] + _LEAST_MW))):
                return None if holds[-1] else (float(amounts_mw[-2]), float(amounts_mw[-1]))
            middle_mw = (amounts_mw[at] + amounts_mw[at + 1]) / 2
            more_holds, more_taps = self._tried(np.outer(shares, middle_mw))
            amounts_mw, holds = np.insert(amounts_mw, at + 1, middle_mw), np.insert(holds, at + 1, more_holds)
            taps = np.insert(taps, at + 1, more_taps, axis=0)

    def _tried(self, power_mw: Floats) -> tuple[Bools, Floats]:
        """For `power_mw` by node and amount. By amount: whether the limits hold, and the whole tap positions."""
        holds, taps = self._solved(self.cases.with_power(power_mw))
        amounts = power_mw.shape[1]
        return np.asarray(holds.reshape(amounts, -1).all(axis=1)), taps.T.reshape(amounts, taps.size // amounts).round()

    def _solved(self, steps: Steps) -> tuple[Bools, Floats]:
        """By step, and by tap changer and step."""
        flow = self.flow.with_steps(steps)
        taps = flow.solve(self.mode).tap_position
        return flow.workspace.step["violation"] == 0, taps
