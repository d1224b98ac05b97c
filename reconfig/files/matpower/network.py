"""A pandapower network with the load flow that MATPOWER's runpf gives a case."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.pypower.idx_brch import BR_B, BR_R, BR_STATUS, BR_X, F_BUS, RATE_A, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_I, BUS_TYPE, GS, NONE, PD, PV, QD, REF, VA, VMAX, VMIN, ZONE
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, MBASE, PG, PMAX, PMIN, QG, QMAX, QMIN, VG

from reconfig.support.arrays import Bools, Floats, Ints
from reconfig.support.guards import no_warnings

UNRATED_MVA = 99_999.0
"""The base for the impedance of a transformer without a rating. Its blank `df` marks the rating as unknown."""
_GEN_LIMITS = {"max_p_mw": PMAX, "min_p_mw": PMIN, "max_q_mvar": QMAX, "min_q_mvar": QMIN}


@dataclass(frozen=True)
class Case:
    name: str
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    bus_names: list[str] | None
    is_switch: Bools | None
    """By branch row; None if the case does not say."""

    def bus_rows(self, numbers: Floats) -> Ints:
        return np.asarray(pd.Index(self.bus[:, BUS_I]).get_indexer(numbers), dtype=np.int64)


def network_of(case: Case) -> pandapowerNet:
    net = pp.create_empty_network(name=case.name, sn_mva=case.base_mva)
    with no_warnings():
        _add_buses(net, case)
        _add_generators(net, case)
        branches = _branches(case)
        is_line = (branches["from_kv"] == branches["to_kv"]) & (branches["ratio"] == 1) & (branches["shift"] == 0)
        _add_lines(net, branches[is_line], case.base_mva)
        _add_transformers(net, branches[~is_line], case.base_mva)
        _add_shunts(net, case, branches[~is_line & branches["in_service"]])
    return net


def _positive_or_blank(values: Floats) -> Floats:
    """Cases write 0 or Inf for a limit that does not exist."""
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def _add_buses(net: pandapowerNet, case: Case) -> None:
    bus = case.bus
    numbers = pp.create_buses(
        net,
        len(bus),
        vn_kv=bus[:, BASE_KV],
        index=bus[:, BUS_I].astype(np.int64),
        name=case.bus_names,
        zone=bus[:, ZONE],
        in_service=bus[:, BUS_TYPE] != NONE,
    )
    net.bus["max_vm_pu"] = _positive_or_blank(bus[:, VMAX])
    net.bus["min_vm_pu"] = np.where(bus[:, VMIN] == 0, 0.0, _positive_or_blank(bus[:, VMIN]))
    feeds = bus[:, PD] < 0
    draws = ~feeds & bus[:, [PD, QD]].any(axis=1)
    pp.create_loads(net, numbers[draws], bus[draws, PD], bus[draws, QD], controllable=False)
    pp.create_sgens(net, numbers[feeds], -bus[feeds, PD], -bus[feeds, QD], type="", controllable=False)


def _add_generators(net: pandapowerNet, case: Case) -> None:
    """At a reference or PV bus one generator holds the voltage. All others inject their P and Q."""
    gen = case.gen[np.argsort(case.gen[:, GEN_STATUS] <= 0, kind="stable")]
    rows, running, numbers = case.bus_rows(gen[:, GEN_BUS]), gen[:, GEN_STATUS] > 0, gen[:, GEN_BUS].astype(np.int64)
    for column, neutral in ((PG, 0.0), (QG, 0.0), (VG, 1.0)):  # Only a generator that is off may lack these.
        gen[~np.isfinite(gen[:, column]), column] = neutral
    kind = case.bus[rows, BUS_TYPE]
    if not (running & (kind == REF)).any() and (candidates := rows[running & (kind == PV)]).size:
        kind[rows == candidates.min()] = REF  # bustypes.m takes the first PV bus.
    last_set_point = dict(zip(rows[running], gen[running, VG], strict=True))  # In runpf.m the last one stays.
    vm_pu = np.array([last_set_point.get(row, own) for row, own in zip(rows, gen[:, VG], strict=True)])
    holds = ~pd.Index(rows).duplicated() & np.isin(kind, (PV, REF))

    def shared(chosen: Any) -> dict[str, Any]:
        return {"in_service": running[chosen], **{name: gen[chosen, column] for name, column in _GEN_LIMITS.items()}}

    for at in np.flatnonzero(holds & (kind == REF)):
        pp.create_ext_grid(net, numbers[at], vm_pu[at], case.bus[rows[at], VA], **shared(at))
    pv, pq = holds & (kind == PV), ~holds & (kind != NONE)
    pp.create_gens(net, numbers[pv], gen[pv, PG], vm_pu[pv], gen[pv, MBASE], controllable=True, **shared(pv))
    pp.create_sgens(
        net, numbers[pq], gen[pq, PG], gen[pq, QG], gen[pq, MBASE], type="", controllable=True, **shared(pq)
    )


def _branches(case: Case) -> pd.DataFrame:
    branch = case.branch
    start, end = (case.bus[case.bus_rows(branch[:, column])] for column in (F_BUS, T_BUS))
    isolated = (start[:, BUS_TYPE] == NONE) | (end[:, BUS_TYPE] == NONE)  # ext2int.m drops these, charging and all.
    columns = {
        "name": [f"{first:.0f}-{second:.0f}" for first, second in branch[:, [F_BUS, T_BUS]]],
        "from_bus": branch[:, F_BUS].astype(np.int64),
        "to_bus": branch[:, T_BUS].astype(np.int64),
        "from_kv": start[:, BASE_KV],
        "to_kv": end[:, BASE_KV],
        "r_pu": branch[:, BR_R],
        "x_pu": branch[:, BR_X],
        "b_pu": branch[:, BR_B],
        "ratio": np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP]),
        "shift": branch[:, SHIFT],
        "rating_mva": _positive_or_blank(branch[:, RATE_A]),
        "in_service": (branch[:, BR_STATUS] != 0) & ~isolated,
    }
    return pd.DataFrame(columns if case.is_switch is None else {**columns, "is_switch": case.is_switch})


def _arrays(branches: pd.DataFrame) -> dict[str, Any]:
    """pandapower would align a column by its index."""
    return {name: column.to_numpy() for name, column in branches.items()}


def _add_lines(net: pandapowerNet, branches: pd.DataFrame, base_mva: float) -> None:
    line = _arrays(branches)
    base_ohm = line["to_kv"] ** 2 / base_mva
    pp.create_lines_from_parameters(
        net,
        line["from_bus"],
        line["to_bus"],
        length_km=1.0,
        r_ohm_per_km=line["r_pu"] * base_ohm,
        x_ohm_per_km=line["x_pu"] * base_ohm,
        c_nf_per_km=line["b_pu"] / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=line["rating_mva"] / line["to_kv"] / np.sqrt(3),
        name=line["name"],
        type="ol",
        max_loading_percent=100.0,
        in_service=line["in_service"],
    )
    if "is_switch" in line:
        net.line["switchable"] = line["is_switch"]


def _add_transformers(net: pandapowerNet, branches: pd.DataFrame, base_mva: float) -> None:
    """MATPOWER has the tap at the from end. Where that is the low-voltage one, the branch is turned, exactly."""
    if not len(branches):
        return
    trafo = _arrays(branches)
    turned = trafo["from_kv"] < trafo["to_kv"]
    ratio = np.where(turned, 1 / trafo["ratio"], trafo["ratio"])
    unrated = np.isnan(trafo["rating_mva"])
    sn_mva = np.where(unrated, UNRATED_MVA, trafo["rating_mva"])
    r_pu, x_pu = (trafo[part] * np.where(turned, trafo["ratio"] ** 2, 1.0) for part in ("r_pu", "x_pu"))
    pp.create_transformers_from_parameters(
        net,
        hv_buses=np.where(turned, trafo["to_bus"], trafo["from_bus"]),
        lv_buses=np.where(turned, trafo["from_bus"], trafo["to_bus"]),
        sn_mva=sn_mva,
        vn_hv_kv=np.maximum(trafo["from_kv"], trafo["to_kv"]),
        vn_lv_kv=np.minimum(trafo["from_kv"], trafo["to_kv"]),
        vkr_percent=r_pu * sn_mva * 100 / base_mva,
        vk_percent=np.where(x_pu < 0, -1, 1) * np.sqrt(r_pu**2 + x_pu**2) * sn_mva * 100 / base_mva,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.where(turned, -trafo["shift"], trafo["shift"]),
        tap_side="hv",
        tap_neutral=0,
        tap_pos=np.sign(ratio - 1),
        tap_step_percent=100 * np.abs(ratio - 1),
        tap_changer_type=["Ratio" if tapped else None for tapped in ratio != 1],
        name=trafo["name"],
        max_loading_percent=100.0,
        in_service=trafo["in_service"],
    )
    net.trafo["df"] = np.where(unrated, np.nan, 1.0)


def _add_shunts(net: pandapowerNet, case: Case, transformers: pd.DataFrame) -> None:
    """The buses' own, with the charging of the transformers, which in pandapower can only be inductive."""
    trafo, bus = _arrays(transformers), case.bus
    bs_mvar, half_mvar = bus[:, BS].copy(), trafo["b_pu"] / 2 * case.base_mva
    np.add.at(bs_mvar, case.bus_rows(trafo["from_bus"]), half_mvar / trafo["ratio"] ** 2)
    np.add.at(bs_mvar, case.bus_rows(trafo["to_bus"]), half_mvar)
    shunted = (bus[:, GS] != 0) | (bs_mvar != 0)
    pp.create_shunts(net, net.bus.index[shunted], q_mvar=-bs_mvar[shunted], p_mw=bus[shunted, GS])
