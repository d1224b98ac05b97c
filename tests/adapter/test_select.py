import numpy as np
import pandapower as pp
import pytest

from reconfig import InputError
from reconfig.adapter.select import resolve

TABLES = ("line", "switch")


@pytest.fixture(scope="module")
def net():
    net = pp.create_empty_network()
    a, b = pp.create_buses(net, 2, 20.0)
    for index, name in ((7, "Main St"), (3, "Twin"), (12, "Twin"), (5, None), (9, "41")):
        pp.create_line_from_parameters(net, a, b, 1, 0.2, 0.1, 0, 0.3, index=index, name=name)
    return net


@pytest.mark.parametrize(
    ("wanted", "labels"),
    [
        ([3, "Main St"], [7, 3]),
        (5, [5]),
        ("41", [9]),
        (np.array([12, 12]), [12]),
        (np.int64(3), [3]),
        ({9}, [9]),
        ([], []),
    ],
)
def test_rows_are_found_by_label_or_name(net, wanted, labels):
    masks = resolve(net, {"line": wanted}, "lock", TABLES)
    assert list(net.line.index[masks["line"]]) == labels
    assert masks["switch"].shape == (0,)


def test_none_selects_nothing(net):
    assert resolve(net, None, "lock", TABLES)["line"].tolist() == [False] * 5


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ({"lines": [3]}, "lock names the table 'lines'; choose from line, switch"),
        ({"line": [0]}, "line 0, but no row has that index.*between 3 and 12"),
        ({"line": [41]}, "named '41' has index 9"),
        ({"line": ["7"]}, "give the number 7"),
        ({"line": ["main st."]}, "Did you mean 'Main St'"),
        ({"line": [""]}, "no row has that name"),
        ({"line": ["Twin"]}, r"2 rows have that name \(index 3, 12\)"),
        ({"line": [True]}, "has True for line"),
        ({"line": [3.5]}, "has 3.5 for line"),
        ({"line": None}, "has None for line"),
        ({"switch": [1]}, "table is empty"),
        ([3], "give a mapping"),
    ],
)
def test_the_culprit_is_named(net, elements, message):
    with pytest.raises(InputError, match=message):
        resolve(net, elements, "lock", TABLES)


def test_a_line_that_is_cut_is_named_as_a_whole():
    net, names = pp.create_empty_network(), ["south (1 of 2)", "south (2 of 2)", "9 (1 of 2)", "9 (2 of 2)"]
    a, b = pp.create_buses(net, 2, 20.0)
    for name in (*names, "twin", "twin (1 of 2)", "twin (2 of 2)"):
        pp.create_line_from_parameters(net, a, b, 1, 0.2, 0.1, 0, 0.3, name=name)
    for item, rows in (("south", [0, 1]), ("south (2 of 2)", [1]), (9, [2, 3]), ("9", [2, 3])):
        assert np.flatnonzero(resolve(net, {"line": item}, "lock", TABLES)["line"]).tolist() == rows
    with pytest.raises(InputError, match="3 rows have that name"):
        resolve(net, {"line": "twin"}, "lock", TABLES)
