"""The plain records that results and checks are made of."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

OPTIMAL_GAP = 1e-4
"""A state is optimal if none is better by more than this share of its loss."""

Status = Literal[
    "optimal",
    "improved",
    "unchanged",
    "reconfigured",
    "nothing_to_exchange",
    "limits_broken",
    "load_unsupplied",
    "unsound",
]
"""Only a planner's own switching can be unsound."""


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The load flow of one switch state. With profiles, losses are hour-weighted means and the rest are extremes."""

    loss_kw: float
    distribution_loss_kw: float
    transformer_loss_kw: float
    transmission_loss_kw: float
    min_vm_pu: float
    max_vm_pu: float
    max_loading_percent: float
    """NaN if no branch has a rating."""
    violations: int
    unsupplied_mw: float
    saifi: float = math.nan
    """Interruptions for a customer in a year. NaN without customers."""
    saidi: float = math.nan
    """Their hours."""
    ens_mwh: float = math.nan
    """The energy not supplied in a year."""
    max_unbalance_percent: float = math.nan
    """The negative-sequence voltage over the positive one. NaN in a balanced run."""


@dataclass(frozen=True, kw_only=True)
class Bound:
    """How much more switching could gain, in a model where that can be proved.

    In that model every branch is a plain resistance and every bus draws the fixed current it draws in the result.
    No switch state then loses less than the grid with all operable branches closed. It is no bound on the AC loss.
    """

    result_kw: float
    """The loss of the result's switch state in that model."""
    all_closed_kw: float

    @property
    def gain_kw(self) -> float:
        return max(self.result_kw - self.all_closed_kw, 0.0)


@dataclass(frozen=True, kw_only=True)
class ShortPlan:
    """The fewest operations found that bring 90 % of the saving, by reconfig's own AC load flow."""

    operations: int
    loss_kw: float
    saving_share: float


@dataclass(frozen=True, kw_only=True)
class FaultLevels:
    """Initial short-circuit currents by IEC 60909, or by OpenDSS's fault study.

    A current is NaN, or its table empty, where data is missing.
    """

    buses: pd.DataFrame
    """By bus: name, least_ka_before, least_ka_after. The least is that of a two-phase fault without generation."""
    feeders: pd.DataFrame
    """By feeder: least_ka_before, least_ka_after, at the feeder's own voltage."""
    busbars: pd.DataFrame
    """By bus: name, greatest_ka_before, greatest_ka_after. The greatest is that of a three-phase fault."""
    steps: pd.DataFrame
    """By step of the switching order that joins two substations: step, bus, name, greatest_ka, greatest_ka_before.

    The bus is the busbar whose current rises most.
    """
    missing: tuple[str, ...]
    """The data that is lacking, a sentence each."""


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A proved lower bound on the AC loss of every allowed radial state."""

    lower_bound_kw: float | None
    """None if no valid bound applies to this grid."""
    gap: float | None
    """The share of the result's loss by which the bound lies below it."""
    conditions: tuple[str, ...]
    """What the bound assumes, a sentence each."""
    obstacle: str | None = None
    """Without a bound: the equipment or option that prevents one."""


@dataclass(frozen=True, kw_only=True)
class Energy:
    """The losses summed over the steps of the profiles."""

    steps: int
    hours: float
    loss_mwh_before: float
    loss_mwh_after: float
    saved_mwh: float
    saved_money: float | None
    """In the currency of `price_per_mwh`; None without a price."""
    verified_steps: tuple[int, ...]
    """Row positions that the engine solved. In a balanced run, the others come from reconfig's own AC load flow."""
    violating_steps: tuple[int, ...]
    """Row positions of all the steps in which the result breaks a limit."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A network as the search sees it. Buses are given by index; of an OpenDSS model, all is given by name."""

    transmission_buses: int
    substations: Sequence[int | str]
    """A bus of each substation's busbar."""
    operable_switches: int
    operable_branches: int
    exchangeable: bool
    """Whether there is more than one radial state."""
    loops_to_open: int
    fixed_loops: int
    """Loops that no operable switch opens."""
    islands: Sequence[Sequence[int | str]]
    """Each connected group of buses that is in service but has no supply as found."""
    loss_kw: float | None
    """As found; None if that load flow does not converge."""
    approximated: list[str]
    """Equipment whose output the search takes from one load flow."""
    more_with_switchable_all: bool
    """Whether ``switchable="all"`` would free further lines."""
    roles: Mapping[str, Sequence[int | str]]
    """The labels of the equipment in each role.

    Buses: busbars. Switches: busbar_couplers, feeder_bays, breakers, load_break_switches, disconnectors, and
    kept_closed for an abler one in series. Rows of `trafo`: parallel_transformers, and upward_transformers, which may
    supply their higher side. Rows of `gen`: standby_generators. An OpenDSS model has busbars and open_switches.
    """
    source_ratings: list[dict[str, Any]]
    """For each source with a rating in force: element, index, max_p_mw and max_s_mva."""
