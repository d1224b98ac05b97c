"""The balanced search on a likeness of the whole grid, with its limits, its dead areas and its failure data.

A pandapower network has such a model. For any other grid one is built from the wiring. It knows nothing of regulators,
capacitors or unbalance, so its limits are moved until they leave the room that the engine finds in the same state.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reconfig.engines.states import Particulars
from reconfig.errors import InputError
from reconfig.grid.flow.meshed import phasors_of
from reconfig.grid.graphs import breadth_first, without_leaves
from reconfig.grid.model import CLOSED, EDGE_RISK, ENS, NO_RISKS, NODE_RISK, SAIDI, Risks, Steps, components, sum_by
from reconfig.grid.task import Task
from reconfig.grid.topology import topology_of
from reconfig.options import Options
from reconfig.search.arrays.search import best_state
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.skeleton import Skeleton
from reconfig.search.by_engine.trials import Goal, Trial
from reconfig.search.scenario.propose import propose
from reconfig.support.arrays import Bools, Floats, Modes

_ROUNDS = {"fast": 2, "normal": 3, "thorough": 5}
"""Each moves the limits by the state that the last has proposed."""
_TELLING_SHARE = 0.2
"""Of its rating. A smaller current tells little about the rating that the likeness should have."""
_SPARE = 1e-3
"""Of each rating, for the likeness's error from one state to the next. A tenth of it is for each voltage."""


def by_likeness(explorer: Explorer, base: Trial, goal: Goal, options: Options) -> Iterator[Trial]:
    """States that the balanced search proposes. They may break a limit, phase by phase."""
    engine = explorer.engine
    if scenario := engine.likeness:
        options = replace(options, max_operations=scenario.options.max_operations, saving_share=None)
        if trial := explorer.allowed_trial(propose(replace(scenario, options=options))[1].mode == CLOSED, base.loops):
            yield trial
    elif (particulars := engine.particulars()) and explorer.wiring.operable.any():
        likeness, last = _Likeness(explorer, particulars, base.closed, goal), base
        for _ in range(_ROUNDS[options.effort]):
            likeness.calibrate(last.closed)
            closed = likeness.proposed(options)
            if closed is None or (trial := explorer.allowed_trial(closed, base.loops)) is None or trial is last:
                return
            yield (last := trial)


