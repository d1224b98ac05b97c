"""Small grids with awkward equipment, and every state that their switches allow, judged without reconfig."""

import copy
import itertools
from functools import cache

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.shortcircuit as sc
import pandas as pd

from tests.expected.store import stored
from tests.grids import empty, loss_kw

BUSBARS = (1, 2)
FIELD = range(3, 8)
SEEDS = range(6)


def awkward_grid(seed):
    return copy.deepcopy(_awkward_grid(seed))


@cache
def _awkward_grid(seed):
    """Two substations and five customers. Lines have a switch at either end, both or neither, and one feeder leaves
    through a breaker between two buses. The seed adds a generator that holds its voltage, a load that follows the
    voltage, or a shunt.
    """
    rng, net = np.random.default_rng(seed), empty()
    pp.create_buses(net, 9, [110] + [20] * 8)
    pp.create_ext_grid(net, 0, s_sc_min_mva=800, s_sc_max_mva=2000, rx_min=0.1, rx_max=0.1)
    pp.create_transformers(net, [0, 0], BUSBARS, "25 MVA 110/20 kV", tap_pos=[0, int(rng.integers(-1, 2))])
    pp.create_switch(net, 1, 8, "b", type="CB")
    tree = [(8, 3), (3, 4), (int(rng.choice([3, 4])), 5), (2, 6), (6, 7)]
    ties = [(5, 7), (4, int(rng.choice([6, 7])))]
    for at, ends in enumerate(tree + ties):
        rates = {"failure_rate_per_km": rng.uniform(0.02, 0.2), "repair_hours": rng.uniform(2, 9)}
        line = pp.create_line_from_parameters(
            net,
            *ends,
            rng.uniform(1, 7),
            0.3,
            0.2,
            rng.choice([10, 900]),
            rng.uniform(0.2, 0.4),
            endtemp_degree=80,
            **rates,
        )
        sides = [[0], [1], [0, 1], []][rng.integers(3 if ends in ties else 4)] if at else []
        for side in sides:
            closed = ends not in ties or side != sides[0]
            pp.create_switch(net, ends[side], line, "l", closed, rng.choice(["LBS", "LBS", "CB"]))
    p_mw = rng.uniform(0.1, 2.5, len(FIELD))
    pp.create_loads(
        net, FIELD, p_mw, p_mw * rng.uniform(0, 0.5, len(FIELD)), customers=rng.integers(1, 300, len(FIELD))
    )
    bus = int(rng.choice(FIELD))
    if seed % 3 == 0:
        pp.create_gen(net, bus, rng.uniform(0.5, 3), rng.uniform(0.99, 1.005))
    elif seed % 3 == 1:
        net.load.loc[bus - FIELD[0], ["const_z_p_percent", "const_i_q_percent"]] = 60, 40
    else:
        pp.create_shunt(net, bus, -1.0)
        pp.create_sgen(net, int(rng.choice(FIELD)), 3.0)
    return net


def wiring(net):
    """Buses and lines are vertices. An edge says whether it is closed, can be opened, and clears faults."""
    graph = nx.Graph()
    graph.add_edges_from((("root", bus) for bus in BUSBARS), closed=True, opens=True, clears=True)
    for line, *ends in net.line[["from_bus", "to_bus"]].itertuples():
        for bus in ends:
            graph.add_edge(bus, f"line {line}", closed=True, opens=bus in BUSBARS, clears=bus in BUSBARS)
    for switch in net.switch.itertuples():
        other = switch.element if switch.et == "b" else f"line {switch.element}"
        graph.add_edge(
            switch.bus, other, closed=switch.closed, opens=True, clears=switch.type == "CB" or switch.bus in BUSBARS
        )
    return graph


def joined_to(graph, vertex, usable, without=()):
    view = nx.subgraph_view(graph, filter_node=lambda v: v not in without, filter_edge=lambda a, b: usable(graph[a][b]))
    return nx.node_connected_component(view, vertex)


def simulated_interruptions(net, switching_hours=1.0):
    """By load: interruptions and hours a year, from playing through a fault on each line."""
    graph, rate, hours = wiring(net), np.zeros(len(net.load)), np.zeros(len(net.load))
    live = joined_to(graph, "root", lambda edge: edge["closed"])
    for line in net.line.itertuples():
        if (fault := f"line {line.Index}") in live:
            tripped = joined_to(graph, fault, lambda edge: edge["closed"] and not edge["clears"])
            isolated = joined_to(graph, fault, lambda edge: not edge["opens"])
            hit = ~net.load.bus.isin(joined_to(graph, "root", lambda edge: edge["closed"], tripped)).to_numpy()
            waits = ~net.load.bus.isin(joined_to(graph, "root", lambda edge: True, isolated)).to_numpy()
            faults = line.failure_rate_per_km * line.length_km
            rate += faults * hit
            hours += faults * hit * np.where(waits, line.repair_hours, switching_hours)
    return rate, hours


def switch_states(net):
    """A copy of the grid in each state that is radial and supplies every customer."""
    for closed in itertools.product([True, False], repeat=len(net.switch)):
        state = copy.copy(net)
        state.switch = net.switch.assign(closed=closed)
        graph = wiring(state)
        live = joined_to(graph, "root", lambda edge: edge["closed"])
        edges = [(a, b) for a, b, shut in graph.subgraph(live).edges(data="closed") if shut]
        if live >= set(net.load.bus) and len(edges) == len(live) - 1:
            yield copy.deepcopy(state)


def least_fault_ka(net):
    net = copy.deepcopy(net)
    net.gen, net.sgen = net.gen.iloc[:0], net.sgen.iloc[:0]
    sc.calc_sc(net, case="min", fault="2ph")
    return net.res_bus_sc.ikss_ka.min()


@stored(lambda: [(awkward_grid(seed),) for seed in SEEDS])
def all_states(net):
    """A row of figures for each that has a load flow."""
    rows = []
    for state in switch_states(net):
        try:
            kw = loss_kw(state)
        except pp.LoadflowNotConverged:
            continue
        rate, hours = simulated_interruptions(state)
        rows.append(
            {
                "opened": " ".join(map(str, state.switch.index[~state.switch.closed])),
                "loss_kw": kw,
                "operations": (state.switch.closed != net.switch.closed).sum(),
                "loading": max(state.res_line.loading_percent.max(), state.res_trafo.loading_percent.max()),
                "saifi": np.average(rate, weights=net.load.customers),
                "saidi": np.average(hours, weights=net.load.customers),
                "ens_mwh": hours @ net.load.p_mw,
                "first_line_ka": state.res_line.i_from_ka.fillna(0)[0],
                "least_fault_ka": least_fault_ka(state),
            }
        )
    return pd.DataFrame(rows)


@cache
def allowed_states(seed):
    return (states := all_states(awkward_grid(seed)))[states.loading <= 100]
