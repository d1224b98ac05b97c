"""The saving against the number of operations."""

import pandas as pd

from reconfig.engines.engine import Engine
from reconfig.records import ShortPlan
from reconfig.search.shortlist import Shortcuts, Waypoint

SHORT_SHARE = 0.9
"""The share of the saving for which a summary gives the fewest operations."""


def saving_curve(engine: Engine, points: list[Waypoint], loss_kw_before: float) -> pd.DataFrame:
    """A row for each number of operations, up to the plan's, that does better than fewer."""
    isolating = len(engine.operations(engine.found))
    rows, leading = {}, points[0].rank
    for point in sorted(points, key=lambda point: point.operations):
        if point is points[0] or point.rank < leading:
            count, leading = isolating + point.operations, point.rank
            rows[count] = (count, point.loss_kw, loss_kw_before - point.loss_kw, point.within_limits)
    return pd.DataFrame(list(rows.values()), columns=["operations", "loss_kw", "saving_kw", "within_limits"])


def short_plan(shortcuts: Shortcuts) -> ShortPlan | None:
    """None unless fewer operations than the plan's bring most of its saving."""
    if (found := shortcuts.shortest(SHORT_SHARE)) is None:
        return None
    nearest, short, plan = found
    if short.operations >= plan.operations:
        return None
    share = (nearest.loss_kw - short.loss_kw) / (nearest.loss_kw - plan.loss_kw)
    return ShortPlan(operations=short.operations, loss_kw=short.loss_kw, saving_share=share)
