"""The model of `runpp_3ph` on the search's own arrays, some hundred times as fast.

Each sequence has its own network, and only the loads couple them. So one factorisation serves a whole load flow, which
finds the loads' currents from the voltages and the voltages from the currents, in turn.
"""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csc_array, csr_array, eye_array, kron
from scipy.sparse.linalg import splu

from reconfig.adapter.columns import in_service, numbers, positions, texts
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.engines.phased.marginal import Nodal, across
from reconfig.engines.three_phase.loadflow import LOWEST_VM_PU, MOST_ITERATIONS, with_zigzags_as_deltas
from reconfig.engines.wiring import ROTATION
from reconfig.grid.flow.meshed import JOINT_PU
from reconfig.grid.model import CLOSED, OPEN_FROM, OPEN_TO, sum_by
from reconfig.support.arrays import Bools, Complexes, Modes

_TO_PHASES = np.stack([np.ones(3), ROTATION, ROTATION.conj()])
"""Rows: the zero, the positive and the negative sequence."""
_TO_SEQUENCES = np.linalg.inv(_TO_PHASES)
_VOLTAGE_FACTOR = 1.1
"""pandapower's, between a source's short-circuit power and its impedance."""
_TOLERANCE_PU, _HELD_PU, _LEAK_PU = 1e-8, 1e14, 1e-12
"""Of the voltages; the admittance that holds a source's voltage; and that which defines one where nothing else does."""
_STIFF_PU = 1e8
"""Holds it too, but does not drown the other sequences when they are turned into phases."""


class Solution(NamedTuple):
    """A column for each phase. Per-unit values are on 1 MVA for the three phases together."""

    voltage_pu: Complexes
    from_pu: Complexes
    """By edge: the current that enters it."""
    to_pu: Complexes
    drawn_pu: Complexes
    """By node: the current of its loads."""


class SequenceFlow:
    def __init__(self, net: pandapowerNet, mapped: MappedGrid) -> None:
        self._grid = grid = mapped.grid
        edges, size = grid.edges, len(grid.nodes)
        self.z1_pu = np.where(edges["z_pu"] == 0, JOINT_PU, edges["z_pu"])
        self.z0_pu, y0_from, y0_to, y0 = _zero_sequence(net, mapped, self.z1_pu)
        y = np.column_stack([y0, 1 / self.z1_pu, 1 / self.z1_pu])
        tap = edges["ratio"][:, None] * np.exp(1j * edges["shift_rad"][:, None] * [1, 1, -1])
        y_from = np.column_stack([y0_from, edges["y_from_pu"], edges["y_from_pu"]])
        y_to = np.column_stack([y0_to, edges["y_to_pu"], edges["y_to_pu"]])
        self._closed = np.stack([y / abs(tap) ** 2 + y_from, -y / tap.conj(), -y / tap, y + y_to])
        """By entry of the 2 x 2 admittance matrix, edge and sequence."""
        self._stub = np.column_stack([y0_from + y0_to, edges["stub_pu"], edges["stub_pu"]])
        self._shunt: Complexes = grid.nodes["shunt_pu"][:, None] + [_LEAK_PU, 0, 0]
        self._set_pu = np.zeros((size, 3), dtype=complex)
        self._set_pu[grid.slack, 1], self._shunt[grid.slack, 1] = _HELD_PU * grid.start_pu[grid.slack], _HELD_PU
        sources = net.ext_grid[in_service(net.ext_grid)]
        node, rx = mapped.node_of_bus[positions(net.bus, sources["bus"])], numbers(sources, "rx_max")
        x_pu = _VOLTAGE_FACTOR / numbers(sources, "s_sc_max_mva") / np.hypot(rx, 1)
        z0_pu = x_pu * numbers(sources, "x0x_max") * (numbers(sources, "r0x0_max") + 1j)
        for sequence, z_pu in ((0, z0_pu), (2, x_pu * (rx + 1j))):
            self._shunt[:, sequence] += sum_by(node + 1, np.asarray(1 / z_pu), size + 1)[1:]
        self._source = self._shunt - grid.nodes["shunt_pu"][:, None]

    def solve(
        self, mode: Modes, live: Bools, demand_pu: Complexes, source_vm_pu: float = np.nan
    ) -> tuple[list[Solution], int]:
        """By step, up to the first that does not converge; and the iterations that all took.

        The demand is by step, and then as `Demand` gives it.
        """
        (first, second), y = self._grid.ends, self._edges(mode)
        try:
            factors = splu(self._matrix(y, np.where(live[:, None], self._shunt, 1.0)))
        except RuntimeError:
            return [], 0
        (wye, delta), count = demand_pu[:, :, live].swapaxes(0, 1), len(demand_pu)
        (drawn, voltage), has_delta = np.zeros((2, count, len(live), 3), complex), delta.any()
        set_pu = self._set_pu
        if not np.isnan(source_vm_pu):
            set_pu = (set_pu != 0) * _HELD_PU * source_vm_pu * np.exp(1j * np.angle(set_pu))
        for iteration in range(1, MOST_ITERATIONS + 1):
            given = (set_pu - drawn @ _TO_SEQUENCES).reshape(count, -1)
            sequences = factors.solve(given.T).T.reshape(drawn.shape)
            last, voltage = voltage, sequences @ _TO_PHASES
            standing = abs(lit := voltage[:, live]).min(axis=(1, 2), initial=1) > LOWEST_VM_PU
            settled = standing & (abs(voltage - last).max(axis=(1, 2)) < _TOLERANCE_PU)
            if (settled | ~standing).all() or iteration == MOST_ITERATIONS:
                break
            lit = lit[standing]
            flowing = (wye[standing] / lit).conj()
            if has_delta:
                between = (delta[standing] / (lit - np.roll(lit, -1, axis=2))).conj()
                flowing += between - np.roll(between, 1, axis=2)
            drawn[np.ix_(standing, live)] = flowing
        near, far = sequences[:, first], sequences[:, second]
        currents = (y[0] * near + y[1] * far) @ _TO_PHASES, (y[2] * near + y[3] * far) @ _TO_PHASES
        solutions = [Solution(*step) for step in zip(voltage, *currents, drawn, strict=True)]
        return solutions[: int(np.append(settled, False).argmin())], iteration * count

    def nodal(self, mode: Modes, live: Bools, solution: Solution, demand_pu: Complexes) -> Nodal:
        """By node and phase. Loads draw constant power, which is as `Demand` gives it."""
        size = len(live)
        to_phases, to_sequences = (kron(eye_array(size), matrix.T) for matrix in (_TO_PHASES, _TO_SEQUENCES))
        y, shunt = self._edges(mode), self._shunt - self._source
        source = np.where(abs(self._source) < _STIFF_PU, self._source, _STIFF_PU)
        network, sources = (
            csr_array(to_phases @ self._matrix(*parts) @ to_sequences)
            for parts in ((y, 0 * shunt), (0 * y, shunt + source))
        )
        voltage_pu, site = solution.voltage_pu * live[:, None], np.repeat(np.where(live, np.arange(size), -1), 3)
        poles, power = np.arange(3 * size), demand_pu.ravel()
        others = np.append(np.full(3 * size, -1), np.roll(poles.reshape(-1, 3), -1, axis=1))
        ends = across(np.column_stack([np.tile(poles, 2), others]), 3 * size)
        return Nodal(network, sources, voltage_pu.ravel(), site, ends, power, 0 * power)

    def _edges(self, mode: Modes) -> Complexes:
        y = self._closed * (mode == CLOSED)[:, None]
        y[0] += self._stub * (mode == OPEN_TO)[:, None]
        y[3] += self._stub * (mode == OPEN_FROM)[:, None]
        return np.asarray(y)

    def _matrix(self, y: Complexes, shunt: Complexes) -> csc_array:
        (first, second), own = self._grid.ends, np.arange(len(shunt))
        rows, columns = np.concatenate([first, first, second, second, own]), np.concatenate([first, second] * 2 + [own])
        at = tuple((3 * index[:, None] + np.arange(3)).ravel() for index in (rows, columns))
        return csc_array((np.vstack([*y, shunt]).ravel(), at), shape=(3 * len(own), 3 * len(own)))


