"""The switching order of a plan that was searched phase by phase."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from reconfig.engines.engine import PhaseChecker
from reconfig.engines.gauges import LOADING, VOLTAGE
from reconfig.planning.order import with_places
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.moves import Moves, toggled
from reconfig.search.by_engine.ranking import Ranking, with_room
from reconfig.support.arrays import Bools, Complexes, Floats, Ints

MOST_ANGLE_DEGREE = 15.0
"""Across a tie, under load. More comes from a transformer's shift or from unlike phases, and it is not closed live."""
_MOST_COMPARED = 6
"""The ties that are tried for each step. Each takes two load flows."""
_OPERATION = ("element", "index", "name", "action")
_CHECKS = ("interrupted_mw", "converged", "loss_kw", "min_vm_pu", "max_vm_pu", "max_loading_percent", "breaks_limit")


class _Move(NamedTuple):
    branches: tuple[int, ...]
    transition: str = "single"
    parallels: bool = False


def phase_order(checker: PhaseChecker, final: Bools) -> pd.DataFrame:
    """With the quick load flow after each branch."""
    operations, closed, rows = checker.operations(final), checker.wiring.found, list[dict[str, object]]()
    isolation = [_Move((-1,))] if (operations["branch"] < 0).any() else []
    for pair, move in enumerate([*isolation, *_Sequencer(checker, final).moves()], start=1):
        for branch in move.branches:
            closed = closed if branch < 0 else toggled(closed, (branch,))
            estimate = checker.estimate(closed)
            checks = _checks(checker, closed, estimate.loss_kw, estimate.values)
            for operation in operations[operations["branch"] == branch].to_dict("records"):
                parallels = move.parallels and operation["action"] == "close"
                how = {"transition": move.transition, "parallels_substations": parallels}
                rows.append({"step": len(rows) + 1, "pair": pair, **operation, **how, **checks})
    order = pd.DataFrame(rows, columns=["step", "pair", *_OPERATION, "transition", "parallels_substations", *_CHECKS])
    return with_places(checker.before, order, operations)


def verified_order(checker: PhaseChecker, final: Bools, order: pd.DataFrame) -> pd.DataFrame:
    """The same order, with the engine's own load flow from a fresh start after each branch."""
    branch_of = checker.operations(final).set_index(["element", "index", "name"])["branch"].to_dict()
    closed, known = checker.wiring.found, dict[int, dict[str, object]]()
    branches = [branch_of[key] for key in zip(order["element"], order["index"], order["name"], strict=True)]
    for branch in dict.fromkeys(branches):
        state = checker.check(closed := closed if branch < 0 else toggled(closed, (branch,)))
        known[branch] = _checks(checker, closed, *((state.loss_kw, state.values) if state else (np.nan, None)))
    return order.assign(**pd.DataFrame([known[branch] for branch in branches], columns=list(_CHECKS)))


def _checks(checker: PhaseChecker, closed: Bools, loss_kw: float, values: Floats | None) -> dict[str, object]:
    gauges, converged = checker.gauges, values is not None
    values = np.full(len(gauges.table), np.nan) if values is None else values
    figures = loss_kw, *gauges.extremes(values, VOLTAGE), gauges.extremes(values, LOADING)[1]
    breaks = not converged or bool(gauges.excess(values).any())
    return dict(zip(_CHECKS, (checker.interrupted_mw(closed), converged, *figures, breaks), strict=True))


class _Sequencer:
    """Closes a tie and opens what that frees, choosing the tie so that no state is worse than the first or the last."""

    def __init__(self, checker: PhaseChecker, final: Bools) -> None:
        self._checker, self._wiring, self._final = checker, checker.wiring, final
        self._explorer, self._moves = Explorer(checker, np.inf), Moves(checker.wiring)
        ends = [self._explorer.trial(closed).excess_by_gauge(checker.gauges) for closed in (self._wiring.found, final)]
        self._ranking = Ranking(with_room(checker.gauges, np.maximum(*ends)), 0.0, True)
        self._kept = self._wiring.supply(final).fed & self._wiring.equipped

    def moves(self) -> Iterator[_Move]:
        closed, wiring = self._wiring.found, self._wiring
        fed = wiring.supply(closed).fed
        dead = np.bincount(wiring.branch, fed[wiring.first] | fed[wiring.second], len(closed)) == 0
        for branch in np.flatnonzero(dead & (closed != self._final)).tolist():
            closed = toggled(closed, (branch,))
            yield _Move((branch,))
        while (self._final & ~closed).any():
            move = self._mildest(closed)
            closed = toggled(closed, move.branches)
            yield move
        yield from (_Move((branch,)) for branch in np.flatnonzero(closed != self._final).tolist())

    def _mildest(self, closed: Bools) -> _Move:
        """Ties that restore supply come first, and moves that interrupt it last."""
        pickups = self._moves.pickups(closed, self._wiring.supply(closed))
        ties = sorted(np.flatnonzero(self._final & ~closed).tolist(), key=lambda tie: tie not in pickups)
        voltage_pu, graded = self._checker.estimate(closed).voltage_pu, []
        for tie in ties[:_MOST_COMPARED]:
            move = self._move_of(tie, closed, voltage_pu)
            states = [toggled(closed, move.branches[: count + 1]) for count in range(len(move.branches))]
            worst = max(self._ranking.of(self._explorer.trial(state)).violation for state in states)
            stays_meshed = self._explorer.trial(states[-1]).loops > self._explorer.trial(closed).loops
            graded.append(((move.transition == "open-then-close", stays_meshed, worst), move))
            if not any(graded[-1][0]):
                break
        return min(graded)[1]

    def _move_of(self, tie: int, closed: Bools, voltage_pu: Complexes | None) -> _Move:
        wiring, before = self._wiring, self._wiring.supply(closed)
        near, far = (ends[wiring.wires_of[tie]] for ends in (wiring.first, wiring.second))
        if not (live := before.fed[near] & before.fed[far]).any():
            return _Move((tie,))
        near, far = near[live], far[live]
        crosses = bool((wiring.phase[near] != wiring.phase[far]).any())
        if voltage_pu is not None:
            crosses = bool(
                (abs(np.angle(voltage_pu[near] * voltage_pu[far].conj(), deg=True)) > MOST_ANGLE_DEGREE).any()
            )
        state, opened = toggled(closed, (tie,)), list[int]()
        supply = wiring.supply(state)
        for switch in self._moves.on_loops(state, supply):
            if self._final[switch] or wiring.loops(supply) <= wiring.loops(before):
                continue
            after = wiring.supply(toggled(state, (switch,)))
            if wiring.loops(after) < wiring.loops(supply) and (
                crosses or not (self._kept & supply.fed & ~after.fed).any()
            ):
                state, supply, opened = toggled(state, (switch,)), after, [*opened, switch]
        if crosses:
            return _Move((*opened, tie), "open-then-close")
        stations = {self._station_of(int(pole), before.entry) for pole in (near[0], far[0])}
        return _Move((tie, *opened), "close-then-open" if opened else "single", len(stations) > 1)

    def _station_of(self, pole: int, entry: Ints) -> int:
        """The site of the source, or of the first substation's busbar on the way to it."""
        wiring = self._wiring
        while (arc := int(entry[pole])) >= 0 and not wiring.busbar[pole]:
            pole = int((wiring.second if arc & 1 else wiring.first)[arc >> 1])
        return int(wiring.site[pole])
