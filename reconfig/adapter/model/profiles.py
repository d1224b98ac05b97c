"""Profiles: the operating points that one switch state must serve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from reconfig.adapter.columns import numbers, positions
from reconfig.adapter.model.injections import SIGNS
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.errors import InputError
from reconfig.grid.flow.series import Series
from reconfig.options import Options
from reconfig.support.arrays import Floats, Ints
from reconfig.thresholds import FEW_STEPS

_ASYMMETRIC_SIGNS = {"asymmetric_load": 1.0, "asymmetric_sgen": -1.0}
_PHASE_COLUMNS = [name.format(phase) for name in ("p_{}_mw", "q_{}_mvar") for phase in "abc"]


@dataclass(frozen=True)
class Profiles:
    hours: Floats
    series: list[tuple[str, str, Ints, Floats]]
    """The table, the column, the row positions, and the values by step and row."""

    @property
    def many(self) -> bool:
        return len(self.hours) > FEW_STEPS

    @cached_property
    def values(self) -> Floats:
        return np.hstack([values for *_, values in self.series])

    def on(self, net: pandapowerNet, mapped: MappedGrid) -> Series:
        """The demand at the nodes of `mapped`."""
        nodes, scales, own = [], [], []
        for table, column, rows, _ in self.series:
            frame = net[table].iloc[rows]
            node = mapped.node_of_bus[positions(net.bus, frame["bus"])]
            used = (node >= 0) & frame["in_service"].to_numpy(dtype=bool)
            if table == "gen":  # A slack generator's output follows from the rest.
                used &= numbers(frame, "slack", 0.0) == 0
            nodes.append(node.clip(0))
            factor = np.full(len(node), 1 + 1j)
            if mapped.demand_factor is not None and table != "gen":
                factor = mapped.demand_factor[node]
            unit = factor.real + 0j if column.startswith("p_") else 1j * factor.imag
            scales.append(used * (SIGNS | _ASYMMETRIC_SIGNS)[table] * numbers(frame, "scaling", 1.0) * unit)
            own.append(numbers(frame, column))
        base_pu, scale = mapped.grid.steps.demand_pu[:, 0], np.concatenate(scales)
        effect = csr_array((scale, (np.concatenate(nodes), np.arange(len(scale)))), (len(base_pu), len(scale)))
        return Series(base_pu - effect @ np.concatenate(own), effect, self.values, self.hours / self.hours.sum())

    def mean(self, net: pandapowerNet, table: str) -> pd.DataFrame:
        """The table with the mean over the hours in each column that has a profile."""
        frame: pd.DataFrame = net[table].copy(deep=False)
        for name, column, rows, values in self.series:
            if name == table:
                mean = numbers(frame, column)
                mean[rows] = np.average(values, axis=0, weights=self.hours)
                frame[column] = mean
        return frame

    def set_step(self, net: pandapowerNet, step: int) -> None:
        for table, column, rows, values in self.series:
            merged = numbers(net[table], column)
            merged[rows] = values[step]
            net[table][column] = merged


def profiles_of(net: pandapowerNet, options: Options) -> Profiles | None:
    if options.profiles is None:
        return None
    if isinstance(options.profiles, str):
        raise InputError(f"profiles={options.profiles!r} cannot apply to a pandapower network; give tables.")
    known = [
        (table, column) for table in SIGNS for column in ("p_mw", "q_mvar") if (table, column) != ("gen", "q_mvar")
    ]
    by_phase = [(table, column) for table in _ASYMMETRIC_SIGNS for column in _PHASE_COLUMNS]
    series = []
    for key, frame in options.profiles.items():
        if key not in (*known, *by_phase) or not isinstance(frame, pd.DataFrame):
            raise InputError(
                f"The profile {key!r} is not supported; give a DataFrame for any of {known}, or for one phase of an "
                f"asymmetric_load or asymmetric_sgen, as in {by_phase[0]}."
            )
        if frame.shape[1] == 0:
            continue
        rows = net[key[0]].index.get_indexer(frame.columns)
        if (bad := (rows < 0) | frame.columns.duplicated()).any():
            raise InputError(f"Profile {key}: column {frame.columns[bad][0]!r} is repeated or is no {key[0]} index.")
        series.append((*key, rows, values_of(key, frame)))
    return Profiles(hours_of([values for *_, values in series], options), series)


def values_of(key: tuple[str, str], frame: pd.DataFrame) -> Floats:
    """By step and element."""
    numeric = all(dtype.kind in "iuf" for dtype in frame.dtypes)
    values = (frame if numeric else frame.apply(pd.to_numeric, errors="coerce")).to_numpy(
        dtype=np.float64, na_value=np.nan
    )
    if not np.isfinite(values).all():
        cells = np.argwhere(~np.isfinite(values))
        raise InputError(f"Profile {key}: step {cells[0, 0]} of column {frame.columns[cells[0, 1]]} is no number.")
    return np.asarray(values)


def hours_of(series: list[Floats], options: Options) -> Floats:
    """Of each step, once all series are seen to have the same."""
    lengths = {len(values) for values in series}
    if len(lengths) != 1 or not (count := min(lengths)):
        raise InputError(f"The profiles have {sorted(lengths)} steps; give them all the same number, at least one.")
    hours = np.ones(count) if options.hours is None else pd.to_numeric(np.ravel(options.hours), errors="coerce") * 1.0
    if len(hours) != count or not (np.isfinite(hours).all() and (hours >= 0).all() and hours.any()):
        raise InputError(f"hours must be {count} numbers, one for each step, not negative and not all zero.")
    return np.asarray(hours, dtype=float)
