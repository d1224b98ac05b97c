"""Profiles from the `ConstControl`s with which pandapower users set up a time series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from reconfig.adapter.columns import numbers
from reconfig.adapter.control.stored import Stored, stored_controllers
from reconfig.errors import InputError
from reconfig.support.arrays import Floats

_POWERS = {**dict.fromkeys(("load", "storage", "sgen"), ("p_mw", "q_mvar")), "gen": ("p_mw",)}
_Columns = dict[tuple[str, str], dict[int, Floats]]
"""By table and column, and then by row: the value in each step."""


@dataclass(frozen=True)
class TimeSeries:
    profiles: dict[tuple[str, str], pd.DataFrame]
    hours: Floats | None
    """Known only if the steps are labelled with their times."""
    labels: frozenset[int]
    """The controllers that it comes from."""


def time_series_of(net: pandapowerNet) -> TimeSeries:
    """Where a scaling of zero has a series, `net` gets no power and a scaling of 1, so that profiles can apply."""
    used = sorted(filter(_gives_profile, stored_controllers(net)), key=lambda stored: stored.levels()[-1:])
    if not used:
        raise InputError(
            'profiles is "controllers", but no ConstControl in service takes p_mw, q_mvar or scaling of loads, '
            "generators or storage from a DFData. Add those, or give the profiles as tables."
        )
    steps, columns = _frame(used[0]).index, _Columns()
    for stored in used:  # A later one overwrites an earlier, as in pandapower.
        table = stored.get("element")
        if (rows := stored.rows_in(net[table])).min(initial=0) < 0:
            raise stored.fault(f"table {table} lacks some of its elements; take them out of element_index")
        values = _values(stored, steps, len(rows), used[0])
        columns.setdefault((table, stored.get("variable")), {}).update(zip(rows.tolist(), values.T, strict=True))
    for table in _POWERS:
        _fold_scaling(net, table, columns)
    profiles = {
        key: pd.DataFrame(np.column_stack(list(by_row.values())), columns=net[key[0]].index[list(by_row)])
        for key, by_row in columns.items()
        if by_row
    }
    return TimeSeries(profiles, _hours(steps), frozenset(stored.label for stored in used))


def _gives_profile(stored: Stored) -> bool:
    if not stored.is_exactly(ConstControl) or type(stored.get("data_source")) is not DFData:
        return False
    table, column = stored.get("element"), stored.get("variable")
    return isinstance(table, str) and table in _POWERS and str(column) in (*_POWERS[table], "scaling")


def _frame(stored: Stored) -> pd.DataFrame:
    frame = vars(stored.get("data_source")).get("df")
    if not isinstance(frame, pd.DataFrame) or not len(frame) or not frame.index.is_unique:
        raise stored.fault("its data source holds no table with one row for each step; give it one")
    return frame


def _values(stored: Stored, steps: pd.Index, count: int, first: Stored) -> Floats:
    """By step and element."""
    frame, named = _frame(stored), stored.get("profile_name")
    if len(frame) != len(steps) or (at := frame.index.get_indexer(steps)).min() < 0:
        raise stored.fault(
            f"its {len(frame):,} steps are not the {len(steps):,} of controller {first.label}; give all the same index"
        )
    names = list(named) if np.iterable(named) and not isinstance(named, str) else [named]
    if len(names) not in (1, count):
        raise stored.fault(f"it has {len(names):,} profile names for {count:,} elements; give one for each")
    # JSON turns numbers among the headings into text, or the other way round.
    headings = {str(heading): column for column, heading in enumerate(frame.columns)}
    if lacking := [name for name in names if str(name) not in headings]:
        raise stored.fault(f"its data source has no column {lacking[0]!r}; correct profile_name")
    chosen = frame.iloc[at, [headings[str(name)] for name in names]]
    if not all(dtype.kind in "iuf" for dtype in chosen.dtypes):
        chosen = chosen.apply(pd.to_numeric, errors="coerce")
    values = chosen.to_numpy(dtype=np.float64, na_value=np.nan)
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise stored.fault(f"step {steps[bad[0, 0]]} of column {names[bad[0, 1]]!r} is no number; enter it")
    return np.asarray(values * stored.amounts("scale_factor", count, 1.0))


def _fold_scaling(net: pandapowerNet, table: str, columns: _Columns) -> None:
    """Turn a series of `scaling` into series of the powers, to which the element's own scaling applies."""
    if not (factors := columns.pop((table, "scaling"), None)):
        return
    frame, scaling = net[table], numbers(net[table], "scaling", 1.0)
    unscaled = np.isin(np.arange(len(frame)), list(factors)) & (scaling == 0)
    scaling[unscaled] = 1.0
    for column in _POWERS[table]:
        by_row, own = columns.setdefault((table, column), {}), numbers(frame, column)
        by_row.update({row: by_row.get(row, own[row]) * factor / scaling[row] for row, factor in factors.items()})
    if unscaled.any():
        powers = {column: np.where(unscaled, 0.0, numbers(frame, column)) for column in _POWERS[table]}
        net[table] = frame.assign(scaling=scaling, **powers)


def _hours(steps: pd.Index) -> Floats | None:
    """Each step lasts until the next, and the last as long as the one before it."""
    if not isinstance(steps, pd.DatetimeIndex) or len(steps) < 2 or not steps.is_monotonic_increasing:
        return None
    hours = np.asarray((steps[1:] - steps[:-1]) / pd.Timedelta(hours=1), dtype=float)
    return np.append(hours, hours[-1])
