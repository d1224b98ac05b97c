"""The question of a hosting study, and the capacity of one state as pandapower verifies it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.limits import Limits, violations_of
from reconfig.adapter.model.further_power import Case, steps_for, with_further_power
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.verification.controlled import run_controlled
from reconfig.adapter.verification.loadflow import switch_currents_ka
from reconfig.engines.further_power import FurtherPowerEngine
from reconfig.engines.soundness import HIGHEST_PU, LOWEST_PU
from reconfig.grid.flow.meshed import live_nodes, summaries_by_step
from reconfig.grid.flow.radial import violation
from reconfig.grid.model import Grid
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.options import PowerKind
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.capacity.amounts import UNREACHED_MW, Cases, Meter, bracket
from reconfig.search.capacity.by_phase import PhasedMeter, best_by_phase
from reconfig.search.capacity.climb import Best, best_for_capacity
from reconfig.studies.hosting.capacity import Capacity
from reconfig.support.arrays import Bools, Floats, Ints, Modes

PRECISION = 1e-4
"""pandapower finds the limits held at a capacity, and broken at one that is more by this share."""
_PARTS = 5
"""pandapower tries each such part of the way to a capacity."""


@dataclass(frozen=True)
class Question:
    """Of a balanced network."""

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

    @property
    def by_phase(self) -> bool:
        return self.scenario.options.three_phase

    def capacity(self, mode: Modes) -> Capacity:
        """reconfig's own load flow gives a figure. pandapower then confirms it, or moves it to where it finds it."""
        meter, live = self.meter(mode)
        supplied = np.append(live, False)[self.scenario.mapped.node_of_bus]
        if broken := self._broken(mode, self.cases, 0.0):
            return Capacity(0.0, broken, holds=False)
        if len(dark := self.scenario.net.bus.index[(self.shares > 0) & ~supplied]):
            row = {"element": "bus", "index": dark[0], "name": "", "quantity": "supply", "limit": np.nan, "case": ""}
            return Capacity(0.0, row)
        own_mw = meter.most_mw(self.shares_by_node[live, None], 1.0, PRECISION / 10)[0][0]
        active, found = [case for case in self.cases if case.factors[self.kind]], dict[float, dict[str, Any] | None]()

        def holds(_: Ints | None, amounts_mw: Floats) -> Bools:
            found.update({mw: self._broken(mode, active, mw) for mw in amounts_mw.tolist() if mw not in found})
            return np.array([found[mw] is None for mw in amounts_mw.tolist()], dtype=bool)

        guess_mw = np.array([min(own_mw * (1 - PRECISION / 10), UNREACHED_MW) or PRECISION])
        while True:
            (low_mw,), (high_mw,) = bracket(holds, guess_mw, PRECISION, 0.99 * PRECISION)
            if np.isinf(high_mw):
                return Capacity(np.inf, None)
            parts_mw = low_mw * np.arange(1, _PARTS) / _PARTS
            if not len(guess_mw := parts_mw[~holds(None, parts_mw)][:1]):
                return Capacity(float(low_mw), found[high_mw])

    def meter(self, mode: Modes) -> tuple[Meter | PhasedMeter, Bools]:
        """And the nodes that have supply."""
        return Meter.of_any_state(self.grid, mode, self.cases_in_arrays)

    def excess_with(self, mode: Modes, power_mw: Floats) -> Floats:
        """By amount and limit, for `power_mw` by node and amount. The worst case counts; NaN without a load flow."""
        solved = summaries_by_step(self.grid.with_steps(self.cases_in_arrays.with_power(power_mw)), mode)
        excess = np.array([np.where(summary.converged, by_limit, np.nan) for summary, by_limit, _ in solved])
        return np.asarray(excess.reshape(power_mw.shape[1], -1, excess.shape[1]).max(axis=1))

    def best_state(self, least_loss: Proposal) -> Best | None:
        """The limits hold at the network's own loads too, unless no state found holds them there."""
        task, grid, shares = self.scenario.task, self.grid, self.shares_by_node
        if violation(least_loss.state) >= PER_VIOLATION or len(least_loss.unmeetable):
            grid = grid.with_steps(replace(grid.steps, checked=np.zeros_like(grid.steps.checked)))
        task = replace(task, grid=grid, needs_supply=task.needs_supply | (shares > 0))
        return best_for_capacity(task, self.scenario.options, self.cases_in_arrays, shares, least_loss.mode)

    @cached_property
    def _limits(self) -> Limits:
        limits = self.scenario.limits
        return replace(
            limits, min_vm_pu=limits.min_vm_pu.clip(LOWEST_PU), max_vm_pu=limits.max_vm_pu.clip(max=HIGHEST_PU)
        )

    def _broken(self, mode: Modes, cases: list[Case], mw: float) -> dict[str, Any] | None:
        """The gravest violation in the first case that has any."""
        switched = self.scenario.switched(mode)
        for case in cases:
            if (
                rows := self._violations(with_further_power(switched, case, self.kind, self.shares * mw), mode)
            ) is None:
                return {"element": "grid", "index": 0, "name": "", "quantity": "converged", "case": case.name}
            if len(rows):
                excess: pd.Series = abs(rows["value"] / rows["limit"] - 1)
                return {**rows.loc[excess.idxmax()], "case": case.name}
        return None

    def _violations(self, net: pandapowerNet, mode: Modes) -> pd.DataFrame | None:
        """By pandapower, of a shallow copy in that state. None without a load flow."""
        net.trafo, net.trafo3w = net.trafo.copy(), net.trafo3w.copy()  # The controllers move their taps.
        if not run_controlled(net, self.scenario.baseline.controls):
            return None
        rated = np.isfinite(self._limits.max_switch_ka)
        switch_ka = switch_currents_ka(net, rated) if rated.any() else np.full(len(rated), np.nan)
        return violations_of(net, self._limits, switch_ka)


class PhasedQuestion(Question):
    """Of a network that is solved phase by phase. The balanced answer is where its search starts."""

    def meter(self, mode: Modes) -> tuple[PhasedMeter, Bools]:
        return PhasedMeter(self._engine, mode, live := live_nodes(self.grid, mode)), live

    def excess_with(self, mode: Modes, power_mw: Floats) -> Floats:
        return self._engine.excess_with(mode, power_mw)

    def best_state(self, least_loss: Proposal) -> Best | None:
        known = [state.mode for state in (super().best_state(least_loss), least_loss) if state]
        return best_by_phase(self._engine, self.shares_by_node, known)

    @cached_property
    def _engine(self) -> FurtherPowerEngine:
        return FurtherPowerEngine(replace(self.scenario, limits=self._limits), self.cases, self.kind)

    def _violations(self, net: pandapowerNet, mode: Modes) -> pd.DataFrame | None:
        return self._engine.violations_in(net, mode)
