"""The radial state that takes the most further power.

The search for the least loss already ranks states by how far they break the limits. So it is given more power than the
best state so far takes. A state that breaks the limits less is likely to take more, and its capacity is then measured.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reconfig.grid.flow.radial import Flow, violation
from reconfig.grid.model import Steps
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.task import Task
from reconfig.options import Options
from reconfig.search.arrays.effort import budget_of
from reconfig.search.arrays.enumeration import best_of_all_states
from reconfig.search.arrays.exchange.searcher import Searcher, objective_pu
from reconfig.search.arrays.least_cost import least_cost
from reconfig.search.arrays.restoration.dark import as_radial, real_mode
from reconfig.search.capacity.amounts import UNREACHED_MW, Cases, Meter
from reconfig.support import progress
from reconfig.support.arrays import Floats, Modes
from reconfig.support.threads import Threads, threads

SAME_CAPACITY = 1e-4
"""Capacities that differ by less than this share are equal."""
_ROUNDS = {"fast": 6, "normal": 36, "thorough": 200}
_WALKS_AT_ONCE = 2
_WORK_PER_WALK = 0.04
"""In units of all the random walks of a normal search for the least loss."""
_LOAD_FLOWS_FOR_WHOLE_GRID = 100
"""A walk that can afford so many solves the substations with each trial. Their limits often bind."""
_RAISE_DECADES = (-2.0, -0.4)
"""The share by which a walk's power exceeds the best capacity. A large one seeks a new shape; a small one polishes."""
_VIOLATION_DECADES, _COST_DECADES = (-1.0, 0.7), (-1.0, 0.3)
"""The temperatures: for each percent of that excess, and in units of the loss per tie."""


class Best(NamedTuple):
    mode: Modes
    mw: float
    proved: bool
    """Whether every allowed state was solved."""


@dataclass(frozen=True)
class _Hill:
    searcher: Searcher
    cases: Cases
    shares: Floats
    """By node of the searcher's grid."""

    def at(self, *amounts_mw: float) -> Searcher:
        """With the further power at these amounts. Its loss there steers the choice of exchanges."""
        steps = self.cases.with_power(np.outer(self.shares, amounts_mw)).followed_by(self.cases.steps)
        return replace(self.searcher, flow=self.searcher.flow.with_steps(steps))

    def capacity_mw(self, mode: Modes, guess_mw: float) -> float:
        """-1 for a state that breaks a limit without further power."""
        flow = self.searcher.flow
        if violation(flow.with_steps(self.cases.steps).solve(mode)) >= PER_VIOLATION:
            return -1.0
        return Meter(flow, mode, self.cases).capacity_mw(self.shares, guess_mw, SAME_CAPACITY / 2)


def best_for_capacity(task: Task, options: Options, cases: Cases, shares: Floats, known: Modes) -> Best | None:
    """None if no state found holds the limits without further power. `task` has the steps whose loss counts.

    Among the states that take most, it has a low loss.
    """
    quick = replace(options, effort="fast")
    start = least_cost(_serving(task, cases.steps), quick, known, relax=False)
    if violation(start.state) >= PER_VIOLATION:
        start = least_cost(_serving(task, cases.steps), options, start.mode, relax=False)
        if violation(start.state) >= PER_VIOLATION:
            return None
    flow, spare = start.searcher.flow, len(start.searcher.flow.grid.nodes) - len(shares)
    always = replace(flow.grid.steps, weight=np.zeros(len(flow.grid.steps.weight)))
    factors = np.pad(cases.factors, (len(always.weight) - len(cases.factors), 0))
    hill = _Hill(replace(start.searcher, operation_cost_pu=0.0), Cases(always, factors), np.pad(shares, (0, spare)))
    mode = start.state.mode
    mw = max(hill.capacity_mw(mode, 1.0), 0.0)
    if mw >= UNREACHED_MW:
        return Best(start.mode, mw, False)
    with threads(options.threads) as pool:
        if (best := _of_all_states(hill, Best(mode, mw, True), options, pool)) is None:
            best = _climbed(hill, Best(mode, mw, False), options, pool)
    return _with_least_loss(task, quick, cases, shares, hill, best)


