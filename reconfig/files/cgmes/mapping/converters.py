"""HVDC converters, as the AC grid sees them."""

from networkx.utils import UnionFind

from reconfig.files.cgmes.equipment import CONVERTERS, is_on
from reconfig.files.cgmes.model import CimObject, Model

_HOLD_DC_VOLTAGE = ("udc", "dcVoltage")


def converter_powers_mva(model: Model) -> dict[CimObject, complex]:
    """What each draws from the AC side: the power in SSH, or else its target.

    One that holds the DC voltage has no target for its power, and balances the others on its link.
    """
    powers, link = dict[CimObject, complex](), UnionFind()
    for item in model.of_kind(*CONVERTERS):
        holds_q = item.values.get("qPccControl") == "reactivePcc"
        q_mvar = item.number("q", 0.0) or holds_q * item.number("targetQpcc", 0.0)
        powers[item] = complex(item.number("p", 0.0) or item.number("targetPpcc", 0.0), q_mvar)
    for terminal in model.of_kind("DCTerminal", "ACDCConverterDCTerminal"):
        node = model.linked(terminal, "DCNode") or model.linked(terminal, "DCTopologicalNode")
        if node and (equipment := model.linked(terminal, "DCConductingEquipment")):
            link.union(node, equipment)
    links: dict[CimObject, list[CimObject]] = {}
    for item in powers:
        if is_on(item, model):
            links.setdefault(link[item], []).append(item)
    for items in links.values():
        surplus_mw = sum(powers[item].real for item in items)
        free = [item for item in items if not powers[item].real and item.values.get("pPccControl") in _HOLD_DC_VOLTAGE]
        for item in free:
            powers[item] -= surplus_mw / len(free)
    return powers
