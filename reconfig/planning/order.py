"""An order of the operations that keeps everyone supplied, checked step by step."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig._arrays import Bools, Modes
from reconfig.adapter.job import Job
from reconfig.adapter.loadflow import run_load_flow
from reconfig.adapter.switching import apply_switching, switching_between
from reconfig.adapter.verify import verify
from reconfig.grid.graphs import breadth_first, without_leaves
from reconfig.grid.model import CLOSED, reached
from reconfig.grid.topology import angles_along, substation_of

MOST_SHIFT_DEGREE = 5.0
"""A tie across a larger phase shift is not closed while both sides are live."""

_FIGURES = ("loss_kw", "min_vm_pu", "max_vm_pu", "max_loading_percent")
_COLUMNS = ("step", "pair", "element", "index", "name", "action", "transition", "parallels_substations")


class _Move(NamedTuple):
    edges: tuple[int | np.intp, ...]
    transition: str = "single"
    parallels: bool = False


def switching_order(before: pandapowerNet, job: Job, final: Modes) -> pd.DataFrame:
    """With profiles, the steps are checked at the network's own loads."""
    net, job, rows = copy.deepcopy(before), replace(job, profiles=None), list[tuple[object, ...]]()
    start = verify(net, job)
    dark_at_start = start.dark if start else job.found.node_of_bus < 0
    for pair, move, operations in _operations(before, job, final):
        for row in range(len(operations)):
            apply_switching(net, operation := operations.iloc[[row]])
            state = verify(net, job) if run_load_flow(net) else None
            parallels = move.parallels and operation["action"].iloc[0] == "close" and row == len(operations) - 1
            figures = [getattr(state.figures, name) if state else np.nan for name in _FIGURES]
            lost_mw = job.found.consumption_mw[state.dark & ~dark_at_start].sum() if state else np.nan
            checks = lost_mw, state is not None, *figures, not state or state.figures.violations > 0
            rows.append((len(rows) + 1, pair, *operation.iloc[0], move.transition, parallels, *checks))
    return pd.DataFrame(rows, columns=[*_COLUMNS, "interrupted_mw", "converged", *_FIGURES, "breaks_limit"])


def _operations(before: pandapowerNet, job: Job, final: Modes) -> Iterator[tuple[int, _Move, pd.DataFrame]]:
    yield 1, _Move(()), job.isolation
    net = copy.deepcopy(before)
    apply_switching(net, job.isolation)
    for pair, move in enumerate(_moves(job, final), start=1 + bool(len(job.isolation))):
        for edge in move.edges:
            earlier, mode = copy.deepcopy(net), job.grid.found
            mode[edge] = final[edge]
            job.adapted.operate(net, mode)
            # An open point that moves to the line's other end opens there first, so that the line never conducts.
            yield pair, move, switching_between(earlier, net).sort_values("action", ascending=False)


def _moves(job: Job, final: Modes) -> Iterator[_Move]:
    grid, topology, first, second = job.grid, job.topology, job.topology.first, job.topology.second
    closed, wanted = grid.found == CLOSED, final == CLOSED

    def live(state: Bools) -> Bools:
        return reached(len(grid.nodes), first[state], second[state], grid.slack)

    supplied = live(closed)
    for edge in np.flatnonzero((final != grid.found) & ((closed == wanted) | ~(supplied[first] | supplied[second]))):
        closed[edge] = wanted[edge]
        yield _Move((edge,))
    while len(ties := np.flatnonzero(wanted & ~closed)):
        supplied = live(closed)
        tie = ties[np.argmax(supplied[first[ties]] != supplied[second[ties]])]
        ends = [first[tie], second[tie]]
        stations = substation_of(grid, topology, np.where(closed, CLOSED, CLOSED + 1).astype(np.int8))[ends]
        angles = angles_along(
            grid, *breadth_first(first, second, closed, grid.slack), np.nan_to_num(np.angle(grid.start_pu))
        )
        closed[tie] = True
        meshed = without_leaves(first[closed], second[closed], topology.root)
        for edge in np.flatnonzero(closed & ~wanted & meshed[first] & meshed[second]) if supplied[ends].all() else ():
            closed[edge] = False
            if live(closed)[supplied].all():
                shift_degree = abs(np.angle(np.exp(1j * np.diff(angles[ends])[0]), deg=True))
                if shift_degree > MOST_SHIFT_DEGREE:
                    yield _Move((edge, tie), "open-then-close")
                else:
                    yield _Move((tie, edge), "close-then-open", bool(stations[0] != stations[1]))
                break
            closed[edge] = True
        else:
            yield _Move((tie,))
    for edge in np.flatnonzero(closed & ~wanted):
        yield _Move((edge,))
