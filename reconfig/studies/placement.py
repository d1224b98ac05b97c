"""Which switches to give remote control, or where to add new ones."""

from numbers import Integral
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from reconfig.adapter.model.sites import Sites, SwitchKind
from reconfig.adapter.select import with_mrids
from reconfig.engines.choice import AnyGrid
from reconfig.engines.engine import Engine
from reconfig.errors import InputError
from reconfig.grid.model import ENS, SAIDI
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.options import base_options
from reconfig.pipeline.answer import Curve, Titled
from reconfig.pipeline.findings import Findings
from reconfig.pipeline.given import findings_of_state
from reconfig.pipeline.names import by_name, with_bus_names
from reconfig.pipeline.stages import load
from reconfig.report.wording import counted
from reconfig.search.placement.feeders import Choice, Waiting, equipped
from reconfig.search.placement.search import Placed, best_choices
from reconfig.studies.questions import PlacementOptions
from reconfig.studies.study import Study, with_failures
from reconfig.support.arrays import Bools
from reconfig.support.declared import Takes, filled
from reconfig.support.progress import Stage, begin

_WORDS = {"remote": ("remote switch", "remote switches"), "new": ("new switch", "new switches")}


class SwitchPlacement(Study):
    """The switches that save most of the energy not supplied. The grid stays in its state as found."""

    switches: pd.DataFrame
    """Columns element, index, name, and the bus at which it lies. A new switch is given by its line and that bus."""
    ens_mwh_before: float
    ens_mwh_after: float
    curve: pd.DataFrame
    """By count: ens_mwh, gain_mwh (over one switch fewer), saidi, switches. Each count has its own best choice."""

    _title = "Switch placement"
    _method = (
        "The search takes a few switches out of a good choice, may put in a tie, and fills the choice up again with "
        "the best. It tries every choice where they are few. Each count has its own best choice, which need not hold "
        "that of a lower count."
    )

    def __init__(self, findings: Findings, options: PlacementOptions, count: int, sites: Sites, placed: Placed) -> None:
        engine, self._kind, self._proved = findings._engine, options.kind, placed.proved
        model, joined = engine.exposure.failures(None)
        models = [equipped(model, sites.ends[sorted(own)], remote=options.kind == "remote") for own in placed.choices]
        indices = np.array([each.indices(joined) for each in models])
        labels = _labels(engine, sites.table, options.kind)
        columns = {
            "ens_mwh": indices[:, ENS],
            "gain_mwh": np.append(np.nan, -np.diff(indices[:, ENS])),
            "saidi": indices[:, SAIDI],
            "switches": [[labels[site] for site in sorted(own)] for own in placed.choices],
        }
        self.curve = pd.DataFrame(columns).rename_axis("count")
        chosen = sites.table.iloc[sorted(placed.choices[-1])].reset_index(drop=True)
        self.switches = with_mrids(engine.before, with_bus_names(chosen, engine.before))
        self.ens_mwh_before, self.ens_mwh_after = float(indices[0, ENS]), float(indices[-1, ENS])
        self._shortfall = _shortfall(count, len(self.switches), len(sites.table), options.kind)
        findings = with_failures(findings, models[0], models[-1])
        super().__init__(findings, options, [_assumption(options.kind, model)])

    @property
    def _headline(self) -> str:
        if not (count := len(self.switches)):
            return f"Energy not supplied stays at {self.ens_mwh_before:,.3f} MWh a year"
        percent = 100 * (1 - self.ens_mwh_after / self.ens_mwh_before)
        return (
            f"{counted(count, *_WORDS[self._kind])} cut{'s' * (count == 1)} the energy not supplied by {percent:.1f} %"
        )

    @property
    def _sentences(self) -> list[str]:
        claim = "No choice saves more: all were tried." if self._proved else "This is the best choice found."
        return [text for text in (self._shortfall, claim * bool(len(self.switches))) if text]

    @property
    def _figures(self) -> dict[str, Any]:
        return {"ens_mwh_before": self.ens_mwh_before, "ens_mwh_after": self.ens_mwh_after}

    @property
    def _tables(self) -> dict[str, Titled]:
        title = "Switches to give remote control" if self._kind == "remote" else "New switches, by line and end"
        return {"switches": Titled(title, self.switches), "curve": Titled("The best for each count", self.curve)}

    @property
    def _curve(self) -> Curve:
        titles = "What each further switch saves", _WORDS[self._kind][1], "energy not supplied, MWh a year"
        return Curve(*titles, self.curve.index.tolist(), self.curve["ens_mwh"].tolist())

    @property
    def _marks(self) -> pd.DataFrame:
        if self._kind == "remote":
            return self.switches.drop(columns="bus").assign(action="give remote control")
        return self.switches.assign(action="add")


