"""The shortlist of the search by engine: the states that it solved, the best first."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reconfig.grid.model import CLOSED
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.trials import Goal, Trial
from reconfig.search.shortlist import Candidate, CheckedPlan, Shortcuts, Shortlist, Waypoint
from reconfig.support.arrays import Ints

_MOST_CHECKS, _SAME = 6, 1e-4
"""The engine checks the best states for as long as the estimates' error, or this share, could hide a better one."""
_FAILS = "not converge, or trip a protective device"
_CURVE_SHARE = 0.5
"""Of the search's work, for the saving curve."""


class TrialShortlist(Shortlist):
    def __init__(
        self,
        explorer: Explorer,
        goal: Goal,
        nearest: Trial,
        unmeetable: Ints,
        stand_in_kw: list[float],
        work: float,
        *,
        exhaustive: bool,
    ) -> None:
        """`nearest` is the allowed state that takes the fewest operations."""
        self._explorer, self._goal, self._nearest, self._exhaustive = explorer, goal, nearest, exhaustive
        self.engine, self._curve_work = explorer.engine, 0.0 if exhaustive else _CURVE_SHARE * work
        self.unmeetable = self.engine.by_limit(unmeetable, goal.tolerated[unmeetable])
        if self.engine.options.outage:
            self.why_unmeetable = "was broken before any supply was restored"
        self.only_state = exhaustive and len(explorer.trials) == 1 and not explorer.held_back
        self.stages = [("balanced stand-in", loss_kw) for loss_kw in stand_in_kw]
        others = (trial for trial in explorer.trials.values() if trial is not nearest)
        self._waiting = sorted(others, key=goal.of)[:_MOST_CHECKS]

    def candidates(self) -> list[Candidate]:
        return [self._candidate(self._nearest)]

    def runners_up(self, leader: CheckedPlan | None, error: float) -> list[Candidate]:
        if not self._waiting:
            return []
        trial, doubt = self._waiting.pop(0), min(2 * abs(error), 1) if abs(error) > _SAME else 0.0
        if leader and not leader.flaws:
            standing = self._goal.of(self._trial_of(leader))._replace(violation=leader.rank.violation)
            if self._goal.of(replace(trial, loss_kw=trial.loss_kw * (1 - doubt))) >= standing:
                return []
        return [self._candidate(trial)]

    def shortcuts(self, plan: CheckedPlan) -> Shortcuts:
        nearest, found = self._nearest, self.engine.as_found
        if found and not nearest.operations and not self.engine.options.outage:
            nearest = replace(nearest, loss_kw=found.figures.loss_kw)
        return _TrialShortcuts(self._explorer, self._goal, nearest, self._trial_of(plan), self._curve_work)

    def notes(self, plan: CheckedPlan) -> Iterator[str]:
        if len(trials := self._explorer.trials.values()) > 1:
            which = (
                f"All {len(trials):,} states that exchanges reach" if self._exhaustive else f"{len(trials):,} states"
            )
            reasons = Counter(trial.flaws[0] if trial.converged else _FAILS for trial in trials if not trial.sound)
            aside = "; ".join(f"{count:,} that would {reason}" for reason, count in reasons.most_common())
            yield f"{which} were solved phase by phase." + f" Set aside: {aside}." * bool(aside)

    def _candidate(self, trial: Trial) -> Candidate:
        return Candidate(self.engine.mode_of(trial.closed), trial.operations, trial.loss_kw, trial.loops)

    def _trial_of(self, plan: CheckedPlan) -> Trial:
        """With the loss that the check found."""
        return replace(self._explorer.trial(plan.mode == CLOSED), loss_kw=plan.loss_kw)


@dataclass(frozen=True)
class _TrialShortcuts(Shortcuts):
    searched: Explorer
    goal: Goal
    nearest: Trial
    final: Trial
    work: float

    def waypoints(self) -> list[Waypoint]:
        """The states that the search solved, and those of a descent from the nearest one."""
        explorer, least, most = Explorer(self.searched.engine, self.final.operations), self.nearest, self.final
        explorer.trials = dict(self.searched.trials)
        explorer.explore([least], self.goal, self.work, np.inf)
        between = [trial for trial in explorer.trials.values() if least.operations < trial.operations < most.operations]
        return [
            Waypoint(trial.operations, trial.loss_kw, not len(trial.broken), self.goal.of(trial))
            for trial in ([least] * (least.operations < most.operations) + between + [most])
            if trial.sound or trial is most
        ]
