"""Which equipment is the source of each island. CGMES only ranks the candidates, and many sets do not even that."""

import math
from collections import defaultdict

import numpy as np

from reconfig.adapter.levels import is_transmission
from reconfig.files.cgmes.mapping.controls import Target, stated_target, target_at
from reconfig.files.cgmes.mapping.draft import Draft
from reconfig.files.cgmes.mapping.generation import EQUIVALENT, INFEED, MACHINE, Feed
from reconfig.files.cgmes.mapping.transformers import lags_degree
from reconfig.files.cgmes.model import solved_states
from reconfig.options import Options

_RANKED, _INFEED, _ENERGY_SOURCE, _REGULATING, _UNREGULATED = range(5)
"""The claims to be a source, from the strongest."""
_LEAST_ANGLE_DEGREE = 0.1
"""Between two sources, to be worth a warning."""


def choose_sources(draft: Draft, feeds: list[Feed]) -> None:
    claims = {feed: claim for feed in feeds if (claim := _claim(draft, feed)) is not None}
    strongest = min((claim for feed, claim in claims.items() if feed.row.cells["in_service"]), default=_UNREGULATED)
    island, candidates = draft.groups(), dict[int, list[Feed]]()
    for feed in sorted(claims, key=lambda feed: (claims[feed], _rank(feed), not feed.target, -_size_mva(feed))):
        # These two are as often a plant that a switch has cut off, so they count only in a set without a better one.
        is_last_resort = claims[feed] in (_ENERGY_SOURCE, _UNREGULATED)
        if not feed.row.cells["in_service"]:
            if feed.row.item.kind == INFEED and (feed.target or feed.row.home == "ext_grid"):
                _make_source(draft, feed)
        elif not is_last_resort or claims[feed] == strongest:
            candidates.setdefault(island[feed.bus], []).append(feed)
    levels = is_transmission(np.array([draft.kv(bus) for bus in draft.buses]), Options().transmission_kv)
    high = {bus for bus, is_high in zip(draft.buses, levels, strict=True) if is_high}
    core = draft.groups(lambda link: link.first in high and link.second in high)
    for rivals in candidates.values():
        first = rivals[0]
        peers = [feed for feed in rivals if claims[feed] == _RANKED and _rank(feed) == _rank(first)]
        chosen = [feed for feed in peers if feed.row.item.kind == INFEED] or [first]
        if claims[first] > _INFEED:
            draft.remark(first.row.item, "the set names no source for its island, so it is taken as the source")
        for feed in chosen:
            _make_source(draft, feed)
        _settle_other_infeeds(draft, chosen, [feed for feed in rivals if feed not in chosen], high, core)
    sources = [feed for feed in feeds if feed.is_source and feed.row.cells["in_service"]]
    _align_angles(draft, sources + [feed for feed in feeds if feed.is_second_source], island)
    _name_solved_angles(draft, sources)
    _name_reactive_limits(draft, sources, island)


def _claim(draft: Draft, feed: Feed) -> int | None:
    item = feed.row.item
    if item.kind in (INFEED, MACHINE) and feed.target and _rank(feed) < math.inf:
        return _RANKED
    if item.kind == INFEED:
        return _INFEED
    if item.kind == "EnergySource":
        return _ENERGY_SOURCE if target_at(draft, feed.bus, item.number("voltageMagnitude")) else None
    if feed.target and item.kind in (MACHINE, EQUIVALENT, "VsConverter"):
        return _REGULATING
    if item.kind == MACHINE or (item.kind == EQUIVALENT and feed.row.cells["p_mw"] > 0):
        return _UNREGULATED
    return None


def _rank(feed: Feed) -> float:
    """Zero means no preference."""
    return feed.row.item.positive("referencePriority", math.inf)


