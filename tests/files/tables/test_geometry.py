"""Joining by geometry. The right grids are built by hand in pandapower."""

import json

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from shapely import LineString, MultiLineString, MultiPoint, Point

import reconfig
from reconfig import InputError
from reconfig.support.guards import no_warnings
from tests.files.tables.drawings import by_hand, notes, read, routes, saved, solved_kw
from tests.slow import slow_after

SOURCE = "x,y,vn_kv|0,0,20"


def drawn(folder, lines, snap_m=1.0, **tables):
    return read(saved(folder, lines=lines, **{"sources": SOURCE} | tables), crs="metres", snap_m=snap_m)


def loose(net):
    return [f"{row['name']} {row['problem']}" for _, row in net.loose_ends.iterrows()] if "loose_ends" in net else []


def test_ends_loads_and_switches_on_the_middle_of_a_line_cut_it(tmp_path):
    lines = routes(main="0 0, 500 0, 1000 0", spur="300 900, 300 0.5", over="500 -50, 500 0, 500 50")
    net = drawn(tmp_path, lines, loads="x,y,p_kw|300,900,700|600,0.2,400|1000,0,900", switches="x,y,open|800,0,1")
    assert solved_kw(net) == pytest.approx(
        solved_kw(by_hand([(0, 1, 300), (1, 2, 899.5), (1, 3, 300)], {2: 700, 3: 400}))
    )
    assert net.line.name.tolist() == [*(f"main ({k} of 4)" for k in range(1, 5)), "spur", "over"]
    assert json.loads(net.line.geo[1])["coordinates"] == [[300, 0], [500, 0], [600, 0]]
    assert loose(net) == []


def test_a_cut_line_shares_its_given_length_and_ohms(tmp_path):
    net = drawn(tmp_path, 'r_ohm,x_ohm,length_m,wkt|2,1,110,"LINESTRING (0 0, 100 0)"', loads="x,y,p_kw|25,0,1")
    assert (net.line.length_km * net.line.r_ohm_per_km).tolist() == pytest.approx([0.5, 1.5])
    assert net.line.length_km.sum() == pytest.approx(0.11)


def test_near_misses_are_named_with_their_distance(tmp_path):
    lines = routes(main="0 0, 1000 0", short="200 -6, 200 -300", over="992 0, 992 400", far="500 30, 500 300")
    net = drawn(tmp_path, lines)
    assert loose(net) == ["main ends 8.0 m beyond over", "short begins 6.0 m from main"]
    assert [(end.row, end.x, end.y) for end in reconfig.check(net).loose_ends] == [(2, 1000, 0), (3, 200, -6)]
    assert loose(drawn(tmp_path, lines, snap_m=8)) == ["far begins 30.0 m from main"]


def test_a_line_shorter_than_the_tolerance_is_not_bridged(tmp_path):
    lines = routes("closed", a="0 0, 100 0;1", b="100 0, 100.3 0;1", gap="100.3 0, 100.6 0;0", c="100.7 0, 200 0;1")
    assert solved_kw(drawn(tmp_path, lines, loads="x,y,p_kw|100,0,5|200,0,7"))[1] == pytest.approx(5)


def test_cables_in_one_trench_stay_apart(tmp_path):
    lines = routes(
        a="0 0, 500 0",
        b="0 0, 10 0.4, 200 0.4",
        c="200 0.4, 300 0.4, 300 99",
        up="400 0, 400 50",
        down="400 0, 400 -50",
    )
    net = drawn(tmp_path, lines)
    assert (len(net.bus), len(net.line)) == (7, 6)
    assert loose(net) == ["b goes on beside a, and is not joined to it"]


def test_a_gap_between_places_that_are_drawn_exactly_is_closed_but_named(tmp_path):
    lines = routes(a="0 0, 90 0", b="90 0, 200 0", c="0 0, 0 50, 40 50, 40 0.6", d="40 50, 90 50, 90 0.4")
    net = drawn(tmp_path, lines, loads="x,y,p_kw|40,0.6,1|90,0.4,1")
    assert [text.partition(", though")[0] for text in loose(net)] == [
        "d is joined to a across 0.40 m",
        "c is joined to a across 0.60 m",
    ]


def test_lines_that_overshoot_each_other_make_no_loop_and_a_near_end_no_sliver(tmp_path):
    net = drawn(
        tmp_path, routes(a="0 0, 103 0", b="100 0, 200 0", c="199.5 0.95, 199.5 80"), loads="x,y,p_kw|199.5,80,9"
    )
    assert (len(net.bus) - len(net.line), solved_kw(net)[1]) == (1, pytest.approx(9))
    assert net.line.name.tolist() == ["a", "b (1 of 2)", "b (2 of 2)", "c"]
    assert [text[:8] for text in loose(net)] == ["b begins"]


