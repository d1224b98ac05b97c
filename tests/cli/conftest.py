import copy
import json
from pathlib import Path

import pandapower as pp
import pytest
from typer.testing import CliRunner

from reconfig.cli import app
from tests.grids import random_grid


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command():
    """Run the command and assert its exit status. With --json, return the one object that it printed."""

    def invoke(*words, status=0):
        outcome = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return json.loads(outcome.stdout) if "--json" in words else outcome

    return invoke


@pytest.fixture(scope="session")
def _saved():
    net = random_grid(2)
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [4e5 + k * k, 55e5 + 99 * k]}) for k in net.bus.index]
    return net, pp.to_json(net)


@pytest.fixture
def net(_saved, _in_a_folder_of_its_own):
    """A small grid, which is also saved as grid.json."""
    Path("grid.json").write_text(_saved[1])
    return copy.deepcopy(_saved[0])
