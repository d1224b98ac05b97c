"""The hosting capacity as found, and with the best switching."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers
from reconfig.adapter.model.further_power import cases_of, shares_of
from reconfig.engines.choice import engine_for
from reconfig.engines.engine import Engine
from reconfig.errors import InputError
from reconfig.options import Options, base_options
from reconfig.pipeline.answer import ByBus, Titled
from reconfig.pipeline.assumptions import OTHER_LOADS
from reconfig.pipeline.findings import Findings
from reconfig.pipeline.given import findings_of_state
from reconfig.pipeline.stages import load
from reconfig.search.scenario.propose import propose
from reconfig.studies.hosting.buses import capacities_by_bus
from reconfig.studies.hosting.capacity import Capacity
from reconfig.studies.hosting.question import PhasedQuestion, Question
from reconfig.studies.questions import HostingOptions
from reconfig.studies.study import Study
from reconfig.support.declared import Takes, filled
from reconfig.support.progress import Stage, begin
from reconfig.support.words import listed
from reconfig.thresholds import MOST_BUSES_FOR_CAPACITY_MAP, MOST_BUSES_FOR_PHASED_CAPACITY_MAP

_WORTH_SWITCHING = 1e-3
"""The share by which switching must raise the capacity."""


class HostingCapacity(Study):
    """The most further power at unity power factor within the limits. pandapower has verified both figures."""

    mw: float
    """In the state of `result`. It is 0 if no state found holds the limits without further power."""
    mw_as_found: float
    limited_by: str
    """The limit that binds in the state of `result`, with its case."""
    limited_by_as_found: str

    _title = "Hosting capacity"
    _method = (
        "The search is given more power than the best state so far takes, and looks for a state that breaks the "
        "limits less. Of the states that take most, it keeps one with a low loss. pandapower finds the limits held at "
        "each capacity and at each fifth of it, and one broken at 0.01 % more. The values of single buses, and the "
        "table of other loads, come from reconfig's own AC load flow."
    )

    def __init__(
        self,
        findings: Findings,
        options: HostingOptions,
        question: Question,
        place: str,
        capacities: tuple[Capacity, Capacity],
        *,
        proved: bool,
    ) -> None:
        self._question, self._place, (self._found, self._best), self._proved = (
            question,
            findings._by_name(place),
            capacities,
            proved,
        )
        self.mw_as_found, self.limited_by_as_found = self._found.mw, findings._by_name(self._found.limited_by)
        self.mw, self.limited_by = self._best.mw, findings._by_name(self._best.limited_by)
        unchecked = tuple(text for text in findings._unchecked if text != OTHER_LOADS or len(question.cases) == 1)
        super().__init__(replace(findings, _unchecked=unchecked), options, _assumptions(question))

    @property
    def ok(self) -> bool:
        """Whether the limits hold without further power, in the cases too, and all load is supplied."""
        return self._best.holds and self._findings.ok

    @property
    def buses(self) -> pd.DataFrame:
        """By bus, what it alone can take: name, mw_as_found, mw, limited_by_as_found, limited_by.

        They are worked out on first use, by reconfig's own AC load flow. NaN without supply; infinite without a limit.
        """
        return self._bus_table.copy()

    @cached_property
    def _bus_table(self) -> pd.DataFrame:
        return capacities_by_bus(self._question, self._findings._engine, self._findings._plan.mode)

    @property
    def _headline(self) -> str:
        kind = self._question.kind
        if not self._best.holds:
            return f"No further {kind} can connect: a limit is broken already"
        if self._findings.switching.empty:
            return f"{_megawatts(self.mw)} of further {kind} can connect"
        return f"{_megawatts(self.mw)} of further {kind} can connect; {_megawatts(self.mw_as_found)} as found"

    @property
    def _sentences(self) -> list[str]:
        said = [f"The further {self._question.kind} is {self._place}.", f"It is limited by {self.limited_by}."]
        could_regulate = not (self._question.grid.regulated or self._question.by_phase)
        if self._best.is_voltage and could_regulate and _has_taps(self._findings.net):
            said.append("Taps stay as found. To let them regulate, pass --run-control or --tap-band.")
        if not self._best.holds:
            return [*said, "No switch state found holds the limits in every case."]
        if self._findings.switching.empty:
            return [
                *said,
                "No switching lets more connect." if self._proved else "No switching found lets more connect.",
            ]
        said.append(f"As found, it is limited by {self.limited_by_as_found}.")
        if self.mw < self.mw_as_found:
            said.append("The grid takes more as found, but it is not radial then, or breaks a limit at its own loads.")
        return [*said, "No radial state takes more: all were solved." if self._proved else "No state found takes more."]

    @property
    def _gained(self) -> list[str]:
        change = f"from {_megawatts(self.mw_as_found)} to {_megawatts(self.mw)}"
        return [f"Capacity for further {self._question.kind}: {change}."] * (self.mw > self.mw_as_found)

    @property
    def _figures(self) -> dict[str, Any]:
        names = ("ok", "mw", "mw_as_found", "limited_by", "limited_by_as_found")
        return {"kind": self._question.kind} | {name: getattr(self, name) for name in names}

    @property
    def _tables(self) -> dict[str, Titled]:
        return {}

    @property
    def _by_bus(self) -> ByBus | None:
        if _is_large(self._question) and "_bus_table" not in vars(self):
            return None
        names = {"mw_as_found": "hosting_mw_before", "mw": "hosting_mw_after"}
        names |= {"limited_by_as_found": "limited_by_before", "limited_by": "limited_by_after"}
        frame, shown = self._bus_table[list(names)].rename(columns=names), ("before", "after")
        return ByBus("what a bus alone takes", "MW", frame, {state: f"hosting_mw_{state}" for state in shown})


@Takes(HostingOptions)
def hosting_capacity(net: pandapowerNet, **options: Any) -> HostingCapacity:
    """The most further generation or load within the limits, as found and with the best switching.

    The limits hold in each case, for every amount up to the answer. `net` is not changed.
    Raises `InputError` if there is no limit to reach.
    """
    study, started = filled(HostingOptions, options, "hosting_capacity"), perf_counter()
    settings = base_options(study)
    if not (kind := engine_for(net, Options())).offers.network:
        raise InputError(
            f"A hosting capacity cannot be worked out for an {kind.name} model; give a pandapower network."
        )
    engine = load(net, settings).engine(settings)
    arrays = engine.arrays or engine.likeness
    assert arrays is not None
    (shares, place), cases = (
        shares_of(arrays, study.kind, study.at),
        cases_of(engine.before, study.kind, study.cases),
    )
    read = perf_counter()
    begin(Stage.SEARCH, "Searching for the greatest capacity")
    scenario, least_loss = propose(replace(arrays, options=replace(settings, effort="fast")))
    question = (Question if engine.arrays else PhasedQuestion)(
        replace(scenario, options=settings), study.kind, shares, cases
    )
    engine = engine.with_arrays(question.scenario) if engine.arrays else engine
    found = question.capacity(engine.found)
    if not found.has_limit:
        raise InputError(_without_limit(question, found, place))
    best = question.best_state(least_loss)
    mode, capacity = (best.mode, question.capacity(best.mode)) if best else (engine.found, found)
    if not capacity.holds or (found.holds and _may_stay(engine) and capacity.mw <= found.mw * (1 + _WORTH_SWITCHING)):
        mode, capacity = engine.found, found
    seconds = {"read": read - started, "optimise": perf_counter() - read}
    findings, proved = findings_of_state(engine, mode, "most capacity", seconds), bool(best and best.proved)
    proved &= (
        not scenario.approximated and abs(capacity.mw - (best.mw if best else 0)) <= 2 * _WORTH_SWITCHING * capacity.mw
    )
    return HostingCapacity(findings, study, question, place, (found, capacity), proved=proved)


def _is_large(question: Question) -> bool:
    most_buses = MOST_BUSES_FOR_PHASED_CAPACITY_MAP if question.by_phase else MOST_BUSES_FOR_CAPACITY_MAP
    return len(question.shares) > most_buses


def _has_taps(net: pandapowerNet) -> bool:
    return any(
        (numbers(net[table], "tap_max") > numbers(net[table], "tap_min")).any() for table in ("trafo", "trafo3w")
    )


def _may_stay(engine: Engine) -> bool:
    """Whether the state as found is radial, supplies all load and holds the limits at its own loads."""
    found = engine.as_found
    return bool(found and not (engine.loops_as_found[0] or found.figures.unsupplied_mw or found.figures.violations))


def _without_limit(question: Question, found: Capacity, place: str) -> str:
    what = f"Further {question.kind} {place} has no limit to reach"
    if np.isinf(found.mw):
        return (
            f"{what}: it goes straight to a source that has no rating. Give the source max_p_mw, or name another bus."
        )
    flag = "vmax (--vmax)" if question.kind == "generation" else "vmin (--vmin)"
    return (
        f"{what}. It holds all that are in force up to {_megawatts(found.mw)}, where the voltage is no longer a "
        f"supply. Set {flag}, or give the lines their ratings."
    )


def _megawatts(mw: float) -> str:
    """Rounded down, so that the figure shown holds the limits."""
    decimals = 2 if mw >= 10 else 3 if mw >= 0.1 else 5
    return f"{np.floor(mw * 10**decimals) / 10**decimals:,.{decimals}f} MW" if mw else "0 MW"


def _assumptions(question: Question) -> Iterator[str]:
    kind = question.kind
    cases = [f'"{case.name}" ({100 * case.factors[kind]:g} %)' for case in question.cases]
    yield (
        f"The further {kind} runs at unity power factor, and is never curtailed. The limits hold for every amount up "
        f"to the capacity in these cases, each with this part of it running: {listed(cases, most=len(cases))}."
    )
    if question.by_phase:
        yield f"The further {kind} is the same on each phase. On a single phase, far less can connect."
    if question.grid.regulated:
        yield "At each amount the taps start as found. The limits hold just before each move of a tap too."
    yield (
        "All other figures are without the further power. The capacity holds with all equipment in service. Its "
        "fault currents, flicker and harmonics, and the capacity after an outage, were not checked."
    )
    if _is_large(question):
        yield "What each bus alone can take is left out of the outputs of so large a grid, until `buses` is first used."
