"""The commands on plain tables and GIS layers."""

from pathlib import Path

import geopandas as gpd
import pytest
from shapely import LineString, Point

import reconfig
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")


@pytest.fixture
def ring():
    """The second line misses the third by 3 m. There is no coordinate system, and one heading is the user's own."""
    Path("ring").mkdir()
    routes = ["0 0, 900 0", "900 0, 900 497", "900 500, 0 500", "0 500, 0 0"]
    rows = [f'L{k},0.5,0.2,{int(k != 3)},"LINESTRING ({route})"' for k, route in enumerate(routes)]
    Path("ring/lines.csv").write_text("\n".join(["name,R1,x_ohm,closed,wkt", *rows]))
    Path("ring/sources.csv").write_text("x,y,vn_kv\n0,0,10\n")
    Path("ring/loads.csv").write_text("x,y,p_kw\n900,0,500\n0,500,900\n")
    return "ring", "--columns", "r_ohm=R1", "--crs", "EPSG:3857"


@pytest.mark.parametrize("words", slow_after(1, ["made", "made.gpkg", "made.xlsx --plain"]))
def test_a_template_is_the_generated_grid(command, words):
    command("generate", *words.split(), "--consumers", 12, *["--switches"] * (words == "made"))
    expected = reconfig.check(reconfig.generate(12, switches=words == "made")).layout
    found = command("check", words.split()[0], "--json")
    assert found["loss_kw"] == pytest.approx(expected.loss_kw, rel=1e-9)
    assert (found["operable_branches"], found["cautions"]) == (expected.operable_branches, [])


def test_check_writes_the_loose_ends_even_beside_faults(command, ring):
    assert "L1 (lines.csv, row 3) ends 3.0 m from L2" in command("check", *ring).stdout
    assert command("check", *ring, "--snap-m", 4, "--json")["loose_ends"] == []
    Path("ring/loads.csv").write_text("x,y,p_kw\n900,0,much\n450,40,900\n")
    found = command("check", *ring, "--loose-ends", "ends.gpkg", "--json", status=2)
    assert [(fault["table"], fault["row"]) for fault in found["faults"]] == [("loads.csv", 2), ("loads.csv", 3)]
    layer = gpd.read_file("ends.gpkg")
    assert layer.crs.to_epsg() == 3857
    assert set(layer.geometry) == {Point(900, 497), Point(900, 500), Point(450, 40)}


def test_run_writes_a_copy_and_layers_in_the_users_system(command, ring):
    found = command("run", *ring, "--snap-m", 4, "-o", "new", "--gis", "plan.gpkg", "--json")
    again = command("check", "new", *ring[1:], "--snap-m", 4, "--json")
    assert again["loss_kw"] == pytest.approx(found["loss_kw_after"]) != found["loss_kw_before"]
    lines = gpd.read_file("plan.gpkg", layer="lines")
    assert (lines.crs.to_epsg(), lines.geometry[1]) == (3857, LineString([(900, 0), (900, 497)]))
    for target, message in [("ring", "it is the input"), ("new.gpkg", "read from one")]:
        assert message in command("run", *ring, "-o", target, "--json", status=2)["error"]


@pytest.mark.slow
def test_studies_take_the_flags_for_tables(command, ring):
    assert len(command("contingency", *ring, "--snap-m", 4, "--workers", 1, "--json")["cases"]) == 3
    words = "run", *ring, "--snap-m", 4, "--workers", 1, "-o", "out", "--checkpoint", "done.jsonl", "--json"
    first = command(*words)["cases"]
    written = Path("out/ring/lines.csv").stat().st_mtime_ns
    assert command(*words)["cases"] == first
    assert Path("out/ring/lines.csv").stat().st_mtime_ns == written
    Path("ring/loads.csv").write_text("x,y,p_kw\n900,0,50\n0,500,90\n")
    assert command(*words)["cases"] != first
