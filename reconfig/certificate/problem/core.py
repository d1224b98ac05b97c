"""The core: sources, meshed transmission and busbars. Prices at its nodes part it from the feeders.

With d = v - anchor at a feeder's node, the core's loss is at least a constant and, for each feeder,

    toll * draw - rebate * d + stiffness * (√v - √anchor)²

The constant is the least of a Hermitian form. Any tolls and rebates are valid, once that form is shown to be convex.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array, diags_array, hstack, vstack
from scipy.sparse.linalg import splu

from reconfig.certificate.labels.lifting import dip
from reconfig.certificate.problem.forms import Convex, hermitian
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.obstacles import NotCoveredError
from reconfig.grid.model import CLOSED, Grid, components, sum_by
from reconfig.support.arrays import Bools, Complexes, Floats, Records

_PRICE_SHARES = (1.0, 0.8, 0.5, 0.25, 0.0)
"""If the form is not convex at the marginal losses, these shares of them are tried."""
_LENT = 0.9
"""The share of the form's curvature that the feeders get as stiffness."""
_FOR_A_STUB = 0.01
"""A line that is only charged from the core needs about this share of a feeder's stiffness."""


class Core:
    """Its vertices are its nodes, with those that no impedance separates taken as one."""

    def __init__(self, grid: Grid, edges: Records, nodes: Bools, inside: Bools, usual_pu: Complexes) -> None:
        """`inside` marks its edges, all closed. `usual_pu` are the voltages in a good state."""
        self.nodes, self.edges = nodes, inside
        index, branches = np.cumsum(nodes) - 1, edges[inside]
        first, second = index[branches["from_node"]], index[branches["to_node"]]
        tap = branches["ratio"] * np.exp(1j * branches["shift_rad"])
        joint = (branches["z_pu"] == 0) & (tap == 1)
        if (ideal := (branches["z_pu"] == 0) & ~joint).any():
            raise NotCoveredError("no_resistance", edges=np.flatnonzero(inside)[ideal])
        self._vertex = vertex = components(int(nodes.sum()), first[joint], second[joint])
        size, f, t = vertex.max() + 1, vertex[first], vertex[second]
        y = np.where(joint, 0, 1 / np.where(joint, 1, branches["z_pu"]))
        entries = y / abs(tap) ** 2 + branches["y_from_pu"], y + branches["y_to_pu"], -y / tap.conj(), -y / tap
        cells = np.concatenate([f, t, f, t]), np.concatenate([f, t, t, f])
        self._admittance_pu = csc_array((np.concatenate(entries), cells), (size, size))
        self._lossless = np.flatnonzero(inside)[(branches["z_pu"].real == 0) & ~joint]
        self._shunt_pu = sum_by(vertex, grid.nodes["shunt_pu"][nodes], size)
        self._demand_pu = sum_by(vertex, grid.steps.demand_pu[nodes, 0], size)

        slack, held, self._usual_pu = grid.slack[nodes], ~np.isnan(grid.set_vm_pu[nodes]), np.ones(size, complex)
        self._usual_pu[vertex] = usual_pu[nodes]
        self._usual_pu[vertex[held]] *= grid.set_vm_pu[nodes][held] / abs(self._usual_pu[vertex[held]])
        self._usual_pu[vertex[slack]] = grid.start_pu[nodes][slack]
        self._held, self._free = np.bincount(vertex, held) > 0, np.flatnonzero(np.bincount(vertex, slack) == 0)
        self.anchor_v = np.asarray(abs(self._usual_pu[vertex]) ** 2, float)

    def highest_v(self, ceiling_pu: float) -> Floats:
        """By node: the voltages at which the core alone loses no more than the ceiling lie in an ellipsoid."""
        highest_v = abs(self._usual_pu) ** 2
        if not self._held.all():
            if (convex := self._convex(loss := hermitian(self._admittance_pu))) is None:
                raise NotCoveredError("no_resistance", edges=self._lossless)
            least_pu, centre_pu = convex.least(loss, self._free, self._usual_pu)
            reach_pu = convex.inverse_diagonal()
            highest_v[self._free] = (centre_pu + np.sqrt(reach_pu * max(ceiling_pu - least_pu, 0.0))) ** 2
        return np.where(self._held[self._vertex], self.anchor_v, highest_v[self._vertex])

    def least_loss_pu(self) -> float:
        """Whatever the feeders draw."""
        return max(self._least_pu(hermitian(self._admittance_pu)) or 0.0, 0.0)

    def usual_tolls(self) -> Complexes:
        return self._marginal_losses(np.zeros(len(self._held), complex))[0]

    def priced(self, layout: Layout, slopes_pu: Complexes) -> Layout:
        """With the prices that fit a state in which each head's draw follows the v at its node by these slopes."""
        arcs, heads, size = layout.arcs.copy(), layout.arcs["tail"] >= layout.rows, len(self._held)
        source = arcs["tail"][heads] - layout.rows
        vertex, usual_v = self._vertex[source], abs(self._usual_pu) ** 2
        slopes_pu = np.where(self._held[vertex], 0, slopes_pu)
        tolls, holding = self._marginal_losses(sum_by(vertex, slopes_pu, size))
        tolls, weight = _payable(layout, tolls), _weights(arcs[heads], slopes_pu)
        need = np.asarray(np.bincount(vertex, weight, size), float)
        for share in _PRICE_SHARES:
            toll = share * tolls
            rebates = share * ((1 + toll[vertex]).conj() * slopes_pu).real
            by_v = np.bincount(vertex, rebates, size) + share * holding
            stiffness_pu = self._stiffness_pu(form := self._form(toll, by_v), need)
            if (least_pu := self._least_pu(form, stiffness_pu)) is not None:
                break
        else:  # Without any prices, the core still gains no power.
            least_pu, stiffness_pu = 0.0, np.zeros(size)
        constant_pu = least_pu + (toll.conj() * self._demand_pu).real.sum() - by_v @ usual_v
        shares_pu = stiffness_pu[vertex] * weight / need[vertex]
        shares_pu[self._held[vertex]] = np.inf
        idle_pu = list(map(dip, -rebates, shares_pu, layout.anchor_v[source], layout.high_v[source]))
        for name, values in (("toll", toll[vertex]), ("rebate", rebates), ("stiffness_pu", shares_pu)):
            arcs[name][heads] = values
        arcs["idle_pu"][heads] = idle_pu
        return replace(layout, arcs=arcs, constant_pu=float(constant_pu + sum(idle_pu)))

    def rewarding(self, layout: Layout, source: int, reward_pu: float) -> Layout | None:
        """With the tolls and the constant for the loss less `reward_pu` times the v at one source, if that has any."""
        arcs, heads, by_v = layout.arcs.copy(), layout.arcs["tail"] >= layout.rows, np.zeros(len(self._held))
        by_v[self._vertex[source]] = -reward_pu
        tolls, holding = self._marginal_losses(np.zeros(len(by_v), complex), by_v)
        tolls = _payable(layout, tolls)
        if (least_pu := self._least_pu(self._form(tolls, by_v + holding))) is None:
            return None
        arcs["toll"][heads] = tolls[self._vertex[arcs["tail"][heads] - layout.rows]]
        constant_pu = least_pu + (tolls.conj() * self._demand_pu).real.sum() - holding @ abs(self._usual_pu) ** 2
        return replace(layout, arcs=arcs, constant_pu=float(constant_pu))

    def _form(self, tolls: Complexes, by_v: Floats) -> csc_array:
        """The loss, the tolls on what the branches and shunts take from each vertex, and a multiple of each v."""
        return hermitian(diags_array(1 + tolls) @ self._admittance_pu + diags_array(tolls * self._shunt_pu + by_v))

    def _convex(self, form: csc_array) -> Convex | None:
        return Convex.of(form[self._free][:, self._free])

    def _least_pu(self, form: csc_array, stiffness_pu: Floats | None = None) -> float | None:
        """Of the form, less each stiffness times |V - usual V|². None unless that is convex."""
        if not len(self._free):
            return float(np.vdot(self._usual_pu, form @ self._usual_pu).real)
        convex = self._convex(form if stiffness_pu is None else form - diags_array(stiffness_pu))
        return convex.least(form, self._free, self._usual_pu)[0] if convex else None

    def _stiffness_pu(self, form: csc_array, need: Floats) -> Floats:
        """By vertex: nearly as much as leaves the form convex. It grows with the need, and with the room alone."""
        stiffness_pu, ports = np.zeros(len(need)), np.flatnonzero(((need > 0) & ~self._held)[self._free])
        if len(ports) and (convex := self._convex(form)):
            inverse = convex.inverse(ports)
            wanted_pu = np.sqrt(need[self._free[ports]] / inverse.diagonal().real)
            together = np.linalg.eigvalsh(inverse * np.sqrt(np.outer(wanted_pu, wanted_pu)))[-1]
            stiffness_pu[self._free[ports]] = _LENT * wanted_pu / together
        return stiffness_pu

    def _marginal_losses(self, slopes_pu: Complexes, by_v: Floats | float = 0.0) -> tuple[Complexes, Floats]:
        """By vertex: the tolls, and the prices of held voltages, that make the form level at the usual voltages."""
        free, held, usual_pu = self._free, self._held, self._usual_pu
        tolls, holding = np.zeros(len(held), complex), np.zeros(len(held))
        if not len(free):
            return tolls, holding
        admittance_pu = self._admittance_pu + diags_array(self._shunt_pu + slopes_pu.conj())
        direct, mirrored = diags_array(admittance_pu @ usual_pu), admittance_pu.conj().T @ diags_array(usual_pu)
        second = (direct - mirrored) @ diags_array(1j * ~held) + diags_array(2 * usual_pu * held)
        both = hstack([csc_array(part)[free][:, free] for part in (direct + mirrored, second)], format="csc")
        pull = -2 * (hermitian(self._admittance_pu) @ usual_pu + (slopes_pu.real + by_v) * usual_pu)[free]
        try:
            prices = splu(vstack([both.real, both.imag], format="csc")).solve(np.append(pull.real, pull.imag))
        except RuntimeError:  # The core is at the brink of collapse.
            return tolls, holding
        by_p, by_other = np.nan_to_num(prices).reshape(2, -1)
        tolls[free], holding[free] = by_p + 1j * by_other * ~held[free], by_other * held[free]
        return tolls, holding


def _payable(layout: Layout, tolls: Complexes) -> Complexes:
    """Consuming labels know no greatest draw, and so pay no negative toll."""
    return tolls.real.clip(0) + 1j * tolls.imag.clip(0) if layout.facts["consuming"][0] else tolls


def _weights(heads: Records, slopes_pu: Complexes) -> Floats:
    """By head: how much its slope may differ from tree to tree."""
    closed = heads["mode"] == CLOSED
    mean_pu = abs(slopes_pu.real).sum() / max(closed.sum(), 1) + 1e-12
    return np.asarray(abs(slopes_pu.real) + mean_pu * np.where(closed, 1, _FOR_A_STUB))