def _size_mva(feed: Feed) -> float:
    """An equivalent stands for a whole grid, and so goes before any machine."""
    cells = feed.row.cells
    if feed.row.item.kind == EQUIVALENT and (feed.target or cells["p_mw"] > 0):
        return 1e9 + float(cells["p_mw"])
    return float(np.nanmax([cells["max_p_mw"], cells["sn_mva"], cells["p_mw"]]))


def _make_source(draft: Draft, feed: Feed) -> None:
    row, item = feed.row, feed.row.item
    if feed.target is None:
        feed.target = stated_target(draft, item, feed.bus) or target_at(
            draft, feed.bus, item.number("voltageMagnitude")
        )
    if feed.target is None:
        feed.target = Target(feed.bus, 1.0)
        if row.cells["in_service"]:
            draft.remark(item, "it is a source without a voltage target, so it has the nominal voltage")
    row.table = "gen" if item.kind == MACHINE else "ext_grid"
    row.cells |= {"slack": True, "vm_pu": feed.target.vm_pu, "slack_weight": item.positive("referencePriority", 1.0)}
    row.cells["va_degree"] = math.degrees(item.number("voltageAngle", 0.0))


def _settle_other_infeeds(
    draft: Draft, sources: list[Feed], others: list[Feed], high: set[int], core: dict[int, int]
) -> None:
    """One that only a feeder joins to the source may be parted from it by a plan, and must then supply its own.

    Some exporters have no class for an infeed, and write a machine at transmission level. `high` has those
    buses, and `core` labels what is joined through them.
    """
    supplied = {core[source.bus] for source in sources}
    for feed in others:
        is_infeed = feed.row.item.kind == INFEED
        if feed.target and (is_infeed or feed.bus in high) and core[feed.bus] not in supplied:
            feed.is_second_source, feed.row.table = True, "gen"
            supplied.add(core[feed.bus])
            if not is_infeed:
                draft.remark(feed.row.item, "its part of the transmission grid has no other source, so it is one")
        elif is_infeed:
            draft.remark(feed.row.item, "its island has another source, so it keeps the power that SSH gives it")


def _align_angles(draft: Draft, sources: list[Feed], island: dict[int, int]) -> None:
    """Sources in one island differ by just what the vector groups between them give."""
    if len({island[feed.bus] for feed in sources}) < len(sources):
        lags, first = lags_degree(draft), dict[int, int]()
        for feed in sources:
            feed.row.cells["va_degree"] = lags[first.setdefault(island[feed.bus], feed.bus)] - lags[feed.bus]


def _name_solved_angles(draft: Draft, sources: list[Feed]) -> None:
    if len(sources) < 2:
        return
    solved = {
        draft.model.linked(voltage, "TopologicalNode"): voltage.number("angle", 0.0)
        for voltage in solved_states(draft.model, "SvVoltage")
    }
    nodes = {feed: draft.model.find(draft.buses[feed.bus].cells["cim_topnode"] or "") for feed in sources}
    angles = [solved[node] - feed.row.cells["va_degree"] for feed, node in nodes.items() if node and node in solved]
    if angles and (spread := max(angles) - min(angles)) > _LEAST_ANGLE_DEGREE:
        for feed in sources:
            draft.remark(
                feed.row.item,
                f"in SV these sources are up to {spread:.1f} degrees apart, but SV is not used. If they are meshed, "
                "set ext_grid.va_degree",
            )


def _name_reactive_limits(draft: Draft, sources: list[Feed], island: dict[int, int]) -> None:
    """Most sets give a source limits, but ones that exceed all the demand of its island."""
    demand_mva = defaultdict[int, float](float)
    for load in draft.of_table("load"):
        demand_mva[island[load.cells["bus"]]] += math.hypot(load.cells["p_mw"], load.cells["q_mvar"])
    for feed in sources:
        least, most = feed.row.cells["min_q_mvar"], feed.row.cells["max_q_mvar"]
        if least < most < demand_mva[island[feed.bus]]:
            draft.remark(feed.row.item, "it is a source, so its reactive limits are not checked")
