"""Switches, lines and series impedances."""

import math
from collections.abc import Sequence

from reconfig.adapter.model.operable import TERMINAL_TYPE
from reconfig.files.cgmes.equipment import EARTHING_SWITCH, SWITCHES, is_available, is_closed
from reconfig.files.cgmes.mapping.draft import Cells, Draft, Link, Row
from reconfig.files.cgmes.mapping.limits import lowest, rated_ka
from reconfig.files.cgmes.model import CimObject
from reconfig.grid.flow.meshed import JOINT_PU

_NANOFARAD_PER_SIEMENS = 1e9 / (2 * math.pi * 50)
"""CGMES gives susceptances and no frequency. Any frequency that the network shares gives the same load flow."""
_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}


def in_label_order(draft: Draft, *kinds: str) -> list[CimObject]:
    return sorted(draft.model.of_kind(*kinds), key=lambda item: item.id)


def add_switches(draft: Draft) -> None:
    for item in in_label_order(draft, *SWITCHES):
        terminals, device = draft.model.terminals[item], SWITCHES[item.kind]
        first, second = (draft.bus_of[terminal] for terminal in terminals)
        separates = first != second  # If TP has merged its ends, it has not kept what lies on either side.
        cells = {
            "bus": first,
            "element": second,
            "terminal_bus": terminals[0].id,
            "terminal_element": terminals[1].id,
            "et": "b",
            "type": device.type,
            "z_ohm": 0.0,
            "in_ka": lowest(item.number("ratedCurrent") / 1e3, *(rated_ka(draft, item, end) for end in terminals)),
            "closed": is_closed(item, draft.model),
            "switchable": separates and device.operable and is_available(item) and not item.flag("locked"),
        }
        draft.add("switch", item, cells)
        if cells["closed"]:
            draft.links.append(Link(first, second, is_switch=True))


def add_lines(draft: Draft) -> None:
    for item in in_label_order(draft, "ACLineSegment"):
        terminals, cells, length_km = draft.model.terminals[item], _ends(draft, item), item.positive("length", 1.0)
        z_ohm = solvable(draft, item, complex(item.needed("r"), item.needed("x")), draft.kv(cells["from_bus"]))
        cells |= {
            "length_km": length_km,
            "r_ohm_per_km": z_ohm.real / length_km,
            "x_ohm_per_km": z_ohm.imag / length_km,
            "c_nf_per_km": item.number("bch", 0.0) * _NANOFARAD_PER_SIEMENS / length_km,
            "g_us_per_km": item.number("gch", 0.0) * 1e6 / length_km,
            "r0_ohm_per_km": item.number("r0") / length_km,
            "x0_ohm_per_km": item.number("x0") / length_km,
            "c0_nf_per_km": item.number("b0ch") * _NANOFARAD_PER_SIEMENS / length_km,
            "g0_us_per_km": item.number("g0ch", 0.0) * 1e6 / length_km,
            "max_i_ka": lowest(*(rated_ka(draft, item, terminal) for terminal in terminals)),
            "df": 1.0,
            "parallel": 1,
            "endtemp_degree": item.number("shortCircuitEndTemperature"),
            "EquipmentContainer_id": item.values.get("EquipmentContainer"),
            "switchable": is_available(item),
        }
        draws = bool(cells["c_nf_per_km"] or cells["g_us_per_km"])
        if len(connect(draft, draft.add("line", item, cells), terminals, draws_when_open=draws)) == 2:
            draft.links.append(Link(cells["from_bus"], cells["to_bus"]))


