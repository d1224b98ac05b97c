"""Faults in a network's data, found before any load flow."""

import copy
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig._arrays import Bools, Floats
from reconfig.adapter.columns import numbers, positions
from reconfig.errors import InputError

_POWER = ("p_mw", "q_mvar", "scaling")
_WINDINGS = ("hv", "mv", "lv")
_WARD = ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")
_PHASES = (*(f"p_{phase}_mw" for phase in "abc"), *(f"q_{phase}_mvar" for phase in "abc"), "scaling")
# For each table: the columns that must be positive, not negative, and merely finite.
_NUMBERS: dict[str, tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]] = {
    "bus": (("vn_kv",), (), ()),
    "line": (("length_km", "parallel"), ("r_ohm_per_km", "x_ohm_per_km"), ("c_nf_per_km", "g_us_per_km")),
    "trafo": (
        ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "parallel", "df"),
        ("vkr_percent", "pfe_kw"),
        ("i0_percent", "shift_degree"),
    ),
    "trafo3w": (
        tuple(name.format(side) for side in _WINDINGS for name in ("sn_{}_mva", "vn_{}_kv", "vk_{}_percent")),
        (*(f"vkr_{side}_percent" for side in _WINDINGS), "pfe_kw"),
        ("i0_percent",),
    ),
    "impedance": (("sn_mva",), (), ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu")),
    "ext_grid": (("vm_pu",), (), ("va_degree",)),
    "gen": (("vm_pu",), (), ("p_mw", "scaling")),
    "motor": (("efficiency_percent", "cos_phi"), (), ("pn_mech_mw", "loading_percent", "scaling")),
    "shunt": ((), (), ("p_mw", "q_mvar", "step")),
    "dcline": (("vm_from_pu", "vm_to_pu"), (), ("p_mw",)),
    "switch": ((), (), ()),
    **dict.fromkeys(("load", "sgen", "storage"), ((), (), _POWER)),
    **dict.fromkeys(("ward", "xward"), ((), (), _WARD)),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), ((), (), _PHASES)),
}
_BUS_COLUMNS = {
    "bus": (),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_TRUTH = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


def working_copy(net: pandapowerNet, *, needs_source: bool = True) -> pandapowerNet:
    """A copy with proper column types. Raises one `InputError` that lists the faults, if there are any."""
    if not isinstance(net, pandapowerNet):
        raise InputError(f"Expected a pandapower network, not {type(net).__name__}; load a file with read_grid.")
    net = copy.deepcopy(net)
    faults = [fault for table in _NUMBERS for fault in _column_faults(net, table)] or list(
        _relation_faults(net, needs_source)
    )
    if faults:
        more = [f"... and {len(faults) - 20} more faults."] * (len(faults) > 20)
        raise InputError("\n".join(faults[:20] + more))
    return net


def _rows(net: pandapowerNet, table: str, bad: Bools, problem: str) -> Iterator[str]:
    if bad.any():
        labels = net[table].index[bad]
        rest = f" and {len(labels) - 5} more" * (len(labels) > 5)
        yield f"Table {table}, row{'s' * (len(labels) > 1)} {', '.join(map(str, labels[:5]))}{rest}: {problem}."


def _numeric(frame: pd.DataFrame, column: str) -> Floats:
    if frame[column].dtype.kind not in "iuf":
        frame[column] = pd.to_numeric(frame[column], errors="coerce")
    return numbers(frame, column)


def _column_faults(net: pandapowerNet, table: str) -> Iterator[str]:
    frame, references = net.get(table), _BUS_COLUMNS.get(table, ("bus",))
    if not isinstance(frame, pd.DataFrame):
        yield f"Table {table} is missing; save the network again with pandapower."
        return
    if not len(frame):
        return
    positive, not_negative, finite = _NUMBERS[table]
    state, own = ("closed", ("et", "element", "z_ohm")) if table == "switch" else ("in_service", ())
    if missing := [c for c in (*positive, *not_negative, *finite, *references, state, *own) if c not in frame]:
        yield f"Table {table} lacks the column {missing[0]}; add it."
        return
    if frame.index.dtype.kind not in "iu":
        yield f"Table {table} has an index that is not whole numbers; renumber its rows."
        return
    yield from _rows(net, table, frame.index.duplicated(), "the index occurs twice; renumber one of the rows")
    for column in (state, "switchable"):
        if column in frame and frame[column].dtype != bool:
            truth = frame[column].astype(str).str.strip().str.lower().map(_TRUTH)
            bad = (truth.isna() & (frame[column].notna() | (column == state))).to_numpy()
            yield from _rows(net, table, bad, f"{column} is neither true nor false; set it to one of them")
            if column == state or frame[column].map(type).eq(str).any():
                frame[column] = truth.ne(False)
    for column in (*positive, *not_negative, *finite):
        values = _numeric(frame, column)
        yield from _rows(net, table, ~np.isfinite(values), f"{column} is blank, NaN or no number; enter its value")
        if column in positive:
            yield from _rows(net, table, values <= 0, f"{column} is zero or negative; enter a positive value")
        elif column in not_negative:
            yield from _rows(net, table, values < 0, f"{column} is negative; enter a value of zero or more")
    for column in references:
        bad = ~np.isin(_numeric(frame, column), net.bus.index)
        yield from _rows(net, table, bad, f"{column} names no bus; correct it, or remove the row")
        if not bad.any() and frame[column].dtype.kind == "f":
            frame[column] = frame[column].astype(np.int64)


def _relation_faults(net: pandapowerNet, needs_source: bool) -> Iterator[str]:
    sources = net.ext_grid, net.gen[numbers(net.gen, "slack", 0.0) > 0]
    on = net.bus["in_service"].to_numpy(dtype=bool)
    if needs_source and not any(
        (on[positions(net.bus, rows["bus"])] & rows["in_service"].to_numpy(dtype=bool)).any() for rows in sources
    ):
        yield "Table ext_grid: the network has no source; add an ext_grid, or a gen with slack=True, in service."
    line, impedance = net.line, net.impedance
    zero = (numbers(line, "r_ohm_per_km") == 0) & (numbers(line, "x_ohm_per_km") == 0)
    yield from _rows(net, "line", zero, "the impedance is zero; enter it, or use a bus-bus switch")
    forth, back = (numbers(impedance, f"r{way}_pu") + 1j * numbers(impedance, f"x{way}_pu") for way in ("ft", "tf"))
    yield from _rows(net, "impedance", forth == 0, "the impedance is zero; enter it, or use a bus-bus switch")
    yield from _rows(net, "impedance", ~np.isclose(forth, back), "it differs by direction; make ft and tf equal")
    for table, side in (("trafo", ""), *(("trafo3w", f"_{side}") for side in _WINDINGS)):
        bad = numbers(net[table], f"vkr{side}_percent") > numbers(net[table], f"vk{side}_percent")
        yield from _rows(net, table, bad, f"vkr{side}_percent exceeds vk{side}_percent; correct one of them")
    if not len(net.switch):
        return
    kinds, element, bus = net.switch["et"].to_numpy(), _numeric(net.switch, "element"), numbers(net.switch, "bus")
    yield from _rows(net, "switch", ~net.switch["et"].isin(_SWITCHED).to_numpy(), "et is unknown; use b, l, t or t3")
    for kind, table in _SWITCHED.items():
        mine, row = kinds == kind, positions(net[table], np.nan_to_num(element, nan=-1))
        yield from _rows(net, "switch", mine & (row < 0), f"element names no {table}; correct it, or remove the row")
        if not (mine := mine & (row >= 0)).any():
            continue
        if kind == "b":
            vn_kv = numbers(net.bus, "vn_kv")
            bad = ~np.isclose(vn_kv[row], vn_kv[positions(net.bus, bus)])
            yield from _rows(net, "switch", mine & bad, "it joins buses of unequal vn_kv; correct them")
        else:
            at_end = np.any([numbers(net[table], end)[row] == bus for end in _BUS_COLUMNS[table]], axis=0)
            yield from _rows(net, "switch", mine & ~at_end, f"bus is at no end of its {table}; correct it")


def cautions(net: pandapowerNet) -> list[str]:
    """What the load flow ignores or sets aside in a valid network."""
    found: list[str] = []
    for table in ("trafo", "trafo3w"):
        if len(frame := net[table]) and "tap_changer_type" in frame:
            off_neutral = np.nan_to_num(numbers(frame, "tap_pos") - numbers(frame, "tap_neutral")) != 0
            typed = frame["tap_changer_type"].isin(("Ratio", "Symmetrical", "Ideal", "Tabular")).to_numpy()
            found += _rows(net, table, off_neutral & ~typed, "pandapower ignores tap_pos, as tap_changer_type is empty")
    found += _rows(net, "line", ~(numbers(net.line, "max_i_ka") > 0), "the rating is unknown, so loading is unchecked")
    if len(net.controller):
        found.append("Controllers stay idle: taps and set points are frozen as found.")
    if net.user_pf_options:
        found.append("The stored user_pf_options are set aside; the check uses pandapower's default model.")
    if len(net.asymmetric_load) or len(net.asymmetric_sgen):
        found.append("Asymmetric loads and generators are treated as balanced.")
    return found
