"""The grid with all its arcs closed, as plain resistances. It gives a first bound and the first prizes."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from reconfig.certificate.problem.layout import Layout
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
    """Vertices are the rows, and one more for all the sources."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._size = layout, layout.rows + 1
        self._arcs = arcs = layout.arcs[layout.arcs["mode"] == CLOSED]
        self._tail, self._head = np.minimum(arcs["tail"], layout.rows), arcs["head"].copy()
        short = arcs["r_pu"] <= _NO_RESISTANCE * arcs["r_pu"].max(initial=0)
        self._joint = components(self._size, self._tail[short], self._head[short])
        self._conductance = np.where(short, 0.0, 1 / np.where(short, 1.0, arcs["r_pu"]))
        self._lines: Ints = np.unique(arcs["edge"], return_index=True)[1]

    def _prices(self, demand_pu: Complexes) -> Complexes:
        """By vertex: the resistive loss that one more unit of P (real part) or Q (imaginary part) causes."""
        joint, size, lines = self._joint, self._joint.max() + 1, self._lines
        first, second, ground = joint[self._tail[lines]], joint[self._head[lines]], np.arange(size) == joint[-1]
        free, price = np.flatnonzero(reached(size, first, second, ground) & ~ground), np.zeros(size, complex)
        if len(free):
            links = csr_array((self._conductance[lines] * (first != second), (first, second)), (size, size))
            solve = splu(laplacian(links + links.T).tocsr()[free][:, free].tocsc()).solve
            drawn_pu = sum_by(joint, demand_pu, size)[free]
            price[free] = 2 * (solve(drawn_pu.real.copy()) + 1j * solve(drawn_pu.imag.copy()))
        return np.asarray(price[joint])

    def _by_vertex(self, by_arc: Complexes) -> Complexes:
        """The mean over the arcs into each."""
        arcs_into = np.bincount(self._head, minlength=self._size).clip(1)
        return np.asarray(sum_by(self._head, by_arc, self._size) / arcs_into)

    def bound_pu(self) -> float:
        """Each line loses r w f^2 >= y f - y^2 / (4 r w), where y is the rise in price along it.

        The terms y f add up to at least the price of every load, if no price is negative.
        """
        arcs, facts = self._arcs, self._layout.facts[0]
        demand_pu = self._by_vertex(arcs["p_pu"] + 1j * arcs["q_pu"] * facts["consuming"])
        waived = self._layout.arcs["head"][self._layout.arcs["tail"] < 0]
        demand_pu[waived] = demand_pu[waived].real.clip(max=0)
        price = self._prices(demand_pu)
        price = price.real.clip(0) + 1j * price.imag.clip(0)
        # Seen from its two ends, a transformer has two resistances. The lesser counts.
        gains_pu = np.zeros(arcs["edge"].max(initial=0) + 1)
        np.maximum.at(gains_pu, arcs["edge"], abs(price[self._head] - price[self._tail]) ** 2 * self._conductance / 4)
        return max(float(facts["least_w"] * ((price.conj() * demand_pu).real.sum() - gains_pu.sum())), 0.0)

    def first_prizes(self) -> FirstPrizes:
        """A bus earns the loss that its load adds, less the most that one arc into it can gain at those prices."""
        arcs, facts, rows = self._arcs, self._layout.facts[0], self._layout.rows
        shunt_pu = (arcs["head_shunt_pu"] + arcs["tail_shunt_pu"]).conj()
        demand_pu = self._by_vertex(arcs["p_pu"] + 1j * arcs["q_pu"] + shunt_pu)
        own_pu = self._by_vertex(arcs["cost_pu"] + arcs["p_slope"] * (arcs["typical_w"] - facts["least_w"]) + shunt_pu)
        price, gain_pu = self._prices(demand_pu), np.zeros(self._size)
        rise = price[self._head] - price[self._tail]
        if facts["consuming"]:
            rise = rise.real.clip(0) + 1j * rise.imag.clip(0)
        np.maximum.at(gain_pu, self._head, abs(rise) ** 2 * self._conductance / 4)
        marginal_pu, flow_pu = (price.conj() * demand_pu).real, max(float(abs(demand_pu).sum()), 1e-9)
        tolls = arcs["toll"][arcs["tail"] >= rows]
        own_pu += tolls.sum().conjugate() / max(len(tolls), 1) * demand_pu
        prizes_pu = own_pu.real + _AC_FACTOR * (marginal_pu - gain_pu)
        scale_pu = abs(marginal_pu) + gain_pu + max(abs(marginal_pu).mean(), 0.1 * facts["ceiling_pu"] / rows)
        highest = max(float(abs(price).max()), 0.1 * facts["ceiling_pu"] / flow_pu)
        return FirstPrizes(prizes_pu[:rows], scale_pu[:rows], highest, flow_pu)
