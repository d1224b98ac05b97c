"""Fault currents by pandapower's IEC 60909 calculation, from the data that the network or the options give."""

import copy
from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions, texts
from reconfig.adapter.limits import is_source
from reconfig.adapter.validation.faults import place
from reconfig.adapter.validation.schema import REQUIRED
from reconfig.adapter.verification.loadflow import PANDAPOWER_COMPLAINTS, copy_results, solvable_view
from reconfig.errors import InputError
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats
from reconfig.support.guards import no_warnings
from reconfig.thresholds import MOST_BUSES_TO_INVERT

Case = Literal["min", "max"]
"""The least current is that of a two-phase fault without generation; the greatest that of a three-phase fault."""

_INFEED_DATA = {
    "gen": ("vn_kv", "sn_mva", "xdss_pu", "rdss_ohm", "cos_phi"),
    "sgen": ("sn_mva", "k"),
    "motor": ("vn_kv", "lrc_pu", "efficiency_n_percent", "cos_phi_n", "rx"),
}
_INDUCTION_DATA = {"async": ("sn_mva", "lrc_pu", "rx"), "async_doubly_fed": ("max_ik_ka", "kappa", "rx")}
"""By an sgen's `generator_type`. Any other is a converter."""
_FAULTS_AT_ONCE = 1000
"""pandapower takes 16 bytes or more for each pair of a bus and a fault. It also builds its model anew for each call."""


def missing_data(net: pandapowerNet, options: Options, case: Case) -> list[str]:
    """A sentence for each thing without which that current cannot be worked out."""
    net, said = _with_options(net, options), []
    needed = [
        ("ext_grid", in_service(net.ext_grid), f"s_sc_{case}_mva", f"--source-sc-{case}-mva"),
        ("ext_grid", in_service(net.ext_grid), f"rx_{case}", "--source-rx"),
        *[("line", np.ones(len(net.line), dtype=bool), "endtemp_degree", "--line-end-temp-degree")] * (case == "min"),
        *[("gen", is_source(net, "gen"), column, "") for column in _INFEED_DATA["gen"]],
    ]
    for table, rows, column, flag in needed:
        if (blank := rows & ~(numbers(net[table], column) >= 0)).any():
            remedy = f"fill it in, or give {flag}" if flag else "fill it in"
            said.append(f"{place(table, net[table].index[blank])}: {column} is missing; {remedy}.")
    return said


def left_out(net: pandapowerNet) -> list[str]:
    """A sentence for each kind of infeed that the greatest current leaves out for lack of data."""
    return [
        f"{place(table, net[table].index[rows])}: left out of the greatest fault current, which may be higher, for "
        f"lack of {' or '.join(columns)}."
        for table, kind, columns in _kinds_of_infeed(net)
        if (rows := kind & ~_has_data(net[table], columns)).any()
    ]


