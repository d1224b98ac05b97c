"""Fault currents before the plan, after it, and while it has two substations joined."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, names, numbers
from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.switching import apply_switching
from reconfig.adapter.verification.short_circuit import Case, fault_currents_ka, left_out, missing_data
from reconfig.engines.engine import Engine
from reconfig.errors import InputError
from reconfig.planning.feeders import Feeders, feeders_of
from reconfig.records import FaultLevels
from reconfig.support.arrays import Bools, Floats, Modes


def fault_levels(engine: Engine, mode: Modes, after: pandapowerNet, order: Callable[[], pd.DataFrame]) -> FaultLevels:
    """`after` is the network in `mode`. `order` gives the switching order, and is called only if that is needed."""
    if (scenario := engine.arrays) is None:
        raise InputError("Fault currents are worked out only in a balanced run of a pandapower network.")
    net, options, size = scenario.before, scenario.options, len(scenario.before.bus)
    low = ~scenario.roles.upstream[:size] & in_service(net.bus)
    busbar, missing = scenario.roles.busbar[:size] & low, list[str]()

    def before_and_after(case: Case, buses: Bools | None) -> Floats:
        if not (lacking := missing_data(net, options, case)):
            try:
                return np.array([fault_currents_ka(state, options, case, buses) for state in (net, after)])
            except InputError as error:
                lacking = [str(error)]
        missing.extend(lacking)
        return np.full((2, size), np.nan)

    def table(name: str, currents_ka: Floats, rows: Bools) -> pd.DataFrame:
        labels = net.bus.index[rows := rows & ~np.isnan(currents_ka).all(axis=0)]
        columns = {
            f"{name}_ka_{state}": values[rows] for state, values in zip(("before", "after"), currents_ka, strict=True)
        }
        return pd.DataFrame({"name": names(net.bus, labels), **columns}, index=labels.astype(np.int64).rename("bus"))

    least_ka, greatest_ka = before_and_after("min", None), before_and_after("max", busbar)
    has_greatest = not np.isnan(greatest_ka).all()
    states = feeders_of(scenario.found, scenario.found.grid.found), feeders_of(scenario.mapped, mode)
    by_feeder = {
        f"least_ka_{name}": _least_by_feeder(net, *pair)
        for name, *pair in zip(("before", "after"), states, least_ka, strict=True)
    }
    steps = _paralleling_steps(scenario, order(), busbar, greatest_ka[0]) if has_greatest else []
    return FaultLevels(
        buses=table("least", least_ka, low),
        feeders=pd.DataFrame(by_feeder).dropna(how="all").rename_axis("feeder"),
        busbars=table("greatest", greatest_ka, busbar),
        steps=pd.DataFrame(steps, columns=["step", "bus", "name", "greatest_ka", "greatest_ka_before"]),
        missing=tuple(dict.fromkeys([*missing, *(left_out(net) if has_greatest else ())])),
    )


def _least_by_feeder(net: pandapowerNet, feeders: Feeders, least_ka: Floats) -> pd.Series:
    """Among the buses at the feeder's own voltage, since currents at other levels do not compare."""
    head, vn_kv = feeders.head_of_bus, numbers(net.bus, "vn_kv")
    own = (head >= 0) & (vn_kv == vn_kv[feeders.mapped.bus_of_node[np.append(feeders.busbar, -1)[head]]])
    return (
        pd.Series(least_ka[own]).groupby(feeders.labels(net, head[own])).min() if own.any() else pd.Series(dtype=float)
    )


def _paralleling_steps(
    scenario: Scenario, order: pd.DataFrame, busbar: Bools, before_ka: Floats
) -> list[tuple[object, ...]]:
    net, rows, done = copy_of(scenario.before), list[tuple[object, ...]](), 0
    for step in order["step"][order["parallels_substations"].astype(bool)].tolist():
        apply_switching(net, order.iloc[done:step])
        done, greatest_ka = step, fault_currents_ka(net, scenario.options, "max", busbar)
        row = int(np.nan_to_num(greatest_ka / before_ka).argmax())
        label = net.bus.index[row]
        rows.append((step, int(label), names(net.bus, [label])[0], greatest_ka[row], before_ka[row]))
    return rows