def test_switches_at_ends_go_to_the_line_that_they_lie_on(tmp_path):
    lines = routes(a="0 0, 100 0", b="100 0, 200 0", c="100 0, 100 90", d="100 91.6, 100 200")
    net = drawn(tmp_path, lines, switches="name,x,y,line|1,100.4,0,|2,100,0,c|3,100,90.8,")
    assert net.line.name[net.switch.element].tolist() == ["b", "c", "c"]
    assert solved_kw(net) == (0, 0) and net.res_bus.vm_pu.notna().all()
    with pytest.raises(InputError, match=r"row 2: it is equally near to several lines; move it, or give its line"):
        drawn(tmp_path, lines, switches="x,y|100,0")


def test_voltage_levels_at_one_place_stay_apart(tmp_path):
    lines = routes("vn_kv", mv="0 0, 900 0;20", lv="500 0, 500 40;0.4", beside="500 40, 700 0;0.4")
    transformers = "x,y,std_type|500,0,0.4 MVA 20/0.4 kV"
    net = drawn(tmp_path, lines, transformers=transformers, loads="x,y,p_kw,vn_kv|500,0,1,|500,0,1,20|700,0,1,")
    assert net.bus.vn_kv[net.load.bus].tolist() == [0.4, 20, 0.4]
    assert (len(net.line), solved_kw(net)[1]) == (4, pytest.approx(3))
    assert "loads.csv, row 2: at a place with several voltages" in notes(net)
    with pytest.raises(InputError, match="give the lines a vn_kv"):
        drawn(tmp_path, routes(mv="0 0, 900 0"), transformers=transformers)


def test_a_line_takes_the_voltage_of_its_other_end_or_is_a_fault(tmp_path):
    tables = {"sources": "bus|HV", "transformers": "hv_bus,lv_bus,std_type|HV,MV,25 MVA 110/20 kV"}
    net = drawn(tmp_path, routes(a="0 0, 900 0"), buses="name,vn_kv,x,y|HV,110,0,0|MV,20,0,0|End,20,900,0", **tables)
    assert net.bus.name[[net.line.from_bus[0], net.line.to_bus[0]]].tolist() == ["MV", "End"]
    with pytest.raises(InputError, match=r"row 2: it ends where there are several buses or voltages"):
        drawn(tmp_path, routes(a="0 0, 900 0"), buses="name,vn_kv,x,y|HV,110,0,0|MV,20,0,0", **tables)


def test_names_come_first_and_a_line_may_be_drawn_backwards(tmp_path):
    lines = routes("from,to", a="0 0, 100 0;S;A", b="300 0, 100 0;A;B", c="300 0, 300 50;C;S")
    net = drawn(tmp_path, lines, sources="bus,vn_kv|S,20", loads="x,y,p_kw|100,0,1|150,0,2")
    assert net.bus.name[net.load.bus[0]] == "A"
    assert sorted(net.line.length_km[(net.line.from_bus == 1) | (net.line.to_bus == 1)]) == pytest.approx([0.05, 0.1])
    assert {"B", "C"} < set(net.bus.name)


def test_a_point_that_meets_nothing_is_a_fault_with_its_distance(tmp_path):
    with pytest.raises(InputError) as caught:
        drawn(tmp_path, routes(a="0 3, 100 3"), loads="name,x,y,p_kw|Mill,50,43,1", switches="x,y|9,9")
    for words in (
        "Mill meets nothing, and lies 40.0 m from a",
        "source 0 meets nothing, and lies 3.0",
        "6.0 m",
        "3 faults",
    ):
        assert words in str(caught.value)


def awkward_tree(rng):
    """Routes and load points in metres, and the same tree by hand. Trunks are drawn through their junctions."""
    lines, loads, shapes, points, count = [], {}, [], [], 0

    def grow(bus, start, heading, depth):
        nonlocal count
        vertices = [start + rng.uniform(-0.2, 0.2, 2) * (depth > 0)]
        for step in range(1, 4):
            vertices.append(start + heading * step * 900 / 4**depth)
            count += 1
            lines.append((bus, bus := count, 900 / 4**depth))
            if step == 3 or rng.random() < 0.5:
                loads[bus] = rng.uniform(100, 900)
                points.append(vertices[-1] + rng.uniform(-0.2, 0.2, 2))
            for side in (1, -1):
                if depth < 2 and rng.random() < 0.5:
                    grow(bus, vertices[-1], side * heading[::-1] * (1, -1), depth + 1)
        route = np.column_stack([vertices, rng.uniform(0, 99, 4)])[:: rng.choice([1, -1])]
        shapes.append(MultiLineString([route[2:], route[:3][::-1]]) if rng.random() < 0.5 else LineString(route))

    grow(0, np.zeros(2), np.array([0.6, 0.8]), 0)
    return shapes, points, by_hand(lines, loads)