def _zero_sequence(net: pandapowerNet, mapped: MappedGrid, z1_pu: Complexes) -> tuple[Complexes, ...]:
    """By edge: the impedance, the admittances to earth at both ends, and the admittance between the ends."""
    z_pu, (y_from, y_to) = z1_pu.copy(), np.zeros((2, len(z1_pu)), dtype=complex)
    at = mapped.table_of_edge == TABLES.index("line")
    line = net.line.iloc[mapped.row_of_edge[at]]
    base_ohm = numbers(net.bus, "vn_kv")[positions(net.bus, line["from_bus"])] ** 2
    length_km, parallel = numbers(line, "length_km"), numbers(line, "parallel", 1.0)
    z_pu[at] = (numbers(line, "r0_ohm_per_km") + 1j * numbers(line, "x0_ohm_per_km")) * length_km / parallel / base_ohm
    y_from[at] = y_to[at] = 1e-9j * np.pi * net.f_hz * numbers(line, "c0_nf_per_km") * length_km * parallel * base_ohm
    y = 1 / z_pu

    at = mapped.table_of_edge == TABLES.index("trafo")
    trafo = with_zigzags_as_deltas(net.trafo.iloc[mapped.row_of_edge[at]])
    group, share = np.char.lower(texts(trafo, "vector_group")), numbers(trafo, "si0_hv_partial")
    per_percent = abs(z1_pu[at]) / abs(numbers(trafo, "vk_percent"))
    vk, vkr, rx = numbers(trafo, "vk0_percent"), numbers(trafo, "vkr0_percent"), numbers(trafo, "mag0_rx")
    earthing_ohm = numbers(trafo, "rn_ohm", 0.0) + 1j * numbers(trafo, "xn_ohm", 0.0)
    side = positions(net.bus, np.where(group == "ynyn", trafo["hv_bus"], trafo["lv_bus"]))
    earthing = 3 * earthing_ohm / numbers(net.bus, "vn_kv")[side] ** 2  # A third of it, in pandapower's base.
    z_pu[at] = leakage = per_percent * (vkr + 1j * np.sqrt(vk**2 - vkr**2)) + earthing / 3
    core = per_percent * vk * numbers(trafo, "mag0_percent") / 100 * (rx + 1j) / np.hypot(rx, 1)
    high, low = share * leakage, (1 - share) * leakage
    total = high * low + (high + low) * core
    through, at_high, at_low = core / total, low / total, high / total
    y[at], y_from[at] = through * (group == "ynyn"), at_high * (group == "ynyn") / mapped.grid.edges["ratio"][at] ** 2
    y_to[at] = at_low + through * (group == "dyn")
    return z_pu, y_from, y_to, y
