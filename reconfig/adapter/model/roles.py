"""What each piece of equipment is for, decided once from the structure of the network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions, texts
from reconfig.adapter.limits import is_source
from reconfig.adapter.model.branches import Branches
from reconfig.adapter.model.injections import Injections
from reconfig.grid.graphs import without_leaves
from reconfig.grid.model import TRANSFORMER, components, reached, reached_downward
from reconfig.support.arrays import Bools, Ints, Modes

DISCONNECTOR, SWITCH, LOAD_BREAK_SWITCH, BREAKER = range(4)
"""The devices, by how able they are to break current. A switch of unknown type is taken to break load."""
DEVICE_NAMES = ("disconnector", "switch", "load-break switch", "breaker")
_DEVICES = {
    **dict.fromkeys(("ds", "disconnector", "isolator"), DISCONNECTOR),
    **dict.fromkeys(("lbs", "ls", "load break switch", "load-break switch", "loadbreakswitch"), LOAD_BREAK_SWITCH),
    **dict.fromkeys(("cb", "breaker", "circuit breaker", "recloser"), BREAKER),
}
_MOST_CONTACT_OHM = 0.1
"""A bus-bus switch with more impedance stands for a line, and joins no two parts of one switchgear."""
_LEAST_LEVEL_RATIO = 1.2
"""Between two voltage levels. A transformer with a lower ratio is a regulator, which may be fed from either side."""


@dataclass(frozen=True)
class Roles:
    """Points and edges are those of `Branches`."""

    busbar: Bools
    """By point: part of a substation, which a step-down transformer or a source feeds."""
    upstream: Bools
    """By point: transmission, or a source's busbar that feeds nothing but step-down transformers."""
    standby: Bools
    """By point: a slack generator that feeds no customer beyond its own busbar, and what is connected to it."""
    steps_down: Modes
    """By edge: 1 if it leads from a higher voltage level to a lower, -1 for the reverse, and 0 otherwise."""
    downward: Modes
    """The same, but 0 for a transformer that may supply upward."""
    coupler: Bools
    """By switch row: it joins two busbar sections, or a busbar to its transformer."""
    bay: Bools
    """By switch row: a bus-bus switch between a busbar and one feeder."""
    device: Ints
    """By switch row."""
    protected: Bools
    """By edge and end: a breaker, recloser or fuse there clears faults."""
    place: Ints
    """By switch row: a label shared by switches in series with nothing between them."""
    run: Ints
    """By switch row: the same, but with lines between them too."""


def devices_of(switch: pd.DataFrame) -> Ints:
    if "type" not in switch:
        return np.full(len(switch), SWITCH)
    codes, spellings = pd.factorize(switch["type"].astype(str))
    return np.asarray(np.array([_DEVICES.get(text.strip().casefold(), SWITCH) for text in spellings], np.int64)[codes])


def _clears_faults(switch: pd.DataFrame) -> Bools:
    return np.asarray((devices_of(switch) == BREAKER) | (np.char.lower(texts(switch, "type")) == "fuse"))


def roles_of(
    net: pandapowerNet, branches: Branches, injections: Injections, transmission: Bools, *, allow_upward: bool
) -> Roles:
    """`net` is as found, before any outage. `transmission` is by bus row."""
    slack, steps_down = branches.by_point(injections.slack), _steps_down(branches)
    infeed = slack.copy()
    infeed[np.where(steps_down > 0, branches.second, branches.first)[steps_down != 0]] = True
    for table in ("ext_grid", "gen"):  # Out of service, a source still shows where a substation is.
        sources = numbers(net[table], "slack", 1.0 if table == "ext_grid" else 0.0) > 0
        infeed[positions(net.bus, net[table]["bus"])[sources]] = True
    contact = branches.of("switch") & ~_idle(branches)
    contact[contact] = numbers(net.switch, "z_ohm", 0.0)[branches.row[contact]] <= _MOST_CONTACT_OHM
    busbar, in_substation = _busbars(branches, contact, infeed)
    between_buses, edge = branches.switches.kind == "b", branches.switch_edge
    coupler = between_buses & (busbar[branches.first] & busbar[branches.second])[edge]
    high = np.append(transmission, transmission[positions(net.bus, net.trafo3w["hv_bus"])])
    passive = ~infeed & ~branches.by_point(injections.attached | (injections.shunt_mva != 0))
    place, run = _series(branches, contact, passive)
    return Roles(
        busbar=busbar,
        upstream=high | _feeds_only_transformers(branches, injections, steps_down),
        standby=_standby(net, branches, injections, busbar, contact),
        steps_down=steps_down,
        downward=0 * steps_down if allow_upward else _but_for_upward_as_found(branches, steps_down, slack),
        coupler=coupler,
        bay=between_buses & ~coupler & (contact & in_substation[branches.first])[edge],
        device=devices_of(net.switch),
        protected=branches.at_ends(_clears_faults(net.switch)) > 0,
        place=place,
        run=run,
    )


