"""What the search and the pipeline ask of an engine that solves a grid phase by phase."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.engines.gauges import Gauges
from reconfig.engines.wiring import ROTATION, Wiring
from reconfig.support.arrays import Bools, Complexes, Floats, Ints

_MOST_LISTED = 5


@dataclass(frozen=True)
class Estimate:
    """A quick load flow, which steers the search and is never reported as the result."""

    work: float
    """What it cost: about a microsecond each, but counted and not timed, so that a seed always gives one answer."""
    loss_kw: float = np.nan
    """NaN, and nothing below is set, if the load flow does not converge."""
    values: Floats | None = None
    """By gauge."""
    current_pu: Complexes | None = None
    """By wire: what it delivers to its second pole."""
    voltage_pu: Complexes | None = None
    """By pole."""


@dataclass(frozen=True)
class Checked:
    """A load flow by the user's own engine, from a fresh start."""

    losses_kw: tuple[float, float, float]
    """In distribution, in transformers and in transmission."""
    values: Floats
    """By gauge."""
    net: pandapowerNet
    """In this state. Its tables of results hold the worst phase's voltage and loading, and the power of all phases."""
    dark: Bools
    """By bus row: it lacks supply, on all phases or on one that has load."""
    unsupplied_mw: Floats
    """By bus row."""
    busbar: Ints
    """By bus row: the row of the busbar that supplies it; -1 for none."""
    source_kw: float
    notes: tuple[str, ...] = ()

    @property
    def loss_kw(self) -> float:
        return sum(self.losses_kw)


class PhaseChecker(Protocol):
    """A switch state is an array by branch of the wiring, true where the branch is closed."""

    engine: str
    wiring: Wiring
    gauges: Gauges
    before: pandapowerNet
    """As found, before any outage."""
    as_found: Checked | None
    """None if the load flow does not converge."""
    transmission: Bools
    """By bus row."""
    load_mw: Floats
    """By bus row."""
    busbar_before: Ints
    """As in `Checked`, even without a load flow."""
    check_work: float
    """What a check costs, as in `Estimate`."""
    more_with_all: bool
    """Whether ``switchable="all"`` would free further lines."""
    cautions: tuple[str, ...]
    """What is ignored or set aside in the data."""
    assumptions: tuple[str, ...]

    def estimate(self, closed: Bools) -> Estimate: ...

    def check(self, closed: Bools) -> Checked | None:
        """None if the load flow does not converge, or if protection does not let the state stand."""

    def operations(self, closed: Bools) -> pd.DataFrame:
        """Columns element, index, name, action, device and branch, which is -1 where a fault is isolated."""

    def interrupted_mw(self, closed: Bools) -> float:
        """The load that had supply as found, and has none in this state."""


def listed(names: Sequence[str]) -> str:
    rest = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + rest


def unbalance_percent(voltages: Complexes) -> Floats:
    """Negative over positive sequence, by row of three phase voltages. Buses may be wired in either rotation."""
    sequences = abs(voltages @ np.column_stack([ROTATION, ROTATION.conj()]))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(100 * sequences.min(axis=1) / sequences.max(axis=1))
