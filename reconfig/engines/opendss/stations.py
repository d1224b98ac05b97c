"""The substations of a model, and the feeders that leave them."""

import numpy as np
import pandas as pd

from reconfig.engines.exposure import Feeders
from reconfig.engines.opendss.meshes import LOW_VOLTAGE_KV
from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.outline import Outline
from reconfig.grid.graphs import breadth_first
from reconfig.grid.model import components, reached
from reconfig.support.arrays import Bools, Ints


def station_buses(network: Network, busbars: Ints, transmission: Bools) -> Bools:
    """By bus: those from which feeders leave, and all above them. `busbars` are the first below transmission.

    A model puts regulators, reactors and further transformers in a row there. It may also have a main switch.
    """
    survey, (first, second), closed = network.survey, network.ends.T, network.wiring.found
    is_line = np.array([branch.kind == "line" for branch in survey.branches]) & network.carries_phases
    is_switch = np.array([branch.is_switch or branch.key in survey.guards for branch in survey.branches])
    is_short = np.array([branch.is_switch for branch in survey.branches])
    size, low = len(transmission), network.base_kv < LOW_VOLTAGE_KV
    lines_at, switches_at = (
        np.bincount(network.ends[rows].ravel(), minlength=size) for rows in (is_line, is_line & is_switch)
    )
    only_switches = (lines_at == switches_at) & (switches_at > 2)
    station = transmission | np.isin(np.arange(size), busbars)
    while True:
        near, far = np.where(station[first], (first, second), (second, first))
        serves_customers = low[far] & ~low[near] & (lines_at[near] > 0)
        main_switch = is_short & (lines_at[near] == 1) & only_switches[far]
        further = closed & network.carries_phases & station[near] & ~station[far]
        if not (further := further & np.where(is_line, main_switch, ~serves_customers)).any():
            return station
        station[far[further]] = True


def supplied_buses(network: Network, station: Bools) -> Bools:
    """By bus: a line that leaves it is taken to have a breaker or fuse. So it is below each step-down transformer."""
    wiring, steps = network.wiring, network.steps_down
    fed = station.copy()
    fed[wiring.site[np.where(steps > 0, wiring.second, wiring.first)[(steps != 0) & wiring.found[wiring.branch]]]] = (
        True
    )
    stepping = np.bincount(wiring.branch, steps != 0, len(wiring.found)) > 0
    regulators = wiring.found & network.is_transformer & ~stepping
    first, second = network.ends[regulators].T
    return reached(len(fed), first, second, fed)


def feeders_of(network: Network, outline: Outline, station: Bools, closed: Bools, fed: Bools) -> Feeders:
    """`fed` is by pole."""
    wiring, branches = network.wiring, network.survey.branches
    first, second, size = wiring.site[wiring.first], wiring.site[wiring.second], len(station)
    lit = np.bincount(wiring.site, fed, size) > 0
    entry = breadth_first(first, second, closed[wiring.branch] & fed[wiring.first], station & lit)[1]
    buses = np.flatnonzero(entry >= 0)
    wire, backwards = np.divmod(entry[buses], 2)
    parent = np.where(backwards, second[wire], first[wire])
    tree, leaves = components(size, buses[~station[parent]], parent[~station[parent]]), station[parent]
    heads, one, number = np.unique(wiring.branch[wire[leaves]], return_index=True, return_inverse=True)
    of_tree = np.full(size, -1)
    of_tree[tree[buses[leaves]]] = number
    of_bus, length_km = of_tree[tree], np.array([branch.length_km for branch in branches]) * closed
    columns = {
        "name": pd.array([branches[row].name for row in heads], dtype=object),
        "busbar": parent[leaves][one],
        "length_km": np.bincount(of_bus[network.ends].max(axis=1) + 1, length_km, len(heads) + 1)[1:].astype(float),
    }
    labels = pd.Index([f"{outline.table[row]} {branches[row].name}" for row in heads], name="feeder", dtype=object)
    return Feeders(pd.DataFrame(columns, labels), of_bus)
