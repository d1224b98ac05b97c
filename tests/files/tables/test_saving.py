"""Writing the user's own files back with new states."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import openpyxl
import pandas as pd
import pyogrio
import pytest
import xlsxwriter
from shapely import LineString, Point

from reconfig import InputError, ReconfigWarning, write_grid
from tests.files.tables.drawings import read, routes, saved, solved_kw
from tests.slow import slow_after

SOURCES = "bus,vn_kv|A,10"


def exchanged(source, target, **options):
    """Write the source with every line in its other state."""
    net = read(source, **options)
    net.line["in_service"] = ~net.line.in_service
    write_grid(net, target, like=source, encoding=options.get("encoding"))
    return target


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1250"])
def test_a_csv_file_changes_only_in_its_states(tmp_path, codec):
    text = 'sep=;\r\nSíť\r\n\r\nnote;from;to;R;x_ohm;Closed\r\n"a;\n""b""";A;B;0,50;1;{}\r\n;;\r\n; A;Ž;1;1;"{}"'
    source = saved(tmp_path / "in", sources=SOURCES)
    (source / "lines.csv").write_bytes(text.format("YES", "NO").encode(codec))
    out = exchanged(source, tmp_path / "out", columns={"r_ohm": "R"}, encoding="cp1250")
    assert (out / "lines.csv").read_bytes() == text.format("NO", "YES").encode(codec)
    assert (out / "sources.csv").read_bytes() == (source / "sources.csv").read_bytes()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("x_ohm,open|1,False", "x_ohm,open|1,True"),
        ("x_ohm,status|1,Closed", "x_ohm,status|1,Open"),
        ("x_ohm,in_service|1,ja", "x_ohm,in_service|1,nein"),
        ("x_ohm,note|1", "x_ohm,note,closed|1,,0"),
    ],
)
def test_a_state_is_written_in_the_users_words(tmp_path, before, after):
    texts = ["from,to,r_ohm," + text.replace("|", "\nA,B,1,") for text in (before, after)]
    out = exchanged(saved(tmp_path / "in", sources=SOURCES, lines=texts[0]), tmp_path / "out")
    assert (out / "lines.csv").read_text() == texts[1] + "\n"


def test_a_workbook_keeps_its_formulas_their_values_and_its_charts(tmp_path):
    with xlsxwriter.Workbook(source := tmp_path / "in.xlsx") as book:
        lines, sources = book.add_worksheet("Lines"), book.add_worksheet("Sources")
        for row, cells in enumerate(
            [["from", "to", "r_ohm", "x_ohm", "closed"], ["A", "B", 1, 0, True], ["A", "B", 2, 1]]
        ):
            lines.write_row(row + 2, 1, cells, book.add_format({"bold": True}))
        lines.write_formula("E4", "=D4/2", None, 0.5)
        lines.write_formula("F5", "=FALSE()", None, False)
        sources.write_column(0, 0, ["bus", "A"])
        sources.write_column(0, 1, ["vn_kv", 10])
        (chart := book.add_chart({"type": "bar"})).add_series({"values": "=Lines!$D$4:$D$5"})
        lines.insert_chart("H1", chart)
    out = exchanged(source, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(out)["Lines"]
    assert [sheet[cell].value for cell in ("E4", "F4", "F5")] == ["=D4/2", False, True]
    assert sheet["F4"].font.bold and read(out).line.x_ohm_per_km[0] == 0.5
    assert zipfile.ZipFile(out).namelist() == zipfile.ZipFile(source).namelist()


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize(
    "case",
    slow_after(3, [("gpkg", [True, False]), ("shp", None), ("geojson", ["on", "off"])])
    + slow_after(0, [("gpkg", None), ("shp", [True, False]), ("shp", ["closed", "open"]), ("shp", [1.0, 0.0])]),
)
def test_layers_keep_their_features(tmp_path, case):
    form, states = case
    shapes = [LineString([(8, 50, 3), (8.01, 50, 4)]), LineString([(8, 50, 3), (8, 50.01, 9)])]
    lines = gpd.GeoDataFrame({"name": ["001", "Öst"], "r_ohm": 1.5, "x_ohm": 1}, geometry=shapes, crs=4326)
    layers = {"lines": lines.assign(closed=states) if states else lines}
    layers["sources"] = gpd.GeoDataFrame({"vn_kv": [10]}, geometry=[Point(8, 50)], crs=4326)
    source, target = (tmp_path / (name + ".gpkg" * (form == "gpkg")) for name in ("in", "out"))
    file = "" if form == "gpkg" else f"lines.{form}"
    if file:
        source.mkdir()
    for name, layer in (layers | ({} if file else {"roads": lines})).items():
        layer.to_file(source / file.replace("lines", name), layer=name)
    shutil.copytree(tmp_path, odd := tmp_path / "!old")
    assert len(read(odd / source.name).line) == 2
    before, after = (gpd.read_file(path / file, layer="lines") for path in (source, exchanged(source, target)))
    assert after.pop("closed").tolist() == (states[::-1] if states else [0, 0])
    pd.testing.assert_frame_equal(after, before.drop(columns="closed", errors="ignore"))
    if not file:
        with closing(sqlite3.connect(target)) as database:
            assert database.execute("SELECT count(*) FROM roads").fetchone() == (2,)


def test_a_cut_line_may_be_open_in_one_part(tmp_path):
    lines = routes("closed", a="0 0, 300 0;yes", b="0 0, 0 50, 300 50, 300 0;no")
    source = saved(tmp_path / "in", lines=lines, sources="x,y,vn_kv|0,0,10", loads="x,y,p_kw|100,0,50|200,0,70")
    net = read(source, crs="metres")
    net.line["in_service"] = [True, False, True, True]
    write_grid(net, tmp_path / "out", like=source)
    table = pd.read_csv(tmp_path / "out" / "lines.csv", dtype=str).fillna("")
    assert table[["closed", "open_parts"]].to_numpy().tolist() == [["no", "2"], ["yes", ""]]
    again = read(tmp_path / "out", crs="metres")
    assert solved_kw(again) == pytest.approx(solved_kw(net))
    again.line["in_service"] = [True, True, True, False]
    write_grid(again, tmp_path / "back", like=tmp_path / "out")
    assert read(tmp_path / "back", crs="metres").line.in_service.tolist() == [True, True, True, False]


def test_switches_lines_and_taps_are_written_together(tmp_path):
    tables = {
        "lines": "name,from,to,r_ohm,x_ohm,closed|a,B,C,1,1,0|b,B,C,2,1,1|c,B,C,3,1,0|d,B,C,4,1,1",
        "switches": "line,bus,closed|a,C,open|b,B,closed",
        "transformers": "hv_bus,lv_bus,std_type|A,B,25 MVA 110/20 kV",
    }
    net = read(source := saved(tmp_path / "in", sources="bus,vn_kv|A,110", **tables))
    net.switch["closed"], net.trafo["tap_pos"] = [True, False, True], -3.0
    net.line.loc[3, "in_service"] = False
    write_grid(net, out := tmp_path / "out", like=source)
    assert pd.read_csv(out / "switches.csv").closed.tolist() == ["closed", "open"]
    assert pd.read_csv(out / "lines.csv")[["closed", "in_service"]].T.to_numpy().tolist() == [
        [1, 0, 1, 1],
        [1, 1, 1, 0],
    ]
    assert pd.read_csv(out / "transformers.csv").tap_pos.tolist() == [-3]


def test_what_cannot_be_written_is_said_and_nothing_is_left(tmp_path):
    source = saved(tmp_path / "in", sources=SOURCES, lines="from,to,r_ohm,x_ohm|A,B,1,1", loads="bus,p_kw|B,5")
    net = read(source)
    net.load["p_mw"] = 9.0
    with pytest.warns(ReconfigWarning, match=r"changes in load\.p_mw are not"):
        write_grid(net, tmp_path / "out", like=source)
    (tmp_path / "out" / "switches.csv").touch()
    net = read(source)
    for target, like, message in [
        (tmp_path / "out", source, "switches.csv would become part"),
        (source, source, "it is the input"),
        (tmp_path / "new", None, "needs a grid that was read from one"),
    ]:
        with pytest.raises(InputError, match=message):
            write_grid(net, target, like=like)
    net.bus["in_service"] = [True, False]
    with pytest.raises(InputError, match="no cell for one of its states"):
        write_grid(net, tmp_path / "new", like=source)
    net.load = net.load.iloc[:0]
    with pytest.raises(InputError, match="table load has other rows"):
        write_grid(net, tmp_path / "new", like=source)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]


