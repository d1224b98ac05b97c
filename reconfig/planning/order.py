"""The switching order as a table: each operation, and the load flow after it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names
from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.operations import operations_to
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.select import with_mrids
from reconfig.adapter.switching import apply_switching
from reconfig.adapter.validation.relations import bus_columns
from reconfig.adapter.validation.schema import SWITCHED_TABLES
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.engines.balanced.verify import check_state
from reconfig.planning.sequence import Move, Sequencer
from reconfig.support import progress
from reconfig.support.arrays import Modes
from reconfig.support.threads import threads

_FIGURES = ("loss_kw", "min_vm_pu", "max_vm_pu", "max_loading_percent")

_OPERATION = ("element", "index", "name", "action")
_CHECKS = ("interrupted_mw", "converged", *_FIGURES, "breaks_limit")
_Row = tuple[object, ...]


def switching_order(scenario: Scenario, final: Modes) -> pd.DataFrame:
    """With reconfig's own load flow after each branch's last operation. Profiles are left aside."""
    sequencer, rows = Sequencer(scenario.mapped.grid, scenario.topology, final), list[_Row]()
    total = scenario.grid.operations_of(final) + len(scenario.isolation)
    with threads(1):
        for pair, move, done, operations in _groups(scenario, final, sequencer):
            progress.count("Ordering the operations", len(rows), total)
            summary = sequencer.summary(done)
            figures = summary.loss_kw, summary.min_vm_pu, summary.max_vm_pu, np.nan
            checks = scenario.interrupted_mw(~summary.live), summary.converged, *figures, summary.violation > 0
            for row, operation in enumerate(operations, start=1):
                parallels = move.parallels and operation[-1] == "close" and row == len(operations)
                rows.append((len(rows) + 1, pair, *operation, move.transition, parallels, *checks))
    order = pd.DataFrame(rows, columns=["step", "pair", *_OPERATION, "transition", "parallels_substations", *_CHECKS])
    return with_places(scenario.before, order, operations_to(scenario, final))


def with_places(net: pandapowerNet, order: pd.DataFrame, operations: pd.DataFrame) -> pd.DataFrame:
    """With what a crew needs to find each device, which `operations` names."""
    keys = list(zip(order["element"], order["index"], strict=True))
    device, places = operations.set_index(["element", "index"])["device"].to_dict(), [_place(net, *key) for key in keys]
    return with_mrids(net, order).assign(
        device=[device[key] for key in keys],
        station=[station for station, _ in places],
        line=[line for _, line in places],
    )


def _place(net: pandapowerNet, element: str, index: int) -> tuple[str, str]:
    """Where a crew finds it: the bus, or both ends of a line without a switch; and the branch that it operates."""

    def called(table: str, label: int) -> str:
        name = names(net[table], [label])[0]
        return f"{table} {name or label}" if not name or name.isdigit() else name

    row = net[element].loc[index]
    if element == "switch":
        operated = called(SWITCHED_TABLES[row["et"]], row["element"])
        return called("bus", row["bus"]), f"to {operated}" if row["et"] == "b" else operated
    ends = [index] if element == "bus" else [row[column] for column in bus_columns(element)]
    return " - ".join(called("bus", bus) for bus in ends), called(element, index) if len(ends) > 1 else ""


def verified_order(scenario: Scenario, order: pd.DataFrame) -> pd.DataFrame:
    """The same order, with pandapower's load flow after every operation."""
    net, scenario, rows = copy_of(scenario.before), replace(scenario, profiles=None), list[_Row]()
    for row in range(len(order)):
        progress.count("Checking the switching order", row, len(order))
        apply_switching(net, order.iloc[[row]])
        if state := check_state(net, scenario, None) if run_load_flow(net) else None:
            lost_mw = scenario.found.consumption_mw[state.dark & scenario.supplied_as_found].sum()
            figures = (getattr(state.figures, name) for name in _FIGURES)
            rows.append((lost_mw, True, *figures, state.figures.violations > 0))
        else:
            rows.append((order["interrupted_mw"].iloc[row], False, *[np.nan] * len(_FIGURES), True))
    return order.assign(**pd.DataFrame(rows, columns=list(_CHECKS)))


def _groups(
    scenario: Scenario, final: Modes, sequencer: Sequencer
) -> Iterator[tuple[int, Move, frozenset[int], list[_Row]]]:
    """The isolation of faults, then each edge in turn: its pair and move, the edges done, and its operations."""
    done = frozenset[int]()
    if len(scenario.isolation):
        yield 1, Move(()), done, list(scenario.isolation.itertuples(index=False))
    by_edge: dict[int, list[_Row]] = {}
    for *operation, edge in operations_to(scenario, final)[[*_OPERATION, "edge"]].itertuples(index=False):
        by_edge.setdefault(edge, []).append(tuple(operation))
    for pair, move in enumerate(sequencer.moves(), start=1 + bool(len(scenario.isolation))):
        for edge in move.edges:
            yield pair, move, (done := done | {edge}), by_edge[edge]
