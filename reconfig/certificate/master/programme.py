"""The master problem: the best prizes for the trees known so far. Any prizes give a valid bound."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack, vstack

from reconfig.certificate.master.interior import Quadratic
from reconfig.certificate.problem.layout import Layout
from reconfig.support.arrays import Bools, Floats, Ints, Records

_MOST_COLUMNS, _KEPT_COLUMNS, _SPARE_COLUMNS = 4.0, 2.8, 200
"""For each row. More columns take fewer rounds, each of them slower."""


@dataclass(frozen=True)
class Trial:
    prizes_pu: Floats
    promised_pu: float
    """The bound at these prizes, if no other trees existed."""
    uncovered: float
    """The most by which a row is filled too little or too much."""


class Master:
    """Each head chooses one column, a tree or nothing. A waiver is a head whose only tree is itself."""

    def __init__(self, layout: Layout, start: Bools) -> None:
        """`start` marks the arcs of a good state."""
        arcs, rows = layout.arcs, layout.rows
        self._arcs, self._rows, self.work = arcs, rows, 0
        self._is_head = (arcs["tail"] >= rows) | (arcs["tail"] < 0)
        self.heads = int(self._is_head.sum())
        index, twice = np.arange(len(arcs)), np.flatnonzero(arcs["also"] >= 0)
        cells = np.append(arcs["head"], arcs["also"][twice]), np.append(index, twice)
        self._fills = csr_array((np.ones(len(cells[0])), cells), (rows, len(arcs)))
        # Each row less the one above it in `start` leaves only the few places where a tree differs from that state.
        inner, both = arcs[start & ~self._is_head], arcs[start & (arcs["also"] >= 0)]
        cells = np.append(inner["head"], both["also"]), np.append(inner["tail"], both["head"])
        self._differences = csr_array(eye_array(rows) - csr_array((np.ones(len(cells[0])), cells), (rows, rows)))
        self._changes = csr_array(self._differences @ self._fills)

        self._uses, self._flows_pu = csc_array((len(arcs), self.heads)), csc_array((len(arcs), self.heads))
        self._head, self._cost_pu, self._weight = np.arange(self.heads), np.zeros(self.heads), np.zeros(self.heads)
        self._keys: list[bytes] = [b""] * self.heads

    def add(self, trees: Records, members: Records) -> None:
        known, lists, flows, costs = set(self._keys), [], [], []
        for start, end, cost_pu, _ in trees.tolist():
            arcs = members["arc"][start:end]
            if (key := np.sort(arcs).tobytes()) not in known:
                known.add(key)
                self._keys.append(key)
                lists.append(arcs)
                flows.append(members["flow_pu"][start:end])
                costs.append(cost_pu)
        if lists:
            self._append(lists, np.concatenate(flows), np.array(costs))

    def _append(self, lists: list[Ints], flows_pu: Floats, costs_pu: Floats) -> None:
        arcs, starts = np.concatenate(lists), np.cumsum([0, *map(len, lists)])
        shape = len(self._arcs), len(lists)
        self._uses = hstack([self._uses, csc_array((np.ones(len(arcs)), arcs, starts), shape)], format="csc")
        self._flows_pu = hstack([self._flows_pu, csc_array((flows_pu, arcs, starts), shape)], format="csc")
        self._head = np.append(self._head, np.cumsum(self._is_head)[arcs[starts[:-1]]] - 1)
        self._cost_pu, self._weight = np.append(self._cost_pu, costs_pu), np.pad(self._weight, (0, len(lists)))

    def keep_within(self, allowed: Bools) -> None:
        """Forget the columns that use other arcs."""
        self._keep(self._uses.T @ ~allowed == 0)

    def allow(self, allowed: Bools) -> None:
        """The same, and make a column of each waiver that is allowed."""
        self.keep_within(allowed & (self._arcs["tail"] >= 0))
        if len(waivers := np.flatnonzero(allowed & (self._arcs["tail"] < 0))):
            self._keys += [b""] * len(waivers)
            self._append(list(waivers[:, None]), np.zeros(len(waivers)), np.zeros(len(waivers)))

    def _keep(self, kept: Bools) -> None:
        self._uses, self._flows_pu = self._uses[:, kept], self._flows_pu[:, kept]
        self._head, self._cost_pu, self._weight = self._head[kept], self._cost_pu[kept], self._weight[kept]
        self._keys = [key for key, keep in zip(self._keys, kept, strict=True) if keep]

    def least_costs_pu(self, prizes_pu: Floats) -> Floats:
        """By head, with the waivers last: the least cost of a known column, less its prizes."""
        return self._least_by_head(self._reduced_pu(prizes_pu))

    def _reduced_pu(self, prizes_pu: Floats) -> Floats:
        return np.asarray(self._cost_pu - (prizes_pu @ self._fills) @ self._uses)

    def _least_by_head(self, values: Floats) -> Floats:
        least = np.full(self.heads, np.inf)
        np.minimum.at(least, self._head, values)
        return least

    def shares(self) -> tuple[Floats, Floats]:
        """By arc, in the last solution: its share, and the flow that it carries times that."""
        return self._uses @ self._weight, self._flows_pu @ self._weight

    def solve(self, centre_pu: Floats, freedom_pu: Floats, accuracy_pu: float, unit_pu: float) -> Trial:
        """Maximise the bound, less the sum of (prize - centre)^2 / (2 freedom)."""
        rows, columns = self._rows, len(self._head)
        choice = csr_array((np.ones(columns), (self._head, np.arange(columns))), (self.heads, columns))
        matrix = vstack([self._changes @ self._uses, choice], format="csr")
        pull = self._differences @ diags_array(unit_pu / freedom_pu) @ self._differences.T
        pull.resize((rows + self.heads, rows + self.heads))
        wanted = np.append(self._differences @ np.ones(rows), np.ones(self.heads))
        cost = self._reduced_pu(centre_pu) / unit_pu
        margin = (30 * accuracy_pu / unit_pu + 0.1) / self.heads
        dual = np.append(np.zeros(rows), self._least_by_head(cost) - margin)
        slack = cost - dual[rows + self._head]
        weight = 1 / slack / np.bincount(self._head, 1 / slack)[self._head]
        problem = Quadratic(matrix, csr_array(pull), wanted)
        self._weight, dual = problem.solve(weight, dual, slack, accuracy_pu / unit_pu)
        self.work += problem.work

        move_pu = unit_pu * (dual[:rows] @ self._differences)
        prizes_pu = centre_pu + move_pu
        promised_pu = prizes_pu.sum() + self.least_costs_pu(prizes_pu).sum()
        if columns > _MOST_COLUMNS * len(wanted) + _SPARE_COLUMNS:
            threshold = np.sort(self._weight)[-int(_KEPT_COLUMNS * len(wanted))]
            self._keep((self._weight >= threshold) | (self._cost_pu == 0))
        return Trial(prizes_pu, float(promised_pu), float(abs(move_pu / freedom_pu).max(initial=0)))
