import pandapower as pp
import pytest

import reconfig
from reconfig.errors import ReconfigWarning
from tests.files.cgmes import powsybl
from tests.files.cgmes.sets import CIM, Ring, zipped


def sources(net):
    return sorted([*net.ext_grid["mrid"], *net.gen["mrid"][net.gen["slack"]]])


def without_infeed():
    ring = Ring()
    for objects in ring.objects.values():
        for key in [key for key in objects if key.startswith("_Grid")]:
            del objects[key]
    return ring


@pytest.mark.parametrize("priority", [0, 2])
def test_each_island_has_its_own_infeed_whatever_its_priority(tmp_path, priority):
    ring = Ring()
    ring.put("SSH", "LoadBreakSwitch", "S2", {"Switch.open": True})
    ring.infeed("Second", "N4", 20.2, priority)
    net = reconfig.read_grid(ring.save(tmp_path))
    assert net.ext_grid.set_index("mrid")["vm_pu"].to_dict() == pytest.approx({"Grid": 1.02, "Second": 1.01})


def test_an_infeed_without_a_control_goes_before_a_generator_with_one(tmp_path):
    ring = without_infeed()
    ring.equipment("ExternalNetworkInjection", "Plain", ["HV"], ssh={"p": 0, "q": 0, "referencePriority": 0})
    ring.generator("Mill", "N3", 1, 20, most_mvar=0)
    with pytest.warns(ReconfigWarning, match="Plain.*nominal voltage"):
        net = reconfig.read_grid(ring.save(tmp_path))
    assert (sources(net), net.ext_grid["vm_pu"].tolist()) == (["Plain"], [1.0])


def test_a_regulating_equivalent_is_the_source_of_a_set_that_names_none(tmp_path, loss_kw, ring_losses_kw):
    ring = without_infeed()
    state = {"p": -5, "q": -1, "regulationStatus": True, "regulationTarget": 112.2}
    ring.equipment("EquivalentInjection", "Rest", ["HV"], ssh=state)
    with pytest.warns(ReconfigWarning, match="Rest.*taken as the source"):
        net = reconfig.read_grid(ring.save(tmp_path))
    assert loss_kw(net) == pytest.approx(ring_losses_kw[-1])


def test_a_plant_that_a_switch_has_cut_off_is_no_source(tmp_path):
    ring = Ring()
    ring.put("SSH", "LoadBreakSwitch", "S2", {"Switch.open": True})
    ring.generator("Mill", "N3", 1)
    ring.equipment("EnergySource", "Roof", ["N4"], {"voltageMagnitude": 20}, {"activePower": -1, "reactivePower": 0})
    assert sources(reconfig.read_grid(ring.save(tmp_path))) == ["Grid"]


def test_a_second_infeed_in_the_transmission_grid_keeps_its_power(tmp_path):
    ring = Ring()
    ring.node("HV2", 110)
    ring.equipment("ACLineSegment", "Long", ["HV", "HV2"], {"r": 2, "x": 8})
    ring.infeed("Second", "HV2", 112, priority=2, p_mw=3)
    with pytest.warns(ReconfigWarning, match="Second.*keeps the power"):
        net = reconfig.read_grid(ring.save(tmp_path))
    assert (sources(net), net.gen["p_mw"].tolist()) == (["Grid"], [3])


@pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")
def test_what_stands_for_a_second_substation_is_a_source_in_a_closed_loop(tmp_path, loss_kw):
    machine, equivalent = Ring(), Ring()
    for ring in (machine, equivalent):
        ring.transformer("Far", ("HV2", 110), ("N4", 20))
    machine.generator("Other", "HV2", 2, 111)
    state = {"p": -2, "q": 0, "regulationStatus": True, "regulationTarget": 111}
    equivalent.equipment("EquivalentInjection", "Other", ["HV2"], ssh=state)
    expected_kw = powsybl.loss_kw(powsybl.solved(machine.save(tmp_path), "Grid"))
    for ring in (machine, equivalent):
        net = reconfig.read_grid(ring.save(tmp_path))
        assert (sources(net), loss_kw(net)) == (["Grid", "Other"], pytest.approx(expected_kw, rel=1e-5))


def test_two_targets_for_one_busbar_and_vector_groups_that_do_not_fit_are_named(tmp_path):
    ring = Ring()
    ring.generator("First", "N2", 0.5, 20.1, most_mvar=0)
    ring.generator("Other", "J2", 0.5, 20.3, most_mvar=0)
    ring.transformer("Twin", ("HV", 110), ("N0", 20))
    ring.put("EQ", "PowerTransformerEnd", "Twin-end2", {"phaseAngleClock": 5})
    with pytest.warns(ReconfigWarning) as said:
        net = reconfig.read_grid(ring.save(tmp_path))
    assert ["Twin" in str(said[0].message), "Other" in str(said[1].message)] == [True, True]
    assert (net.gen["vm_pu"].tolist(), net.trafo["shift_degree"].tolist()) == ([20.1 / 20] * 2, [0, 0])


@pytest.mark.parametrize("both_sides", [False, True])
def test_a_boundarys_equivalent_counts_only_while_the_other_side_is_missing(tmp_path, both_sides):
    ring = Ring("3.0")
    ring.equipment("ACLineSegment", "Ours", ["N4", "Border"], {"r": 1, "x": 1})
    ring.equipment("EquivalentInjection", "Neighbour", ["Border"], ssh={"p": 1, "q": 0})
    ring.node("Unused")
    for node in ("_Border", "_Unused"):
        del ring.objects["EQ"][node]
        ring.put("EQ_BD", "ConnectivityNode", node[1:], {})
    files = ring.files()
    if both_sides:
        ring.objects["EQ"].clear()
        ring.equipment("EnergyConsumer", "Theirs", ["Border"], ssh={"p": 1, "q": 0})
        files |= {"their_EQ.xml": ring.files()["ring_EQ.xml"], "ring_SSH.xml": ring.files()["ring_SSH.xml"]}
    (tmp_path / "ring.zip").write_bytes(zipped(files))
    net = reconfig.read_grid(tmp_path / "ring.zip")
    pp.runpp(net, numba=False)
    assert net.res_load["p_mw"].sum() + net.res_ward["p_mw"].sum() == pytest.approx(6)
    assert "Unused" not in net.bus["mrid"].tolist()


def test_the_converter_that_holds_the_dc_voltage_balances_its_link(tmp_path):
    ring = Ring()
    for name, node, control, p_mw in (("Sending", "N1", "udc", 0), ("Receiving", "N4", "pPcc", -1.5)):
        state = {"ACDCConverter.p": 0, "ACDCConverter.targetPpcc": p_mw}
        state["pPccControl"] = f"{CIM[ring.version]}VsPpccControlKind.{control}"
        ring.equipment("VsConverter", name, [node], ssh=state)
        ring.put(
            "EQ", "ACDCConverterDCTerminal", f"{name}-dc", {"DCConductingEquipment": f"#_{name}", "DCNode": "#_dc"}
        )
    ring.put("EQ", "DCNode", "dc", {})
    with pytest.warns(ReconfigWarning, match="DC side is left out"):
        net = reconfig.read_grid(ring.save(tmp_path))
    assert net.sgen.set_index("mrid")["p_mw"].to_dict() == {"Sending": -1.5, "Receiving": 1.5}
