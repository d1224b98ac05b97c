"""The flags that follow from the options' declarations."""

import inspect
from pathlib import Path

import pandas as pd
import pytest
import typer

import reconfig
from reconfig.cli import app
from reconfig.options import Options, flag_of

COMMANDS = typer.main.get_command(app).commands


def defaults_of(name):
    return {flag: parameter.default for parameter in COMMANDS[name].params for flag in parameter.opts}


def test_run_has_a_flag_with_the_same_default_for_every_option():
    flags = defaults_of("run")
    assert {name: flags[flag_of(name)] for name in vars(Options())} == vars(Options())


@pytest.mark.parametrize("name", ["check", "contingency", "generate"])
def test_a_command_has_the_defaults_of_its_function(name):
    flags, parameters = defaults_of(name), inspect.signature(getattr(reconfig, name)).parameters
    shared = {flag: parameters[key].default for key in parameters if (flag := f"--{key.replace('_', '-')}") in flags}
    assert len(shared) >= 4
    assert shared.items() <= flags.items()


def test_the_two_schedulers_are_told_apart(command, net, monkeypatch):
    seen, real = [], reconfig.reconfigure
    cases = pd.DataFrame(columns=["exit_status", "status"])
    monkeypatch.setattr(reconfig, "reconfigure", lambda net, **options: seen.append(options["scheduler"]) or real(net))
    monkeypatch.setattr(reconfig, "run_batch", lambda _, **options: seen.append(options["scheduler"]) or cases)
    command("run", "grid.json", "--cell-scheduler", "cells", "--json")
    command("run", "grid.json", "--scheduler", "cases", "--json")
    command("run", "grid.json", "--scheduler", "", "--cell-scheduler", "", "--json")
    assert seen == ["cells", "cases", None]
    refused = command("run", "grid.json", "--scheduler", "cases", "--cell-scheduler", "cells", "--json", status=2)
    assert refused["error"].startswith("--cell-scheduler does not apply")


@pytest.mark.parametrize("words", ["run grid.json -o out", "contingency grid.json -o out.csv"])
def test_no_workers_is_refused_before_anything_is_written(command, net, words):
    assert "workers is 0" in command(*words.split(), "--workers", 0, "--json", status=2)["error"]
    assert [path.name for path in Path().iterdir()] == ["grid.json"]