def solved(net: pandapowerNet, options: Options, case: Case, buses: Bools | None = None) -> pandapowerNet:
    """A network with `res_bus_sc`, for the given bus rows or all. The data must be complete."""
    from pandapower.shortcircuit import calc_sc

    net = _with_options(net, options)
    view = solvable_view(net)
    for table in REQUIRED:  # pandapower adds columns of its own to them.
        view[table] = view[table].copy()
    kept = {table: np.zeros(len(net[table]), dtype=bool) for table in _INFEED_DATA} | {"gen": is_source(net, "gen")}
    for table, kind, columns in _kinds_of_infeed(net) if case == "max" else ():
        kept[table] = kept[table] | (kind & _has_data(net[table], columns))
    for table, rows in kept.items():
        view[table] = view[table][rows]
    _make_induction_generators_motors(view)
    view.gen = view.gen.assign(**{name: numbers(view.gen, name) for name in ("pg_percent", "power_station_trafo")})
    view.ext_grid, view.dcline = view.ext_grid[in_service(net.ext_grid)], view.dcline.iloc[:0]
    wanted = view.bus.index.to_numpy() if buses is None else view.bus.index[buses].to_numpy()
    whole, parts = len(net.bus) <= MOST_BUSES_TO_INVERT, []
    try:
        for part in [wanted] if whole else np.array_split(wanted, len(wanted) // _FAULTS_AT_ONCE + 1):
            with no_warnings():
                calc_sc(view, bus=part, case=case, fault="2ph" if case == "min" else "3ph", inverse_y=whole)
            parts.append(view.res_bus_sc)
    except (*PANDAPOWER_COMPLAINTS, RuntimeError, ArithmeticError) as error:
        raise InputError(f"pandapower cannot work out fault currents in this network: {error!r}.") from error
    view.ext_grid, view.gen, view.res_bus_sc = net.ext_grid, net.gen, pd.concat(parts)
    copy_results(view, net)
    return net


def fault_currents_ka(net: pandapowerNet, options: Options, case: Case, buses: Bools | None = None) -> Floats:
    """By bus row; NaN for a bus without supply, or not asked for."""
    return numbers(solved(net, options, case, buses).res_bus_sc.reindex(net.bus.index), "ikss_ka")


def _kinds_of_infeed(net: pandapowerNet) -> Iterator[tuple[str, Bools, tuple[str, ...]]]:
    """For each kind: its table, its rows that are in service, and the columns that it needs."""
    kind = texts(net.sgen, "generator_type")
    for table, columns in _INFEED_DATA.items():
        rows = in_service(net[table])
        yield table, rows & ~np.isin(kind, list(_INDUCTION_DATA)) if table == "sgen" else rows, columns
    for name, columns in _INDUCTION_DATA.items():
        yield "sgen", in_service(net.sgen) & (kind == name), columns


def _has_data(table: pd.DataFrame, columns: tuple[str, ...]) -> Bools:
    return np.asarray(np.all([np.isfinite(numbers(table, name)) for name in columns], axis=0))


def _make_induction_generators_motors(view: pandapowerNet) -> None:
    """With the same impedance. pandapower lets such an sgen replace all other infeed at its bus, a source included."""
    induction = np.isin(texts(view.sgen, "generator_type"), list(_INDUCTION_DATA))
    if not induction.any():
        return
    sgen, view.sgen = view.sgen[induction], view.sgen[~induction]
    vn_kv = numbers(view.bus, "vn_kv")[positions(view.bus, sgen["bus"])]
    locked_rotor_mva = np.where(
        texts(sgen, "generator_type") == "async",
        numbers(sgen, "sn_mva") * numbers(sgen, "lrc_pu"),
        3**0.5 * vn_kv * numbers(sgen, "max_ik_ka") / (2**0.5 * numbers(sgen, "kappa")),
    )
    motors = sgen[["bus", "in_service"]].assign(vn_kv=vn_kv, rx=numbers(sgen, "rx"), pn_mech_mw=locked_rotor_mva)
    motors = motors.assign(lrc_pu=1.0, efficiency_n_percent=100.0, cos_phi_n=1.0)[locked_rotor_mva > 0]
    view.motor = pd.concat([view.motor, motors], ignore_index=True) if len(view.motor) else motors


def _with_options(net: pandapowerNet, options: Options) -> pandapowerNet:
    """A shallow copy, in which the options fill the blank cells."""

    def filled(table: pd.DataFrame, **values: float | None) -> pd.DataFrame:
        return table.assign(
            **{name: numbers(table, name, np.nan if value is None else value) for name, value in values.items()}
        )

    net, rx = copy.copy(net), options.source_rx
    net.ext_grid = filled(
        net.ext_grid,
        s_sc_max_mva=options.source_sc_max_mva,
        s_sc_min_mva=options.source_sc_min_mva,
        rx_max=rx,
        rx_min=rx,
    )
    net.line = filled(net.line, endtemp_degree=options.line_end_temp_degree)
    return net
