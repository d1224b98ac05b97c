"""The check of proposed states by pandapower, and the choice among them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.model.start import solved_start
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.engines.balanced.consequences import with_consequences
from reconfig.engines.balanced.verify import CheckedState, check_state
from reconfig.grid.flow.series import Scan, Scanner
from reconfig.grid.model import CLOSED
from reconfig.grid.scoring.score import LEAST_RATING_PU, PER_VIOLATION
from reconfig.support.arrays import Modes
from reconfig.support.threads import threads

_VIOLATION_DECIMALS, _DECIMALS = 4, 9


@dataclass(frozen=True)
class CheckedPlan:
    mode: Modes
    net: pandapowerNet
    """In that mode, with its load flow."""
    before: CheckedState | None
    """None if the grid as found has no convergent load flow."""
    after: CheckedState

    @property
    def loss_kw_before(self) -> float:
        return self.before.figures.loss_kw if self.before else float("nan")


class Checker:
    """Given a switch state, it tells the figures, the violations and who is dark."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @cached_property
    def _as_found(self) -> CheckedState | None:
        """On first use, which spares memory for the load flow of the first plan."""
        scenario, found, scanner = self._scenario, self._scenario.found, None
        if scenario.task.scanner and scenario.profiles:
            scanner = Scanner(found.grid, scenario.profiles.on(scenario.before, found))
        state = check_state(scenario.before, scenario, self._scan(scanner, found.grid.found))
        return state and with_consequences(state, scenario.before, scenario, scenario.indices_as_found)

    @property
    def loss_kw_before(self) -> float:
        return self._as_found.figures.loss_kw if self._as_found else float("nan")

    def check(self, mode: Modes) -> CheckedPlan | None:
        """None if the load flow does not converge."""
        scenario, net = self._scenario, self._scenario.switched(mode)
        if not scenario.options.outage and (mode == scenario.grid.found).all():
            net, state = copy_of(net), self._as_found
        else:
            run_load_flow(net, solved_start(net, scenario.mapped, mode))
            net = copy_of(net)
            state = check_state(net, scenario, self._scan(scenario.task.scanner, mode))
            state = state and with_consequences(state, net, scenario, scenario.failures.indices(mode))
        return CheckedPlan(mode, net, self._as_found, state) if state else None

    def best(self, plans: list[CheckedPlan | None], not_pursued: set[tuple[str, int]]) -> CheckedPlan | None:
        """The first of the best, or the state as found if that is allowed and turns out no worse.

        Limits on the elements in `not_pursued` do not count.
        """
        scenario, found = self._scenario, self._scenario.grid.found

        def rank(state: CheckedState, mode: Modes) -> tuple[float, ...]:
            cost_kw = state.figures.loss_kw + scenario.options.operation_cost_kw * scenario.grid.operations_of(mode)
            figures = state.figures
            first = {"loss": 0.0, "reliability": figures.ens_mwh, "loading": figures.max_loading_percent}
            dark_mw, objective = np.round(
                [figures.unsupplied_mw, np.nan_to_num(first[scenario.options.objective])], _DECIMALS
            )
            return _violation(state, not_pursued), dark_mw, objective, cost_kw

        best = min(filter(None, plans), key=lambda plan: rank(plan.after, plan.mode), default=None)
        if (old := self._as_found) is None or not self._may_stay() or (best and (best.mode == found).all()):
            return best
        if best is None or rank(old, found) <= rank(best.after, best.mode):
            return CheckedPlan(found, copy_of(scenario.before), old, old)
        return best

    def _may_stay(self) -> bool:
        """Whether the state as found is radial, and supplies all that needs and can have supply."""
        scenario, task = self._scenario, self._scenario.task
        if scenario.options.method != "refined" or task.outage or task.topology.loops(task.grid.found == CLOSED):
            return False
        return not (task.cut_off & task.needs_supply & task.reachable).any()

    def _scan(self, scanner: Scanner | None, mode: Modes) -> Scan | None:
        if scanner is None:
            return None
        with threads(self._scenario.options.threads) as pool:
            return scanner.scan(mode, pool)


def _violation(state: CheckedState, not_pursued: set[tuple[str, int]]) -> float:
    """The violation score, as in the search."""
    if not len(rows := state.violations):
        return 0.0
    counted = np.array([key not in not_pursued for key in zip(rows["element"], rows["index"], strict=True)], dtype=bool)
    scale = np.where(rows["quantity"].isin(("saifi", "saidi", "fault_ka")), rows["value"], rows["limit"])
    scale = np.where(rows["quantity"] == "vm_pu", 1.0, np.maximum(scale, LEAST_RATING_PU))
    excess = (abs(rows["value"] - rows["limit"]) / scale).to_numpy()[counted]
    return round(float((PER_VIOLATION + 100 * excess).sum()), _VIOLATION_DECIMALS)
