"""The plan beside the state as found, at other operating points than the one it was made for."""

import numpy as np
import pandas as pd

from reconfig.engines.engine import Engine
from reconfig.support.arrays import Modes

_FIGURES = ("min_vm_pu", "max_vm_pu", "violations")
_COLUMNS = [
    "case",
    *(f"{name}_{state}" for name in _FIGURES for state in ("before", "after")),
    "new_violations",
    "worst_new",
]


def has_other_loads(engine: Engine) -> bool:
    return not engine.options.outage and bool(engine.other_loads.cases)


def may_break_limits(engine: Engine, mode: Modes) -> bool:
    """Whether the plan breaks any limit at the other points. If not, their table can wait until it is asked for."""
    stays = (mode == engine.found).all() and engine.other_loads.unadjusted is engine.other_loads
    return has_other_loads(engine) and not stays and engine.other_loads.breaks_limits(mode)


def operating_points(engine: Engine, mode: Modes) -> pd.DataFrame:
    """The table of that name in the findings."""
    if not has_other_loads(engine):
        return pd.DataFrame(columns=_COLUMNS)
    other, rows = engine.other_loads, []
    states = other.unadjusted.estimates(engine.found), other.estimates(mode)
    for case, old, new in zip(other.cases, *states, strict=True):
        count, worst = (1, "no load flow") if old.converged and not new.converged else (0, "")
        if old.excess is not None and new.excess is not None and new.values is not None:
            fresh = np.where(old.excess > 0, 0, new.excess)
            if count := int(np.count_nonzero(fresh)):
                worst = other.described(int(fresh.argmax()), new.excess, new.values)
        broken = [pd.NA if state.excess is None else int((state.excess > 0).sum()) for state in (old, new)]
        voltages = (state.extremes[side] for side in (0, 1) for state in (old, new))
        rows.append((case, *voltages, *broken, count, worst))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"violations_before": "Int64", "violations_after": "Int64"})
