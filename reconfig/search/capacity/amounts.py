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
_FIRST_STRIDE, _MOST_FACTOR = 0.05, 4.0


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
        return bool(self._holds(self.cases.steps).all())

    def holds(self, power_mw: Floats) -> Bools:
        """By amount, for `power_mw` by node and amount."""
        return np.asarray(self._holds(self.cases.with_power(power_mw)).reshape(power_mw.shape[1], -1).all(axis=1))

    def most_mw(self, shares: Floats, guess_mw: float, precision: float) -> tuple[Floats, Floats]:
        """As `bracket`, by column of `shares`, which is by node. The state must hold the limits as it is."""
        guesses_mw = np.full(shares.shape[1], guess_mw)
        return bracket(lambda rows, mw: self.holds(shares[:, rows] * mw), guesses_mw, precision, _FIRST_STRIDE)

    def first_gap_mw(self, shares: Floats, most_mw: float, amounts: int) -> tuple[float, float] | None:
        """Of so many even amounts up to `most_mw`: the first that breaks a limit, after the one before it.

        Taps move in steps, so a voltage may exceed its limit just before one moves, and be within it afterwards.
        """
        trial_mw = np.linspace(0, most_mw, amounts + 1)
        broken = np.flatnonzero(~self.holds(np.outer(shares, trial_mw[1:])))
        return (float(trial_mw[broken[0]]), float(trial_mw[broken[0] + 1])) if len(broken) else None

    def capacity_mw(self, shares: Floats, guess_mw: float, precision: float, amounts: int) -> float:
        """The most for which the limits hold at every amount up to it, as far as so many even `amounts` show."""
        most_mw = float(self.most_mw(shares[:, None], guess_mw, precision)[0][0])
        while 0 < most_mw < UNREACHED_MW and amounts and (gap := self.first_gap_mw(shares, most_mw, amounts)):
            low_mw, high_mw = gap
            while high_mw > (1 + precision) * low_mw + _LEAST_MW:
                middle_mw = (low_mw + high_mw) / 2
                holds = self.holds(shares[:, None] * middle_mw)[0]
                low_mw, high_mw = (middle_mw, high_mw) if holds else (low_mw, middle_mw)
            most_mw = low_mw
        return most_mw

    def _holds(self, steps: Steps) -> Bools:
        flow = self.flow.with_steps(steps)
        flow.solve(self.mode)
        return np.asarray(flow.workspace.step["violation"] == 0)
