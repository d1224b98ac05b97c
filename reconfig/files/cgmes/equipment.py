"""CIM's classes of equipment, and what the states in SSH mean for each."""

from typing import NamedTuple

from networkx.utils import UnionFind

from reconfig.files.cgmes.model import CimObject, Model


class Device(NamedTuple):
    type: str
    """For `switch.type`."""
    operable: bool


SWITCHES = {
    "Breaker": Device("CB", True),
    "DisconnectingCircuitBreaker": Device("CB", True),
    "Recloser": Device("CB", True),
    "LoadBreakSwitch": Device("LBS", True),
    "Disconnector": Device("DS", True),
    "Sectionaliser": Device("DS", True),
    "Switch": Device("switch", True),
    "ProtectedSwitch": Device("switch", True),
    "Fuse": Device("fuse", False),
    "Jumper": Device("jumper", False),
}
LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
BRANCHES = (*LINES, "PowerTransformer")
LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
CONVERTERS = ("CsConverter", "VsConverter")
EARTHING_SWITCH = "GroundDisconnector"
EARTHING = (EARTHING_SWITCH, "Ground", "GroundingImpedance", "PetersenCoil")
CONNECTORS = ("BusbarSection", "Junction", "Connector")
WITHOUT_POWER = (*EARTHING, *CONNECTORS)


def is_available(item: CimObject) -> bool:
    return item.flag("inService", default=item.flag("normallyInService", default=True))


def is_connected(terminal: CimObject) -> bool:
    return terminal.flag("connected", default=True)


def is_on(item: CimObject, model: Model) -> bool:
    return is_available(item) and all(map(is_connected, model.terminals.get(item, [])))


def is_closed(switch: CimObject, model: Model) -> bool:
    return is_on(switch, model) and not switch.flag("open", default=switch.flag("normalOpen", default=True))


def behind_open_switches(model: Model) -> dict[CimObject, list[CimObject]]:
    """The branches' terminals that are disconnected only in that switches are open, each with those switches.

    Some exporters mark a terminal so whenever it has no path to a busbar. Nothing else in use is on its side of the
    switches, so to connect it joins nothing.
    """
    ends = {
        item: [model.nodes[terminal] for terminal in terminals if terminal in model.nodes]
        for item, terminals in model.terminals.items()
        if item.kind in SWITCHES
    }
    bays, around, within = UnionFind(), dict[CimObject, list[CimObject]](), dict[CimObject, list[CimObject]]()
    opened = [switch for switch in ends if not is_closed(switch, model)]
    for switch in ends.keys() - opened:
        bays.union(*ends[switch])
    for switch in opened:
        for node in ends[switch]:
            around.setdefault(bays[node], []).append(switch)
    for item, terminals in model.terminals.items():
        if item.kind in BRANCHES or (item.kind not in (*SWITCHES, *WITHOUT_POWER) and is_on(item, model)):
            for terminal in filter(model.nodes.__contains__, terminals):
                within.setdefault(bays[model.nodes[terminal]], []).append(terminal)
    return {
        terminal: around[bay]
        for bay, (terminal, *others) in within.items()
        if bay in around and not others and not is_connected(terminal)
    }
