import pandapower as pp
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl

import reconfig
from reconfig.errors import ReconfigWarning
from tests.files.cgmes import powsybl
from tests.files.cgmes.sets import Ring, changed, unzipped


def regulated(at="T-2", kv=21, **state):
    ring = Ring()
    control = ring.control("tap-control", at, kv, "TapChangerControl", **{"discrete": True} | state)
    ring.tap_changer("Tap", "T-end1", design={"stepVoltageIncrement": 1.5, "TapChanger.TapChangerControl": control})
    shunt = {"bPerSection": 1e-3, "ShuntCompensator.maximumSections": 4, "ShuntCompensator.nomU": 20}
    state = {"ShuntCompensator.sections": 0, "RegulatingCondEq.controlEnabled": False}
    shunt |= {"gPerSection": 0, "ShuntCompensator.normalSections": 0}
    ring.equipment("LinearShuntCompensator", "Bank", ["N3"], shunt, state)
    return ring


@pytest.mark.parametrize(
    ("ring", "kind", "settings"),
    [
        (regulated(targetDeadband=0.4), DiscreteTapControl, {"side": "lv", "vm_lower_pu": 1.04, "vm_upper_pu": 1.06}),
        (regulated("S0-2", 21_000, targetDeadband=400), DiscreteTapControl, {"side": "lv", "vm_lower_pu": 1.04}),
        (regulated(discrete=False), ContinuousTapControl, {"side": "lv", "vm_set_pu": 1.05}),
    ],
)
def test_an_enabled_tap_control_becomes_a_controller(tmp_path, ring, kind, settings):
    net = reconfig.read_grid(ring.save(tmp_path))
    (controller,) = net.controller["object"]
    assert type(controller) is kind
    assert {name: getattr(controller, name) for name in settings} == pytest.approx(settings)
    assert net.trafo.loc[0, ["tap_min", "tap_pos", "tap_max"]].tolist() == [-9, 3, 9]
    assert net.shunt.loc[0, ["step", "max_step"]].tolist() == [0, 4]


def test_a_control_that_is_off_at_either_place_gives_no_controller(tmp_path):
    rings = regulated(enabled=False), regulated()
    rings[1].put("SSH", "RatioTapChanger", "Tap", {"TapChanger.controlEnabled": False})
    assert [len(reconfig.read_grid(ring.save(tmp_path)).controller) for ring in rings] == [0, 0]


@pytest.mark.parametrize(("at", "kv", "side"), [("T-1", 110, "hv"), ("T-2", 21, "lv")])
def test_a_tap_stays_if_a_source_or_generator_holds_the_bus_that_it_measures(tmp_path, at, kv, side):
    """As in ENTSO-E's MicroGrid, whose tap would otherwise run to its last step."""
    ring = regulated(at, kv)
    ring.generator("Mill", "N0", 1, 20.2)
    with pytest.warns(ReconfigWarning) as said:
        net = reconfig.read_grid(ring.save(tmp_path))
    assert any("holds the bus that it measures" in str(warning.message) for warning in said)
    pp.runpp(net, run_control=True, numba=False)
    assert (net.controller.at[0, "object"].side, net.trafo.at[0, "tap_pos"]) == (side, 3)


def test_a_distant_bus_and_a_band_narrower_than_a_step_are_named_and_the_tap_rests(tmp_path):
    with pytest.warns(ReconfigWarning) as said:
        net = reconfig.read_grid(regulated("Load3-1", 20.8, targetDeadband=0.01).save(tmp_path))
    assert ["distant bus" in str(said[0].message), "narrower than a step" in str(said[1].message)] == [True, True]
    pp.runpp(net, run_control=True, numba=False)
    assert net.res_bus.at[net.trafo.at[0, "lv_bus"], "vm_pu"] == pytest.approx(1.04, abs=0.0085)


def test_a_generator_without_which_the_voltage_collapses_exceeds_its_limit(tmp_path):
    ring = Ring()
    ring.put("SSH", "EnergyConsumer", "Load4", {"q": 60})
    ring.generator("Mill", "N4", 0.1, 20, most_mvar=1)
    with pytest.warns(ReconfigWarning, match="Mill.*so it exceeds them"):
        net = reconfig.read_grid(ring.save(tmp_path))
    pp.runpp(net, numba=False)
    assert net.res_gen["vm_pu"].tolist() == pytest.approx([1.0])


def test_taps_and_sections_are_written_as_powsybl_reads_them(tmp_path, loss_kw):
    source, output = regulated(targetDeadband=0.4).save(tmp_path), tmp_path / "out.zip"
    net = reconfig.read_grid(source)
    net.trafo["tap_pos"], net.shunt["step"] = -2, 3
    reconfig.write_grid(net, output, like=source)
    assert changed(source, output) == {("Tap", "step"): "-2", ("Bank", "sections"): "3"}
    assert unzipped(source).keys() - unzipped(output).keys() == {"ring_SV.xml"}
    assert loss_kw(net) == pytest.approx(powsybl.loss_kw(powsybl.solved(output, "Grid")), rel=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*stays? idle")
def test_the_taps_move_only_when_asked_and_the_plan_has_them(tmp_path):
    source, output = regulated(targetDeadband=0.4).save(tmp_path), tmp_path / "out.zip"
    net = reconfig.read_grid(source)
    assert reconfig.reconfigure(net, threads=1).net.trafo.at[0, "tap_pos"] == 3
    result = reconfig.reconfigure(net, run_control=True, threads=1)
    reconfig.write_grid(result.net, output, like=source)
    judge = powsybl.solved(output, "Grid")
    assert result.loss_kw_after == pytest.approx(powsybl.loss_kw(judge), rel=1e-5)
    assert 20.8 <= judge.get_buses()["v_mag"][judge.get_2_windings_transformers().at["T", "bus2_id"]] <= 21.2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")
@pytest.mark.parametrize(("kv", "leaves"), [(20.1, True), (21, False)])
def test_a_plan_names_a_generator_that_would_leave_its_reactive_limit(tmp_path, kv, leaves):
    ring = Ring()
    ring.generator("Mill", "N4", 0.1, kv, most_mvar=0.6)
    source, output = ring.save(tmp_path), tmp_path / "out.zip"
    result = reconfig.reconfigure(reconfig.read_grid(source), threads=1)
    reconfig.write_grid(result.net, output, like=source)
    assert (-powsybl.solved(output, "Grid").get_generators().at["Mill", "q"] < 0.599) == leaves
    assert any("would leave the reactive limit" in note for note in result.notes) == leaves
