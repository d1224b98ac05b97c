"""The check: every figure of a switch state, from pandapower's load flow."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers, positions
from reconfig.adapter.copies import copy_of
from reconfig.adapter.limits import SOURCE_TABLES, violations_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.results import RATED_TABLES, branch_losses_kw, loadings_percent, source_outputs
from reconfig.adapter.verification.controlled import run_controlled
from reconfig.adapter.verification.loadflow import switch_currents_ka
from reconfig.engines.soundness import Service
from reconfig.engines.states import Solved
from reconfig.grid.flow.series import Scan
from reconfig.grid.model import DARK
from reconfig.grid.scoring.score import DIVERGED
from reconfig.records import Figures
from reconfig.support.arrays import Bools, Floats

_MOST_VERIFIED = 24


def check_state(net: pandapowerNet, scenario: Scenario, every: Scan | None) -> Solved | None:
    """Judge a network that holds its own load flow, or solve it in each step. None if that does not converge.

    With many steps, `every` is the fast load flow of them all, and pandapower solves the extreme ones.
    """
    hours = scenario.profiles.hours if scenario.profiles else np.ones(1)
    given, net = net, copy_of(net) if scenario.profiles else net
    losses, voltages, loadings, broken = [], [], [], []
    steps = list(range(len(hours)))
    if every is not None:
        if every.step["violation"].max() >= DIVERGED:
            return None
        steps = np.union1d(every.extreme_steps, every.worst_steps[:_MOST_VERIFIED]).tolist()
    for step in steps:
        if scenario.profiles:
            scenario.profiles.set_step(net, step)
            run_controlled(net, scenario.baseline.controls)
        if not len(net.res_bus):
            return None
        losses.append(_split_kw(net, scenario.transmission))
        voltages.append(numbers(net.res_bus, "vm_pu"))
        loadings += [loadings_percent(net, table) for table in RATED_TABLES]
        broken.append(
            broken_limits(net, scenario).assign(step=step if scenario.profiles else pd.NA).astype({"step": "Int64"})
        )
    violations = pd.concat(broken, ignore_index=True)
    dark = np.isnan(voltages[0]) & net.bus["in_service"].to_numpy(dtype=bool)
    by_step = np.array(losses) if every is None else 1e3 * every.loss_pu[:, :DARK]
    scan_error = float(by_step[steps].sum() / np.sum(losses) - 1) if np.sum(losses) else 0.0
    unsupplied_mw = scenario.found.consumption_mw * dark
    by_step[steps] = losses
    distribution, transformers, transmission = np.average(by_step, axis=0, weights=hours).tolist()
    figures = Figures(
        loss_kw=distribution + transformers + transmission,
        distribution_loss_kw=distribution,
        transformer_loss_kw=transformers,
        transmission_loss_kw=transmission,
        min_vm_pu=float(np.fmin.reduce(voltages, axis=None)),
        max_vm_pu=float(np.fmax.reduce(voltages, axis=None)),
        max_loading_percent=float(np.fmax.reduce(np.concatenate(loadings), initial=np.nan)),
        violations=len(violations),
        unsupplied_mw=float(unsupplied_mw.sum()),
    )
    violating = np.zeros(len(hours), dtype=bool) if every is None else every.step["violation"] > 0
    violating[steps] = [len(rows) > 0 for rows in broken]
    return Solved(
        figures=figures,
        violations=violations,
        service=Service(_furthest_from_rated(np.array(voltages)[:, scenario.found.consumption_mw > 0])),
        net=given,
        dark=dark,
        unsupplied_mw=unsupplied_mw,
        interrupted_mw=scenario.found.consumption_mw * (np.isnan(voltages[0]) & scenario.supplied_as_found),
        source_kw=np.nan if scenario.profiles else 1e3 * _supplied_mw(net),
        steps=tuple(steps),
        violating_steps=tuple(np.flatnonzero(violating).tolist()),
        scan_error=None if every is None else scan_error,
    )


def _furthest_from_rated(vm_pu: Floats) -> Floats:
    """By column, among the steps."""
    low, high = vm_pu.min(axis=0), vm_pu.max(axis=0)
    return np.asarray(np.where(high - 1 > 1 - low, high, low))


def _supplied_mw(net: pandapowerNet) -> float:
    return sum(float(np.nansum(source_outputs(net, table)[0])) for table in SOURCE_TABLES)


def broken_limits(net: pandapowerNet, scenario: Scenario) -> pd.DataFrame:
    """Those that one load flow shows."""
    rated = np.isfinite(scenario.limits.max_switch_ka)
    switch_ka = switch_currents_ka(net, rated) if rated.any() else np.full(len(rated), np.nan)
    return violations_of(net, scenario.limits, switch_ka)


def _split_kw(net: pandapowerNet, transmission: Bools) -> list[float]:
    losses = branch_losses_kw(net)
    split = [0.0, losses.pop("trafo").sum() + losses.pop("trafo3w").sum(), 0.0]
    for table, loss_kw in losses.items():
        if not loss_kw.any():
            continue
        high = transmission[positions(net.bus, net[table]["bus" if table == "switch" else "from_bus"])]
        split[0] += loss_kw[~high].sum()
        split[2] += loss_kw[high].sum()
    return split
