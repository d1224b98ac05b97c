"""Failure rates, times and customers, and what follows from them whatever the switch state."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.model.branches import Branches
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.roles import Roles
from reconfig.grid.model import EDGE_RISK, ENS, NODE_RISK, SAIDI, SAIFI, reached
from reconfig.grid.scoring.reliability import interruptions, sum_over_zones
from reconfig.grid.topology import Topology
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes, Records

DEFAULTS = {"failure_rate_per_km": 0.05, "repair_hours": 4.0, "switching_hours": 1.0}
"""Round figures for a mixed medium-voltage grid, used where neither a column of `line` nor an option gives one."""


@dataclass(frozen=True)
class Failures:
    """Of one mapped grid. Loads are the rows of their table."""

    mapped: MappedGrid
    edges: Records
    """Of type `EDGE_RISK`."""
    station: Bools
    """By node: the core, and the busbars at every level. An edge that leaves these is the head of a feeder."""
    customers: Floats
    load_mw: Floats
    node_of_load: Ints
    waiting_hours: Floats
    """By load: the hours a year for which it waits for repairs at its own voltage level."""
    defaults_used: tuple[str, ...]

    def by_load(self, mode: Modes) -> tuple[Floats, Floats]:
        """Interruptions and their hours in a year. NaN for a load without supply."""
        rate, hours = (
            np.append(part, np.nan)[self.node_of_load] for part in interruptions(self.mapped.grid, self.edges, mode)
        )
        return rate, hours + self.waiting_hours

    def indices(self, mode: Modes) -> Floats:
        """SAIFI, SAIDI and the energy not supplied. Loads without supply add nothing."""
        rate, hours = np.nan_to_num(self.by_load(mode))
        total = self.customers.sum() or np.nan
        return np.array([self.customers @ rate / total, self.customers @ hours / total, self.load_mw @ hours])

    def nodes(self) -> Records:
        """Of type `NODE_RISK`, without limits on the fault current."""
        nodes, share = np.zeros(len(self.station) + 1, NODE_RISK), self.customers / (self.customers.sum() or 1.0)
        for index, weight in ((SAIFI, share), (SAIDI, share), (ENS, self.load_mw)):
            np.add.at(nodes["weight"][:, index], self.node_of_load, weight)
            np.add.at(nodes["waiting"][:, index], self.node_of_load, weight * self.waiting_hours)
        nodes["max_fault_z_pu"] = np.inf
        return nodes[:-1]


def failures_of(
    net: pandapowerNet,
    branches: Branches,
    roles: Roles,
    mapped: MappedGrid,
    topology: Topology,
    closable: Bools,
    load_mw: Floats,
    options: Options,
    *,
    has_switches: bool,
) -> Failures:
    """`closable` marks the branches that could carry supply after a fault, and `load_mw` is by row of `load`."""
    grid, lines, first, second = mapped.grid, len(net.line), branches.first, branches.second
    fed = np.zeros(len(roles.busbar), dtype=bool)
    fed[np.where(roles.steps_down > 0, second, first)[(roles.steps_down != 0) & branches.conducts]] = True
    within = branches.of("switch") & roles.busbar[first] & roles.busbar[second] & branches.conducts
    in_core = np.append(topology.core, False)[mapped.node_of_point]
    station = reached(len(fed), first[within], second[within], fed | in_core)

    values, defaults_used = _line_data(net, options)
    rate, switching_hours, waiting_hours = np.zeros((3, len(first)))
    rate[:lines] = (
        values["failure_rate_per_km"] * numbers(net.line, "length_km") * ~(in_core[first] & in_core[second])[:lines]
    )
    switching_hours[:lines] = rate[:lines] * np.minimum(values["switching_hours"], values["repair_hours"])
    waiting_hours[:lines] = rate[:lines] * values["repair_hours"] - switching_hours[:lines]
    at_station = np.column_stack([station[first], station[second]])
    separable = (branches.at_ends(np.ones(len(net.switch), dtype=bool)) > 0) | at_station
    separable[:lines] |= not has_switches
    waits = _waiting_hours(
        branches, closable & (roles.steps_down == 0), separable, station & ~roles.standby, waiting_hours
    )

    kept, edges = mapped.branch_of_edge, np.zeros(len(grid.edges), EDGE_RISK)
    edges["rate"], edges["switching_hours"], edges["fault_ratio"] = rate[kept], switching_hours[kept], 1.0
    edges["waiting_hours"] = (waits[np.where(roles.steps_down > 0, first, second)] * (roles.steps_down != 0))[kept]
    edges["protected"] = (roles.protected | at_station)[kept]
    on, bus = in_service(net.load), positions(net.bus, net.load["bus"])
    return Failures(
        mapped=mapped,
        edges=edges,
        station=np.bincount(mapped.node_of_point + 1, station, len(grid.nodes) + 1)[1:] > 0,
        customers=numbers(net.load, "customers", 1.0) * on,
        load_mw=np.maximum(load_mw, 0) * on,
        node_of_load=np.where(on, mapped.node_of_bus[bus], -1),
        waiting_hours=waits[bus],
        defaults_used=(*defaults_used, *["customers"] * bool(np.isnan(numbers(net.load, "customers"))[on].any())),
    )


def _line_data(net: pandapowerNet, options: Options) -> tuple[dict[str, Floats], list[str]]:
    """By line: its own value, or else the option's, or else the default. And the names of the defaults that count."""
    values, defaults_used = {}, []
    for name, default in DEFAULTS.items():
        given = getattr(options, name)
        values[name] = numbers(net.line, name, default if given is None else given)
        if given is None and np.isnan(numbers(net.line, name)).any():
            defaults_used.append(name)
    return values, defaults_used


def _waiting_hours(branches: Branches, usable: Bools, separable: Bools, fed: Bools, hours: Floats) -> Floats:
    """By point: the sum of `hours` over the branches after whose faults no switching can resupply it."""
    ends, joined = np.column_stack([branches.first, branches.second]), np.column_stack([usable, usable])
    return sum_over_zones(ends, joined, separable, fed, hours[:, None])[:, 0]
