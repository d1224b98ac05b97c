"""pandapower's three-phase load flow, run so that its known traps cannot give a wrong figure."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.results import init_results, reset_results

from reconfig.adapter.columns import in_service, numbers, positions, texts
from reconfig.adapter.model.injections import source_buses
from reconfig.adapter.validation.three_phase import DRAWING, is_delta, is_zigzag
from reconfig.adapter.verification.loadflow import PANDAPOWER_COMPLAINTS, copy_results, solvable_view
from reconfig.errors import InputError
from reconfig.support.arrays import Bools, Floats
from reconfig.support.guards import no_warnings

LOWEST_VM_PU = 0.3
MOST_ITERATIONS = 100
_NO_SHARE = 1e-9
"""pandapower divides by `si0_hv_partial`, so it cannot be 0."""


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
        view.trafo = with_zigzags_as_deltas(net.trafo)  # A copy, to which pandapower may add columns.
        for table in DRAWING:  # It leaves out those of any other type, without a word.
            view[table] = view[table].assign(type=np.where(is_delta(net, table), "delta", "wye").astype(object))
        bus = view.bus
        _free_dead_ends(view)
        if not _attempt(view, supplied):
            net.converged = False
            return False
        view.bus, view.res_bus_3ph = bus, view.res_bus_3ph.loc[bus.index]
        copy_results(view, net)
    else:
        init_results(net, "pf_3ph")
    _summarise(net, supplied)
    net.converged = True
    return True


def with_zigzags_as_deltas(trafo: pd.DataFrame) -> pd.DataFrame:
    """Each Yzn transformer as the Dyn that behaves like it, with all its zero-sequence impedance on the low side.

    Zero-sequence currents cancel on each limb of a zigzag winding, so they meet `vk0_percent` and nothing of the core.
    pandapower adds the core, and scales the result by `net.sn_mva`.
    """
    zigzag = is_zigzag(trafo)
    return trafo.assign(
        vector_group=np.where(zigzag, "Dyn", texts(trafo, "vector_group")).astype(object),
        si0_hv_partial=np.where(zigzag, _NO_SHARE, numbers(trafo, "si0_hv_partial")),
    )


def _free_dead_ends(view: pandapowerNet) -> None:
    """Where a line meets a bus out of service, end it at a new bus. It still draws its charging current.

    The balanced load flow does this by itself. In `runpp_3ph` such a line makes every voltage NaN.
    """
    for end in ("from_bus", "to_bus"):
        at = positions(view.bus, view.line[end])
        if (dead := ~in_service(view.bus)[at]).any():
            line, switch = view.line, view.switch
            labels = view.bus.index.max() + 1 + np.arange(dead.sum())
            view.bus = pd.concat([view.bus, view.bus.iloc[at[dead]].set_axis(labels).assign(in_service=True)])
            view.line = line.astype({end: np.int64})
            view.line.loc[dead, end] = labels
            there = pd.MultiIndex.from_arrays([line.index[dead], line[end][dead]])
            on_it = pd.MultiIndex.from_frame(switch[["element", "bus"]]).isin(there)
            view.switch = switch[~(on_it & (switch["et"] == "l"))]


def _attempt(view: pandapowerNet, supplied: Bools) -> bool:
    try:
        with no_warnings(), np.errstate(all="ignore"):
            pp.runpp_3ph(view, numba=False, max_iteration=MOST_ITERATIONS)
    except (pp.LoadflowNotConverged, FloatingPointError):
        return False
    except PANDAPOWER_COMPLAINTS as error:
        raise InputError(f"pandapower cannot run a three-phase load flow on this network: {error!r}.") from error
    # Its test of convergence passes NaN.
    return bool((by_phase(view.res_bus_3ph, "vm_{}_pu")[: len(supplied)][supplied] > LOWEST_VM_PU).all())


def _summarise(net: pandapowerNet, supplied: Bools) -> None:
    init_results(net)
    net.res_bus["vm_pu"] = np.where(supplied, by_phase(net.res_bus_3ph, "vm_{}_pu").min(axis=1), np.nan)
    for table, ends in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
        phases, total = net[f"res_{table}_3ph"].reindex(net[table].index), net[f"res_{table}"]
        total["loading_percent"] = numbers(phases, "loading_percent")
        for column in ("pl_{}_mw", *(f"p_{{}}_{end}_mw" for end in ends)):
            total[column.replace("_{}", "")] = np.nansum(by_phase(phases, column), axis=1)
    net.res_ext_grid["p_mw"] = by_phase(net.res_ext_grid_3ph.reindex(net.ext_grid.index), "p_{}_mw").sum(axis=1)
