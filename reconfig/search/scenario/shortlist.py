"""The shortlist of the search on arrays: its best state and, where its model is not exact, the next best."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.engine import Engine
from reconfig.engines.soundness import HIGHEST_PU, LOWEST_PU, Service, voltage_band
from reconfig.grid.flow.meshed import live_nodes
from reconfig.grid.flow.radial import converged, loss_kw
from reconfig.grid.model import CLOSED
from reconfig.search.arrays.proposal import Proposal
from reconfig.search.arrays.restoration.dark import as_radial, real_mode
from reconfig.search.arrays.search import best_state, runners_up
from reconfig.search.scenario.bounding import lower_bound
from reconfig.search.scenario.propose import propose
from reconfig.search.scenario.shortcuts import ArrayShortcuts
from reconfig.search.shortlist import Candidate, CheckedPlan, LowerBound, Shortcuts, Shortlist, agreement

_RUNNERS_UP, _MOST_ROUNDS = 4, 4
"""Where the search is not exact: the further states checked in each round, and the rounds. Each takes a load flow."""
_LAST_STAGES = {"paper": "transport cells", "transport": "best in each cell", "refined": "refined"}


def search_scenario(engine: Engine, scenario: Scenario) -> Shortlist:
    scenario, proposal = propose(scenario)
    vm_pu = abs(proposal.state.voltage_pu[: len(scenario.grid.nodes)])[live_nodes(scenario.grid, proposal.mode)]
    if scenario.options.method == "refined" and ((vm_pu < LOWEST_PU) | (vm_pu > HIGHEST_PU)).any() and engine.as_found:
        scenario, proposal = propose(_keeping_voltage(scenario.unadjusted or scenario, engine.as_found.service))
    return ArrayShortlist(engine, scenario, proposal)


def _keeping_voltage(scenario: Scenario, found: Service) -> Scenario:
    """The same, but the search takes a voltage that is no supply for a broken limit. The check keeps its limits."""
    limits, loaded = scenario.limits, scenario.found.consumption_mw > 0
    low, high = limits.min_vm_pu.copy(), limits.max_vm_pu.copy()
    lowest, highest = voltage_band(found.vm_pu)
    low[loaded], high[loaded] = np.maximum(low[loaded], lowest), np.minimum(high[loaded], highest)
    narrower = replace(scenario, limits=replace(limits, min_vm_pu=low, max_vm_pu=high))
    return replace(scenario, mapped=narrower.following(scenario.before).mapped)


class ArrayShortlist(Shortlist):
    def __init__(self, engine: Engine, scenario: Scenario, proposal: Proposal) -> None:
        self.engine, self._scenario, self._proposal = engine.with_arrays(scenario), scenario, proposal
        self._rounds, method = 0, scenario.options.method
        tolerated = np.where(np.isin(proposal.unmeetable, proposal.not_pursued), np.inf, 0.0)
        self.unmeetable = self.engine.by_limit(proposal.unmeetable, tolerated)
        self.only_state = not scenario.topology.exchangeable and not scenario.unadjusted
        if not scenario.approximated and not scenario.task.approximates_risks:
            self.proved_among = proposal.states_tried
        self.stages, self.last_stage = list(proposal.stages), _LAST_STAGES[method]

    def candidates(self) -> list[Candidate]:
        grid, proposal = self._scenario.grid, self._proposal
        best = Candidate(proposal.mode, grid.operations_of(proposal.mode), loss_kw(proposal.state))
        return [best, Candidate(grid.found, 0)] if self._may_stay() else [best]

    def runners_up(self, leader: CheckedPlan | None, error: float) -> list[Candidate]:
        """From the second round on, the search runs again with approximated equipment at its output in the leader."""
        scenario, proposal, self._rounds = self._scenario, self._proposal, self._rounds + 1
        exact = not (scenario.approximated or scenario.task.approximates_risks) and abs(error) <= agreement(self.engine)
        if (
            exact
            or scenario.options.method != "refined"
            or not converged(proposal.state)
            or self._rounds > _MOST_ROUNDS
        ):
            return []
        if self._rounds > 1:
            if leader is None or not scenario.approximated:
                return []
            scenario = scenario.following(leader.solved.net)
            proposal = best_state(scenario.task, scenario.options)
        modes = proposal.mode, *runners_up(scenario.task, proposal, _RUNNERS_UP)
        return [Candidate(mode, scenario.grid.operations_of(mode)) for mode in modes]

    def shortcuts(self, plan: CheckedPlan) -> Shortcuts:
        flow = self._proposal.searcher.flow
        final = as_radial(flow.grid, flow.topology, plan.mode)
        task, nearest = self._scenario.task, self._proposal.nearest
        from_kw = task.unadjusted_kw(real_mode(task, nearest))
        return ArrayShortcuts(flow.grid, nearest, final, self._scenario.options, from_kw)

    def notes(self, plan: CheckedPlan) -> Iterator[str]:
        if self._scenario.options.method == "transport" and plan.solved.figures.violations:
            yield "No bus may leave its cell under this method; the default method may find a state within the limits."
        if not self._proposal.transport_converged:
            yield "The transport stage did not converge; its cells are those of the best prices that it reached."

    def lower_bound(self, plan: CheckedPlan) -> LowerBound | str:
        return lower_bound(self._scenario, self._proposal, plan)

    def _may_stay(self) -> bool:
        """Whether the state as found is radial, and supplies all that needs and can have supply."""
        task = self._scenario.task
        if self._scenario.options.method != "refined" or task.outage or task.topology.loops(task.grid.found == CLOSED):
            return False
        return not (task.cut_off & task.needs_supply & task.reachable).any()
