"""What the buses draw and hold, by bus row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions, texts
from reconfig.adapter.limits import SOURCE_TABLES, is_source
from reconfig.grid.model import sum_by
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Records

SIGNS = {"load": 1.0, "storage": 1.0, "sgen": -1.0, "gen": -1.0}
"""Tables whose `p_mw` counts as consumption (1) or generation (-1)."""


CONVERTER_TABLES = ("vsc", "vsc_stacked")
APPROXIMATED_TABLES = ("dcline", "xward", "svc", "ssc", "tcsc", *CONVERTER_TABLES)
"""Equipment whose output the search takes from one load flow, although it changes with the switch state."""


@dataclass(frozen=True)
class Injections:
    demand_mva: Complexes
    """What pandapower scales with the voltage dependence of the bus's loads."""
    constant_mva: Complexes
    """What it does not: generators, DC links and converters."""
    shunt_mva: Complexes
    """The admittance: the conjugate of what it draws at nominal voltage."""
    consumption_mw: Floats
    """What customers draw, generation aside."""
    has_customer: Bools
    attached: Bools
    """Whether any load or generator in service is at the bus."""
    slack: Bools
    set_pu: Complexes
    """The voltage that a source or generator holds; NaN elsewhere. The angle counts at slack buses only."""
    loaded: Ints
    """The buses with voltage-dependent loads, or beside them. Of buses that are fused, the last one here counts."""
    constant_current: Complexes
    """For each of those."""
    constant_impedance: Complexes


def source_buses(net: pandapowerNet) -> Bools:
    """By bus row: an external grid, a slack generator or a grid-forming converter sets its voltage and angle."""
    rows = {table: is_source(net, table) for table in SOURCE_TABLES}
    rows |= {
        table: in_service(net[table]) & (texts(net[table], "control_mode_ac") == "slack") for table in CONVERTER_TABLES
    }
    slack = np.zeros(len(net.bus), dtype=bool)
    for table, chosen in rows.items():
        slack[positions(net.bus, net[table]["bus"])[chosen]] = True
    return slack & in_service(net.bus)


def injections_of(net: pandapowerNet, solved: pandapowerNet) -> Injections:
    """Approximated equipment has the output that it has in `solved`, the same network in any switch state."""
    size = len(net.bus)
    (demand, constant, shunt), set_pu = np.zeros((3, size), complex), np.full(size, np.nan + 0j)
    consumption, (has_customer, attached) = np.zeros(size), np.zeros((2, size), dtype=bool)

    def used(table: str, column: str = "bus") -> tuple[Bools, Ints]:
        on = in_service(net[table])
        return on, positions(net.bus, net[table][column])[on]

    def result(table: str, column: str, default: float = 0.0) -> Floats:
        return numbers(solved[f"res_{table}"].reindex(net[table].index), column, default)

    def draw(into: Complexes, table: str, drawn_mva: Records, column: str = "bus", *, customer: bool = False) -> None:
        on, bus = used(table, column)
        np.add.at(into, bus, drawn_mva[on])
        attached[bus] = True
        if customer:
            np.add.at(consumption, bus, np.maximum(drawn_mva[on].real, 0))
            has_customer[bus] = True

    def hold(table: str, voltage_pu: Floats | Complexes, column: str = "bus") -> None:
        on, bus = used(table, column)
        holds = ~np.isnan(voltage_pu[on])
        set_pu[bus[holds]] = voltage_pu[on][holds]

    for name in ("load", "storage", "sgen", "motor", "asymmetric_load", "asymmetric_sgen"):
        if len(net[name]):
            power = power_mva(name, net[name]) * numbers(net[name], "scaling", 1.0)
            draw(demand, name, -power if name.endswith("sgen") else power, customer=not name.endswith("sgen"))
    for name in ("ward", "xward"):
        if len(table := net[name]):
            steady, resistive = _complex(table, "ps_mw", "qs_mvar"), _complex(table, "pz_mw", "qz_mvar")
            on, bus = used(name)
            np.add.at(shunt, bus, resistive[on].conj())
            draw(demand, name, steady, customer=True)
            if name == "xward":
                drawn = result(name, "p_mw", np.nan) + 1j * result(name, "q_mvar", np.nan)
                draw(constant, name, np.nan_to_num(drawn - steady - resistive * result(name, "vm_pu", np.nan) ** 2))
    if len(net.shunt):
        on, bus = used("shunt")
        np.add.at(shunt, bus, shunt_admittances_mva(net)[on])
    for name in ("svc", "ssc", *CONVERTER_TABLES):
        if len(table := net[name]):
            draw(constant, name, result(name, "p_mw") + 1j * result(name, "q_mvar"))
            hold(name, _controlled_vm_pu(table))
    if len(link := net.dcline):
        sent = abs(numbers(link, "p_mw"))
        received = sent * (1 - numbers(link, "loss_percent", 0.0) / 100) - numbers(link, "loss_mw", 0.0)
        for end, sends in (("from", numbers(link, "p_mw") > 0), ("to", numbers(link, "p_mw") <= 0)):
            draw(constant, "dcline", np.where(sends, sent, -received) + 0j, f"{end}_bus")
            hold("dcline", numbers(link, f"vm_{end}_pu"), f"{end}_bus")
    if len(gen := net.gen):
        output_mw = numbers(gen, "p_mw", 0.0) * numbers(gen, "scaling", 1.0) * ~is_source(net, "gen")
        draw(constant, "gen", -output_mw + 0j)
        hold("gen", numbers(gen, "vm_pu"))
    grids = net.ext_grid
    hold("ext_grid", numbers(grids, "vm_pu") * np.exp(1j * np.radians(numbers(grids, "va_degree", 0.0))))
    shares = _voltage_dependence(net)
    return Injections(demand, constant, shunt, consumption, has_customer, attached, source_buses(net), set_pu, *shares)


