"""A network with some of its candidate lines built. The others are absent: no switching closes them, no fault is
restored through them, and they draw no charging current.
"""

import copy
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, names, numbers
from reconfig.adapter.limits import limits_of
from reconfig.adapter.model.baseline import Baseline
from reconfig.adapter.model.branches import branches_of
from reconfig.adapter.model.scenario import scenario_of
from reconfig.adapter.select import resolve, whole_names, with_mrids
from reconfig.adapter.validation.faults import place
from reconfig.adapter.validation.validate import working_copy
from reconfig.engines.engine import Engine
from reconfig.errors import InputError
from reconfig.options import Elements, Options
from reconfig.pipeline.names import with_bus_names
from reconfig.pipeline.stages import Loaded, load
from reconfig.search.subsets import Subset
from reconfig.support.arrays import Bools, Floats


class Candidates:
    def __init__(self, given: pandapowerNet, named: Elements | None, options: Options) -> None:
        loaded = load(given, options)
        net = loaded.grid.net
        branches, lines = branches_of(net, limits_of(net, options)), len(net.line)
        chosen = _chosen(net, named, ~branches.conducts[:lines])
        open_ends = (branches.at_ends(~branches.switches.closed) > 0)[:lines].sum(axis=1)
        if (charged := chosen & in_service(net.line) & (open_ends < 2)).any():  # As found, none of them is there.
            given = working_copy(given)
            given.line["in_service"] = in_service(net.line) & ~charged
            loaded = load(given, options)
        self._loaded, self._rows = loaded, np.flatnonzero(chosen)
        self.options = _operating(loaded.grid, chosen, options)
        labels = net.line.index[chosen].to_numpy(np.int64)
        table = pd.DataFrame(
            {"element": "line", "index": labels, "name": pd.Series(names(net.line, labels), dtype=object)}
        )
        for column in ("from_bus", "to_bus", "length_km"):
            table[column] = net.line[column].to_numpy()[chosen]
        table = with_bus_names(table, net)
        self.table = with_mrids(
            net, table.assign(cost=numbers(net.line, "cost")[chosen]) if "cost" in net.line else table
        )

    def costs(self) -> Floats:
        """For a budget."""
        costs = numbers(self.table, "cost")
        if len(bad := self.table["index"][~(np.isfinite(costs) & (costs >= 0))].tolist()):
            raise InputError(
                f"{place('line', bad)}: a budget needs the column cost; enter a number that is not negative."
            )
        return costs

    def engine(self, built: Subset, options: Options) -> Engine:
        """No candidate carries any current as found, so all subsets share that load flow."""
        baseline: Baseline = self._loaded.grid
        absent = np.zeros(len(baseline.net.line), dtype=bool)
        absent[np.delete(self._rows, list(built))] = True
        net = copy.copy(baseline.net)
        net.line = net.line.assign(in_service=in_service(net.line) & ~absent)
        unusable = [*baseline.idle_rows["line"], *net.line.index[absent].tolist()]
        baseline = replace(baseline, net=net, idle_rows=baseline.idle_rows | {"line": unusable})
        return Loaded(self._loaded.kind, baseline).engine(options)


def _chosen(net: pandapowerNet, named: Elements | None, is_open: Bools) -> Bools:
    """By line row. By default the open lines that have a cost or, if none has, all open lines."""
    if named is None:
        priced = is_open & ~np.isnan(numbers(net.line, "cost"))
        return priced if priced.any() else is_open
    chosen = resolve(net, named, "candidates", ("line",))["line"]
    wholes = np.array(whole_names(net.line), dtype=object)
    is_part = wholes != np.array(names(net.line, net.line.index), dtype=object)
    chosen &= is_open | ~(is_part & np.isin(wholes, wholes[chosen & is_open]))  # A switch has cut the candidate.
    if len(closed := net.line.index[chosen & ~is_open]):
        raise InputError(f"{place('line', closed)}: a candidate must be open as found; open it, or leave it out.")
    return chosen


def _operating(baseline: Baseline, chosen: Bools, options: Options) -> Options:
    """The options under which each candidate can be closed, and all else is operated as before."""
    net, scenario = baseline.net, scenario_of(baseline, replace(options, outage=None))
    allowed, branches, lines = scenario.permissions, scenario.branches, len(chosen)
    stuck = branches.at_ends(~branches.switches.closed & ~allowed.switch).sum(axis=1)[:lines] > 0
    if not (needy := chosen & (stuck | ~(in_service(net.line) | allowed.by_service))).any():
        return options
    switchable = options.switchable
    if switchable is None:
        ordinary = allowed.switch & np.isin(branches.switches.kind, ("l", "b")) & ~scenario.roles.coupler
        switchable = {
            "switch": net.switch.index[ordinary].tolist(),
            "line": net.line.index[allowed.by_service].tolist(),
        }
    if isinstance(switchable, Mapping):
        listed = resolve(net, {"line": switchable.get("line", ())}, "switchable", ("line",))["line"]
        low = ~scenario.transmission[branches.first[:lines]] & ~scenario.transmission[branches.second[:lines]]
        options = replace(options, switchable={**switchable, "line": net.line.index[listed | (needy & low)].tolist()})
        allowed = scenario_of(baseline, replace(options, outage=None)).permissions
    if len(barred := net.line.index[needy & ~allowed.by_service]):
        raise InputError(
            f"{place('line', barred)}: this candidate is locked, lies in transmission or has faulty data, so no plan "
            "could close it; free it, or leave it out."
        )
    return options
