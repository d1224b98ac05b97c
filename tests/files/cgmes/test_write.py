import copy
import json
import warnings

import pytest
from pandapower.converter.cim.cim2pp.from_cim import from_cim
from typer.testing import CliRunner

import reconfig
from reconfig.adapter.select import with_mrids
from reconfig.cli import app
from reconfig.errors import InputError, ReconfigWarning
from reconfig.studies.batch_cases import case_of
from tests.files.cgmes import powsybl
from tests.files.cgmes.sets import Ring, changed, merged, statements, unzipped, zipped
from tests.slow import slow_after


def set_state(net, table, mrid, state):
    net[table].loc[net[table]["mrid"] == mrid, "closed" if table == "switch" else "in_service"] = state


@pytest.fixture(scope="module")
def _read(tmp_path_factory):
    ring = Ring("3.0")
    ring.put("SSH", "Terminal", "S4-2", {"ACDCTerminal.connected": False})
    ring.put("SSH", "Equipment", "L1", {"Equipment.inService": False})
    del ring.objects["SSH"]["_T-1"]
    source = ring.save(tmp_path_factory.mktemp("cgmes"))
    return source, reconfig.read_grid(source)


@pytest.fixture
def read(_read):
    return _read[0], copy.deepcopy(_read[1])


@pytest.mark.parametrize("version", slow_after(1, ["2.4.15", "3.0"]))
def test_the_command_writes_the_best_state_under_a_new_header(tmp_path, version, ring_losses_kw, best):
    source, output = Ring(version).save(tmp_path), tmp_path / "out.zip"
    done = CliRunner().invoke(app, ["run", str(source), "-o", str(output), "--json", "--threads", "1"])
    assert done.exit_code == 0, done.output
    said = json.loads(done.stdout)
    assert (said["loss_kw_before"], said["loss_kw_after"]) == pytest.approx((ring_losses_kw[-1], ring_losses_kw[best]))
    assert {row["mrid"]: row["action"] for row in said["switching"]} == {f"S{best}": "open", "S4": "close"}
    assert changed(source, output) == {(f"S{best}", "open"): "true", ("S4", "open"): "false"}
    before, after = unzipped(source), unzipped(output)
    header = {key: value for (about, key), value in statements(after.pop("ring_SSH.xml")).items() if about == "header"}
    assert after == {name: before[name] for name in ("ring_EQ.xml", "ring_EQ_BD.xml")}
    assert header["id"] != header["Supersedes"] == "urn:uuid:SSH"
    assert header["created"] > header["scenarioTime"] == "2020-01-02T00:00:00Z"
    assert (header["version"], header["DependentOn"]) == ("008", "urn:uuid:EQ")


@pytest.mark.slow
def test_a_bus_branch_model_is_switched_at_its_terminals_and_keeps_its_buses(tmp_path, loss_kw, ring_losses_kw, best):
    files = Ring(switches=None, bus_branch=True).files()
    source, output = tmp_path / "ring.zip", tmp_path / "out.zip"
    source.write_bytes(zipped({f"{name}.zip": zipped({name: content}) for name, content in files.items()}))
    reconfig.write_grid(reconfig.reconfigure(reconfig.read_grid(source), threads=1).net, output, like=source)
    inner = {name: content for packed in unzipped(output).values() for name, content in unzipped(packed).items()}
    assert inner.keys() == files.keys() - {"ring_SV.xml"}
    ssh = statements(inner["ring_SSH.xml"])
    assert {about for (about, name), value in ssh.items() if (name, value) == ("connected", "false")} == {
        f"L{best}-1",
        f"L{best}-2",
    }
    assert statements(inner["ring_TP.xml"])["header", "DependentOn"] == ssh["header", "id"]
    assert loss_kw(reconfig.read_grid(output)) == pytest.approx(ring_losses_kw[best])


@pytest.mark.slow
def test_an_outage_given_by_mrid_is_written(tmp_path):
    source, output = Ring().save(tmp_path), tmp_path / "out.zip"
    net = reconfig.read_grid(source)
    result = reconfig.reconfigure(net, outage={"line": ["_L0"]}, lock={"switch": ["S2"]}, threads=1)
    reconfig.write_grid(result.net, output, like=source)
    operations = with_mrids(net, result.switching)
    assert dict(zip(operations["mrid"], operations["action"], strict=True)) == {
        "L0": "open",
        "S0": "open",
        "S1": "open",
        "S4": "close",
    }
    assert changed(source, output) == {
        **{(switch, "open"): "true" for switch in ("S0", "S1")},
        **{(terminal, "connected"): "false" for terminal in ("L0-1", "L0-2")},
        ("S4", "open"): "false",
    }


def test_every_kind_of_state_is_written_and_other_changes_are_named(read, tmp_path):
    source, net = read
    for table, mrid, state in [
        ("switch", "S4", True),
        ("line", "L1", True),
        ("trafo", "T", False),
        ("bus", "N3", False),
    ]:
        set_state(net, table, mrid, state)
    net.load["p_mw"] *= 2
    net.switch = net.switch.iloc[::-1]
    with pytest.warns(ReconfigWarning, match=r"not the changes in load.p_mw\."):
        reconfig.write_grid(net, tmp_path / "out.zip", like=source)
    assert changed(source, tmp_path / "out.zip") == {
        ("S4", "open"): "false",
        ("S4-2", "connected"): "true",
        ("L1", "inService"): "true",
        **{(terminal, "connected"): "false" for terminal in ("T-1", "T-2", "L2-2", "S3-1", "Load3-1")},
    }


