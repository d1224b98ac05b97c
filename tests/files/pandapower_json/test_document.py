import gzip
import json
import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, SplineCharacteristic
from pandapower.timeseries import DFData

from reconfig import InputError, ReconfigWarning, read_grid, write_grid
from reconfig.files import source
from tests.slow import slow_after

LAYOUTS = ["current", "2.x", "text", "bare", "columns"]


def edited(text, table, column, cell):
    document = json.loads(text)
    entry = document["_object"][table]
    content = json.loads(entry["_object"])
    content["data"][0][content["columns"].index(column)] = cell
    entry["_object"] = json.dumps(content)
    return json.dumps(document)


def in_layout(text, layout):
    """The same grid as earlier versions of pandapower laid it out."""
    document = json.loads(text)
    items = document["_object"]
    if layout != "current":
        items["version"] = "2.0.1"
        del items["format_version"]
    if layout == "text":
        document["_object"] = json.dumps(items)
    if layout == "columns":
        for key, entry in items.items():
            if isinstance(entry, dict) and "_object" in entry:
                table = json.loads(entry["_object"])
                rows = dict(zip(table["index"], table["data"], strict=True))
                items[key] = {name: {i: row[at] for i, row in rows.items()} for at, name in enumerate(table["columns"])}
    return json.dumps(items if layout in ("bare", "columns") else document)


