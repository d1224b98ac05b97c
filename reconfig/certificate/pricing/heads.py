"""Pricing: for each head, the least that a tree on it costs once it has collected its prizes."""

import math

import numpy as np

from reconfig.certificate.pricing.distant import PRICES, UNREACHED_PU, build_stairs, note_what_is_sure, tabulate
from reconfig.certificate.pricing.fronts import nothing
from reconfig.certificate.pricing.passes import explore, good_trees
from reconfig.certificate.pricing.paths import grow
from reconfig.certificate.pricing.trees import harvest, offer_neighbours
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.records import COST, MEMBER, PATH, RUN, TREE, PricingSpace
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Records
from reconfig.support.jit import inner_kernel, kernel

_MOST_PATHS, _MOST_PIECES, _MOST_TREES, _MOST_MEMBERS = 4_000_000, 8_000_000, 50_000, 4_000_000
"""The sizes of the stores, about 0.8 GB if all are filled. A full one weakens the bound and leaves it valid."""
_SCAN_COARSENESS = (0.3, 0.18, 0.11)
_GRAIN, _NEAR = 0.1, 0.005
"""`grain_pu` as a share of a head's part of the tolerance, and `near_pu` as a share of its part of the loss."""
_LEVEL_RATIO, _LEVELS_EACH_WAY = 1.25, 32


@inner_kernel
def _least_cost(front: Floats) -> float:
    """Minus infinity if the pass was given up, or if any cost is no number."""
    least = math.inf if len(front) else -math.inf
    for row in range(len(front)):
        least = -math.inf if math.isnan(front[row, COST]) else min(least, front[row, COST])
    return least


@kernel
def _price_head(space: PricingSpace, head: int, scans: int, coarseness: float) -> float:
    """Look for good trees on the head. With a `coarseness`, return a proved bound on the cost of all."""
    run, known, bound = space.run[0], [nothing()], -np.inf
    run.visit, run.pieces = run.visit + 1, 0
    offer_neighbours(space, harvest(space, good_trees(space, known, head)))
    step = 0
    while step < scans + (coarseness > 0):
        proving = step == scans
        run.coarseness = coarseness if proving else _SCAN_COARSENESS[step]
        run.target_pu, run.pieces = run.best_pu - run.allowance_pu, 0
        front = explore(space, known, head, proving)
        harvest(space, front)
        least = _least_cost(front)
        if proving:
            bound = least
        step = max(scans, step + 1) if least > run.best_pu - run.allowance_pu - 4 * run.grain_pu else step + 1
    return bound


