"""What a result rests on, and what it leaves unchecked."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from reconfig.adapter.model.failures import DEFAULTS
from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.balanced.engine import CheckedPlan
from reconfig.options import Options

_DEFAULTS_IN_WORDS = {
    "failure_rate_per_km": f"{DEFAULTS['failure_rate_per_km']:g} faults a year for each km of line",
    "repair_hours": f"{DEFAULTS['repair_hours']:g} h to repair",
    "switching_hours": f"{DEFAULTS['switching_hours']:g} h to switch",
    "customers": "one customer for each load",
}


def plain_options(options: Options) -> dict[str, Any]:
    """Those given, with profiles and hours only described. Where the work runs changes no result."""
    given = {name: value for name, value in options.given.items() if name not in ("threads", "scheduler", "hours")}
    if options.profiles:
        given["profiles"] = [".".join(key) for key in options.profiles]
    return {
        name: {
            key: np.ravel(
                np.array(list(rows) if np.iterable(rows) and not isinstance(rows, str) else rows, object)
            ).tolist()
            for key, rows in value.items()
        }
        if isinstance(value, Mapping)
        else value
        for name, value in given.items()
    }


def reliability_assumptions(scenario: Scenario) -> Iterator[str]:
    model = "They count faults on lines, and assume that ties can resupply, without a check of their capacity."
    if defaults := [_DEFAULTS_IN_WORDS[name] for name in scenario.failures.defaults_used]:
        yield f"Reliability figures are estimates, from defaults where data is missing: {', '.join(defaults)}. {model}"
    else:
        yield f"Reliability figures come from the failure data given. {model}"


def new_violations(points: pd.DataFrame) -> Iterator[str]:
    for point in points[points["new_violations"] > 0].itertuples():
        yield (
            f'In the case "{point.case}" the plan breaks {point.new_violations:,} limit(s) that the state as found '
            f"holds; the worst is {point.worst_new}. To hold the limits there too, pass --enforce-study-cases."
        )


def unchecked(scenario: Scenario, plan: CheckedPlan) -> Iterator[str]:
    """Fault levels aside, which are worked out on request."""
    limits = scenario.limits
    if scenario.options.ignore_limits:
        yield "Limits: all were ignored."
    elif not ((limits.min_vm_pu > 0).any() and np.isfinite(limits.max_vm_pu).any()):
        side = "upper " if (limits.min_vm_pu > 0).any() else "lower " if np.isfinite(limits.max_vm_pu).any() else ""
        yield f"Voltages, as they have no {side}limit."
    if np.isnan(plan.after.figures.max_loading_percent):
        yield "Loading, as no line or transformer has a rating."
    if len(scenario.net.switch) and np.isinf(limits.max_switch_ka).all() and not scenario.options.ignore_limits:
        yield "The current through switches, as none has a rating (in_ka)."
    if (scenario.options.outage or not scenario.operating_points) and not scenario.profiles:
        yield "Other loads than those of this snapshot."
    yield "Whether ties can carry the resupply that the reliability figures assume."
    yield "Protection settings, earth faults, and unbalance between the phases (see --three-phase). Taps stay as found."
