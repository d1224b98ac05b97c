"""Failure rates, times and customers, and what follows from them whatever the switch state."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.model.branches import Branches
from reconfig.adapter.model.injections import power_mva
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.profiles import Profiles
from reconfig.adapter.model.roles import Roles
from reconfig.grid.model import CORE_ZONE, EDGE_RISK, ENS, NO_RISKS, NODE_RISK, SAIDI, SAIFI, Risks, reached
from reconfig.grid.scoring.reliability import interruptions, on_loops, zones_of
from reconfig.grid.topology import Topology
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes, Records

DEFAULTS = {"failure_rate_per_km": 0.05, "repair_hours": 4.0, "switching_hours": 1.0}
"""Round figures for a mixed medium-voltage grid, used where neither a column of `line` nor an option gives one."""
_LOAD_TABLES = ("load", "asymmetric_load", "motor")


@dataclass(frozen=True)
class Failures:
    """Of one mapped grid. Loads are the rows of `load`, then those of `asymmetric_load` and of `motor`."""

    mapped: MappedGrid
    edges: Records
    """Of type `EDGE_RISK`."""
    customers: Floats
    load_mw: Floats
    node_of_load: Ints
    waiting_hours: Floats
    """By load: the hours a year for which it waits for repairs."""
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

    def risks(self, topology: Topology) -> Risks:
        """The same for the search, without any limits."""
        size, edges, ends = len(topology.core), self.edges.copy(), np.column_stack([topology.first, topology.second])
        nodes, share = np.zeros(size + 1, NODE_RISK), self.customers / (self.customers.sum() or 1.0)
        for index, weight in ((SAIFI, share), (SAIDI, share), (ENS, self.load_mw)):
            np.add.at(nodes["weight"][:, index], self.node_of_load, weight)
            np.add.at(nodes["waiting"][:, index], self.node_of_load, weight * self.waiting_hours)
        nodes["max_fault_z_pu"], nodes = np.inf, nodes[:-1]
        zones = _core_zones(nodes, edges, topology, self.mapped.grid.slack)
        if topology.link.any():  # In a loop, a line with a breaker at each end interrupts nobody.
            fixed = np.flatnonzero(~topology.operable)
            harmless = fixed[on_loops(size, ends[fixed]) & edges["protected"][fixed].all(axis=1)]
            edges["rate"][harmless] = edges["switching_hours"][harmless] = 0.0
        return NO_RISKS._replace(nodes=nodes, edges=edges, zones=zones)


def _core_zones(nodes: Records, edges: Records, topology: Topology, slack: Bools) -> Records:
    """Of type `CORE_ZONE`. Each of the `nodes` gets its zone."""
    ends, inside, protected = np.column_stack([topology.first, topology.second]), topology.core_edge, edges["protected"]
    if not edges["rate"][inside].any() and protected[~inside][topology.core[ends[~inside]]].all():
        return NO_RISKS.zones
    every = np.ones((inside.sum(), 2), dtype=bool)
    found = zones_of(ends[inside], every, protected[inside] != 0, slack)
    zones, nodes["zone"] = np.zeros(len(found.above), CORE_ZONE), found.of_vertex
    zones["above"] = found.above
    for name in ("rate", "switching_hours"):
        np.add.at(zones[name], found.of_edge, edges[name][inside])
    for name, field in (("behind", "weight"), ("waiting", "waiting")):
        np.add.at(zones[name], found.of_vertex[topology.core], nodes[field][topology.core])
    return zones


def failures_of(
    net: pandapowerNet,
    branches: Branches,
    roles: Roles,
    mapped: MappedGrid,
    topology: Topology,
    profiles: Profiles | None,
    options: Options,
    *,
    closable: Bools,
    own_switch: Bools,
) -> Failures:
    """`closable` marks the branches that could carry supply after a fault.

    `own_switch` marks the lines that count as having a switch at each end.
    """
    grid, lines, first, second = mapped.grid, len(net.line), branches.first, branches.second
    fed = np.append(topology.root, False)[mapped.node_of_point]
    fed[np.where(roles.steps_down > 0, second, first)[(roles.steps_down != 0) & branches.conducts]] = True
    within = branches.of("switch") & roles.busbar[first] & roles.busbar[second] & branches.conducts
    ends = np.column_stack([first, second])
    at_station = reached(len(fed), first[within], second[within], fed)[ends]

    values, defaults_used = _line_data(net, options)
    rate, switching_hours, waiting_hours = np.zeros((3, len(first)))
    in_transmission = roles.upstream[ends[:lines]].all(axis=1)
    rate[:lines] = values["failure_rate_per_km"] * numbers(net.line, "length_km") * ~in_transmission
    switching_hours[:lines] = rate[:lines] * np.minimum(values["switching_hours"], values["repair_hours"])
    waiting_hours[:lines] = rate[:lines] * values["repair_hours"] - switching_hours[:lines]
    separable = (branches.at_ends(np.ones(len(net.switch), dtype=bool)) > 0) | at_station
    separable[:lines] |= own_switch[:, None]
    usable = closable & (branches.conducts | (roles.steps_down == 0))
    sources = np.append(grid.slack, False)[mapped.node_of_point]
    if roles.standby.any():  # A standby generator counts only where no other source reaches.
        sources &= ~roles.standby | ~reached(len(fed), first[usable], second[usable], sources & ~roles.standby)
    zones = zones_of(ends, np.column_stack([usable, usable]), separable, sources, roles.downward)

    kept, edges = mapped.branch_of_edge, np.zeros(len(grid.edges), EDGE_RISK)
    edges["rate"], edges["switching_hours"], edges["fault_ratio"] = rate[kept], switching_hours[kept], 1.0
    edges["protected"] = (roles.protected | at_station)[kept]
    bus, on, customers, load_mw = _loads(net, profiles)
    return Failures(
        mapped=mapped,
        edges=edges,
        customers=np.nan_to_num(customers, nan=1.0) * on,
        load_mw=np.maximum(load_mw, 0) * on,
        node_of_load=np.where(on, mapped.node_of_bus[bus], -1),
        waiting_hours=zones.sum_over_bottlenecks(waiting_hours)[bus],
        defaults_used=(*defaults_used, *["customers"] * bool(np.isnan(customers[on]).any())),
    )


def _loads(net: pandapowerNet, profiles: Profiles | None) -> tuple[Ints, Bools, Floats, Floats]:
    """By load: its bus row, whether it is in service, its customers or NaN, and its mean power."""
    parts: list[tuple[Ints, Bools, Floats, Floats]] = []
    for name in _LOAD_TABLES:
        if len(table := profiles.mean(net, name) if profiles else net[name]) or not parts:
            load_mw = power_mva(name, table).real * numbers(table, "scaling", 1.0)
            parts.append((positions(net.bus, table["bus"]), in_service(table), numbers(table, "customers"), load_mw))
    bus, on, customers, load_mw = map(np.concatenate, zip(*parts, strict=True))
    return bus, on, customers, load_mw


def _line_data(net: pandapowerNet, options: Options) -> tuple[dict[str, Floats], list[str]]:
    """By line: its own value, or else the option's, or else the default. And the names of the defaults that count."""
    values, defaults_used = {}, []
    for name, default in DEFAULTS.items():
        given = getattr(options, name)
        values[name] = numbers(net.line, name, default if given is None else given)
        if given is None and np.isnan(numbers(net.line, name)).any():
            defaults_used.append(name)
    return values, defaults_used
