"""Layout, the content of a map, and its picture."""

import copy
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
import shapely
from matplotlib.image import imread
from pandapower.topology import create_nxgraph
from scipy.spatial.distance import pdist

import reconfig
from reconfig.report.maps import geometry
from reconfig.report.maps.layout import complete, stress_layout
from reconfig.report.maps.scene import UNSUPPLIED, scenes_of


@pytest.mark.parametrize(("size", "trees", "reach"), [(10_000, 1, 30), (10_000, 80, 10_000), (3000, 1, 1)])
def test_trees_are_drawn_without_crossings(size, trees, reach):
    child = np.arange(trees, size)
    ends = np.column_stack([child, np.random.default_rng(0).integers(np.maximum(child - reach, 0), child)])
    points = complete(np.full((size, 2), np.nan), ends, np.ones(len(ends), dtype=bool), np.arange(trees))
    assert len(np.unique(points, axis=0)) == size
    lines = shapely.linestrings(points[ends])
    first, second = shapely.STRtree(lines).query(lines, predicate="intersects")
    assert (ends[first][:, :, None] == ends[second][:, None, :]).any(axis=(1, 2)).all()


def test_a_ring_is_drawn_as_a_circle():
    points = stress_layout(12, np.array(nx.cycle_graph(12).edges))
    radius = np.hypot(*(points - points.mean(axis=0)).T)
    assert radius == pytest.approx(radius.mean(), rel=0.02)


def test_stress_layout_parts_twins_and_islands():
    assert pdist(stress_layout(9, np.array(nx.star_graph(6).edges))).min() > 0.3


def test_missing_points_go_near_their_neighbours():
    points = np.full((7, 2), np.nan)
    points[[0, 2]] = (0, 0), (10, 0)
    ends = np.array([(0, 1), (1, 2), (2, 3), (2, 4), (5, 6)])
    placed = complete(points, ends, np.ones(5, dtype=bool), np.array([0]))
    assert placed[[0, 2]].tolist() == [[0, 0], [10, 0]]
    assert pdist(placed).min() > 0
    assert (np.hypot(*(placed[[1, 3, 4]] - [(5, 0), (10, 0), (10, 0)]).T) < 10).all()
    assert (placed[5:, 1] < 0).all()


def test_colours_are_the_connected_parts(oberrhein):
    for state, net in (("before", oberrhein.net_before), ("after", oberrhein.net)):
        colours = scenes_of(oberrhein)[state].buses[f"colour_{state}"]
        graph = create_nxgraph(net, include_trafos=False)
        for busbar in net.trafo["lv_bus"]:
            assert set(colours.index[colours == colours[busbar]]) == nx.node_connected_component(graph, busbar)


def parts_without(net, trunk):
    graph = create_nxgraph(net)
    return {frozenset(part) for part in nx.connected_components(graph.subgraph(set(graph) - set(trunk)))}


@pytest.mark.parametrize(("feeders", "trunk"), [(2, [0]), (1, [0, 1])])
def test_one_substation_has_a_colour_for_each_feeder_or_branch(baran_wu, feeders, trunk):
    if feeders == 2:
        baran_wu.line.loc[17, "from_bus"] = 0
    result = reconfig.reconfigure(baran_wu, effort="fast")
    scene = scenes_of(result)["after"]
    buses = scene.buses.drop(trunk)
    for state, net in (("before", result.net_before), ("after", result.net)):
        assert set(map(frozenset, buses.groupby(f"colour_{state}").groups.values())) == parts_without(net, trunk)
    with_18 = [
        next(part for part in parts_without(net, trunk) if 18 in part) for net in (result.net_before, result.net)
    ]
    assert set(scene.buses.index[scene.areas.moved]) == with_18[0] ^ with_18[1] != set()


def test_buses_that_change_their_feeder_are_marked_with_several_substations(oberrhein):
    loads, scene = oberrhein.loads, scenes_of(oberrhein)["after"]
    moved = set(scene.buses.index[scene.areas.moved])
    assert moved & set(loads["bus"]) == set(loads["bus"][loads["feeder_before"] != loads["feeder_after"]]) != set()


def test_only_buses_without_supply_are_grey(cases):
    buses = scenes_of(cases["cut off"])["after"].buses
    assert list(buses.index[buses["colour_after"] == UNSUPPLIED]) == [7]
    assert UNSUPPLIED not in set(scenes_of(cases["diverged"])["before"].buses["colour_before"])


def test_arrows_follow_the_power(town):
    scene, lines = scenes_of(town)["after"], town.net.line[town.net.line["from_bus"].isin(town.net.trafo["hv_bus"])]
    flows = {flow.label: flow for flow in scene.flows["after"]}
    assert len(flows) == len(lines) > 0
    for index, line in lines.iterrows():
        p_mw, flow = town.net.res_line.at[index, "p_from_mw"], flows[f"line {index}"]
        start, end = scene.buses.loc[[line["from_bus"], line["to_bus"]], ["x", "y"]].to_numpy()
        east, north = np.sign(p_mw) * (end - start)
        assert (flow.p_mw, flow.arrow[1]) == pytest.approx((abs(p_mw), np.degrees(np.arctan2(east, north))))


def test_large_schematic_draws_the_trees_of_each_state(oberrhein, monkeypatch):
    monkeypatch.setattr(geometry, "_MOST_STRESS_BUSES", 0)
    net = copy.deepcopy(oberrhein.net)
    net.bus["geo"] = None
    result = replace(oberrhein, net=net)
    for state, scene in scenes_of(result).items():
        closed = scene.branches["route"][scene.branches[f"closed_{state}"]]
        assert shapely.MultiLineString(list(closed)).is_simple
    assert "Schematic" in result.plot().legends[0].get_title().get_text()


def test_three_winding_transformer_and_coupler():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 20, 10, 20, 10])
    pp.create_ext_grid(net, 0)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, 1, 3, "b")
    pp.create_switch(net, 2, 0, "t3", closed=False)
    pp.create_line(net, 2, 4, 1, "NA2XS2Y 1x240 RM/25 6/10 kV")
    pp.create_load(net, 3, 1.0)
    branches = scenes_of(reconfig.reconfigure(net))["after"].branches
    drawn = {frozenset(ends) for ends in branches[branches["closed_after"]][["from_bus", "to_bus"]].to_numpy()}
    assert drawn == {frozenset(ends) for ends in create_nxgraph(net).edges()}


def test_picture_files(awkward, tmp_path):
    formula = replace(awkward, substations=awkward.substations.assign(name="$\\frac$"))
    figure = formula.plot(tmp_path / "out.png")
    assert [axes.get_title() for axes in figure.axes] == ["Before: 202.7 kW", "After: 139.6 kW"]
    assert imread(tmp_path / "out.png").std() > 0.02
    assert figure._repr_png_().startswith(b"\x89PNG")
    awkward.plot(tmp_path / "out.svg")
    assert "<svg" in (tmp_path / "out.svg").read_text()
    assert "<img" not in (tmp_path / "out.svg").read_text()
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        assert not pyplot.get_fignums()


def test_picture_of_every_outcome(case):
    figure = case.plot()
    figure.draw_without_rendering()
    assert figure.axes[1].get_title().startswith("After")
