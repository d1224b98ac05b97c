"""The energy that a choice of switches can save, as a sum over feeders.

A fault in one feeder leaves all others with supply. So each is scored on its own, with its ties leading to the source.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reconfig.grid.model import components, reached
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.search.placement.kernel import EXPOSURE, GATE, NO_SITE, waiting_with_each_mwh
from reconfig.support.arrays import Bools, Floats, Ints, Records

Choice = frozenset[int]
"""Of sites."""


def equipped(model: FailureModel, ends: Ints, *, remote: bool) -> FailureModel:
    """The same, with remote control or with new switches at these ends."""
    marked = np.zeros(model.ends.shape, dtype=bool)
    marked.ravel()[ends.ravel()] = True
    if remote:
        return replace(model, remote=model.remote | model.at_station | marked)
    return replace(model, separable=model.separable | marked)


class _Feeder(NamedTuple):
    sites: Ints
    """Its gates name them by their place here."""
    parts: int
    gates: Records
    exposures: Records


@dataclass(frozen=True)
class _Graph:
    """A part is what no choice separates. Part 0 holds the sources."""

    gates: Records
    conducts: Bools
    """By gate: as found."""
    exposures: Records
    parts: int


class Waiting:
    """What loads wait for crews, if the sites may get remote control; or for repairs, if they may get switches."""

    def __init__(self, model: FailureModel, joined: Bools, ends: Ints, *, remote: bool) -> None:
        self.sites, self._feeders = len(ends), _feeders(_graph(model, joined, ends, remote=remote))
        self._known: dict[tuple[int, Choice], Floats] = {}
        self.work = 0
        """Gates visited. It stands in for time."""
        self._feeders_at: list[list[int]] = [[] for _ in ends]
        self._unaided_mwh = np.zeros(self.sites + 1)
        for number, feeder in enumerate(self._feeders):
            for site in feeder.sites.tolist():
                self._feeders_at[site].append(number)
            self._add(self._unaided_mwh, number, self._of_feeder(number, Choice()))

    def gains_mwh(self, choice: Choice) -> tuple[float, Floats]:
        """The energy with this choice, and by site what one more would save."""
        sums, by_feeder = self._unaided_mwh.copy(), defaultdict(list)
        for site in choice:
            for number in self._feeders_at[site]:
                by_feeder[number].append(site)
        for number, own in sorted(by_feeder.items()):
            self._add(sums, number, self._of_feeder(number, Choice(own)) - self._of_feeder(number, Choice()))
        return float(sums[-1]), sums[:-1]

    def neighbours(self, site: int, choice: Choice) -> list[int]:
        """Those of the choice that share a feeder with the site."""
        feeders = set(self._feeders_at[site])
        return sorted(other for other in choice if feeders.intersection(self._feeders_at[other]))

    def _add(self, sums: Floats, number: int, values: Floats) -> None:
        sums[self._feeders[number].sites] += values[:-1]
        sums[-1] += values[-1]

    def _of_feeder(self, number: int, own: Choice) -> Floats:
        """What each of its sites would save, and then its energy."""
        if (values := self._known.get((number, own))) is None:
            sites, parts, gates, exposures = self._feeders[number]
            chosen = np.zeros(len(sites), dtype=bool)
            chosen[sites.searchsorted(list(own))] = True
            values = self._known[number, own] = waiting_with_each_mwh(parts, gates, exposures, chosen)
            values[:-1] = values[-1] - values[:-1]
            self.work += len(values) * (len(gates) + len(exposures))
        return values


def _graph(model: FailureModel, joined: Bools, ends: Ints, *, remote: bool) -> _Graph:
    """Vertices and edges of the model are both vertices here, and each end of an edge may be a gate between them."""
    size, site, closable = len(model.sources), np.full(model.ends.size, NO_SITE), np.repeat(model.closable, 2)
    site[ends] = np.arange(len(ends))[:, None]
    cuts = ((model.remote | model.at_station) if remote else model.separable).ravel()
    site[cuts] = NO_SITE
    is_gate = cuts | (site != NO_SITE)
    closed = joined.ravel() if remote else closable
    point, own, root = 1 + model.ends.ravel(), 1 + size + np.arange(model.ends.size) // 2, 0
    fed, solid = 1 + np.flatnonzero(model.resupplying), closed & ~is_gate
    part = components(1 + size + len(model.ends), np.append(point[solid], fed), np.append(own[solid], root * fed))
    kept = np.flatnonzero(is_gate & (closed | closable))
    gates, inward = np.zeros(len(kept), GATE), model.downward[kept // 2] * (1 - 2 * (kept % 2))
    gates["near"], gates["far"], gates["site"] = part[point[kept]], part[own[kept]], site[kept]
    gates["closed"], gates["forward"], gates["backward"] = closed[kept], inward >= 0, inward <= 0
    exposures = _exposures(model, joined, part[1 : 1 + size], part[1 + size :], remote=remote)
    return _Graph(gates, joined.ravel()[kept], exposures, int(part.max()) + 1)


def _exposures(model: FailureModel, joined: Bools, of_vertex: Ints, of_edge: Ints, *, remote: bool) -> Records:
    """Whoever waits for a repair was interrupted, so new switches need not know the breakers."""
    vertex, tripping = model.vertex_of_load, model.tripping(joined)
    supplied = np.append(model.live(joined), False)[vertex]
    vertex, load_mw = vertex[supplied], model.load_mw[supplied]
    hours = (model.hours_by_hand if remote else model.hours_to_repair) * (tripping.of_edge > 0)
    rows = [_records(tripping.of_edge if remote else 1, of_edge, hours, 0.0)]
    for loads, breaker in tripping.ways_up(tripping.of_vertex[vertex]) if remote else [(slice(None), 1)]:
        rows.append(_records(breaker, of_vertex[vertex[loads]], 0.0, load_mw[loads]))
    every = np.concatenate(rows, dtype=EXPOSURE)
    every = every[(every["hours"] + every["load_mw"] > 0) & np.isin(every["breaker"], rows[0]["breaker"][hours > 0])]
    (breaker, part), row = np.unique([every["breaker"], every["part"]], axis=1, return_inverse=True)
    hours, load_mw = (np.bincount(row.ravel(), every[name]).astype(float) for name in ("hours", "load_mw"))
    return _records(breaker, part, hours, load_mw)


def _records(breaker: Ints | int, part: Ints, hours: Floats | float, load_mw: Floats | float) -> Records:
    rows = np.zeros(len(part), EXPOSURE)
    rows["breaker"], rows["part"], rows["hours"], rows["load_mw"] = breaker, part, hours, load_mw
    return rows


def _feeders(graph: _Graph) -> list[_Feeder]:
    """Each has its own parts, and a copy of the dark areas that it borders, through which a tie may lead."""
    gates, conducts, size = graph.gates, graph.conducts, graph.parts
    near, far, root = gates["near"], gates["far"], np.arange(size) == 0
    solid = gates["closed"] & (gates["site"] != NO_SITE)
    zone = components(size, near[solid], far[solid])
    fails = (np.bincount(zone[graph.exposures["part"]], graph.exposures["hours"], size) > 0)[zone] & (zone > 0)
    sound = conducts & ~fails[near] & ~fails[far]
    safe, live = reached(size, near[sound], far[sound], root), reached(size, near[conducts], far[conducts], root)
    together = (conducts & ~safe[near] & ~safe[far]) | (~live[near] & ~live[far])
    area = components(size, near[together], far[together])
    parts_of, exposures_of = _rows_by(area), _rows_by(area[graph.exposures["part"]])
    gates_of = {label: rows % len(gates) for label, rows in _rows_by(area[np.append(near, far)]).items()}
    feeders, local = [], np.zeros(size, np.int64)
    for label in np.unique(area[fails & live]).tolist():
        sides = np.append(near[gates_of[label]], far[gates_of[label]])
        areas = [label, *np.unique(area[sides[~live[sides]]]).tolist()]
        parts = np.concatenate([parts_of[each] for each in areas])
        own = gates[np.unique(np.concatenate([gates_of[each] for each in areas]))]
        exposures, sites = graph.exposures[exposures_of[label]], np.setdiff1d(own["site"], [NO_SITE])
        local[parts] = 1 + np.arange(len(parts))
        own["near"], own["far"], exposures["part"] = local[own["near"]], local[own["far"]], local[exposures["part"]]
        own["site"] = np.where(own["site"] == NO_SITE, NO_SITE, sites.searchsorted(own["site"]))
        local[parts] = 0
        feeders.append(_Feeder(sites, 1 + len(parts), own, exposures))
    return feeders


def _rows_by(labels: Ints) -> dict[int, Ints]:
    order = np.argsort(labels, kind="stable")
    distinct, start = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, start[1:]), strict=False))