def _serving(task: Task, more: Steps) -> Task:
    steps = task.grid.steps.followed_by(replace(more, weight=np.zeros(len(more.weight))))
    return replace(task, grid=task.grid.with_steps(steps))


def _of_all_states(hill: _Hill, best: Best, options: Options, pool: Threads) -> Best | None:
    """Raise the power for as long as any state takes it. None if the states are too many."""
    guards_mw, flow = list[float](), hill.searcher.flow
    work = budget_of(options.effort, flow).enumerate
    while best.mw < UNREACHED_MW:
        goal_mw = best.mw * (1 + SAME_CAPACITY) + SAME_CAPACITY**2
        searcher = hill.at(goal_mw, *guards_mw)
        room = work * len(searcher.flow.net.weight)
        if (found := best_of_all_states(searcher, searcher.flow.solve(best.mode), room, pool)) is None:
            return None
        mode = as_radial(flow.grid, flow.topology, found[0])
        if violation(searcher.flow.solve(mode)) >= PER_VIOLATION:
            break
        if (mw := hill.capacity_mw(mode, goal_mw)) > best.mw:
            best = Best(mode, mw, True)
        elif (guard_mw := mw * (1 + SAME_CAPACITY)) in guards_mw:
            return best._replace(proved=False)
        else:  # It takes the goal, but not every amount below.
            guards_mw.append(guard_mw)
    return best


def _climbed(hill: _Hill, best: Best, options: Options, pool: Threads) -> Best:
    flow, rng, rounds = hill.searcher.flow, np.random.default_rng(options.seed), _ROUNDS[options.effort]
    work = _WORK_PER_WALK * budget_of("normal", flow).walk

    def walk(job: tuple[Best, Floats, int]) -> Best:
        start, (raised, for_violation, for_cost), seed = job
        searcher = hill.at(goal_mw := start.mw * (1 + raised) + SAME_CAPACITY)
        state = searcher.flow.solve(start.mode)
        whole = _affords_whole_trials(searcher.flow, work)
        per_tie_pu = abs(objective_pu(state)) / flow.topology.ties + 1e-12
        state = searcher.random_walk(
            state, work, (100 * raised * for_violation, per_tie_pu * for_cost), seed, whole=whole
        )
        mode = searcher.descend(state, work, whole=whole).mode
        return Best(mode, hill.capacity_mw(mode, goal_mw), False)

    for done in range(rounds if flow.topology.ties else 0):
        progress.count("Searching for the greatest capacity", done, rounds)
        low, high = np.array([_RAISE_DECADES, _VIOLATION_DECADES, _COST_DECADES]).T
        jobs = [(best, 10 ** rng.uniform(low, high), int(rng.integers(2**62))) for _ in range(_WALKS_AT_ONCE)]
        for reached in pool.map(walk, jobs):
            if reached.mw >= best.mw * (1 - SAME_CAPACITY / 2):
                best = reached._replace(mw=max(reached.mw, best.mw))
        if best.mw >= UNREACHED_MW:
            break
    return best


def _affords_whole_trials(flow: Flow, work: float) -> bool:
    return flow.core_responds and work > _LOAD_FLOWS_FOR_WHOLE_GRID * flow.grid.steps.demand_pu.size


def _with_least_loss(task: Task, options: Options, cases: Cases, shares: Floats, hill: _Hill, best: Best) -> Best:
    """A capacity often rests on a few switches. The others then serve the loss, or stay as they are."""
    flow, mode = hill.searcher.flow, real_mode(task, best.mode)
    if 0 < best.mw < UNREACHED_MW:
        least_mw = best.mw * (1 - SAME_CAPACITY / 2)
        loaded = cases.steps.followed_by(cases.with_power(shares[:, None] * least_mw))
        cheaper = least_cost(_serving(task, loaded), options, mode, relax=False).mode
        if hill.capacity_mw(as_radial(flow.grid, flow.topology, cheaper), best.mw) >= best.mw * (1 - SAME_CAPACITY):
            mode = cheaper
    return best._replace(mode=mode)