class Pricer:
    """Holds the paths, which last through the whole proof, and the prizes and allowed arcs of the moment."""

    def __init__(self, layout: Layout, tolerance: float, highest_price: float, flow_pu: float) -> None:
        arcs, facts, buses = layout.arcs.copy(), layout.facts.copy(), layout.rows + len(layout.high_v)
        real = arcs[arcs["tail"] >= 0]
        inward, self._rows = np.argsort(real["head"], kind="stable"), layout.rows
        self.head_arcs = np.flatnonzero(arcs["tail"] >= layout.rows)
        note_what_is_sure(arcs, facts, highest_price)
        facts["typical_flow_pu"] = typical_pu = flow_pu / max(len(self.head_arcs), 1)
        rungs = typical_pu / _LEVEL_RATIO ** np.arange(_LEVELS_EACH_WAY)
        levels_pu = np.zeros(0) if facts["consuming"][0] else np.concatenate([[-np.inf], -rungs, [0.0], rungs[::-1]])
        self._space = space = PricingSpace(
            arcs=arcs,
            arc_start=np.searchsorted(real["tail"], np.arange(buses + 1)),
            inward=inward,
            inward_start=np.searchsorted(real["head"][inward], np.arange(buses + 1)),
            facts=facts,
            run=np.zeros(1, RUN),
            paths=np.zeros(_MOST_PATHS + buses + len(real), PATH),
            pieces=np.empty((_MOST_PIECES, 3), np.int64),
            table=np.empty((len(real), PRICES)),
            levels_pu=levels_pu,
            stairs_pu=np.empty((len(real), len(levels_pu))),
            trees=np.empty(_MOST_TREES, TREE),
            members=np.empty(_MOST_MEMBERS, MEMBER),
        )
        share_pu = facts["ceiling_pu"][0] / max(len(self.head_arcs), 1)
        self.grain_pu = float(_GRAIN * tolerance * share_pu)
        space.run["grain_pu"], space.run["near_pu"] = self.grain_pu, _NEAR * share_pu
        self._head_paths, self._tabulated = self._plant(layout.anchor_v, layout.high_v), False

    def _plant(self, anchor_v: Floats, high_v: Floats) -> Ints:
        """Start a path at each source. Returns the path of each head; -1 if no state below the ceiling uses it."""
        space, count = self._space, len(high_v)
        roots, space.run["paths"] = space.paths[:count], count
        roots["bus"], roots["w_low"], roots["typical_v"] = self._rows + np.arange(count), 1 / high_v, anchor_v
        roots["arc"] = roots["up"] = roots["first_child"] = roots["twin"] = -1
        roots["own_v"] = high_v if space.facts["consuming"][0] else anchor_v
        roots["station_pu"] = np.sqrt(high_v)
        roots["side_w"] = 1 / anchor_v - 1 / roots["own_v"]
        for root in range(count):
            grow(space, root)
        path_of_arc, grown = np.full(len(space.arcs), -1), np.arange(count, space.run["paths"][0])
        path_of_arc[space.paths["arc"][grown]] = grown
        return path_of_arc[self.head_arcs]

    @property
    def work(self) -> int:
        return int(self._space.run["work"][0])

    def allow(self, allowed: Bools) -> None:
        """An arc is forced if no switch opens it, or if it is the last that can fill its row."""
        arcs, self._tabulated = self._space.arcs, False
        rows = np.append(arcs["head"][allowed], arcs["also"][allowed])
        ways = np.bincount(rows[rows >= 0], minlength=self._rows)
        arcs["allowed"], arcs["forced"] = allowed, allowed & (arcs["fixed"] | (ways[arcs["head"]] == 1))

    def offer(self, prizes_pu: Floats) -> None:
        arcs, self._tabulated = self._space.arcs, False
        arcs["prize_pu"] = prizes_pu[arcs["head"]] + np.append(prizes_pu, 0.0)[arcs["also"]]
        self._most_earned_pu = float(prizes_pu.clip(0).sum())

    def costs_of(self, used: Bools) -> Floats:
        """By head: what the labels make of the loss of the state with these arcs. It resets arcs and prizes."""
        self.allow(used)
        self.offer(np.zeros(self._rows))
        return np.array([self.search(head, np.inf, 0) for head in range(len(self.head_arcs))])

    def slopes_of(self, used: Bools) -> Complexes:
        """By head: how the draw of its tree among these arcs follows the v at its source. It resets as `costs_of`."""
        self.costs_of(used)
        (trees, members), slopes_pu = self.take_trees(), np.zeros(len(used), complex)
        slopes_pu[members["arc"][trees["start"]]] = trees["slope_pu"]
        return np.nan_to_num(slopes_pu[self.head_arcs])

    def waived_pu(self) -> float:
        """The least that the waivers can cost, less their prizes."""
        arcs = self._space.arcs
        return -float(arcs["prize_pu"][arcs["allowed"] & (arcs["tail"] < 0)].clip(0).sum())

    def search(self, head: int, known_pu: float, most_work: int) -> float:
        """The cost of the best tree found, or `known_pu` if that is less. It proves nothing."""
        return self._price(head, known_pu, len(_SCAN_COARSENESS) * (self.work < most_work), 0.0, 0.0, most_work)[0]

    def prove(
        self, head: int, known_pu: float, coarseness: float, allowance_pu: float, most_work: int
    ) -> tuple[float, float]:
        """The same, and a bound on the cost of every tree; minus infinity if the work runs out."""
        return self._price(head, known_pu, len(_SCAN_COARSENESS), coarseness, allowance_pu, most_work)

    def _price(
        self, head: int, known_pu: float, scans: int, coarseness: float, allowance_pu: float, most_work: int
    ) -> tuple[float, float]:
        space = self._space
        if self._head_paths[head] < 0 or not space.arcs["allowed"][self.head_arcs[head]]:
            return 0.0, 0.0
        if scans and not self._tabulated:
            space.table[:], self._tabulated = UNREACHED_PU, True
            tabulate(space, self._most_earned_pu, np.ones(len(space.table), dtype=bool), np.empty(PRICES))
            build_stairs(space)
        run = space.run[0]
        run["best_pu"], run["allowance_pu"], run["most_work"] = known_pu, allowance_pu, most_work
        bound_pu = _price_head(space, int(self._head_paths[head]), scans, coarseness)
        return float(run["best_pu"]), bound_pu

    def take_trees(self) -> tuple[Records, Records]:
        """The trees met since the last call, and their members. Valid until the next pricing."""
        space = self._space
        trees, space.run["trees"] = space.trees[: space.run["trees"][0]], 0
        return trees, space.members
