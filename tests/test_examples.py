"""The examples and the README's code run, and print what they are about."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXPECTED = {
    "limits": "139.978 kW",
    "few_operations": "153.493",
    "switching_order": "close-then-open",
    "outages": "163.822",
    "profiles": "steps=8760",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_planning_example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / "planning" / f"{name}.py"))
    assert EXPECTED[name] in capsys.readouterr().out


def test_readme(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)[1]
    exec(code, {})
    assert re.search(r"# (<Result.*>)", code)[1] in capsys.readouterr().out
