"""Refinement: annealed trials, a last descent and, where limits bind, random walks on the AC load flow."""

from dataclasses import replace

import numpy as np

from reconfig.grid.flow.radial import violation
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.anneal.rounds import annealed
from reconfig.search.arrays.anneal.trials import merge
from reconfig.search.arrays.effort import LEAST_GAIN_IN_LARGE_GRID, Budget
from reconfig.search.arrays.exchange.searcher import Searcher, objective_pu
from reconfig.support import progress
from reconfig.support.threads import Threads
from reconfig.thresholds import LARGE_GRID_NODES

_TIES_PER_SAMPLE = 17
"""In a large grid the last descent first tries one tie in so many. A prime does not fall in step with a layout."""
_TRIES_PER_TIE_TO_FINISH = 5
"""The last descent solves the whole grid only if it can afford this many load flows for each tie."""

_WALKS_AT_ONCE, _MOST_WALKS = 2, 128
_LOAD_FLOWS_PER_WALK = 4000
"""The work is split into walks of about this length. Shorter ones restart from the best state more often."""
_LOAD_FLOWS_FOR_WHOLE_GRID = 500
"""A walk that can afford this many load flows of the whole grid solves transmission too, and so sees its limits."""
_WALKING_SHARE = 0.7
"""Of a walk's work. The descent that ends it seldom needs more than the rest."""
_MILD, _WILD = ((-0.3, 1.0), (-1.7, -0.7)), ((-1.3, 0.6), (-0.7, 0.3))
"""The ranges of a walk's two temperatures, in powers of ten: for the violation score, and for the cost in units of the
loss per tie. A mild walk keeps near low loss and crosses broken limits. A wild one heeds the limits and strays."""
_FEW_TIES, _MOST_COOLING = 12, 10
"""With more ties a wild walk has no time to come back, so it is cooler in proportion, up to that factor."""


def refine(searcher: Searcher, start: State, budget: Budget, rng: np.random.Generator, threads: Threads) -> State:
    """Improve on `start`, whatever the number of operations."""
    best, limits_bind = annealed(searcher, start, budget, rng, threads)
    best = finish(searcher, best, budget)
    if limits_bind or violation(best) >= PER_VIOLATION or searcher.flow.holds_voltage or best.total["risk_pu"][0]:
        if budget.wild_walk:
            best = best_of_walks(searcher, best, replace(budget, walk=budget.wild_walk), rng, threads, wild=True)
        best = best_of_walks(searcher, best, budget, rng, threads)
    return best


def finish(searcher: Searcher, state: State, budget: Budget) -> State:
    """Descend with the whole grid solved for each trial, where the core makes that differ from solving feeders."""
    flow = searcher.flow
    if len(flow.grid.nodes) > LARGE_GRID_NODES:
        sampled = np.arange(len(state.mode)) % _TIES_PER_SAMPLE == 0
        earlier, state = state, searcher.descend(state, budget.finish / _TIES_PER_SAMPLE, whole=False, among=sampled)
        if _TIES_PER_SAMPLE * searcher.gain(earlier, state) < LEAST_GAIN_IN_LARGE_GRID:
            return state
    affordable = budget.finish > _TRIES_PER_TIE_TO_FINISH * flow.topology.ties * flow.grid.steps.demand_pu.size
    return searcher.descend(state, budget.finish, whole=flow.core_responds and affordable)


def best_of_walks(
    searcher: Searcher, start: State, budget: Budget, rng: np.random.Generator, threads: Threads, *, wild: bool = False
) -> State:
    """Random walks at varied temperatures, each ended by a descent. Unlike descent, they cross broken limits."""
    flow, best, size = searcher.flow, start, searcher.flow.grid.steps.demand_pu.size
    rounds = int(np.clip(budget.walk / (_LOAD_FLOWS_PER_WALK * size), _WALKS_AT_ONCE, _MOST_WALKS)) // _WALKS_AT_ONCE
    work = budget.walk / (_WALKS_AT_ONCE * rounds)
    whole = flow.core_responds and work > _LOAD_FLOWS_FOR_WHOLE_GRID * size

    def walk(task: tuple[State, float, float, int]) -> State:
        base, violation_temperature, cost_temperature_pu, seed = task
        temperatures = violation_temperature, cost_temperature_pu
        state = searcher.random_walk(base, work * _WALKING_SHARE, temperatures, seed, whole=whole)
        return searcher.descend(state, work, whole=whole)

    violation_decades, cost_decades = _WILD if wild else _MILD
    for round_ in range(rounds):
        progress.count("Searching within the limits", round_, rounds)
        equivalent, per_tie_pu = flow.core_equivalent(best), objective_pu(best) / flow.topology.ties + 1e-12
        for_violation = 10 ** rng.uniform(*violation_decades, _WALKS_AT_ONCE)
        per_tie_pu /= np.clip(flow.topology.ties / _FEW_TIES, 1, _MOST_COOLING) if wild else 1
        for_cost_pu = per_tie_pu * 10 ** rng.uniform(*cost_decades, _WALKS_AT_ONCE)
        for_cost_pu += searcher.operation_cost_pu * rng.random(_WALKS_AT_ONCE)
        seeds = rng.integers(2**62, size=_WALKS_AT_ONCE).tolist()
        for state in threads.map(walk, [(best, *task) for task in zip(for_violation, for_cost_pu, seeds, strict=True)]):
            best = merge(searcher, equivalent, best, state)
    return best
