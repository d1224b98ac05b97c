"""The options of one reconfiguration, each declared once.

Their checks, the functions' signatures and docstrings, the command's flags and the manual's tables follow from here.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from reconfig.errors import InputError
from reconfig.support.cluster import Scheduler
from reconfig.support.declared import About, declared

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

Method = Literal["refined", "transport", "paper"]
Objective = Literal["loss", "reliability", "loading"]
Effort = Literal["fast", "normal", "thorough"]
Elements = Mapping[str, Iterable[int | str]]
"""Rows of pandapower tables, each by index or by name: ``{"line": [6, "Main St"]}``."""
Profiles = Mapping[tuple[str, str], "pd.DataFrame"]
OwnProfiles = Literal["daily", "yearly", "controllers"]
"""Those that the grid itself holds: an OpenDSS model's load shapes, or a pandapower network's time series."""
Adjustable = Literal["taps", "shunts"]
SwitchKind = Literal["remote", "new"]
PowerKind = Literal["generation", "load"]
Place = int | str | Iterable[int | str] | Mapping[int | str, float]
"""A bus by index or name, several with equal shares, or each with its share."""
Factors = Sequence[Mapping[str, float | str]]
"""For each case, the factors on "load" and on "generation", and perhaps its "name"."""
Cap = float | Literal["as_found"] | None

search = partial(About, "Search")
equipment = partial(About, "Equipment")
limits = partial(About, "Limits")
voltage = partial(About, "Voltage control")
reliability = partial(About, "Reliability")
faults = partial(About, "Fault currents")
steps = partial(About, "Profiles")
_MOST_PU = 2
"""A voltage above this was given in percent or in kV."""
_voltage = partial(
    limits, unit="per unit", unset="the grid's", most=_MOST_PU, advice="it per unit, such as 0.95 or 1.05"
)


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """How the grid is understood: the keyword arguments of `reconfig.check`."""

    three_phase: Annotated[bool, search("Search and check phase by phase, as an OpenDSS model always is.")] = False
    switchable: Annotated[
        Literal["all"] | Elements | None,
        equipment(
            'The only elements to operate, or "all" to operate lines without a switch too. A busbar coupler that is '
            "named is operated too.",
            advice="'all' or a mapping like {'switch': [1, 2]}",
            on_command="An element is written as switch:3, line:6 or type:CB.",
        ),
    ] = None
    lock: Annotated[
        Elements | None,
        equipment("The lines and switches that stay as found.", on_command="Such as line:6, switch:NAME or type:DS."),
    ] = None
    transmission_kv: Annotated[float, equipment("The voltage from which a bus is transmission.", "kV")] = 60.0
    allow_upward_supply: Annotated[
        bool, equipment("Let a higher voltage level have its only supply through a lower one.")
    ] = False
    join_zero_length: Annotated[bool, equipment("Treat lines without length or impedance as joints.")] = False

    def __post_init__(self) -> None:
        for name, option in declared(type(self)).items():
            option.check(given := getattr(self, name))
            if Elements in option.kinds and isinstance(given, Mapping):  # An iterator can be read only once.
                listed = {table: list(rows) if isinstance(rows, Iterator) else rows for table, rows in given.items()}
                object.__setattr__(self, name, listed)


@dataclass(frozen=True, kw_only=True)
class Options(GridOptions):
    """The keyword arguments of `reconfig.reconfigure`."""

    method: Annotated[
        Method,
        search('"refined"; "transport" to keep each bus in its cell; or "paper" for the cells and their trees alone.'),
    ] = "refined"
    objective: Annotated[
        Objective, search('What is least: "loss", "reliability" (the energy not supplied) or "loading" (the highest).')
    ] = "loss"
    effort: Annotated[Effort, search('How long to search: "fast", "normal" or "thorough".')] = "normal"
    seed: Annotated[int, search("One seed gives one answer.")] = 0
    threads: Annotated[
        int | None, search("The threads to use. The answer is the same.", unset="one for each core", least=1)
    ] = None
    scheduler: Annotated[
        str | None,
        search(
            "The address of a Dask scheduler that solves the cells of one grid. The answer is the same.",
            advice="the address of a Dask scheduler, as text",
            flag="--cell-scheduler",
        ),
    ] = None
    prove: Annotated[bool, search("Prove a lower bound on the loss of every allowed radial state.")] = False

    outage: Annotated[
        Elements | None,
        equipment("The lines, transformers and buses that have failed.", on_command="Such as line:4 or bus:7."),
    ] = None

    vmin: Annotated[float | None, _voltage("The lowest voltage allowed.")] = None
    vmax: Annotated[float | None, _voltage("The highest voltage allowed.")] = None
    max_loading: Annotated[
        float | None, limits("The highest loading of lines and transformers.", "percent", unset="the grid's")
    ] = None
    max_unbalance: Annotated[
        float | None, limits("The highest voltage unbalance, in a run phase by phase.", "percent")
    ] = None
    ignore_limits: Annotated[bool, limits("Drop the grid's limits.")] = False
    enforce_study_cases: Annotated[bool, limits("Hold the limits in the grid's study cases too.")] = False
    max_operations: Annotated[int | None, limits("The most switches and lines to operate.")] = None
    operation_cost_kw: Annotated[float, limits("The saving that each operation must bring.", "kW")] = 0.0
    saving_share: Annotated[
        float | None,
        limits(
            "Stop at the fewest operations that bring this share of the saving, such as 0.9.",
            positive=True,
            most=1,
            advice="a share of at most 1, such as 0.9",
        ),
    ] = None

    run_control: Annotated[bool, voltage("Let the grid's tap controllers act, each time from the taps as found.")] = (
        False
    )
    tap_band: Annotated[
        tuple[float, float] | None,
        voltage("Let each tap changer without a controller hold its low side between these two voltages.", "per unit"),
    ] = None
    adjust: Annotated[
        Iterable[Adjustable] | None,
        voltage('What to set together with the switches: "taps", "shunts" or both.', on_command="Such as taps,shunts."),
    ] = None

    max_saifi: Annotated[Cap, reliability('The most interruptions a year for the average customer, or "as_found".')] = (
        None
    )
    max_saidi: Annotated[
        Cap, reliability('The most time a year without supply for the average customer. Or "as_found".', "hours")
    ] = None
    failure_rate_per_km: Annotated[
        float | None,
        reliability("The failure rate of lines without their own.", "faults per km and year", unset="0.05"),
    ] = None
    repair_hours: Annotated[
        float | None, reliability("The time to repair a line without its own.", "hours", unset="4")
    ] = None
    switching_hours: Annotated[
        float | None, reliability("The time to isolate a fault on a line without its own.", "hours", unset="1")
    ] = None
    remote_hours: Annotated[
        float | None, reliability("The time in which remote switches isolate and resupply.", "hours", unset="0.05")
    ] = None

    fault_levels: Annotated[bool, faults("Put the least and greatest fault currents in the summary.")] = False
    min_fault_ka: Annotated[
        float | None, faults("The least two-phase fault current allowed at any bus.", "kA", positive=True)
    ] = None
    source_sc_max_mva: Annotated[
        float | None, faults("The greatest short-circuit power of sources without their own.", "MVA", positive=True)
    ] = None
    source_sc_min_mva: Annotated[
        float | None, faults("The least short-circuit power of sources without their own.", "MVA", positive=True)
    ] = None
    source_rx: Annotated[float | None, faults("R/X of sources without their own.")] = None
    line_end_temp_degree: Annotated[
        float | None, faults("The temperature at the end of a fault, of lines without their own.", "degrees Celsius")
    ] = None

    profiles: Annotated[
        Profiles | OwnProfiles | None,
        steps(
            'Load and generation, with a row for each step. Or the grid\'s own: "daily" or "yearly" for the load '
            'shapes of an OpenDSS model, and "controllers" for the time series of a pandapower network.',
            advice="a mapping like {('load', 'p_mw'): frame}, as read_profiles makes from a file, or one of 'daily', "
            "'yearly' and 'controllers'",
            on_command="Otherwise a CSV or Excel file, or simbench for a SimBench grid's year.",
        ),
    ] = None
    hours: Annotated["ArrayLike | None", steps("The length of each step.", "hours", flag="--profiles")] = None
    price_per_mwh: Annotated[float | None, steps("The price of a MWh lost over the profiles.", flag="--price")] = None

    def __post_init__(self) -> None:
        """Refuses the options that contradict each other."""
        super().__post_init__()
        if self.scheduler and not isinstance(self.scheduler, Scheduler):  # So that all searches of a run share it.
            object.__setattr__(self, "scheduler", Scheduler(self.scheduler))
        object.__setattr__(self, "tap_band", _checked_band(self.tap_band))
        object.__setattr__(self, "adjust", _checked_adjustables(self.adjust))
        if (self.source_sc_min_mva or 0) > (self.source_sc_max_mva or math.inf):
            raise InputError("source_sc_min_mva is above source_sc_max_mva; correct one of them.")
        if self.vmin is not None and self.vmax is not None and self.vmin > self.vmax:
            raise InputError(f"vmin ({self.vmin}) is above vmax ({self.vmax}); lower vmin or raise vmax.")
        for name in ("vmin", "vmax", "max_loading", "max_unbalance"):
            if self.ignore_limits and getattr(self, name) is not None:
                raise InputError(f"ignore_limits contradicts {name}; give only one of them.")
        for name in ("hours", "price_per_mwh"):
            if self.profiles is None and getattr(self, name) is not None:
                raise InputError(f"{name} has no meaning without profiles; give profiles too, or leave it out.")
        if self.method != "refined" and (self.max_operations is not None or self.operation_cost_kw):
            raise InputError(
                f"The method {self.method!r} does not count operations; use method='refined' to limit them."
            )
        for name in ("objective", "saving_share", "adjust"):
            if self.method != "refined" and name in self.given:
                raise InputError(f"The method {self.method!r} cannot serve {name}; use method='refined'.")
        if self.prove and self.objective != "loss":
            raise InputError("prove bounds the loss, which another objective does not minimise; leave one of them out.")
        if self.saving_share is not None and self.objective != "loss":
            raise InputError("saving_share is a share of the saving in loss; leave it out, or use objective='loss'.")
        for name in ("max_saifi", "max_saidi", "saving_share"):
            if self.outage and name in self.given:
                raise InputError(f"{name} is about normal operation, and has no meaning after an outage; leave it out.")
        if self.ignore_limits and self.enforce_study_cases:
            raise InputError("ignore_limits contradicts enforce_study_cases; give only one of them.")

    @property
    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {
            field.name: value
            for field in fields(self)
            if (value := getattr(self, field.name)) is not None and (field.default is None or value != field.default)
        }


def flag_of(name: str) -> str:
    """The flag of `reconfig run` that sets an option."""
    return declared(Options)[name].flag


def is_profile_source(profiles: object) -> bool:
    """Whether `read_profiles` has yet to read them."""
    return isinstance(profiles, str | PathLike) and profiles not in get_args(OwnProfiles)


def _checked_band(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    band = list(given) if isinstance(given, Iterable) else []
    if len(band) != 2 or not all(isinstance(end, Real) for end in band) or not 0 < band[0] < band[1] <= _MOST_PU:
        raise InputError(f"tap_band is {given!r}; give a lower and a higher voltage per unit, such as (1.0, 1.02).")
    return float(band[0]), float(band[1])


def _checked_adjustables(given: Any) -> tuple[Adjustable, ...] | None:
    """In one order, so that the same choice has the same fingerprint. None for an empty one."""
    if given is None:
        return None
    known = get_args(Adjustable)
    words = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(word, str) and word in known for word in words):
        raise InputError(f"adjust is {given!r}; give 'taps', 'shunts' or both.")
    return tuple(word for word in known if word in words) or None


def base_options(study: Options) -> Options:
    """Without those that a study adds."""
    return Options(**{name: getattr(study, name) for name in declared(Options)})
