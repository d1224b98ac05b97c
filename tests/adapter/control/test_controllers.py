"""Which controllers act, what is said of the others, and what is refused."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import reconfig
from reconfig.adapter.model.baseline import baseline_of
from reconfig.options import Options
from tests.grids import empty
from tests.regulated import regulate, two_feeders
from tests.slow import slow_after


class OwnControl(DiscreteTapControl):
    def initialize_control(self, net):
        raise AssertionError("a user's controller has run")


def said_of(net, **options):
    baseline = baseline_of(net, Options(**options))
    return " ".join([*baseline.cautions, *(baseline.controls.assumed if baseline.controls else ())])


def test_a_band_stands_in_for_a_controller_and_for_the_type():
    net = two_feeders()
    net.trafo["tap_changer_type"] = None
    result = reconfig.reconfigure(net, tap_band=(1.02, 1.04), vmin=0.96)
    assert net.trafo.tap_changer_type[0] is None
    net.trafo["tap_changer_type"], net.line["in_service"] = "Ratio", result.net.line.in_service
    DiscreteTapControl(net, 0, 1.02, 1.04)
    assert result.ok
    assert result.loss_kw_after == pytest.approx(regulate(net)) == pytest.approx(regulate(copy.deepcopy(result.net)))
    assert any('assumed to be "Ratio"' in note for note in result.notes)


@pytest.mark.parametrize(
    ("columns", "why"),
    [
        ({"tap_step_percent": 2.5}, "as wide as tap_band"),
        ({"oltc": False}, "does not move under load"),
        ({"lv_bus": 0}, "a source or generator holds"),
    ],
)
def test_a_band_leaves_out_the_taps_that_cannot_hold_it(columns, why):
    net = two_feeders()
    pp.create_transformer(net, pp.create_bus(net, 110), 5, "25 MVA 110/20 kV")
    net.trafo["oltc"] = True
    net.trafo.loc[1, list(columns)] = list(columns.values())
    controls = baseline_of(net, Options(tap_band=(1.0, 1.02))).controls
    assert controls.moved("trafo").tolist() == [True, False]
    assert any(sentence.startswith("Table trafo, row 1") and why in sentence for sentence in controls.assumed)


@pytest.mark.filterwarnings("ignore:Controllers stay idle")
@pytest.mark.parametrize(("controlled", "option"), [(True, "run_control"), (False, "tap_band")])
def test_frozen_taps_stay_the_default_and_the_note_names_the_cure(controlled, option):
    net = two_feeders()
    if controlled:
        DiscreteTapControl(net, 0, 1.02, 1.04)
    result = reconfig.reconfigure(net, vmin=0.97)
    assert (result.status, result.net.trafo.tap_pos[0]) == ("limits_broken", 0)
    assert any("may cure" in note and option in note for note in result.notes)


@pytest.mark.parametrize("through_file", slow_after(1, [True, False]))
def test_other_controllers_are_named_and_never_run(through_file, tmp_path):
    net = two_feeders()
    OwnControl(net, 0, 1.05, 1.07)
    ConstControl(net, "load", "p_mw", [0], profile_name=["a"], data_source=DFData(pd.DataFrame({"a": [9.0]})))
    DiscreteTapControl(net, 0, 1.02, 1.04)
    if through_file:
        pp.to_json(net, str(tmp_path / "grid.json"))
        net = reconfig.read_grid(tmp_path / "grid.json")
    with pytest.warns(reconfig.ReconfigWarning, match="stays idle"):
        result = reconfig.reconfigure(net, run_control=True)
    said = " ".join(result.notes)
    assert "row 0: OwnControl stays idle" in said
    assert "row 1: ConstControl stays idle" in said
    assert 1.02 < result.net.res_bus.vm_pu[1] < 1.04


@pytest.mark.slow
def test_a_band_across_which_the_tap_hunts_is_refused():
    DiscreteTapControl(net := two_feeders(), 0, 1.02, 1.0201)
    with pytest.raises(reconfig.ConvergenceError, match="trafo, row 0: the tap controller does not settle"):
        reconfig.reconfigure(net, run_control=True)


@pytest.mark.slow
def test_controllers_that_work_against_each_other_are_blamed():
    DiscreteTapControl(net := two_feeders(), 0, 0.96, 0.98)
    DiscreteTapControl(net, 0, 1.04, 1.06)
    assert np.isnan(regulate(copy.deepcopy(net)))
    with pytest.raises(reconfig.ConvergenceError, match="tap controllers do not settle"):
        reconfig.reconfigure(net, run_control=True)


@pytest.mark.parametrize(
    ("attributes", "columns", "words"),
    [
        ({"vm_lower_pu": 1.05}, {}, "not below"),
        ({"vm_upper_pu": "high"}, {}, "vm_upper_pu is 'high'"),
        ({"side": "mv"}, {}, "side 'mv'"),
        ({"element_index": [0, 7]}, {}, "lacks some"),
        ({"element_index": None}, {}, "element_index is None"),
        ({}, {"tap_max": np.nan}, "no usable tap changer"),
        ({}, {"tap_side": None}, "no usable tap changer"),
    ],
)
def test_a_faulty_controller_is_refused_only_if_it_is_to_act(attributes, columns, words):
    vars(DiscreteTapControl(net := two_feeders(), 0, 1.02, 1.04)).update(attributes)
    net.trafo = net.trafo.assign(**columns)
    assert "stays idle" in said_of(net)
    with pytest.raises(reconfig.InputError, match=f"controller, row 0.*{words}"):
        said_of(net, run_control=True)


def test_a_controller_without_effect_is_named():
    ContinuousTapControl(net := two_feeders(), 0, 1.02)
    net.trafo["tap_changer_type"] = None
    assert "the controller has no effect" in said_of(net, run_control=True)
    assert "No tap controller is in service" in said_of(two_feeders(), run_control=True)


def test_controllers_follow_their_transformers_into_a_joined_grid():
    high, low = empty(), two_feeders()
    pp.create_buses(high, 2, [380, 110])
    pp.create_ext_grid(high, 0)
    pp.create_transformer(high, 0, 1, "160 MVA 380/110 kV")
    DiscreteTapControl(high, 0, 1.04, 1.06)
    DiscreteTapControl(low, 0, 1.0, 1.02)
    regulate(net := reconfig.join(high, low, [(1, 0)]))
    assert 1.04 < net.res_bus.vm_pu[0] < 1.06
    assert 1.0 < net.res_bus.vm_pu[1] < 1.02


def with_series(net):
    """Named columns, one column for several loads, a factor, and the scaling of a generator that is off as found."""
    frame = pd.DataFrame({"a": [0.5, 2.0, 1.0], "b": [1.0, 0.2, 3.0], "sun": [0.0, 1.0, 0.4]})
    pp.create_sgen(net, 3, 2.0, 0.3, scaling=0.0)
    for element, variable, index, name, factor in (
        ("load", "p_mw", [1, 0], ["a", "b"], 1.0),
        ("load", "q_mvar", [2, 3], "a", 0.3),
        ("load", "scaling", 0, "a", 1.0),
        ("sgen", "scaling", [0], ["sun"], 1.5),
    ):
        ConstControl(net, element, variable, index, name, DFData(frame), factor)
    return net


def test_time_series_give_pandapowers_own_energy():
    result = reconfig.reconfigure(net := with_series(two_feeders()), profiles="controllers", hours=[1, 2, 3])
    assert result.net.sgen.equals(net.sgen)
    net.line["in_service"] = result.net.line.in_service
    writer = OutputWriter(net, output_path=None, log_variables=[("res_line", "pl_mw"), ("res_trafo", "pl_mw")])
    run_timeseries(net, range(3), verbose=False, numba=False, recycle=False)
    loss_mw = sum(writer.output[f"res_{table}.pl_mw"].sum(axis=1) for table in ("line", "trafo"))
    assert result.energy.loss_mwh_after == pytest.approx(loss_mw @ [1, 2, 3])


def test_times_give_the_hours_and_other_series_are_named():
    net, frame = two_feeders(), pd.DataFrame({0: [1.0, 1.02]}, pd.date_range("2025-01-01", periods=2, freq="15min"))
    ConstControl(net, "load", "p_mw", 0, 0, DFData(frame))
    ConstControl(net, "ext_grid", "vm_pu", 0, 0, DFData(frame))
    baseline = baseline_of(net, Options(profiles="controllers"))
    assert baseline.series.hours.tolist() == [0.25, 0.25]
    assert any("row 1: ConstControl stays idle" in caution for caution in baseline.cautions)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        ({"other": [1.0] * 3}, "no column 'x'"),
        ({"x": [1.0] * 2}, "2 steps are not the 3"),
        ({"x": [1.0, None, 2.0]}, "step 1 of column 'x' is no number"),
        (None, "no ConstControl in service"),
    ],
)
def test_faulty_time_series_are_refused(frame, words):
    net = with_series(two_feeders()) if frame else two_feeders()
    ConstControl(net, "load", "p_mw", 3, "x", frame and DFData(pd.DataFrame(frame)))
    with pytest.raises(reconfig.InputError, match=words):
        said_of(net, profiles="controllers")
