"""Each kind of equipment, in a ring that PowSyBl solves too."""

import pandapower as pp
import pytest

import reconfig
from tests.files.cgmes import powsybl
from tests.files.cgmes.sets import CIM, Ring
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")

CASES = {}


def case(change):
    CASES[change.__name__] = change
    return change


@case
def motors_and_induction_generators(ring):
    for name, p_mw, q_mvar in (("Pump", 1, 0.5), ("Turbine", -0.6, 0.2), ("Compensated", 0.4, -0.1)):
        state = {"RotatingMachine.p": p_mw, "RotatingMachine.q": q_mvar, "RegulatingCondEq.controlEnabled": False}
        state["asynchronousMachineType"] = f"{CIM[ring.version]}AsynchronousMachineKind.motor"
        ring.equipment("AsynchronousMachine", name, ["N3"], ssh=state)


@case
def a_generator_that_holds_a_distant_bus_and_one_at_its_limit(ring):
    ring.transformer("Step", ("N2", 20), ("Plant", 10))
    ring.generator("Distant", "Plant", 1, 20.1, at="Load2-1")
    ring.generator("Small", "N4", 0.2, 20.6, most_mvar=0.6)


@case
def a_second_infeed_on_the_same_feeder(ring):
    ring.put("EQ", "PowerTransformerEnd", "T-end2", {"phaseAngleClock": 5})
    ring.infeed("Second", "N4", 20.1, priority=2, p_mw=1.5)


@case
def taps_on_both_ends_with_a_table(ring):
    ring.put("EQ", "RatioTapChangerTable", "table", {})
    for step in range(-9, 10):
        point = {"step": step, "ratio": 1 + 0.01 * step + 0.001 * step**2, "r": 3 * step, "x": 5 * step}
        point = {f"TapChangerTablePoint.{key}": value for key, value in point.items()}
        ring.put("EQ", "RatioTapChangerTablePoint", f"point{step}", point | {"RatioTapChangerTable": "#_table"})
    ring.tap_changer("High", "T-end1", design={"stepVoltageIncrement": 1, "RatioTapChangerTable": "#_table"})
    ring.tap_changer("Low", "T-end2", step=-2)


@case
def an_infeed_that_holds_the_far_side_of_its_transformer(ring):
    ring.control("Grid-control", "T-2", 20.6)


@case
def a_generator_whose_control_is_off(ring):
    ring.generator("Mill", "N3", 1, 20.6)
    ring.put("SSH", "SynchronousMachine", "Mill", {"RegulatingCondEq.controlEnabled": False})


@case
def a_transformer_whose_first_end_is_the_low_one(ring):
    ring.transformer("Up", ("Works", 10), ("N2", 20))
    ring.tap_changer("Tap", "Up-end1")
    ring.equipment("EnergyConsumer", "Furnace", ["Works"], ssh={"p": 3, "q": 1})


@case
def three_windings_with_two_tap_changers(ring):
    ring.transformer("Star", ("HV", 110), ("J4", 20), ("Works", 10))
    ring.put("SSH", "Terminal", "L4-2", {"ACDCTerminal.connected": False})
    ring.equipment("EnergyConsumer", "Furnace", ["Works"], ssh={"p": 9, "q": 3})
    ring.equipment("EnergyConsumer", "Kiln", ["J4"], ssh={"p": 5, "q": 1})
    ring.tap_changer("Middle", "Star-end2", step=-4)
    ring.tap_changer("Low", "Star-end3")


def _phase_shifter(kind, end, design):
    def change(ring):
        ring.transformer("Booster", ("N4", 20), ("J4", 20))  # It closes the ring, so its angle drives a flow.
        ring.tap_changer("Ratio", "Booster-end1", step=1)
        ring.tap_changer("Phase", f"Booster-end{end}", f"PhaseTapChanger{kind}", 2, design)

    CASES[f"{kind.lower()}_phase_shifter_at_end_{end}"] = change


_STEP = {"PhaseTapChangerNonLinear.voltageStepIncrement": 1.2, "PhaseTapChangerNonLinear.xMax": 0}
_REACTANCES = {"PhaseTapChangerNonLinear.xMin": 1.2, "PhaseTapChangerNonLinear.xMax": 3}
_phase_shifter("Linear", 2, {"stepPhaseShiftIncrement": 0.5, "xMax": 0})
_phase_shifter("Symmetrical", 1, _STEP | _REACTANCES)
_phase_shifter("Asymmetrical", 1, _STEP | _REACTANCES | {"windingConnectionAngle": 60})
_phase_shifter("Asymmetrical", 2, _STEP | {"windingConnectionAngle": 60})


@case
def series_and_shunt_equivalents(ring):
    ring.equipment(
        "SeriesCompensator",
        "Capacitor",
        ["N4", "Far"],
        {"r": 0.1, "x": -0.8, "ConductingEquipment.BaseVoltage": "#_kv20"},
    )
    ring.equipment(
        "EquivalentBranch", "Rest", ["Far", "Farther"], {"r": 0.5, "x": 1, "ConductingEquipment.BaseVoltage": "#_kv20"}
    )
    ring.equipment("EquivalentShunt", "Cables", ["Far"], {"g": 1e-4, "b": 2e-3})
    ring.equipment("EquivalentInjection", "Town", ["Farther"], ssh={"p": 1, "q": 0.3})


@case
def a_static_var_compensator(ring):
    design = {"capacitiveRating": 100, "inductiveRating": -100, "slope": 0, "voltageSetPoint": 20}
    design |= {"RegulatingCondEq.RegulatingControl": ring.control("svc-control", "Svc-1", 20)}
    design |= {"sVCControlMode": f"{CIM[ring.version]}SVCControlMode.voltage"}
    ring.equipment("StaticVarCompensator", "Svc", ["N3"], design, {"q": 0, "RegulatingCondEq.controlEnabled": True})


@case
def a_level_with_two_nominal_voltages_and_a_line_without_impedance(ring):
    ring.put("EQ_BD", "BaseVoltage", "kv21", {"nominalVoltage": 21})
    ring.put("EQ", "VoltageLevel", "level21", {"BaseVoltage": "#_kv21", "Substation": "#_station"})
    ring.node("Far", 21)
    ring.equipment("ACLineSegment", "Spur", ["N4", "Far"], {"r": 1, "x": -0.4, "bch": 0})
    ring.equipment("EnergyConsumer", "Farm", ["Far"], ssh={"p": 1, "q": 0.2})
    ring.put("EQ", "ACLineSegment", "L1", {"r": 0, "x": 0})


@case
def an_energy_source_that_states_a_voltage(ring):
    ring.equipment("EnergySource", "Roof", ["N4"], {"voltageMagnitude": 20}, {"activePower": -1, "reactivePower": 0})


@pytest.mark.parametrize("name", slow_after(4, list(CASES)))
def test_the_load_flow_is_powsybls(tmp_path, name):
    CASES[name](ring := Ring())
    path = ring.save(tmp_path)
    net, judge = reconfig.read_grid(path), powsybl.solved(path, "Grid")
    pp.runpp(net, numba=False)
    branches = (net[f"res_{table}"]["pl_mw"].sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    assert 1e3 * sum(branches) == pytest.approx(powsybl.loss_kw(judge), rel=1e-4)
    voltages_kv = (net.res_bus["vm_pu"] * net.bus["vn_kv"])[net.load["bus"]]
    expected_kv = judge.get_buses()["v_mag"][judge.get_loads()["bus_id"][net.load["mrid"]]]
    assert voltages_kv.tolist() == pytest.approx(expected_kv.tolist(), rel=1e-5)
