"""The command, and the files it reads and writes."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from typer.testing import CliRunner

import reconfig
from reconfig.cli import app
from tests.grids import loss_kw, public, random_grid

SAMPLE = Path(__file__).parents[2] / "grids" / "town.json"


def run(*arguments):
    return CliRunner().invoke(app, ["run", *map(str, arguments)])


def test_output_keeps_custom_data_and_controllers(tmp_path):
    net, source, output = random_grid(2), tmp_path / "grid.json", tmp_path / "out.json"
    net.line["owner"], net["survey"] = "[bold]Ærø", pd.DataFrame({"year": [2020]})
    ConstControl(net, "load", "p_mw", [0])
    pp.to_json(net, str(source))
    original, outcome = source.read_bytes(), run(source, "--json", "-o", output)
    written = pp.from_json(str(output))
    assert outcome.exit_code == 0
    assert json.loads(outcome.stdout)["loss_kw_after"] == pytest.approx(loss_kw(written))
    assert (written.line.owner[0], written.survey.year[0]) == ("[bold]Ærø", 2020)
    assert isinstance(written.controller.object[0], ConstControl)
    assert run(source, "-o", source).exit_code == 2
    assert source.read_bytes() == original


def test_summary_and_exit_status():
    outcome = run(SAMPLE, "--details")
    assert outcome.exit_code == 0
    assert f"{loss_kw(pp.from_json(str(SAMPLE))):.3f}" in outcome.stdout
    assert run(SAMPLE, "--vmin", 1.1).exit_code == 3
    assert run(SAMPLE, "--lock", "line:Nowhere").exit_code == 2


@pytest.mark.parametrize("content", [None, b"", b"{}", b"[]", b"{", b"\xff\x00", pickle.dumps({})])
def test_unreadable_files(tmp_path, content):
    path = tmp_path / "grid.json"
    if content is not None:
        path.write_bytes(content)
    outcome = run(path)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "grid.json" in outcome.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*GRID.TXT is not UTF-8")
def test_encodings(tmp_path, encoding):
    (path := tmp_path / "GRID.TXT").write_text(SAMPLE.read_text().replace("Consumer 0", "Mühle"), encoding=encoding)
    assert "Mühle" in set(reconfig.read_grid(path).bus.name)


def test_a_blank_switch_state_is_refused(tmp_path):
    document = json.loads(pp.to_json(public("create_cigre_network_mv")))
    table = document["_object"]["switch"]
    table["_object"] = table["_object"].replace("true", "null", 1)
    (path := tmp_path / "grid.json").write_text(json.dumps(document))
    with pytest.raises(reconfig.InputError, match="switch, row 0: closed"):
        reconfig.read_grid(path)


def test_a_file_imports_nothing(tmp_path, monkeypatch):
    (tmp_path / "marker_module.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    entry, net = {"_module": "marker_module", "_class": "function", "_object": "x"}, random_grid(0)
    net.bus["note"] = [entry] * len(net.bus)
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = entry
    (path := tmp_path / "grid.json").write_text(json.dumps(document))
    reconfig.write_grid(reconfig.read_grid(path), path)
    assert "marker_module" not in sys.modules
    assert json.loads(path.read_text())["_object"]["extra"] == entry


def test_help_loads_nothing_heavy():
    code = "import sys, reconfig.cli; print({'pandapower', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_other_commands(tmp_path):
    grid = str(tmp_path / "grid.json")
    assert CliRunner().invoke(app, ["generate", grid, "--consumers", "30"]).exit_code == 0
    facts = json.loads(CliRunner().invoke(app, ["check", grid, "--json"]).stdout)
    net = pp.from_json(grid)
    assert facts["buses_by_kv"] == {"20": 34, "110": (net.bus.vn_kv == 110).sum()}
    assert facts["substations"] == sorted(net.trafo.lv_bus)
    study = CliRunner().invoke(app, ["contingency", grid, "--outage", "trafo:0", "--json"])
    assert [case["unsupplied_mw"] for case in json.loads(study.stdout)["cases"]] == [0]
    outcome = json.loads(run(grid, "--json", "--curve", "--order", tmp_path / "order.csv").stdout)
    assert len(pd.read_csv(tmp_path / "order.csv")) == len(outcome["switching"]) > 0
    assert outcome["saving_curve"][-1]["loss_kw"] == pytest.approx(outcome["loss_kw_after"])


def test_csv_tables_cannot_replace_an_input(tmp_path):
    (profiles := tmp_path / "out-buses.csv").write_text("kept")
    outcome = run(SAMPLE, "--profiles", profiles, "--tables", tmp_path / "out.csv")
    assert (outcome.exit_code, profiles.read_text()) == (2, "kept")
    assert "could replace" in outcome.stderr


def test_a_guessed_code_page_is_reported(tmp_path):
    (path := tmp_path / "grid.json").write_text(SAMPLE.read_text().replace("Consumer", "Mühle"), encoding="cp1252")
    assert "Warning" in CliRunner().invoke(app, ["check", str(path)]).stderr
