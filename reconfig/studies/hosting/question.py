"""The question of a hosting study, and the capacity of one state as pandapower verifies it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reconfig.adapter.limits import Limits, violations_of
from reconfig.adapter.model.further_power import Case, steps_for, with_further_power
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.verification.controlled import run_controlled
from reconfig.adapter.verification.loadflow import switch_currents_ka
from reconfig.engines.soundness import HIGHEST_PU, LOWEST_PU
from reconfig.grid.model import Grid
from reconfig.options import PowerKind
from reconfig.search.capacity.amounts import UNREACHED_MW, Cases, Meter, bracket
from reconfig.support.arrays import Bools, Floats, Ints, Modes

PRECISION = 1e-4
"""pandapower finds the limits held at a capacity, and broken at one that is more by this share."""
_PARTS = 5
"""pandapower tries each such part of the way to a capacity."""
_UNITS = {"vm_pu": "pu", "loading_percent": "% loading", "i_ka": "kA", "p_mw": "MW", "s_mva": "MVA"}


class Capacity(NamedTuple):
    mw: float
    broken: dict[str, Any] | None
    """The row of the violations, with its case, that a little more power gives; None if no amount gives any."""
    holds: bool = True
    """False if that limit is broken without any further power."""

    @property
    def has_limit(self) -> bool:
        """Whether one of the grid's limits binds, and not a voltage that is no supply, or the load flow's end."""
        if not self.holds or self.broken is None:
            return not self.holds
        return bool(self.broken["quantity"] != "converged" and self.broken["limit"] not in (LOWEST_PU, HIGHEST_PU))

    @property
    def is_voltage(self) -> bool:
        return self.broken is not None and self.broken["quantity"] == "vm_pu"

    @property
    def limited_by(self) -> str:
        if (row := self.broken) is None:
            return "nothing"
        case = f'in the case "{row["case"]}"'
        if row["quantity"] == "converged":
            return f"the load flow, which has no solution {case}"
        what = f"{row['element']} {row['index']}" + f" ({row['name']})" * (row["name"] not in ("", str(row["index"])))
        if row["quantity"] == "supply":
            return f"{what}, which has no supply"
        side = (
            ("lower " if row["value"] < row["limit"] else "upper ") + "voltage " if row["quantity"] == "vm_pu" else ""
        )
        limit = f"{side}limit of {row['limit']:g} {_UNITS[row['quantity']]}"
        if self.holds:
            return f"{what}, at its {limit} {case}"
        value = f"{row['value']:.4g} {_UNITS[row['quantity']].split()[0]}"
        return f"{what}, which is at {value} {case}, and so already breaks its {limit}"


@dataclass(frozen=True)
class Question:
    scenario: Scenario
    kind: PowerKind
    shares: Floats
    """By bus row."""
    cases: list[Case]

    @cached_property
    def grid(self) -> Grid:
        """The search's, in which a voltage that is no supply breaks a limit too."""
        grid = self.scenario.grid
        nodes = grid.nodes.copy()
        nodes["min_vm_pu"], nodes["max_vm_pu"] = (
            nodes["min_vm_pu"].clip(LOWEST_PU),
            nodes["max_vm_pu"].clip(max=HIGHEST_PU),
        )
        return replace(grid, nodes=nodes)

    @cached_property
    def cases_in_arrays(self) -> Cases:
        sign = 1.0 if self.kind == "load" else -1.0
        return Cases(
            steps_for(self.cases, self.scenario), np.array([sign * case.factors[self.kind] for case in self.cases])
        )

    @cached_property
    def shares_by_node(self) -> Floats:
        return np.bincount(self.scenario.mapped.node_of_bus + 1, self.shares, len(self.grid.nodes) + 1)[1:].astype(
            float
        )

    def capacity(self, mode: Modes) -> Capacity:
        """reconfig's own load flow gives a figure. pandapower then confirms it, or moves it to where it finds it."""
        meter, live = Meter.of_any_state(self.grid, mode, self.cases_in_arrays)
        net, supplied = self.scenario.switched(mode), np.append(live, False)[self.scenario.mapped.node_of_bus]
        if broken := self._broken(net, self.cases, 0.0):
            return Capacity(0.0, broken, holds=False)
        if len(dark := net.bus.index[(self.shares > 0) & ~supplied]):
            row = {"element": "bus", "index": dark[0], "name": "", "quantity": "supply", "limit": np.nan, "case": ""}
            return Capacity(0.0, row)
        own_mw = meter.capacity_mw(self.shares_by_node[live], 1.0, PRECISION / 10)
        active, found = [case for case in self.cases if case.factors[self.kind]], dict[float, dict[str, Any] | None]()

        def holds(_: Ints | None, amounts_mw: Floats) -> Bools:
            found.update({mw: self._broken(net, active, mw) for mw in amounts_mw.tolist() if mw not in found})
            return np.array([found[mw] is None for mw in amounts_mw.tolist()], dtype=bool)

        guess_mw = np.array([min(own_mw * (1 - PRECISION / 10), UNREACHED_MW) or PRECISION])
        while True:
            (low_mw,), (high_mw,) = bracket(holds, guess_mw, PRECISION, 0.99 * PRECISION)
            if np.isinf(high_mw):
                return Capacity(np.inf, None)
            parts_mw = low_mw * np.arange(1, _PARTS) / _PARTS
            if not len(guess_mw := parts_mw[~holds(None, parts_mw)][:1]):
                return Capacity(float(low_mw), found[high_mw])

    @cached_property
    def _limits(self) -> Limits:
        limits = self.scenario.limits
        return replace(
            limits, min_vm_pu=limits.min_vm_pu.clip(LOWEST_PU), max_vm_pu=limits.max_vm_pu.clip(max=HIGHEST_PU)
        )

    def _broken(self, switched: Any, cases: list[Case], mw: float) -> dict[str, Any] | None:
        """The gravest violation in the first case that has any."""
        for case in cases:
            net = with_further_power(switched, case, self.kind, self.shares * mw)
            net.trafo, net.trafo3w = net.trafo.copy(), net.trafo3w.copy()  # The controllers move their taps.
            if not run_controlled(net, self.scenario.baseline.controls):
                return {"element": "grid", "index": 0, "name": "", "quantity": "converged", "case": case.name}
            rated = np.isfinite(self._limits.max_switch_ka)
            switch_ka = switch_currents_ka(net, rated) if rated.any() else np.full(len(rated), np.nan)
            if len(rows := violations_of(net, self._limits, switch_ka)):
                excess: pd.Series = abs(rows["value"] / rows["limit"] - 1)
                return {**rows.loc[excess.idxmax()], "case": case.name}
        return None
