"""Tables that would give a plausible grid, and the wrong one. Each is a fault, or gets a note."""

import geopandas as gpd
import pytest

import reconfig
from tests.files.tables.drawings import notes, read, routes, saved
from tests.files.tables.test_cells import faults, small, workbook

STAR = "from_bus,to_bus,r_ohm,x_ohm|A,{0},1,1|{0},B,1,1"
TRANSFORMER = "hv_bus,lv_bus,sn_mva,vn_lv_kv,vkr_percent,vk_percent"
TAPS = f"{TRANSFORMER},tap_step_percent,tap_pos,tap_min,tap_max|H,A,40,10,0.04,12,1.5"


def fed_from_110_kv(transformers):
    return {"sources": "bus,vn_kv|H,110", "transformers": transformers}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"loads": "Homes|bus,p_kw|B,15|Works|bus,p_kw,q_kvar|B,100,20"}, "rows 2 and 5 both have headings"),
        ({"lines": STAR.format("#N/A")}, "'#N/A', the error of a formula"),
        ({"lines": STAR.format("#BEZUG!")}, "the error of a formula"),
        ({"lines": STAR.format("1.23457E+11")}, "rounds a long number"),
        ({"buses": "Bus,name,kv|A,Mill,10|B,Farm,10"}, "--columns buses.name=Bus"),
        (fed_from_110_kv(f"{TAPS},10,1,19"), "it has no tap_neutral"),
        (fed_from_110_kv("hv_bus,lv_bus,std_type,tap_min,tap_max|H,A,40 MVA 110/10 kV,1,19"), "neutral tap is outside"),
        ({"lines": "from,to,r_ohm_per_,x_ohm_per_,length_mi|A,B,1,1,1"}, "r_ohm_per_ may be cut off"),
    ],
)
def test_a_fault_names_the_slip(tmp_path, tables, said):
    assert said in faults(small(tmp_path, **tables))


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"lines": STAR.format("NULL")}, "all rows that have one are joined: NULL"),
        ({"loads": "bus,p_kw,q_kvar,pf|B,1500,0,0.9"}, "q_kvar does not fit pf"),
        ({"loads": "bus,p_kw,pf|B,1500,0.9|B,100,"}, "row 3: it has no reactive power"),
        ({"loads": "bus,p_kw,q_kvar|B,1500,"}, "row 2: it has no reactive power"),
        ({"loads": "bus,p_kw|B,-1500"}, "p_kw is negative, so it feeds in"),
        ({"generators": "bus,p_kw|B,-500"}, "p_kw is negative, so it draws power"),
        ({"lines": "from,to,length_km,std_type,r_ohm_km|A,B,1,NAYY 4x50 SE,0"}, "r_ohm_km is 0, which overrules"),
        (fed_from_110_kv(f"{TRANSFORMER},kW|H,A,40,10,0.4,12,1500"), "no such column: kW"),
        (fed_from_110_kv(f"{TRANSFORMER}|H,A,40,10,0.004,0.12"), "for 6 % write 6"),
        (fed_from_110_kv(f"{TAPS},3,,"), "tap_pos is counted from 0"),
    ],
)
def test_a_note_names_the_doubt(tmp_path, tables, said):
    assert said in notes(read(small(tmp_path, **tables)))


def test_sound_tables_of_the_same_kinds_get_no_note(tmp_path):
    tables = fed_from_110_kv(f"{TAPS},3,-9,9") | {"loads": "bus,p_kw,q_kvar,pf|B\u200b,100,48,0.9|#2,-5,0,|B,9,1,"}
    lines = "from_bus,to_bus,r_ohm,x_ohm,length_km|A,#2,1,1,1|#2,B,1,1,1"
    assert not notes(read(small(tmp_path, lines=lines, **tables)))


