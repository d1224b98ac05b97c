"""The commands and the outputs on the OpenDSS sample."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import reconfig
from reconfig.cli import app
from tests import test_examples
from tests.engines.feeders import judged, loss_kw, open_lines

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")


@pytest.fixture
def valley(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(ROOT / "grids" / "valley", tmp_path / "valley") / "master.dss"


def command(*words, status=0):
    outcome = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False, env={"COLUMNS": "160"})
    assert outcome.exit_code == status, outcome.output
    return json.loads(outcome.stdout) if "--json" in words else outcome.output


def test_the_sample_is_what_its_script_generates():
    files = runpy.run_path(str(ROOT / "examples" / "unbalanced_feeder.py"))["generate"]()
    assert files == {path.name: path.read_text() for path in (ROOT / "grids" / "valley").iterdir()}


def test_every_output_has_the_models_names_and_opendss_figures(valley):
    outputs = ("-o", "plan.dss", "--report", "r.html", "--tables", "t.csv", "--order", "o.csv", "--plot", "p.svg")
    data = command("run", valley, *outputs, "--gis", "g.gpkg", "--crs", "EPSG:3857", "--curve", "--json")
    found = open_lines(judged(valley))
    circuit = judged(valley, Path("plan.dss").read_text())
    names = {row["name"] for row in data["switching"]}
    assert names and {name.lower() for name in names} == open_lines(circuit) ^ found
    assert data["loss_kw_after"] == pytest.approx(loss_kw(circuit), rel=1e-6)
    assert data["bound"] is None and data["after"]["max_unbalance_percent"] > 0
    assert [row["name"] for row in data["substations"]] == ["busbar"]
    assert set(pd.read_csv("o.csv")["name"]) == set(pd.read_csv("t-switching.csv")["name"]) == names
    lines = pd.read_csv("t-lines.csv")
    assert lines["loss_kw_after"].sum() == pytest.approx(data["after"]["distribution_loss_kw"], rel=1e-5)
    page = Path("r.html").read_text()
    assert all(name in page for name in names)
    assert "Schematic layout" not in page and "pandapower" not in page


def test_check_tells_what_is_understood(valley):
    data = command("check", valley, "--lock", "line:TieEnd", "--json")
    assert data["loss_kw"] == pytest.approx(loss_kw(judged(valley)), rel=1e-6)
    assert data["operable_switches"] == (valley.parent / "lines.dss").read_text().count("switch=yes") - 1
    assert data["exchangeable"]
    assert data["roles"]["open_switches"] == ["TieMiddle", "TieEnd", "TieLateral"]
    assert "busbar" in command("check", valley)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "out.json"], "End the name with .dss"),
        (["-o", "valley/loads.dss"], "a file of the OpenDSS model"),
        (["--profiles", "controllers"], "'daily' or 'yearly'"),
        (["--prove"], "--prove"),
        (["--transmission", "case9", "--join", "join.csv"], "--transmission"),
    ],
)
def test_what_cannot_apply_is_refused(valley, flags, cause):
    assert cause in command("run", valley, *flags, "--json", status=2)["error"]


def test_a_batch_writes_a_plan_for_each_master_and_sees_a_changed_redirect(valley):
    other = shutil.copytree(valley.parent, "hill") / Path("master.dss")
    words = ("run", valley, other, "-o", "plans", "--workers", 1, "--checkpoint", "done.jsonl", "--effort", "fast")
    command(*words)
    with other.with_name("loads.dss").open("a") as loads:
        loads.write("Load.South8.kw=900\n")
    rows = reconfig.run_batch([valley, other], output_dir="plans", workers=1, checkpoint="done.jsonl", effort="fast")
    for master, row in zip((valley, Path(other).absolute()), rows.itertuples(), strict=True):
        plan = Path(f"plans/{master.parent.name}-master-plan.dss").read_text()
        assert row.loss_kw_after == pytest.approx(loss_kw(judged(master, plan)), rel=1e-6)
        assert "close line Tie" in row.switching


def test_a_contingency_study_names_its_outages(valley):
    rows = reconfig.contingency(reconfig.read_grid(valley), outages={"line": ["SwNorth10", "TapSouth2"]}, workers=1)
    assert rows["name"].tolist() == ["SwNorth10", "TapSouth2"]
    assert rows["status"].tolist()[1] == "load_unsupplied" and rows["unsupplied_mw"][0] == 0 < rows["interrupted_mw"][0]


def test_the_manual_runs_and_prints_what_it_shows(capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "grids" / "valley", tmp_path / "grids" / "valley")
    test_examples.test_a_page_runs_and_prints_what_it_shows("docs/three-phase.md", capsys, tmp_path, monkeypatch)
