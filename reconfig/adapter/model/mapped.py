"""A `Grid` with the way back to the network's tables."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pandapower import pandapowerNet

from reconfig.adapter.model.branches import TABLES
from reconfig.grid.model import OFF, OPEN_FROM, Grid
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes


@dataclass(frozen=True)
class MappedGrid:
    """A `Grid`, and where its nodes and edges stand in the network's tables."""

    grid: Grid
    node_of_bus: Ints
    """By bus row; -1 for a bus that is left without supply."""
    table_of_edge: NDArray[np.int8]
    row_of_edge: Ints
    branch_of_edge: Ints
    node_of_point: Ints
    """Branches and points are those of `Branches`."""
    steps_down: Modes
    """By edge, as in `Roles`."""
    edge_of_switch: Ints
    """By switch row; -1 for a switch that stays as it is."""
    side_of_switch: Ints
    device_of_switch: Ints
    consumption_mw: Floats
    """By bus row."""
    has_customer: Bools
    """By node."""
    is_equipped: Bools
    """By node: it has a load or a generator."""
    demand_factor: Complexes | None
    """By node: what voltage dependence makes of P (real part) and Q (imaginary part) where the voltage is held."""

    @property
    def bus_of_node(self) -> Ints:
        """The first bus row of each node; -1 for a star point, an open end, and for node -1."""
        bus_of_node, rows = np.full(len(self.grid.nodes) + 1, -1), np.flatnonzero(self.node_of_bus >= 0)[::-1]
        bus_of_node[self.node_of_bus[rows]] = rows
        return bus_of_node

    def operate(self, net: pandapowerNet, mode: Modes) -> None:
        """Put `net`, which is in the state that was mapped, into `mode`."""
        changed = np.append(mode != self.grid.found, False)
        rows = np.flatnonzero(changed[self.edge_of_switch])
        rows = rows[np.argsort(-self.device_of_switch[rows], kind="stable")]
        closed, edge, side = (
            net.switch["closed"].to_numpy(dtype=bool).copy(),
            self.edge_of_switch[rows],
            self.side_of_switch[rows],
        )
        opens, end = (mode[edge] == OFF) | (mode[edge] == OPEN_FROM + side), 2 * edge + side
        to_open = opens & ~np.isin(end, end[~closed[rows]])
        closed[rows[~opens]] = True
        closed[rows[to_open][np.unique(end[to_open], return_index=True)[1]]] = False
        lines = np.flatnonzero(changed[:-1] & (self.table_of_edge == TABLES.index("line")))
        in_service = net.line["in_service"].to_numpy(dtype=bool).copy()
        in_service[self.row_of_edge[lines]] = (mode[lines] != OFF) | np.isin(lines, edge)
        net.switch["closed"], net.line["in_service"] = closed, in_service
