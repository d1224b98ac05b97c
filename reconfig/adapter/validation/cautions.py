"""What the load flow ignores, sets aside or bends in a network that it can solve."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers, positions
from reconfig.adapter.validation.cleaning import read_table
from reconfig.adapter.validation.faults import place
from reconfig.adapter.validation.relations import bus_columns, busbars
from reconfig.adapter.validation.schema import SIDES, ZIP_COLUMNS
from reconfig.adapter.validation.three_phase import three_phase_cautions
from reconfig.support.arrays import Bools, Floats

_TAP_CHANGERS = ("Ratio", "Symmetrical", "Ideal")
_INJECTING = ("sgen", "storage", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen")
_MOST_WINDING_RATIO = 1.3
"""Between a winding's rated voltage and its bus's. Real transformers stay far below it."""


def cautions(net: pandapowerNet, *, three_phase: bool = False) -> list[str]:
    """A sentence for each thing the user should know about a network that has passed validation."""
    found = [*_ignored_taps(net), *_unknown_ratings(net), *_mismatched_voltages(net), *_averaged_loads(net)]
    found += [*_negative_resistances(net), *_tap_tables(net)]
    if _any_in_service(net, "vsc_bipolar"):
        found.append("pandapower's load flow leaves out the table vsc_bipolar, and so do the results.")
    if stored := net.get("user_pf_options"):
        found.append(
            f"The stored user_pf_options ({', '.join(map(str, stored))}) are set aside; "
            "the check uses pandapower's default model."
        )
    if three_phase:
        found += three_phase_cautions(net)
    elif _any_in_service(net, "asymmetric_load") or _any_in_service(net, "asymmetric_sgen"):
        found.append(
            "Asymmetric loads and generators are treated as balanced, which can hide much of the loss and favour "
            "the wrong state. To solve each phase, pass --three-phase (three_phase=True in Python)."
        )
    if "in_service" in net.switch:
        off = net.switch["in_service"].eq(False).to_numpy(dtype=bool, na_value=False)
        found += _about(net, "switch", off, "pandapower ignores in_service on a switch; only closed counts")
    if isinstance(notes := net.get("reading_notes"), list):  # What a reader assumed, or left out of the file.
        found = [*map(str, notes), *found]
    return found


def _about(net: pandapowerNet, table: str, rows: Bools, text: str) -> list[str]:
    return [f"{place(table, net[table].index[rows])}: {text}."] if rows.any() else []


def _any_in_service(net: pandapowerNet, table: str) -> bool:
    frame = net.get(table)
    return isinstance(frame, pd.DataFrame) and len(frame) > 0 and bool(np.any(frame.get("in_service", True)))


def _is_among(frame: pd.DataFrame, column: str, words: tuple[str, ...]) -> Bools:
    return np.isin(frame[column].to_numpy().astype(str), words) if column in frame else np.zeros(len(frame), dtype=bool)


def _ignored_taps(net: pandapowerNet) -> Iterator[str]:
    for table, tap in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        frame = net[table]
        if not len(frame) or f"{tap}_pos" not in frame:
            continue
        neutral = numbers(frame, f"{tap}_neutral")
        left = (abs(numbers(frame, f"{tap}_pos") - np.nan_to_num(neutral)) > 0) & (numbers(frame, "in_service") > 0)
        if tap == "tap":
            left &= ~_is_among(frame, "tap_dependency_table", ("True", "1", "1.0"))
        if not left.any():
            continue
        percent, degree = numbers(frame, f"{tap}_step_percent"), numbers(frame, f"{tap}_step_degree")
        for column, lacking in (
            (f"{tap}_changer_type", ~_is_among(frame, f"{tap}_changer_type", _TAP_CHANGERS)),
            (f"{tap}_side", ~_is_among(frame, f"{tap}_side", ("hv", "mv", "lv"))),
            (f"{tap}_neutral", np.isnan(neutral)),
            (f"{tap}_step_percent", np.isnan(percent) & np.isnan(degree)),
            (f"{tap}_step_degree", np.isnan(degree) & (numbers(frame, "tap_at_star_point", 0.0) > 0)),
        ):
            yield from _about(net, table, left & lacking, f"pandapower ignores {tap}_pos, as {column} is not set")
            left &= ~lacking


def _negative_resistances(net: pandapowerNet) -> Iterator[str]:
    columns = {"line": ["r_ohm_per_km"], "trafo": ["vkr_percent"], "trafo3w": [f"vkr_{side}_percent" for side in SIDES]}
    for table, names in columns.items():
        negative = np.any([numbers(net[table], name) < 0 for name in names], axis=0)
        yield from _about(net, table, negative, "the resistance is negative, and its negative loss counts in the total")


def _tap_tables(net: pandapowerNet) -> Iterator[str]:
    listed = net.get("trafo_characteristic_table")
    for table in ("trafo", "trafo3w") if isinstance(listed, pd.DataFrame) else ():
        frame = net[table]
        uses = _is_among(frame, "tap_dependency_table", ("True", "1", "1.0"))
        taps = pd.DataFrame({"id": numbers(frame, "id_characteristic_table"), "step": numbers(frame, "tap_pos")})
        shared = uses & taps["id"].map(taps[uses].groupby("id")["step"].nunique()).gt(1).to_numpy()
        text = "they share a characteristic at different taps, and pandapower gives them all one row of it"
        yield from _about(net, table, shared, f"{text}; give each its own id_characteristic_table")
        steps = set(zip(numbers(listed, "id_characteristic"), numbers(listed, "step"), strict=True))
        missing = uses & np.array([tap not in steps for tap in taps.itertuples(index=False, name=None)], dtype=bool)
        yield from _about(
            net, table, missing, "its characteristic has no row for tap_pos, so pandapower takes 1 for all"
        )


def _unknown_ratings(net: pandapowerNet) -> Iterator[str]:
    for table, rating in (
        ("line", numbers(net.line, "max_i_ka", 0.0).clip(max=1) * numbers(net.line, "df")),
        ("trafo", numbers(net.trafo, "df")),
    ):
        yield from _about(net, table, ~(rating > 0), "the rating is unknown, so loading is unchecked")


def _mismatched_voltages(net: pandapowerNet) -> Iterator[str]:
    vn_kv = numbers(net.bus, "vn_kv")

    def bus_kv(table: str, column: str) -> Floats:
        return vn_kv[positions(net.bus, net[table][column])]

    unequal = ~np.isclose(bus_kv("line", "from_bus"), bus_kv("line", "to_bus"))
    yield from _about(net, "line", unequal, "its ends differ in vn_kv, so pandapower solves it as a transformer")
    for table in ("trafo", "trafo3w"):
        if len(frame := net[table]):
            ratios = [numbers(frame, f"vn_{end[:2]}_kv") / bus_kv(table, end) for end in bus_columns(table)]
            far = (abs(np.log(ratios)) > np.log(_MOST_WINDING_RATIO)).any(axis=0)
            yield from _about(
                net, table, far, "a winding's voltage is far from its bus's vn_kv; the ends may be swapped"
            )


def _averaged_loads(net: pandapowerNet) -> Iterator[str]:
    """pandapower gives all that a busbar draws one voltage dependence: the plain mean of the loads at one bus."""
    on = numbers(net.load, "in_service") > 0
    shares = np.column_stack([numbers(net.load, column, 0.0) for column in ZIP_COLUMNS])
    dependent = on & shares.any(axis=1)
    if not dependent.any():
        return
    busbar = busbars({name: read_table(net, name) for name in ("bus", "switch")})
    home = busbar[positions(net.bus, net.load["bus"])]
    example = np.zeros((len(busbar), len(ZIP_COLUMNS)))
    example[home[on]] = shares[on]
    mixed = np.zeros(len(busbar), dtype=bool)
    mixed[home[on & (shares != example[home]).any(axis=1)]] = True
    for table in _INJECTING:
        active = (numbers(net[table], "in_service") > 0) & (numbers(net[table], "scaling", 1.0) != 0)
        mixed[busbar[positions(net.bus, net[table]["bus"])[active]]] = True
    text = (
        "pandapower averages the voltage dependence over the loads of a bus and applies it to all that the bus "
        "draws or feeds in, and the results follow it; give such a load its own bus and line to avoid that"
    )
    yield from _about(net, "load", dependent & mixed[home], text)
