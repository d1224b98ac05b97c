"""The objectives other than the loss, and the limits on reliability that no state meets. The loss settles ties."""

from dataclasses import replace
from itertools import compress

import numpy as np

from reconfig.grid.flow.meshed import summaries_by_step, summary_of
from reconfig.grid.flow.radial import loss_kw, violation
from reconfig.grid.flow.series import Scanner
from reconfig.grid.model import OPEN_FROM, OPEN_TO, Grid
from reconfig.grid.scoring.score import PER_VIOLATION
from reconfig.grid.task import Task
from reconfig.options import Options
from reconfig.search.arrays.least_cost import least_cost
from reconfig.search.arrays.proposal import Proposal
from reconfig.support.arrays import Floats, Modes
from reconfig.support.threads import threads

_BEFORE_LOSS = 1e6
"""An index that ranks before the loss is priced at this many times the loss."""
_SAME_LOADING = 1e-5
"""Highest loadings that differ by less than this share are equal."""
_FIRST_STEP, _MOST_CAPS = 0.05, 14
"""The share by which the first cap on the loading lies below the highest, and the searches under such caps."""
_HIGH_VM_PU = 1.2
"""Above any voltage at which a grid is run."""


def least_indices(
    task: Task, options: Options, start: Proposal, weights: Floats, *, keep_limits: bool = False
) -> Proposal:
    """The state in which the weighted indices, each as a share of its value at `start`, are least."""
    indices, risks = start.state.total["indices"][0], task.grid.risks
    price_pu = _BEFORE_LOSS * abs(loss_kw(start.state)) / 1e3 * weights / np.where(indices > 0, indices, np.inf)
    risks = risks._replace(price_pu=price_pu, most=risks.most if keep_limits else np.full(3, np.inf))
    return least_cost(
        replace(task, grid=replace(task.grid, risks=risks)), replace(options, saving_share=None), start.mode
    )


def least_loading(task: Task, options: Options, best: Proposal) -> Proposal:
    """Lower a cap on all loadings for as long as some state meets it, and the other limits.

    After a cap that no state meets, one just below the best state is tried. If that fails too
    and every state was solved, the result is proved.
    """
    task = replace(task, grid=best.relaxed.with_steps(task.grid.steps))
    if violation(best.state) >= PER_VIOLATION or not np.isfinite(task.rated_pu).any():
        return replace(best, states_tried=None)
    first, highest, step, refuted, tried = best, _highest_loading(task, best.mode, options), _FIRST_STEP, 0.0, None
    for _ in range(_MOST_CAPS):
        cap = max(highest * (1 - step), (highest + refuted) / 2 if step > _SAME_LOADING else 0.0)
        trial = least_cost(_capped(task, cap), options, best.mode, relax=False)
        if (
            violation(trial.state) < PER_VIOLATION
            and (reached := _highest_loading(task, trial.mode, options)) < highest
        ):
            best, highest, step = trial, reached, _FIRST_STEP
        elif step > _SAME_LOADING:
            refuted, step = cap, _SAME_LOADING
        else:
            tried = trial.states_tried
            break
    if _highest_charging(task, best.mode) > highest:  # The search does not see the loading of open lines.
        tried = None
    return replace(best, states_tried=tried, unmeetable=first.unmeetable, not_pursued=first.not_pursued)


def _capped(task: Task, share: float) -> Task:
    """The task in which no branch may carry more than this share of its rating either."""
    grid = _with_current_limits(task.grid, np.minimum(_current_limits(task.grid), share * task.rated_pu))
    return replace(task, grid=grid, scanner=task.scanner and Scanner(grid, task.scanner.series))


def _highest_loading(task: Task, mode: Modes, options: Options) -> float:
    rated = _with_current_limits(task.grid, task.rated_pu)
    if task.scanner is None:
        return summary_of(rated, mode).max_use
    with threads(options.threads) as pool:
        highest = float(np.sqrt(Scanner(rated, task.scanner.series).scan(mode, pool).step["max_use2"].max()))
    cases = rated.steps.checked & (rated.steps.weight == 0)  # Steps with a weight only stand for those scanned.
    by_step = summaries_by_step(rated, mode) if cases.any() else ()
    return max([highest, *(summary.max_use for summary, *_ in compress(by_step, cases))])


def _highest_charging(task: Task, mode: Modes) -> float:
    """At least the highest loading of a line that is open at one end."""
    charged = (mode == OPEN_FROM) | (mode == OPEN_TO)
    loading = _HIGH_VM_PU * abs(task.grid.edges["stub_pu"][charged]) / task.rated_pu[charged].min(axis=1)
    return float(loading.max(initial=0))


def _current_limits(grid: Grid) -> Floats:
    return np.column_stack([grid.edges["max_from_pu"], grid.edges["max_to_pu"]])


def _with_current_limits(grid: Grid, most_pu: Floats) -> Grid:
    edges = grid.edges.copy()
    edges["max_from_pu"], edges["max_to_pu"] = most_pu.T
    return replace(grid, edges=edges)
