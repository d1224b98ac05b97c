"""An engine that goes phase by phase. It solves single operating points, and all that spans several is written here."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from reconfig.adapter.copies import copy_of
from reconfig.engines.engine import Engine
from reconfig.engines.gauges import Gauges
from reconfig.engines.phased.fault_sketch import FaultSketch
from reconfig.engines.phased.marginal import Nodal
from reconfig.engines.phased.scan import NoLoadFlowError, Run, Scan, sample_size, scan_all, scan_sample
from reconfig.engines.phased.sketch import Places, Sketch
from reconfig.engines.phased.tally import Tally
from reconfig.engines.phased.timetable import Timetable
from reconfig.engines.phased.tree import Tree
from reconfig.engines.states import Estimate, Focus, LimitKey, Point, Solved
from reconfig.errors import InputError
from reconfig.grid.model import CLOSED
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_MOST_KEPT = 4
"""The checks that are remembered, since the search asks for some before they are confirmed."""


class PhasedEngine(Engine):
    """Wherever a state is asked for, None stands for the grid as found, before any outage."""

    noise = 1e-5
    gauges: Gauges
    places: Places
    timetable: Timetable | None = None
    own_point: Point = None
    """That of its networks, of the switching order and of the prices."""
    cases: tuple[str, ...]
    site_of_bus: Ints
    """As in `wiring`; -1 for none."""
    _unsolved_as_found = ""

    @abstractmethod
    def quick(self, mode: Modes, points: Sequence[Point]) -> list[Estimate]:
        """By point, up to the first without a load flow. A case comes alone."""

    @abstractmethod
    def nodal(self, mode: Modes | None) -> tuple[Nodal, Ints] | None:
        """At its own point, with the site of each bus. None without a load flow."""

    @abstractmethod
    def _snapshot(self, mode: Modes | None) -> Solved | None:
        """At its own point, from a fresh start."""

    @abstractmethod
    def _run(self, mode: Modes | None) -> Run:
        """From a fresh start."""

    @abstractmethod
    def _case(self, mode: Modes | None, case: str) -> Estimate:
        """By the user's engine."""

    @abstractmethod
    def _tree(self, mode: Modes | None) -> Tree: ...

    def _verified(self, mode: Modes | None, tally: Tally, scan: Scan) -> tuple[list[int], float | None]:
        """The steps that the user's engine has solved, and `Solved.scan_error`. By default, the run was its own."""
        return sorted(step for step in tally.losses_kw if isinstance(step, int)), None

    @property
    def is_voltage(self) -> Bools:
        return self.gauges.is_voltage

    def by_limit(self, numbers: Ints, values: Floats) -> dict[LimitKey, float]:
        return self.gauges.by_limit(numbers, values)

    def estimate(self, mode: Modes) -> Estimate:
        return self.quick(mode, [self.own_point])[0]

    def focus(self, *, whole: bool = False) -> Focus:
        if self.timetable is None:
            return Focus()
        if whole and self._solves_all_steps and not self.timetable.in_order:
            return self.timetable.whole()
        focus = self.timetable.condensed(self.wiring)
        return focus._replace(whole=focus.whole and not self.timetable.in_order)

    def estimate_at(self, mode: Modes, focus: Focus) -> Estimate:
        flows = self.quick(mode, focus.points)
        flows += [self.quick(mode, [case])[0] for case in self._binding_cases if flows[-1].converged]
        work, tally = sum(flow.work for flow in flows), Tally(self.gauges)
        if len(flows) == 1 and focus.weights == (1.0,):
            return flows[0]
        for point, flow in zip((*focus.points, *self._binding_cases), flows, strict=False):
            if not flow.converged:
                return Estimate(work, failure=flow.failure)
            tally.add(point, flow)
        parts = tuple((weight, flow) for weight, flow in zip(focus.weights, flows, strict=False) if weight)
        loss_kw = sum(weight * flow.loss_kw for weight, flow in parts)
        found = Estimate(work, loss_kw, tally.overall(), tally.excess, service=tally.service, dead_mw=tally.dead_mw)
        return replace(found, values=tally.values(), parts=parts)

    def estimate_faults_ka(self, mode: Modes) -> Floats:
        return self._fault_sketch.least_ka(mode == CLOSED)

    @cached_property
    def as_found(self) -> Solved | None:
        return self._checked(None)

    def solve(self, mode: Modes) -> Solved | None:
        if not self.options.outage and (mode == self.found).all():
            return self.as_found
        if self.timetable is None:
            return self._checked(mode)
        if (key := mode.tobytes()) not in self._kept:
            if len(self._kept) == _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = self._checked(mode)
        return (solved := self._kept[key]) and replace(solved, net=copy_of(solved.net))

    def with_options(self, options: Options) -> Self:
        engine = super().with_options(options)
        for name in ("as_found", "_kept"):
            vars(engine).pop(name, None)
        return engine

    def solve_at_own_loads(self, mode: Modes) -> Solved | None:
        return self._snapshot(mode)

    def remarks(self, mode: Modes, solved: Solved) -> Iterator[str]:
        yield from super().remarks(mode, solved)
        if self._unsolved_as_found:
            yield self._unsolved_as_found

    def unchecked(self) -> Iterator[str]:
        if self.timetable and not self._solves_all_steps:
            steps = len(self.timetable.distinct)
            if sample_size(steps, self.step_work) < steps:
                yield "The steps that were forecast, and not solved. --effort thorough solves every step."
        yield "Whether ties can carry the resupply that the reliability figures assume."
        yield "Protection settings, the current in the neutral, and what switches can carry, make and break."

    def _check_options(self) -> None:
        """Before any search."""
        if self.options.enforce_study_cases and not self.cases:
            raise InputError(
                "enforce_study_cases is set, but the model has no generator or PV system to make cases of."
            )
        if self.options.min_fault_ka is not None and (missing := self.exposure.missing_data("min")):
            raise InputError(" ".join(["min_fault_ka needs short-circuit data.", *missing]))

    @cached_property
    def _kept(self) -> dict[bytes, Solved | None]:
        return {}

    @cached_property
    def _fault_sketch(self) -> FaultSketch:
        known_ka = self.exposure.fault_currents_ka(self.found if self.options.outage else None, "min")
        return FaultSketch(self.wiring, self.site_of_bus, self.exposure.buses["vn_kv"].to_numpy(), known_ka)

    @property
    def _binding_cases(self) -> tuple[str, ...]:
        return self.cases if self.options.enforce_study_cases else ()

    @property
    def _solves_all_steps(self) -> bool:
        if self.timetable is None or self.timetable.in_order or self.options.effort == "thorough":
            return True
        return sample_size(len(self.timetable.hours), self.step_work) == len(self.timetable.hours)

    def _checked(self, mode: Modes | None) -> Solved | None:
        if (solved := self._snapshot(mode)) is None:
            return None
        tally, more = Tally(self.gauges), list[pd.DataFrame]()
        for case in self._binding_cases:
            if (flow := self._case(mode, case)).converged:
                tally.add(case, flow)
            else:
                cells = {"element": "grid", "index": 0, "name": "", "quantity": "converged", "value": 0.0, "limit": 1.0}
                more.append(pd.DataFrame([cells | {"case": case}]))
        if self.timetable:
            try:
                solved = self._over_the_steps(mode, solved, tally, self.timetable)
            except NoLoadFlowError as error:
                if mode is None:
                    self._unsolved_as_found = f"In step {error.step}, the grid as found would {error.failure}."
                return None
        elif tally.breaks:
            tally.add(None, Estimate(0.0, 0.0, excess=solved.excess, service=solved.service, values=solved.values))
        if tally.breaks:
            solved = replace(solved, violations=tally.violations(), excess=tally.excess)
        saifi, saidi, ens_mwh = (indices := self.exposure.indices(mode)).tolist()
        violations = _joined(solved.violations, [*more, *self.exposure.violations(mode, indices)])
        figures = replace(solved.figures, violations=len(violations), saifi=saifi, saidi=saidi, ens_mwh=ens_mwh)
        return replace(solved, figures=figures, violations=violations, peak_loading_percent=tally.case_loading_percent)

    def _over_the_steps(self, mode: Modes | None, solved: Solved, tally: Tally, timetable: Timetable) -> Solved:
        run, hours = self._run(mode), timetable.hours
        size = sample_size(len(timetable.distinct), self.step_work)
        if self._solves_all_steps:
            scan = scan_all(run, np.arange(len(hours)), tally)
        elif size == len(timetable.distinct):
            scan = scan_all(run, timetable.first_alike, tally)
        else:
            scan = scan_sample(
                run, timetable, Sketch(self._tree(mode), timetable, self.gauges, self.places), tally, size
            )
        count = len(tally.losses_kw)
        verified, error = self._verified(mode, tally, scan)
        distribution, transformers, transmission = np.average(scan.losses_kw, axis=0, weights=hours).tolist()
        loaded = tally.extreme_steps()[:1] * (self.options.objective == "loading")
        return replace(
            solved,
            figures=tally.figures((distribution, transformers, transmission), solved.figures.unsupplied_mw),
            service=tally.service or solved.service,
            source_kw=np.nan,
            notes=(*solved.notes, *_on_the_sample(timetable, count, scan.in_doubt)),
            steps=tuple(verified),
            violating_steps=tuple(np.flatnonzero(scan.breaks).tolist()),
            gravest_steps=tuple(dict.fromkeys([*loaded, *tally.gravest_steps()])),
            scan_error=error,
        )


def _joined(violations: pd.DataFrame, more: list[pd.DataFrame]) -> pd.DataFrame:
    if not (more := [rows for rows in more if len(rows)]):
        return violations
    joined = pd.concat([violations, *more] if len(violations) else more, ignore_index=True)
    return joined.reindex(columns=violations.columns).astype({"step": "Int64"}).fillna({"phase": "", "case": ""})


def _on_the_sample(timetable: Timetable, solved: int, in_doubt: int) -> Iterator[str]:
    if solved == (steps := len(timetable.hours)):
        return
    if solved == len(timetable.distinct):
        yield f"The {steps:,} steps repeat {solved:,} distinct ones, and each of those was solved once."
    else:
        yield (
            f"{solved:,} of the {steps:,} steps were solved: an even sample, and those in which a loading or a voltage "
            "has its extreme or comes near its limit. The loss in the rest is fitted to those. So is a linear forecast "
            "of each loading and voltage, which tells whether one of the rest breaks a limit."
        )
    if in_doubt:
        yield (
            f"In {in_doubt:,} of the steps that were not solved, the forecast is too near a limit to tell whether it "
            "holds. The nearest were solved, and keep it. To solve every step, pass --effort thorough."
        )