@pytest.mark.slow
def test_a_real_grid_equals_pandapowers_reading(save):
    path = save(pp.to_json(pp.networks.example_multivoltage()))
    ours, theirs = read_grid(path), pp.from_json(path)
    assert ours.keys() == theirs.keys()
    for key, table in theirs.items():
        if isinstance(table, pd.DataFrame) and len(table):
            pd.testing.assert_frame_equal(ours[key], table, check_exact=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_file_name(grid_json, save, encoding, recwarn):
    text = grid_json.replace("\\\\u00fc", "ü")
    assert "Müller" in text
    assert read_grid(save(text.encode(encoding), "NETZ.TXT")).bus.name.tolist() == ["007", "=1+1", "Müller", "{=A1}"]
    assert any(warning.category is ReconfigWarning for warning in recwarn) == (encoding == "cp1252")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_cell_is_bent_to_fit_its_column(grid_json, save, layout):
    text = edited(edited(grid_json, "switch", "closed", None), "line", "in_service", "False")
    with pytest.raises(InputError, match="switch, row 8: closed is blank; table line, row 5: in_service is 'False'"):
        read_grid(save(in_layout(text, layout)))
    text = edited(edited(grid_json, "load", "bus", 3.5), "line", "to_bus", -1)
    net = read_grid(save(in_layout(text, layout)))
    assert (net.load.bus.tolist(), net.line.to_bus.tolist()) == ([3.5, 7, 20], [-1, 7, 20, 20])


def test_a_controller_of_version_2_1_is_converted(net, save):
    net.name = "trial"
    ConstControl(net, "load", "p_mw", [4])
    known = {"_module": pp.control.DiscreteTapControl.__module__, "_class": "DiscreteTapControl"}
    stored = {**known, "_object": json.dumps({**known, "_state": {"_init": {}, "tid": 3, "u_lower": 0.99}})}
    text = in_layout(edited(pp.to_json(net), "controller", "object", stored), "2.x")
    ours, theirs = (read(save(text)).controller.object[0] for read in (read_grid, pp.from_json))
    assert vars(ours) == vars(theirs) and ours.element_index == 3


@pytest.mark.filterwarnings("ignore:This net is saved in older format")
@pytest.mark.parametrize("layout", slow_after(2, LAYOUTS))
def test_output_keeps_the_layout_and_drops_results(net, save, tmp_path, loss_kw, layout):
    net.name = "trial"
    loss_kw(net)
    original, out = save(in_layout(pp.to_json(net), layout)), tmp_path / "out.json"
    ours = read_grid(original)
    for each in (net, ours):
        each.switch["closed"] = [False, True]
        each.line.loc[2, "in_service"] = False
    write_grid(ours, out, like=original)
    before, after = json.loads(original.read_text()), json.loads(out.read_text())
    assert before.keys() == after.keys()
    assert type(before.get("_object")) is type(after.get("_object"))
    assert ("2.0.1" in out.read_text()) == (layout != "current")
    theirs = pp.from_json(out)
    assert theirs.res_bus.empty and theirs.res_line.empty and not theirs.converged
    assert theirs.switch.closed.to_dict() == {8: False, 4: True}
    assert theirs.line.in_service.to_dict() == net.line.in_service.to_dict()
    assert loss_kw(theirs) == pytest.approx(loss_kw(net), rel=1e-9)


def test_new_steps_keep_the_old_format(net, save, tmp_path):
    net.name = "trial"
    pp.create_shunt(net, 3, -0.1, step=0, max_step=3)
    original, out = save(in_layout(pp.to_json(net), "2.x")), tmp_path / "out.json"
    ours = read_grid(original)
    ours.shunt["step"] = 2.0
    write_grid(ours, out, like=original)
    assert "2.0.1" in out.read_text()
    assert read_grid(out).shunt.step.tolist() == [2]


def test_other_changes_are_not_lost_to_the_old_format(grid_json, save, tmp_path):
    original = save(in_layout(grid_json, "2.x"))
    net = read_grid(original)
    net.load.loc[4, "p_mw"] = 9.0
    with pytest.warns(ReconfigWarning, match=r"more than switch states \(in load\)"):
        write_grid(net, tmp_path / "out.json", like=original)
    assert read_grid(tmp_path / "out.json").load.p_mw[4] == 9.0


@pytest.mark.parametrize("suffix", [".json", ".XLSX"])
def test_custom_data_survives(net, tmp_path, suffix):
    net.line["owners"] = [["a", "b"], None, {"x": 1}, "=B2"]
    net.line["built"] = pd.to_datetime(["2020-01-02", None, "1999-12-31", "2001-02-03"])
    net.line["feeder"] = pd.array([1, None, 2, 3], dtype="Int64")
    net.bus.loc[3, "geo"] = '{"coordinates": [7.5, 48.25], "type": "Point"}'
    net["res_units"] = pd.DataFrame({"code": ["01", "02"]}, index=["a", "b"])
    net["A long: table/name"] = pd.DataFrame({"x": [1.5, 2.5]}, pd.MultiIndex.from_tuples([(1, "a"), (2, "b")]))
    net["notes"] = {"set": {1}, "pair": (1, 2), "no": np.bool_(False), "nan": np.float32("inf"), "long": "ab " * 20000}
    net.user_pf_options = {"max_iteration": 30, "numba": False}
    ConstControl(net, "load", "p_mw", [4], ["a"], DFData(pd.DataFrame({"a": [1.0, 2.0]})))
    SplineCharacteristic(net, [0, 1, 2], [0, 1, 4])
    path = tmp_path / f"out{suffix}"
    write_grid(net, path)
    back = read_grid(path)
    for key in ("bus", "line", "switch", "load", "res_units", "A long: table/name"):
        pd.testing.assert_frame_equal(back[key], net[key])
    for key in ("name", "notes", "user_pf_options", "std_types", "f_hz", "sn_mva"):
        assert back[key] == net[key]
    assert back.controller.object[0].data_source.df.a.tolist() == [1.0, 2.0]
    assert back.characteristic.object[0](1.5) == pytest.approx(2.25)


def test_the_input_is_never_overwritten(net, grid_json, save, tmp_path):
    original, link = save(grid_json), tmp_path / "link.json"
    link.symlink_to(original)
    for target in (original, link):
        with pytest.raises(InputError, match="input file"):
            write_grid(net, target, like=original)
    with pytest.raises(InputError, match=r"\.json or \.xlsx"):
        write_grid(net, tmp_path / "out.p")
    assert original.read_text() == grid_json


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        ("{}", "no pandapower bus table"),
        ("[]", "no pandapower bus table"),
        ('{"bus": 3}', "bus is not a table"),
        ('{"bus": {}, "bus": {}}', "occurs twice"),
        ('{"bus": {"name": "a', "cut off"),
        ('{"bus": {}, "version": "99.0"}', "upgrade pandapower"),
        ('{"bus": {}, "f_hz": null}', "f_hz is None"),
        ("a,b\n1,2", "neither pandapower JSON"),
        (gzip.compress(b"{}", mtime=0), "Unpack"),
        (pickle.dumps({"bus": 1}, protocol=2), "from_pickle"),
        (b"PK\x03\x04 and no more", "not a readable .xlsx"),
        pytest.param("[" * 200_000, "nested deeper", id="deep"),
        pytest.param('{"bus": {}, "x": ' + "[" * 200 + "]" * 200 + "}", "nested deeper", id="deep item"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(save, content, message):
    with pytest.raises(InputError, match=rf"grid\.json: .*{message}"):
        read_grid(save(content))


def test_a_stray_windows_byte_does_not_garble_the_rest(grid_json, save):
    content = grid_json.replace("M\\\\u00fcller", "Köln-Süd").encode().replace(b"Bakery", b"B\xe4cker")
    with pytest.warns(ReconfigWarning, match="not UTF-8"):
        net = read_grid(save(content))
    assert (net.bus.name[7], net.load.name[4]) == ("Köln-Süd", "Bäcker")


def test_missing_and_oversized_files(grid_json, save, tmp_path, monkeypatch):
    path = save(grid_json)
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'grid\.json'"):
        read_grid(tmp_path / "Grid.JSON ")
    with pytest.raises(InputError, match="folder"):
        read_grid(tmp_path)
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_grid(path)


@pytest.mark.slow
def test_built_in_networks_by_name(grid_json, save, tmp_path, monkeypatch, loss_kw):
    monkeypatch.chdir(tmp_path)
    assert loss_kw(read_grid("case33bw")) == pytest.approx(202.677, abs=1e-3)
    save(grid_json, "case33bw")
    assert (len(read_grid("case33bw").bus), len(read_grid("pandapower:case33bw").bus)) == (4, 33)
    for name in ("pandapower:mv_oberhein", "mv_oberhein"):
        with pytest.raises(InputError, match="Did you mean 'mv_oberrhein'"):
            read_grid(name)
    with pytest.raises(InputError, match="no network of that name"):
        read_grid("pandapower:create_empty_network")
