import json
import re
import warnings

import pandas as pd
import pytest
from pandapower.converter.cim.cim2pp.from_cim import from_cim

import reconfig
from reconfig.adapter.model.roles import DEVICE_NAMES, devices_of
from reconfig.adapter.select import resolve
from reconfig.errors import InputError, ReconfigWarning
from tests.files.cgmes.sets import CIM, RDF, Ring, merged, zipped


def test_a_folder_in_any_spelling_gives_the_same_load_flow(tmp_path, loss_kw, ring_losses_kw):
    ring = Ring("3.0")
    ring.put("EQ", "Line", "feeder", {})
    for node in ("N2", "J2"):
        ring.put("EQ", "ConnectivityNode", node, {"ConnectivityNodeContainer": "#_feeder"})
    ring.put("EQ", "ACLineSegment", "L1", {"Conductor.length": 0})
    text = {name: content.decode() for name, content in ring.files().items()}
    (tmp_path / "parts").mkdir()
    (tmp_path / "a.XML").write_bytes(text["ring_EQ.xml"].replace("UTF-8", "IBM850").encode("cp850"))
    states = text["ring_SSH.xml"].replace(">true<", "> 1 <").replace(">false<", ">0<").replace("#_", "urn:uuid:")
    inner = zipped({"b.xml": states.replace("UTF-8", "UTF-16").encode("utf-16"), "__MACOSX/._b.xml": b"\0\5"})
    (tmp_path / "parts/outer.zip").write_bytes(zipped({"inner.zip": inner, "bd.xml": text["ring_EQ_BD.xml"]}))
    (tmp_path / "parts/bd.rdf").write_text(text["ring_EQ_BD.xml"], "utf-8")
    (tmp_path / "manifest.xml").write_text("<files/>")
    net = reconfig.read_grid(tmp_path)
    assert loss_kw(net) == pytest.approx(ring_losses_kw[-1], rel=1e-6)
    assert net.line["max_i_ka"].tolist() == [0.3] * 5
    assert "S0 Süd" in net.switch["name"].tolist()


def test_each_class_of_switch_has_its_device_and_operability(tmp_path):
    ring = Ring("3.0", switches=("Breaker", "LoadBreakSwitch", "Disconnector", "Fuse", "Jumper"))
    for name, kind, state in [
        ("Plain", "Switch", {}),
        ("Locked", "Breaker", {"Switch.locked": True}),
        ("Removed", "Breaker", {"Equipment.inService": False}),
    ]:
        ring.equipment(kind, name, ["N1", f"behind{name}"], ssh={"Switch.open": False} | state)
    ring.equipment("GroundDisconnector", "Earth", ["J0", "soil"], ssh={"Switch.open": True})
    ring.equipment("Ground", "Soil", ["soil"])
    ring.equipment("PowerElectronicsConnection", "Roof", ["N2"], ssh={"p": -0.3, "q": 0.1})
    ring.put("SSH", "Equipment", "L2", {"Equipment.inService": False})
    net = reconfig.read_grid(ring.save(tmp_path))
    switch = net.switch.assign(device=[DEVICE_NAMES[device] for device in devices_of(net.switch)]).set_index("mrid")
    assert {mrid: tuple(row) for mrid, row in switch[["type", "device", "switchable", "closed"]].iterrows()} == {
        "S0": ("CB", "breaker", True, True),
        "S1": ("LBS", "load-break switch", True, True),
        "S2": ("DS", "disconnector", True, True),
        "S3": ("fuse", "switch", False, True),
        "S4": ("jumper", "switch", False, False),
        "Plain": ("switch", "switch", True, True),
        "Locked": ("CB", "breaker", False, True),
        "Removed": ("CB", "breaker", False, False),
    }
    assert "soil" not in net.bus["mrid"].tolist()
    assert net.sgen[["p_mw", "q_mvar"]].to_numpy().tolist() == [[0.3, -0.1]]
    assert net.line["mrid"][~net.line["in_service"] & ~net.line["switchable"]].tolist() == ["L2"]

    for spelling in ("S2 Süd", "S2", "_S2", "#_s2", "urn:uuid:S2"):
        chosen = resolve(net, {"switch": spelling}, "lock", ("switch",))["switch"]
        assert net.switch["origin_id"][chosen].tolist() == ["_S2"]


