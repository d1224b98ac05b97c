"""The grid with all its arcs closed, as plain resistances. It gives the first prices and prizes."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from reconfig.certificate.master.first_bound import bound_at, forward
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.ranges import greatest_by
from reconfig.grid.model import CLOSED, components, reached, sum_by
from reconfig.support.arrays import Complexes, Floats, Ints

_AC_FACTOR = 1.1
"""Marginal AC losses are about so much above the resistive ones."""
_NO_RESISTANCE = 1e-9
"""As a share of the greatest. Such lines would spoil the factorisation, so their ends share one price."""


@dataclass(frozen=True)
class FirstPrizes:
    prizes_pu: Floats
    scale_pu: Floats
    """By row: about how far the best prize may lie from this one."""
    highest_price: float
    flow_pu: float


class Potentials:
    """Vertices are the rows and the sources. A price is the loss that one more unit of P (real part) or Q causes."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._size = layout, layout.rows + len(layout.high_v)
        self._arcs = arcs = layout.arcs[layout.arcs["mode"] == CLOSED]
        self._tail, self._head = arcs["tail"].copy(), arcs["head"].copy()
        short = arcs["r_pu"] <= _NO_RESISTANCE * arcs["r_pu"].max(initial=0)
        self._joint = components(self._size, self._tail[short], self._head[short])
        self._conductance = np.where(short, 0.0, 1 / np.where(short, 1.0, arcs["r_pu"]))
        self._lines: Ints = np.unique(arcs["edge"], return_index=True)[1]

    def _prices(self, demand_pu: Complexes) -> tuple[Complexes, Complexes]:
        """By vertex: what the tolls make of the price, and what the resistive loss adds."""
        joint, size, lines, arcs = self._joint, self._joint.max() + 1, self._lines, self._layout.arcs
        first, second = joint[self._tail[lines]], joint[self._head[lines]]
        ground, heads = (
            np.bincount(joint[self._layout.rows :], minlength=size) > 0,
            arcs[arcs["tail"] >= self._layout.rows],
        )
        free, prices = np.flatnonzero(reached(size, first, second, ground) & ~ground), np.zeros((size, 2), complex)
        for part, unit in ((heads["toll"].real, 1), (heads["toll"].imag, 1j)):  # Joined sources share their least.
            prices[:, 0] -= unit * np.nan_to_num(greatest_by(joint[heads["tail"]], -part, size, -np.inf), neginf=0)
        if len(free):
            links = csr_array((self._conductance[lines] * (first != second), (first, second)), (size, size))
            matrix = laplacian(links + links.T).tocsr()[free]
            solve = splu(matrix[:, free].tocsc()).solve
            drawn_pu = np.column_stack([-matrix @ prices[:, 0], 2 * sum_by(joint, demand_pu, size)[free]])
            prices[free] = solve(drawn_pu.real.copy()) + 1j * solve(drawn_pu.imag.copy())
        return prices[joint, 0], prices[joint, 1]

    def _by_vertex(self, by_arc: Complexes) -> Complexes:
        """The mean over the arcs into each."""
        arcs_into = np.bincount(self._head, minlength=self._size).clip(1)
        return np.asarray(sum_by(self._head, by_arc, self._size) / arcs_into)

    def _demand_pu(self) -> Complexes:
        arcs = self._arcs
        return self._by_vertex(
            arcs["p_pu"] + 1j * arcs["q_pu"] + (arcs["head_shunt_pu"] + arcs["tail_shunt_pu"]).conj()
        )

    def bound_pu(self) -> float:
        layout, demand_pu = self._layout, self._demand_pu()
        waived = layout.arcs["head"][layout.arcs["tail"] < 0]
        demand_pu[waived] = demand_pu[waived].real.clip(max=0)
        by_tolls, by_loss = self._prices(demand_pu)
        return bound_at(layout, by_tolls + layout.facts["least_w"] * by_loss)

    def first_prizes(self) -> FirstPrizes:
        """A bus earns the loss that its load adds, less the most that one arc into it can gain at those prices."""
        arcs, facts, rows, demand_pu = self._arcs, self._layout.facts[0], self._layout.rows, self._demand_pu()
        more_pu = arcs["p_slope"] * (1 / arcs["typical_v"] - facts["least_w"]) * facts["consuming"]
        own_pu = self._by_vertex(arcs["cost_pu"] + more_pu + arcs["head_shunt_pu"] + arcs["tail_shunt_pu"])
        by_tolls, price = self._prices(demand_pu)
        rise = (by_tolls + price)[self._head] - (by_tolls + price)[self._tail]
        rise = forward(rise) if facts["consuming"] else rise
        gain_pu = greatest_by(self._head, abs(rise) ** 2 * self._conductance / 4, self._size)[:rows]
        marginal_pu, flow_pu = (price.conj() * demand_pu).real[:rows], max(float(abs(demand_pu).sum()), 1e-9)
        prizes_pu = (own_pu + by_tolls.conj() * demand_pu).real[:rows] + _AC_FACTOR * (marginal_pu - gain_pu)
        scale_pu = abs(marginal_pu) + gain_pu + max(abs(marginal_pu).mean(), 0.1 * facts["ceiling_pu"] / rows)
        highest = max(float(abs(by_tolls + price).max()), 0.1 * facts["ceiling_pu"] / flow_pu)
        return FirstPrizes(prizes_pu, scale_pu, highest, flow_pu)
