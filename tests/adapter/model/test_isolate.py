import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pytest

from reconfig.adapter.model.isolate import isolate
from reconfig.adapter.select import resolve
from reconfig.adapter.switching import switching_between

EMPTY = pp.create_empty_network()


def add_line(net, a, b, switches=()):
    line = pp.create_line_from_parameters(net, a, b, 1, 0.2, 0.1, 10, 0.3)
    for bus in switches:
        pp.create_switch(net, bus, line, "l", name=f"{line}@{bus}")


@pytest.fixture(scope="module")
def feeder():
    """110 kV buses 6 and 5, a transformer to busbar 0, and the chain 0-1-2-3-4."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 7, [20.0] * 5 + [110.0] * 2)
    pp.create_ext_grid(net, 6)
    pp.create_transformer(net, 5, 0, "25 MVA 110/20 kV")
    for a, b, switches in ((0, 1, (0, 1)), (1, 2, (1,)), (2, 3, ()), (3, 4, (4,)), (6, 5, (6, 5))):
        add_line(net, a, b, switches)
    return net


def run(net, outage, by_service=False):
    after = copy.deepcopy(net)
    failed = resolve(net, outage, "outage", ("line", "trafo", "trafo3w", "bus"))
    usable, high = np.ones(len(net.switch), bool), net.bus.vn_kv.to_numpy() > 60
    isolation = isolate(after, failed, usable, np.full(len(net.line), by_service), high)
    done = {name or f"{element} {index}" for element, index, name, _ in switching_between(net, after).to_numpy()}
    return done, set(net.bus.index[isolation.bus])


@pytest.mark.parametrize(
    ("outage", "operated", "zone"),
    [
        ({"line": 0}, {"0@0", "0@1"}, set()),
        ({"line": 1}, {"1@1", "3@4"}, {2, 3}),
        ({"line": 2}, {"1@1", "3@4", "line 2"}, {2, 3}),
        ({"line": 4}, {"line 4"}, set()),
        ({"trafo": 0}, {"trafo 0"}, set()),
        ({"bus": 1}, {"0@1", "1@1"}, {1}),
        ({"bus": 0}, {"0@0", "trafo 0"}, {0}),
        ({"bus": 5}, {"bus 5"}, {5}),
        ({"bus": 6}, {"bus 6", "ext_grid 0"}, {6}),
    ],
)
def test_the_nearest_switches_open(feeder, outage, operated, zone):
    assert run(feeder, outage) == (operated, zone)


def test_a_line_operated_by_service_is_its_own_switch(feeder):
    assert run(feeder, {"line": 2}, by_service=True) == ({"line 2"}, set())
    assert run(feeder, {"bus": 2}, by_service=True) == ({"line 1", "line 2"}, {2})


def test_a_three_winding_transformer_keeps_its_other_windings():
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 3, [110.0, 20.0, 10.0])
    pp.create_ext_grid(net, 0)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, 2, 0, "t3", name="lv")
    assert run(net, {"bus": 2}) == ({"lv"}, {2})
    assert run(net, {"bus": 1}) == ({"trafo3w 0"}, {1})


def conductors(net, closable_switch, closable_line):
    """Buses and lines as nodes, joined wherever current can pass once everything closable is closed."""
    graph = nx.Graph()
    graph.add_nodes_from([*net.bus.index, *(("line", line) for line in net.line.index)])
    passes = net.switch.closed | closable_switch
    for line, a, b in net.line[net.line.in_service | closable_line][["from_bus", "to_bus"]].itertuples():
        blocked = net.switch.bus[(net.switch.et == "l") & (net.switch.element == line) & ~passes]
        graph.add_edges_from((("line", line), bus) for bus in {a, b} - set(blocked))
    graph.add_edges_from(net.switch[(net.switch.et == "b") & passes][["bus", "element"]].to_numpy())
    return graph


@pytest.mark.parametrize("seed", range(25))
def test_the_zone_is_the_smallest_possible_and_cannot_be_energised_again(seed):
    rng = np.random.default_rng(seed)
    net = copy.deepcopy(EMPTY)
    buses = pp.create_buses(net, 8, 20.0, index=rng.permutation(30)[:8])
    for _ in range(10):
        a, b = rng.choice(buses, 2, replace=False)
        if rng.random() < 0.2:
            pp.create_switch(net, a, b, "b")
        else:
            add_line(net, a, b, [bus for bus in (a, b) if rng.random() < 0.6])
    net.switch["closed"] = rng.random(len(net.switch)) < 0.85
    usable, by_service = rng.random(len(net.switch)) < 0.8, rng.random(len(net.line)) < 0.2
    line, bus = rng.choice(net.line.index), rng.choice(buses, seed % 2)
    failed = resolve(net, {"line": line, "bus": bus}, "outage", ("line", "trafo", "trafo3w", "bus"))

    all_open = copy.deepcopy(net)
    all_open.switch["closed"] &= ~usable
    all_open.line["in_service"] &= ~by_service
    sections = conductors(all_open, False, False)
    smallest = set().union(*(nx.node_connected_component(sections, node) for node in [("line", line), *bus]))

    found = net.switch.closed.copy()
    isolation = isolate(net, failed, usable, by_service, np.zeros(8, bool))
    zone = set(net.bus.index[isolation.bus])
    assert zone == smallest & set(buses)
    assert (usable & found)[net.switch.closed != found].all()
    on_held_line = (net.switch.et == "l") & net.switch.element.isin(net.line.index[isolation.line])
    worst = conductors(net, ~isolation.switch & ~on_held_line, ~isolation.line)
    for node in [("line", line), *zone]:
        assert nx.node_connected_component(worst, node) & set(buses) <= zone
