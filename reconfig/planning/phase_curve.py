"""The saving against the number of operations, for a plan that was searched phase by phase."""

import numpy as np
import pandas as pd

from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.search import Searched, Settled


def phase_curve(searched: Searched, settled: Settled, work: float) -> pd.DataFrame:
    """A row for each number of operations that does better than fewer. All but the plan's are by the quick load flow.

    The states are those that the search solved, and those of a descent from the state as found.
    """
    checker, ranking = searched.explorer.checker, searched.ranking
    final = searched.explorer.trial_of(settled.closed, settled.after.loss_kw, settled.after.values)
    explorer = Explorer(checker, final.operations)
    explorer.trials = dict(searched.explorer.trials)
    if not searched.exhaustive:
        explorer.explore([searched.nearest], ranking, work, np.inf)
    isolating = len(checker.operations(checker.wiring.found))
    before_kw = checker.as_found.loss_kw if checker.as_found else np.nan
    fewer = [trial for trial in explorer.trials.values() if trial.operations < final.operations and trial.converged]
    rows, leader = {}, None
    for trial in [*sorted(fewer, key=lambda trial: trial.operations), final]:
        if leader is None or trial is final or ranking.of(trial) < ranking.of(leader):
            leader, count = trial, isolating + trial.operations
            loss_kw = trial.loss_kw if count else before_kw
            rows[count] = (count, loss_kw, before_kw - loss_kw, not len(trial.broken))
    return pd.DataFrame(list(rows.values()), columns=["operations", "loss_kw", "saving_kw", "within_limits"])