def test_an_earthed_section_is_not_energised(tmp_path):
    ring = Ring()
    ring.put("SSH", "LoadBreakSwitch", "S3", {"Switch.open": True})
    ring.equipment("GroundDisconnector", "Earth", ["N4"], ssh={"Switch.open": False})
    with pytest.warns(ReconfigWarning, match="'Earth Süd'.* is closed, so the switches"):
        net = reconfig.read_grid(ring.save(tmp_path))
    assert sorted(net.switch["mrid"][~net.switch["switchable"]]) == ["S3", "S4"]


def test_what_is_not_used_is_named_in_a_warning_and_kept_with_the_network(tmp_path):
    ring = Ring()
    ring.equipment("SurgeArrester", "Arrester", ["N1"])
    ring.put("EQ", "VendorsRelay", "relay", {})
    ring.put("EQ", "LoadResponseCharacteristic", "heaters", {"exponentModel": True, "pVoltageExponent": 2})
    ring.put("EQ", "EnergyConsumer", "Load1", {"LoadResponse": "#_heaters"})
    ring.put("EQ", "Terminal", "Load2-1", {"phases": f"{CIM['2.4.15']}PhaseCode.AN"})
    ring.put("SSH", "EnergyConsumer", "Gone", {"p": 1})
    ring.put("SV", "SvInjection", "rest", {"TopologicalNode": "#_top-N1", "pInjection": 0.2})
    ring.limit("CurrentLimit", "Load3-1", 100)
    ring.put("EQ", "LoadBreakSwitch", "S4", {"Switch.normalOpen": True})
    del ring.objects["SSH"]["_S4"]
    ring.node("HV2", 110)
    ring.infeed("Other", "HV2", 110)
    for node, angle in (("HV", 0), ("HV2", -4)):
        ring.put("SV", "SvVoltage", f"at{node}", {"TopologicalNode": f"#_top-{node}", "v": 112.2, "angle": angle})
    with pytest.warns(ReconfigWarning) as said:
        net = reconfig.read_grid(ring.save(tmp_path))
    assert net["reading_notes"] == [str(warning.message) for warning in said]
    for words in (
        "Arrester.*class SurgeArrester is not read",
        "class VendorsRelay is not read",
        "Load1.*LoadResponseCharacteristic",
        "Load2.*three phases",
        "Gone.*EQ does not have it",
        "SvInjection.*not used",
        "Load3.*not checked",
        "S4.*normalOpen",
        "Grid.* and 1 more.*4.0 degrees apart",
    ):
        assert any(re.search(words, note) for note in net["reading_notes"]), words


def test_one_file_may_hold_all_profiles_and_a_manifest_is_passed_over(tmp_path, loss_kw, ring_losses_kw):
    files = Ring("3.0").files()
    manifest = f'<rdf:RDF xmlns:rdf="{RDF}" xmlns:dcat="http://www.w3.org/ns/dcat#"><dcat:Catalog/></rdf:RDF>'
    (tmp_path / "ring.zip").write_bytes(zipped(files | {"manifest.xml": manifest}))
    (tmp_path / "ring.xml").write_bytes(merged(files).decode().encode("utf-16"))
    for name in ("ring.zip", "ring.xml"):
        assert loss_kw(reconfig.read_grid(tmp_path / name)) == pytest.approx(ring_losses_kw[-1], rel=1e-6)


