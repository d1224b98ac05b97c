"""The trade-off between loss and interruptions."""

from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from typing import Annotated, Any

import numpy as np
import pandas as pd

from reconfig.engines.choice import AnyGrid
from reconfig.errors import InputError
from reconfig.options import Options, base_options, reliability
from reconfig.pipeline.names import cautions_of, warn_of_cautions
from reconfig.pipeline.notes import loss_kw_before
from reconfig.pipeline.stages import findings_of, load
from reconfig.report.notebook import table_html
from reconfig.report.summary import text_table
from reconfig.result import Result
from reconfig.search.front import POSITIONS, Index, Point, front
from reconfig.support.declared import Takes, filled


@dataclass(frozen=True, kw_only=True)
class TradeOffOptions(Options):
    """The keyword arguments of `reconfig.trade_off`."""

    index: Annotated[Index, reliability('What the loss is traded against: "saifi" or "saidi".')] = "saifi"
    plans: Annotated[int, reliability("How many plans to look for.", least=2)] = 10


class TradeOff:
    """The plans found that no other beats in both loss and interruptions, from the least loss to the fewest."""

    table: pd.DataFrame
    """By plan: loss_kw, saving_kw, saving_percent (of the greatest saving), saifi, saidi, ens_mwh, change_percent
    (of the index, from the state as found), operations, within_limits. Losses come from the search's load flow."""
    as_found: dict[str, float]
    """loss_kw, saifi, saidi and ens_mwh of the grid as found; NaN where it has none."""
    index: str
    notes: tuple[str, ...]

    def __init__(self, points: list[Point], index: Index) -> None:
        engine, self._points, self.index = points[0].engine, points, index
        names, found_kw = ("saifi", "saidi", "ens_mwh"), loss_kw_before(engine)
        self.as_found = {"loss_kw": found_kw, **dict(zip(names, engine.exposure.indices(None).tolist(), strict=True))}
        loss_kw, indices = np.array([point.loss_kw for point in points]), np.array([point.indices for point in points])
        saving_kw = found_kw - loss_kw
        columns = {
            "loss_kw": loss_kw,
            "saving_kw": saving_kw,
            "saving_percent": 100 * saving_kw / (saving_kw[0] if saving_kw[0] > 0 else np.nan),
            **dict(zip(names, indices.T, strict=True)),
            "change_percent": 100 * (indices[:, POSITIONS[index]] / (self.as_found[index] or np.nan) - 1),
            "operations": [len(engine.operations(point.mode)) for point in points],
            "within_limits": [point.within_limits for point in points],
        }
        self.table = pd.DataFrame(columns).rename_axis("plan")
        flow = "the search's load flow" if engine.offers.per_phase else "reconfig's own AC load flow"
        self.notes = (
            f"These plans are the best found, by {flow}. {engine.name} checks the one you choose.",
            *engine.assumptions(),
            *cautions_of(engine),
        )

    def result(self, plan: int) -> Result:
        """The plan in that row of the table, checked by the grid's engine."""
        if isinstance(plan, bool) or not isinstance(plan, Integral) or not 0 <= plan < len(self._points):
            raise InputError(f"There is no plan {plan!r}; choose a row from 0 to {len(self._points) - 1}.")
        shortlist = self._points[plan].shortlist()
        return Result(**vars(findings_of(shortlist, {"read": 0.0, "optimise": 0.0})))

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """Draw the loss against the interruptions, and return the matplotlib figure. With `path`, also save it."""
        from reconfig.report.trade_off_plot import plot

        return plot(self.table, self.as_found, self.index, path)

    def __repr__(self) -> str:
        return str(self.table.round(3).to_string())

    def _repr_html_(self) -> str:
        return table_html(text_table(self.table, ""))


@Takes(TradeOffOptions)
def trade_off(net: AnyGrid, **options: Any) -> TradeOff:
    """Search the plans that are best in loss against interruptions. `net` is not changed.

    Both ends are always searched, and so are the best plans that raise the index by at most 5 % and not at all.
    Takes the options of `reconfigure`, but for `outage`, `objective`, `saving_share` and a limit on the index.
    """
    study = filled(TradeOffOptions, options, "trade_off")
    settings, index = base_options(study), study.index
    for name in {"outage", "objective", "saving_share", f"max_{index}"} & settings.given.keys():
        raise InputError(f"A trade-off of the loss against {index} cannot take {name}; leave it out.")
    if settings.method != "refined":
        raise InputError("A trade-off has to move customers between substations; use method='refined'.")
    engine = load(net, settings).engine(settings)
    warn_of_cautions(engine)
    return TradeOff(front(engine, index, study.plans), index)
