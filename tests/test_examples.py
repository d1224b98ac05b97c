"""The examples and the manual's commands and code run, and print what they are about."""

import itertools
import re
import runpy
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import reconfig
from reconfig.cli import app
from tests.slow import slow_after

ROOT = Path(__file__).parents[1]
EXPECTED = {
    "limits": "139.978 kW",
    "few_operations": "153.493",
    "switching_order": "close-then-open",
    "outages": "163.822",
    "profiles": "steps=8760",
    "my_plan": "153.493",
    "hosting": "of further generation can connect",
    "remote_switches": "5 remote switches cut the energy not supplied",
    "new_ties": "2 new lines cut the loss",
    "batch": "139.551",
    "cluster": "3 of 3",
}
"""The losses are optima of case33bw, by enumeration."""
SLOW = ("batch", "cluster", "hosting", "remote_switches", "new_ties")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in SLOW else name for name in EXPECTED]
)
def test_planning_example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / "planning" / f"{name}.py"), run_name="__main__")
    assert EXPECTED[name] in capsys.readouterr().out


@pytest.mark.slow
def test_the_baseline_script_improves_a_grid_no_further_than_reconfig():
    net = reconfig.generate(12, switches=True, layout="feeder")
    loss_kw, load_flows = runpy.run_path(str(ROOT / "examples" / "baseline.py"))["move_open_points"](net)
    result = reconfig.reconfigure(net)
    assert result.loss_kw_after - 1e-6 <= loss_kw < result.loss_kw_before
    assert load_flows > 1


@pytest.mark.parametrize("page", slow_after(1, ["README.md", "docs/tutorial.md"]))
def test_a_page_runs_and_prints_what_it_shows(page, capsys, tmp_path, monkeypatch):
    """Blocks run in order in one folder. A text block holds lines that the block before it prints."""
    monkeypatch.chdir(tmp_path)
    names, printed, compared = {}, "", 0
    for language, block in re.findall(r"```(\w+)([^`]*)```", (ROOT / page).read_text(encoding="utf-8")):
        if language == "sh":
            printed = "".join(map(run_command, block.strip().splitlines()))
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        elif language == "csv":
            Path("profiles.csv").write_text(block.lstrip())
        elif language == "text":
            for line in filter(lambda line: line.strip() not in ("", "..."), block.splitlines()):
                assert " ".join(line.split()) in " ".join(printed.split())
                compared += 1
    assert compared


def run_command(line):
    """Setting up is left to .ci/run."""
    program, *words = shlex.split(line, comments=True)
    if program != "reconfig":
        assert program in ("make", "pip", "python3", ".")
        return ""
    outcome = CliRunner().invoke(app, words, catch_exceptions=False, env={"COLUMNS": "120"})
    assert outcome.exit_code == (3 if "exits with 3" in line else 0), outcome.output
    for flag, path in itertools.pairwise(words):
        assert flag not in ("-o", "--report", "--plot", "--gis", "--order") or Path(path).exists()
    return outcome.stdout


def test_links_in_the_manual_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{page.name}: {anchor}"
