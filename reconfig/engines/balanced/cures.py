"""The options that would let idle tap changers work on a voltage that breaks its limit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig.adapter.columns import positions
from reconfig.adapter.control.cautions import RUN_CONTROL
from reconfig.adapter.control.changers import TAPPED_TABLES, about, can_set_voltage, lacks_type
from reconfig.adapter.control.controls import has_controller
from reconfig.adapter.model.regulation import edges_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import CLOSED, Grid
from reconfig.support.arrays import Bools, Ints, Modes


def cures(scenario: Scenario, mode: Modes, violations: pd.DataFrame, when: str) -> Iterator[str]:
    """`violations` are those of `mode`. The words `when` tell which state that is."""
    net, mapped, options, controls = scenario.net, scenario.mapped, scenario.options, scenario.baseline.controls
    buses = violations["index"][violations["quantity"] == "vm_pu"].unique()
    if not len(nodes := np.setdiff1d(mapped.node_of_bus[positions(net.bus, buses)], [-1])):
        return
    supplying, adjusted = _supplying(mapped.grid, mode, nodes), options.adjust or ()
    controlled = {table: has_controller(net, table) for table in TAPPED_TABLES}
    idle = {}
    for table in TAPPED_TABLES:
        idle[table] = can_set_voltage(net, table) & supplying[edges_of(mapped, net, table)].any(axis=0)
        idle[table] &= ~controls.moved(table) if controls else True
        idle[table] &= lacks_type(net[table]) | ("taps" not in adjusted)
    text = f"{when}a voltage limit is broken behind it, which its"
    yield from about(
        net,
        {table: idle[table] & controlled[table] for table in idle},
        f"{text} idle tap controller may cure. To let that act, pass {RUN_CONTROL}",
    )
    yield from about(
        net,
        {table: idle[table] & ~controlled[table] & (options.tap_band is None) for table in idle},
        f"{text} tap changer may cure. If that regulates, give its band with --tap-band (tap_band in Python)"
        + '. To choose a fixed tap, pass --adjust taps (adjust=["taps"] in Python)'
        * any((idle[table] & ~lacks_type(net[table])).any() for table in idle),
    )


def _supplying(grid: Grid, mode: Modes, nodes: Ints) -> Bools:
    """By edge, and False for edge -1: it lies on a way from a source to one of the nodes, or beside one that does."""
    first, second = grid.ends
    order, entry = breadth_first(first, second, mode == CLOSED, grid.slack)
    parent = np.where(entry & 1, second[entry >> 1], first[entry >> 1])
    on_way = np.isin(np.arange(len(entry)), nodes)
    for node in order[::-1].tolist():
        if on_way[node] and entry[node] >= 0:
            on_way[parent[node]] = True
    return np.append(on_way[first] & on_way[second] & (mode == CLOSED), False)
