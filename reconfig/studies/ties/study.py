"""The lines worth building, and the state that uses them."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from reconfig.engines.choice import AnyGrid, engine_for
from reconfig.engines.engine import Engine
from reconfig.errors import ConvergenceError, InputError
from reconfig.grid.model import SAIDI, SAIFI
from reconfig.options import Options, base_options
from reconfig.pipeline.answer import Curve, Titled
from reconfig.pipeline.confirm import confirm
from reconfig.pipeline.findings import Findings
from reconfig.pipeline.stages import findings_of
from reconfig.report.wording import counted, kilowatts
from reconfig.search.choice import search
from reconfig.search.ranking import Rank, Ranking
from reconfig.search.shortlist import CheckedPlan
from reconfig.search.subsets import Subset, Subsets, is_better
from reconfig.studies.placement import check_count
from reconfig.studies.questions import TieOptions
from reconfig.studies.study import Study, with_failures
from reconfig.studies.ties.candidates import Candidates
from reconfig.support import progress
from reconfig.support.declared import Takes, filled

_AIMS = {
    "loss": ("loss_kw", "gain_kw", "loss", "kW"),
    "reliability": ("ens_mwh", "gain_mwh", "energy not supplied", "MWh a year"),
    "loading": ("max_loading_percent", "gain_percent", "highest loading", "%"),
}
"""By objective: its column, that of its gain, and its name and unit in words."""
_FIGURES = ("loss_kw", "ens_mwh", "max_loading_percent", "violations", "unsupplied_mw")


class TieChoice(Study):
    """The candidates worth building. In `result`, the others are out of service."""

    lines: pd.DataFrame
    """Columns element, index, name, from_bus, to_bus, length_km, and cost if the lines have one."""
    curve: pd.DataFrame
    """By count: loss_kw, ens_mwh, max_loading_percent, violations, unsupplied_mw; the objective's gain over one line
    fewer (gain_kw, gain_mwh or gain_percent); cost; lines. Each count has its own best lines and switching."""

    _title = "New ties"
    _method = (
        "Each set of lines is judged by a quick search for its best switching, which the engine checks. The best sets "
        "grow by one line at a time, and the best of all then has its lines exchanged for others. Where the sets are "
        "few, all are tried. The best set of each count gets the full search."
    )

    def __init__(
        self, plans: dict[Subset, Findings], options: TieOptions, candidates: pd.DataFrame, remarks: list[str]
    ) -> None:
        *_, (built, findings) = plans.items()
        self._aim, self._remarks = _AIMS[options.objective], remarks
        self.lines = candidates.iloc[sorted(built)].reset_index(drop=True)
        rows = [{name: getattr(plan.after, name) for name in _FIGURES} for plan in plans.values()]
        curve = pd.DataFrame(rows, index=pd.Index(map(len, plans), name="count"))
        curve[self._aim[1]] = -curve[self._aim[0]].diff()
        if "cost" in candidates:
            curve["cost"] = [float(candidates["cost"].iloc[list(own)].sum(skipna=False)) for own in plans]
        self.curve = curve.assign(lines=[candidates["index"].iloc[sorted(own)].tolist() for own in plans])
        assumed = (
            f"{counted(len(candidates), 'open line')} taken for candidates. As found, none of them is built. One that "
            "stays unbuilt draws no charging current and resupplies nobody. Routes, permits and bays were not checked."
        )
        super().__init__(findings, options, [assumed])

    @property
    def _headline(self) -> str:
        if not (count := len(self.lines)):
            return "No line is built"
        (column, _, name, unit), (first, last) = self._aim, (self.curve.iloc[0], self.curve.iloc[-1])
        lines, ending = counted(count, "new line"), "s" * (count == 1)
        if first.name != 0:
            return f"{lines} give{ending} the grid a load flow"
        if (more_mw := first["unsupplied_mw"] - last["unsupplied_mw"]) > 0:
            return f"{lines} bring{ending} supply to {more_mw:,.3f} MW more"
        if first["violations"] and not last["violations"]:
            return f"{lines} let{ending} the limits hold"
        if not last[column] < first[column]:
            return (
                f"{lines} ease{ending} the broken limits" if last["violations"] else f"{lines} lower{ending} the loss"
            )
        gain = first[column] - last[column]
        amount = kilowatts(gain) if unit == "kW" else f"{gain:,.3f} {unit}".replace("%", "points")
        return f"{lines} cut{ending} the {name} by {amount} ({100 * gain / first[column]:.1f} %)"

    @property
    def _sentences(self) -> list[str]:
        against = "That is against the best switching without them. The changes below are from the grid as found."
        return [*[against] * bool(len(self.lines)), *self._remarks]

    @property
    def _figures(self) -> dict[str, Any]:
        return {}

    @property
    def _tables(self) -> dict[str, Titled]:
        return {
            "lines": Titled("Lines to build", self.lines),
            "curve": Titled("The best for each count", self.curve),
        }

    @property
    def _curve(self) -> Curve:
        column, _, name, unit = self._aim
        titles = "What each further line gains", "new lines", f"{name}, {unit}"
        return Curve(*titles, self.curve.index.tolist(), self.curve[column].tolist())

    @property
    def _marks(self) -> pd.DataFrame:
        return self.lines.assign(action="build")


@Takes(TieOptions).after_any_count
def choose_ties(net: AnyGrid, count: int | None = None, **options: Any) -> TieChoice:
    """Choose up to `count` of the candidate lines to build, or as many as the `budget` buys. `net` is not changed.

    They serve the `objective`, once the supply and the limits hold. A line that would gain nothing is left out.
    """
    study, started = filled(TieOptions, options, "choose_ties"), perf_counter()
    if count is not None:
        check_count(count)
    elif study.budget is None:
        raise InputError("Give the count of lines to build, or a budget.")
    settings = base_options(study)
    if not (kind := engine_for(net, settings)).offers.network:
        raise InputError(f"Ties cannot be chosen for an {kind.name} model; give a pandapower network.")
    candidates = Candidates(net, study.candidates, settings)
    unbuilt, size = candidates.engine(Subset(), candidates.options), len(candidates.table)
    caps = {
        name: float(unbuilt.exposure.most_indices[index])
        for name, index in (("max_saifi", SAIFI), ("max_saidi", SAIDI))
    }
    settings = replace(candidates.options, **{name: most for name, most in caps.items() if np.isfinite(most)})  # type: ignore[arg-type]
    costs, read = np.zeros(size) if study.budget is None else candidates.costs(), perf_counter()
    quick, budget = replace(settings, effort="fast"), math.inf if study.budget is None else study.budget
    subsets = Subsets(
        lambda built: _rank(candidates, built, quick), costs, size if count is None else int(count), budget
    )
    progress.begin(progress.Stage.SEARCH, "Trying the candidates")
    all_tried = subsets.search(settings.effort)
    seconds = {"read": read - started, "optimise": perf_counter() - read}
    plans = _searched_fully(candidates, subsets, settings, seconds)
    *_, built = plans
    plans[built] = with_failures(plans[built], before=unbuilt.exposure.failures(None)[0])
    return TieChoice(plans, study, candidates.table, _remarks(count, study.budget, len(built), subsets, all_tried))


def _rank(candidates: Candidates, built: Subset, options: Options) -> Rank:
    """A limit that one subset cannot meet counts in full, as another may meet it."""
    with progress.quiet():
        try:
            shortlist = search(candidates.engine(built, options))
            return _whole_rank(confirm(shortlist).plan, shortlist.engine)
        except ConvergenceError:
            return Rank(unsound=True)


def _whole_rank(plan: CheckedPlan, engine: Engine) -> Rank:
    return Ranking(engine.options, engine.noise).of_solved(
        plan.solved, plan.candidate.loops, plan.candidate.operations, {}
    )


def _searched_fully(
    candidates: Candidates, subsets: Subsets, options: Options, seconds: dict[str, float]
) -> dict[Subset, Findings]:
    """The best subset of each size, up to the last that the full search still finds worth building."""
    plans, ranks = dict[Subset, Findings](), dict[Subset, Rank]()
    for built in (by_size := subsets.best_by_size()):
        progress.count("Searching the best sets fully", len(plans), len(by_size))
        if not subsets.ranks[built].unsound or built == by_size[-1]:
            with progress.quiet():
                plans[built] = findings = findings_of(search(candidates.engine(built, options)), seconds)
            ranks[built] = _whole_rank(findings._plan, findings._engine)
    best = next(built for built, rank in ranks.items() if not is_better(min(ranks.values()), rank))
    return {built: findings for built, findings in plans.items() if len(built) <= len(best)}


def _remarks(count: int | None, budget: float | None, built: int, subsets: Subsets, all_tried: bool) -> list[str]:
    size = len(subsets.costs)
    if count == 0:
        return ["The count is 0."]
    if not size:
        return ["There is no candidate: the network has no open line, or none was named."]
    if not subsets.most:
        return [f"The budget of {budget:g} buys no candidate; the cheapest costs {subsets.costs.min():g}."]
    said = [f"There {'is' if size == 1 else 'are'} only {counted(size, 'candidate')}."] * (size < (count or 0))
    if built < subsets.most:
        within = " within the budget" * (budget is not None)
        said.append(f"No {'further ' * bool(built)}line{within} was found to gain anything.")
    return [*said, "Every set of lines was tried." if all_tried else "This is the best set of lines found."]
