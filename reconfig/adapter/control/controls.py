"""The tap controllers that act in a run. They are pandapower's own, built anew from the stored settings."""

import copy
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from reconfig.adapter.columns import numbers
from reconfig.adapter.control.band import choose_for_band, low_sides
from reconfig.adapter.control.changers import (
    TAPPED_TABLES,
    about,
    follows_table,
    has_range,
    positions_of,
)
from reconfig.adapter.control.stored import Stored, stored_controllers
from reconfig.adapter.validation.relations import bus_columns
from reconfig.errors import InputError
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints
from reconfig.support.guards import no_warnings

TAP_CONTROLLERS = (DiscreteTapControl, ContinuousTapControl)
_COLUMNS = {"name": object, "object": object, "in_service": bool, "order": float, "level": object}
_COLUMNS |= {"initial_run": bool, "recycle": object}


@dataclass(frozen=True)
class Controls:
    table: pd.DataFrame
    """As pandapower's table of controllers, in their order within a level."""
    start: dict[str, Floats]
    """By table and row: the position as found; NaN for a tap that no controller moves."""
    labels: frozenset[int]
    """The rows of the network's own table that act."""
    assumed: tuple[str, ...]

    def moved(self, table: str) -> Bools:
        return ~np.isnan(self.start[table])

    def reset(self, net: pandapowerNet) -> None:
        """Give `net` transformer tables of its own, with the taps as found."""
        for table, start in self.start.items():
            if (moved := self.moved(table)).any():
                frame = _with_tap_columns(net[table])
                net[table] = frame.assign(tap_pos=np.where(moved, start, numbers(frame, "tap_pos")))


def rows_of(net: pandapowerNet, controller: Any) -> Ints:
    """Of the transformers of one of `Controls.table`."""
    return np.asarray(net[controller.element].index.get_indexer(np.ravel(controller.element_index)), dtype=np.int64)


def has_controller(net: pandapowerNet, table: str) -> Bools:
    """By row: a tap controller of the network is in service for it, whether or not that is to act."""
    found = np.zeros(len(net[table]), dtype=bool)
    for stored in stored_controllers(net):
        if stored.is_exactly(*TAP_CONTROLLERS) and str(stored.get("element", "trafo")) == table:
            with suppress(InputError):  # A controller that stays idle is no reason to refuse.
                found |= np.isin(np.arange(len(found)), stored.rows_in(net[table]))
    return found


def controls_of(net: pandapowerNet, options: Options) -> Controls | None:
    """None unless the options let taps move. A tap changer that is to hold the band gets a type in `net`."""
    if not options.run_control and options.tap_band is None:
        return None
    view, labels, said = copy.copy(net), set[int](), list[str]()
    view.controller = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in _COLUMNS.items()})
    moved = {table: np.zeros(len(net[table]), dtype=bool) for table in TAPPED_TABLES}
    with no_warnings():
        for stored in stored_controllers(net):
            if stored.is_exactly(*TAP_CONTROLLERS) and (controller := _rebuilt(view, stored)):
                moved[controller.element][rows_of(net, controller)] = True
                labels.add(stored.label)
        said += about(net, moved, "the tap controllers act in every state and step, each time from the taps as found")
        if options.tap_band:
            banded = choose_for_band(net, moved, options.tap_band, said)
            for table, rows in banded.items():
                view[table], sides = _with_tap_columns(net[table]), low_sides(net[table])
                for row in np.flatnonzero(rows).tolist():
                    label, side = int(net[table].index[row]), str(sides[row])
                    DiscreteTapControl(view, label, *options.tap_band, side=side, element=table)
            moved = {table: moved[table] | banded[table] for table in moved}
    if not len(view.controller):
        said.append(
            "No transformer has a tap changer that can hold the band, so the taps stay as found."
            if options.tap_band
            else "No tap controller is in service, so the taps stay as found. To let tap changers regulate without "
            "one, pass --tap-band (tap_band in Python)."
        )
    start = {table: np.where(rows, positions_of(net[table]), np.nan) for table, rows in moved.items()}
    return Controls(view.controller, start, frozenset(labels), tuple(said))


def _rebuilt(view: pandapowerNet, stored: Stored) -> Any:
    """None if it has no transformer."""
    table, side = stored.get("element", "trafo"), stored.get("side", "lv")
    if not (isinstance(table, str) and table in TAPPED_TABLES and f"{side}_bus" in bus_columns(table)):
        raise stored.fault(f"it is to hold side {side!r} of table {table!r}; name a side of a trafo or trafo3w")
    frame = view[table]
    if not len(rows := stored.rows_in(frame)) or (rows < 0).all():
        return None
    if (rows < 0).any():
        raise stored.fault(f"table {table} lacks some of its transformers; take them out of element_index")
    if not (ranged := has_range(view, table)[rows]).all():
        raise stored.fault(
            f"{table} {frame.index[rows[~ranged][0]]} has no usable tap changer; give it a tap_side, a tap_pos, and a "
            "tap_min below its tap_max, or take the controller out of service"
        )
    single = np.ndim(stored.get("element_index")) == 0

    def setting(name: str, default: float | None = None) -> Any:
        values = stored.amounts(name, len(rows), default)
        return float(values[0]) if single else values.copy()

    view[table] = _with_tap_columns(frame)
    labels = int(frame.index[rows[0]]) if single else frame.index[rows].tolist()
    common = {"side": side, "element": table, "level": stored.levels(), "order": stored.order}
    if stored.is_exactly(DiscreteTapControl):
        if np.any((low := setting("vm_lower_pu")) >= (high := setting("vm_upper_pu"))):
            raise stored.fault("vm_lower_pu is not below vm_upper_pu, so it could never settle; widen the band")
        return DiscreteTapControl(view, labels, low, high, **common)
    if follows_table(frame)[rows].any() or not numbers(frame, "tap_step_percent", 0.0)[rows].all():
        raise stored.fault(
            "it moves between whole taps, which needs a tap_step_percent and no tap table; use a DiscreteTapControl"
        )
    bounded = bool(stored.amounts("check_tap_bounds", 1, 1.0)[0])
    return ContinuousTapControl(
        view, labels, setting("vm_set_pu"), setting("tol", 1e-3), check_tap_bounds=bounded, **common
    )


def _with_tap_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """With all those that pandapower's controllers read, as numbers."""
    names = [f"tap_{name}" for name in ("pos", "min", "max", "neutral", "step_percent", "step_degree")]
    lacking = {name: numbers(frame, name) for name in names if name not in frame or frame[name].dtype != float}
    return frame.assign(**lacking) if lacking else frame
