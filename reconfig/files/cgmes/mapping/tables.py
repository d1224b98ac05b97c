"""A finished draft as a pandapower network, with the further columns that a network from CGMES has."""

from collections import Counter
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

from reconfig.files.cgmes.mapping.draft import Cells, Draft


def _columns(text: str = "", number: str = "", flag: str = "") -> dict[str, Any]:
    names = ((f"origin_id origin_class description {text} mrid", object), (number, float), (flag, bool))
    return {column: kind for columns, kind in names for column in columns.split()}


def _each(pattern: str, sides: str) -> str:
    return " ".join(pattern.replace("*", side) for side in sides.split())


_CONTROL = "RegulatingControl.targetValue referencePriority min_p_mw max_p_mw"
_ENABLED = "RegulatingControl.enabled"
_WINDING_TEXTS = "terminal_* PowerTransformerEnd_id_* OperationalLimitType.limitType_*"
_WINDING_NUMBERS = "CurrentLimit.value_* OperationalLimitType.acceptableDuration_*"
_FURTHER = {
    "bus": _columns(
        "origin_profile cim_topnode ConnectivityNodeContainer_id Substation_id "
        + _each("*_id *_name", "Busbar GeographicalRegion SubGeographicalRegion")
    ),
    **dict.fromkeys(("load", "motor", "storage", "ward", "xward"), _columns("terminal")),
    "shunt": _columns("terminal sVCControlMode"),
    "ext_grid": _columns(
        "terminal substation RegulatingControl.mode",
        f"{_CONTROL} p_mw q_mvar min_q_mvar max_q_mvar s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
        _ENABLED,
    ),
    "gen": _columns(
        "terminal RegulatingControl.mode", f"{_CONTROL} vn_kv rdss_ohm xdss_pu cos_phi pg_percent governorSCD", _ENABLED
    ),
    "sgen": _columns(
        "terminal generator_type RegulatingControl.mode", f"{_CONTROL} k rx vn_kv rdss_ohm xdss_pu lrc_pu", _ENABLED
    ),
    "switch": _columns("terminal_bus terminal_element", flag="switchable"),
    "line": _columns(
        "terminal_from terminal_to EquipmentContainer_id",
        "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree",
        "switchable",
    ),
    "impedance": _columns("terminal_from terminal_to", "rft0_pu xft0_pu rtf0_pu xtf0_pu"),
    "dcline": _columns("terminal_from terminal_to"),
    "trafo": _columns(
        _each(_WINDING_TEXTS, "hv lv")
        + " tapchanger_class tapchanger_id tapchanger2_class tapchanger2_id tap2_changer_type tap2_side vector_group",
        _each(_WINDING_NUMBERS, "hv lv")
        + " vk0_percent vkr0_percent xn_ohm "
        + _each("tap2_*", "neutral min max pos step_percent step_degree"),
        "power_station_unit oltc",
    ),
    "trafo3w": _columns(
        _each(_WINDING_TEXTS, "hv mv lv") + " tapchanger_class tapchanger_id vector_group",
        _each(f"{_WINDING_NUMBERS} vk0_*_percent vkr0_*_percent", "hv mv lv"),
        "power_station_unit oltc",
    ),
    "measurement": _columns("source analog_id terminal_id"),
}
_WHERE_GIVEN = ("min_vm_pu", "max_vm_pu", "max_loading_percent", "customers", "target_vm_pu")
_TAP_TABLE = ("id_characteristic", "step", "voltage_ratio", "angle_deg", "vk_percent", "vkr_percent")
_TAP_TABLE_3W = _each("vk_*_percent vkr_*_percent", "hv mv lv").split()


def network_of(draft: Draft) -> pandapowerNet:
    net, counts = pp.create_empty_network(), Counter(draft.counts)
    labelled: dict[str, dict[int, Cells]] = {table: {} for table in _FURTHER}
    for row in draft.rows:
        labelled[row.table][row.label if row.table == row.home else counts[row.table]] = row.cells
        counts[row.table] += row.table != row.home
    placed = {column: object for column in ("geo", "diagram") if any(column in row.cells for row in draft.rows)}
    for table, rows in labelled.items():
        given = {column: float for column in _WHERE_GIVEN if any(column in row for row in rows.values())}
        net[table] = _frame(dict(sorted(rows.items())), {**net[table].dtypes, **_FURTHER[table], **given, **placed})
    net.controller["name"] = pd.Series(dtype=object)
    net["trafo_characteristic_table"] = pd.DataFrame(
        draft.characteristics["trafo_characteristic_table"], columns=[*_TAP_TABLE, *_TAP_TABLE_3W]
    )
    for table in ("shunt_characteristic_table", "q_capability_curve_table"):
        if points := draft.characteristics[table]:
            net[table] = pd.DataFrame(points)
    if draft.characteristics["q_capability_curve_table"]:
        create_q_capability_characteristics_object(net)
    return net


def _frame(rows: dict[int, Cells], types: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(list(rows), dtype=np.int64)
    return pd.DataFrame(
        {
            column: pd.Series([row.get(column) for row in rows.values()], index=index, dtype=kind)
            for column, kind in types.items()
        }
    )
