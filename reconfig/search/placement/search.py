"""The best choice of sites for each count.

Taking the best site each time is not enough: a remote tie saves nothing until a remote switch can part its feeder, and
two switches stand best at the thirds of a feeder, where one stands at the middle. So the search takes a few sites out
of a good choice, may put in a tie or another site, and fills it up again.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reconfig.search.placement.feeders import Choice, Waiting
from reconfig.support import progress

_ROUNDS = {"fast": 400, "normal": 8000, "thorough": 60_000}
_WORK_PER_ROUND = 50_000
"""In a grid of long feeders the rounds take more, and are cut short."""
_MOST_REMOVED = 3
_TEMPERATURE = 0.1
"""A worse choice is followed if it gives up about this share of what a switch saves on average."""
_SHARE_AT_FULL_COUNT = 0.4
"""Of the rounds. The others are spread over all counts, for the curve."""
_SEEDS_PER_SWITCH = 4
"""What is put in is drawn from the most promising, about so many for each switch to place."""
_SHARE_FROM_THE_BEST = 0.2
"""Of the rounds. They start from the best choice of a count near by, and the others from the one being followed."""
_ROUNDING = 1e-10


class Placed(NamedTuple):
    choices: list[Choice]
    """By count, for as long as one more saves anything."""
    proved: bool
    """Whether every choice was tried."""


def best_choices(waiting: Waiting, count: int, ties: list[Choice], effort: str, seed: int) -> Placed:
    """`ties` has, for each open line or coupler, the sites that it takes to close it."""
    count, rounds = min(count, waiting.sites), _ROUNDS[effort]
    best = _Records(waiting, count)
    best.fill(Choice(), count)
    if proved := sum(math.comb(waiting.sites, size) for size in range(min(count, rounds.bit_length()))) <= rounds:
        for size in range(count):
            for choice in combinations(range(waiting.sites), size):
                best.fill(Choice(choice), size + 1)
    else:
        _ruin_and_refill(best, [tie for tie in ties if len(tie) < count], rounds, np.random.default_rng(seed))
    for size in range(count):
        best.fill(best.choices[size], size + 1)
    enough_mwh = best.energy_mwh[-1] + _ROUNDING * best.energy_mwh[0]
    useful = next(size for size, energy_mwh in enumerate(best.energy_mwh) if energy_mwh <= enough_mwh)
    return Placed(best.choices[: useful + 1], proved)


class _Records:
    """The best choice met so far, for each count."""

    def __init__(self, waiting: Waiting, count: int) -> None:
        self.waiting, self.count = waiting, count
        self.choices, self.energy_mwh = [Choice()] * (count + 1), [waiting.gains_mwh(Choice())[0]] + [np.inf] * count

    def fill(self, choice: Choice, size: int) -> tuple[float, Choice]:
        """Add the best site until there are so many. Returns the energy, which is infinite if none is added."""
        energy_mwh = np.inf
        while len(choice) < size:
            now_mwh, gains_mwh = self.waiting.gains_mwh(choice)
            gains_mwh[list(choice)] = -np.inf
            site = int(gains_mwh.argmax())
            choice, energy_mwh = choice | {site}, now_mwh - float(gains_mwh[site])
            if energy_mwh < self.energy_mwh[len(choice)] - _ROUNDING * self.energy_mwh[0]:
                self.choices[len(choice)], self.energy_mwh[len(choice)] = choice, energy_mwh
        return energy_mwh, choice


def _ruin_and_refill(best: _Records, ties: list[Choice], rounds: int, rng: np.random.Generator) -> None:
    waiting, count = best.waiting, best.count
    most_work = waiting.work + rounds * _WORK_PER_ROUND
    singles = [Choice([site]) for site in rng.permutation(waiting.sites)[:rounds].tolist()]
    seeds = [_by_promise(best, kind, waiting.work + rounds * _WORK_PER_ROUND // 4) for kind in (ties, singles)]
    current = list(zip(best.energy_mwh, best.choices, strict=True))
    for done in range(rounds):
        if waiting.work > most_work:
            break
        if done % 100 == 0:
            progress.count("Placing the switches", done, rounds)
        size = count if rng.random() < _SHARE_AT_FULL_COUNT else int(rng.integers(2, count + 1))
        near = min(size + int(rng.integers(-1, 2)), count)
        start = best.choices[near] if rng.random() < _SHARE_FROM_THE_BEST else current[size][1]
        ranked = [*seeds, []][rng.integers(len(seeds) + 1)] or [Choice()]
        forced = ranked[int(rng.exponential(_SEEDS_PER_SWITCH * size)) % len(ranked)]
        forced = forced if len(forced) < size else Choice()
        energy_mwh, choice = best.fill(_thinned(waiting, start, forced, size, rng), size)
        allowed_mwh = _TEMPERATURE * (best.energy_mwh[0] - best.energy_mwh[size]) / size * rng.exponential()
        if energy_mwh < min(current[size][0], best.energy_mwh[size] + allowed_mwh) + allowed_mwh:
            current[size] = energy_mwh, choice


def _by_promise(best: _Records, seeds: list[Choice], most_work: int) -> list[Choice]:
    """By what each saves together with its best partner. Those for which the work does not last come last."""
    return sorted(
        seeds, key=lambda seed: best.fill(seed, len(seed) + 1)[0] if best.waiting.work < most_work else np.inf
    )


def _thinned(waiting: Waiting, start: Choice, forced: Choice, size: int, rng: np.random.Generator) -> Choice:
    """The `forced` sites and some of `start`, fewer than `size` in all. Those that go often share a feeder."""
    others = rng.permutation(sorted(start - forced)).tolist()
    if others and rng.random() < 0.5:
        near = set(waiting.neighbours(others[0], start))
        others.sort(key=near.__contains__)
    kept = max(size - len(forced) - int(rng.integers(1, _MOST_REMOVED + 1)), 0)
    return forced | Choice(others[:kept])