def test_merged_cells_and_hidden_rows(tmp_path):
    book = workbook(path := tmp_path / "grid.xlsx", loads=[["bus", "kW", "pf"], ["B", 10, 0.9], ["B", 20, 0.9]])
    book["loads"].row_dimensions[3].hidden = True
    book.save(path)
    assert "row 3: hidden in the sheet" in notes(read(path))
    book["loads"].merge_cells("C2:C3")
    book.save(path)
    assert "row 3: pf is merged with the cell above" in faults(path)


@pytest.mark.filterwarnings("ignore:.*(Column names|Normalized)")
def test_a_shapefile_cuts_miles_to_metres(tmp_path):
    columns = {"from": ["A"], "to": "B", "r_ohm": 1.0, "x_ohm": 1.0, "length_km": 1.0, "c_nf_per_mi": 160.9344}
    shapes = gpd.GeoSeries.from_wkt(["LINESTRING (9 50, 9 50.009)"], crs=4326)
    gpd.GeoDataFrame(columns, geometry=shapes).to_file(saved(tmp_path, sources="bus,kv|A,10") / "lines.shp")
    assert "--columns 'c_nf_per_mi=c_nf_per_m'" in faults(tmp_path)
    assert read(tmp_path, columns={"c_nf_per_mi": "c_nf_per_m"}).line.at[0, "c_nf_per_km"] == pytest.approx(100)


def test_lines_that_name_one_bus_and_end_far_apart(tmp_path):
    lines = routes("from_bus,to_bus", a="0 0, 99 0;A;0", b="900 0, 99 0;0;B", c="900 900, 0 900;0;C")
    assert "row 4: it is joined by name to a line that ends over 200 m from it (at bus 0)" in notes(
        read(small(tmp_path, lines=lines), crs="metres")
    )


def test_the_open_parts_of_a_cut_line_bear_its_cost_and_none_takes_a_number_of_the_user(tmp_path):
    drawn = {"1": "0 0, 400 0;1;", "2": "0 0, 0 50, 400 50, 400 0;1;70", "3": "0 0, 0 -50, 400 -50, 400 0;0;50"}
    points = {"sources": "x,y,kv|0,0,10", "loads": "x,y,kw|75,-50,10", "switches": "x,y,closed|200,50,0"}
    line = read(saved(tmp_path, lines=routes("closed,cost", **drawn), **points), crs="metres").line
    costs = line.set_index("name")["cost"].dropna().to_dict()
    assert costs == pytest.approx({"2 (1 of 2)": 70, "3 (1 of 2)": 12.5, "3 (2 of 2)": 37.5})
    assert line.index.tolist() == [1, 4, 5, 6, 7]


def test_a_tie_that_is_not_built_is_written_back_although_its_switch_cuts_it(tmp_path):
    points = {"sources": "x,y,kv|0,0,10", "loads": "x,y,kw|400,0,10", "switches": "x,y,closed|200,50,0"}
    source = saved(tmp_path / "in", lines=routes(old="0 0, 400 0", new="0 0, 0 50, 400 50, 400 0"), **points)
    net = read(source, crs="metres")
    net.line.loc[net.switch["element"], "in_service"] = False
    with pytest.warns(reconfig.ReconfigWarning, match="open at a switch and in service: new"):
        reconfig.write_grid(net, tmp_path / "out", like=source)
    assert (tmp_path / "out/lines.csv").read_bytes() == (source / "lines.csv").read_bytes()


def test_the_studies_take_a_cut_line_by_its_name_and_give_the_names_of_buses(tmp_path):
    points = {"sources": "x,y,kv|0,0,10", "loads": "x,y,kw|400,0,900", "switches": "x,y,closed|200,50,0|200,-900,1"}
    lines = routes(old="0 0, 0 -900, 400 -900, 400 0", new="0 0, 0 50, 400 50, 400 0")
    net = read(saved(tmp_path, lines=lines, **points), crs="metres")
    with pytest.warns(reconfig.ReconfigWarning, match="rating is unknown"):
        built = reconfig.choose_ties(net, count=1, candidates={"line": ["new"]}).lines
    assert built["name"].str.startswith("new").tolist() == [True]
    assert built["to_bus_name"].tolist() == net.bus.name[built["to_bus"]].tolist()
