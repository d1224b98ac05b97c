"""What a planner's own switching does."""

from dataclasses import replace
from time import perf_counter
from typing import Any

from reconfig.engines.choice import AnyGrid
from reconfig.options import base_options
from reconfig.pipeline.assumptions import plain_options
from reconfig.pipeline.given import findings_of_state
from reconfig.pipeline.names import by_name, warn_of_cautions
from reconfig.pipeline.stages import load
from reconfig.result import Result
from reconfig.studies.questions import EvaluateOptions
from reconfig.support.declared import Takes, filled
from reconfig.support.words import listed


@Takes(EvaluateOptions)
def evaluate(net: AnyGrid, **options: Any) -> Result:
    """The result of your own switching, without a search. `net` is not changed.

    A loop, lost load or an operated lock is reported among what gets worse, and is not refused.
    Raises `ConvergenceError` if the state has no load flow.
    """
    study, started = filled(EvaluateOptions, options, "evaluate"), perf_counter()
    settings = base_options(study)
    opened, closed = ({} if named is None else named for named in (study.open, study.close))
    given = load(net, settings).engine(settings).switched(opened, closed)
    seconds = {"read": perf_counter() - started, "optimise": 0.0}
    findings, worse, notes = findings_of_state(given.engine, given.mode, "as given", seconds), [], []
    if given.forbidden:
        worse.append(f"It operates what is locked, or is not switchable: {listed(given.forbidden)}.")
    if settings.max_operations is not None and (count := len(findings.switching)) > settings.max_operations:
        worse.append(f"It takes {count:,} operations, and max_operations is {settings.max_operations:,}.")
    if given.needless:
        needless = by_name(listed(given.needless), findings.net)
        notes.append(f"Not operated, as it stands so already or no supply can reach it: {needless}.")
    warn_of_cautions(given.engine)
    said = {"_worse": (*worse, *findings._worse), "notes": (*notes, *findings.notes)}
    return Result(**vars(replace(findings, options=plain_options(study))) | said)
