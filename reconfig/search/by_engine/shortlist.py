"""The shortlist of the search by engine: the states that it solved, the best first."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.grid.model import CLOSED
from reconfig.search.by_engine.search import Search
from reconfig.search.by_engine.trials import Trial
from reconfig.search.shortlist import Candidate, CheckedPlan, Shortcuts, Shortlist, agreement

_MOST_CHECKS, _SAME = 6, 2e-5
"""The engine checks the best states for as long as the estimates' error could hide a better one. This share is none."""
_UNSHARED, _WORTH_ALL_STEPS = 0.25, 1e-3
"""Where a few steps stand for all: the share of their error that like states do not have in common, and the share of
the loss for which another check in all steps is worth its time."""


class TrialShortlist(Shortlist):
    def __init__(self, search: Search, engine: Engine) -> None:
        """Of the search as it now stands. `engine` has the limits that it aims at."""
        self.engine, self._search, self._explorer, self._goal = engine, search, search.explorer, search.goal
        explorer, goal, self._nearest, unmeetable = (
            search.explorer,
            search.goal,
            search.nearest,
            np.flatnonzero(search.unmet),
        )
        self.unmeetable = engine.by_limit(unmeetable, goal.tolerated[unmeetable])
        if engine.options.outage:
            self.why_unmeetable = "was broken before any supply was restored"
        self.only_state = search.exhaustive and len(explorer.trials) == 1 and not explorer.held_back
        self.exact_within = agreement(engine)
        self.stages = [("balanced stand-in", loss_kw) for loss_kw in search.stand_in_kw[:1]]
        trials = sorted(
            (each for each in explorer.trials.values() if each.operations <= explorer.most_operations), key=goal.of
        )
        self._ranked = [trial for trial in trials if trial is not self._nearest][: _MOST_CHECKS + 1]
        unstudied = (trial for trial in trials if trial.sound and explorer.risks.is_rough(trial.closed))
        if (engine.hours is None or explorer.focus.whole) and not self.only_state:
            in_doubt = any(
                goal.given(trial, explorer.risks.but_for_currents(trial.closed)) < goal.of(trials[0])
                for trial in unstudied
            )
            self.proved_among = None if in_doubt else search.allowed

    def candidates(self) -> list[Candidate]:
        self._waiting = list(self._ranked)
        return [self._candidate(self._nearest)]

    def runners_up(self, leader: CheckedPlan | None, error: float) -> list[Candidate]:
        if not self._waiting:
            return []
        trial, doubt = self._waiting.pop(0), min(2 * abs(error), 1) if abs(error) > _SAME else 0.0
        if condensed := self.engine.hours is not None and not self._explorer.focus.whole:
            doubt = max(doubt * _UNSHARED - _WORTH_ALL_STEPS, 0.0)
        if leader and not leader.flaws:
            own = self._explorer.trial(leader.mode == CLOSED)  # A few steps are off by about as much in both states.
            compared = own if condensed and own.converged else self._trial_of(leader)
            standing = self._goal.of(compared)._replace(violation=leader.rank.violation)
            if self._goal.of(replace(trial, loss_kw=trial.loss_kw * (1 - doubt))) >= standing:
                return []
        if len(self._ranked) > _MOST_CHECKS and not self._waiting:  # Too many are still in doubt.
            self.proved_among = None
            return []
        return [self._candidate(trial)]

    def shortcuts(self, plan: CheckedPlan) -> Shortcuts:
        nearest, found = self._nearest, self.engine.as_found
        if found and not nearest.operations and not self.engine.options.outage:
            nearest = replace(nearest, loss_kw=found.figures.loss_kw)
        return self._search.shortcuts(nearest, self._trial_of(plan), self._goal)

    def notes(self, plan: CheckedPlan) -> Iterator[str]:
        if len(trials := self._explorer.trials.values()) > 1:
            which = (
                f"All {len(trials):,} states that exchanges reach"
                if self._search.exhaustive
                else f"{len(trials):,} states"
            )
            reasons = Counter(trial.flaws[0] for trial in trials if not trial.sound)
            aside = "; ".join(f"{count:,} that would {reason}" for reason, count in reasons.most_common())
            yield f"{which} were solved phase by phase." + f" Set aside: {aside}." * bool(aside)
        if self.engine.hours is not None and len(steps := self._explorer.focus.points) < len(self.engine.hours):
            yield (
                f"The search judged states by {len(steps):,} of the {len(self.engine.hours):,} steps. So do the saving "
                "curve and the short plan, whose states may break a limit in another step; --saving-share checks one."
            )

    def _candidate(self, trial: Trial) -> Candidate:
        return Candidate(self.engine.mode_of(trial.closed), trial.operations, trial.loss_kw, trial.loops)

    def _trial_of(self, plan: CheckedPlan) -> Trial:
        """With the loss that the check found."""
        return replace(self._explorer.trial(plan.mode == CLOSED), loss_kw=plan.loss_kw)
