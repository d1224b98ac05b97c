"""What follows from the options' declarations: checks, signatures, docstrings, flags and the manual's tables."""

import dataclasses
import inspect
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import reconfig
from reconfig.adapter.model.failures import DEFAULTS
from reconfig.options import GridOptions, Options, flag_of
from reconfig.studies import questions
from reconfig.studies.options import BatchOptions, ContingencyOptions
from reconfig.studies.trade_off import TradeOffOptions
from reconfig.support.declared import declared

ROOT = Path(__file__).parents[1]
TABLES = {
    "reconfigure": Options,
    "check": GridOptions,
    "contingency": ContingencyOptions,
    "run_batch": BatchOptions,
    "trade_off": TradeOffOptions,
    "evaluate": questions.EvaluateOptions,
    "hosting_capacity": questions.HostingOptions,
    "place_switches": questions.PlacementOptions,
    "choose_ties": questions.TieOptions,
}
USER_SCRIPT = """\
from pathlib import Path
import reconfig
net = reconfig.generate(8)
loss_kw: float = reconfig.reconfigure(net=net, vmin=0.9, lock={"line": [6, "Main St"]}).loss_kw_after
reconfig.check(net=net, switchable="all")
reconfig.contingency(net=net, outages={"line": [1]}, workers=2, max_saifi="as_found")
reconfig.run_batch(sources=["a.json"], profiles=Path("steps.csv"), output_dir="out", seed=1)
reconfig.trade_off(net=net, index="saidi", plans=3, vmax=1.1).result(0)
reconfig.evaluate(net, open={"switch": [1]}).switching_order()
mw: float = reconfig.hosting_capacity(net, kind="load", at={3: 1.0}, cases=[{"load": 1}]).mw
reconfig.place_switches(net, 3, kind="new").curve
reconfig.choose_ties(net, budget=5.0).result.apply(net)
reconfig.place_switches(net, kind="new")  # call-arg
reconfig.choose_ties(net, 2, kind="new")  # call-arg
reconfig.reconfigure(net, max_operation=3)  # call-arg
reconfig.reconfigure(net, vmin="x")  # arg-type
reconfig.reconfigure(net, effort="most")  # arg-type
reconfig.reconfigure(net, workers=2)  # call-arg
reconfig.reconfigure(net, profiles="steps.csv")  # arg-type
reconfig.reconfigure(net).loss_after  # attr-defined
reconfig.check(net, vmin=0.9)  # call-arg
reconfig.contingency(net, workers="2")  # arg-type
reconfig.run_batch(["a.json"], max_operation=3)  # call-arg
reconfig.trade_off(net, index="ens")  # arg-type
"""


@pytest.mark.slow
def test_mypy_finds_the_mistakes_in_a_script_and_nothing_else(tmp_path):
    (script := tmp_path / "script.py").write_text(USER_SCRIPT)
    printed = subprocess.run([sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True).stdout
    marked = [(str(row), line.split("# ")[1]) for row, line in enumerate(USER_SCRIPT.splitlines(), 1) if "# " in line]
    assert re.findall(r"script\.py:(\d+): error: .*\[([a-z-]+)\]$", printed, re.MULTILINE) == marked


@pytest.mark.parametrize(("name", "table"), TABLES.items())
def test_signature_and_docstring_show_every_option(name, table):
    function = getattr(reconfig, name)
    keywords = [each for each in inspect.signature(function).parameters.values() if each.kind is each.KEYWORD_ONLY]
    assert {keyword.name: keyword.default for keyword in keywords} == vars(table())
    assert re.findall(r"^    (\w+): \S", function.__doc__, re.MULTILINE) == [keyword.name for keyword in keywords]


@pytest.mark.parametrize("name", TABLES)
def test_a_misspelt_option_gets_a_suggestion(name):
    with pytest.raises(reconfig.InputError, match=rf"no option 'swichable'.*reconfig\.{name}.*mean 'switchable'"):
        getattr(reconfig, name)(None, *[1] * (name == "place_switches"), swichable="all")


@pytest.mark.parametrize(
    ("table", "name", "value", "remedy"),
    [
        (Options, "effort", "most", "choose one of fast, normal, thorough"),
        (Options, "effort", None, "choose one of"),
        (Options, "seed", 1.0, "whole number of at least 0"),
        (Options, "seed", None, "whole number"),
        (Options, "threads", 0, "whole number of at least 1"),
        (Options, "max_operations", True, "whole number"),
        (Options, "vmin", 95, "per unit"),
        (Options, "vmin", "0.9", "finite number"),
        (Options, "max_loading", math.nan, "finite number"),
        (Options, "max_loading", math.inf, "finite number"),
        (Options, "transmission_kv", -1, "not negative"),
        (Options, "min_fault_ka", 0, "above 0"),
        (Options, "saving_share", 90, "at most 1"),
        (Options, "max_saifi", "often", "or 'as_found'"),
        (Options, "ignore_limits", "no", "True or False"),
        (Options, "switchable", "every", "'all' or a mapping"),
        (Options, "scheduler", 8786, "as text"),
        (Options, "tap_band", 1.02, "a lower and a higher voltage"),
        (Options, "tap_band", "1.0", "a lower and a higher voltage"),
        (Options, "adjust", "loads", "'taps', 'shunts' or both"),
        (Options, "profiles", "weekly", "'daily', 'yearly' and 'controllers'"),
        (ContingencyOptions, "workers", 0, "at least 1"),
        (ContingencyOptions, "effort", "most", "choose one of"),
        (TradeOffOptions, "plans", 1, "at least 2"),
        (TradeOffOptions, "index", "ens", "choose one of saifi, saidi"),
    ],
)
def test_a_bad_value_is_named_with_its_remedy(table, name, value, remedy):
    with pytest.raises(reconfig.InputError, match=f"^{name} is {value!r}; .*{remedy}"):
        table(**{name: value})


def test_numpy_numbers_and_iterators_are_taken():
    options = Options(seed=np.int64(3), vmin=np.float32(0.5), prove=np.True_, lock={"line": iter([1, 2])})
    assert dataclasses.replace(options, seed=0).given == {"vmin": 0.5, "prove": True, "lock": {"line": [1, 2]}}


def test_the_cases_of_a_study_get_its_defaults_but_not_its_scheduler():
    study = ContingencyOptions(scheduler="tcp://127.0.0.1:8786", workers=2, vmin=0.9)
    assert study.of_each_case() == Options(effort="fast", operation_cost_kw=1e6, threads=1, vmin=0.9)


def test_the_flag_of_an_option():
    flags = [flag_of(name) for name in ("max_loading", "price_per_mwh", "scheduler", "hours")]
    assert flags == ["--max-loading", "--price", "--cell-scheduler", "--profiles"]


def test_the_help_names_the_failure_data_that_is_assumed():
    assert {name: float(declared(Options)[name].about.unset) for name in DEFAULTS} == DEFAULTS


def row_of(option):
    about = option.about
    default = about.unset if option.default is None else f"`{option.default!r}`".replace("'", '"')
    return f"| `{option.name}` | {default} | {about.unit} | {about.help} |".replace("|  ", "| ")


def test_the_reference_lists_the_options_as_declared():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    section = page.split("\n## Options of `reconfigure")[1].split("\n## ")[0]
    assert re.findall(r"^\| `.*", section, re.MULTILINE) == list(map(row_of, declared(Options).values()))