def test_the_network_keeps_its_system_and_loose_ends_as_json(tmp_path):
    source = saved(tmp_path / "in", lines=routes(a="0 0, 90 0", b="95 0, 200 0"), sources="x,y,vn_kv|0,0,10")
    write_grid(net := read(source, crs=3857), tmp_path / "out.json", like=source)
    back = read(tmp_path / "out.json")
    assert (back.plain_tables, back.reading_notes) == (json.loads(json.dumps(net.plain_tables)), net.reading_notes)
    pd.testing.assert_frame_equal(back.loose_ends, net.loose_ends)


def test_a_narrow_field_is_widened(tmp_path):
    source = saved(tmp_path / "in", sources=SOURCES)
    columns = {"closed": ["no", "no"], "from": "A", "to": ["B", "C"], "r_ohm": 1.0, "x_ohm": 2.0}
    pyogrio.write_dataframe(pd.DataFrame(columns), source / "lines.dbf", layer_options={"RESIZE": "YES"})
    net = read(source)
    net.line["in_service"] = [True, False]
    write_grid(net, tmp_path / "out", like=source)
    found = pyogrio.read_dataframe(tmp_path / "out" / "lines.dbf")
    pd.testing.assert_frame_equal(found, pd.DataFrame(columns | {"closed": ["yes", "no"]}))


def test_cells_that_shared_a_replaced_formula_keep_their_values(tmp_path):
    with pd.ExcelWriter(plain := tmp_path / "plain.xlsx", engine="xlsxwriter") as book:
        lines = pd.DataFrame({"from": "A", "to": ["B", "C"], "r_ohm": 2, "x_ohm": 3, "closed": 1})
        lines.to_excel(book, sheet_name="lines", index=False)
        pd.DataFrame({"bus": ["A"], "vn_kv": 10}).to_excel(book, sheet_name="sources", index=False)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(source := tmp_path / "in.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).replace(b'"E2">', b'"E2"><f t="shared" ref="E2:E3" si="0">C2/2</f>')
            new.writestr(name, text.replace(b'"E3">', b'"E3"><f t="shared" si="0"/>'))
    net = read(source)
    net.line["in_service"] = [False, True]
    with pytest.warns(ReconfigWarning, match="formulas in E2:E3"):
        write_grid(net, tmp_path / "out.xlsx", like=source)
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "out.xlsx")["lines"]["E"]] == ["closed", 0, 1]
