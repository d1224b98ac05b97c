"""The part of the check that one load flow does not show: reliability, fault currents and binding study cases."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.results import RATED_TABLES, loadings_percent
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.adapter.verification.short_circuit import fault_currents_ka
from reconfig.engines.balanced.verify import broken_limits
from reconfig.engines.engine import Solved
from reconfig.grid.scoring.score import INDEX_SLACK
from reconfig.support.arrays import Floats

_COLUMNS = ["element", "index", "name", "quantity", "value", "limit"]


def with_consequences(state: Solved, scenario: Scenario, indices: Floats) -> Solved:
    """`indices` are SAIFI, SAIDI and the energy not supplied in that state."""
    violations, more = state.violations.assign(case=""), list(_more_violations(state.net, scenario, indices))
    loadings = [np.zeros(0)]
    for point in scenario.operating_points if scenario.options.enforce_study_cases else ():
        point.apply(other := copy.copy(state.net))
        if run_load_flow(other):
            more.append(broken_limits(other, scenario).assign(case=point.name))
            loadings += [loadings_percent(other, table) for table in RATED_TABLES]
        else:
            more.append(
                pd.DataFrame([("grid", 0, "", "converged", 0.0, 1.0)], columns=_COLUMNS).assign(case=point.name)
            )
    if more := [rows for rows in more if len(rows)]:
        violations = pd.concat([violations, *more] if len(violations) else more, ignore_index=True)
        violations = (
            violations.reindex(columns=[*_COLUMNS, "step", "case"]).astype({"step": "Int64"}).fillna({"case": ""})
        )
    saifi, saidi, ens_mwh = indices.tolist()
    figures = replace(state.figures, violations=len(violations), saifi=saifi, saidi=saidi, ens_mwh=ens_mwh)
    peak_percent = float(np.fmax.reduce(np.concatenate(loadings), initial=np.nan))
    return replace(state, figures=figures, violations=violations, peak_loading_percent=peak_percent)


def _more_violations(net: pandapowerNet, scenario: Scenario, indices: Floats) -> Iterator[pd.DataFrame]:
    options = scenario.options
    for quantity, value, most in zip(("saifi", "saidi"), indices, scenario.most_indices, strict=False):
        if value > most * (1 + 2 * INDEX_SLACK):
            yield pd.DataFrame([("grid", 0, "", quantity, value, most)], columns=_COLUMNS)
    if options.min_fault_ka is not None:
        least_ka = fault_currents_ka(net, options, "min")
        short = (least_ka < options.min_fault_ka * (1 - 2 * INDEX_SLACK)) & ~scenario.roles.upstream[: len(net.bus)]
        labels = net.bus.index[short]
        cells = (
            "bus",
            labels.astype(np.int64),
            names(net.bus, labels),
            "fault_ka",
            least_ka[short],
            float(options.min_fault_ka),
        )
        yield pd.DataFrame(dict(zip(_COLUMNS, cells, strict=True)))
