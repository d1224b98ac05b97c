"""Rounds of annealed trials, each finished on the AC load flow and merged into the best state so far."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reconfig.grid.flow.radial import Flow, converged, violation
from reconfig.grid.model import components
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.anneal.trials import Annealer, Schedule, merge
from reconfig.search.arrays.effort import LEAST_GAIN_IN_LARGE_GRID, Budget
from reconfig.search.arrays.exchange.searcher import Searcher, heads_at
from reconfig.support import progress
from reconfig.support.arrays import Bools, Modes
from reconfig.support.threads import Threads
from reconfig.thresholds import LARGE_GRID_NODES

_WARM, _COLD = (0.02, 0.06), 3e-4
"""The range in which a trial's temperature starts, and where it ends. Below that range whole feeders seldom move."""
_FEWEST_HOT_ROUNDS, _HOT = 8, (0.04, 0.16)
"""Hot trials more often find a rare, better shape of a few feeders, but spoil others. That pays if many are merged."""
_MOST_FEEDERS_TO_MERGE, _COOL = 15, (0.01, 0.05)
"""Where hot trials change more feeders in one piece, merging cannot part the good from the bad, so cool ones follow."""
_ROUNDS_PER_MEETING = 4
"""The chains of trials are merged after this many rounds. One core then waits for the other, but a longer gap
notices later that the trials agree."""
_FOCUS = 0.5
"""A trial's work is its share of the ties to this power, so that the ties not at rest get more each."""


@dataclass(frozen=True)
class _Chain:
    """Trials in a row, from one state."""

    merged: State
    modes: list[Modes]
    """Of each trial on its own."""
    broke_limits: bool
    """Whether any did so before its descent."""


def annealed(
    searcher: Searcher, start: State, budget: Budget, rng: np.random.Generator, threads: Threads
) -> tuple[State, bool]:
    """The best state found, and whether limits bind.

    The first round solves each cell on its own. After it, chains of trials run side by side and meet every few rounds.
    Feeders on which enough trials have agreed then rest.
    """
    flow, best, base, limits_bind, tried = searcher.flow, start, start, False, list[Modes]()
    heat = _HOT if budget.rounds >= _FEWEST_HOT_ROUNDS else _WARM
    large = len(flow.grid.nodes) > LARGE_GRID_NODES
    together = 1 if large or budget.trials == 1 else _ROUNDS_PER_MEETING
    for begin, end in pairwise([0, *range(1, budget.rounds, together), budget.rounds]):
        unsettled = _unsettled(flow, base, [] if limits_bind else tried, budget.agreeing)
        if not unsettled.any():
            break
        progress.count("Refining", begin, budget.rounds)
        annealer = Annealer(searcher, base, equivalent := flow.core_equivalent(base), unsettled)
        seeds = rng.integers(2**62, size=(budget.trials, end - begin)).tolist()
        for chain in _chains(searcher, annealer, budget, heat, seeds, threads, first=begin == 0):
            base = merge(searcher, equivalent, base, chain.merged) if converged(base) else chain.merged
            tried, limits_bind = tried + chain.modes, limits_bind or chain.broke_limits
        if heat is _HOT and _largest_change(flow, base, tried[-budget.trials :]) > _MOST_FEEDERS_TO_MERGE:
            heat = _COOL
        earlier, best = best, searcher.best(best, base)
        if large and begin and not limits_bind and searcher.gain(earlier, best) < LEAST_GAIN_IN_LARGE_GRID:
            break
    return best, limits_bind


def _unsettled(flow: Flow, state: State, tried: list[Modes], agreeing: int) -> Bools:
    """By head: whether too few of the trials have left that feeder as it is in `state`."""
    agreed = np.full(flow.heads, len(tried))
    for mode in tried if len(tried) >= agreeing else ():
        agreed[np.unique(heads_at(flow, state, np.flatnonzero(mode != state.mode)))] -= 1
    return agreed < agreeing


def _largest_change(flow: Flow, state: State, tried: list[Modes]) -> float:
    """The feeders in the largest group on which a trial differs from `state`, as a mean over the trials."""
    groups = (components(flow.heads, *heads_at(flow, state, np.flatnonzero(mode != state.mode))) for mode in tried)
    return float(np.mean([np.bincount(group).max() for group in groups]))


def _chains(
    searcher: Searcher,
    annealer: Annealer,
    budget: Budget,
    heat: tuple[float, float],
    seeds: list[list[int]],
    threads: Threads,
    *,
    first: bool,
) -> list[_Chain]:
    flow, base = searcher.flow, annealer.state
    by_cell = annealer.has_cells and (first or not annealer.has_borders)
    in_parts = budget.trials == 1 or (by_cell and threads.scheduler is not None)
    run, work = annealer.run_in_cells if by_cell else annealer.run, budget.anneal * annealer.share_of_ties**_FOCUS
    lowest, highest = heat

    def trial(seed: int) -> tuple[State, bool]:
        schedule = Schedule(lowest * (highest / lowest) ** (seed / 2**62) ** 2, _COLD, work)
        state = flow.solve(run(schedule, seed, threads if in_parts else Threads()), base)
        broke_limits = violation(state) >= PER_VIOLATION
        # In a large grid a descent, which uses one core, gains too little after each trial unless it mends a limit.
        if broke_limits or len(flow.grid.nodes) <= LARGE_GRID_NODES:
            state = searcher.descend(state, budget.descend, whole=False)
        return state, broke_limits

    def chain(own_seeds: list[int]) -> _Chain:
        states, broke_limits = zip(*map(trial, own_seeds), strict=True)
        merged = states[0]
        for state in states[1:]:
            merged = merge(searcher, annealer.equivalent, merged, state) if converged(merged) else state
        return _Chain(merged, [state.mode for state in states], any(broke_limits))

    return (Threads() if in_parts else threads).map(chain, seeds)
