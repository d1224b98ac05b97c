"""Profiles: the operating points that one switch state must serve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig._arrays import Floats, Ints
from reconfig.adapter.build import Adapted
from reconfig.adapter.columns import numbers, positions
from reconfig.adapter.injections import SIGNS
from reconfig.errors import InputError
from reconfig.grid.model import Steps
from reconfig.options import Options

MOST_STEPS = 96


@dataclass(frozen=True)
class Profiles:
    hours: Floats
    series: list[tuple[str, str, Ints, Floats]]
    """The table, the column, the row positions, and the values by step and row."""

    def steps(self, net: pandapowerNet, adapted: Adapted) -> Steps:
        demand_pu = np.repeat(adapted.grid.steps.demand_pu, len(self.hours), axis=1)
        for table, column, rows, values in self.series:
            frame = net[table].iloc[rows]
            node = adapted.node_of_bus[positions(net.bus, frame["bus"])]
            used = (node >= 0) & frame["in_service"].to_numpy(dtype=bool)
            scale = SIGNS[table] * numbers(frame, "scaling", 1.0) * (1 if column == "p_mw" else 1j)
            np.add.at(demand_pu, node[used], ((values - numbers(frame, column)) * scale).T[used])
        return Steps(demand_pu, self.hours / self.hours.sum(), np.ones(len(self.hours), dtype=bool))

    def set_step(self, net: pandapowerNet, step: int) -> None:
        for table, column, rows, values in self.series:
            merged = numbers(net[table], column)
            merged[rows] = values[step]
            net[table][column] = merged


def profiles_of(net: pandapowerNet, options: Options) -> Profiles | None:
    if options.profiles is None:
        return None
    known = [
        (table, column) for table in SIGNS for column in ("p_mw", "q_mvar") if (table, column) != ("gen", "q_mvar")
    ]
    series = []
    for key, frame in options.profiles.items():
        if key not in known or not isinstance(frame, pd.DataFrame):
            raise InputError(f"The profile {key!r} is not supported; give a DataFrame for any of {known}.")
        if frame.shape[1] == 0:
            continue
        rows = net[key[0]].index.get_indexer(frame.columns)
        if (bad := (rows < 0) | frame.columns.duplicated()).any():
            raise InputError(f"Profile {key}: column {frame.columns[bad][0]!r} is repeated or is no {key[0]} index.")
        values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
        if len(cells := np.argwhere(~np.isfinite(values))):
            raise InputError(f"Profile {key}: step {cells[0, 0]} of column {frame.columns[cells[0, 1]]} is no number.")
        series.append((*key, rows, values))
    lengths = {len(values) for *_, values in series}
    if len(lengths) != 1 or not 0 < (count := min(lengths)) <= MOST_STEPS:
        raise InputError(f"The profiles have {sorted(lengths)} steps; give them all the same 1 to {MOST_STEPS}.")
    hours = np.ones(count) if options.hours is None else pd.to_numeric(np.ravel(options.hours), errors="coerce") * 1.0
    if len(hours) != count or not (np.isfinite(hours).all() and (hours >= 0).all() and hours.any()):
        raise InputError(f"hours must be {count} numbers, one for each step, not negative and not all zero.")
    return Profiles(hours, series)
