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
from reconfig.adapter.model.failures import DEFAULTS
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.model.start import solved_start
from reconfig.adapter.switching import apply_switching
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.engines.balanced.consequences import with_consequences
from reconfig.engines.balanced.verify import check_state
from reconfig.engines.engine import Estimate, LimitKey, Offers, Solved
from reconfig.engines.network.engine import NetworkEngine
from reconfig.engines.network.wires import wiring_of
from reconfig.engines.wiring import Wiring
from reconfig.grid.flow.meshed import details_of
from reconfig.grid.flow.series import Scan, Scanner
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes
from reconfig.support.threads import threads

_ESTIMATE_WORK = 3000.0
"""In the units of `Estimate`. Each node adds one."""
_DEFAULTS_IN_WORDS = {
    "failure_rate_per_km": f"{DEFAULTS['failure_rate_per_km']:g} faults a year for each km of line",
    "repair_hours": f"{DEFAULTS['repair_hours']:g} h to repair",
    "switching_hours": f"{DEFAULTS['switching_hours']:g} h to switch",
    "customers": "one customer for each load",
}


class BalancedEngine(NetworkEngine):
    """Its limits are numbered by node, and then by edge."""

    offers = Offers(
        options=frozenset(option.name for option in fields(Options))
        - {"max_unbalance", "run_control", "tap_band", "adjust"},
        refusal="to a balanced run; add three_phase, or leave it out",
        per_phase=False,
        interruptions=True,
        fault_currents=True,
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.arrays = scenario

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
            scanner = Scanner(found.grid, scenario.profiles.on(scenario.before, found))
        state = check_state(scenario.before, scenario, self._scan(scanner, found.grid.found))
        return state and with_consequences(state, scenario, scenario.indices_as_found)

    def _other_limits(self) -> Iterator[str]:
        scenario, options = self._scenario, self.options
        yield from super()._other_limits()
        if rated := int(np.isfinite(scenario.limits.max_switch_ka).sum()):
            yield f"the rated current of {rated:,} switch{'es' * (rated > 1)}"
        for name, most in zip(("SAIFI", "SAIDI"), scenario.most_indices, strict=False):
            if np.isfinite(most):
                yield f"{name} at most {most:.5g}"
        if options.min_fault_ka is not None:
            yield f"a fault current of at least {options.min_fault_ka:g} kA"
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
        if not scenario.options.outage and (mode == self.found).all():
            return self.as_found
        run_load_flow(net, solved_start(net, scenario.mapped, mode))
        indices = scenario.failures.indices(mode)  # Between the load flow and the copy, where most memory is free.
        net = copy_of(net)
        state = check_state(net, scenario, self._scan(scenario.task.scanner, mode))
        return state and with_consequences(state, scenario, indices)

    def solve_each(self, operations: pd.DataFrame, final: Modes) -> Iterator[Solved | None]:
        """After every single switch, at the network's own loads."""
        net, scenario = copy_of(self.before), replace(self._scenario, profiles=None)
        for row in range(len(operations)):
            apply_switching(net, operations.iloc[[row]])
            yield check_state(net, scenario, None) if run_load_flow(net) else None

    def assumptions(self) -> Iterator[str]:
        yield from super().assumptions()
        data = "come from the failure data given"
        if defaults := [_DEFAULTS_IN_WORDS[name] for name in self._scenario.failures.defaults_used]:
            data = f"are estimates, from defaults where data is missing: {', '.join(defaults)}"
        yield (
            f"Reliability figures {data}. They count faults on lines, and assume that ties can resupply, without a "
            "check of their capacity."
        )

    def unchecked(self) -> Iterator[str]:
        scenario = self._scenario
        if (
            len(scenario.net.switch)
            and np.isinf(scenario.limits.max_switch_ka).all()
            and not self.options.ignore_limits
        ):
            yield "The current through switches, as none has a rating (in_ka)."
        yield "Whether ties can carry the resupply that the reliability figures assume."
        yield (
            "Protection settings, earth faults, and unbalance between the phases (see --three-phase). "
            "Taps stay as found."
        )

    def _scan(self, scanner: Scanner | None, mode: Modes) -> Scan | None:
        if scanner is None:
            return None
        with threads(self.options.threads) as pool:
            return scanner.scan(mode, pool)
