"""The feeders and the loads, before and after, with their interruptions."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers
from reconfig.engines.engine import Engine
from reconfig.engines.exposure import Feeders
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.support.arrays import Floats, Ints, Modes


def _paired(names: tuple[str, ...]) -> list[str]:
    return [f"{name}_{state}" for name in names for state in ("before", "after")]


_SUMS = ("length_km", "load_mw", "customers", "min_vm_pu", "saifi", "saidi", "ens_mwh")
_BY_LOAD = ("feeder", "saifi", "saidi", "ens_mwh")


def reliability_tables(engine: Engine, mode: Modes, after: pandapowerNet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `feeders` and `loads` of the findings. `after` holds the load flow in `mode`."""
    exposure, parts = engine.exposure, {}
    loads = exposure.loads
    rows, loads = loads["row"].to_numpy(), loads.drop(columns="row")
    loads = loads.assign(customers=exposure.failures(mode)[0].customers[rows])
    columns = [*loads.columns, *_paired(_BY_LOAD)]
    for state, modes, solved in (("before", None, engine.before), ("after", mode, after)):
        feeders, (model, joined) = exposure.feeders(modes), exposure.failures(modes)
        rate, hours = model.by_load(joined)
        feeder = np.append(feeders.of_bus, -1)[model.vertex_of_load]
        by_load = zip(_BY_LOAD, (feeders.labels(feeder), rate, hours, hours * model.load_mw), strict=True)
        loads = loads.assign(**{f"{name}_{state}": values[rows] for name, values in by_load})
        parts[state] = _feeder_table(feeders, solved, model, feeder, rate, hours)
    table = parts["after"][["name", "substation"]].combine_first(parts["before"][["name", "substation"]])
    for column in _SUMS:
        for state, part in parts.items():
            table[f"{column}_{state}"] = part[column]
    return table.astype({"substation": "int64"}).sort_values("substation", kind="stable"), loads[columns]


def _feeder_table(
    feeders: Feeders, net: pandapowerNet, model: FailureModel, feeder_of_load: Ints, rate: Floats, hours: Floats
) -> pd.DataFrame:
    count = len(feeders.table)

    def total(by_load: Floats) -> Floats:
        return np.bincount(feeder_of_load + 1, by_load, count + 1).astype(float)[1:]

    lowest = np.full(count + 1, np.nan)
    np.fmin.at(lowest, feeders.of_bus, numbers(net.res_bus.reindex(net.bus.index), "vm_pu"))
    served = total(model.customers)
    per_customer = np.where(served > 0, served, np.nan)
    return feeders.table.assign(
        substation=net.bus.index[feeders.table["busbar"].to_numpy()],
        load_mw=total(model.load_mw),
        customers=served,
        min_vm_pu=lowest[:-1],
        saifi=total(model.customers * rate) / per_customer,
        saidi=total(model.customers * hours) / per_customer,
        ens_mwh=total(model.load_mw * hours),
    )
