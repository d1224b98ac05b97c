"""Fault currents before the plan, after it, and while it has two substations joined."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from reconfig.adapter.verification.short_circuit import Case
from reconfig.engines.engine import ISOLATION, Engine
from reconfig.engines.exposure import Feeders
from reconfig.errors import InputError
from reconfig.records import FaultLevels
from reconfig.support.arrays import Bools, Floats, Modes

_STATES = ("before", "after")


def fault_levels(engine: Engine, mode: Modes, order: Callable[[], pd.DataFrame]) -> FaultLevels:
    """`order` gives the switching order, and is called only if that is needed."""
    exposure, missing = engine.exposure, list[str]()
    buses = exposure.buses

    def before_and_after(case: Case, among: Bools | None) -> Floats:
        if not (lacking := exposure.missing_data(case)):
            try:
                return np.array([exposure.fault_currents_ka(state, case, among) for state in (None, mode)])
            except InputError as error:
                lacking = [str(error)]
        missing.extend(lacking)
        return np.full((2, len(buses)), np.nan)

    def table(name: str, currents_ka: Floats, rows: Bools) -> pd.DataFrame:
        own = buses[rows := rows & ~np.isnan(currents_ka).all(axis=0)]
        columns = {f"{name}_ka_{state}": values[rows] for state, values in zip(_STATES, currents_ka, strict=True)}
        return own[["name"]].assign(**columns).set_axis(own.index.astype(np.int64).rename("bus"))

    least_ka, greatest_ka = before_and_after("min", None), before_and_after("max", exposure.busbar)
    has_greatest, vn_kv = not np.isnan(greatest_ka).all(), buses["vn_kv"].to_numpy()
    by_feeder = {
        f"least_ka_{name}": _least_by_feeder(exposure.feeders(state), vn_kv, currents_ka)
        for name, state, currents_ka in zip(_STATES, (None, mode), least_ka, strict=True)
    }
    steps = list(_paralleling_steps(engine, mode, order(), greatest_ka[0])) if has_greatest else []
    return FaultLevels(
        buses=table("least", least_ka, exposure.distribution),
        feeders=pd.DataFrame(by_feeder).dropna(how="all").rename_axis("feeder"),
        busbars=table("greatest", greatest_ka, exposure.busbar),
        steps=pd.DataFrame(steps, columns=["step", "bus", "name", "greatest_ka", "greatest_ka_before"]),
        missing=tuple(dict.fromkeys([*missing, *(exposure.left_out() if has_greatest else ())])),
    )


def _least_by_feeder(feeders: Feeders, vn_kv: Floats, least_ka: Floats) -> pd.Series:
    """Among the buses at the feeder's own voltage, since currents at other levels do not compare."""
    own = vn_kv == np.append(vn_kv[feeders.table["busbar"].to_numpy()], np.nan)[feeders.of_bus]
    if not own.any():
        return pd.Series(dtype=float)
    return pd.Series(least_ka[own]).groupby(feeders.labels(feeders.of_bus[own])).min()


def _paralleling_steps(
    engine: Engine, final: Modes, order: pd.DataFrame, before_ka: Floats
) -> Iterator[tuple[object, ...]]:
    exposure, mode = engine.exposure, engine.found.copy()
    for step, branch, parallels in order[["step", "branch", "parallels_substations"]].itertuples(index=False):
        if branch != ISOLATION:
            mode[branch] = final[branch]
        if parallels:
            greatest_ka = exposure.fault_currents_ka(mode.copy(), "max", exposure.busbar)
            row = int(np.nan_to_num(greatest_ka / before_ka).argmax())
            bus = int(exposure.buses.index[row]), exposure.buses["name"].iloc[row]
            yield step, *bus, greatest_ka[row], before_ka[row]
