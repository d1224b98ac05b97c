"""Which transformers have a tap changer that can set the voltage."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, texts
from reconfig.adapter.validation.faults import place
from reconfig.adapter.validation.schema import SIDES
from reconfig.support.arrays import Bools, Complexes, Floats, Records

TAPPED_TABLES = ("trafo", "trafo3w")
MOST_POSITIONS = 1000
"""A wider range of taps is a fault in the data."""
_LEAST_IN_PHASE = 0.5
"""A step with a smaller share in phase with the voltage shifts power, and does not set the voltage."""


def has_range(net: pandapowerNet, table: str) -> Bools:
    """By row: it has a tap side, and a lowest and a highest position."""
    frame = net[table]
    width = numbers(frame, "tap_max") - numbers(frame, "tap_min")
    sides = SIDES if table == "trafo3w" else ("hv", "lv")
    placed = abs(positions_of(frame) - numbers(frame, "tap_min")) <= MOST_POSITIONS
    return np.asarray(np.isin(texts(frame, "tap_side"), sides) & (width >= 0) & (width <= MOST_POSITIONS) & placed)


def positions_of(frame: pd.DataFrame) -> Floats:
    """A blank position counts as neutral."""
    given = numbers(frame, "tap_pos")
    return np.where(np.isnan(given), numbers(frame, "tap_neutral"), given)


def follows_table(frame: pd.DataFrame) -> Bools:
    return numbers(frame, "tap_dependency_table", 0.0) > 0


def tap_tables(frame: pd.DataFrame) -> Floats:
    """By row: the id of its tap table; NaN for none."""
    return np.where(follows_table(frame), numbers(frame, "id_characteristic_table"), np.nan)


def changer_types(trafo: pd.DataFrame, tap: str) -> Records:
    if f"{tap}_changer_type" not in trafo and f"{tap}_phase_shifter" in trafo:
        return np.where(numbers(trafo, f"{tap}_phase_shifter", 0.0) > 0, "Ideal", "Ratio")
    return texts(trafo, f"{tap}_changer_type")


def lacks_type(frame: pd.DataFrame) -> Bools:
    """By row: pandapower ignores its taps, since it does not know their kind."""
    return ~np.isin(changer_types(frame, "tap"), ("Ratio", "Symmetrical", "Ideal")) & ~follows_table(frame)


def step_pu(net: pandapowerNet, table: str) -> Complexes:
    """By row: about how far one step up moves the tapped winding's voltage. The imaginary part turns it."""
    frame, listed = net[table], net.get("trafo_characteristic_table")
    step = (
        numbers(frame, "tap_step_percent", 0.0) / 100 * np.exp(1j * np.radians(numbers(frame, "tap_step_degree", 0.0)))
    )
    step[changer_types(frame, "tap") == "Ideal"] = 0
    ids = tap_tables(frame)
    for row in np.flatnonzero(follows_table(frame)):
        step[row] = 0
        if (
            isinstance(listed, pd.DataFrame)
            and len(own := listed[numbers(listed, "id_characteristic") == ids[row]]) > 1
        ):
            taps, ratio, angle = (numbers(own, name, 0.0) for name in ("step", "voltage_ratio", "angle_deg"))
            ends = [taps.argmin(), taps.argmax()]
            step[row] = np.diff(ratio[ends] + 1j * np.radians(angle[ends]))[0] / max(np.ptp(taps), 1)
    return np.asarray(step)


def can_set_voltage(net: pandapowerNet, table: str) -> Bools:
    """By row: it is in service, and has taps that change its ratio, or would if it had a type."""
    frame, step = net[table], step_pu(net, table)
    ignored = np.isnan(numbers(frame, "tap_step_degree")) & (numbers(frame, "tap_at_star_point", 0.0) > 0)
    ignored = (ignored | np.isnan(numbers(frame, "tap_neutral"))) & ~follows_table(frame)
    moves = has_range(net, table) & (numbers(frame, "tap_max") > numbers(frame, "tap_min"))
    return np.asarray(in_service(frame) & moves & ~ignored & (abs(step.real) > _LEAST_IN_PHASE * abs(step)))


def about(net: pandapowerNet, rows: dict[str, Bools], text: str) -> list[str]:
    """One sentence on the marked rows of each table; none if no row is marked."""
    places = [place(table, net[table].index[own]) for table, own in rows.items() if own.any()]
    return [f"{'; '.join(places)}: {text}."] if places else []