def _controlled_vm_pu(table: pd.DataFrame) -> Floats:
    """The voltage that each compensator or converter holds; NaN if it holds none."""
    mode = texts(table, "control_mode_ac")
    holds = (mode == "slack") | ((numbers(table, "controllable", 1.0) > 0) & np.isin(mode, ("", "vm_pu")))
    return np.where(holds, numbers(table, "control_value_ac" if "control_mode_ac" in table else "set_vm_pu"), np.nan)


def _complex(table: pd.DataFrame, real: str, imaginary: str) -> Complexes:
    return np.asarray(numbers(table, real, 0.0) + 1j * numbers(table, imaginary, 0.0))


def power_mva(name: str, table: pd.DataFrame) -> Complexes:
    if name == "motor":
        p_mw = numbers(table, "pn_mech_mw") * numbers(table, "loading_percent") / numbers(table, "efficiency_percent")
        return np.asarray(p_mw + 1j * abs(p_mw) * np.sqrt(numbers(table, "cos_phi") ** -2.0 - 1))
    if name.startswith("asymmetric"):
        return np.asarray(sum(_complex(table, f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc"))
    return _complex(table, "p_mw", "q_mvar")


def shunt_admittances_mva(net: pandapowerNet) -> Complexes:
    """By row, at its step."""
    shunt = net.shunt
    power = _complex(shunt, "p_mw", "q_mvar") * numbers(shunt, "step", 1.0)
    for row in np.flatnonzero(numbers(shunt, "step_dependency_table", 0.0) > 0):
        table = net.shunt_characteristic_table
        matches = numbers(table, "id_characteristic") == numbers(shunt, "id_characteristic_table")[row]
        power[row] = _complex(table, "p_mw", "q_mvar")[matches & (table["step"] == shunt["step"].iloc[row])].sum()
    ratio = numbers(net.bus, "vn_kv")[positions(net.bus, shunt["bus"])] / numbers(shunt, "vn_kv")
    return np.asarray(power.conj() * np.nan_to_num(ratio, nan=1.0) ** 2)


def _voltage_dependence(net: pandapowerNet) -> tuple[Ints, Complexes, Complexes]:
    """pandapower applies the unweighted mean of the loads' percentages to all that a bus draws."""
    load, on = net.load, in_service(net.load)
    shares = [_complex(load, f"const_{kind}_p_percent", f"const_{kind}_q_percent")[on] / 100 for kind in "iz"]
    if not np.any(shares):
        return np.zeros(0, np.int64), np.zeros(0, complex), np.zeros(0, complex)
    bus = positions(net.bus, load["bus"])[on]
    count = np.bincount(bus, minlength=len(net.bus))
    loaded = positions(net.bus, list(set(load["bus"])))  # The order in which pandapower writes them.
    loaded = loaded[count[loaded] > 0]
    current, impedance = (sum_by(bus, share, len(count))[loaded] / count[loaded] for share in shares)
    return loaded, current, impedance
