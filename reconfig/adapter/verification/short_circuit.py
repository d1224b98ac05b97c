"""Fault currents by pandapower's IEC 60909 calculation, from the data that the network or the options give."""

import copy
from typing import Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers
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
        for table, columns in _INFEED_DATA.items()
        if (rows := in_service(net[table]) & ~_has_data(net, table)).any()
    ]


def solved(net: pandapowerNet, options: Options, case: Case, buses: Bools | None = None) -> pandapowerNet:
    """A network with `res_bus_sc`, for the given bus rows or all. The data must be complete."""
    from pandapower.shortcircuit import calc_sc

    net = _with_options(net, options)
    view = solvable_view(net)
    for table in REQUIRED:  # pandapower adds columns of its own to them.
        view[table] = view[table].copy()
    for table in _INFEED_DATA:
        kept = in_service(net[table]) & _has_data(net, table) & (case == "max")
        view[table] = view[table][kept | is_source(net, table) if table == "gen" else kept]
    view.gen = view.gen.assign(**{name: numbers(view.gen, name) for name in ("pg_percent", "power_station_trafo")})
    view.ext_grid, view.dcline = view.ext_grid[in_service(net.ext_grid)], view.dcline.iloc[:0]
    wanted = None if buses is None else view.bus.index[buses].to_numpy()
    try:
        with no_warnings():
            whole = len(net.bus) <= MOST_BUSES_TO_INVERT
            calc_sc(view, bus=wanted, case=case, fault="2ph" if case == "min" else "3ph", inverse_y=whole)
    except (*PANDAPOWER_COMPLAINTS, RuntimeError, ArithmeticError) as error:
        raise InputError(f"pandapower cannot work out fault currents in this network: {error!r}.") from error
    view.ext_grid, view.gen = net.ext_grid, net.gen
    copy_results(view, net)
    return net


def fault_currents_ka(net: pandapowerNet, options: Options, case: Case, buses: Bools | None = None) -> Floats:
    """By bus row; NaN for a bus without supply, or not asked for."""
    return numbers(solved(net, options, case, buses).res_bus_sc.reindex(net.bus.index), "ikss_ka")


def _has_data(net: pandapowerNet, table: str) -> Bools:
    return np.asarray(np.all([np.isfinite(numbers(net[table], name)) for name in _INFEED_DATA[table]], axis=0))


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
