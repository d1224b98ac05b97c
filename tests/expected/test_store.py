"""A stored value is given only for the inputs and the code that it came from."""

import numpy as np
import pandas as pd
import pytest

from tests import awkward
from tests.awkward import all_states, awkward_grid
from tests.expected.make import stored_functions
from tests.expected.store import COMMAND, FOLDER, Stored

FUNCTIONS = stored_functions()


def test_the_last_digit_of_an_input_does_not_count():
    net = awkward_grid(0)
    net.line["length_km"] = np.nextafter(net.line.length_km, np.inf)
    pd.testing.assert_frame_equal(all_states(net), all_states(awkward_grid(0)))


@pytest.mark.parametrize(
    ("table", "column", "change"),
    [
        ("load", "p_mw", lambda p_mw: p_mw * (1 + 1e-5)),
        ("switch", "closed", np.logical_not),
        ("switch", "type", lambda _: "CB"),
    ],
)
def test_another_grid_has_no_stored_values(table, column, change):
    net = awkward_grid(0)
    net[table][column] = change(net[table][column])
    with pytest.raises(pytest.fail.Exception, match=COMMAND):
        all_states(net)


@pytest.mark.parametrize(("name", "value"), [("BUSBARS", (1,)), ("joined_to", awkward.awkward_grid)])
def test_a_change_in_what_the_function_calls_leaves_no_stored_values(name, value, monkeypatch):
    net = awkward_grid(0)
    assert len(Stored(all_states.function, all_states.cases)(net))
    monkeypatch.setattr(awkward, name, value)
    with pytest.raises(pytest.fail.Exception, match=COMMAND):
        Stored(all_states.function, all_states.cases)(net)


def test_the_files_hold_the_listed_cases_and_no_other():
    assert set(FOLDER.glob("*.txt")) == set(FUNCTIONS), f"Run: {COMMAND}"
    for function in FUNCTIONS.values():
        assert set(function.tables) == set(map(function.digest, function.cases())), f"Run: {COMMAND}"


@pytest.mark.slow
@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=lambda function: function.path.stem)
def test_the_first_case_comes_out_as_stored(function):
    """A new release of pandapower could change the values, and no digest would show it."""
    arguments = next(iter(function.cases()))
    pd.testing.assert_frame_equal(function(*arguments), function.function(*arguments), check_dtype=False, rtol=1e-7)
