"""The areas that a map colours, and the buses that change their feeder."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reconfig.adapter.columns import positions
from reconfig.grid.model import components
from reconfig.report.elements import STATES
from reconfig.report.wording import printable
from reconfig.support.arrays import Bools, Ints

if TYPE_CHECKING:
    from reconfig.pipeline.findings import Findings

PALETTE = (
    *("#2b7bba", "#ee9b1f", "#8c61b8", "#27b0b8", "#dd77b0", "#94613f", "#a3ad2a"),
    *("#2c4390", "#7fb8e6", "#9c2f6f", "#d9b98a", "#4d7f78", "#b9a3e3", "#d6c21c"),
)
"""For areas. Red and green are kept for the operations."""


@dataclass(frozen=True)
class Areas:
    """The cells of the substations; with only one, its feeders; and with only one of those, its branches."""

    kind: str
    of_bus: Ints
    """By bus and state: a row of `table`; -1 for none."""
    table: pd.DataFrame
    """Columns label and colour."""
    moved: Bools
    """By bus: it changes its feeder, or its branch of the only one."""


def areas_of(findings: Findings, buses: pd.DataFrame, branches: pd.DataFrame, ends: Ints) -> Areas:
    kind, (feeder, labels) = "feeder", _feeders(findings)
    if len(labels) == 1 and len(findings.substations) == 1:
        root = int(positions(findings.net.bus, findings.substations.index)[0])
        if len((forks := _branches(branches, ends, root, len(buses)))[1]) > 1:
            kind, (feeder, labels) = "branch of the feeder", forks
    area, moved = feeder, (feeder[:, 0] != feeder[:, 1]) & (feeder >= 0).all(axis=1)
    if len(findings.substations) != 1 or len(labels) < 2:
        stations = findings.substations
        cells = buses[[f"substation_{state}" for state in STATES]].to_numpy(dtype=np.int64, na_value=-1)
        area = stations.index.get_indexer(cells.ravel()).reshape(-1, 2)
        kind, labels = "substation", [station_label(bus, name) for bus, name in stations["name"].fillna("").items()]
    return Areas(kind, area, pd.DataFrame({"label": labels, "colour": _colours(area, ends, len(labels))}), moved)


def station_label(bus: int, name: str) -> str:
    return f"substation {name}" if name.isdigit() else printable(name) or f"bus {bus}"


def _feeders(findings: Findings) -> tuple[Ints, list[str]]:
    """By bus and state: the number of its feeder. And what each is called."""
    states = [findings._engine.exposure.feeders(mode) for mode in (None, findings._plan.mode)]
    names = pd.concat([feeders.table["name"] for feeders in states])
    names = names[~names.index.duplicated()]
    number = np.column_stack([names.index.get_indexer(feeders.labels(feeders.of_bus)) for feeders in states])
    return number, [printable(name if name and not name.isdigit() else head) for head, name in names.items()]


def _branches(branches: pd.DataFrame, ends: Ints, root: int, size: int) -> tuple[Ints, list[str]]:
    """As `_feeders`, for what leaves the trunk. That leads from the root to the first fork in either state."""
    closed = branches[[f"closed_{state}" for state in STATES]].to_numpy()
    used, at, trunk = ends[closed.any(axis=1)], root, np.zeros(size, dtype=bool)
    while True:
        trunk[at], beside = True, used[(used == at).any(axis=1)]
        if len(onward := np.unique(beside[~trunk[beside]])) != 1:
            break
        at = int(onward[0])
    heads = np.flatnonzero((trunk[ends].sum(axis=1) == 1) & closed.any(axis=1))
    first_bus, number = np.where(trunk[ends[heads, 0]], ends[heads, 1], ends[heads, 0]), np.full((size, 2), -1)
    for state, conducts in enumerate(closed.T):
        part = components(size, *ends[conducts & ~trunk[ends].any(axis=1)].T)
        head_of_part = np.full(size, -1)
        head_of_part[part[first_bus[conducts[heads]]]] = np.flatnonzero(conducts[heads])
        number[:, state] = head_of_part[part]
    rows = branches.iloc[heads][["element", "index"]].itertuples(index=False)
    return number, [f"behind {element} {index}" for element, index in rows]


def _colours(area: Ints, ends: Ints, count: int) -> list[str]:
    """Each area takes the colour that its neighbours, and then all areas, have used least."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for touching in np.unique(area[ends].reshape(-1, 4), axis=0).tolist():
        for own in touching:
            neighbours[own].update(touching)
    colours: list[str] = []
    used: Counter[str] = Counter()
    for own in range(count):
        near = Counter(colours[other] for other in neighbours[own] if 0 <= other < own)
        colours.append(PALETTE[min((near[colour], used[colour], rank) for rank, colour in enumerate(PALETTE))[2]])
        used[colours[-1]] += 1
    return colours
