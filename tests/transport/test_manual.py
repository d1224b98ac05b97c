"""The manual's code and the Section V-A study run, and print what the manual says."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "transport.md").read_text(encoding="utf-8")


def test_the_code_prints_what_its_comments_say(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", MANUAL, re.S))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)


@pytest.mark.slow
def test_the_study_gives_the_values_in_the_manual(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper_synthetic.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples" / "paper_synthetic.py"), run_name="__main__")
    values = re.findall(r"(\d+\.\d{6}) +(\d+\.\d{6})", capsys.readouterr().out)
    assert len(values) == 5
    for dual, primal in values:
        assert f"| {dual} | {primal} |" in MANUAL
    assert {path.name for path in tmp_path.iterdir()} == set(re.findall(r"images/(transport-\w+\.png)", MANUAL))
