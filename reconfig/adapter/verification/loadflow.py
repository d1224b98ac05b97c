"""pandapower's load flow, run so that its known traps cannot give a wrong figure."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.results import init_results, reset_results

from reconfig.adapter.columns import numbers, positions
from reconfig.adapter.model.injections import source_buses
from reconfig.adapter.model.start import SolvedStart, no_load_start
from reconfig.adapter.validation.relations import bus_columns
from reconfig.adapter.validation.schema import LOOKED_UP, REQUIRED
from reconfig.errors import InputError
from reconfig.grid.flow.meshed import JOINT_PU
from reconfig.support.arrays import Bools, Floats
from reconfig.support.guards import no_warnings

PANDAPOWER_COMPLAINTS = (UserWarning, ValueError, LookupError, TypeError, AttributeError, NotImplementedError)
"""What pandapower raises for data that it cannot take."""

_EXTENDED = ("gen", "vsc")
"""pandapower adds rows to these tables while it solves, and leaves them there if it fails."""
_SPARE_LABELS = 1_000_000
"""pandapower allocates arrays as long as a table's largest label. Beyond this many unused ones, rows are renumbered."""
_LOWEST_VM_PU = 0.3
"""Newton's method can land on the low-voltage root, which no real grid operates at."""
_MOST_ITERATIONS, _MOST_TO_CONFIRM = 25, 2
_SAME_VOLTAGE_PU = 1e-5
_MOST_UNSEEN_MVA = 1e-5
"""pandapower's tolerance is per unit. Where it would pass a larger error at a bus, a solved start is not used."""


def run_load_flow(net: pandapowerNet, solved: SolvedStart | None = None) -> bool:
    """Fill the result tables of `net` with pandapower's default model, and tell whether that converged.

    `net` must have passed validation. Stored load-flow options are set aside and controllers stay idle. Nothing else
    in it changes. Without convergence the result tables are left empty, and without a source they are blank.

    The `solved` start only saves time and memory. If pandapower ends anywhere else, it starts again from its own.
    """
    reset_results(net)
    if not source_buses(net).any():
        init_results(net)
        net.converged = True
        return True
    with no_warnings():
        view = _converged_view(net, solved)
    if view is not None:
        copy_results(view, net)
    net.converged = view is not None
    return view is not None


def switch_currents_ka(net: pandapowerNet, wanted: Bools) -> Floats:
    """By switch row of a solved network; NaN where it is not wanted and not at hand.

    pandapower fuses the buses at a closed switch without impedance, so its current takes one more load flow.
    """
    fused = wanted & (net.switch["et"] == "b").to_numpy() & net.switch["closed"].to_numpy(dtype=bool)
    if (fused := fused & (numbers(net.switch, "z_ohm", 0.0) <= 0)).any():
        net, vn_kv = copy.copy(net), numbers(net.bus, "vn_kv")[positions(net.bus, net.switch["bus"])]
        net.switch = net.switch.assign(
            z_ohm=np.where(fused, abs(JOINT_PU) * vn_kv**2, numbers(net.switch, "z_ohm", 0.0))
        )
        run_load_flow(net)
    return numbers(net.res_switch.reindex(net.switch.index), "i_ka")


def solvable_view(net: pandapowerNet) -> pandapowerNet:
    """A network that shares the tables of `net`, but for those that pandapower would change or choke on."""
    view = copy.copy(net)
    view.user_pf_options = {}
    for table in _EXTENDED:
        view[table] = net[table].copy()
    if net.switch["z_ohm"].isna().any():
        view.switch = net.switch.assign(z_ohm=numbers(net.switch, "z_ohm", 0.0))
    for table in LOOKED_UP:
        if len(net[table]) and net[table].index.max() > len(net[table]) + _SPARE_LABELS:
            view[table] = view[table].reset_index(drop=True)
            if table == "bus":
                _refer_to_positions(view, net.bus)
    return view


def copy_results(view: pandapowerNet, net: pandapowerNet) -> None:
    """Give `net` the result tables of its view, under its own labels."""
    for name, results in view.items():
        if name.startswith("res_") and isinstance(results, pd.DataFrame) and len(results):
            table = name.removeprefix("res_").removesuffix("_sc").removesuffix("_3ph")
            if table in LOOKED_UP and not view[table].index.equals(net[table].index):
                results = results.set_axis(net[table].index[results.index])
            net[name] = results


