"""A TP profile that must stay with a plan, brought up to date where the plan opens a switch within one of its buses."""

import uuid

from networkx.utils import UnionFind

from reconfig.files.cgmes.changes import OPEN, Change
from reconfig.files.cgmes.documents import Document
from reconfig.files.cgmes.editing import Editor
from reconfig.files.cgmes.equipment import SWITCHES, is_closed
from reconfig.files.cgmes.model import CimObject


def split_buses(editor: Editor, changes: list[Change]) -> None:
    """Each part of a bus but the first becomes a new TopologicalNode. A switch that closes stays between its two."""
    model = editor.model
    opens = {change.item: bool(change.value) for change in changes if change.attribute == OPEN}
    parts, affected = UnionFind(), set[CimObject]()
    for switch in model.of_kind(*SWITCHES):
        nodes = [model.nodes.get(terminal, terminal) for terminal in model.terminals[switch]]
        if (bus := model.buses.get(nodes[0])) and bus is model.buses.get(nodes[1]):
            if opens.get(switch):
                affected.add(bus)
            elif switch in opens or is_closed(switch, model):
                parts.union(*nodes)
    buses: dict[CimObject, dict[CimObject, CimObject]] = {}
    for node, bus in model.buses.items():
        if bus in affected:
            document, by_part = bus.documents.get("tp", model.with_profile("tp")[0]), buses.setdefault(bus, {})
            if parts[node] not in by_part:
                by_part[parts[node]] = _new_bus(editor, document, bus, len(by_part) + 1) if by_part else bus
            for item in (node, *model.referring(node, "ConnectivityNode")):
                if by_part[parts[node]] is not bus and "TopologicalNode" in item.values:
                    where = item.documents.get("tp", document)
                    editor.set(where, item, f"{item.kind}.TopologicalNode", by_part[parts[node]])


def _new_bus(editor: Editor, document: Document, old: CimObject, number: int) -> CimObject:
    bus = CimObject(f"_{uuid.uuid4()}", "TopologicalNode")
    editor.set(document, bus, "IdentifiedObject.name", f"{old.values.get('name', old.mrid)} {number}")
    if document.version != "2.4.15":
        editor.set(document, bus, "IdentifiedObject.mRID", bus.mrid)
    for association in ("BaseVoltage", "ConnectivityNodeContainer"):
        if other := editor.model.linked(old, association):
            editor.set(document, bus, f"TopologicalNode.{association}", other)
    return bus
