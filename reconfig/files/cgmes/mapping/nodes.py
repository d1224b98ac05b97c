"""Buses: one for each ConnectivityNode, or in a bus-branch model for each TopologicalNode."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from networkx.utils import UnionFind

from reconfig.errors import InputError
from reconfig.files.cgmes.completeness import ADD_BOUNDARY
from reconfig.files.cgmes.equipment import CONNECTORS, EARTHING, SWITCHES, WITHOUT_POWER
from reconfig.files.cgmes.mapping.draft import Cells, Draft
from reconfig.files.cgmes.model import CimObject, Model
from reconfig.options import Options

_JOIN_ONE_LEVEL = (*SWITCHES, "ACLineSegment", "SeriesCompensator")
_MOST_RATIO_IN_A_LEVEL = 1.15
"""Between two names for one voltage level, such as 380 and 420 kV."""


def add_buses(draft: Draft) -> None:
    model = draft.model
    at_node: dict[CimObject, list[tuple[CimObject, CimObject]]] = {node: [] for node in _nodes_in_order(model)}
    for item, terminals in model.terminals.items():
        for terminal in terminals:
            if terminal in model.nodes or item.kind not in WITHOUT_POWER:  # A loose terminal is its own node.
                at_node.setdefault(model.nodes.get(terminal, terminal), []).append((item, terminal))
    in_use = {node: ends for node, ends in at_node.items() if _is_in_use(model, node, ends)}
    voltages = _nominal_voltages(draft, in_use)
    unused = [node for node in at_node if node not in in_use and is_boundary_point(model, node)]
    voltages |= _unused_voltages(model, unused, min(voltages.values(), default=0.0))
    for node, ends in at_node.items():
        if node in voltages:
            cells = {"vn_kv": voltages[node], "in_service": node in in_use}
            bus = draft.add("bus", node, cells | _about(model, node, ends))
            draft.buses[bus.label] = bus
            draft.bus_of |= {terminal: bus.label for _, terminal in ends}
        else:
            draft.take_label("bus")


def level_of(model: Model, item: CimObject) -> CimObject | None:
    """The VoltageLevel that holds a node or a piece of equipment."""
    container = model.linked(item, "ConnectivityNodeContainer") or model.linked(item, "EquipmentContainer")
    level = model.linked(container, "VoltageLevel") or container
    return level if level and level.kind == "VoltageLevel" else None


def substation_of(model: Model, node: CimObject) -> CimObject | None:
    container = level_of(model, node) or model.linked(node, "ConnectivityNodeContainer")
    return container if container and container.kind == "Substation" else model.linked(container, "Substation")


def is_boundary_point(model: Model, node: CimObject) -> bool:
    marks = model.referring(node, "ConnectivityNode")
    return node.in_boundary or node.flag("boundaryPoint") or any(mark.kind == "BoundaryPoint" for mark in marks)


def _nodes_in_order(model: Model) -> list[CimObject]:
    nodes = model.of_kind("TopologicalNode" if model.is_bus_branch else "ConnectivityNode")
    in_tp_alone = [terminal for terminal in model.of_kind("Terminal") if "ConnectivityNode" not in terminal.values]
    buses = filter(None, (model.linked(terminal, "TopologicalNode") for terminal in in_tp_alone))
    return [*sorted(nodes, key=lambda node: node.in_boundary), *buses]


def _is_in_use(model: Model, node: CimObject, ends: list[tuple[CimObject, CimObject]]) -> bool:
    """A boundary lists the points of all operators. An earthing switch's far node would look like a branch."""
    kinds = {item.kind for item, _ in ends}
    if is_boundary_point(model, node):
        return bool(kinds - {*CONNECTORS, "EquivalentInjection"})
    return not kinds <= set(EARTHING) if kinds else model.is_bus_branch or node.kind == "ConnectivityNode"