def add_impedances(draft: Draft) -> None:
    for item in (*in_label_order(draft, "EquivalentBranch"), *in_label_order(draft, "SeriesCompensator")):
        cells, base = _ends(draft, item), draft.model.linked(item, "BaseVoltage")
        kv = draft.kv(cells["from_bus"])
        if base and kv != draft.kv(cells["to_bus"]):  # It stands for a transformer too.
            kv = base.positive("nominalVoltage", kv)
        z_ohm = complex(item.needed("r"), item.needed("x"))
        back_ohm = complex(item.number("r21", z_ohm.real), item.number("x21", z_ohm.imag))
        if back_ohm and not math.isclose(abs(back_ohm - z_ohm), 0, abs_tol=1e-6 * abs(z_ohm)):
            draft.remark(item, "r21 and x21 differ from r and x, which are used in both directions")
        z_ohm = solvable(draft, item, z_ohm, kv)
        cells |= {"sn_mva": 1.0, "gf_pu": 0.0, "bf_pu": 0.0, "gt_pu": 0.0, "bt_pu": 0.0}
        for way, number in (("ft", "12"), ("tf", "21")):
            cells |= {
                f"r{way}_pu": z_ohm.real / kv**2,
                f"x{way}_pu": z_ohm.imag / kv**2,
                f"r{way}0_pu": item.number("r0", item.number(f"zeroR{number}")) / kv**2,
                f"x{way}0_pu": item.number("x0", item.number(f"zeroX{number}")) / kv**2,
            }
        if connect(draft, draft.add("impedance", item, cells), draft.model.terminals[item], draws_when_open=False):
            draft.links.append(Link(cells["from_bus"], cells["to_bus"]))


def connect(draft: Draft, branch: Row, terminals: Sequence[CimObject], *, draws_when_open: bool) -> list[CimObject]:
    """Set a branch's state, and return the terminals through which it carries current.

    If it still carries some although a terminal is disconnected, that terminal becomes an open switch.
    """
    live = [terminal for terminal in terminals if draft.reaches_bus(terminal)]
    branch.cells["in_service"] = is_available(branch.item) and len(live) >= (1 if draws_when_open else 2)
    if not branch.cells["in_service"]:
        return []
    for terminal in terminals:
        if terminal not in live:
            cells = {"bus": draft.bus_of[terminal], "terminal_bus": terminal.id, "name": branch.cells["name"]}
            cells |= {"element": branch.label, "et": _SWITCH_KINDS[branch.table], "type": TERMINAL_TYPE, "z_ohm": 0.0}
            draft.add("switch", terminal, cells | {"closed": False, "switchable": terminal in draft.model.nodes})
    return live


def solvable(draft: Draft, item: CimObject, z_ohm: complex, kv: float) -> complex:
    if z_ohm:
        return z_ohm
    draft.remark(item, "it has no impedance, and is treated as a joint that loses nothing")
    return JOINT_PU * kv**2


def hold_earthed_sections(draft: Draft) -> None:
    """Hold all that could energise a section whose earthing switch is closed.

    Earthing switches are no rows of `net.switch`, where each would make its bay look like a busbar that branches.
    """
    closed = [switch for switch in draft.model.of_kind(EARTHING_SWITCH) if is_closed(switch, draft.model)]
    if not closed:
        return
    island, earthed = draft.groups(), set[int]()
    sources = [row for row in draft.of_table("ext_grid", "gen") if row.table == "ext_grid" or row.cells["slack"]]
    supplied = {island[row.cells["bus"]] for row in sources if row.cells["in_service"]}
    for switch in closed:
        section = {island[draft.bus_of[end]] for end in draft.model.terminals.get(switch, []) if end in draft.bus_of}
        if section & supplied:
            draft.remark(switch, "it is closed on a part that has supply, which is taken for earthing a star point")
        else:
            draft.remark(switch, "it is closed, so the switches around the earthed section stay as they are")
            earthed |= section
    for row in draft.of_table("switch", "line"):
        if any(island[draft.bus_of[end]] in earthed for end in draft.model.terminals.get(row.item, [])):
            row.cells["switchable"] = False


def _ends(draft: Draft, item: CimObject) -> Cells:
    first, second = draft.model.terminals[item]
    buses = {"from_bus": draft.bus_of[first], "to_bus": draft.bus_of[second]}
    return buses | {"terminal_from": first.id, "terminal_to": second.id}