def _refer_to_positions(view: pandapowerNet, bus: pd.DataFrame) -> None:
    for table in REQUIRED:
        if len(view[table]):
            view[table] = view[table].assign(**{name: positions(bus, view[table][name]) for name in bus_columns(table)})
    element = view.switch["element"].to_numpy(dtype=np.int64)
    view.switch = view.switch.assign(element=np.where(view.switch["et"] == "b", positions(bus, element), element))


def _converged_view(net: pandapowerNet, solved: SolvedStart | None) -> pandapowerNet | None:
    sharp = solved and _tolerance_mva(net) * net.sn_mva <= _MOST_UNSEEN_MVA
    if solved and sharp and _confirms(view := solvable_view(net), solved):
        return view
    return next((view for start in _starts(net) if _attempt(view := solvable_view(net), start)), None)


def _starts(net: pandapowerNet) -> Iterator[dict[str, Any]]:
    """The DC start is needed behind a phase shift, but fails on a branch without reactance.

    Both fail where a tap stands across a tiny impedance, and the voltages at no load then serve.
    """
    has_transformers = len(net.trafo) or len(net.trafo3w)
    yield from ({"init": init} for init in (("auto", "flat") if has_transformers else ("flat", "auto")))
    if has_transformers:
        voltage_pu = no_load_start(net)
        # As lists: with a trafo3w or an xward, pandapower compares them with a word.
        yield {"init_vm_pu": abs(voltage_pu).tolist(), "init_va_degree": np.angle(voltage_pu, deg=True).tolist()}


def _confirms(view: pandapowerNet, start: SolvedStart) -> bool:
    init_results(view)
    for (table, side), voltage_pu in ({("bus", ""): start.bus_pu} | start.further_pu).items():
        voltage_pu, infix = np.nan_to_num(voltage_pu, nan=1.0), side and f"{side}_"
        view[f"res_{table}"].loc[:, f"vm_{infix}pu"] = abs(voltage_pu)
        view[f"res_{table}"].loc[:, f"va_{infix}degree"] = np.angle(voltage_pu, deg=True)
    if not _attempt(view, {"init": "results", "max_iteration": _MOST_TO_CONFIRM}):
        return False
    reached_pu = numbers(view.res_bus, "vm_pu") * np.exp(1j * np.radians(numbers(view.res_bus, "va_degree")))
    return bool(np.allclose(reached_pu, start.bus_pu, rtol=0, atol=_SAME_VOLTAGE_PU, equal_nan=True))


def _attempt(view: pandapowerNet, start: dict[str, Any]) -> bool:
    try:
        settings = {"tolerance_mva": _tolerance_mva(view), "max_iteration": _MOST_ITERATIONS}
        pp.runpp(view, numba=False, lightsim2grid=False, **settings | start)
    except (pp.LoadflowNotConverged, FloatingPointError):
        return False
    except PANDAPOWER_COMPLAINTS as error:
        raise InputError(f"pandapower cannot run a load flow on this network: {error!r}.") from error
    return not (numbers(view.res_bus, "vm_pu") < _LOWEST_VM_PU).any()


def _tolerance_mva(net: pandapowerNet) -> float:
    """pandapower's default, unless rounding on the shortest branch alone exceeds it."""
    line, coupler = net.line, net.switch[numbers(net.switch, "z_ohm", 0.0) > 0]
    z_ohm = np.hypot(numbers(line, "r_ohm_per_km"), numbers(line, "x_ohm_per_km")) * numbers(line, "length_km")
    z_ohm = np.concatenate([z_ohm / numbers(line, "parallel", 1.0), numbers(coupler, "z_ohm")])
    vn_kv = numbers(net.bus, "vn_kv")[positions(net.bus, np.concatenate([line["from_bus"], coupler["bus"]]))]
    transformer_mva = 100 * numbers(net.trafo, "sn_mva") / abs(numbers(net.trafo, "vk_percent"))
    largest_pu = np.append(vn_kv[z_ohm > 0] ** 2 / z_ohm[z_ohm > 0], transformer_mva).max(initial=0.0) / net.sn_mva
    return float(np.clip(4 * np.finfo(float).eps * largest_pu, 1e-8, 1e-4))
