"""The check: every figure of a switch state, from pandapower's load flow."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig._arrays import Bools
from reconfig.adapter.columns import numbers, positions
from reconfig.adapter.job import Job
from reconfig.adapter.loadflow import RATED_TABLES, branch_losses_kw, loadings_percent, run_load_flow, violations_of
from reconfig.grid.scoring import PER_VIOLATION
from reconfig.result import Figures


@dataclass(frozen=True)
class Verified:
    figures: Figures
    violations: pd.DataFrame
    dark: Bools
    """By bus row: in service, but without supply."""

    @property
    def rank(self) -> tuple[int, float]:
        """As in the search: fewer and smaller violations first, then lower loss."""
        rows = self.violations
        excess = np.where(
            rows["quantity"] == "vm_pu", abs(rows["value"] - rows["limit"]), rows["value"] / rows["limit"] - 1
        )
        return round(1e4 * min(float((PER_VIOLATION + 100 * excess).sum()), 1e12)), self.figures.loss_kw


def verify(net: pandapowerNet, job: Job) -> Verified | None:
    """Judge a network that holds its own load flow, or solve it in each step. None if that does not converge."""
    hours = job.profiles.hours if job.profiles else np.ones(1)
    net = copy.deepcopy(net) if job.profiles else net
    losses, voltages, loadings, broken = [], [], [], []
    for step in range(len(hours)):
        if job.profiles:
            job.profiles.set_step(net, step)
            run_load_flow(net)
        if not len(net.res_bus):
            return None
        losses.append(_split_kw(net, job.transmission))
        voltages.append(numbers(net.res_bus, "vm_pu"))
        loadings += [loadings_percent(net, table) for table in RATED_TABLES]
        broken.append(
            violations_of(net, job.limits).assign(step=step if job.profiles else pd.NA).astype({"step": "Int64"})
        )
    violations = pd.concat(broken, ignore_index=True)
    dark = np.isnan(voltages[0]) & net.bus["in_service"].to_numpy(dtype=bool)
    distribution, transformers, transmission = np.average(losses, axis=0, weights=hours).tolist()
    figures = Figures(
        loss_kw=distribution + transformers + transmission,
        distribution_loss_kw=distribution,
        transformer_loss_kw=transformers,
        transmission_loss_kw=transmission,
        min_vm_pu=float(np.nanmin(voltages)),
        max_vm_pu=float(np.nanmax(voltages)),
        max_loading_percent=float(np.fmax.reduce(np.concatenate(loadings), initial=np.nan)),
        violations=len(violations),
        unsupplied_mw=float(job.found.consumption_mw[dark].sum()),
    )
    return Verified(figures, violations, dark)


def _split_kw(net: pandapowerNet, transmission: Bools) -> list[float]:
    losses = branch_losses_kw(net)
    split = [0.0, losses.pop("trafo").sum() + losses.pop("trafo3w").sum(), 0.0]
    for table, loss_kw in losses.items():
        high = transmission[positions(net.bus, net[table]["bus" if table == "switch" else "from_bus"])]
        split[0] += loss_kw[~high].sum()
        split[2] += loss_kw[high].sum()
    return split
