"""pandapower's three-phase load flow, run so that its known traps cannot give a wrong figure."""


import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.results import init_results, reset_results

from reconfig.adapter.columns import numbers
from reconfig.adapter.model.injections import source_buses
from reconfig.adapter.validation.three_phase import DRAWING, is_delta
from reconfig.adapter.verification.loadflow import PANDAPOWER_COMPLAINTS, copy_results, solvable_view
from reconfig.errors import InputError
from reconfig.support.arrays import Bools, Floats
from reconfig.support.guards import no_warnings

LOWEST_VM_PU = 0.3
MOST_ITERATIONS = 100


def by_phase(results: pd.DataFrame, column: str) -> Floats:
    """Shape (rows, 3). `column` has a {} for the phase."""
    return np.column_stack([numbers(results, column.format(phase)) for phase in "abc"])


def run_three_phase(net: pandapowerNet, supplied: Bools) -> bool:
    """Fill the three-phase tables of results, and tell whether that converged. `supplied` is by bus row.

    The balanced tables get the worst phase's voltage and loading, and the power of all phases together.
    """
    for mode in ("pf", "pf_3ph"):
        reset_results(net, mode)
    if source_buses(net).any():
        view = solvable_view(net)
        view.trafo = net.trafo.copy()  # pandapower adds columns to it.
        for table in DRAWING:  # It leaves out those of any other type, without a word.
            view[table] = view[table].assign(type=np.where(is_delta(net, table), "delta", "wye").astype(object))
        if not _attempt(view, supplied):
            net.converged = False
            return False
        copy_results(view, net)
    else:
        init_results(net, "pf_3ph")
    _summarise(net, supplied)
    net.converged = True
    return True


def _attempt(view: pandapowerNet, supplied: Bools) -> bool:
    try:
        with no_warnings(), np.errstate(all="ignore"):
            pp.runpp_3ph(view, numba=False, max_iteration=MOST_ITERATIONS)
    except (pp.LoadflowNotConverged, FloatingPointError):
        return False
    except PANDAPOWER_COMPLAINTS as error:
        raise InputError(f"pandapower cannot run a three-phase load flow on this network: {error!r}.") from error
    # Its test of convergence passes NaN.
    return bool((by_phase(view.res_bus_3ph, "vm_{}_pu")[supplied] > LOWEST_VM_PU).all())


def _summarise(net: pandapowerNet, supplied: Bools) -> None:
    init_results(net)
    net.res_bus["vm_pu"] = np.where(supplied, by_phase(net.res_bus_3ph, "vm_{}_pu").min(axis=1), np.nan)
    for table, ends in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
        phases, total = net[f"res_{table}_3ph"].reindex(net[table].index), net[f"res_{table}"]
        total["loading_percent"] = numbers(phases, "loading_percent")
        for column in ("pl_{}_mw", *(f"p_{{}}_{end}_mw" for end in ends)):
            total[column.replace("_{}", "")] = np.nansum(by_phase(phases, column), axis=1)
    net.res_ext_grid["p_mw"] = by_phase(net.res_ext_grid_3ph.reindex(net.ext_grid.index), "p_{}_mw").sum(axis=1)
