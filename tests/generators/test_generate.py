"""Generated grids, judged by pandapower, networkx and plain geometry."""

import json
import runpy
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology as top
import pytest

import reconfig
from tests.grids import loss_kw

GRIDS = Path(__file__).parents[2] / "grids"


def medium_voltage(net, *, as_found):
    graph = top.create_nxgraph(net, respect_switches=as_found, include_out_of_service=not as_found)
    return graph.subgraph(net.bus.index[net.bus.vn_kv == 20]).copy()


def points_m(net):
    return np.array([json.loads(geo)["coordinates"] for geo in net.bus.geo])


@pytest.mark.parametrize("layout", ["neighbours", "lattice", "feeder"])
@pytest.mark.parametrize(("consumers", "switches"), [(1, False), (7, True), (150, True), (6000, False)])
def test_as_found_it_is_radial_supplied_and_within_limits(layout, consumers, switches):
    net = reconfig.generate(consumers, seed=consumers, layout=layout, switches=switches)
    graph = medium_voltage(net, as_found=True)
    graph.add_edges_from(("root", bus) for bus in net.trafo.lv_bus)
    assert nx.is_tree(graph)
    assert len(net.load) == consumers
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.between(net.bus.min_vm_pu, net.bus.max_vm_pu).all()
    assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) < 100
    span_m = np.linalg.norm(points_m(net)[net.line.from_bus] - points_m(net)[net.line.to_bus], axis=1)
    assert 1e3 * net.line.length_km.to_numpy() == pytest.approx(span_m, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_consumers_are_joined_to_their_nearest_neighbours_and_components_bridged(seed):
    net = reconfig.generate(seed=seed)
    graph, homes = medium_voltage(net, as_found=False), net.load.bus.to_numpy()
    homes_m = points_m(net)[homes]
    nearest = homes[np.linalg.norm(homes_m[:, None] - homes_m, axis=2).argsort(axis=1)[:, 1:4]]
    linked = np.array([[graph.has_edge(home, near) for near in row] for home, row in zip(homes, nearest, strict=True)])
    assert linked[:, :2].all()
    assert 0.5 < linked[:, 2].mean() < 1
    assert nx.is_connected(graph.subgraph(homes))
    assert graph.subgraph(homes).number_of_edges() < 2 * len(homes)


def test_transmission_grows_and_has_no_bridge():
    small, large = reconfig.generate(1000), reconfig.generate(9000)
    assert len(large.trafo) == 9 * len(small.trafo)
    assert len(large.ext_grid) > len(small.ext_grid)
    for net in (small, large):
        graph = nx.Graph(top.create_nxgraph(net).subgraph(net.bus.index[net.bus.vn_kv == 110]))
        assert nx.is_k_edge_connected(graph, 2)


def test_the_feeder_is_as_deep_as_it_has_consumers():
    net = reconfig.generate(3000, layout="feeder")
    assert max(nx.shortest_path_length(medium_voltage(net, as_found=True), net.trafo.lv_bus[0]).values()) == 3000
    assert (~net.line.in_service).sum() > 10


def test_the_lattice_is_a_grid_graph():
    net = reconfig.generate(36, layout="lattice")
    streets = nx.Graph(medium_voltage(net, as_found=False).subgraph(net.load.bus))
    assert nx.is_isomorphic(streets, nx.grid_2d_graph(6, 6))


def test_switching_can_lower_the_loss():
    net = reconfig.generate(60, switches=True)
    assert loss_kw(reconfig.reconfigure(net, effort="fast").net) < 0.99 * loss_kw(net)
    assert net.switch.name.is_unique


@pytest.mark.parametrize(
    ("name", "options"), [("consumers1000.json", {}), ("town.json", {"consumers": 30, "switches": True})]
)
def test_the_samples_are_what_the_seed_gives(name, options):
    sample_kw = loss_kw(pp.from_json(str(GRIDS / name)))
    assert loss_kw(reconfig.generate(**options)) == pytest.approx(sample_kw)
    assert loss_kw(reconfig.generate(**options, seed=1)) != pytest.approx(sample_kw)


@pytest.mark.parametrize("options", [{"consumers": 0}, {"consumers": 1e3}, {"seed": -1}, {"layout": "star"}])
def test_bad_options(options):
    with pytest.raises(reconfig.InputError, match=next(iter(options))):
        reconfig.generate(**options)


def printed_rows(script, arguments, monkeypatch, capsys, most_rows=None):
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    runpy.run_path(str(GRIDS.parent / "examples" / script), run_name="__main__")
    rows = [line.strip("|").split("|") for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    return {name.strip(): [float(cell) for cell in cells] for name, *cells in rows[1:most_rows]}


@pytest.mark.slow
def test_the_papers_study(monkeypatch, capsys, tmp_path):
    rows = printed_rows("paper_power_network.py", ["--figure", str(tmp_path / "cells.png")], monkeypatch, capsys)
    totals_kw = {name: losses[-1] for name, losses in rows.items()}
    assert totals_kw["As generated"] == pytest.approx(loss_kw(reconfig.generate()), abs=0.005)
    assert min(totals_kw, key=totals_kw.get) == "The default method"
    assert (tmp_path / "cells.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_study_of_the_geodesic_cost(monkeypatch, capsys):
    arguments = ["pandapower:case33bw", "--no-public", "--consumers", "20"]
    kept = printed_rows("geodesic_quality.py", arguments, monkeypatch, capsys, most_rows=2)
    assert kept["case33bw"] == [139.6] * 5, "with one substation, every cell holds the published optimum"
