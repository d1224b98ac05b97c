"""First guesses of the voltages for pandapower's load flow."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers
from reconfig.adapter.limits import limits_of
from reconfig.adapter.model.branches import Branches, branches_of
from reconfig.adapter.model.injections import APPROXIMATED_TABLES, injections_of
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.validation.schema import ZIP_COLUMNS
from reconfig.grid.flow.meshed import phasors_of
from reconfig.grid.graphs import breadth_first
from reconfig.grid.topology import no_load_voltages
from reconfig.options import Options
from reconfig.support.arrays import Complexes, Modes
from reconfig.thresholds import FEWEST_BUSES_FOR_SOLVED_START

_LOWEST_VM_PU = 0.8
"""Nearer to collapse, pandapower might accept voltages that it would not find on its own."""
_ENDS = {"line": ("from", "to"), "trafo": ("hv", "lv")}


@dataclass(frozen=True)
class SolvedStart:
    """reconfig's own load flow of a switch state. If it is right, pandapower needs no Jacobian to confirm it."""

    bus_pu: Complexes
    """By bus row; NaN without supply."""
    further_pu: dict[tuple[str, str], Complexes]
    """By table and side: the voltages behind open switches and at star points, where pandapower adds a bus."""


def suits_solved_start(net: pandapowerNet) -> bool:
    """pandapower takes no start for the buses it adds for some equipment, and a start with gaps can lead it astray."""
    if len(net.bus) < FEWEST_BUSES_FOR_SOLVED_START or not in_service(net.bus).all():
        return False
    if any(len(net[table]) for table in APPROXIMATED_TABLES):
        return False
    if any(numbers(net.load, column, 0.0).any() for column in ZIP_COLUMNS):
        return False  # pandapower's first step takes such loads at nominal voltage, so it gains nothing from a start.
    return not ((net.switch["et"] == "t3") & ~net.switch["closed"]).any()


def solved_start(net: pandapowerNet, mapped: MappedGrid, mode: Modes) -> SolvedStart | None:
    """`net` is in `mode`. None unless the load flow is well clear of collapse."""
    grid = mapped.grid
    if grid.regulated:
        return None
    # Below transmission, two reactive powers may hold one voltage, and the choice between them must be pandapower's.
    if not suits_solved_start(net) or (~np.isnan(grid.set_vm_pu) & ~grid.slack & ~grid.upstream).any():
        return None
    if (node_pu := phasors_of(grid, mode)) is None or (abs(node_pu) < _LOWEST_VM_PU).any():
        return None
    point_pu = np.append(node_pu, np.nan)[mapped.node_of_point]
    further_pu = {("trafo3w", "internal"): point_pu[len(net.bus) :]}
    if not net.switch["closed"].all():
        branches = _branches(net)
        for table, sides in _ENDS.items():
            further_pu |= zip([(table, side) for side in sides], _ends_pu(branches, table, point_pu), strict=True)
    return SolvedStart(point_pu[: len(net.bus)], further_pu)


def no_load_start(net: pandapowerNet) -> Complexes:
    """By bus row: the voltage that the ratios and phase shifts on a path from a source give."""
    branches, injections = _branches(net), injections_of(net, net)
    slack = branches.by_point(injections.slack)
    order, entry = breadth_first(branches.first, branches.second, branches.conducts, slack)
    start_pu = np.where(slack, branches.by_point(injections.set_pu), 1)
    return no_load_voltages(branches.edges, order, entry, start_pu)[: len(net.bus)]


def _branches(net: pandapowerNet) -> Branches:
    return branches_of(net, limits_of(net, Options(ignore_limits=True)))


def _ends_pu(branches: Branches, table: str, point_pu: Complexes) -> tuple[Complexes, Complexes]:
    """The voltage that each end of a branch has if it is open, and the other closed."""
    edges = branches.edges[branches.of(table)]
    tap = edges["ratio"] * np.exp(1j * edges["shift_rad"])
    return (
        point_pu[edges["to_node"]] * tap / (1 + edges["z_pu"] * edges["y_from_pu"] * edges["ratio"] ** 2),
        point_pu[edges["from_node"]] / tap / (1 + edges["z_pu"] * edges["y_to_pu"]),
    )
