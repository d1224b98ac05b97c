"""The switching order as a table: each operation, and the load flow after it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names
from reconfig.adapter.select import with_mrids
from reconfig.adapter.validation.relations import bus_columns
from reconfig.adapter.validation.schema import SWITCHED_TABLES
from reconfig.engines.engine import ISOLATION, Engine
from reconfig.engines.soundness import CUTS_OFF
from reconfig.planning.sequence import Done, Move, Sequencer
from reconfig.support import progress
from reconfig.support.arrays import Modes
from reconfig.support.threads import threads

_OPERATION = ["element", "index", "name", "action"]
_FIGURES = ("loss_kw", "min_vm_pu", "max_vm_pu", "max_loading_percent")
_CHECKS = ["interrupted_mw", "converged", *_FIGURES, "breaks_limit"]
_Row = tuple[object, ...]


def switching_order(engine: Engine, final: Modes) -> pd.DataFrame:
    """With the engine's quick load flow after each branch's last operation.

    The column branch is not for users. An adjustment changes none, so it has the same as the isolation.
    """
    operations, sequencer, rows = engine.operations(final), Sequencer(engine, final), list[_Row]()
    if (adjusting := sequencer.adjustments.operations()) is not None:
        operations = pd.concat([operations, adjusting]) if len(operations) else adjusting
    by_branch: dict[int, list[_Row]] = {}
    for *operation, branch in operations[[*_OPERATION, "device", "branch"]].itertuples(index=False):
        by_branch.setdefault(branch, []).append(tuple(operation))
    with threads(1):
        for pair, move, branch, done in _branches(sequencer, isolates=ISOLATION in by_branch):
            progress.count("Ordering the operations", len(rows), len(operations))
            state = sequencer.state(done)
            checks = state.interrupted_mw, state.converged, *state.figures, state.breaks_limit
            own, adjusts = by_branch[branch], branch in sequencer.adjustments.numbers
            transition = "together, tap by tap" if adjusts and len(own) > 1 else move.transition
            for count, (*operation, device) in enumerate(own, start=1):
                parallels = move.parallels and operation[-1] == "close" and count == len(own)
                row = len(rows) + 1, pair, *operation, transition, parallels, *checks, device
                rows.append((*row, ISOLATION if adjusts else branch))
    how = ["transition", "parallels_substations"]
    order = pd.DataFrame(rows, columns=["step", "pair", *_OPERATION, *how, *_CHECKS, "device", "branch"])
    places = [_place(engine.before, *key) for key in zip(order["element"], order["index"], strict=True)]
    return with_mrids(engine.before, order).assign(
        station=[station for station, _ in places], line=[line for _, line in places]
    )


def verified_order(engine: Engine, final: Modes, order: pd.DataFrame) -> pd.DataFrame:
    """The same order, with the engine's own load flow after every operation."""
    rows = list[_Row]()
    for solved in engine.solve_each(order, final):
        progress.count("Checking the switching order", len(rows), len(order))
        if solved:
            figures = (getattr(solved.figures, name) for name in _FIGURES)
            breaks_limit = bool(solved.figures.violations or set(engine.flaws(solved.service)) - {CUTS_OFF})
            rows.append((solved.interrupted_mw.sum(), True, *figures, breaks_limit))
        else:
            rows.append((order["interrupted_mw"].iloc[len(rows)], False, *[np.nan] * len(_FIGURES), True))
    return order.assign(**pd.DataFrame(rows, columns=_CHECKS))


def _branches(sequencer: Sequencer, *, isolates: bool) -> Iterator[tuple[int, Move, int, Done]]:
    """The isolation of faults, then each branch in turn: its pair and move, itself, and the branches done with it."""
    done = Done()
    if isolates:
        yield 1, Move(()), ISOLATION, done
    for pair, move in enumerate(sequencer.moves(), start=1 + isolates):
        for branch in move.branches:
            yield pair, move, branch, (done := done | {branch})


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