def _steps_down(branches: Branches) -> Modes:
    ratio = branches.point_kv[branches.first] / branches.point_kv[branches.second]
    direction = (ratio > _LEAST_LEVEL_RATIO).astype(np.int8) - (ratio < 1 / _LEAST_LEVEL_RATIO)
    return np.asarray(direction * ((branches.edges["kind"] == TRANSFORMER) | branches.of("impedance")), dtype=np.int8)


def _idle(branches: Branches) -> Bools:
    """By edge: a switch with both ends on one bus, which says nothing about the switchgear around it."""
    return np.asarray(branches.of("switch") & (branches.first == branches.second))


def _degree(branches: Branches) -> Ints:
    joins = ~_idle(branches)
    return np.bincount(np.append(branches.first[joins], branches.second[joins]), minlength=len(branches.point_kv))


def _busbars(branches: Branches, contact: Bools, infeed: Bools) -> tuple[Bools, Bools]:
    """The points that are busbar, and all those of a substation's switchgear.

    A busbar is an infeed, a point at which the switchgear branches, or a point between those. What is left are
    chains of switches that lead to one feeder each.
    """
    if not contact.any():
        return infeed, infeed
    first, second = branches.first[contact], branches.second[contact]
    in_substation = reached(len(infeed), first, second, infeed)
    pairs = np.unique(np.sort(np.column_stack([first, second]), axis=1), axis=0)  # A bypass is no branch.
    degree = _degree(branches) - np.bincount(np.append(first, second), minlength=len(infeed))
    degree += np.bincount(pairs.ravel(), minlength=len(infeed))
    busbar = without_leaves(pairs[:, 0], pairs[:, 1], infeed | (degree >= 3))
    return busbar & in_substation, in_substation


def _series(branches: Branches, contact: Bools, passive: Bools) -> tuple[Ints, Ints]:
    """The labels `place` and `run`. Terminal 2e is the from end of edge e, and 2e + 1 its to end."""
    if not len(branches.switch_edge):
        return branches.switch_edge, branches.switch_edge
    point = np.column_stack([branches.first, branches.second]).ravel()
    passing = np.flatnonzero((passive & (_degree(branches) == 2))[point] & np.repeat(~_idle(branches), 2))
    passing = passing[np.argsort(point[passing], kind="stable")]

    def labels(through: Bools) -> Ints:
        inside = 2 * np.flatnonzero(through)
        label = components(len(point), np.append(passing[::2], inside), np.append(passing[1::2], inside + 1))
        return label.take(2 * branches.switch_edge + branches.switch_side)

    return labels(contact), labels(branches.of("switch") | branches.of("line"))


def _feeds_only_transformers(branches: Branches, injections: Injections, steps_down: Modes) -> Bools:
    switch, size = branches.of("switch"), len(branches.point_kv)
    group = components(size, branches.first[switch], branches.second[switch])

    def groups_with(points: Ints | Bools) -> Bools:
        return np.isin(group, group[points])

    feeding = np.where(steps_down > 0, branches.first, branches.second)[steps_down != 0]
    others = np.append(branches.first[~switch & (steps_down <= 0)], branches.second[~switch & (steps_down >= 0)])
    sourced = groups_with(np.flatnonzero(injections.slack)) & groups_with(feeding)
    return np.asarray(sourced & ~groups_with(others) if sourced.any() else sourced)


def _standby(net: pandapowerNet, branches: Branches, injections: Injections, busbar: Bools, contact: Bools) -> Bools:
    generator = np.zeros(len(busbar), dtype=bool)
    generator[positions(net.bus, net.gen["bus"])[is_source(net, "gen")]] = True
    if not generator.any():
        return generator
    first, second, closed = branches.first, branches.second, branches.conducts
    island = components(len(busbar), first[closed], second[closed])
    own_busbar = reached(len(busbar), first[closed & contact], second[closed & contact], generator)
    on_duty = branches.by_point(injections.has_customer) & ~own_busbar
    on_duty[positions(net.bus, net.ext_grid["bus"])[in_service(net.ext_grid)]] = True
    standby = np.isin(island, island[generator]) & ~np.isin(island, island[on_duty])
    return np.asarray(standby & (branches.by_point(injections.slack) & ~standby).any())


def _but_for_upward_as_found(branches: Branches, steps_down: Modes, slack: Bools) -> Modes:
    """A transformer that is the only supply of its higher side as found may go on being that."""
    downward, closed = steps_down.copy(), branches.conducts
    higher, lower = (np.where(sign * steps_down > 0, branches.first, branches.second) for sign in (1, -1))
    while downward.any():
        live = reached_downward(branches.first[closed], branches.second[closed], downward[closed], slack)
        if not (upward := closed & (downward != 0) & live[lower] & ~live[higher]).any():
            break
        downward[upward] = 0
    return downward
