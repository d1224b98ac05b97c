"""The places of a network at which a switch could get remote control, or a new one could stand."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from reconfig.adapter.columns import names
from reconfig.adapter.model.failures import is_remote
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.select import of_types, resolve
from reconfig.options import Elements
from reconfig.options import SwitchKind as SwitchKind
from reconfig.support.arrays import Bools, Ints


class Sites(NamedTuple):
    table: pd.DataFrame
    """By site: element, index, name, and the index of the bus at which it lies."""
    ends: Ints
    """By site: the two ends of edges of the `FailureModel` that it serves, or one twice. An end is twice its edge, plus
    one for the second."""


def sites_of(scenario: Scenario, kind: SwitchKind, named: Elements | None) -> Sites:
    """Among those `named`, or all: the ones that lie below transmission, and are not so equipped yet."""
    return _for_remote_control(scenario, named) if kind == "remote" else _for_new_switches(scenario, named)


def _for_remote_control(scenario: Scenario, named: Elements | None) -> Sites:
    """A line stands for its switches. If it is operated without any, it gets remote control at both ends."""
    net, branches, model = scenario.before, scenario.branches, scenario.failures_as_found.model
    switches, ends, lines = branches.switches, scenario.failures_as_found.switch_ends, len(net.line)
    wanted, wanted_lines = _named_switches(scenario, named)
    by_hand = ~switches.closed & ~is_remote(net.switch)
    needs_crew_anyway = branches.at_ends(by_hand).ravel()[ends] > by_hand
    equipped = model.remote | model.at_station
    wanted &= np.isin(switches.kind, ("l", "b")) & ~scenario.roles.upstream[switches.bus]
    rows = np.flatnonzero(wanted & ~equipped.ravel()[ends] & ~needs_crew_anyway)
    rows = np.sort(rows[np.unique(ends[rows], return_index=True)[1]])
    bare = ~branches.at_ends(np.ones(len(ends), dtype=bool)).any(axis=1) & model.separable.all(axis=1)
    low = ~scenario.roles.upstream[model.ends].all(axis=1)
    whole = np.flatnonzero(np.asarray(bare & low & ~equipped.all(axis=1))[:lines] & wanted_lines)
    parts = (
        _rows(scenario, "switch", rows, switches.bus[rows]),
        _rows(scenario, "line", whole, branches.first[whole]),
    )
    served = np.vstack([np.column_stack([ends[rows], ends[rows]]), np.column_stack([2 * whole, 2 * whole + 1])])
    return Sites(pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True), served)


def _for_new_switches(scenario: Scenario, named: Elements | None) -> Sites:
    """Each end of a line that has no switch."""
    net, model, lines = scenario.before, scenario.failures_as_found.model, len(scenario.before.line)
    wanted = np.ones(lines, dtype=bool) if named is None else resolve(net, named, "candidates", ("line",))["line"]
    free = ~model.separable & model.closable[:, None] & ~scenario.roles.upstream[model.ends]
    ends = np.flatnonzero(free[:lines] & wanted[:, None])
    return Sites(_rows(scenario, "line", ends // 2, model.ends.ravel()[ends]), np.column_stack([ends, ends]))


def _named_switches(scenario: Scenario, named: Elements | None) -> tuple[Bools, Bools]:
    """By switch row, and by line row."""
    net, branches = scenario.before, scenario.branches
    if named is None:
        return np.ones(len(net.switch), dtype=bool), np.ones(len(net.line), dtype=bool)
    singly = {key: items for key, items in named.items() if key != "type"} if isinstance(named, Mapping) else named
    rows = resolve(net, singly, "candidates", ("switch", "line"))
    on_lines = np.pad(rows["line"], (0, len(branches.edges) - len(net.line)))[branches.switch_edge]
    return rows["switch"] | on_lines | of_types(net.switch, named.get("type", ()), "candidates"), rows["line"]


def _rows(scenario: Scenario, element: str, rows: Ints, bus_rows: Ints) -> pd.DataFrame:
    table = scenario.before[element]
    labels, buses = table.index[rows].to_numpy(np.int64), scenario.before.bus.index[bus_rows].to_numpy(np.int64)
    called = pd.Series(names(table, labels), dtype=object)
    return pd.DataFrame({"element": element, "index": labels, "name": called, "bus": buses})
