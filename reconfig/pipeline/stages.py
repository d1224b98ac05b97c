"""The one pipeline: grid -> engine -> search -> candidates -> confirm -> explain -> findings."""

from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from reconfig.engines.choice import AnyGrid, engine_for
from reconfig.engines.engine import Engine
from reconfig.options import Options
from reconfig.pipeline.confirm import confirm
from reconfig.pipeline.explain import explain
from reconfig.pipeline.findings import Findings
from reconfig.pipeline.proving import certify
from reconfig.search.arrays.head_start import finish_compiling, start_compiling
from reconfig.search.choice import search
from reconfig.search.shortlist import Shortlist
from reconfig.support.progress import Stage, begin


@dataclass(frozen=True)
class Loaded:
    """A grid that its kind of engine has read. Runs with other outages or limits may share it."""

    kind: type[Engine]
    grid: Any

    def engine(self, options: Options) -> Engine:
        return self.kind.of(self.grid, options)


def load(given: AnyGrid, options: Options) -> Loaded:
    kind = engine_for(given, options)
    start_compiling(options.threads)
    begin(Stage.READ, "Reading the network")
    grid = kind.read(given, options)
    finish_compiling()
    begin(Stage.LOAD_FLOW, "Solving it as found")
    kind.prepare(grid, options)
    return Loaded(kind, grid)


def run_stages(loaded: Loaded, options: Options, started: float | None = None) -> Findings:
    """`started` is when loading began."""
    started = started or perf_counter()
    begin(Stage.SEARCH, "Building the model")
    engine = loaded.engine(options)
    read = perf_counter()
    shortlist = search(engine)
    return findings_of(shortlist, {"read": read - started, "optimise": perf_counter() - read})


def findings_of(shortlist: Shortlist, seconds: Mapping[str, float]) -> Findings:
    """All that follows a search. `seconds` are those of the stages so far."""
    begin(Stage.CHECK, f"Checking with {shortlist.engine.name}")
    started = perf_counter()
    confirmed = confirm(shortlist)
    checked = perf_counter()
    seconds = {**seconds, "verify": checked - started}
    if shortlist.engine.options.prove:
        confirmed = certify(shortlist, confirmed)
        seconds["prove"] = perf_counter() - checked
    begin(Stage.CONSEQUENCES, "Working out the consequences")
    return explain(shortlist, confirmed, seconds)
