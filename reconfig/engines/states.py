"""What an engine tells of one switch state. Arrays "by bus" follow the rows of `Engine.before.bus`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.engines.soundness import Service
from reconfig.records import Figures
from reconfig.support.arrays import Bools, Complexes, Floats, Ints

LimitKey = tuple[str, int, str, str]
"""The element, index, quantity and phase of a row of the violations."""
Point = int | str | None
"""An operating point: a step of the profiles, the name of a study case, or None for the grid's own loads."""
DIVERGES, TRIPS, CRASHES = "not converge", "trip a protective device", "crash the engine, or take it too long"
"""Why a state has no load flow, as the words that follow "the state would"."""


class Limits(NamedTuple):
    """The limits in force, an entry for each thing that may have one. An absent limit is infinite."""

    min_vm_pu: Floats
    max_vm_pu: Floats
    max_loading_percent: Floats
    others: tuple[str, ...] = ()
    """Each as the words that follow "Limits in force:"."""


class Focus(NamedTuple):
    """The operating points at which a search judges states. One without weight counts for the limits alone."""

    points: tuple[Point, ...] = (None,)
    weights: tuple[float, ...] = (1.0,)
    whole: bool = False
    """Whether these are all the steps of the profiles, as the check solves them."""


@dataclass(frozen=True)
class Estimate:
    """A quick load flow. It steers searches and orders, and is never reported as the result."""

    work: float
    """What it cost: about a microsecond each, but counted and not timed, so that a seed always gives one answer."""
    loss_kw: float = np.nan
    """NaN, and nothing below is set, if the load flow does not converge."""
    extremes: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    """The lowest and the highest voltage, and the highest loading."""
    excess: Floats | None = None
    """By limit: per unit for a voltage, otherwise the share of the limit; zero where it holds."""
    voltage_pu: Complexes | None = None
    """By pole."""
    current_pu: Complexes | None = None
    """By wire: what it delivers to its second pole."""
    service: Service | None = None
    dead_mw: float = 0.0
    """The load that is connected, but has no voltage."""
    values: Floats | None = None
    """By limit: what it applies to. Over several points it is the lowest of a voltage, and otherwise the highest."""
    other_losses_kw: tuple[float, float] = (0.0, 0.0)
    """The parts of the loss in transformers and in transmission, if a check needs them."""
    parts: tuple[tuple[float, "Estimate"], ...] = ()
    """If it spans several operating points: the weight and the load flow of each, which has the phasors."""
    failure: str = DIVERGES
    """Why there is no load flow, if there is none."""

    @property
    def converged(self) -> bool:
        return not np.isnan(self.loss_kw)


@dataclass(frozen=True, kw_only=True)
class Solved:
    """A load flow by the user's own engine, from a fresh start."""

    figures: Figures
    violations: pd.DataFrame
    service: Service
    net: pandapowerNet
    """In this state. Phase by phase, its results are the worst phase's voltage and loading, and the power of all."""
    dark: Bools
    """By bus: it lacks supply, on all phases or on one that has load."""
    unsupplied_mw: Floats
    """By bus."""
    interrupted_mw: Floats
    """By bus: the part of that which had supply as found."""
    excess: Floats | None = None
    """As in `Estimate`, if the engine's own load flow gives it so."""
    values: Floats | None = None
    """Likewise."""
    source_kw: float = np.nan
    """What all sources give; NaN if there is no one figure."""
    peak_loading_percent: float = np.nan
    """The highest loading in the study cases, if the limits must hold there too."""
    notes: tuple[str, ...] = ()
    settings: pd.DataFrame | None = None
    """The tap positions and shunt steps that the plan changes: element, index, name, setting, before, after.

    The setting is the name of the column in the element's table, such as tap_pos or step.
    """
    worse: tuple[str, ...] = ()
    """What its equipment does worse than as found, a sentence each."""
    steps: tuple[int, ...] = ()
    """Those of the profiles that the engine solved."""
    violating_steps: tuple[int, ...] = ()
    gravest_steps: tuple[int, ...] = ()
    """Those that a search by engine must heed, the gravest first."""
    scan_error: float | None = None
    """With many steps: the share by which the fast load flow's loss is off in those that the engine solved."""


class Particulars(NamedTuple):
    """What a balanced likeness of a grid needs besides its wiring. Its sites are buses, and its branches edges."""

    demand_mva: Complexes
    """By pole, at rated voltage."""
    site: Ints
    """By limit: that of a voltage; -1 for any other."""
    branch: Ints
    """By limit: that of a loading; -1 for any other."""
    limit: Floats
    """The lowest voltage, or the highest loading."""
