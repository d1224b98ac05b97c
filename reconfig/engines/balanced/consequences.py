"""The part of the check that one load flow does not show: reliability, fault currents and binding study cases."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.results import RATED_TABLES, loadings_percent
from reconfig.adapter.verification.controlled import run_controlled
from reconfig.engines.balanced.verify import broken_limits
from reconfig.engines.exposure import VIOLATION_COLUMNS, Exposure
from reconfig.engines.states import Solved
from reconfig.support.arrays import Floats, Modes


def with_consequences(
    state: Solved, scenario: Scenario, exposure: Exposure, mode: Modes | None, indices: Floats
) -> Solved:
    """`indices` are SAIFI, SAIDI and the energy not supplied in that state."""
    violations, more = state.violations.assign(case=""), list(exposure.violations(mode, indices))
    loadings = [np.zeros(0)]
    for point in scenario.operating_points if scenario.options.enforce_study_cases else ():
        point.apply(other := copy.copy(state.net))
        if run_controlled(other, scenario.baseline.controls):
            more.append(broken_limits(other, scenario).assign(case=point.name))
            loadings += [loadings_percent(other, table) for table in RATED_TABLES]
        else:
            more.append(
                pd.DataFrame([("grid", 0, "", "converged", 0.0, 1.0)], columns=VIOLATION_COLUMNS).assign(
                    case=point.name
                )
            )
    if more := [rows for rows in more if len(rows)]:
        violations = pd.concat([violations, *more] if len(violations) else more, ignore_index=True)
        violations = (
            violations.reindex(columns=[*VIOLATION_COLUMNS, "step", "case"])
            .astype({"step": "Int64"})
            .fillna({"case": ""})
        )
    saifi, saidi, ens_mwh = indices.tolist()
    figures = replace(state.figures, violations=len(violations), saifi=saifi, saidi=saidi, ens_mwh=ens_mwh)
    peak_percent = float(np.fmax.reduce(np.concatenate(loadings), initial=np.nan))
    return replace(state, figures=figures, violations=violations, peak_loading_percent=peak_percent)
