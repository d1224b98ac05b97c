"""The model of `runpp_3ph` on the search's own arrays, some hundred times as fast.

Each sequence has its own network, and only the loads couple them. So one factorisation serves a whole load flow, which
finds the loads' currents from the voltages and the voltages from the currents, in turn.
"""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from reconfig.adapter.columns import in_service, numbers, positions, texts
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.validation.three_phase import DRAWING, is_delta
from reconfig.engines.three_phase.loadflow import LOWEST_VM_PU, MOST_ITERATIONS, by_phase, with_zigzags_as_deltas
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
        self._wye_pu, self._delta_pu = _demand(net, mapped)

    def solve(self, mode: Modes, live: Bools) -> tuple[Solution | None, int]:
        """None if it does not converge; and the iterations that it took."""
        (first, second), size = self._grid.ends, len(live)
        y = self._closed * (mode == CLOSED)[:, None]
        y[0] += self._stub * (mode == OPEN_TO)[:, None]
        y[3] += self._stub * (mode == OPEN_FROM)[:, None]
        own = np.arange(size)
        rows, columns = np.concatenate([first, first, second, second, own]), np.concatenate([first, second] * 2 + [own])
        values = np.vstack([*y, np.where(live[:, None], self._shunt, 1.0)])
        at = tuple((3 * index[:, None] + np.arange(3)).ravel() for index in (rows, columns))
        try:
            factors = splu(csc_array((values.ravel(), at), shape=(3 * size, 3 * size)))
        except RuntimeError:
            return None, 0
        wye, delta = self._wye_pu[live], self._delta_pu[live]
        drawn, voltage, has_delta = np.zeros((size, 3), complex), np.zeros((size, 3), complex), delta.any()
        for iteration in range(MOST_ITERATIONS):
            sequences = factors.solve((self._set_pu - drawn @ _TO_SEQUENCES).ravel()).reshape(size, 3)
            last, voltage = voltage, sequences @ _TO_PHASES
            if not abs(lit := voltage[live]).min() > LOWEST_VM_PU:
                break
            if abs(voltage - last).max() < _TOLERANCE_PU:
                near, far = sequences[first], sequences[second]
                currents = (y[0] * near + y[1] * far) @ _TO_PHASES, (y[2] * near + y[3] * far) @ _TO_PHASES
                return Solution(voltage, *currents, drawn), iteration
            drawn[live] = (wye / lit).conj()
            if has_delta:
                between = (delta / (lit - np.roll(lit, -1, axis=1))).conj()
                drawn[live] += between - np.roll(between, 1, axis=1)
        return None, iteration


def _demand(net: pandapowerNet, mapped: MappedGrid) -> Complexes:
    """In wye and in delta, by node and phase: three times the power, as each phase has a third of the base."""
    demand = np.zeros((2, len(mapped.grid.nodes) + 1, 3), dtype=complex)
    for table in DRAWING:
        rows = net[table]
        if table.startswith("asymmetric"):
            power = 3 * (by_phase(rows, "p_{}_mw") + 1j * by_phase(rows, "q_{}_mvar"))
        else:
            power = np.outer(numbers(rows, "p_mw") + 1j * numbers(rows, "q_mvar"), np.ones(3))
        factor = numbers(rows, "scaling", 1.0) * in_service(rows) * (-1 if table.endswith("sgen") else 1)
        node = mapped.node_of_bus[positions(net.bus, rows["bus"])]
        np.add.at(demand, (is_delta(net, table).astype(int), node), np.nan_to_num(power * factor[:, None]))
    return demand[:, :-1]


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