class _Likeness:
    def __init__(self, explorer: Explorer, particulars: Particulars, base: Bools, goal: Goal) -> None:
        self._explorer, self._particulars, self._base, self._goal = explorer, particulars, base, goal
        wiring, self._counts_risks = explorer.wiring, explorer.risks.counts_indices
        width, sites = np.bincount(wiring.branch, minlength=len(base)), int(wiring.site.max()) + 1
        movable = wiring.operable & ((base & wiring.found) | (width == width[wiring.operable].max()))
        near, far = wiring.site[wiring.first], wiring.site[wiring.second]
        usable = (base | movable)[wiring.branch] & wiring.supply(base | movable).fed[wiring.first] & (near != far)
        kept = np.bincount(wiring.site, wiring.source, sites) > 0
        ends = np.unique(np.sort([near[usable], far[usable]], axis=0), axis=1)
        needed = usable & (movable[wiring.branch] | self._counts_risks)
        kept[near[needed]] = kept[far[needed]] = True
        kept = without_leaves(ends[0], ends[1], kept)
        self._wires = wires = np.flatnonzero(usable & kept[near] & kept[far])
        self._skeleton = skeleton = Skeleton(wiring, wires, movable)
        hanging = np.flatnonzero((entry := breadth_first(near, far, usable, kept)[1]) >= 0)
        lateral = components(sites, near[entry[hanging] >> 1], far[entry[hanging] >> 1])
        node_of_lateral, size = np.full(sites, -1), len(skeleton.sites)
        node_of_lateral[lateral[skeleton.sites]] = np.arange(size)
        self._node = np.append(node_of_lateral[lateral], -1)
        """By site: its own node, or that from which its lateral hangs."""
        node, phases = self._node[wiring.site] + 1, np.bincount(skeleton.edge)
        self._load_mw = np.bincount(node, wiring.load_mw, size + 1)[1:].astype(float)
        keeping = wiring.equipped & (explorer.moves.found.fed | (not explorer.engine.options.outage))
        self._needs_supply = (np.bincount(node, keeping, size + 1)[1:] > 0) | (self._load_mw > 0) | skeleton.slack
        steps = Steps(sum_by(node, particulars.demand_mva, size + 1)[1:, None], np.ones(1), np.ones(1, dtype=bool))
        self._grid = skeleton.grid(skeleton.z1_pu * 3 / phases, steps)
        self._grid.nodes["constant_current"] = 0
        self._rated_pu = np.bincount(skeleton.edge, wiring.max_current_pu[wiring.branch[wires]]).astype(float)
        """By edge: the current at a loading of 100 %."""
        self._low_pu = np.full(size, -np.inf)
        np.maximum.at(self._low_pu, *self._by_node(particulars.limit - goal.tolerated))
        self._offset_pu = np.full(size, np.nan)
        """By node: how much higher its voltage is than the engine's, where that has been seen."""

    def calibrate(self, closed: Bools) -> None:
        engine, grid, particulars = self._explorer.engine, self._grid, self._particulars
        values = engine.estimate_at(engine.mode_of(closed), self._explorer.focus).values
        if values is None or (voltage_pu := phasors_of(grid, mode := self._skeleton.mode_of(closed))) is None:
            return
        first, second = grid.ends
        current_pu = abs((voltage_pu[first] - voltage_pu[second]) / grid.edges["z_pu"]) * (mode == CLOSED)
        share = self._by_edge(values) / 100
        telling = (share > _TELLING_SHARE) & (current_pu > _TELLING_SHARE * share * self._rated_pu)
        self._rated_pu[telling] = current_pu[telling] / share[telling]
        room_pu = np.full(len(voltage_pu), np.inf)
        np.fmin.at(room_pu, *self._by_node(values - particulars.limit + self._goal.tolerated))
        known = np.isfinite(room_pu + abs(voltage_pu))
        self._offset_pu[known] = abs(voltage_pu[known]) - room_pu[known] - self._low_pu[known]

    def proposed(self, options: Options) -> Bools | None:
        grid, skeleton, goal = self._grid, self._skeleton, self._goal
        most_pu = self._rated_pu * self._by_edge(self._particulars.limit * (1 + goal.tolerated)) / 100 * (1 - _SPARE)
        grid.edges["max_from_pu"] = grid.edges["max_to_pu"] = np.nan_to_num(most_pu, nan=np.inf, posinf=np.inf)
        seen = np.isfinite(self._offset_pu)
        offset_pu = np.where(seen, self._offset_pu, np.median(self._offset_pu[seen]) if seen.any() else 0.0)
        grid.nodes["min_vm_pu"] = np.where(grid.slack, -np.inf, self._low_pu + offset_pu + _SPARE / 10)
        grid = replace(grid, risks=self._risks() if self._counts_risks else NO_RISKS)
        rated_pu, outage = np.tile(self._rated_pu, (2, 1)).T, bool(options.outage)
        task = Task(grid, topology_of(grid), self._load_mw, self._needs_supply, outage, 0, rated_pu, grid, None)
        try:
            mode: Modes = best_state(
                task, replace(skeleton.settings(options, self._base), objective=goal.objective)
            ).mode
        except InputError:  # As for the stand-in.
            return None
        return skeleton.closed_in(mode, self._base)

    def _by_node(self, by_limit: Floats) -> tuple[np.ndarray, Floats]:
        """The node and the value of each voltage that has one."""
        node = self._node[self._particulars.site]
        return node[node >= 0], by_limit[node >= 0]

    def _by_edge(self, by_limit: Floats) -> Floats:
        """The highest among the loadings of each edge."""
        wiring, branch = self._explorer.wiring, self._particulars.branch
        by_branch, by_edge = np.full(len(wiring.found), np.nan), np.full(len(self._grid.edges), np.nan)
        by_branch[branch[branch >= 0]] = by_limit[branch >= 0]
        np.fmax.at(by_edge, self._skeleton.edge, by_branch[wiring.branch[self._wires]])
        return by_edge

    def _risks(self) -> Risks:
        engine, skeleton = self._explorer.engine, self._skeleton
        model, nodes = engine.exposure.failures(engine.found)[0], np.zeros(len(skeleton.sites) + 1, NODE_RISK)
        branches, one = np.unique(engine.wiring.branch[self._wires], return_index=True)
        edge, edges = skeleton.edge[one], np.zeros(len(self._grid.edges), EDGE_RISK)
        np.add.at(edges["rate"], edge, model.rate[branches])
        np.add.at(edges["switching_hours"], edge, model.hours_to_switch[branches])
        turned = (skeleton.ends[0] > skeleton.ends[1])[one, None]
        edges["protected"][edge] = np.where(turned, model.protected[branches, ::-1], model.protected[branches])
        weight = np.tile(model.customers / (model.customers.sum() or 1.0), (3, 1)).T
        weight[:, ENS], waits = model.load_mw, np.isin(range(3), (SAIDI, ENS))
        np.add.at(nodes["weight"], self._node[model.vertex_of_load], weight)
        np.add.at(nodes["waiting"], self._node[model.vertex_of_load], weight * waits * model.waiting_hours[:, None])
        edges["fault_ratio"], nodes["max_fault_z_pu"] = 1.0, np.inf
        return NO_RISKS._replace(nodes=nodes[:-1], edges=edges, most=self._goal.most_indices)
