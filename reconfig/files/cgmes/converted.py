"""A set as earlier releases read it, through pandapower's converter, which misreads many.

It serves only to recognise their checkpoints, whose fingerprint covers every cell. So no cell may ever change.
"""

from collections.abc import Mapping

import networkx as nx
import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.topology import connected_component, create_nxgraph

from reconfig.files.cgmes.equipment import EARTHING, EARTHING_SWITCH, SWITCHES
from reconfig.files.cgmes.model import CimObject, Model
from reconfig.support.guards import no_pandapower_log, no_warnings

_STAND_INS = {
    **dict.fromkeys(("DisconnectingCircuitBreaker", "Recloser", "Sectionaliser", "Fuse", "Jumper"), "Switch"),
    "PowerElectronicsConnection": "EnergySource",
}
"""For classes that the converter passes over, one that it takes."""
_FALLBACKS = {"activePower": "p", "reactivePower": "q", "value": "normalValue"}


def converted_net(model: Model) -> pandapowerNet:
    with no_warnings(), no_pandapower_log():
        net = _convert(model)
        _mark_equipment(net, model)
        _set_earthing_aside(net, model)
        _complete_voltages(net, model)
    return net


def _convert(model: Model) -> pandapowerNet:
    from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict
    from pandapower.converter.cim.cim_classes import CimParser
    from pandapower.converter.cim.cim_tools import get_cim_schema

    version, by_kind = model.documents[0].version, dict[str, list[CimObject]]()
    parser, schema = CimParser(cgmes_version=version), get_cim_schema(version)
    for item in model.objects.values():
        by_kind.setdefault(_STAND_INS.get(item.kind, item.kind), []).append(item)
    for profile, tables in parser.get_cim_dict().items():
        for kind, empty in tables.items():
            fields = schema.get(profile, {}).get(kind, {}).get("fields", {})
            types = {column: fields.get(column, {}).get("data_type_prim") for column in empty.columns}
            if rows := [_row(item, types) for item in by_kind.get(kind, []) if _belongs(item, profile)]:
                tables[kind] = pd.DataFrame(rows)
    prepared = parser.prepare_cim_net().set_cim_data_types().get_cim_dict()
    if version == "3.0":  # The converter asks for this column, which its own parser does not keep.
        prepared["eq"]["ACLineSegment"]["inService"] = True
    net = from_cim_dict(parser, cim_version=version)
    for key in ("report_container", "CGMES"):
        net.pop(key, None)
    return net


def _belongs(item: CimObject, profile: str) -> bool:
    return f"{profile}_bd" not in item.documents and (profile in item.documents or profile in ("ssh", "sc"))


def _row(item: CimObject, types: Mapping[str, str | None]) -> dict[str, object]:
    row: dict[str, object] = {"rdfId": item.id}
    for column, kind in types.items():
        text = item.values.get(column) or item.values.get(_FALLBACKS.get(column, ""))
        if column in ("connected", "inService") or (text and kind == "Boolean"):
            row[column] = item.flag(column, default=True)
        elif text:
            row[column] = float(text) if kind in ("Float", "Integer") else text
    if row.get("length") == 0:
        del row["length"]
    return row


def _mark_equipment(net: pandapowerNet, model: Model) -> None:
    for key, table in net.items():
        state = "closed" if key == "switch" else "in_service"
        if not (isinstance(table, pd.DataFrame) and len(table) and "origin_id" in table and state in table):
            continue
        items = [model.objects[origin] for origin in table["origin_id"]]
        available = np.array([item.flag("inService", default=True) for item in items])
        table["mrid"] = [item.mrid for item in items]
        table["origin_class"] = [item.kind for item in items]
        table["name"] = table["name"].astype(object).where(table["name"].notna(), table["mrid"])
        table[state] &= available
        if key == "line":
            table["switchable"] = available
        elif key == "switch":
            table["type"] = [SWITCHES[item.kind].type for item in items]
            table["switchable"] = available & [SWITCHES[i.kind].operable and not i.flag("locked") for i in items]


def _nodes(terminals: list[CimObject]) -> list[str]:
    return [end.values.get("ConnectivityNode") or end.values.get("TopologicalNode", "") for end in terminals]


def _set_earthing_aside(net: pandapowerNet, model: Model) -> None:
    earthing, working = set[str](), set[str]()
    for item, terminals in model.terminals.items():
        (earthing if item.kind in EARTHING else working).update(_nodes(terminals))
    net.bus = net.bus[~net.bus["origin_id"].isin(earthing - working)].copy()
    sources = {*net.ext_grid["bus"][net.ext_grid["in_service"]], *net.gen["bus"][net.gen["slack"]]}
    for switch in model.of_kind(EARTHING_SWITCH):
        terminals = model.terminals.get(switch, [])
        is_open = switch.flag("open", default=switch.flag("normalOpen", default=True))
        if is_open or not all(terminal.flag("connected", default=True) for terminal in terminals):
            continue
        graph, starts = create_nxgraph(net), net.bus.index[net.bus["origin_id"].isin(_nodes(terminals))]
        section = {bus for start in starts for bus in connected_component(graph, start)}
        for key, ends in (("switch", ["bus", "element"]), ("line", ["from_bus", "to_bus"])):
            if not section & sources and (touching := net[key][ends].isin(section).any(axis=1)).any():
                net[key].loc[touching, "switchable"] = False


def _complete_voltages(net: pandapowerNet, model: Model) -> None:
    known = net.bus["vn_kv"].dropna().to_dict()
    if len(known) == len(net.bus):
        return
    for origin, first, second in net.line[["origin_id", "from_bus", "to_bus"]].itertuples(index=False):
        if base := model.linked(model.objects[origin], "BaseVoltage"):
            for bus in (first, second):
                known.setdefault(bus, base.number("nominalVoltage"))
    graph = nx.Graph([*net.line[["from_bus", "to_bus"]].to_numpy(), *net.switch[["bus", "element"]].to_numpy()])
    for level in nx.connected_components(graph):
        if stated := level & known.keys():
            known |= dict.fromkeys(level - stated, known[min(stated)])
    net.bus["vn_kv"] = pd.Series(known, dtype=float)