FORMS = [
    ("gpkg", 3857, 4326),
    ("shp", 2263, 32618),
    ("geojson", 4326, 2263),
    ("gpkg", 4326, 4326),
    ("shp", 32618, None),
]


@pytest.mark.parametrize("case", slow_after(3, FORMS))
def test_awkward_drawings_in_any_system(tmp_path, case):
    form, crs, crs_of_loads = case
    shapes, points, expected = awkward_tree(np.random.default_rng(crs + len(form)))
    layers = {
        "lines": ({"r_ohm_per_km": 0.3, "x_ohm_per_km": "0,12"}, shapes, crs),
        "loads": ({"p_mw": expected.load.p_mw}, [MultiPoint([point]) for point in points], crs_of_loads),
        "sources": ({"name": ["Süd"], "vn_kv": 20}, [Point(0, 0)], crs),
    }
    for name, (columns, geometry, system) in layers.items():
        layer = gpd.GeoDataFrame(geometry=geometry, crs="+proj=aeqd +lat_0=40.7 +lon_0=-74").assign(**columns)
        layer = layer.to_crs(system or crs).set_crs(system, allow_override=True)
        with no_warnings():  # About the headings and the system that it is meant to lose.
            layer.to_file(tmp_path / ("grid.gpkg" if form == "gpkg" else f"{name}.{form}"), layer=name)
    net = read(tmp_path / "grid.gpkg" if form == "gpkg" else tmp_path)
    assert solved_kw(net) == pytest.approx(solved_kw(expected), rel=1e-3)
    assert (len(net.bus) - len(net.line), loose(net)) == (1, [])
    assert (net.plain_tables["system"], net.bus.name[net.ext_grid.bus[0]]) == (f"EPSG:{crs}", "Süd")
    assert ("names no coordinate system" in notes(net)) == (crs_of_loads is None)


def test_lengths_are_geodesic_far_apart_and_across_the_antimeridian(tmp_path):
    ends = [[(179.9, -16.8), (-179.9, -16.7)], [(170, -30), (170.2, -30.1)], [(179.9, -16.8), (179.8, -16.8)]]
    lines = routes(**{f"L{k}": ", ".join(f"{x} {y}" for x, y in route) for k, route in enumerate(ends)})
    net = read(saved(tmp_path, lines=lines, sources="lon,lat,vn_kv|179.9,-16.8,20"))
    expected = [pyproj.Geod(ellps="WGS84").geometry_length(shapely.LineString(route)) / 1e3 for route in ends]
    assert net.line.length_km.tolist() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("route", "crs", "message"),
    [
        ("0 0, 900 0", None, "in no known system"),
        ("0 0, 900 0", 4326, "lie outside WGS 84"),
        ("0 0, 70 20", 4326, "over 100 km long"),
        ("0 0, 0.01 0.02", 25832, "look like degrees"),
        ("0 0, 9 0", "EPSG:0", "give a code"),
    ],
)
def test_coordinates_that_fit_no_system_are_refused(tmp_path, route, crs, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, lines=routes(a=route), sources=SOURCE), crs=crs)


@pytest.mark.parametrize("name", ["lines.geojson", "lines.shp", "lines.gpkg"])
def test_a_layer_cannot_make_gdal_open_another_file(tmp_path, name):
    saved(tmp_path, sources=SOURCE, other=routes(a="0 0, 9 0"))
    link = f"<OGRVRTLayer name='other'><SrcDataSource>{tmp_path / 'other.csv'}</SrcDataSource></OGRVRTLayer>"
    for file in (name, "lines.shx", "lines.dbf")[: 3 if name.endswith("shp") else 1]:
        (tmp_path / file).write_text(f"<OGRVRTDataSource>{link}</OGRVRTDataSource>")
    with pytest.raises(InputError, match=r"it is (no shapefile|no GeoPackage|not readable GeoJSON)"):
        read(tmp_path, crs="metres")


def test_a_line_that_ends_on_itself_is_named(tmp_path):
    net = drawn(tmp_path, routes(a="0 0, 300 0, 300 90, 100 90, 100 0.2"))
    assert loose(net) == ["a comes back to itself, and is not joined there"]


def test_points_meet_a_layer_of_buses_when_no_line_is_drawn(tmp_path):
    buses = "name,vn_kv,wkt|A,20,POINT (0 0)|B,20,POINT (300 400)"
    net = drawn(tmp_path, "from,to,r_ohm_per_km,x_ohm_per_km|A,B,0.3,0.12", buses=buses, loads="x,y,p_kw|300,400.5,900")
    assert solved_kw(net) == pytest.approx(solved_kw(by_hand([(0, 1, 500)], {1: 900})))
    assert "taken to run straight" in notes(net)
