"""The terminal summary, JSON and the notebook view."""

import io
import json
import subprocess
import sys
from dataclasses import replace
from typing import get_args
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from reconfig.report.json import records
from reconfig.report.terminal import print_summary, print_table
from reconfig.result import Status


def printed(function, *arguments, width=200, **options):
    console = Console(file=io.StringIO(), width=width)
    function(*arguments, console, **options)
    return console.file.getvalue()


def loss_kw(net):
    return 1e3 * (net.res_line["pl_mw"].sum() + net.res_trafo["pl_mw"].sum())


def test_summary_gives_pandapowers_figures(oberrhein):
    text, nets = printed(print_summary, oberrhein, details=True), (oberrhein.net_before, oberrhein.net)
    expected = {
        "Total loss, kW": [f"{loss_kw(net):,.3f}" for net in nets],
        "transformers": [f"{1e3 * net.res_trafo['pl_mw'].sum():.3f}" for net in nets],
        "Lowest voltage, pu": [f"{net.res_bus['vm_pu'].min():.4f}" for net in nets],
        "Highest voltage, pu": [f"{net.res_bus['vm_pu'].max():.4f}" for net in nets],
    }
    lines = [" ".join(line.split()) for line in text.splitlines()]
    for label, values in expected.items():
        assert " ".join([label, *values]) in lines
    assert text.startswith(f"Saves {loss_kw(nets[0]) - loss_kw(nets[1]):.1f} kW")
    for index, row in nets[1].switch[nets[0].switch["closed"] != nets[1].switch["closed"]].iterrows():
        assert f"switch {index} {row['name']} {'close' if row['closed'] else 'open'}" in lines
    assert "Gets worse - Interruptions for a customer" in " ".join(lines)


@pytest.mark.parametrize("status", get_args(Status))
def test_only_a_proved_result_is_called_optimal(oberrhein, status):
    assert ("optimal" in printed(print_summary, replace(oberrhein, status=status))) == (status == "optimal")


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("meshed", "Losses rise by"),
        ("cut off", "1.000 MW stays without supply"),
        ("diverged", "no convergent load flow"),
    ],
)
def test_no_false_saving(cases, name, says):
    text = printed(print_summary, cases[name])
    assert says in text.splitlines()[0]
    assert "sav" not in text.lower()
    assert "nan" not in text.lower().split()


def test_trouble_and_energy_are_listed(cases):
    assert "Buses without supply" in printed(print_summary, cases["cut off"])
    assert "Violations" in printed(print_summary, cases["broken"])
    result = cases["profiles"]
    saved_mwh = 4 * (result.loss_kw_before - result.loss_kw_after)
    text = printed(print_summary, result)
    assert f"saves {saved_mwh:,.3f} MWh, worth {80 * saved_mwh:,.2f}" in text
    assert "verified every step" in text
    partly = replace(result, energy=replace(result.energy, verified_steps=(1,)))
    assert "verified 1 of the steps (1)" in printed(print_summary, partly)


def test_names_stay_text(awkward):
    text = printed(print_summary, awkward)
    cells = [cell.text for cell in ElementTree.fromstring(awkward._repr_html_()).iter("td")]
    for name in awkward.switching["name"]:
        assert name in text
        assert name in cells


def test_control_characters_do_not_reach_the_terminal():
    text = printed(print_table, pd.DataFrame({"name": ["a\x1b[2Jb"]}), "Names")
    assert "a\\x1b[2Jb" in text


def test_long_table_is_cut_with_a_count():
    frame = pd.DataFrame({"p_mw": np.arange(100.0)})
    assert "60 more rows, 100 in all" in printed(print_table, frame, "Loads")
    assert "99.0000" in printed(print_table, frame, "Loads", most_rows=None)


def test_narrow_terminal_keeps_numbers_whole():
    frame = pd.DataFrame({f"loss_kw_{k}": [1234.5 + k] for k in range(12)})
    words = printed(print_table, frame, "Wide", width=50).split()
    assert {f"{1234.5 + k:,.3f}" for k in range(12)} <= set(words)


def test_json_is_strict(case):
    data = json.loads(json.dumps(case.to_dict(), allow_nan=False))
    assert data["format_version"] == 1
    assert (data["loss_kw_before"] is None) == case.net_before.res_bus.empty
    assert len(data["switching"]) == (case.net.line["in_service"] != case.net_before.line["in_service"]).sum()


def test_records_of_any_frame():
    frame = pd.DataFrame(
        {
            "count": pd.array([1, None], dtype="Int64"),
            "value": [np.inf, 0.5],
            "when": pd.to_datetime(["2020-01-02", None]),
            "items": [(np.int64(1), np.nan), ()],
        },
        index=pd.Index([7, 3], name="bus"),
    )
    assert json.loads(json.dumps(records(frame), allow_nan=False)) == [
        {"bus": 7, "count": 1, "value": None, "when": "2020-01-02T00:00:00", "items": [1, None]},
        {"bus": 3, "count": None, "value": 0.5, "when": None, "items": []},
    ]


def test_summary_imports_nothing_heavy():
    code = "import sys, reconfig.report.terminal, reconfig.report.notebook; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"matplotlib", "plotly", "geopandas", "pandapower", "numba"} & set(loaded)
