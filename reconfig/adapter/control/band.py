"""The tap changers that hold `tap_band`, and what that assumes."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, texts
from reconfig.adapter.control.changers import about, can_set_voltage, lacks_type, step_pu
from reconfig.support.arrays import Bools, Floats, Records

_LOW_VOLTAGE_KV = 1.0
_ON_LOAD_COLUMNS = ("oltc", "autoTap")
"""pandapower's and SimBench's mark of a tap changer that moves under load. Unless some row has it, it tells nothing."""


def low_sides(frame: pd.DataFrame) -> Records:
    """A tap in the middle winding cannot move the voltage of the lowest."""
    return np.where(texts(frame, "tap_side") == "mv", "mv", "lv")


def choose_for_band(
    net: pandapowerNet, controlled: dict[str, Bools], band: tuple[float, float], said: list[str]
) -> dict[str, Bools]:
    """By table and row. Those that lack a type get one in `net`. What is assumed is added to `said`."""
    chosen = {table: can_set_voltage(net, table) & ~rows for table, rows in controlled.items()}

    def leave(rows: dict[str, Bools], why: str) -> None:
        said.extend(
            about(net, {table: chosen[table] & rows[table] for table in chosen}, f"{why}, so the tap stays as found")
        )
        chosen.update({table: chosen[table] & ~rows[table] for table in chosen})

    held = np.concatenate([net[table]["bus"][in_service(net[table])] for table in ("ext_grid", "gen")])
    leave(
        {table: np.isin(_low_buses(net[table]), held) for table in chosen}, "a source or generator holds the low side"
    )
    leave({table: _off_load(net[table]) for table in chosen}, "oltc or autoTap says that it does not move under load")
    steps_pu = {table: step_pu(net, table).real for table in chosen}
    against = {table: steps_pu[table] * _controllers_way(net[table]) < 0 for table in chosen}
    leave(against, "the tap table runs against the sign of tap_step_percent, which a controller goes by")
    coarse = {table: abs(steps_pu[table]) >= band[1] - band[0] for table in chosen}
    if any((controlled[table] | (chosen[table] & ~coarse[table])).any() for table in chosen):
        leave(coarse, "one tap step is as wide as tap_band, or wider")

    untyped = {table: rows & lacks_type(net[table]) for table, rows in chosen.items()}
    for table, rows in untyped.items():
        if rows.any():
            kinds = net[table].get("tap_changer_type", pd.Series(None, net[table].index, object))
            net[table] = net[table].assign(tap_changer_type=np.where(rows, "Ratio", kinds.astype(object)))
    holds = (
        f"the tap changer is assumed to move under load, and to hold the low side between {band[0]:g} and "
        f"{band[1]:g} pu, in every state and step, each time from the tap as found"
    )
    said += about(net, chosen, holds)
    said += about(net, untyped, 'tap_changer_type is not set, and is assumed to be "Ratio"')
    small = {table: rows & (numbers(net[table], "vn_lv_kv") <= _LOW_VOLTAGE_KV) for table, rows in chosen.items()}
    said += about(net, small, "check that the tap can move under load, as a distribution transformer's seldom can")
    return chosen


def _low_buses(frame: pd.DataFrame) -> Floats:
    return np.where(low_sides(frame) == "mv", numbers(frame, "mv_bus"), numbers(frame, "lv_bus"))


def _off_load(frame: pd.DataFrame) -> Bools:
    marks = np.array([numbers(frame, name) for name in _ON_LOAD_COLUMNS])
    telling = marks[(marks > 0).any(axis=1)]
    return np.asarray((telling == 0).any(axis=0) & ~(telling > 0).any(axis=0))


def _controllers_way(frame: pd.DataFrame) -> Floats:
    """Positive where pandapower's controllers expect a step up to raise the tapped winding's voltage."""
    in_phase = np.cos(np.radians(numbers(frame, "tap_step_degree", 0.0)))
    return np.asarray(np.where(numbers(frame, "tap_step_percent") < 0, -1, 1) * in_phase)
