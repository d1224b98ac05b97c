"""`reconfig evaluate`, `hosting`, `place-switches` and `choose-ties`, and the summary that all commands print."""

import copy
import json
from pathlib import Path

import geopandas
import pandapower as pp
import pandas as pd
import pytest

from tests.engines.feeders import judged
from tests.grids import loss_kw
from tests.studies.faults import ens_mwh, switchgear_grid
from tests.studies.test_ties import best_by_set, planned_grid

VALLEY = Path(__file__).parents[2] / "grids" / "valley" / "master.dss"


def saved(net):
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [4e5 + k * k, 55e5 + 99 * k]}) for k in net.bus.index]
    net.switch["name"] = [f"=S{label}" for label in net.switch.index]
    pp.to_json(net, "grid.json")
    return net


def test_the_summary_keeps_its_other_tables_for_details(command, net):
    plain, detailed = (command("run", "grid.json", *flags).stdout for flags in ([], ["--details"]))
    assert plain.index("Gets worse") < plain.index("Switches to operate") < plain.index("add --details")
    for title in ("Before and after", "Load per substation", "Feeders, before", "Loss by stage"):
        assert (title in plain, title in detailed) == (False, True)


@pytest.mark.parametrize("table", ["order.csv", "order.xlsx"])
def test_an_edited_order_is_evaluated(command, table):
    net = saved(switchgear_grid(1))
    searched = command("run", "grid.json", "--order", table, "--json")
    assert command("evaluate", "grid.json", "--switching", table, "--json")["after"] == searched["after"]
    first = searched["switching_order"][0]
    pd.DataFrame([first]).drop(columns="index").to_csv("edited.csv", sep=";", index=False)
    net.switch.loc[first["index"], "closed"] = first["action"] == "close"
    assert command("evaluate", "grid.json", "--switching", "edited.csv", "--json")["loss_kw_after"] == pytest.approx(
        loss_kw(net)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("element,index\nswitch,1", "no row has the headings"),
        ("element,index,action\nswitch,1,toggle", "row 2 has the action 'toggle'"),
        ("element,index,action\ntrafo,0,set from 0 to -2", "Make that setting in the grid"),
        ("element,index,action\nswitch,,open", "row 2 names no equipment"),
        ("element,index,action\nswitch,one,open", "row 2 has the index 'one'"),
        ("element,index,name,action\nswitch,1,=S2,open", "switch 1 is called '=S1'"),
        ("element,name,action\nswitch,Main, North,open", "more cells than headings"),
    ],
)
def test_a_bad_table_is_named_by_its_row(command, text, words):
    saved(switchgear_grid(1))
    Path("plan.csv").write_text(text)
    error = command("evaluate", "grid.json", "--switching", "plan.csv", "--json", status=2)["error"]
    assert "plan.csv" in error
    assert words in error


def test_no_output_replaces_the_table(command, net):
    Path("plan.csv").write_text("element,index,action\nline,1,open")
    assert (
        "replace an input"
        in command("evaluate", "grid.json", "--switching", "plan.csv", "--order", "plan.csv", "--json", status=2)[
            "error"
        ]
    )


@pytest.mark.slow
def test_a_switching_of_an_opendss_model_has_its_figures_and_its_plan(command):
    words = "--close", "line:TieEnd", "--open", "line:SwNorth10", "--ignore-limits"
    found = command("evaluate", VALLEY, *words, "-o", "plan.dss", "--order", "order.csv", "--json")
    circuit = judged(VALLEY, Path("plan.dss").read_text())
    assert found["loss_kw_after"] == pytest.approx(circuit.Losses[0] / 1e3, rel=1e-3)
    assert [row["action"] for row in found["switching_order"]] == ["close", "open"]
    again = command("evaluate", VALLEY, "--switching", "order.csv", "--ignore-limits", "--json")
    assert again["after"] == found["after"]
    assert command("evaluate", VALLEY, *words[2:], "--json", status=3)["status"] == "load_unsupplied"


@pytest.mark.parametrize("words", ["hosting", "choose-ties --count 1"])
def test_an_opendss_model_is_refused_by_name(command, words):
    assert "an OpenDSS model" in command(*words.split(), VALLEY, "--json", status=2)["error"]


@pytest.mark.slow
def test_hosting_writes_what_each_bus_takes(command):
    net = saved(switchgear_grid(1))
    words = (
        "--kind",
        "load",
        "--at",
        "5=3",
        "--at",
        "bus:7",
        "--cases",
        "load=1,generation=0,name=peak",
        "--effort",
        "fast",
    )
    outputs = "--gis", "out.gpkg", "--crs", "EPSG:25832", "--report", "out.html", "-o", "out.json", "--json"
    found, state = command("hosting", "grid.json", *words, *outputs), pp.from_json("out.json")
    assert 'case "peak"' in found["limited_by"]
    pp.create_loads(state, [5, 7], [0.75 * found["mw"], 0.25 * found["mw"]])
    loss_kw(state)
    assert state.res_line.loading_percent.max() == pytest.approx(100, abs=0.02)
    pp.create_load(alone := copy.deepcopy(net), 9, geopandas.read_file("out.gpkg", layer="buses").hosting_mw_before[9])
    loss_kw(alone)
    assert alone.res_line.loading_percent.max() == pytest.approx(100, abs=0.2)
    assert "what a bus alone takes" in Path("out.html").read_text()
    assert (
        "already breaks"
        in command("hosting", "grid.json", "--max-loading", 1, "--effort", "fast", "--json", status=3)["limited_by"]
    )
    assert "write each case like" in command("hosting", "grid.json", "--cases", "low", "--json", status=2)["error"]


def test_place_switches_writes_its_tables(command):
    net = saved(switchgear_grid(1))
    words = "place-switches", "grid.json", "--count", 2, "--switching-hours", 1.5
    found = command(*words, "--tables", "out.csv", "--json")
    chosen = pd.read_csv("out-switches.csv")["index"].tolist()
    assert [row["index"] for row in found["switches"]] == chosen
    assert found["ens_mwh_after"] == pytest.approx(ens_mwh(net, chosen)) == pd.read_csv("out-curve.csv").ens_mwh[2]
    assert command(*words, "--kind", "new", "--plot", "out.png").stdout.startswith("2 new switches cut the energy")


@pytest.mark.slow
def test_choose_ties_writes_its_tables(command):
    best_kw = best_by_set(planned_grid(0)).query("count == 1").loss_kw.min()
    saved(planned_grid(0))
    found = command("choose-ties", "grid.json", "--count", 1, "--tables", "out.xlsx", "--report", "out.html", "--json")
    assert found["curve"][1]["loss_kw"] == pytest.approx(best_kw) == found["loss_kw_after"]
    assert pd.read_excel("out.xlsx", "new_lines")["index"].tolist() == [row["index"] for row in found["lines"]]
    assert "Lines to build" in Path("out.html").read_text()


@pytest.mark.slow
def test_new_switches_in_an_opendss_model_save_what_their_figures_say(command):
    found = command("place-switches", VALLEY, "--count", 2, "--kind", "new", "--ignore-limits", "--json")
    before = command("evaluate", VALLEY, "--json")["before"]["ens_mwh"]
    assert found["after"]["ens_mwh"] == found["ens_mwh_after"] < found["ens_mwh_before"] == pytest.approx(before)
