"""Voltage controls that pandapower's load flow does not have, settled once in the state as found.

pandapower holds a generator's own bus, with any reactive power. A set may ask for a distant bus, and gives limits.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from reconfig.adapter.model.baseline import baseline_of
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.errors import InputError
from reconfig.files.cgmes.mapping.controls import Target
from reconfig.files.cgmes.mapping.draft import Draft
from reconfig.files.cgmes.mapping.generation import Feed
from reconfig.files.cgmes.mapping.tables import network_of
from reconfig.options import Options
from reconfig.support.arrays import Floats

_MOST_LOAD_FLOWS = 40
_SETTLED_PU = 1e-6
_SETTLED_SHARE = 1e-4
"""Of a group's reactive power."""
_UNLIMITED_MVAR = 1e6
_MOST_GAIN = 5.0
"""A distant generator must add more than is lacking, but never this many times as much."""
_MOST_RELEASES = 2
"""A group that leaves its limit more often than this is caught between two others, and stays there."""


@dataclass(eq=False)
class _Group:
    """The generators that hold one busbar."""

    target: Target
    feeds: list[Feed] = field(default_factory=list)
    q_mvar: float = 0.0
    at_limit: int = 0
    """1 at the upper one, and -1 at the lower."""
    releases: int = 0
    exceeds: bool = False
    """It holds its voltage beyond its limits, since no sound load flow was found with it at one."""
    last: tuple[float, float] = (math.nan, math.nan)
    """Its power in the load flow before, and what that lacked."""

    @property
    def limits_mvar(self) -> Floats:
        return np.transpose([_limits_mvar(feed) for feed in self.feeds])

    def shares_mvar(self) -> Floats:
        """Each is at the same point of its own range."""
        least, most = self.limits_mvar
        return np.asarray(least + (most - least) * (self.q_mvar - least.sum()) / (most - least).sum())

    def would_leave(self, vm_pu: float) -> bool:
        """Whether it is at a limit although the voltage has passed its target."""
        return (vm_pu - self.target.vm_pu) * self.at_limit > _SETTLED_PU

    def follow(self, lacking_mvar: float, vm_pu: float) -> bool:
        """Take over what the last load flow lacked at the busbar, and tell whether that changed next to nothing."""
        if self.at_limit:
            if not self.would_leave(vm_pu) or self.releases >= _MOST_RELEASES:
                return True
            self.at_limit, self.releases = 0, self.releases + 1
            return False
        gain = (self.q_mvar - self.last[0]) / (self.last[1] - lacking_mvar or math.nan)  # The secant method.
        least, most = (-math.inf, math.inf) if self.exceeds else self.limits_mvar.sum(axis=1)
        wanted = self.q_mvar + lacking_mvar * (gain if 1 < gain < _MOST_GAIN and least < self.q_mvar < most else 1)
        self.last = self.q_mvar, lacking_mvar
        self.q_mvar, self.at_limit = min(max(wanted, least), most), int(wanted > most) - int(wanted < least)
        return not self.at_limit and abs(lacking_mvar) <= _SETTLED_SHARE * abs(wanted) + _SETTLED_PU


def settle_regulation(draft: Draft, feeds: list[Feed]) -> None:
    holding = {feed: feed.target for feed in feeds if feed.target and feed.row.cells["in_service"]}
    holding = {feed: target for feed, target in holding.items() if feed.row.table != "xward"}
    busbar = draft.busbars()
    sources, groups = _grouped(draft, holding, busbar)
    distant = [feed for feed, target in sources.items() if busbar[target.bus] != busbar[feed.bus]]
    distant += [feed for group in groups for feed in group.feeds if busbar[group.target.bus] != busbar[feed.bus]]
    limited = [feed for group in groups for feed in group.feeds if _limits_mvar(feed)[1] < _UNLIMITED_MVAR]
    second = [feed for feed in holding if feed.is_second_source]
    if distant or limited or second:
        if net := _solved(draft, {feed: sources[feed] for feed in sources if feed in distant}, groups):
            _adopt(draft, net, groups, distant, second)
        else:
            for feed in (*distant, *limited, *second):
                draft.remark(feed.row.item, "no load flow meets all controls, so it holds its own bus without limits")
    for feed in second:
        feed.row.table = "ext_grid"
    held: dict[int, float] = {}
    for feed in sorted(holding, key=lambda feed: not feed.is_source):
        if feed.row.table != "sgen":
            feed.row.cells["vm_pu"] = held.setdefault(busbar[feed.bus], feed.row.cells["vm_pu"])


def _limits_mvar(feed: Feed) -> tuple[float, float]:
    """A range that is empty is a placeholder. A source has none."""
    least, most = feed.row.cells["min_q_mvar"], feed.row.cells["max_q_mvar"]
    if not -_UNLIMITED_MVAR < least < most < _UNLIMITED_MVAR or feed.is_second_source:
        return -_UNLIMITED_MVAR, _UNLIMITED_MVAR
    return least, most


