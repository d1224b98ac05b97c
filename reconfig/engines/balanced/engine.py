"""pandapower's balanced load flow as an engine. Its estimates are reconfig's own AC load flow."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import diags_array

from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.model.start import solved_start
from reconfig.adapter.switching import apply_settings, apply_switching
from reconfig.adapter.verification.controlled import run_controlled
from reconfig.engines.balanced import regulators
from reconfig.engines.balanced.consequences import with_consequences
from reconfig.engines.balanced.cures import cures
from reconfig.engines.balanced.other_loads import BalancedOtherLoads
from reconfig.engines.balanced.settings import on_the_settings
from reconfig.engines.balanced.verify import check_state
from reconfig.engines.engine import Offers
from reconfig.engines.network.engine import NetworkEngine
from reconfig.engines.network.wires import wiring_of
from reconfig.engines.states import Estimate, LimitKey, Solved
from reconfig.engines.wiring import Wiring
from reconfig.grid.flow.meshed import details_of
from reconfig.grid.flow.series import Scan, Scanner
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes
from reconfig.support.threads import threads

_ESTIMATE_WORK = 3000.0
"""In the units of `Estimate`. Each node adds one."""


class BalancedEngine(NetworkEngine):
    """Its limits are numbered by node, and then by edge."""

    offers = Offers(
        options=frozenset(option.name for option in fields(Options)) - {"max_unbalance"},
        refusal="to a balanced run; add three_phase, or leave it out",
        per_phase=False,
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.arrays, self.other_loads = scenario, BalancedOtherLoads(scenario)

    def with_arrays(self, scenario: Scenario) -> Self:
        return self if scenario is self.arrays else type(self)(scenario)

    @cached_property
    def wiring(self) -> Wiring:
        return wiring_of(self._scenario, diags_array(self._scenario.grid.edges["z_pu"], format="csr"), 1)

    @cached_property
    def as_found(self) -> Solved | None:
        """On first use, which spares memory for the load flow of the first plan."""
        scenario, found, scanner = self._scenario, self._scenario.found, None
        if scenario.profiles and scenario.profiles.many:
            scanner = scenario.served_as_found[1]
        state = check_state(scenario.before, scenario, self._scan(scanner, found.grid.found))
        return state and with_consequences(state, scenario, self.exposure, None, scenario.indices_as_found)

    def _other_limits(self) -> Iterator[str]:
        scenario, options = self._scenario, self.options
        yield from super()._other_limits()
        if rated := int(np.isfinite(scenario.limits.max_switch_ka).sum()):
            yield f"the rated current of {rated:,} switch{'es' * (rated > 1)}"
        yield from self.exposure.limits()
        if options.enforce_study_cases:
            yield f"the same in {len(scenario.operating_points):,} study cases"

    @cached_property
    def is_voltage(self) -> Bools:
        return np.pad(~self._scenario.grid.slack, (0, len(self.found)))

    def by_limit(self, numbers: Ints, values: Floats) -> dict[LimitKey, float]:
        if not len(numbers):
            return {}
        mapped, net, size = self._scenario.mapped, self._scenario.net, len(self._scenario.grid.nodes)
        value_of = dict(zip(numbers.tolist(), values.tolist(), strict=True))
        keyed = {
            ("bus", int(net.bus.index[row]), "vm_pu", ""): value_of[mapped.node_of_bus[row]]
            for row in np.flatnonzero(np.isin(mapped.node_of_bus, numbers))
        }
        for edge in numbers[numbers >= size] - size:
            table = TABLES[mapped.table_of_edge[edge]]
            quantity = "i_ka" if table == "switch" else "loading_percent"
            keyed[table, int(net[table].index[mapped.row_of_edge[edge]]), quantity, ""] = value_of[size + edge]
        return keyed

    def estimate(self, mode: Modes) -> Estimate:
        """At the network's own loads, whatever the profiles."""
        grid = self._scenario.mapped.grid
        (summary, excess, voltage_pu), work = details_of(grid, mode), _ESTIMATE_WORK + len(grid.nodes)
        if not summary.converged:
            return Estimate(work)
        return Estimate(work, summary.loss_kw, (summary.min_vm_pu, summary.max_vm_pu, np.nan), excess, voltage_pu)

    def solve(self, mode: Modes) -> Solved | None:
        scenario, net = self._scenario, self._scenario.switched(mode)
        if not scenario.options.outage and not scenario.unadjusted and (mode == self.found).all():
            return self.as_found
        run_controlled(net, scenario.baseline.controls, solved_start(net, scenario.mapped, mode))
        indices = scenario.failures.indices(mode)  # Between the load flow and the copy, where most memory is free.
        net = copy_of(net)
        state = check_state(net, scenario, self._scan(scenario.task.scanner, mode))
        if state and scenario.grid.regulated:
            state = replace(state, worse=tuple(regulators.worse(scenario, self._taps_as_found, self._taps(mode))))
        state = state and replace(state, settings=scenario.settings)
        return state and with_consequences(state, scenario, self.exposure, mode, indices)

    def solve_each(self, operations: pd.DataFrame, final: Modes) -> Iterator[Solved | None]:
        """After every single switch, at the network's own loads. Taps that move together are solved together."""
        net, scenario = copy_of(self.before), replace(self._scenario, profiles=None)
        for row in range(len(operations)):
            if (operation := operations.iloc[[row]])["action"].isin(("open", "close")).all():
                apply_switching(net, operation)
            elif scenario.settings is not None:
                together = operations.loc[operations["pair"] == operation["pair"].iloc[0], ["element", "index"]]
                apply_settings(net, scenario.settings.merge(together))
            yield check_state(net, scenario, None) if run_controlled(net, scenario.baseline.controls) else None

    def assumptions(self) -> Iterator[str]:
        yield from super().assumptions()
        yield from controls.assumed if (controls := self._scenario.baseline.controls) else ()
        yield from self._scenario.adjustables.assumed if self.options.adjust else ()
        yield self.exposure.assumption()

    def remarks(self, mode: Modes, solved: Solved) -> Iterator[str]:
        yield from super().remarks(mode, solved)
        scenario = self._scenario
        if scenario.grid.regulated:
            yield from regulators.on_the_taps(scenario, self._taps_as_found, self._taps(mode))
            if not self.as_found and (why := regulators.why_unsettled(scenario, as_found=True)):
                yield why
        if self.options.adjust:
            yield from on_the_settings(scenario, mode, solved)
        if (solved.violations["quantity"] == "vm_pu").any():
            yield from cures(scenario, mode, solved.violations, "")
        elif self.as_found and not self.options.outage:  # The plan may give away loss to mend them.
            yield from cures(scenario, self.found, self.as_found.violations, "as found, ")

    @cached_property
    def _taps_as_found(self) -> regulators.Taps:
        grid, scanner = self._scenario.served_as_found
        return regulators.taps_in(grid, scanner, grid.found)

    def _taps(self, mode: Modes) -> regulators.Taps:
        return regulators.taps_in(self._scenario.grid, self._scenario.task.scanner, mode)

    def failure_advice(self) -> str:
        return regulators.why_unsettled(self._scenario, as_found=False) or super().failure_advice()

    def unchecked(self) -> Iterator[str]:
        scenario = self._scenario
        if (
            len(scenario.net.switch)
            and np.isinf(scenario.limits.max_switch_ka).all()
            and not self.options.ignore_limits
        ):
            yield "The current through switches, as none has a rating (in_ka)."
        yield "Whether ties can carry the resupply that the reliability figures assume."
        yield "Protection settings, earth faults, and unbalance between the phases (see --three-phase)." + (
            " Taps stay as found." * (not scenario.grid.regulated and "taps" not in (self.options.adjust or ()))
        )
        if scenario.grid.regulated:
            yield "The voltages in the seconds before the taps have moved, and the delays of the tap controllers."

    def _scan(self, scanner: Scanner | None, mode: Modes) -> Scan | None:
        if scanner is None:
            return None
        with threads(self.options.threads) as pool:
            return scanner.scan(mode, pool)
