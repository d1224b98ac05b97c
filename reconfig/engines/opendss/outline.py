"""A model's buses and branches as pandapower tables, for the maps and tables of a result. It cannot be solved."""

import copy
import json
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.survey import TRANSFORMERS, Branch
from reconfig.files.opendss.model import OpenDssModel
from reconfig.files.opendss.plan import PLAN_KEY, Plan
from reconfig.support.arrays import Bools, Floats

_ENDS = {
    "line": ("from", "to"),
    "impedance": ("from", "to"),
    "trafo": ("hv", "lv"),
    "trafo3w": ("hv", "mv", "lv"),
}


class Outline:
    def __init__(self, network: Network, model: OpenDssModel, name: str) -> None:
        branches = network.survey.branches
        self.table = np.array([_table_of(branch) for branch in branches], dtype=object)
        """By branch: the table that holds it, and its index there."""
        self.index = np.zeros(len(branches), dtype=np.int64)
        self._net = net = copy.deepcopy(_empty_net())
        net.name = name
        points = [model.coordinates.get(bus) for bus in network.buses]
        geo = [point and json.dumps({"coordinates": point, "type": "Point"}) for point in points]
        vn_kv = (network.base_kv * 3**0.5).round(3)
        net.bus = pd.DataFrame({"name": list(network.buses), "vn_kv": vn_kv, "in_service": True, "geo": geo})
        sources = [(unit.name, network.buses[unit.terminals[0][0]]) for unit, _ in network.survey.sources]
        net.ext_grid = pd.DataFrame(sources, columns=["name", "bus"])
        for table, ends in _ENDS.items():
            rows = np.flatnonzero(self.table == table)
            self.index[rows], own = np.arange(len(rows)), [branches[row] for row in rows]
            buses = [[network.buses[bus] for bus in _buses_of(branch)[: len(ends)]] for branch in own]
            columns = [f"{end}_bus" for end in ends]
            net[table] = pd.DataFrame(np.array(buses, dtype=np.int64).reshape(-1, len(ends)), columns=columns)
            net[table]["name"] = pd.Series([branch.name for branch in own], dtype=object)
            net[table]["length_km"] = np.array([branch.length_km for branch in own], dtype=float)

    @property
    def buses(self) -> pd.DataFrame:
        frame: pd.DataFrame = self._net.bus
        return frame

    def switched(self, closed: Bools, plan: Plan) -> pandapowerNet:
        net = copy.copy(self._net)
        net[PLAN_KEY] = plan
        for table in _ENDS:
            net[table] = net[table].assign(in_service=closed[self.table == table])
        return net

    def add_results(self, net: pandapowerNet, vm_pu: Floats, loading: Floats, p_kw: Floats, loss_kw: Floats) -> None:
        """`vm_pu` is by bus, and the others are by branch."""
        net["res_bus"] = pd.DataFrame({"vm_pu": vm_pu})
        for table, ends in _ENDS.items():
            columns = {f"p_{ends[0]}_mw": p_kw / 1e3, "pl_mw": loss_kw / 1e3, "loading_percent": loading}
            net[f"res_{table}"] = pd.DataFrame({name: data[self.table == table] for name, data in columns.items()})


@cache
def _empty_net() -> pandapowerNet:
    """Creating one takes longer than the whole search on a small feeder."""
    return pp.create_empty_network(add_stdtypes=False)


def _buses_of(branch: Branch) -> list[str]:
    """At least two. Both halves of a centre-tapped winding are at one bus."""
    buses = list(dict.fromkeys(bus for bus, _ in branch.terminals))
    return buses if len(buses) > 1 else buses * 2


def _table_of(branch: Branch) -> str:
    if branch.kind in TRANSFORMERS:
        return "trafo" if len(_buses_of(branch)) == 2 else "trafo3w"
    return "line" if branch.kind == "line" else "impedance"
