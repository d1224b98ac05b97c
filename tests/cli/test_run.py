"""`reconfig run` on one grid."""

import logging
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import geopandas
import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import reconfig
from reconfig.cli import session
from reconfig.options import Options
from tests.grids import empty, loss_kw, radial_states


def test_the_answer_is_the_best_state_and_nothing_is_written(command, net):
    data = command("run", "grid.json", "--json")
    assert data["format_version"] == 1
    assert data["loss_kw_after"] == pytest.approx(min(loss_kw(state) for state, _ in radial_states(net)))
    assert [path.name for path in Path().iterdir()] == ["grid.json"]


def test_every_output(command, net):
    flags = "-o out.json --report r.html --plot p.svg --gis g.gpkg --crs EPSG:25832 --tables t.csv --order t-order.csv"
    data = command("run", "grid.json", "--json", "--curve", *flags.split())
    assert loss_kw(pp.from_json("out.json")) == pytest.approx(data["loss_kw_after"])
    assert pd.read_csv("t-order.csv").loss_kw.iloc[-1] == pytest.approx(data["loss_kw_after"])
    assert len(data["switching_order"]) == len(pd.read_csv("t-switching.csv")) > 0
    assert data["saving_curve"][0]["loss_kw"] == pytest.approx(loss_kw(net))
    assert geopandas.read_file("g.gpkg", layer="buses").crs == "EPSG:25832"
    assert ET.parse("p.svg").getroot().tag.endswith("svg")
    assert "<html" in Path("r.html").read_text(encoding="utf-8")
    for part in set(Path().glob("t-*.csv")) - {Path("t-order.csv")}:
        assert "another output" in command("run", "grid.json", "--tables", "t.csv", "--order", part, status=2).stderr


def test_options_reach_the_library(command, net, monkeypatch):
    seen, real = {}, reconfig.reconfigure
    monkeypatch.setattr(reconfig, "reconfigure", lambda net, **options: seen.update(options) or real(net))
    flags = "--effort fast --seed 3 --threads 1 --vmin 0.9 --vmax 1.1 --max-loading 80 --max-operations 4"
    flags += " --operation-cost-kw 2 --transmission-kv 30 --switchable all --outage bus:3"
    locks = ["line:7", "line:name:7", "line:007", "switch:A: B"]
    command("run", "grid.json", *flags.split(), *(word for lock in locks for word in ("--lock", lock)))
    assert Options(**seen).given == {
        **{"effort": "fast", "seed": 3, "threads": 1, "vmin": 0.9, "vmax": 1.1},
        **{"max_loading": 80, "max_operations": 4, "operation_cost_kw": 2, "transmission_kv": 30},
        **{"switchable": "all", "outage": {"bus": [3]}},
        "lock": {"line": [7, "7", "007"], "switch": ["A: B"]},
    }


def test_names_are_printed_as_they_are(command, net):
    net.line["name"] = "[red]x[/]\x1b[2J"
    pp.to_json(net, "grid.json")
    printed = command("run", "grid.json", "--show-order", "--curve").stdout
    assert "Switching order" in printed
    assert "Saving by" in printed
    error = command("run", "grid.json", "--lock", "[red]x[/]\x1b[2J", status=2).stderr
    for text in (printed, error):
        assert "[red]x[/]" in text
        assert "\x1b" not in text


def test_profiles_and_price(command, net):
    Path("steps.csv").write_text("hours,load.p_mw.0\n10,0.1\n30,2.0\n")
    energy = command("run", "grid.json", "--profiles", "steps.csv", "--price", 50, "--json")["energy"]
    lost_mwh = 0
    for hours, p_mw in ((10, 0.1), (30, 2.0)):
        net.load.loc[0, "p_mw"] = p_mw
        lost_mwh += hours * loss_kw(net) / 1e3
    assert energy["loss_mwh_before"] == pytest.approx(lost_mwh)
    assert energy["saved_money"] == pytest.approx(50 * energy["saved_mwh"])


def test_two_grids_are_joined_and_each_note_is_said_once(command, net):
    high = empty()
    pp.create_buses(high, 2, [110, 20], name=["Grid", "Süd"])
    pp.create_ext_grid(high, 0)
    pp.create_transformer(high, 0, 1, "25 MVA 110/20 kV")
    high.trafo["shift_degree"], net.line["max_i_ka"] = 0.0, np.nan
    pp.create_load(high, 1, 3)
    pp.to_json(high, "high.json")
    pp.to_json(net, "grid.json")
    Path("joins.csv").write_text("transmission_bus;distribution_bus\nSüd;0\n", encoding="utf-8")
    words = ["grid.json", "--transmission", "high.json", "--join", "joins.csv"]
    assert "count twice" in command("run", *words, status=2).stderr
    printed = " ".join(command("run", *words, "--equivalents", "drop", "-o", "out.json").output.split())
    assert printed.count("still a source") == printed.count("rating is unknown") == 1
    assert len(pp.from_json("out.json").trafo) == 1
    assert command("check", *words, "--equivalents", "keep", "--json")["transmission_buses"] == 1


