"""From tap changers and their controllers to the arrays of a `Regulation`."""

from dataclasses import replace
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.control.changers import TAPPED_TABLES
from reconfig.adapter.control.controls import Controls, rows_of
from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.transformers import edges_at_taps
from reconfig.grid.regulation import CHANGER, CONTROLLER, LISTED, NO_REGULATION, WINDING, Regulation
from reconfig.support.arrays import Floats, Ints, Records

_SPARE_ROWS = 2
"""Listed beyond either end of the range, so that a cubic fits every position within it."""


def with_controls(mapped: MappedGrid, net: pandapowerNet, controls: Controls | None) -> MappedGrid:
    """The same grid, in whose load flows the controllers act. `net` is the network that was mapped."""
    if controls is None or not len(controls.table):
        return mapped
    regulation = regulation_of(mapped, net, controls, controls.start)
    return replace(mapped, grid=replace(mapped.grid, regulation=regulation))


def regulation_of(
    mapped: MappedGrid, net: pandapowerNet, controls: Controls | None, start: dict[str, Floats]
) -> Regulation:
    """With a changer for each row that has a `start`, in the order of the tables and their rows."""
    controllers = _controllers(mapped, net, controls, start) if controls else np.zeros(0, CONTROLLER)
    changers, windings, listed = [NO_REGULATION.changers], [NO_REGULATION.windings], [NO_REGULATION.listed]
    for table in TAPPED_TABLES:
        if not len(rows := np.flatnonzero(~np.isnan(start[table]))):
            continue
        offset = sum(map(len, changers))
        unbounded = np.isin(offset + np.arange(len(rows)), controllers["changer"][~controllers["bounded"]])
        changers.append(own := _changers(net, table, rows, start[table][rows], unbounded))
        first_row = np.cumsum(own["rows"]) - own["rows"]
        taps = np.arange(own["rows"].sum()) + np.repeat(own["first_listed"] - first_row, own["rows"])
        for edge, values in zip(
            edges_of(mapped, net, table), edges_at_taps(net, table, np.repeat(rows, own["rows"]), taps), strict=True
        ):
            part = np.zeros(len(rows), WINDING)
            part["changer"], part["edge"] = offset + np.arange(len(rows)), edge[rows]
            part["row"] = sum(map(len, listed)) + first_row
            windings.append(part[part["edge"] >= 0])
            listed.append(_listed(values))
    parts = zip((changers, windings, listed), (CHANGER, WINDING, LISTED), strict=True)
    return Regulation._make([*(np.concatenate(arrays, dtype=kind) for arrays, kind in parts), controllers])


def edges_of(mapped: MappedGrid, net: pandapowerNet, table: str) -> Ints:
    """By winding and row: its edge; -1 if it has none. A transformer with two windings is one edge."""
    own, count = np.flatnonzero(mapped.table_of_edge == TABLES.index(table)), len(net[table])
    # As in `branches_of`: the lines, the switches between buses, and then the transformers, winding by winding.
    first = len(net.line) + int((net.switch["et"] == "b").sum()) + (len(net.trafo) if table == "trafo3w" else 0)
    edges = np.full((3 if table == "trafo3w" else 1) * count, -1)
    edges[mapped.branch_of_edge[own] - first] = own
    return edges.reshape(3 if table == "trafo3w" else 1, count)


def _changers(net: pandapowerNet, table: str, rows: Ints, start: Floats, unbounded: Records) -> Records:
    changers = np.zeros(len(rows), CHANGER)
    lowest, highest = (numbers(net[table], name)[rows] for name in ("tap_min", "tap_max"))
    spare = _SPARE_ROWS + np.ceil(highest - lowest) * unbounded
    below, above = (np.ceil(np.maximum(reach, 0)) + spare for reach in (start - lowest, highest - start))
    changers["start"], changers["lowest"], changers["highest"] = start, lowest, highest
    changers["first_listed"], changers["rows"] = start - below, below + above + 1
    return changers


def _listed(edges: Records) -> Records:
    """A spare row may lie where no transformer could be. It is never reached, but must hold numbers."""
    listed = np.zeros(len(edges), LISTED)
    for field in LISTED.names or ():
        listed[field] = np.nan_to_num(edges[field], posinf=0.0, neginf=0.0)
    return listed


def _controllers(mapped: MappedGrid, net: pandapowerNet, controls: Controls, start: dict[str, Floats]) -> Records:
    moved = np.cumsum(np.concatenate([~np.isnan(start[table]) for table in TAPPED_TABLES])) - 1
    changer_of = dict(zip(TAPPED_TABLES, np.split(moved, [len(net.trafo)]), strict=True))
    sources, parts = net.ext_grid["bus"].to_numpy()[in_service(net.ext_grid)], []
    for controller, levels in zip(controls.table["object"], controls.table["level"], strict=True):
        frame, rows = net[controller.element], rows_of(net, controller)
        buses = frame[f"{controller.side}_bus"].to_numpy()[rows]
        if (in_service(frame)[rows] & ~np.isin(buses, sources)).any():  # Otherwise pandapower's does nothing.
            part = _settings(controller, len(rows))
            part["changer"] = changer_of[controller.element][rows]
            part["node"] = mapped.node_of_bus[positions(net.bus, buses)]
            parts += [(level, part) for level in np.ravel(levels).tolist()]
    parts.sort(key=lambda pair: pair[0])
    controllers = np.concatenate([np.zeros(0, CONTROLLER), *(part for _, part in parts)], dtype=CONTROLLER)
    sizes = [len(part) for _, part in parts]
    controllers["level"] = np.repeat(np.unique([level for level, _ in parts], return_inverse=True)[1], sizes)
    controllers["group"] = np.repeat(np.arange(len(parts)), sizes)
    return controllers


def _settings(controller: Any, count: int) -> Records:
    part, lowering = np.zeros(count, CONTROLLER), controller.tap_side_coeff * controller.tap_sign
    part["raising"], part["bounded"] = -lowering, getattr(controller, "check_tap_bounds", True)
    if hasattr(controller, "vm_lower_pu"):
        part["low_pu"], part["high_pu"] = controller.vm_lower_pu, controller.vm_upper_pu
    else:
        part["low_pu"] = part["high_pu"] = controller.vm_set_pu
        part["continuous"], part["tolerance"] = True, controller.tol
        part["steps_per_pu"] = 100 * lowering / controller.tap_step_percent / controller.t_nom
    return part
