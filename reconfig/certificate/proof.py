"""The way into the proof: the cases that cover all states, and the work that each may take."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from reconfig.certificate.busbars import priced_layout, repriced
from reconfig.certificate.master.conic import conic_bound
from reconfig.certificate.master.potentials import Potentials
from reconfig.certificate.master.repricing import Repricing
from reconfig.certificate.master.rounding import BestKnown
from reconfig.certificate.problem.core import Core
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.obstacles import Ending
from reconfig.certificate.problem.question import Question
from reconfig.grid.model import CLOSED, Grid
from reconfig.grid.topology import Topology
from reconfig.support import progress
from reconfig.support.arrays import Bools, Modes, Records
from reconfig.support.threads import threads

_ANOTHER_TRY, _WORTH_ALL_WORK = 0.1, 5e-3
"""Feeders priced one by one leave a gap. They are then priced together with this share of the work, or above this gap
with all that is left."""
_WORTH_A_CONE, _ARCS_PER_WORK = 0.02, 1e-5
"""Above this gap the cone programme is tried too, unless it is too large for the effort."""
_MUCH_BETTER = 0.95
"""A state that loses only this share of the ceiling is worth a fresh start at once."""


@dataclass(frozen=True)
class Proof:
    lower_bound_kw: float
    better: list[Modes]
    """States met on the way that lose less than the one given, the best first. They may break limits."""
    gap: float
    """To the best state known, at the mean load."""
    work: int
    ending: Ending


def prove(
    grid: Grid, topology: Topology, required: Bools, mode: Modes, loss_kw: float, tolerance: float, work: float
) -> Proof:
    """Bound the mean loss of all radial states that supply the `required` nodes, given one of them and its loss.

    It stops when no state can be better than the best one known by `tolerance` of its loss, when the work is spent, or
    when it gets nowhere.
    Raises `NotCoveredError` for equipment that the argument does not cover.
    """
    proof, ceiling_pu = Proof(0.0, [], 0.0, 0, "complete"), loss_kw / 1e3
    with threads(1):
        while True:
            question = Question(grid, topology, required, mode, ceiling_pu)
            if ceiling_pu <= 0:
                return proof
            prover = _Prover(question, ceiling_pu, tolerance, work - proof.work, proof.lower_bound_kw / 1e3)
            prover.run()
            better = prover.best.improvements[::-1] + proof.better
            proof = Proof(1e3 * prover.bound_pu, better, prover.gap, proof.work + prover.work, prover.ending)
            if prover.gap <= tolerance or proof.work >= work or not prover.best.improvements:
                return proof
            mode, ceiling_pu = proof.better[0], prover.best.loss_pu  # Tangents and ranges fit a better state better.


def _first_pu(layout: Layout) -> float:
    return Potentials(layout).bound_pu() if layout.rows else layout.constant_pu


class _Prover:
    def __init__(self, question: Question, ceiling_pu: float, tolerance: float, work: float, bound_pu: float) -> None:
        """`bound_pu` is already proved."""
        self._question, self._ceiling_pu, self._tolerance, self._most_work = question, ceiling_pu, tolerance, work
        self.best, self.bound_pu, self.work = BestKnown(question, ceiling_pu), bound_pu, 0
        self.ending: Ending = "complete"

    def run(self) -> None:
        """Either all the stations are closed, or one is the first that is open."""
        question, stations = self._question, self._question.stations
        fixed, operable = stations[stations["fixed"]], stations[~stations["fixed"]]
        cases = [
            (question.core_with(np.append(fixed, operable[:k])), operable[k : k + 1]) for k in range(len(operable) + 1)
        ]
        self._raise_to(question.core_with(fixed).least_loss_pu(), 0)
        self._cover(cases)
        if self.gap > _WORTH_A_CONE and not self._starts_afresh:
            self._relax([priced_layout(question, core, opened, closely=True) for core, opened in cases])
        if len(stations) and self.gap > self._tolerance and not self.best.improvements and self.ending != "paths":
            if self.gap < _WORTH_ALL_WORK:
                self._most_work = min(self._most_work, self.work + _ANOTHER_TRY * self._most_work)
            ending, bound_pu = self.ending, self.bound_pu
            self._cover([(question.least_core, stations[:0])])
            self.ending = self.ending if self.bound_pu > bound_pu else ending

    @property
    def gap(self) -> float:
        return max(1 - self.bound_pu / self.best.loss_pu, 0.0) if self.best.loss_pu > 0 else 0.0

    @property
    def _starts_afresh(self) -> bool:
        return bool(self.best.improvements) and self.best.loss_pu < _MUCH_BETTER * self._ceiling_pu

    def _relax(self, layouts: list[Layout]) -> None:
        """Raise the bound to the least that the cone programmes of these layouts give."""
        layouts = [layout for layout in layouts if layout.fills_all(np.ones(len(layout.arcs), dtype=bool))]
        if sum(len(layout.arcs) for layout in layouts) <= _ARCS_PER_WORK * self._most_work:
            most_work = (self._most_work - self.work) / len(layouts)
            found = [
                conic_bound(layout, most_work) if (layout.arcs["mode"] == CLOSED).any() else (_first_pu(layout), 0)
                for layout in layouts
            ]
            self.work += sum(work for _, work in found)
            self._raise_to(np.min([bound_pu for bound_pu, _ in found]), self.work)

    def _cover(self, cases: list[tuple[Core, Records]]) -> None:
        """Raise the bound to the least of those of the cases. Each is a core, and the arcs that are open."""
        priced = [(core, priced_layout(self._question, core, opened)) for core, opened in cases]
        priced = [(core, layout) for core, layout in priced if layout.fills_all(np.ones(len(layout.arcs), dtype=bool))]
        bounds_pu = np.array([_first_pu(layout) for _, layout in priced])
        self._raise_to(bounds_pu.min(), self.work)
        for case, (core, layout) in enumerate(priced):
            short = bounds_pu < self.best.loss_pu * (1 - self._tolerance)
            if short[case] and layout.rows and self.work < self._most_work:
                work = (self._most_work - self.work) / short[case:].sum()
                priced_at = partial(repriced, self._question, core, layout)
                search = Repricing(layout, priced_at, self.best, self._tolerance, work)
                for bound_pu in search.bounds_pu():
                    bounds_pu[case] = max(bounds_pu[case], bound_pu)
                    self._raise_to(bounds_pu.min(), self.work + search.work)
                    if self._starts_afresh:
                        break
                self.work += search.work
                self.ending = search.ending if bounds_pu[case] == bounds_pu.min() else self.ending

    def _raise_to(self, bound_pu: float, spent: int) -> None:
        """States above the ceiling were left out, so the bound cannot pass it."""
        self.bound_pu = max(self.bound_pu, min(float(bound_pu), self._ceiling_pu))
        text = f"Proving: no state loses less than {1e3 * self.bound_pu:.2f} kW, a gap of {100 * self.gap:.3f} %"
        progress.spend(text, spent, self._most_work)
