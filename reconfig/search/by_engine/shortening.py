"""States between the one as found and a plan, with fewer operations than that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.trials import Goal, Trial
from reconfig.search.shortlist import Shortcuts, Waypoint

_TRIES = 4
"""The searches for a still shorter plan, which share the work."""


@dataclass(frozen=True)
class TrialShortcuts(Shortcuts):
    searched: Explorer
    goal: Goal
    nearest: Trial
    final: Trial
    work: float

    def waypoints(self) -> list[Waypoint]:
        least, most, trials = self.nearest, self.final, self.explorer.trials.values()
        between = [trial for trial in trials if least.operations < trial.operations < most.operations]
        return [
            self._waypoint(trial)
            for trial in ([least] * (least.operations < most.operations) + between + [most])
            if trial.sound or trial is most
        ]

    def shortest(self, share: float) -> tuple[Waypoint, Waypoint, Waypoint]:
        return self._waypoint(self.nearest), self._waypoint(self.shortest_trial(share)), self._waypoint(self.final)

    def shortest_trial(self, share: float) -> Trial:
        """It saves `share` of what the plan does, counted from the nearest state, and is otherwise no worse."""
        nearest, final, explorer = self.nearest, self.final, self.explorer
        if not nearest.loss_kw > final.loss_kw:
            return final
        most_kw, standing = nearest.loss_kw - share * (nearest.loss_kw - final.loss_kw), self.goal.of(final)[:-1]

        def shortest() -> Trial:
            enough = (t for t in explorer.trials.values() if t.loss_kw <= most_kw and self.goal.of(t)[:-1] <= standing)
            return min([final, *enough], key=lambda trial: (trial.operations, trial.loss_kw))

        for _ in range(_TRIES if self.work else 0):
            if (most := shortest().operations - 1) <= nearest.operations:
                break
            fewer = explorer.within(most)
            fewer.explore(list(fewer.trials.values()), self.goal, self.work / _TRIES, np.inf)
            explorer.trials.update(fewer.trials)
            if shortest().operations > most:
                break
        return shortest()

    @cached_property
    def explorer(self) -> Explorer:
        """With the states that the search solved, and those of a descent from the nearest one."""
        explorer = self.searched.within(self.final.operations)
        explorer.explore([self.nearest], self.goal, self.work, np.inf)
        return explorer

    def _waypoint(self, trial: Trial) -> Waypoint:
        strict = replace(self.goal, tolerated=np.zeros_like(self.goal.tolerated))
        return Waypoint(trial.operations, trial.loss_kw, not strict.of(trial).violation, self.goal.of(trial))
