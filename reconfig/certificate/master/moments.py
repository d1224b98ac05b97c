"""The flows of a radial state and their squares, as a conic programme. It serves where no load is negative.

An arc's flow is the sum of the loads behind it. The first cone programme lets a bus split its flow between two paths,
whose squares then add up to less. Here each square is built from those that follow it, so a split gains nothing.
"""

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from reconfig.certificate.master.cones import Programme
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.ranges import greatest_by, successors
from reconfig.grid.model import CLOSED
from reconfig.support.arrays import Floats, Ints

_WORK_PER_ENTRY_AND_STEP, _USUAL_STEPS = 70, 35


class Moments:
    """Its variables are, in this order:

    - for each closed arc: whether it is used, its flow, and the square of that;
    - for each pair of an arc and one that may follow it: the same of the latter, if both are used;
    - for each two pairs with the same first arc: the product of their flows.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._arcs = layout, layout.arcs[layout.arcs["mode"] == CLOSED]
        follows = successors(self._arcs, layout.rows + len(layout.high_v))
        self._pairs, self._next = np.diff(follows.indptr), follows.indices
        self._first = np.repeat(np.arange(len(self._arcs)), self._pairs)
        triangles = (self._pairs + 1.0) * (self._pairs + 2) / 2
        self._work_per_step = _WORK_PER_ENTRY_AND_STEP * float(triangles @ triangles)

    @property
    def expected_work(self) -> float:
        return _USUAL_STEPS * self._work_per_step

    def least_pu(self, loads_pu: Floats, by_use_pu: Floats, by_flow: Floats, by_square: Floats) -> tuple[float, int]:
        """A bound on the sum of these costs over the arcs of any state, and the work. All four are by closed arc."""
        rows = self._layout.rows
        unit_pu, money_pu = max(loads_pu.mean() * np.sqrt(rows), 1e-9), self._layout.facts["ceiling_pu"][0] / rows
        programme = self._programme(loads_pu / unit_pu)
        costs = np.concatenate([by_use_pu, by_flow * unit_pu, by_square * unit_pu**2]) / money_pu
        least, steps = programme.least(np.pad(costs, (0, len(programme.most) - len(costs))))
        return money_pu * least, int(steps * self._work_per_step)

    def _programme(self, loads: Floats) -> Programme:
        arcs, rows, size, pairs = self._arcs, self._layout.rows, len(loads), len(self._next)
        entries, scales, arc_of_product = self._triangles()
        widths = [size] * 3 + [pairs] * 3 + [len(arc_of_product)]

        def blocks(*lines: dict[int, csr_array]) -> csr_array:
            """Each line has its blocks by the kind of variable."""
            empty = [csr_array((0, width)) for width in widths]
            return csr_array(block_array([empty, *([line.get(kind) for kind in range(len(widths))] for line in lines)]))

        use, flow, square, both_used, next_flow, next_square, product = range(len(widths))
        own, each, each_pair = diags_array(loads), eye_array(size, format="csr"), eye_array(pairs, format="csr")
        by_first, by_next, into = _sums(self._first, size), _sums(self._next, size), _sums(arcs["head"], rows)
        bus, inner = np.bincount(arcs["head"], minlength=rows) > 0, np.flatnonzero(arcs["tail"] < rows)
        waived = np.isin(np.arange(rows), self._layout.arcs["head"][self._layout.arcs["tail"] < 0])
        filled, optional = np.flatnonzero(bus & ~waived), np.flatnonzero(bus & waived)
        certain, of_first = np.flatnonzero(arcs["certain"][self._next]), csr_array(by_first.T)
        squared = {use: own @ own, next_flow: 2 * own @ by_first, next_square: by_first}
        equal = blocks(
            {use: into[filled]},
            {flow: -each, use: own, next_flow: by_first},
            {square: -each, **squared, product: 2 * _sums(arc_of_product, size)},
            *({kind: -each[inner], kind + both_used: by_next[inner]} for kind in (use, flow, square)),
        )
        at_most = blocks(
            {use: into[optional]},
            {both_used: each_pair, use: -of_first},
            {both_used: -each_pair[certain], use: of_first[certain]},
            {both_used: diags_array(loads[self._next]), next_flow: -each_pair},
        )
        round_cones = blocks(
            {both_used: each_pair, next_square: each_pair},
            {both_used: each_pair, next_square: -each_pair},
            {next_flow: 2 * each_pair},
        )
        all_loads = greatest_by(arcs["head"], loads, rows).sum()
        return Programme(
            most=np.repeat(all_loads ** np.array([0, 1, 2, 0, 1, 2, 2]), widths),
            equal=equal,
            equal_to=(np.arange(equal.shape[0]) < len(filled)).astype(np.float64),
            at_most=at_most,
            at_most_to=(np.arange(at_most.shape[0]) < len(optional)).astype(np.float64),
            round_cones=round_cones[np.arange(3 * pairs).reshape(3, pairs).T.ravel()],
            matrices=csr_array((scales, (np.arange(len(entries)), entries)), (len(entries), sum(widths))),
            sizes=self._pairs[self._pairs > 1] + 1,
        )

    def _triangles(self) -> tuple[Ints, Floats, Ints]:
        """For each arc that several may follow: the products of one and their flows, which make a semidefinite matrix.

        Returns the variable and the scale of each entry, and the arc of each product of two flows.
        """
        size, pairs, starts = len(self._arcs), len(self._next), np.cumsum(self._pairs) - self._pairs
        flows, squares, products = (3 * size + blocks * pairs for blocks in (1, 2, 3))
        entries, scales, arc_of_product = list[int](), list[float](), list[int]()
        for arc in np.flatnonzero(self._pairs > 1).tolist():
            entries.append(arc)
            scales.append(1.0)
            for earlier in range(self._pairs[arc]):
                pair, product = starts[arc] + earlier, products + len(arc_of_product)
                entries += [flows + pair, *range(product, product + earlier), squares + pair]
                scales += [np.sqrt(2)] * (earlier + 1) + [1.0]
                arc_of_product += [arc] * earlier
        return np.array(entries, np.int64), np.array(scales), np.array(arc_of_product, np.int64)


def _sums(group: Ints, groups: int) -> csr_array:
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))