def _grouped(
    draft: Draft, holding: dict[Feed, Target], busbar: dict[int, int]
) -> tuple[dict[Feed, Target], list[_Group]]:
    """The sources with their targets, and the other generators by busbar. A busbar obeys the first control on it."""
    island, sources, groups = draft.groups(), dict[Feed, Target](), dict[int, _Group]()
    obeyed: dict[int, Target] = {}
    of_sources = set[int]()
    supplied = {island[feed.bus] for feed in holding if feed.is_source}
    for feed in sorted(holding, key=lambda feed: (not feed.is_source, busbar[holding[feed].bus] != busbar[feed.bus])):
        own, wanted = busbar[feed.bus], holding[feed]
        target = wanted if island[wanted.bus] == island[feed.bus] else Target(feed.bus, wanted.vm_pu)
        if busbar[target.bus] in of_sources and own not in obeyed:
            target = Target(feed.bus, target.vm_pu)
        target = obeyed.setdefault(own, obeyed.setdefault(busbar[target.bus], target) if own not in obeyed else target)
        if busbar[target.bus] != busbar[wanted.bus] or not math.isclose(target.vm_pu, wanted.vm_pu, rel_tol=1e-4):
            draft.remark(feed.row.item, "its target conflicts with another or is out of its reach, and is not kept")
        feed.row.cells["vm_pu"] = target.vm_pu
        if feed.is_source or own in of_sources:
            sources[feed] = target
            of_sources |= {own, busbar[target.bus]}
        elif island[feed.bus] in supplied:
            groups.setdefault(busbar[target.bus], _Group(target)).feeds.append(feed)
    return sources, list(groups.values())


def _solved(draft: Draft, sources: dict[Feed, Target], groups: list[_Group]) -> pandapowerNet | None:
    """A load flow in which every control is met or at its limit.

    The generators feed in fixed powers. A helper at each group's busbar makes up what they lack, until that is nothing.
    """
    members = [feed for group in groups for feed in group.feeds]
    for feed in members:
        feed.row.table = "sgen"
    net = network_of(draft)
    for feed in members:
        feed.row.table = "gen"
    try:
        return _iterated(baseline_of(net, Options()).net, sources, groups)
    except InputError:  # The run names these faults.
        return None


def _iterated(net: pandapowerNet, sources: dict[Feed, Target], groups: list[_Group]) -> pandapowerNet | None:
    members = [feed for group in groups for feed in group.feeds]
    labels = {
        table: dict(zip(net[table]["origin_id"], net[table].index, strict=True))
        for table in ("sgen", "gen", "ext_grid")
    }
    rows, buses = [labels["sgen"][feed.row.item.id] for feed in members], [group.target.bus for group in groups]
    net.gen = net.gen.drop(columns="RegulatingControl.enabled")  # pandapower cannot add a row without it.
    helpers = pp.create_gens(net, buses, 0.0, [group.target.vm_pu for group in groups]) if groups else []
    for group in groups:
        group.q_mvar = sum(feed.row.cells["q_mvar"] for feed in group.feeds)
    limited: list[_Group] = []
    for _ in range(_MOST_LOAD_FLOWS):
        net.sgen.loc[rows, "q_mvar"] = np.concatenate([[], *(group.shares_mvar() for group in groups)])
        net.gen.loc[helpers, "in_service"] = np.array([not group.at_limit for group in groups], dtype=bool)
        solved = run_load_flow(net)
        # If reaching their limits has moved all their voltages the wrong way, this is the low-voltage solution.
        if not solved or (limited and all(each.would_leave(net.res_bus["vm_pu"][each.target.bus]) for each in limited)):
            if not limited:
                return None
            for group in limited:
                group.at_limit, group.exceeds = 0, True
            limited = []
            continue
        was = [group.at_limit for group in groups]
        lacking_mvar, vm_pu = net.res_gen["q_mvar"].loc[helpers], net.res_bus["vm_pu"]
        settled = [group.follow(*found) for group, *found in zip(groups, lacking_mvar, vm_pu.loc[buses], strict=True)]
        limited = [group for group, before in zip(groups, was, strict=True) if group.at_limit and not before]
        if any(before and not group.at_limit for group, before in zip(groups, was, strict=True)):
            limited = []  # Those that left a limit move the voltages too.
        for feed, target in sources.items():
            error_pu = target.vm_pu - vm_pu[target.bus]
            net[feed.row.table].loc[labels[feed.row.table][feed.row.item.id], "vm_pu"] += error_pu
            settled.append(abs(error_pu) < _SETTLED_PU)
        if all(settled):
            return net
    return None


def _adopt(draft: Draft, net: pandapowerNet, groups: list[_Group], distant: list[Feed], second: list[Feed]) -> None:
    for group in groups:
        for feed, q_mvar in zip(group.feeds, group.shares_mvar(), strict=True):
            if group.at_limit:
                feed.row.table, feed.row.cells["q_mvar"] = "sgen", q_mvar
                own_pu, held_pu = net.res_bus["vm_pu"].loc[[feed.bus, group.target.bus]]
                feed.row.cells["target_vm_pu"] = group.target.vm_pu + own_pu - held_pu
                draft.remark(
                    feed.row.item, "as found it is at a reactive limit, and it keeps that power in every state"
                )
            elif group.exceeds:
                draft.remark(feed.row.item, "no load flow keeps it within its reactive limits, so it exceeds them")
            elif _limits_mvar(feed)[1] < _UNLIMITED_MVAR:
                draft.remark(feed.row.item, "it is within its reactive limits as found, but they are not enforced")
    for feed in distant:
        if feed.row.table != "sgen":
            feed.row.cells["vm_pu"] = net.res_bus.at[feed.bus, "vm_pu"]
            draft.remark(feed.row.item, "it controls a distant bus, and holds the own voltage that does so as found")
    for feed in second:
        feed.row.cells["va_degree"] = net.res_bus.at[feed.bus, "va_degree"]
