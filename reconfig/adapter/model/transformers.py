"""Transformers as edges, following pandapower's T model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers, positions, texts
from reconfig.adapter.control.changers import changer_types
from reconfig.adapter.validation.schema import SIDES
from reconfig.grid.model import EDGE, TRANSFORMER
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Records


@dataclass
class _Windings:
    """Two-winding transformers. The rated voltages are complex, as a tap may also turn them."""

    hv_kv: Complexes
    lv_kv: Complexes
    shift_degree: Floats
    z_per_mva: Complexes
    """Per unit on 1 MVA and the winding's own voltage."""
    magnetising_mva: Complexes
    hv_share: Complexes
    """The share of R (real part) and X (imaginary part) on the high-voltage side."""

    def tap(self, factor: Complexes, at_hv: Bools, at_lv: Bools) -> None:
        self.hv_kv = np.where(at_hv, self.hv_kv * factor, self.hv_kv)
        self.lv_kv = np.where(at_lv, self.lv_kv * factor, self.lv_kv)

    def edges(self, hv_bus_kv: Floats, lv_bus_kv: Floats) -> Records:
        edges = np.zeros(len(hv_bus_kv), EDGE)
        referred = (abs(self.lv_kv) / lv_bus_kv) ** 2
        z, y = self.z_per_mva * referred, self.magnetising_mva / referred
        z_hv = z.real * self.hv_share.real + 1j * z.imag * self.hv_share.imag
        edges["z_pu"] = series = z + z_hv * (z - z_hv) * y
        edges["ratio"] = ratio = abs(self.hv_kv / self.lv_kv) * lv_bus_kv / hv_bus_kv
        edges["shift_rad"] = np.radians(self.shift_degree) + np.angle(self.hv_kv / self.lv_kv)
        edges["y_from_pu"], edges["y_to_pu"] = y * (z - z_hv) / series / ratio**2, y * z_hv / series
        edges["kind"], edges["max_from_pu"], edges["max_to_pu"] = TRANSFORMER, np.inf, np.inf
        return edges


def two_winding_edges(net: pandapowerNet, hv_bus_kv: Floats, lv_bus_kv: Floats, limit_percent: Floats) -> Records:
    return _two_winding_edges(_with_tap_tables(net, net.trafo), hv_bus_kv, lv_bus_kv, limit_percent)


def three_winding_edges(net: pandapowerNet, bus_kv: list[Floats], limit_percent: Floats) -> list[Records]:
    """The legs of each star: from the high-voltage bus to the star point, and from there to the two others."""
    return _three_winding_edges(_with_tap_tables(net, net.trafo3w), bus_kv, limit_percent)


def edges_at_taps(net: pandapowerNet, table: str, rows: Ints, taps: Floats) -> list[Records]:
    """By winding: the edges of these rows, each at its own tap, without limits. A row may stand many times."""
    trafo = _with_tap_tables(net, net[table].iloc[rows].assign(tap_pos=taps), apart=True)
    ends = [f"{side}_bus" for side in SIDES if side != "mv" or table == "trafo3w"]
    bus_kv, no_limit = [numbers(net.bus, "vn_kv")[positions(net.bus, trafo[end])] for end in ends], np.full(1, np.inf)
    with np.errstate(all="ignore"):  # Some taps may lie far outside the range.
        if table == "trafo3w":
            return _three_winding_edges(trafo, bus_kv, no_limit)
        return [_two_winding_edges(trafo, bus_kv[0], bus_kv[1], no_limit)]


def _two_winding_edges(trafo: pd.DataFrame, hv_bus_kv: Floats, lv_bus_kv: Floats, limit_percent: Floats) -> Records:
    sn_mva, parallel = numbers(trafo, "sn_mva"), numbers(trafo, "parallel", 1.0)
    hv_kv, lv_kv = numbers(trafo, "vn_hv_kv"), numbers(trafo, "vn_lv_kv")
    windings = _Windings(
        hv_kv.astype(complex),
        lv_kv.astype(complex),
        numbers(trafo, "shift_degree", 0.0),
        _impedance(trafo, "") / sn_mva / parallel,
        _magnetising_mva(trafo, sn_mva) * parallel,
        numbers(trafo, "leakage_resistance_ratio_hv", 0.5) + 1j * numbers(trafo, "leakage_reactance_ratio_hv", 0.5),
    )
    for tap in ("tap", "tap2"):
        if f"{tap}_pos" in trafo:
            side = texts(trafo, f"{tap}_side")
            windings.tap(_tap_factor(trafo, tap), side == "hv", side == "lv")
    edges = windings.edges(hv_bus_kv, lv_bus_kv)
    allowed_mva = sn_mva * parallel * numbers(trafo, "df", 1.0) * limit_percent / 100
    edges["max_from_pu"], edges["max_to_pu"] = allowed_mva * hv_bus_kv / hv_kv, allowed_mva * lv_bus_kv / lv_kv
    return edges


