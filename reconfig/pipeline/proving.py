"""The certificate of a checked plan."""

from dataclasses import replace

from reconfig.pipeline.confirm import Confirmed, best_of, check
from reconfig.records import Certificate
from reconfig.search.shortlist import DISAGREEMENT, EXACT, ROUNDING_KW, Shortlist
from reconfig.support.progress import logger


def certify(shortlist: Shortlist, confirmed: Confirmed) -> Confirmed:
    """With the bound on the loss of every allowed state, and with a better plan if the proof met one."""
    if confirmed.refused:
        return replace(confirmed, certificate=_without_bound("No sound radial state was found to compare with."))
    logger.info("Proving a lower bound")
    if isinstance(bound := shortlist.lower_bound(confirmed.plan), str):
        return replace(confirmed, certificate=_without_bound(bound))
    plan = best_of([confirmed.plan, *(check(shortlist, candidate) for candidate in bound.better)]) or confirmed.plan
    if bound.loss_kw > plan.loss_kw + EXACT * abs(plan.loss_kw) + ROUNDING_KW:
        return replace(confirmed, plan=plan, certificate=_without_bound(DISAGREEMENT))
    bound_kw = min(bound.loss_kw, plan.loss_kw)
    gap = 1 - bound_kw / plan.loss_kw if plan.loss_kw > ROUNDING_KW else 0.0
    certificate = Certificate(lower_bound_kw=bound_kw, gap=gap, conditions=bound.conditions)
    return replace(confirmed, plan=plan, certificate=certificate)


def _without_bound(obstacle: str) -> Certificate:
    return Certificate(lower_bound_kw=None, gap=None, conditions=(), obstacle=obstacle)