def test_exit_statuses(command, net):
    assert command("run", "grid.json", "--vmin", 1.05, "--json", status=3)["status"] == "limits_broken"
    net.load["scaling"] = 1000.0
    pp.to_json(net, "heavy.json")
    assert command("run", "heavy.json", "--json", status=4)["error"].startswith("heavy.json: ")
    net.line.loc[4, "to_bus"] = 99
    pp.to_json(net, "bad.json")
    outcome = command("run", "bad.json", "--gis", "g.gpkg", status=2)
    assert outcome.stdout == ""
    assert outcome.stderr.startswith("Error: bad.json: Table line, row 4: to_bus names no bus;")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o grid.json", "an input"),
        ("-o link.json", "an input"),
        ("-o out.txt", ".json or .xlsx"),
        ("-o nowhere/out.json", "does not exist"),
        ("--plot p.jpg", ".png or .svg"),
        ("-o t.xlsx --tables t.xlsx", "another output"),
        ("--profiles t-lines.csv --tables t.csv", "an input"),
        ("--profiles . --order t-lines.csv", "an input"),
        ("--gis g.gpkg", "--crs"),
        ("--gis g.gpkg --crs nonsense", "nonsense"),
        ("--crs EPSG:25832", "--gis"),
        ("--report r.html", "pip install plotly"),
        ("--lock 6", "TABLE:INDEX"),
        ("--switchable all --switchable line:1", "contradicts"),
        ("--effort most", "thorough"),
        ("--vmin 1.1 --vmax 0.9", "vmin"),
        ("--price 50", "profiles"),
        ("--join t-lines.csv", "--transmission"),
        ("--equivalents drop", "--transmission"),
    ],
)
def test_mistakes_are_refused_before_the_search(command, net, monkeypatch, flags, words):
    monkeypatch.setattr(reconfig, "reconfigure", lambda *_, **__: pytest.fail("The search started."))
    monkeypatch.setitem(sys.modules, "plotly", None)
    Path("link.json").symlink_to("grid.json")
    Path("t-lines.csv").write_text("load.p_mw.0\n1\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in command("run", "grid.json", *flags.split(), "--json", status=2)["error"]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("quiet_s", [0, np.inf])
def test_progress_goes_to_standard_error_and_noise_nowhere(command, net, monkeypatch, quiet_s):
    def noisy(net, real=reconfig.reconfigure, **options):
        logging.getLogger("reconfig").info("A passing step")
        logging.getLogger("reconfig").info("A lasting notice", extra={"lasting": True})
        logging.getLogger("pandapower.run").error("Noise")
        print("Stray")
        return real(net, **options)

    monkeypatch.setattr(reconfig, "reconfigure", noisy)
    monkeypatch.setattr(session, "QUIET_S", quiet_s)
    monkeypatch.setattr(logging.getLogger(), "handlers", [])  # As in a process of its own.
    outcome = command("run", "grid.json")
    assert "A lasting notice" in outcome.stderr
    assert ("A passing step" in outcome.stderr) == (quiet_s == 0)
    assert "Noise" not in outcome.output
    assert "Stray" not in outcome.stdout


@pytest.mark.parametrize(("code_page", "name"), [("cp1250", "Łąka"), ("cp1251", "Северная"), ("cp932", "表通り")])
@pytest.mark.slow
def test_a_code_page_holds_for_every_input_and_the_names_survive(command, net, code_page, name):
    net.line.loc[0, "name"] = net.load.loc[0, "name"] = "placeholder"
    Path("grid.json").write_text(pp.to_json(net).replace("placeholder", name), encoding=code_page)
    Path("load.csv").write_text(f"load.p_mw.{name}\n0.5\n0.7\n", encoding=code_page)
    words = ["run", "grid.json", "--profiles", "load.csv", "--lock", f"line:{name}", "--encoding"]
    data = command(*words, code_page, "-o", "out.json", "--json")
    assert "1252" not in " ".join(data["notes"])
    assert pp.from_json("out.json").line.name[0] == name
    command(*words, code_page, "-o", "batch", "--workers", 1)
    assert pp.from_json("batch/grid.json").line.name[0] == name
    assert "neither UTF-8 nor ascii" in command(*words, "ascii", status=2).stderr
    assert "give a code page" in command(*words, "zlib", status=2).stderr
