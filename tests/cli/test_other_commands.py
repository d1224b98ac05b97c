"""Batches, `contingency`, `check`, `generate`, and the program as a process."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import typer

import reconfig
from reconfig.cli import app
from tests.grids import loss_kw


def test_a_bad_file_in_a_batch_costs_no_other(command, net):
    words = ["run", "grid.json", "missing.json", "-o", "results", "--workers", 1, "--checkpoint", "kept.jsonl"]
    good, bad = command(*words, "--tables", "cases.csv", "--json", status=2)["cases"]
    assert good["loss_kw_after"] == pytest.approx(loss_kw(pp.from_json("results/grid.json")))
    assert bad["status"] == "error"
    assert list(pd.read_csv("cases.csv").grid) == ["grid.json", "missing.json"]
    outcome = command(*words, status=2)
    assert "grid.json" in outcome.stdout
    assert outcome.stderr.count("Error: missing.json") == 1


def test_a_batch_expands_the_home_folder_in_every_flag(command, net, monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    command("run", "~/grid.json", "--output=~/out", "--checkpoint=~/kept", "--tables=~/cases.csv", "--workers", 1)
    assert all((tmp_path / name).is_file() for name in ("out/grid.json", "kept", "cases.csv"))
    assert "another output" in command("run", "grid.json", "-o", "~/a.xlsx", "--tables", "A.XLSX", status=2).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [("--plot p.png", "--plot"), ("-o out.json", "folder"), ("-o .", "input"), ("--checkpoint grid.json", "input")],
)
def test_mistakes_in_a_batch(command, net, flags, words):
    assert words in command("run", "grid.json", "other.json", *flags.split(), status=2).stderr


def test_contingency(command, net):
    lone = pp.create_bus(net, 20)
    spur = pp.create_line(net, 4, lone, 1, "NA2XS2Y 1x185 RM/25 12/20 kV", name="Spur")
    pp.create_load(net, lone, 0.25)
    pp.to_json(net, "grid.json")
    words = ["contingency", "grid.json", "--workers", 1]
    cases = command(*words, "-o", "cases.csv", "--json", status=3)["cases"]
    assert [case["index"] for case in cases] == list(net.line.index[net.line.in_service])
    assert pd.read_csv("cases.csv", index_col="index").unsupplied_mw[spur] == pytest.approx(0.25)
    assert "Spur" in command(*words, "--outage", "line:Spur", status=3).stdout
    assert "grid.json" in command(*words, "--outage", "line:99", status=2).stderr


def test_check(command, net):
    assert f"{loss_kw(net):.3f} kW" in command("check", "grid.json").stdout
    net.load.loc[1, "q_mvar"], net.line.loc[2, "length_km"] = np.nan, -1
    pp.to_json(net, "grid.json")
    faults = command("check", "grid.json", "--json", status=2)["faults"]
    assert [(fault["table"], fault["row"]) for fault in faults] == [("line", 2), ("load", 1)]
    printed = command("check", "grid.json", status=2).stdout
    assert printed.startswith("grid.json: 2 faults")
    assert all(fault["remedy"] in printed for fault in faults)


def test_generate(command):
    command("generate", "made.json", "--consumers", 16, "--layout", "feeder", "--switches")
    net = pp.from_json("made.json")
    assert (len(net.load), len(net.trafo)) == (16, 2)
    assert not net.switch.closed.all()
    assert "lattice" in command("generate", "other.json", "--layout", "star", status=2).stderr


def test_the_reference_names_every_flag():
    page = (Path(__file__).parents[2] / "docs" / "command.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts if flag[:2] == "--"}
    assert set(re.findall(r"--[a-z][a-z-]+", page)) == flags | {"--help", "--version"}


def process(*words, **environment):
    arguments = [sys.executable, *words]
    return subprocess.run(arguments, capture_output=True, text=True, env=os.environ | environment, check=True)


def test_version_and_help_import_nothing_heavy():
    assert process("-m", "reconfig", "--version").stdout == f"reconfig {reconfig.__version__}\n"
    outcome = process("-X", "importtime", "-m", "reconfig", "run", "--help")
    assert "--max-operations" in outcome.stdout
    assert not re.search(r"\| +(numpy|pandas|numba|pandapower)$", outcome.stderr, re.MULTILINE)


@pytest.mark.slow
def test_a_process_prints_foreign_names_on_an_ascii_terminal(net):
    net.line["name"] = "Łąka"
    pp.to_json(net, "grid.json")
    outcome = process("-m", "reconfig", "run", "grid.json", PYTHONIOENCODING="ascii")
    assert r"\u0141" in outcome.stdout
    assert not re.search("Warning|Traceback|numba", outcome.stderr)


@pytest.mark.slow
def test_a_study_on_a_scheduler_equals_the_local_one(command, net, cluster):
    words = ["contingency", "grid.json", "--json"]
    remote = command(*words, "--scheduler", cluster.scheduler_address, status=3)
    assert remote == command(*words, "--workers", 1, status=3)
