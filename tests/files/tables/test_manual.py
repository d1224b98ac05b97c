"""The worked examples of the manual run, and print what it shows."""

import re
from pathlib import Path

import pytest

from tests.test_examples import ROOT, run_command


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")
def test_the_worked_examples(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8").split("\n## The tables")[0]
    names, printed, compared = {}, "", 0
    for file, language, block in re.findall(r"(?:`(\S+)`\n\n)?```(\w+)\n([^`]*)```", page):
        if language == "csv":
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(block)
        elif language == "sh":
            printed = "".join(map(run_command, block.splitlines()))
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        else:
            for line in block.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split())
                compared += 1
    assert compared == 10
