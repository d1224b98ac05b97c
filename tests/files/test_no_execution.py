"""A module that a file names must stay unimported. Each test's own marker module only creates a file."""

import json
import sys

import openpyxl
import pandapower as pp
import pytest

from reconfig import InputError, read_grid, write_grid

CONTROLLER = {"_module": "marker_module", "_class": "Mine", "_object": '{"gain": 2}'}
FUNCTION = {"_module": "marker_module", "_class": "function", "_object": "act"}


@pytest.fixture
def marker(tmp_path, monkeypatch):
    mark = tmp_path / "imported"
    (tmp_path / "marker_module.py").write_text(f"open({str(mark)!r}, 'w').close()\ndef act(): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield mark
    sys.modules.pop("marker_module", None)


def with_controller(text, entry):
    document = json.loads(text)
    table = document["_object"]["controller"]
    content = json.loads(table["_object"])
    row = [entry if column == "object" else 1 for column in content["columns"]]
    table["_object"] = json.dumps({**content, "index": [0], "data": [row]})
    return document


def test_the_marker_shows_an_import_by_pandapower(grid_json, save, marker):
    pp.from_json(save(json.dumps(with_controller(grid_json, FUNCTION))))
    assert marker.exists()


@pytest.mark.parametrize("entry", [CONTROLLER, FUNCTION])
@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_unknown_entries_stay_data_and_are_written_back(grid_json, save, tmp_path, marker, entry, suffix):
    document = with_controller(grid_json, entry)
    document["_object"].update(extra=[entry], version="2.14.0", format_version="2.14.0")
    document["_object"] = json.dumps(document["_object"]).replace("_class", "\\u005fclass")
    write_grid(read_grid(save(json.dumps(document))), tmp_path / f"out{suffix}")
    back = read_grid(tmp_path / f"out{suffix}")
    assert (back.controller.object[0], back.extra) == (entry, [entry])
    assert not marker.exists()


def test_an_entry_within_a_known_controller_stays_data(grid_json, save, marker):
    known = {"_module": pp.control.ConstControl.__module__, "_class": "ConstControl"}
    document = with_controller(grid_json, {**known, "_object": json.dumps({"data_source": FUNCTION})})
    controller = read_grid(save(json.dumps(document))).controller.object[0]
    assert (type(controller), controller.data_source) == (pp.control.ConstControl, FUNCTION)
    assert not marker.exists()


def test_an_entry_in_a_geo_cell_is_not_imported(net, tmp_path, marker):
    path = tmp_path / "grid.xlsx"
    write_grid(net, path)
    book = openpyxl.load_workbook(path)
    book["bus"].cell(2, 2 + net.bus.columns.get_loc("geo"), json.dumps(FUNCTION))
    book.save(path)
    assert json.loads(read_grid(path).bus.geo.iloc[0]) == FUNCTION
    assert not marker.exists()


def test_a_table_is_not_fetched_from_another_file(grid_json, save):
    document = json.loads(grid_json)
    bus = document["_object"]["bus"]
    bus["_object"] = str(save(bus["_object"], "other.json"))
    with pytest.raises(InputError, match=r"table bus: .*other files are not opened"):
        read_grid(save(json.dumps(document)))


@pytest.mark.parametrize("start", [b"", b"\x80\x02"])
def test_a_pickle_is_not_opened(save, marker, start):
    with pytest.raises(InputError, match="from_pickle"):
        read_grid(save(start + b"cmarker_module\nact\n.", "grid.p"))
    assert not marker.exists()