def _nominal_voltages(
    draft: Draft, nodes: dict[CimObject, list[tuple[CimObject, CimObject]]]
) -> dict[CimObject, float]:
    """All that lines and switches join has one voltage, since pandapower would solve a difference as a transformer."""
    model, joined, levels = draft.model, UnionFind(), dict[CimObject, list[CimObject]]()
    for item in model.of_kind(*_JOIN_ONE_LEVEL):
        joined.union(*(model.nodes.get(terminal, terminal) for terminal in model.terminals[item]))
    for node in nodes:
        levels.setdefault(joined[node], []).append(node)
    voltages = {}
    for level in levels.values():
        own = {node: kv for node in level if (kv := _stated_kv(model, node))}
        inner = [kv for node, kv in own.items() if not is_boundary_point(model, node)]
        stated = inner or [*own.values()] or [kv for node in level for kv in _equipment_kv(model, nodes[node])]
        if not stated:
            if any(item.kind not in WITHOUT_POWER for node in level for item, _ in nodes[node]):
                raise InputError(f"{level[0]} has no base voltage. Put it in a VoltageLevel that has one.")
            continue
        common = Counter(stated).most_common(1)[0][0]
        for node in level:
            kv = own.get(node, common)
            voltages[node] = common if max(kv / common, common / kv) < _MOST_RATIO_IN_A_LEVEL else kv
            if voltages[node] != kv and not is_boundary_point(model, node):
                draft.remark(node, f"it is joined to nodes of {common:g} kV, so that is its vn_kv in place of {kv:g}")
    return voltages


def _unused_voltages(model: Model, nodes: list[CimObject], lowest_used_kv: float) -> dict[CimObject, float]:
    """Of the boundary points that become buses out of service, so that a script can still name them.

    One without a voltage does not. Nor does one whose low voltage would make all the rest of the grid transmission.
    """
    transmission_kv, voltages = Options().transmission_kv, {}
    for node in nodes:
        with suppress(InputError):
            if (kv := _stated_kv(model, node)) and not kv < transmission_kv <= lowest_used_kv:
                voltages[node] = kv
    return voltages


def _stated_kv(model: Model, node: CimObject) -> float | None:
    for item in (node, level_of(model, node), model.buses.get(node)):
        if item and "BaseVoltage" in item.values:
            if (base := model.linked(item, "BaseVoltage")) is None:
                missing = item.values["BaseVoltage"]
                raise InputError(f"{item} has the base voltage {missing}, which is not in the set. {ADD_BOUNDARY}")
            if kv := base.positive("nominalVoltage", 0.0):
                return kv
    return None


def _equipment_kv(model: Model, ends: list[tuple[CimObject, CimObject]]) -> Iterator[float]:
    for item, terminal in ends:
        windings = [end for end in model.referring(terminal, "Terminal") if end.kind == "PowerTransformerEnd"]
        holders = windings if item.kind == "PowerTransformer" else [item, level_of(model, item)]
        bases = [base.positive("nominalVoltage", 0.0) for end in holders if (base := model.linked(end, "BaseVoltage"))]
        yield from filter(None, bases[:1] or [end.positive("ratedU", 0.0) for end in windings])


def _about(model: Model, node: CimObject, ends: list[tuple[CimObject, CimObject]]) -> Cells:
    substation, bus = substation_of(model, node), model.buses.get(node, node)
    busbar = next((item for item, _ in ends if item.kind == "BusbarSection"), None)
    cells = {
        "type": "b" if busbar else "n",
        "zone": substation and substation.values.get("name"),
        "origin_profile": next(iter(node.documents)),
        "cim_topnode": bus.id if bus.kind == "TopologicalNode" else None,
        "ConnectivityNodeContainer_id": node.values.get("ConnectivityNodeContainer"),
        "Substation_id": substation and substation.id,
    }
    named = {
        "Busbar": busbar,
        "SubGeographicalRegion": model.linked(substation, "Region"),
        "GeographicalRegion": model.linked(substation, "Region", "Region"),
    }
    for prefix, item in named.items():
        if item:
            cells |= {f"{prefix}_id": item.id, f"{prefix}_name": item.values.get("name")}
    return cells
