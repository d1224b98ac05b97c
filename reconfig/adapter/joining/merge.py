"""The equipment of one network, added to another's tables."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ConstControl

from reconfig.adapter.columns import numbers
from reconfig.adapter.control.controls import TAP_CONTROLLERS
from reconfig.adapter.control.stored import Stored, stored_controllers
from reconfig.adapter.validation.relations import bus_columns
from reconfig.adapter.validation.schema import REQUIRED, SWITCHED_TABLES

CHARACTERISTICS = {"trafo_characteristic_table": ("trafo", "trafo3w"), "shunt_characteristic_table": ("shunt",)}
_WHEN_ABSENT = {"switchable": True, "tap_dependency_table": False, "step_dependency_table": False}


def merge_into(net: pandapowerNet, other: pandapowerNet, same_bus: dict[int, int]) -> None:
    """Both are working copies, and `other` is used up. `same_bus` maps buses of `other` to those they become.

    Every other label of `other` is raised to lie beyond those of the same table in `net`.
    """
    labels = {table: _beyond(net[table], other[table]) for table in REQUIRED}
    labels["bus"].loc[list(same_bus)] = list(same_bus.values())
    _merge_characteristics(net, other)
    if len(switch := other.switch):
        element = switch["element"].to_numpy(dtype=np.int64, copy=True)
        for kind, table in SWITCHED_TABLES.items():
            mine = (switch["et"] == kind).to_numpy()
            element[mine] = labels[table].loc[element[mine]]
        switch["element"] = element
    for table in REQUIRED:
        frame = other[table].set_axis(labels[table].to_numpy())
        for column in bus_columns(table):
            frame[column] = labels["bus"].loc[frame[column]].to_numpy()
        net[table] = stacked(net[table], frame.drop(list(same_bus.values())) if table == "bus" else frame)
    _merge_controllers(net, other, labels)
    for kind, types in other.std_types.items():
        net.std_types[kind] = types | net.std_types.get(kind, {})


def carried_controllers(net: pandapowerNet) -> list[Stored]:
    """Those in service that a run can use. Their elements are known, so they can follow them to their new labels."""
    usable = (stored for stored in stored_controllers(net) if stored.is_exactly(*TAP_CONTROLLERS, ConstControl))
    return [
        stored
        for stored in usable
        if (table := str(stored.get("element", "trafo"))) in REQUIRED and stored.rows_in(net[table]).min(initial=0) >= 0
    ]


def _merge_controllers(net: pandapowerNet, other: pandapowerNet, labels: dict[str, pd.Series]) -> None:
    if not (carried := carried_controllers(other)):
        return
    added = other.controller.loc[[stored.label for stored in carried]]
    added = added.set_axis(_beyond(net.controller, added).to_numpy())
    for stored, label in zip(carried, added.index.tolist(), strict=True):
        table = stored.get("element", "trafo")
        elements = labels[table].to_numpy()[stored.rows_in(other[table])].tolist()
        element_index = elements if np.ndim(stored.get("element_index")) else elements[0]
        vars(stored.controller).update(index=label, element=table, element_index=element_index)
    net.controller = stacked(net.controller, added)


def stacked(upper: pd.DataFrame, lower: pd.DataFrame) -> pd.DataFrame:
    """A column that only one has is blank in the other's rows, unless a blank would be a fault."""
    if not len(lower) or not len(upper):
        return lower if len(lower) else upper
    columns = upper.columns.union(lower.columns, sort=False)
    parts = [
        part.dropna(axis="columns", how="all").assign(
            **{name: value for name, value in _WHEN_ABSENT.items() if name in columns and name not in part}
        )
        for part in (upper, lower)
    ]
    both = pd.concat(parts).reindex(columns=columns)
    for name in columns:
        if (upper if name in upper else lower)[name].dtype == object:
            both[name] = both[name].astype(object).where(both[name].notna(), None)
    both.attrs = upper.attrs
    return both


def _beyond(own: pd.DataFrame, added: pd.DataFrame) -> pd.Series:
    old = added.index.to_numpy(dtype=np.int64)
    return pd.Series(old - old.min(initial=0) + (int(own.index.max()) + 1 if len(own) else 0), index=old)


def _merge_characteristics(net: pandapowerNet, other: pandapowerNet) -> None:
    for name, users in CHARACTERISTICS.items():
        if not len(added := other.get(name, ())):
            continue
        own = net.get(name, pd.DataFrame())
        step = int(numbers(own, "id_characteristic", 0.0).max(initial=-1)) + 1
        added["id_characteristic"] += step
        for user in users:
            if "id_characteristic_table" in other[user]:
                other[user]["id_characteristic_table"] = other[user]["id_characteristic_table"].astype("Int64") + step
        net[name] = stacked(own, added).reset_index(drop=True)
