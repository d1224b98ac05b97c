"""Failure rates, times and customers, and what follows from them whatever the switch state."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.model.branches import Branches
from reconfig.adapter.model.injections import power_mva
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.profiles import Profiles
from reconfig.adapter.model.roles import Roles
from reconfig.adapter.validation.faults import place
from reconfig.errors import InputError
from reconfig.grid.model import CORE_ZONE, EDGE_RISK, ENS, NO_RISKS, NODE_RISK, SAIDI, SAIFI, Risks, reached
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.grid.scoring.zones import on_loops, zones_of
from reconfig.grid.topology import Topology
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes, Records

DEFAULTS = {"failure_rate_per_km": 0.05, "repair_hours": 4.0, "switching_hours": 1.0}
"""Round figures for a mixed medium-voltage grid, used where neither a column of `line` nor an option gives one."""
REMOTE_HOURS = 0.05
"""Three minutes, for a control room to find the fault and switch."""
_YES, _NO = ("true", "yes", "1", "1.0"), ("false", "no", "0", "0.0", "")
_LOAD_TABLES = ("load", "asymmetric_load", "motor")


@dataclass(frozen=True)
class Failures:
    """Of one mapped grid. Loads are the rows of `load`, then those of `asymmetric_load` and of `motor`."""

    net: pandapowerNet
    mapped: MappedGrid
    model: FailureModel
    """Its vertices and edges are the points and branches of `Branches`."""
    switch_ends: Ints
    """By switch row: twice its branch, plus one at the to end."""
    joinable: Bools
    """By branch and end: it is joined if no switch there is open and, for a line, if that is in service."""
    defaults_used: tuple[str, ...]

    @property
    def customers(self) -> Floats:
        return self.model.customers

    @property
    def load_mw(self) -> Floats:
        return self.model.load_mw

    @property
    def node_of_load(self) -> Ints:
        return np.append(self.mapped.node_of_point, -1)[self.model.vertex_of_load]

    def joined(self, mode: Modes) -> Bools:
        """The state as `model` takes it."""
        net, joined = copy.copy(self.net), self.joinable.copy()
        if (mode != self.mapped.grid.found).any():
            net.switch, net.line = net.switch.copy(deep=False), net.line.copy(deep=False)
            self.mapped.operate(net, mode)
        joined[: len(net.line)] &= in_service(net.line)[:, None]
        joined.ravel()[self.switch_ends[~net.switch["closed"].to_numpy(dtype=bool)]] = False
        return joined

    def by_load(self, mode: Modes) -> tuple[Floats, Floats]:
        return self.model.by_load(self.joined(mode))

    def indices(self, mode: Modes) -> Floats:
        return self.model.indices(self.joined(mode))

    def risks(self, topology: Topology) -> Risks:
        """The same for the search, without any limits."""
        model, kept = self.model, self.mapped.branch_of_edge
        size, ends = len(topology.core), np.column_stack([topology.first, topology.second])
        edges = np.zeros(len(kept), EDGE_RISK)
        edges["rate"], edges["switching_hours"] = model.rate[kept], model.hours_to_switch[kept]
        edges["protected"], edges["fault_ratio"] = model.protected[kept], 1.0
        nodes, share = np.zeros(size + 1, NODE_RISK), self.customers / (self.customers.sum() or 1.0)
        for index, weight in ((SAIFI, share), (SAIDI, share), (ENS, self.load_mw)):
            np.add.at(nodes["weight"][:, index], self.node_of_load, weight)
            np.add.at(nodes["waiting"][:, index], self.node_of_load, weight * model.waiting_hours)
        nodes["max_fault_z_pu"], nodes = np.inf, nodes[:-1]
        zones = _core_zones(nodes, edges, topology, self.mapped.grid.slack)
        if topology.link.any():  # In a loop, a line with a breaker at each end interrupts nobody.
            fixed = np.flatnonzero(~topology.operable)
            harmless = fixed[on_loops(size, ends[fixed]) & edges["protected"][fixed].all(axis=1)]
            edges["rate"][harmless] = edges["switching_hours"][harmless] = 0.0
        if has_remote := bool(model.remote.any()):
            by_hand = np.minimum(model.hours_by_hand[kept], edges["switching_hours"]) * ~topology.core_edge
            edges["hours_by_hand"], edges["remote"] = by_hand, (model.remote | model.at_station)[kept]
            edges["switching_hours"] -= by_hand
        return NO_RISKS._replace(nodes=nodes, edges=edges, zones=zones, has_remote=has_remote)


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
    rate, switching_hours, repair_hours = np.zeros((3, len(first)))
    in_transmission = roles.upstream[ends[:lines]].all(axis=1)
    rate[:lines] = values["failure_rate_per_km"] * numbers(net.line, "length_km") * ~in_transmission
    switching_hours[:lines], repair_hours[:lines] = values["switching_hours"], values["repair_hours"]
    separable = (branches.at_ends(np.ones(len(net.switch), dtype=bool)) > 0) | at_station
    separable[:lines] |= own_switch[:, None]
    usable = closable & (branches.conducts | (roles.steps_down == 0))
    resupplying = sources = np.append(grid.slack, False)[mapped.node_of_point]
    if roles.standby.any():
        by_others = reached(len(fed), first[usable], second[usable], sources & ~roles.standby)
        resupplying = sources & ~(roles.standby & by_others)
    protected = np.zeros(ends.shape, dtype=bool)
    protected[mapped.branch_of_edge] = (roles.protected | at_station)[mapped.branch_of_edge]
    remote = _remote_ends(net, branches, own_switch)
    bus, on, customers, load_mw = _loads(net, profiles)
    model = FailureModel(
        ends=ends,
        sources=sources,
        resupplying=resupplying,
        downward=roles.downward,
        closable=usable,
        protected=protected,
        separable=separable,
        remote=remote,
        at_station=at_station,
        rate=rate,
        switching_hours=switching_hours,
        repair_hours=repair_hours,
        remote_hours=REMOTE_HOURS if options.remote_hours is None else options.remote_hours,
        vertex_of_load=np.where(on, bus, -1),
        customers=np.nan_to_num(customers, nan=1.0) * on,
        load_mw=np.maximum(load_mw, 0) * on,
    )
    return Failures(
        net=net,
        mapped=mapped,
        model=model,
        switch_ends=2 * branches.switch_edge + branches.switch_side,
        joinable=branches.point_in_service[ends] & (branches.in_service | branches.of("line"))[:, None],
        defaults_used=(*defaults_used, *["customers"] * bool(np.isnan(customers[on]).any())),
    )


def is_remote(table: pd.DataFrame) -> Bools:
    """By row of `switch` or `line`. A blank cell says no."""
    if "remote" not in table:
        return np.zeros(len(table), dtype=bool)
    words = table["remote"].astype("string").fillna("").str.strip().str.casefold()
    if len(unclear := table.index[~words.isin(_YES + _NO)]):
        kind = "switch" if "et" in table else "line"
        raise InputError(f"{place(kind, unclear)}: remote is neither true nor false; set it, or leave it blank.")
    return np.asarray(words.isin(_YES), dtype=bool)


def _remote_ends(net: pandapowerNet, branches: Branches, own_switch: Bools) -> Bools:
    """By branch and end. A switch that stands open beside a remote one, and needs a crew, makes that of no use."""
    switches = is_remote(net.switch)
    remote = (branches.at_ends(switches) > 0) & (branches.at_ends(~switches & ~branches.switches.closed) == 0)
    remote[: len(net.line)] |= (is_remote(net.line) & own_switch)[:, None]
    return np.asarray(remote)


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
