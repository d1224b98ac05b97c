"""Annealed trials of a state, and the merging of their better parts."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from reconfig.grid.flow.radial import hangs_from
from reconfig.grid.model import CLOSED, cheapest_open_mode, components
from reconfig.grid.sweep.records import CoreEquivalent, State
from reconfig.search.arrays.anneal.cell_jobs import anneal_cells, scratch_for
from reconfig.search.arrays.anneal.fixed_current import BRANCH, TIE, anneal
from reconfig.search.arrays.exchange.moves import SAME_VIOLATION
from reconfig.search.arrays.exchange.random_stream import stream
from reconfig.search.arrays.exchange.searcher import Searcher, heads_at
from reconfig.support.arrays import Bools, Floats, Ints, Modes
from reconfig.support.threads import Threads
from reconfig.thresholds import TIES_PER_REGION

_COOLING = np.linspace(0, 1, 24)


@dataclass(frozen=True)
class Schedule:
    hot: float
    cold: float
    work: float
    """Nodes walked, over all temperatures and regions."""

    @property
    def temperatures(self) -> Floats:
        return np.append(self.hot * (self.cold / self.hot) ** _COOLING, 0.0)


class Annealer:
    """Anneals from one state, with its currents and prices frozen."""

    def __init__(
        self, searcher: Searcher, state: State, equivalent: CoreEquivalent, among: Bools | None = None
    ) -> None:
        """`among` marks, by head, the feeders whose ties may move."""
        flow, grid = searcher.flow, searcher.flow.grid
        self._flow, self.state, self.equivalent, self._open_mode = flow, state, equivalent, cheapest_open_mode(grid)
        opening = grid.operations[np.arange(len(grid.edges)), self._open_mode] - grid.operations[:, CLOSED]
        open_cost_pu = np.where(flow.topology.operable, opening * searcher.operation_cost_pu, np.inf)
        resistance_pu, edge = np.maximum(grid.edges["z_pu"].real, 0), state.place["edge"]
        self._tree = tree = np.zeros(len(edge), BRANCH)
        tree["parent"] = np.where(flow.topology.core, -1 - flow.core.index, state.place["parent"])
        tree["edge"], tree["r_pu"], tree["open_cost_pu"] = edge, resistance_pu[edge], open_cost_pu[edge]
        tree["downward"] = grid.edges["downward"][edge] != 0
        # The model would take a false or a standby source for the best there is, so their feeders stay as they are.
        apart = hangs_from(flow, state, grid.nodes["standby"])
        edge = np.flatnonzero((state.mode != CLOSED) & ~apart[flow.topology.first] & ~apart[flow.topology.second])
        moving = edge if among is None else edge[among[heads_at(flow, state, edge)].any(axis=0)]
        edge, self.share_of_ties = moving, len(moving) / max(len(edge), 1)
        self._ties = ties = np.zeros(len(edge), TIE)
        ties["first"], ties["second"], ties["edge"] = flow.topology.first[edge], flow.topology.second[edge], edge
        ties["r_pu"], ties["open_cost_pu"] = resistance_pu[edge], open_cost_pu[edge]
        counted = grid.steps.weight > 0
        scale = np.sqrt(grid.steps.weight[counted])
        self._current = np.ascontiguousarray(state.current_pu[:, counted] * scale)
        self._port_drop = np.ascontiguousarray(equivalent.price[:, counted].conj() * scale / 2)
        self._curvature = flow.core.factors.buses["curvature_pu"].copy()
        self._cell = np.where(flow.topology.core, flow.core.index, np.append(flow.port_of_head, 0)[state.place["head"]])
        self._inside = self._cell[ties["first"]] == self._cell[ties["second"]]

    @property
    def has_cells(self) -> bool:
        """Whether the ties inside cells make several jobs, none of which would hold up the others for long."""
        counts = np.bincount(self._cell[self._ties["first"][self._inside]])
        return int(np.count_nonzero(counts)) > 1 and int(counts.max()) <= max(TIES_PER_REGION, len(self._ties) // 2)

    @property
    def has_borders(self) -> bool:
        return not self._inside.all()

    def run_in_cells(self, schedule: Schedule, seed: int, threads: Threads) -> Modes:
        """The annealed modes, if no node leaves its cell."""
        temperatures, opened = schedule.temperatures, self._ties["edge"].astype(np.int64)
        work = schedule.work / len(self._ties) / (len(temperatures) - 1)
        arrays = self._tree, self._current, self._ties[self._inside], self._cell
        opened[self._inside] = anneal_cells(*arrays, temperatures, work, np.random.default_rng(seed), threads)
        return self._mode_with(opened)

    def settled(self) -> Modes:
        """The modes after all exchanges that lower the loss at once."""
        tree, ties, rng = self._tree.copy(), self._ties.copy(), stream(np.random.default_rng(0))
        arrays = tree, self._current.copy(), ties, self._port_drop.copy(), self._curvature
        anneal(*arrays, np.zeros(1), float(len(tree)), rng, 1, *scratch_for(tree))
        return self._mode_with(ties["edge"].astype(np.int64))

    def run(self, schedule: Schedule, seed: int, threads: Threads) -> Modes:
        """The annealed modes. Regions share no feeder, so they work on the same arrays at once."""
        if not len(self._ties):
            return self.state.mode
        generator, temperatures = np.random.default_rng(seed), schedule.temperatures
        tree, current = self._tree.copy(), self._current.copy()
        groups = self._regions(generator)
        regions = [(self._ties[rows], stream(generator)) for rows in groups]

        def run_region(k: int) -> None:
            ties, rng = regions[k]
            work = schedule.work * len(ties) / len(self._ties) / (len(temperatures) - 1)
            scratch = scratch_for(tree)
            anneal(tree, current, ties, self._port_drop.copy(), self._curvature, temperatures, work, rng, 1, *scratch)

        threads.map(run_region, range(len(regions)))
        opened = self._ties["edge"].astype(np.int64)
        for rows, (ties, _) in zip(groups, regions, strict=True):
            opened[rows] = ties["edge"]
        return self._mode_with(opened)

    def _mode_with(self, opened: Ints) -> Modes:
        """With these edges open in place of the ties."""
        mode, before = self.state.mode.copy(), self.state.mode[opened]
        mode[self._ties["edge"]] = CLOSED
        mode[opened] = np.where(before == CLOSED, self._open_mode[opened], before)
        return mode

    def _regions(self, generator: np.random.Generator) -> list[Ints]:
        """Group the feeders round random ones, and return the ties inside each group. Ties between groups rest."""
        ties, count = self._ties, -(-len(self._ties) // TIES_PER_REGION)
        if count == 1:
            return [np.arange(len(ties))]
        heads, head = self._flow.heads, self.state.place["head"]
        near, far = head[ties["first"]], head[ties["second"]]
        near, far = np.where(near < 0, far, near).clip(0), np.where(far < 0, near, far).clip(0)
        graph = coo_array((np.ones(len(near)), (near, far)), shape=(heads, heads)).tocsr()
        centres = np.unique(generator.choice(near, count))
        group = dijkstra(graph, False, centres, return_predecessors=True, unweighted=True, min_only=True)[2]
        inside = np.flatnonzero(group[near] == group[far])
        inside = inside[np.lexsort((near[inside], group[near[inside]]))]
        return [rows for rows in np.split(inside, np.flatnonzero(np.diff(group[near[inside]])) + 1) if len(rows)]


def merge(searcher: Searcher, equivalent: CoreEquivalent, kept: State, trial: State) -> State:
    """Take from `trial` each group of feeders on which it beats `kept`, and return the best of the three.

    Two states split the nodes into groups that are whole feeders in both, and each group can come from either.
    """
    flow, edge = searcher.flow, np.flatnonzero(kept.mode != trial.mode)
    if not len(edge):
        return kept
    ends = heads_at(flow, kept, edge)
    group = components(flow.heads, *ends)
    violation, cost_pu = np.zeros((2, group.max() + 1))
    price = equivalent.price[flow.port_of_head].conj()
    for sign, state in ((1, trial), (-1, kept)):
        upstream_pu = (price * state.feeder_power_pu).real @ flow.net.weight
        operations = flow.grid.operations[edge, state.mode[edge]]
        violation += sign * np.bincount(group, state.feeder["violation"])
        cost_pu += sign * np.bincount(
            group, state.feeder["loss_pu"] + upstream_pu + state.feeder["indices"] @ flow.grid.risks.price_pu
        )
        cost_pu += sign * searcher.operation_cost_pu * np.bincount(group[ends[0]], operations, len(cost_pu))
    wins = np.where(abs(violation) > SAME_VIOLATION, violation < 0, cost_pu < 0)[group[ends[0]]]
    if wins.all() or not wins.any():
        return searcher.best(kept, trial)
    mode = kept.mode.copy()
    mode[edge[wins]] = trial.mode[edge[wins]]
    return searcher.best(kept, trial, flow.solve(mode, kept))