def test_unchanged_states_give_the_same_files_even_by_way_of_json(read, tmp_path):
    source, net = read
    reconfig.write_grid(net, tmp_path / "ring.json", like=source)
    reconfig.write_grid(reconfig.read_grid(tmp_path / "ring.json"), tmp_path / "out.zip", like=source)
    assert unzipped(tmp_path / "out.zip") == unzipped(source)


def test_what_cannot_be_written_leaves_no_file(read, tmp_path):
    source, net = read
    net.line = net.line.iloc[1:]
    for like, message in [(None, "like="), (tmp_path, "part of the input"), (source, "line has other elements")]:
        with pytest.raises(InputError, match=message):
            reconfig.write_grid(net, tmp_path / "out.zip", like=like)
    done = CliRunner().invoke(app, ["run", "pandapower:case33bw", "-o", str(tmp_path / "out.zip")])
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [])


@pytest.mark.slow
def test_a_batch_writes_a_folder_as_a_zip_and_knows_it_by_its_content(tmp_path, best):
    ring, folder = Ring(), tmp_path / "ring.v2"
    folder.mkdir()
    for name, content in ring.files().items():
        (folder / name).write_bytes(content)
    with pytest.raises(InputError, match="part of the input"):
        reconfig.run_batch([folder], output_dir=folder)
    reconfig.run_batch([folder], output_dir=tmp_path, workers=1)
    assert changed(ring.save(tmp_path), tmp_path / "ring.v2.zip")[f"S{best}", "open"] == "true"
    key = case_of(folder, None).key
    assert case_of(folder, None).key == key
    (folder / "ring_SV.xml").unlink()
    assert case_of(folder, None).key != key


def test_closing_a_switch_connects_the_line_that_it_alone_held_off(tmp_path):
    ring = Ring()
    ring.put("SSH", "Terminal", "L4-1", {"ACDCTerminal.connected": False})
    source, output = ring.save(tmp_path), tmp_path / "out.zip"
    net = reconfig.read_grid(source)
    assert net.line["in_service"].all()
    set_state(net, "switch", "S4", True)
    reconfig.write_grid(net, output, like=source)
    assert changed(source, output) == {("S4", "open"): "false", ("L4-1", "connected"): "true"}


def test_a_switch_within_a_bus_of_a_bus_branch_model_is_not_operated(tmp_path):
    ring = Ring(switches=None, bus_branch=True)
    ring.equipment("Disconnector", "Bay", ["N1", "N1"], ssh={"Switch.open": False})
    assert reconfig.read_grid(ring.save(tmp_path)).switch["switchable"].tolist() == [False]


@pytest.mark.parametrize(("silent", "one_file"), [("EQ", False), ("EQ_BD", False), ("EQ", True)])
def test_a_tp_that_must_stay_gets_the_buses_of_the_plan(tmp_path, ring_losses_kw, silent, one_file):
    ring = Ring()
    ring.declaring_nodes.remove(silent)
    for section in range(4):
        del ring.objects["TP"][f"_top-J{section}"]
        for terminal in (f"S{section}-2", f"L{section}-1"):
            ring.put("TP", "Terminal", terminal, {"TopologicalNode": f"#_top-N{section}"})
    ring.put("SV", "SvVoltage", "old", {"TopologicalNode": "#_top-N1", "v": 20})
    source, output = tmp_path / "ring.zip", tmp_path / "out.zip"
    source.write_bytes(zipped({"ring.xml": merged(ring.files())} if one_file else ring.files()))
    net = reconfig.read_grid(source)
    set_state(net, "switch", "S4", True)
    set_state(net, "switch", "S2", False)
    reconfig.write_grid(net, output, like=source)
    written = unzipped(output)
    buses = statements(written["ring.xml" if one_file else "ring_TP.xml"])
    assert buses["S2-1", "TopologicalNode"] != buses["S2-2", "TopologicalNode"] == buses["L2-1", "TopologicalNode"]
    assert not any(b"SvVoltage" in content for content in written.values())
    if not one_file:
        assert powsybl.loss_kw(powsybl.solved(output, "Grid")) == pytest.approx(ring_losses_kw[2], rel=1e-5)


@pytest.mark.slow
def test_a_network_from_pandapowers_converter_as_releases_stored_it_can_be_written(tmp_path):
    ring = Ring()
    ring.generator("Idle", "N1", 0.5, 20)
    ring.put("SSH", "SynchronousMachine", "Idle", {"RegulatingCondEq.controlEnabled": False})
    ring.equipment("EquivalentShunt", "Cables", ["N2"], {"g": 0, "b": 1e-3})
    source, output = ring.save(tmp_path), tmp_path / "out.zip"
    with warnings.catch_warnings(action="ignore"):
        net = from_cim(file_list=[str(source)])
        net.switch.loc[net.switch["origin_id"] == "_S1", "closed"] = False
        reconfig.write_grid(net, output, like=source)
    assert changed(source, output) == {("S1", "open"): "true"}
