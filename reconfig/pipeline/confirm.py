"""The engine checks a search's candidates, and its figures decide. A state that it has not solved is never chosen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.errors import ConvergenceError
from reconfig.records import Certificate
from reconfig.search.ranking import Ranking
from reconfig.search.shortlist import ROUNDING_KW, Candidate, CheckedPlan, Shortlist


@dataclass(frozen=True)
class Confirmed:
    plan: CheckedPlan
    search_error: float
    """The greatest share by which the search's loss was off; infinite if only one of the load flows converged."""
    certificate: Certificate | None = None
    refused: tuple[str, ...] = ()
    """If the plan only leaves the grid as it is, for want of a sound candidate: the flaws of the best one."""


def confirm(shortlist: Shortlist) -> Confirmed:
    seen, leader, error, waiting = set[bytes](), None, 0.0, shortlist.candidates()
    while waiting := [candidate for candidate in waiting if candidate.mode.tobytes() not in seen]:
        for candidate in waiting:
            seen.add(candidate.mode.tobytes())
            plan = check(shortlist, candidate)
            leader, error = (
                best_of([leader, plan]),
                max(error, _error(candidate, plan, is_scanned=shortlist.engine.arrays is not None), key=abs),
            )
        waiting = shortlist.runners_up(leader, error)
    if leader and not leader.flaws:
        return Confirmed(leader, error)
    engine = shortlist.engine
    if (
        staying := check(shortlist, Candidate(engine.found, 0, loops=engine.loops_as_found[0]))
    ) is None or staying.flaws:
        raise ConvergenceError(_without_plan(engine, leader))
    return Confirmed(staying, 0.0, refused=leader.flaws if leader else ("have no convergent load flow",))


def check(shortlist: Shortlist, candidate: Candidate) -> CheckedPlan | None:
    """None if it has no load flow."""
    engine = shortlist.engine
    if (solved := engine.solve(candidate.mode)) is None:
        return None
    ranking = Ranking(engine.options, engine.noise)
    rank = ranking.of_solved(solved, candidate.loops, candidate.operations, shortlist.unmeetable)
    flaws = engine.flaws(solved.service)
    return CheckedPlan(candidate, solved, rank._replace(unsound=bool(flaws)), flaws)


def best_of(plans: Iterable[CheckedPlan | None]) -> CheckedPlan | None:
    """Among equals, the first with the fewest operations."""
    return min(filter(None, plans), key=lambda plan: (plan.rank, plan.candidate.operations), default=None)


def _error(candidate: Candidate, plan: CheckedPlan | None, *, is_scanned: bool) -> float:
    """`is_scanned` says that the search has solved its candidates in every step."""
    if candidate.loss_kw is None:
        return 0.0
    if plan is None:
        return 0.0 if np.isnan(candidate.loss_kw) else np.inf
    if plan.solved.scan_error is not None and is_scanned:
        return plan.solved.scan_error
    if abs(error_kw := candidate.loss_kw - plan.loss_kw) <= ROUNDING_KW:
        return 0.0
    return np.inf if np.isnan(error_kw) else error_kw / max(abs(plan.loss_kw), ROUNDING_KW)


def _without_plan(engine: Engine, leader: CheckedPlan | None) -> str:
    if leader:
        return f"The grid as it stands has no convergent load flow, and the best state found would {leader.flaws[0]}."
    failure = f"No switch state found has a convergent load flow in {engine.name}"
    if advice := engine.failure_advice():
        return f"{failure}. {advice}"
    if engine.as_found and engine.loops_as_found[0]:
        return f"{failure}, though the meshed grid as found has one: it cannot carry this load radially."
    return f"{failure}; check the loads and their units."