def _three_winding_edges(trafo: pd.DataFrame, bus_kv: list[Floats], limit_percent: Floats) -> list[Records]:
    sn_mva = [numbers(trafo, f"sn_{side}_mva") for side in SIDES]
    pairs = [_impedance(trafo, f"_{side}") / np.minimum(sn_mva[k], sn_mva[(k + 1) % 3]) for k, side in enumerate(SIDES)]
    factor, at_star = _tap_factor(trafo, "tap"), numbers(trafo, "tap_at_star_point", 0.0) > 0
    # pandapower ignores a tap at the star point that has neither a step angle nor a table.
    idle = at_star & np.isnan(numbers(trafo, "tap_step_degree")) & np.isnan(numbers(trafo, "voltage_ratio"))
    factor = np.where(idle, 1, np.where(at_star, 1 / factor, factor))
    loss_side = texts(trafo, "loss_side") if "loss_side" in trafo else np.full(len(trafo), "hv")
    legs = []
    for k, side in enumerate(SIDES):
        rated_kv = numbers(trafo, f"vn_{side}_kv")
        windings = _Windings(
            numbers(trafo, "vn_hv_kv").astype(complex),
            rated_kv.astype(complex),
            numbers(trafo, f"shift_{side}_degree", 0.0),
            (pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2,
            _magnetising_mva(trafo, sn_mva[k]) * (loss_side == side),
            np.full(len(trafo), 0.5 + 0.5j),
        )
        here, towards_hv = texts(trafo, "tap_side") == side, at_star != (side == "hv")
        windings.tap(factor, here & towards_hv, here & ~towards_hv)
        legs.append(windings.edges(bus_kv[0], bus_kv[k]))
        legs[k]["max_to_pu" if k else "max_from_pu"] = sn_mva[k] * limit_percent / 100 * bus_kv[k] / rated_kv
    return legs


def _impedance(trafo: pd.DataFrame, side: str) -> Complexes:
    z, r = numbers(trafo, f"vk{side}_percent") / 100, numbers(trafo, f"vkr{side}_percent") / 100
    return np.asarray(r + 1j * np.sign(z) * np.sqrt(z**2 - r**2))


def _magnetising_mva(trafo: pd.DataFrame, sn_mva: Floats) -> Complexes:
    iron_mw, total_mva = numbers(trafo, "pfe_kw", 0.0) / 1e3, numbers(trafo, "i0_percent", 0.0) / 100 * sn_mva
    return np.asarray(iron_mw - 1j * np.sqrt(np.maximum(total_mva**2 - iron_mw**2, 0)))


def _tap_factor(trafo: pd.DataFrame, tap: str) -> Complexes:
    steps = np.nan_to_num(numbers(trafo, f"{tap}_pos") - numbers(trafo, f"{tap}_neutral"))
    rise = steps * numbers(trafo, f"{tap}_step_percent", 0.0) / 100
    angle = np.radians(numbers(trafo, f"{tap}_step_degree", 0.0))
    kind = changer_types(trafo, tap)
    turn = np.where(angle != 0, steps * angle, 2 * np.arcsin(np.clip(rise / 2, -1, 1)))
    factor = np.where((kind == "Ratio") | (kind == "Symmetrical"), 1 + rise * np.exp(1j * angle), 1)
    factor = np.where(kind == "Ideal", np.exp(1j * turn), factor)
    if tap == "tap" and "voltage_ratio" in trafo:
        listed = numbers(trafo, "voltage_ratio") * np.exp(1j * np.radians(numbers(trafo, "angle_deg", 0.0)))
        factor = np.where(np.isnan(listed), factor, listed)
    return factor


def _with_tap_tables(net: pandapowerNet, trafo: pd.DataFrame, *, apart: bool = False) -> pd.DataFrame:
    """Fill in the ratio, angle and impedances that a characteristic gives for the present tap."""
    if "tap_dependency_table" not in trafo:
        return _with_tap_curves(net, trafo)
    uses = numbers(trafo, "tap_dependency_table", 0.0) > 0
    if not uses.any() or "trafo_characteristic_table" not in net:
        return trafo
    table, side = net.trafo_characteristic_table, texts(trafo, "tap_side")
    impedances = [name for name in table if name.startswith("vk") and name in trafo]
    filled = {name: _listed(table, name, trafo, uses, numbers(trafo, name), apart=apart) for name in impedances}
    for name in ("voltage_ratio", "angle_deg"):
        filled[name] = np.full(len(trafo), np.nan)
        for winding in SIDES:
            filled[name] = _listed(table, name, trafo, uses & (side == winding), filled[name], apart=apart)
    return trafo.assign(**filled)


def _listed(
    table: pd.DataFrame, column: str, trafo: pd.DataFrame, uses: Bools, otherwise: Floats, *, apart: bool
) -> Floats:
    """As pandapower reads it: all who share a characteristic get its last row that any of them is at, or else 1.

    Taken `apart`, each gets the row of its own tap.
    """
    ids, own = numbers(trafo, "id_characteristic_table"), numbers(trafo, "tap_pos")
    taps = set(zip(ids[uses], own[uses], strict=True))
    rows = zip(numbers(table, "id_characteristic"), numbers(table, "step"), numbers(table, column), strict=True)
    values = {(id_, step * apart): value for id_, step, value in rows if (id_, step) in taps}
    return np.where(uses, [values.get(key, 1.0) for key in zip(ids, own if apart else 0 * ids, strict=True)], otherwise)


def _with_tap_curves(net: pandapowerNet, trafo: pd.DataFrame) -> pd.DataFrame:
    """Files from pandapower 2 give each impedance as a curve over the tap."""
    uses, curves, filled = numbers(trafo, "tap_dependent_impedance", 0.0) > 0, net.get("characteristic"), {}
    for name in (name for name in trafo if name.startswith("vk") and f"{name}_characteristic" in trafo):
        filled[name], curve = numbers(trafo, name), numbers(trafo, f"{name}_characteristic")
        for row in np.flatnonzero(uses & ~np.isnan(curve)):
            filled[name][row] = curves.at[int(curve[row]), "object"](numbers(trafo, "tap_pos")[row])
    return trafo.assign(**filled) if filled else trafo
