"""Small grids, and judges that use pandapower and networkx alone."""

import copy
import itertools
from functools import cache

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest


@cache
def _public(name):
    return getattr(pn, name)()


def public(name):
    return copy.deepcopy(_public(name))


def empty():
    return copy.deepcopy(_empty())


_empty = cache(pp.create_empty_network)


def random_grid(seed, buses=9, ties=2, sources=2, scale=1.0):
    """A radial 20 kV grid without switches, with its ties out of service."""
    rng, net = np.random.default_rng(seed), empty()
    pp.create_buses(net, buses, 20.0)
    for bus in range(sources):
        pp.create_ext_grid(net, bus)
    tree = [(int(rng.integers(max(bus - 3, 0), bus)), bus) for bus in range(sources, buses)]
    others = [pair for pair in itertools.combinations(range(buses), 2) if pair not in tree and pair[1] >= sources]
    first, second = np.transpose(tree + [others[k] for k in rng.choice(len(others), ties, replace=False)])
    closed = np.arange(len(first)) < len(tree)
    pp.create_lines_from_parameters(
        net, first, second, rng.uniform(1, 6, len(first)), 0.3, 0.2, 200, 1.0, in_service=closed
    )
    p_mw = scale * rng.uniform(-0.3, 1.5, buses - sources)
    pp.create_loads(net, range(sources, buses), p_mw, 0.3 * abs(p_mw))
    return net


def loss_kw(net):
    pp.runpp(net, numba=False)
    loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    lossy = net.res_switch[(net.switch.et == "b") & (net.switch.z_ohm > 0)]
    return 1e3 * (loss_mw + (lossy.p_from_mw + lossy.p_to_mw).sum())


def line_graph(net, closed):
    graph = nx.MultiGraph(list(zip(net.line.from_bus[closed], net.line.to_bus[closed], strict=True)))
    graph.add_nodes_from(net.bus.index)
    return graph


def is_radial(net, closed):
    graph = line_graph(net, closed)
    graph.add_edges_from(("root", bus) for bus in net.ext_grid.bus)
    return nx.is_tree(graph)


def radial_states(net):
    """Yield a copy of a grid without switches in each of its radial states, with the operations that takes."""
    state, ties = copy.deepcopy(net), len(net.line) - len(net.bus) + len(net.ext_grid)
    for opened in itertools.combinations(net.line.index, ties):
        closed = ~net.line.index.isin(opened)
        if is_radial(net, closed):
            state.line["in_service"] = closed
            yield state, int((closed != net.line.in_service).sum())


def replay(net, result):
    """Carry out the result's switching order in pandapower, assert what each row claims, and return the order."""
    net, order = copy.deepcopy(net), result.switching_order()
    columns = {"line": "in_service", "switch": "closed"}
    assert len(order) == len(result.switching)
    dark_mw = 0.0
    for _, row in order.iterrows():
        net[row.element].loc[row["index"], columns[row.element]] = row.action == "close"
        assert loss_kw(net) == pytest.approx(row.loss_kw, abs=1e-4)
        dark = net.res_bus.vm_pu[net.load.bus].isna().to_numpy()
        assert net.load.p_mw[dark].clip(0).sum() == pytest.approx(row.interrupted_mw)
        isolating = result.interrupted_mw > 0 and row.pair == 1
        assert isolating or row.interrupted_mw <= dark_mw + 1e-9
        dark_mw = row.interrupted_mw
    for table, column in columns.items():
        assert net[table][column].tolist() == result.net[table][column].tolist()
    return order


def by_hand(kv, lines, loads_mw):
    """Bus 0 is the source. A line is (from, to, km), then its switches: whether the one at each end is closed, or None.

    Lines have no charging, and each load is one customer.
    """
    net = empty()
    pp.create_buses(net, len(kv), kv)
    pp.create_ext_grid(net, 0, s_sc_max_mva=600, s_sc_min_mva=450, rx_max=0.1, rx_min=0.1)
    first, second, km = zip(*(line[:3] for line in lines), strict=True)
    pp.create_lines_from_parameters(net, first, second, km, 0.25, 0.12, 0.0, 0.4, endtemp_degree=80.0)
    for index, line in enumerate(lines):
        for bus, closed in zip(line[:2], line[3:], strict=False):
            if closed is not None:
                pp.create_switch(net, bus, index, "l", closed=closed, type="LBS")
    p_mw = np.array(list(loads_mw.values()))
    pp.create_loads(net, list(loads_mw), p_mw, 0.3 * p_mw)
    return net
