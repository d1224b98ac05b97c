"""Validation, judged by what pandapower does with the same data."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl

import reconfig
from reconfig.adapter.model.baseline import baseline_of
from reconfig.adapter.validation.cautions import cautions
from reconfig.adapter.validation.validate import find_faults, working_copy
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.options import Options
from tests.grids import empty, loss_kw, public
from tests.slow import slow_after

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


@cache
def _one_of_each():
    net = empty()
    pp.create_buses(net, 7, [110, 20, 20, 20, 10, 20, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=1)
    pp.create_transformer3w(net, 0, 5, 4, "63/25/38 MVA 110/20/10 kV")
    pp.create_line(net, 1, 2, 2, CABLE, index=7)
    pp.create_impedance(net, 2, 3, 0.01, 0.02, 10)
    pp.create_switches(net, [1, 3, 0, 5], [7, 6, 0, 0], ["l", "b", "t", "t3"])
    pp.create_load(net, 3, 1, 0.2)
    pp.create_sgen(net, 3, 0.2, 0.1)
    pp.create_storage(net, 2, 0.1, 1)
    pp.create_gen(net, 4, 1, 1.0)
    pp.create_motor(net, 2, 0.1, 0.9)
    pp.create_shunt(net, 2, 0.1)
    pp.create_ward(net, 2, 0.1, 0.1, 0.1, 0.1)
    pp.create_xward(net, 5, 0.1, 0.1, 0.1, 0.1, 1, 10, 1.0)
    pp.create_asymmetric_load(net, 2, 0.1, in_service=False)
    return net


@pytest.fixture
def net():
    return copy.deepcopy(_one_of_each())


def put(net, table, row, **cells):
    for column, value in cells.items():
        net[table][column] = net[table].get(column, pd.Series(None, net[table].index)).astype(object)
        net[table].loc[row, column] = value


def places(net):
    return [(fault.table, fault.row, fault.column) for fault in find_faults(net)]


def solves(net):
    try:
        return np.isfinite(loss_kw(copy.deepcopy(net)))
    except Exception:
        return False


@pytest.mark.parametrize(
    "table", slow_after(2, ["line", "trafo", "trafo3w", "impedance", "load", "gen", "motor", "shunt", "xward"])
)
@pytest.mark.filterwarnings(
    "ignore:Matrix is exactly singular", "ignore:invalid value encountered in divide:RuntimeWarning:pandapower"
)
def test_a_blank_number_is_a_fault_exactly_where_pandapower_fails(net, table):
    frame = net[table]
    for column in frame.select_dtypes("float").dropna(axis="columns"):
        net[table] = frame.assign(**{column: np.nan})
        assert places(net) == ([] if solves(net) else [(table, frame.index[0], column)])


@pytest.mark.parametrize(
    ("table", "row", "cells", "column"),
    [
        ("line", 7, {"r_ohm_per_km": -0.1}, "r_ohm_per_km"),
        ("line", 7, {"x_ohm_per_km": -0.1}, "x_ohm_per_km"),
        ("line", 7, {"r_ohm_per_km": 0, "x_ohm_per_km": 0}, "r_ohm_per_km"),
        ("line", 7, {"length_km": 0}, "length_km"),
        ("line", 7, {"length_km": np.inf}, "length_km"),
        ("line", 7, {"from_bus": 99}, "from_bus"),
        ("line", 7, {"from_bus": 1.5}, "from_bus"),
        ("line", 7, {"to_bus": None}, "to_bus"),
        ("line", 7, {"max_i_ka": "0,3"}, "max_i_ka"),
        ("line", 7, {"switchable": "perhaps"}, "switchable"),
        ("line", 7, {"switchable": None}, "switchable"),
        ("line", 7, {"in_service": 2}, "in_service"),
        ("load", 0, {"p_mw": "much"}, "p_mw"),
        ("load", 0, {"p_mw": True}, "p_mw"),
        ("load", 0, {"const_z_p_percent": 60, "const_i_p_percent": 60}, "const_z_p_percent"),
        ("motor", 0, {"cos_phi": 90}, "cos_phi"),
        ("trafo", 0, {"vkr_percent": 50}, "vkr_percent"),
        ("trafo", 0, {"vk_percent": 0}, "vk_percent"),
        ("trafo3w", 0, {"mv_bus": -1}, "mv_bus"),
        ("impedance", 0, {"xtf_pu": 0.03}, "xtf_pu"),
        ("bus", 2, {"min_vm_pu": 1.1, "max_vm_pu": 0.9}, "min_vm_pu"),
        ("bus", 6, {"vn_kv": 0}, "vn_kv"),
        ("ext_grid", 0, {"bus": 99}, "bus"),
        ("switch", 0, {"closed": None}, "closed"),
        ("switch", 0, {"et": "x"}, "et"),
        ("switch", 0, {"element": 0}, "element"),
        ("switch", 0, {"bus": 3}, "bus"),
        ("switch", 1, {"element": 4}, "element"),
        ("switch", 2, {"bus": 2}, "bus"),
        ("switch", 3, {"bus": 1}, "bus"),
    ],
)
def test_one_mistake_is_one_fault(net, table, row, cells, column):
    put(net, table, row, **cells)
    assert places(net) == [(table, row, column)]
    with pytest.raises(reconfig.InputError, match=rf"^Table {table}, row {row}: .+; .+\.$"):
        baseline_of(net, Options())


def test_all_faults_come_at_once_and_the_net_stays(net):
    put(net, "load", 0, p_mw="?", bus=99)
    put(net, "switch", 0, bus=3)
    net.ext_grid["in_service"] = False
    net.sgen = pd.concat([net.sgen, net.sgen])
    load = net.load.copy()
    assert set(places(net)) == {
        ("load", 0, "p_mw"),
        ("load", 0, "bus"),
        ("switch", 0, "bus"),
        ("ext_grid", None, None),
        ("sgen", 0, None),
    }
    assert net.load.equals(load)


@pytest.mark.parametrize("table", ["bus", "line", "switch", "trafo", "ext_grid", "gen", "load"])
def test_a_broken_table_is_blamed_alone(net, table):
    frame = net[table]
    for broken in (
        None,
        frame.set_axis([f"row {label}" for label in frame.index]),
        pd.concat([frame, frame], axis="columns"),
        pd.concat([frame, frame]),
        frame[["name"]],
    ):
        net[table] = broken
        assert {fault.table for fault in find_faults(net)} == {table}


def test_sources(net):
    net.bus.loc[0, "in_service"] = False
    assert places(net) == [("ext_grid", None, None)]
    net.gen["slack"] = True
    assert places(net) == []


@pytest.mark.parametrize("closed", [True, False])
def test_set_points_conflict_through_closed_couplers(net, closed):
    pp.create_gen(net, 3, 0.1, 1.0)
    pp.create_gen(net, 6, 0.1, 1.01)
    net.switch.loc[1, "closed"] = closed
    assert solves(net) != closed
    assert places(net) == [("gen", 1, "vm_pu"), ("gen", 2, "vm_pu")] * closed


def test_labels_that_pandapower_cannot_look_up(net):
    pp.create_buses(net, 2, 20, index=[-1, 10**12])
    assert places(net) == [("bus", -1, None), ("bus", 10**12, None)]


def test_settings_and_other_objects(net):
    net.f_hz = None
    assert places(net) == [("f_hz", None, None)]
    with pytest.raises(reconfig.InputError, match="not str"):
        working_copy("grid.json")


@pytest.mark.parametrize(
    ("table", "cells"),
    [
        ("line", {"x_ohm_per_km": 0.0}),
        ("line", {"r_ohm_per_km": 0.0}),
        ("line", {"x_ohm_per_km": -0.1, "c_nf_per_km": 0.0}),
        ("line", {"max_i_ka": np.nan}),
        ("switch", {"z_ohm": np.nan}),
        ("trafo", {"vk_percent": -5.0}),
        ("impedance", {"rft_pu": -0.01, "rtf_pu": -0.01}),
    ],
)
def test_oddities_of_real_grids_pass(net, table, cells):
    net.trafo["shift_degree"] = 0.0
    net[table] = net[table].assign(**cells)
    assert run_load_flow(working_copy(net))


@pytest.mark.parametrize("retype", [lambda c: c.astype(object), lambda c: c.astype(str), lambda c: c.convert_dtypes()])
def test_other_column_types_give_the_same_grid(retype):
    clean, net = public("mv_oberrhein"), public("mv_oberrhein")
    columns = {"switch": ["closed", "element", "et"], "line": ["in_service", "to_bus", "length_km"], "load": ["p_mw"]}
    for table, names in columns.items():
        net[table] = net[table].assign(**{name: retype(net[table][name]) for name in names})
    cleaned = working_copy(net)
    assert cleaned.switch.closed.equals(clean.switch.closed)
    assert cleaned.line.length_km.equals(clean.line.length_km)
    assert cleaned.line.to_bus.dtype.kind == "i"
    assert loss_kw(cleaned) == loss_kw(clean)


@pytest.mark.parametrize("name", ["mv_oberrhein", "case33bw", "case300", "example_multivoltage"])
def test_a_sound_grid_is_copied_as_it_is(name):
    net = public(name)
    cleaned = working_copy(net)
    assert all(cleaned[key].equals(table) for key, table in net.items() if isinstance(table, pd.DataFrame))
    cleaned.load["p_mw"] *= 2
    assert net.load.equals(public(name).load)


@pytest.mark.parametrize("blank", [None, "tap_changer_type", "tap_side", "tap_neutral", "tap_step_percent"])
def test_a_tap_is_called_ignored_when_pandapower_ignores_it(net, blank):
    if blank:
        net.trafo[blank] = np.nan
    net.trafo["tap_step_degree"] = np.nan
    said, before_kw = " ".join(cautions(net)), loss_kw(net)
    net.trafo["tap_pos"] = 5.0
    assert (loss_kw(net) == before_kw) == bool(blank)
    assert f"ignores tap_pos, as {blank}" in said if blank else not said


@pytest.mark.parametrize(("generation_mw", "neighbour_percent"), [(0, None), (0, 100), (0, 0), (0.5, None)])
def test_averaged_loads_are_named_when_the_balance_is_off(generation_mw, neighbour_percent):
    net = empty()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 20, CABLE)
    pp.create_load(net, 1, 3, const_z_p_percent=100)
    pp.create_sgen(net, 1, generation_mw, in_service=generation_mw > 0)
    if neighbour_percent is not None:
        pp.create_load(net, 1, 1, const_z_p_percent=neighbour_percent)
    pp.runpp(net, numba=False)
    imbalance_mw = net.res_line.p_to_mw.sum() + net.res_load.p_mw.sum() - net.res_sgen.p_mw.sum()
    assert any("averages" in caution for caution in cautions(net)) == (abs(imbalance_mw) > 1e-6)


def test_other_cautions(net):
    ConstControl(net, "load", "p_mw", [0])
    pp.set_user_pf_options(net, trafo_model="pi")
    net.line["max_i_ka"], net.asymmetric_load["in_service"], net.switch["in_service"] = 0.0, True, False
    net.bus.loc[1, "vn_kv"] = 10.0
    said = " ".join(baseline_of(net, Options()).cautions)
    for words in (
        "frozen",
        "trafo_model",
        "line, row 7: the rating",
        "balanced",
        "only closed",
        "differ in",
        "swapped",
    ):
        assert words in said
