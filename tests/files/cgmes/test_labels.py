"""Rows that change no result keep their labels, since scripts name them. pandapower's converter gives those labels."""

import pytest

import reconfig
from reconfig.files.cgmes.converted import converted_net
from reconfig.files.cgmes.model import read_model
from tests.files.cgmes.sets import SECTIONS, Ring, zipped

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")


def read_with_released_labels(source):
    net, released = reconfig.read_grid(source), converted_net(read_model(source, None))
    for table in ("bus", "switch", "line", "ward"):
        assert net[table]["origin_id"].to_dict() == released[table]["origin_id"].to_dict()
        assert set(net[table].columns) >= set(released[table].columns)
    return net


@pytest.mark.parametrize("switches", [(), ("Breaker",) * SECTIONS], ids=["lines", "breakers"])
def test_switches_within_one_bus_can_be_named_and_change_no_plan(tmp_path, switches, ring_losses_kw):
    ring = Ring(bus_branch=True, switches=switches)
    for number, node in enumerate(["N0", "N2", "N3", *(["J0", "J2"] if switches else [])]):
        ring.equipment("Disconnector", f"Bay{number}", [node, node], ssh={"Switch.open": number == 2})
    net = read_with_released_labels(ring.save(tmp_path))
    result = reconfig.reconfigure(net, lock={"switch": ["Bay1"]}, threads=1, effort="fast")
    assert result.loss_kw_after == pytest.approx(min(ring_losses_kw))
    assert len(result.switching) == 2


def test_an_unused_boundary_point_is_a_bus_out_of_service(tmp_path, ring_losses_kw):
    ring = Ring(bus_branch=True)
    ring.node("far", 110)
    ring.equipment(
        "EquivalentInjection", "Neighbour", ["far"], {"ConductingEquipment.BaseVoltage": "#_kv110"}, {"p": 7, "q": 1}
    )
    ring.objects["TP_BD"]["_top-far"] = ring.objects["TP"].pop("_top-far")
    net = read_with_released_labels(ring.save(tmp_path))
    assert net.bus.loc[~net.bus["in_service"], "name"].tolist() == ["far"]
    assert net.ward["in_service"].tolist() == [False]
    result = reconfig.reconfigure(net, threads=1, effort="fast")
    assert (result.loss_kw_after, result.after.unsupplied_mw) == (pytest.approx(min(ring_losses_kw)), 0)


def test_nodes_that_only_tp_defines_leave_the_buses_to_tp(tmp_path):
    ring = Ring()
    for key, (kind, values) in list(ring.objects["EQ"].items()):
        if kind == "ConnectivityNode":
            ring.put("TP", kind, key[1:], values | {"TopologicalNode": f"#_top-{key[1:]}"})
            del ring.objects["EQ"][key]
    files = ring.files()
    files["ring_TP.xml"] = files["ring_TP.xml"].replace(b'ConnectivityNode rdf:about="#', b'ConnectivityNode rdf:ID="')
    (source := tmp_path / "ring.zip").write_bytes(zipped(files))
    assert set(read_with_released_labels(source).bus["origin_class"]) == {"TopologicalNode"}
