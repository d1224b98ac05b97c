"""The way into the pipeline for a state that no search for the least loss has proposed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from time import perf_counter

from reconfig.engines.engine import Engine
from reconfig.engines.soundness import CUTS_OFF
from reconfig.errors import ConvergenceError
from reconfig.grid.model import CLOSED
from reconfig.pipeline.confirm import Confirmed, check
from reconfig.pipeline.explain import explain
from reconfig.pipeline.findings import Findings
from reconfig.search.shortlist import Candidate, CheckedPlan, Shortcuts, Shortlist, Waypoint
from reconfig.support.arrays import Modes
from reconfig.support.progress import Stage, begin


class _OnlyThePlan(Shortcuts):
    def __init__(self, plan: CheckedPlan) -> None:
        self._point = plan.waypoint

    def waypoints(self) -> list[Waypoint]:
        return [self._point]


class _OneState(Shortlist):
    def __init__(self, engine: Engine, mode: Modes, stage: str) -> None:
        self.engine, self.unmeetable, self.only_state, self.stages, self.last_stage = engine, {}, False, [], stage
        loops = _counted(engine, engine.wiring.loops(engine.wiring.supply(mode == CLOSED)))
        self._candidate = Candidate(mode, len(engine.operations(mode)), loops=loops)

    def candidates(self) -> list[Candidate]:
        return [self._candidate]

    def runners_up(self, leader: CheckedPlan | None, error: float) -> list[Candidate]:
        return []

    def shortcuts(self, plan: CheckedPlan) -> Shortcuts:
        return _OnlyThePlan(plan)

    def notes(self, plan: CheckedPlan) -> Iterator[str]:
        return iter(())


def findings_of_state(engine: Engine, mode: Modes, stage: str, seconds: Mapping[str, float]) -> Findings:
    """The state is reported as it is, sound or not. `stage` names it among the stages."""
    begin(Stage.CHECK, f"Checking with {engine.name}")
    started, shortlist = perf_counter(), _OneState(engine, mode, stage)
    if (plan := check(shortlist, *shortlist.candidates())) is None:
        raise ConvergenceError(
            f"{engine.name} finds no load flow in this switch state: the grid cannot carry the load so, or its "
            "controls or protection do not let the state stand."
        )
    seconds = {**seconds, "verify": perf_counter() - started}
    begin(Stage.CONSEQUENCES, "Working out the consequences")
    findings = explain(shortlist, Confirmed(plan, 0.0), seconds, searched=False)
    flaws = [flaw for flaw in plan.flaws if flaw != CUTS_OFF]  # The figures show that.
    worse = [*_new_shape(engine, mode), *(f"This switching would {flaw}." for flaw in flaws)]
    status = "unsound" if flaws and findings.ok else findings.status
    return replace(findings, status=status, _worse=(*worse, *findings._worse))


def _new_shape(engine: Engine, mode: Modes) -> Iterator[str]:
    """Loops in a dark area carry no current, and do not count."""
    wiring = engine.wiring
    before, after = (wiring.supply(state == CLOSED) for state in (engine.found, mode))
    old, new = (_counted(engine, int(supply.fed[wiring.first[supply.chords]].sum())) for supply in (before, after))
    if new > old:
        yield (
            f"The grid is not radial: this switching adds {new - old} closed {engine.offers.loops} to it. "
            "Protection that is set for radial feeders may then fail to find a fault."
        )
    if after.upward and not before.upward:
        yield "A higher voltage level has its only supply through a lower one."


def _counted(engine: Engine, loops_of_wires: int) -> int:
    """As the engine counts loops. A network switches all its phases together, and counts them as one."""
    return loops_of_wires // 3 if engine.offers.network and engine.offers.per_phase else loops_of_wires
