"""A model's load flows in OpenDSS. Commands go in and plain data comes out, since the engine is in another process."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar, cast

import numpy as np

from reconfig.engines.opendss import flows
from reconfig.engines.opendss.flows import Reading as Reading
from reconfig.engines.opendss.session import LOOSE, Clock, Moment
from reconfig.engines.opendss.survey import Survey
from reconfig.errors import InputError
from reconfig.files.opendss.model import OpenDssModel
from reconfig.files.opendss.pool import WorkerLostError, own_worker
from reconfig.support.arrays import Bools

LEAST_S, S_PER_OBJECT, S_PER_MIB = 5.0, 3e-3, 1.0
"""The processor time that one compile and load flow may take: the first, and more for each object that the model
defines and for its commands and shapes. Published feeders need about a tenth of it, or less."""
ESTIMATE = "estimate"
"""The purpose of the session that is kept for the grid's own loads. Each study case has one more."""
_QUICK_TOLERANCE = 1e-6
_CAUGHT_CRASH = "access violation"
"""What the engine says where it survives its own crash."""
_T = TypeVar("_T")


class _Kept(NamedTuple):
    """What a worker keeps compiled for quick load flows."""

    owner: "Solver"
    state: Bools
    nodes: tuple[str, ...] | None
    enabled: frozenset[str]
    """The commands that have enabled something. Given again, they change nothing."""


class Quick(NamedTuple):
    readings: list[Reading]
    """Up to the first load flow that fails."""
    work: float
    crashed: bool = False


class Solver:
    """A state on which OpenDSS crashes, or meets the limit of time, counts as one that does not converge."""

    def __init__(self, model: OpenDssModel, mode: str = "") -> None:
        """Raises `InputError` if OpenDSS refuses the model, crashes on it or takes too long.

        The survey has the shapes of `mode`, if there is one.
        """
        objects = sum(step.text.startswith("new ") for step in model.steps)
        size_bytes = model.data_bytes + sum(len(step.text) for step in model.steps)
        self._model, self._most_s = model, LEAST_S + S_PER_OBJECT * objects + S_PER_MIB * size_bytes / 2**20
        self.survey, found, work, tolerance = self._as_found(mode)
        self.fresh_work, self._tolerance = work, LOOSE if tolerance == LOOSE else _QUICK_TOLERANCE
        """What a fresh load flow costs, in the units of `Estimate`."""
        self._percent_per_a = np.zeros(len(self.survey.terminals))
        for branch in self.survey.branches:
            self._percent_per_a[branch.row] = 100 / branch.rating_a if branch.rating_a > 0 else 0.0
        self.as_found = found and replace(found, loading_percent=found.loading_percent * self._percent_per_a)
        """None if that load flow does not converge."""

    def fresh(self, commands: Sequence[str], clock: Clock | None = None, moment: Moment = None) -> Reading | None:
        """After a fresh compile and these commands. None if the load flow does not converge."""
        return next(iter(self.steps(commands, clock, [moment])), None)

    def steps(self, commands: Sequence[str] | None, clock: Clock | None, moments: Sequence[Moment]) -> list[Reading]:
        """The same in several steps, up to the first that fails. Without commands, onward from the last call."""
        with suppress(WorkerLostError):
            call = self._call if commands is None else self._tried_twice
            readings = call(flows.fresh, commands, self._percent_per_a, clock, moments, times=len(moments))
            return [replace(reading, nodes=readings[0].nodes) for reading in readings]
        return []

    def study(self, function: Callable[..., _T | None], *arguments: object, times: float = 1) -> _T | None:
        """A function for the worker, which may take as long as so many load flows. None if OpenDSS fails on it."""
        with suppress(WorkerLostError):
            return self._tried_twice(function, *arguments, times=times)
        return None

    def kept_state(self, purpose: str = ESTIMATE) -> Bools | None:
        """The state of the last quick load flow, if the next one can start from its compiled model."""
        kept: _Kept | None = own_worker().holds.get(purpose)
        return kept.state if kept and kept.owner is self else None

    def forget(self, purpose: str = ESTIMATE) -> None:
        own_worker().holds.pop(purpose, None)

    def quick(
        self,
        state: Bools,
        commands: Sequence[str],
        purpose: str = ESTIMATE,
        clock: Clock | None = None,
        moments: Sequence[Moment] = (None,),
    ) -> Quick:
        """The load flows of `state`. The commands lead there from `kept_state`, or else from the model."""
        holds = own_worker().holds
        kept: _Kept | None = holds.pop(purpose, None)
        kept = kept if kept and kept.owner is self else None
        enabled = kept.enabled if kept else frozenset[str]()
        renumbered = any(text.startswith(("enable", "disable", "edit")) and text not in enabled for text in commands)
        nodes = kept.nodes if kept and not renumbered else None
        request = flows.Request(purpose, kept is None, clock, commands, moments, nodes is None)
        try:
            readings, work, sound = self._call(
                flows.quick, request, self._percent_per_a, self._tolerance, times=len(moments)
            )
        except WorkerLostError:
            return Quick([], self.fresh_work, crashed=True)
        nodes = readings[0].nodes if readings and not nodes else nodes
        if sound:
            holds[purpose] = _Kept(
                self, state, nodes, enabled.union(text for text in commands if text.startswith("enable"))
            )
        return Quick([replace(reading, nodes=nodes or ()) for reading in readings], work)

    def _as_found(self, mode: str) -> tuple[Survey, Reading | None, float, float | None]:
        try:
            return self._tried_twice(flows.as_found, mode)
        except WorkerLostError as lost:
            place = lost.place or f"{self._model.files[0].name}, in the load flow after its last line"
            if lost.late:
                raise InputError(
                    f"{place}: OpenDSS has worked for {self._most_s:.0f} s, which is the limit for a model of this "
                    "size. Remove repeated solves, and lower counts of iterations, phases and windings."
                ) from None
            raise InputError(
                f"{place}: OpenDSS crashed. Check the nodes, phases and counts there and in the lines before."
            ) from None

    def _tried_twice(self, function: Callable[..., _T], *arguments: object, times: float = 1) -> _T:
        """A crash may come of what the worker ran before, so a new one has the last word."""
        try:
            return self._call(function, *arguments, times=times)
        except WorkerLostError as lost:
            if lost.late:
                raise
        return self._call(function, *arguments, times=times, traced=True)

    def _call(self, function: Callable[..., _T], *arguments: object, times: float = 1, traced: bool = False) -> _T:
        worker = own_worker()
        if worker.holds.get("model") is not self._model:
            worker.call(flows.hold, self._model)
            worker.holds.clear()
            worker.holds["model"] = self._model
        try:
            return cast(
                _T, worker.call(flows.explaining, function, *arguments, most_s=times * self._most_s, traced=traced)
            )
        except InputError as error:
            if function is not flows.as_found and _CAUGHT_CRASH in str(error).lower():
                raise WorkerLostError("") from error
            raise
