"""A CGMES set as a pandapower network, by pandapower's converter."""

from pathlib import Path

import networkx as nx
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files.cgmes.completeness import check_complete, check_converted
from reconfig.files.cgmes.equipment import mark_equipment, set_earthing_aside
from reconfig.files.cgmes.model import Model, read_model, values_of
from reconfig.files.cgmes.tables import fill_tables
from reconfig.files.source import malformed, warn
from reconfig.support.guards import no_warnings

_LEAST_ANGLE_DEGREE = 0.1
"""Between two sources, to be worth a warning."""


def read_cgmes(path: Path, encoding: str | None) -> pandapowerNet:
    return net_of(read_model(path, encoding))


def net_of(model: Model) -> pandapowerNet:
    check_complete(model)
    with malformed("pandapower's converter cannot use this set ({}). Check it with a CGMES validator."):
        net = _converted(model)
        check_converted(net, model)
        mark_equipment(net, model)
        set_earthing_aside(net, model)
        _complete_voltages(net, model)
        _warn_of_angles(net, model)
    return net


def _converted(model: Model) -> pandapowerNet:
    """SV is left out. It is dropped from a plan, whose load flow must be the same when it is read again."""
    from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict
    from pandapower.converter.cim.cim_classes import CimParser
    from pandapower.converter.cim.cim_tools import get_cim_schema

    with no_warnings():  # They are about the converter's use of pandas.
        parser = CimParser(cgmes_version=model.version)
        fill_tables(parser.get_cim_dict(), get_cim_schema(model.version), model)
        tables = parser.prepare_cim_net().set_cim_data_types().get_cim_dict()
        if model.version == "3.0":  # The converter asks for this column, which its own parser does not keep.
            tables["eq"]["ACLineSegment"]["inService"] = True
        net = from_cim_dict(parser, cim_version=model.version)
    for key in ("report_container", "CGMES"):
        net.pop(key, None)
    return net


def _complete_voltages(net: pandapowerNet, model: Model) -> None:
    """A node outside any voltage level, as along a feeder, has the voltage of the lines and nodes it is joined to."""
    if net.bus["vn_kv"].notna().all():
        return
    known = net.bus["vn_kv"].dropna().to_dict()
    for origin, first, second in net.line[["origin_id", "from_bus", "to_bus"]].itertuples(index=False):
        if base := model.objects.get(model.objects[origin].values.get("BaseVoltage", "")):
            for bus in (first, second):
                known.setdefault(bus, float(base.values["nominalVoltage"]))
    graph = nx.Graph()
    graph.add_edges_from(zip(net.line["from_bus"], net.line["to_bus"], strict=True))
    graph.add_edges_from(zip(net.switch["bus"], net.switch["element"], strict=True))
    for level in nx.connected_components(graph):
        if sources := sorted(level & known.keys()):
            known |= dict.fromkeys(level - known.keys(), known[sources[0]])
    net.bus["vn_kv"] = pd.Series(known, dtype=float)
    for origin in net.bus["origin_id"][net.bus["vn_kv"].isna()]:
        raise InputError(f"{model.objects[origin]} has no base voltage. Put it in a VoltageLevel that has one.")


def _warn_of_angles(net: pandapowerNet, model: Model) -> None:
    if len(net.ext_grid) < 2:
        return
    nodes = set(net.bus.loc[net.ext_grid["bus"], "cim_topnode"].dropna())
    states = [document.root for document in model.documents if document.profile == "sv"]
    voltages = [values_of(element) for root in states for element in root.iterfind("{*}SvVoltage")]
    angles = [float(voltage.get("angle", 0)) for voltage in voltages if voltage.get("TopologicalNode") in nodes]
    if angles and (spread := max(angles) - min(angles)) > _LEAST_ANGLE_DEGREE:
        warn(
            f"In the SV profile the sources are up to {spread:.1f} degrees apart. SV is not read, so all have the "
            "angle 0. If they are meshed, set ext_grid.va_degree."
        )
