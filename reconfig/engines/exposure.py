"""What faults do in a grid: whom they interrupt, and what currents they draw. Each engine gives its own data.

Wherever a state is asked for, None stands for the grid as found, before any outage.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from reconfig.adapter.model.failures import DEFAULTS
from reconfig.adapter.model.sites import Sites, SwitchKind
from reconfig.adapter.verification.short_circuit import Case
from reconfig.errors import InputError
from reconfig.grid.model import SAIDI, SAIFI
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.grid.scoring.score import INDEX_SLACK
from reconfig.options import Elements, Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes

VIOLATION_COLUMNS = ["element", "index", "name", "quantity", "value", "limit"]
DEFAULTS_IN_WORDS = {
    "failure_rate_per_km": f"{DEFAULTS['failure_rate_per_km']:g} faults a year for each km of line",
    "repair_hours": f"{DEFAULTS['repair_hours']:g} h to repair",
    "switching_hours": f"{DEFAULTS['switching_hours']:g} h to switch",
    "customers": "one customer for each load",
}


class Feeders(NamedTuple):
    """Those of one state. Each is known by its head: the branch by which it leaves a substation's busbar."""

    table: pd.DataFrame
    """By a label such as "line 62": name, busbar (a row of the buses), length_km."""
    of_bus: Ints
    """By bus: a row of that table; -1 for none."""

    def labels(self, rows: Ints) -> np.ndarray:
        """Empty for -1."""
        return np.append(self.table.index.to_numpy(dtype=object), "")[rows]


class Exposure(ABC):
    options: Options
    distribution: Bools
    """By bus: it lies below transmission, and is in service."""
    busbar: Bools
    other_models: tuple[FailureModel | None, FailureModel | None] = (None, None)
    """Those that take the place of its own: as found, and in any other state."""
    study_work: float = np.inf
    """What the fault currents of one state cost, as in `Estimate`, if that is known to be little."""

    @property
    @abstractmethod
    def buses(self) -> pd.DataFrame:
        """With the columns name and vn_kv."""

    # Interruptions

    def failures(self, mode: Modes | None) -> tuple[FailureModel, Bools]:
        """The model, whose first vertices are the buses, and the state as that takes it."""
        model, joined = self._failures(mode)
        return self.other_models[mode is not None] or model, joined

    @abstractmethod
    def _failures(self, mode: Modes | None) -> tuple[FailureModel, Bools]: ...

    @abstractmethod
    def sites(self, kind: SwitchKind, named: Elements | None) -> Sites:
        """Where a switch could get remote control, or a new one could stand."""

    @property
    @abstractmethod
    def estimated(self) -> tuple[str, ...]:
        """The defaults that stand in for missing data, in words."""

    @property
    @abstractmethod
    def loads(self) -> pd.DataFrame:
        """By load: name, bus, and row, which is its place among the loads of `failures`."""

    @abstractmethod
    def feeders(self, mode: Modes | None) -> Feeders: ...

    def indices(self, mode: Modes | None) -> Floats:
        """SAIFI, SAIDI and the energy not supplied."""
        model, joined = self.failures(mode)
        return model.indices(joined)

    @property
    def has_customers(self) -> bool:
        return bool(self.failures(None)[0].customers.any())

    @cached_property
    def most_indices(self) -> Floats:
        """The limits on those; infinite where there is none."""
        most = np.full(3, np.inf)
        for index, name in ((SAIFI, "max_saifi"), (SAIDI, "max_saidi")):
            if (given := getattr(self.options, name)) is not None:
                if not self.has_customers:
                    raise InputError(f"{name} needs customers, and the network has no load in service with any.")
                most[index] = self.indices(None)[index] if given == "as_found" else given
        return most

    # Fault currents

    @abstractmethod
    def fault_currents_ka(self, mode: Modes | None, case: Case, buses: Bools | None = None) -> Floats:
        """By bus; NaN without supply, or if not among `buses`. Raises `InputError` if they cannot be worked out."""

    def missing_data(self, case: Case) -> list[str]:
        """A sentence for each thing without which that current cannot be worked out."""
        return []

    def left_out(self) -> list[str]:
        """A sentence for each kind of infeed that the greatest current leaves out."""
        return []

    # The limits on both

    def limits(self) -> Iterator[str]:
        """As in `Limits.others`."""
        for name, most in zip(("SAIFI", "SAIDI"), self.most_indices, strict=False):
            if np.isfinite(most):
                yield f"{name} at most {most:.5g}"
        if self.options.min_fault_ka is not None:
            yield f"a fault current of at least {self.options.min_fault_ka:g} kA"

    def violations(self, mode: Modes | None, indices: Floats) -> Iterator[pd.DataFrame]:
        """`indices` are those of that state."""
        for quantity, value, most in zip(("saifi", "saidi"), indices, self.most_indices, strict=False):
            if value > most * (1 + 2 * INDEX_SLACK):
                yield pd.DataFrame([("grid", 0, "", quantity, value, most)], columns=VIOLATION_COLUMNS)
        if (limit_ka := self.options.min_fault_ka) is not None:
            least_ka = self.fault_currents_ka(mode, "min")
            short = self.buses[rows := self.falls_short(least_ka)]
            cells = "bus", short.index.astype(np.int64), short["name"].to_numpy(), "fault_ka", least_ka[rows]
            yield pd.DataFrame(dict(zip(VIOLATION_COLUMNS, (*cells, float(limit_ka)), strict=True)))

    def falls_short(self, least_ka: Floats) -> Bools:
        """By bus: its fault current breaks the limit."""
        return np.asarray((least_ka < (self.options.min_fault_ka or 0) * (1 - 2 * INDEX_SLACK)) & self.distribution)

    def assumption(self) -> str:
        data = "come from the failure data given"
        if self.estimated:
            data = f"are estimates, from defaults where data is missing: {', '.join(self.estimated)}"
        return (
            f"Reliability figures {data}. They count faults on lines, and assume that ties can resupply, without a "
            "check of their capacity."
        )