def test_a_lines_rating_is_its_lowest_permanent_limit_in_any_unit(tmp_path):
    ring = Ring()
    ring.limit("CurrentLimit", "L0-2", 250)
    ring.limit("CurrentLimit", "L0-2", 200, "patlt")
    ring.limit("ApparentPowerLimit", "L1-2", 3**0.5 * 20 * 0.1)
    ring.limit("CurrentLimit", "L2", 120)
    ring.limit("CurrentLimit", "L3-2", 0)
    ring.limit("CurrentLimit", "S1-2", 400)
    ring.put("EQ", "LoadBreakSwitch", "S1", {"Switch.ratedCurrent": 630})
    ring.limit("ApparentPowerLimit", "T", 36)
    ring.limit("CurrentLimit", "T-2", 1e3 * 30 / (3**0.5 * 20))
    ring.put("EQ", "VoltageLevel", "level20", {"lowVoltageLimit": 18, "highVoltageLimit": 22})
    ring.limit("VoltageLimit", "Load1-1", 19, "lowVoltage")
    ring.limit("VoltageLimit", "Load1-1", 23, "highVoltage")
    net = reconfig.read_grid(ring.save(tmp_path))
    assert net.line["max_i_ka"].tolist() == pytest.approx([0.25, 0.1, 0.12, 0.3, 0.3])
    assert net.switch["in_ka"].dropna().to_dict() == {1: 0.4}
    assert net.trafo["df"].tolist() == pytest.approx([0.75])
    bands = net.bus.set_index("mrid")[["min_vm_pu", "max_vm_pu"]]
    assert bands.loc[["N1", "N2"]].to_numpy().tolist() == [[0.95, 1.1], [0.9, 1.1]]


def test_rows_have_the_labels_and_columns_of_pandapowers_converter(tmp_path):
    ring = Ring(switches=("Breaker", "LoadBreakSwitch", "Disconnector", "Breaker", "LoadBreakSwitch"))
    ring.equipment("ConformLoad", "Homes", ["N1"], ssh={"EnergyConsumer.p": 0.1, "EnergyConsumer.q": 0})
    ring.equipment("EnergyConsumer", "Mill", ["N2"], ssh={"p": 0.1, "q": 0})
    ring.equipment("Breaker", "Bay", ["N2", "Spare"], ssh={"Switch.open": True})
    ring.generator("Idle", "N1", 0.5, 20)
    ring.put("SSH", "SynchronousMachine", "Idle", {"RegulatingCondEq.controlEnabled": False})
    ring.generator("Busy", "N2", 0.5, 20, most_mvar=0)
    ring.equipment("EnergySource", "Roof", ["N3"], ssh={"activePower": -0.1, "reactivePower": 0})
    path = ring.save(tmp_path)
    with warnings.catch_warnings(action="ignore"):
        theirs = from_cim(file_list=[str(path)])
    ours = reconfig.read_grid(path)
    for table in ("bus", "line", "switch", "load", "trafo", "ext_grid"):
        assert ours[table]["origin_id"].to_dict() == theirs[table]["origin_id"].to_dict()
    assert (ours.gen["mrid"].to_dict(), ours.sgen["mrid"].to_dict()) == ({1: "Busy"}, {0: "Roof", 1: "Idle"})
    for name, table in theirs.items():
        if isinstance(table, pd.DataFrame) and "origin_id" in table:
            assert set(table.columns) <= set(ours[name].columns), name


def test_nodes_lie_at_their_equipment_if_their_substation_has_no_place(tmp_path):
    ring = Ring()
    ring.put("GL", "Location", "route", {"PowerSystemResources": "#_L1"})
    for number, (x, y) in ((10, (8.2, 50.0)), (1, (8.0, 50.0)), (2, (8.1, 50.1))):
        point = {"Location": "#_route", "sequenceNumber": number, "xPosition": x, "yPosition": y}
        ring.put("GL", "PositionPoint", f"point{number}", point)
    net = reconfig.read_grid(ring.save(tmp_path))
    places = {row.mrid: json.loads(row.geo)["coordinates"] for row in net.bus.itertuples() if row.geo}
    assert places == {"N1": [8.0, 50.0], "J1": [8.0, 50.0], "N2": [8.2, 50.0], "J2": [8.2, 50.0]}
    assert json.loads(net.line.at[1, "geo"])["coordinates"] == [[8.0, 50.0], [8.1, 50.1], [8.2, 50.0]]


def test_a_branch_that_cannot_be_converted_is_refused(tmp_path):
    ring = Ring()
    ring.equipment("Cut", "Gap", ["N1", "N3"])
    with pytest.raises(InputError, match="cannot convert Cut 'Gap Süd'"):
        reconfig.read_grid(ring.save(tmp_path))
