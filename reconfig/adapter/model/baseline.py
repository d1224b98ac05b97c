"""The network that a run works on: validated, with stand-ins for the values that no load flow could take."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers, positions
from reconfig.adapter.control.cautions import controller_cautions
from reconfig.adapter.control.controls import Controls, controls_of
from reconfig.adapter.control.time_series import TimeSeries, time_series_of
from reconfig.adapter.switching import SETTING_COLUMNS
from reconfig.adapter.validation.cautions import cautions
from reconfig.adapter.validation.cleaning import read_table, type_of
from reconfig.adapter.validation.faults import Fault, place, sentences
from reconfig.adapter.validation.schema import REQUIRED, Rule, rules_of
from reconfig.adapter.validation.validate import validated_copy
from reconfig.grid.flow.meshed import JOINT_PU
from reconfig.options import Options
from reconfig.support.arrays import Bools

_STAND_INS = {Rule.POSITIVE: 1.0, Rule.NOT_ZERO: 1.0, Rule.FINITE: 0.0, Rule.NOT_NEGATIVE: 0.0, Rule.TRUTH: 0.0}
_JOINT_KM = 1e-9
_NEVER_ZERO = ("length_km", "x_ohm_per_km", "xft_pu", "xtf_pu", "x_ohm", "x_l_ohm")


@dataclass(frozen=True)
class Baseline:
    net: pandapowerNet
    originals: dict[str, pd.DataFrame]
    """By table: the user's own columns, where `net` has stand-ins in them."""
    idle_rows: dict[str, list[int | None]]
    """By table: the labels of the rows with bad data, which must stay without current."""
    cautions: tuple[str, ...]
    """What is ignored or set aside in the data."""
    controls: Controls | None = None
    """Set if taps are to move. Once `net` has its load flow, its taps stand where they have settled."""
    series: TimeSeries | None = None
    """Set if the profiles are those of the network's controllers."""

    @property
    def unusable_lines(self) -> Bools:
        """By row."""
        return np.asarray(self.net.line.index.isin(self.idle_rows["line"]))

    def as_given(self, net: pandapowerNet) -> pandapowerNet:
        """`net`, which is this network in some switch state, with the user's own values back in place."""
        if not self.originals:
            return net
        net = copy.copy(net)
        for table, columns in self.originals.items():
            frame, given = net[table], dict(columns.items())
            if (setting := SETTING_COLUMNS.get(table)) in given:  # A run may have set the rows without stand-ins.
                given[setting] = given[setting].where(frame.index.isin(self.idle_rows[table]), frame[setting])
            net[table] = frame.assign(**given)
        return net


def baseline_of(given: pandapowerNet, options: Options) -> Baseline:
    """Raises one `InputError` that names the first faults, if there are any. `given` is not changed."""
    net, idle = validated_copy(given, options)
    user, said = {name: net[name] for name in REQUIRED}, list[str]()
    for name in dict.fromkeys(fault.table for fault in idle):
        net[name] = _with_stand_ins(net, name, [fault for fault in idle if fault.table == name])
    remedy = "it carries no current as found, so it is left out and never switched in"
    said += sentences(Fault(fault.table, fault.row, fault.column, fault.problem, remedy) for fault in idle)
    if (joints := _is_joint(net.line)).any():
        net.line = _with_joints(net, joints)
        text = "without length or impedance, and treated as a joint that loses nothing"
        said.append(f"{place('line', net.line.index[joints])}: {text}.")
    series = time_series_of(net) if options.profiles == "controllers" else None
    originals = {
        name: frame[[column for column in frame if not frame[column].equals(net[name][column])]]
        for name, frame in user.items()
        if frame is not net[name]
    }
    idle_rows = {name: [fault.row for fault in idle if fault.table == name] for name in REQUIRED}
    controls = controls_of(net, options)
    said += [*cautions(net, three_phase=options.three_phase), *controller_cautions(net, options, controls, series)]
    return Baseline(net, originals, idle_rows, tuple(said), controls, series)


def _with_stand_ins(net: pandapowerNet, name: str, faults: list[Fault]) -> pd.DataFrame:
    """Every value in the faulty rows is replaced, so that none contradicts another."""
    frame, table = net[name].copy(), read_table(net, name)
    rows, blamed = frame.index.isin([fault.row for fault in faults]), {fault.column for fault in faults}
    for column, rule in rules_of(name).items():
        kept = column == "in_service" or (column not in blamed and (rule is Rule.BUS or column == "vn_kv"))
        if column in frame and not kept:
            value = 1.0 if column in _NEVER_ZERO else _STAND_INS.get(rule, np.nan)
            if rule is Rule.BUS:  # A row that names no bus is out of service, or it would not be idle.
                value, rows_here = net.bus.index[0], rows & ~np.isin(table[column], net.bus.index)
            else:
                rows_here = rows
            frame[column] = np.where(rows_here, value, table[column]).astype(type_of(rule))
    if name == "bus" and "vn_kv" in blamed:  # A line to a bus out of service is charged at that bus's voltage level.
        vn_kv, ends = table["vn_kv"].copy(), [positions(frame, net.line[end]) for end in ("from_bus", "to_bus")]
        for near, far in (ends, ends[::-1]):
            np.fmax.at(vn_kv, near[np.isnan(vn_kv[near])], vn_kv[far[np.isnan(vn_kv[near])]])
        frame["vn_kv"] = np.nan_to_num(vn_kv, nan=1.0)
    return frame


def _is_joint(line: pd.DataFrame) -> Bools:
    no_impedance = (numbers(line, "r_ohm_per_km") == 0) & (numbers(line, "x_ohm_per_km") == 0)
    return np.asarray(no_impedance | (numbers(line, "length_km") == 0))


def _with_joints(net: pandapowerNet, joints: Bools) -> pd.DataFrame:
    """Each joint gets a reactance that is just large enough to be solved, over a length that counts for nothing."""
    line, length_km = net.line, np.where(numbers(net.line, "length_km") == 0, _JOINT_KM, numbers(net.line, "length_km"))
    x_ohm = JOINT_PU.imag * numbers(net.bus, "vn_kv")[positions(net.bus, line["from_bus"])] ** 2
    return line.assign(
        length_km=length_km,
        r_ohm_per_km=np.where(joints, 0.0, numbers(line, "r_ohm_per_km")),
        x_ohm_per_km=np.where(joints, x_ohm / length_km, numbers(line, "x_ohm_per_km")),
    )