@Takes(PlacementOptions)
def place_switches(net: AnyGrid, count: int, **options: Any) -> SwitchPlacement:
    """Choose up to `count` switches for the least energy not supplied. `net` is not changed.

    A switch that would save nothing is left out, so there may be fewer.
    """
    study, started = filled(PlacementOptions, options, "place_switches"), perf_counter()
    check_count(count)
    settings = base_options(study)
    engine = load(net, settings).engine(settings)
    sites, (model, joined) = engine.exposure.sites(study.kind, study.candidates), engine.exposure.failures(None)
    read = perf_counter()
    begin(Stage.SEARCH, "Placing the switches")
    waiting = Waiting(model, joined, sites.ends, remote=study.kind == "remote")
    ties = _ties(sites, joined) if study.kind == "remote" else []
    placed = best_choices(waiting, int(count), ties, settings.effort, settings.seed)
    seconds = {"read": read - started, "optimise": perf_counter() - read}
    return SwitchPlacement(findings_of_state(engine, engine.found, "unchanged", seconds), study, count, sites, placed)


def check_count(count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 0:
        raise InputError(f"count is {count!r}; give a whole number of at least 0.")


def _ties(sites: Sites, joined: Bools) -> list[Choice]:
    """For each open edge: the sites at its open ends."""
    open_sites = np.flatnonzero(~joined.ravel()[sites.ends].all(axis=1))
    by_edge = pd.Series(open_sites).groupby(sites.ends[open_sites, 0] // 2)
    return [Choice(own.tolist()) for _, own in by_edge]


def _labels(engine: Engine, table: pd.DataFrame, kind: SwitchKind) -> list[str]:
    by_index = engine.offers.indices
    labels = table["element"] + " " + table["index" if by_index else "name"].astype(str)
    buses = table["bus"] if by_index else table["bus"].map(engine.before.bus["name"])
    return [
        by_name(text, engine.before) for text in (labels + " at bus " + buses.astype(str) if kind == "new" else labels)
    ]


def _shortfall(count: int, chosen: int, candidates: int, kind: SwitchKind) -> str:
    """Why there are fewer switches than were asked for; empty if there are not."""
    if not count:
        return "No switch is placed, as the count is 0."
    if not candidates and kind == "remote":
        return "No candidate is left: each is remote already, is the head of a feeder, or lies in transmission."
    if not candidates:
        return "No candidate is left: each line has a switch at both ends, or is operated as if it had."
    if chosen == count:
        return ""
    offer = f"There {'is' if candidates == 1 else 'are'} only {counted(candidates, 'candidate')}. " * (
        candidates < count
    )
    return offer + f"No {'further ' * bool(chosen)}{_WORDS[kind][0]} saves anything." * (chosen < candidates)


def _assumption(kind: SwitchKind, model: FailureModel) -> str:
    if kind == "new":
        return "New switches are operated by crews, and clear no faults. The open points stay as found."
    return (
        f"Remote switches, and the heads of the feeders, isolate a fault and resupply in {model.remote_hours:g} h. "
        "They never fail, and the control room knows between which of them a fault lies. The open points stay as found."
    )
