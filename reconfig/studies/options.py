"""What a study of many cases adds to the options of a reconfiguration, and the defaults that it changes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from reconfig.files.paths import PathLike
from reconfig.files.tables.settings import SNAP_M, Columns
from reconfig.options import (
    Effort,
    Elements,
    Options,
    OwnProfiles,
    Profiles,
    equipment,
    is_profile_source,
    limits,
    search,
    steps,
)
from reconfig.support.declared import About, declared

cases = partial(About, "Many cases")


@dataclass(frozen=True, kw_only=True)
class StudyOptions(Options):
    threads: Annotated[int | None, search("The threads of each case. The answer is the same.", least=1)] = 1
    scheduler: Annotated[
        str | None,
        cases(
            "The address of a Dask scheduler that runs the cases.", advice="the address of a Dask scheduler, as text"
        ),
    ] = None
    workers: Annotated[int | None, cases("The local processes to use.", unset="one for each core", least=1)] = None
    checkpoint: Annotated[PathLike | None, cases("Keep finished cases in this file, and resume from it.")] = None
    progress: Annotated[Callable[[int, int], None] | None, cases("Called with the cases done and their total.")] = None

    def of_each_case(self) -> Options:
        """Profiles that each case must read for its own grid are empty so far."""
        values = {name: getattr(self, name) for name in declared(Options) if name != "scheduler"}
        return Options(**values | ({"profiles": {}} if is_profile_source(self.profiles) else {}))


@dataclass(frozen=True, kw_only=True)
class ContingencyOptions(StudyOptions):
    """The keyword arguments of `reconfig.contingency`."""

    outages: Annotated[
        Elements | None,
        equipment(
            "The lines, transformers and buses to fail, one at a time.",
            unset="every line and transformer in service",
            flag="--outage",
            on_command="Such as line:4.",
        ),
    ] = None
    effort: Effort = "fast"
    operation_cost_kw: Annotated[
        float, limits("The saving that each operation must bring. The default lets the fewest operations win.", "kW")
    ] = 1e6


@dataclass(frozen=True, kw_only=True)
class BatchOptions(StudyOptions):
    """The keyword arguments of `reconfig.run_batch`."""

    output_dir: Annotated[PathLike | None, cases("The folder that the results are written to.")] = None
    encoding: Annotated[str | None, cases("The code page of files that are not Unicode, as in `read_grid`.")] = None
    columns: Annotated[Columns | None, cases("Your headings in plain tables, as in `read_grid`.")] = None
    snap_m: Annotated[float, cases("In GIS layers, ends and points within this distance meet.", "m")] = SNAP_M
    crs: Annotated[str | None, cases("The coordinate system of GIS layers that name none.")] = None
    profiles: Annotated[
        Profiles | OwnProfiles | PathLike | None,
        steps("As in `reconfigure`, or a source that `read_profiles` reads for each grid."),
    ] = None  # type: ignore[assignment]
