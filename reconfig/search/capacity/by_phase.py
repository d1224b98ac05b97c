"""The state that takes the most further power phase by phase, by the same idea as `climb`, on the search by engine."""

from dataclasses import dataclass

import numpy as np

from reconfig.engines.further_power import FurtherPowerEngine
from reconfig.engines.states import Focus
from reconfig.grid.model import CLOSED
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.starts import starts_of
from reconfig.search.by_engine.trials import Goal
from reconfig.search.capacity.amounts import STRIDE, UNREACHED_MW, bracket
from reconfig.search.capacity.climb import SAME_CAPACITY, Best
from reconfig.search.ranking import Ranking
from reconfig.support import progress
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_RAISES = (0.25, 0.05, 0.01, 0.001)
"""The shares by which the power exceeds the best capacity. Each is repeated for as long as it gains."""
_MOST_ROUNDS = {"fast": 4, "normal": 16, "thorough": 60}
_EFFORT = {"fast": 0.3, "normal": 1.0, "thorough": 4.0}
_LEAST_WORK, _CHECKS_OF_WORK = 5e5, 4
"""A normal round spends the first, in the units of `Estimate`, or as much as that many checks if that is more."""


@dataclass(frozen=True)
class PhasedMeter:
    """As `Meter`, but its nodes are all of the grid's, of which `live` marks those that shares are given for."""

    engine: FurtherPowerEngine
    mode: Modes
    live: Bools

    def holds_as_it_is(self) -> bool:
        return not self.engine.excess_with(self.mode, np.zeros((len(self.live), 1))).any()

    def most_mw(self, shares: Floats, guess_mw: float, precision: float) -> tuple[Floats, Floats]:
        by_node = np.zeros((len(self.live), shares.shape[1]))
        by_node[self.live] = shares

        def holds(columns: Ints, amounts_mw: Floats) -> Bools:
            return np.asarray(~self.engine.excess_with(self.mode, by_node[:, columns] * amounts_mw).any(axis=1))

        return bracket(holds, np.full(shares.shape[1], guess_mw), precision, STRIDE)


def best_by_phase(engine: FurtherPowerEngine, shares: Floats, known: list[Modes]) -> Best | None:
    """None if no state found holds the limits without further power. It starts from the `known` states too."""
    starts = [mode == CLOSED for mode in known]
    for at_own_loads in (True, False):
        closed, holds = _least_breaking(engine.loaded(0 * shares, at_own_loads=at_own_loads, steered=False), starts)
        if holds:
            break
    else:
        return None

    def tried(mw: float, closed: Bools, *, steered: bool) -> Bools:
        loaded = engine.loaded(shares * mw, at_own_loads=at_own_loads, steered=steered)
        return _least_breaking(loaded, [closed, *starts])[0]

    def capacity_mw(closed: Bools, guess_mw: float) -> float:
        """-1 for a state that breaks a limit without further power."""
        mode, unloaded = engine.mode_of(closed), engine.loaded(0 * shares, at_own_loads=at_own_loads, steered=False)
        if (excess := unloaded.estimate_at(mode, Focus()).excess) is None or excess.any():
            return -1.0
        meter = PhasedMeter(engine, mode, np.ones(len(shares), dtype=bool))
        return float(meter.most_mw(shares[:, None], guess_mw, SAME_CAPACITY / 2)[0][0])

    mw, raises, rounds = capacity_mw(closed, 1.0), list(_RAISES), _MOST_ROUNDS[engine.options.effort]
    for done in range(rounds):
        if not raises or mw >= UNREACHED_MW:
            break
        progress.count("Searching for the greatest capacity, phase by phase", done, rounds)
        other = tried(goal_mw := mw * (1 + raises[0]) + SAME_CAPACITY, closed, steered=True)
        if (other_mw := capacity_mw(other, goal_mw)) > mw * (1 + SAME_CAPACITY):
            closed, mw = other, other_mw
        else:
            del raises[0]
    if 0 < mw < UNREACHED_MW:  # The switches on which the capacity does not rest serve the loss.
        cheaper = tried(least_mw := mw * (1 - SAME_CAPACITY), closed, steered=False)
        closed = cheaper if capacity_mw(cheaper, mw) >= least_mw else closed
    return Best(engine.mode_of(closed), mw, False)


def _least_breaking(engine: FurtherPowerEngine, starts: list[Bools]) -> tuple[Bools, bool]:
    """The best state found, and whether it holds the limits."""
    options = engine.options
    explorer = Explorer(engine, np.inf if options.max_operations is None else options.max_operations, Focus())
    trials = [explorer.trial(closed) for closed in starts_of(explorer, outage=False)]
    trials += filter(None, (explorer.allowed_trial(closed, trials[0].loops) for closed in starts))
    risks_of, none_tolerated = explorer.risks.of if explorer.risks.counts else None, np.zeros(len(engine.is_voltage))
    goal = Goal(Ranking(options, engine.noise), none_tolerated, "loss", engine.exposure.most_indices, risks_of)
    work = _EFFORT[options.effort] * max(_LEAST_WORK, _CHECKS_OF_WORK * engine.check_work)
    best = explorer.explore(trials, goal, work, np.inf)
    return best.closed, best.sound and not goal.of(best).violation
