"""The plain record of what a reconfiguration found, which every output is made from."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

if TYPE_CHECKING:
    from pandapower import pandapowerNet

OPTIMAL_GAP = 1e-4
"""A state is optimal if none is better by more than this share of its loss."""

Status = Literal[
    "optimal", "improved", "unchanged", "reconfigured", "nothing_to_exchange", "limits_broken", "load_unsupplied"
]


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
    """The negative-sequence voltage over the positive one. NaN in a balanced run, as those above are in any other."""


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
    """Initial short-circuit currents by IEC 60909. A current is NaN, or its table empty, where data is missing."""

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
    """Row positions that pandapower solved. Other steps come from reconfig's own AC load flow."""
    violating_steps: tuple[int, ...]
    """Row positions of all the steps in which the result breaks a limit."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Findings:
    """A verified switch state, and how it compares with the grid as found."""

    status: Status
    net: pandapowerNet
    """A reconfigured copy, with load-flow results. Of an OpenDSS model only an outline, which holds the plan."""
    net_before: pandapowerNet
    """A copy as found, with load-flow results; its result tables are empty if that load flow did not converge."""
    before: Figures | None
    """None if the grid as found has no convergent load flow."""
    after: Figures
    switching: pd.DataFrame
    """Columns element, index, name, action ("open" or "close"). A switch changes `closed`, all else `in_service`."""
    cells: pd.DataFrame
    """By bus: substation, substation_before. Both are <NA> for transmission and for buses without supply."""
    substations: pd.DataFrame
    """By substation, which is the index of its busbar: name, buses, load_mw_before, load_mw_after."""
    transmission_flows: pd.DataFrame
    """Columns element, index, name, from_bus, to_bus, p_mw_before, p_mw_after, loading_percent, loss_kw."""
    violations: pd.DataFrame
    """Columns element, index, name, quantity, value, limit, step (<NA> if none).

    The quantity is "vm_pu", "loading_percent", "i_ka" for a switch, "p_mw" or "s_mva" for a source, "fault_ka" for a
    bus, or "saifi" or "saidi" for the element "grid". The column case names the study case, if it is in one.
    Phase by phase, there is a column phase, and the quantity "unbalance_percent".
    """
    unsupplied: pd.DataFrame
    """Columns bus, name, load_mw: every bus in service that has no supply."""
    interrupted_mw: float
    """The load that the outage cuts off, before any is resupplied; zero without an outage."""
    restored_mw: float | None
    """The part of that load which the plan resupplies; None without an outage."""
    stages: pd.DataFrame
    """Columns stage, loss_kw, source ("pandapower" or "fast AC")."""
    seconds: Mapping[str, float]
    notes: tuple[str, ...]
    """What was found and what the user should know, a sentence or two each."""
    energy: Energy | None
    certificate: Certificate | None = None
    """None unless a proof was asked for."""
    options: Mapping[str, Any]
    """Those that differ from their defaults, as plain data."""
    reliability_estimated: bool
    """Whether a default stands in for a failure rate, a time or a count of customers."""
    source: str = ""
    """The file that the network came from, if the command read it."""
    _found_meshed: bool = False
    _phase_engine: str = ""
    """The engine that checked the plan phase by phase; empty for a balanced run."""
    _unchecked: tuple[str, ...]
    """What no part of the result covers."""
    _reliability: Callable[[], tuple[pd.DataFrame, pd.DataFrame]]
    _short_plan: Callable[[], ShortPlan | None] | None = None
    _fault_levels: Callable[[Callable[[], pd.DataFrame]], FaultLevels]
    _cautions: tuple[str, ...]
    """The notes that are about the data, and not about this switch state."""
    _limits: tuple[str, ...]
    """The notes on which limits are in force, and on what the reliability figures assume."""
    _bound: Callable[[], Bound] | None = None
    _operating_points: Callable[[], pd.DataFrame]
    _prices: Callable[[], pd.DataFrame]
    _curve: Callable[[], pd.DataFrame]
    _order: Callable[[], pd.DataFrame]
    _verify_order: Callable[[pd.DataFrame], pd.DataFrame]

    @property
    def loss_kw_before(self) -> float:
        """NaN if the grid as found has no convergent load flow."""
        return self.before.loss_kw if self.before else float("nan")

    @property
    def loss_kw_after(self) -> float:
        return self.after.loss_kw

    @property
    def ok(self) -> bool:
        """Whether all limits hold and all load is supplied."""
        return self.status not in ("limits_broken", "load_unsupplied")

    @cached_property
    def bound(self) -> Bound | None:
        """The all-closed resistive bound, computed on first use. None for a run that goes phase by phase."""
        return self._bound() if self._bound else None

    @cached_property
    def operating_points(self) -> pd.DataFrame:
        """The plan and the state as found at other loads and generation, by reconfig's own AC load flow.

        Columns case, then min_vm_pu, max_vm_pu and violations, each with _before and _after, then new_violations, which
        counts the limits that only the plan breaks, and worst_new, which describes the gravest of those.
        """
        return self._operating_points()

    @property
    def prices(self) -> pd.DataFrame:
        """By bus: price_kw_per_mw_before and _after, the kW of loss that one more MW of load there adds.

        They hold at the network's own loads, by reconfig's own AC load flow. NaN without supply, and phase by phase.
        """
        return self._price_table.copy()

    @cached_property
    def _price_table(self) -> pd.DataFrame:
        return self._prices()

    @property
    def feeders(self) -> pd.DataFrame:
        """By feeder: name, substation, then each with _before and _after: length_km, load_mw, customers, min_vm_pu,
        saifi, saidi, ens_mwh. A feeder is named after the line or switch at its head.
        """
        return self._reliability_tables[0].copy()

    @property
    def loads(self) -> pd.DataFrame:
        """By load: name, bus, customers, then each with _before and _after: feeder, saifi, saidi, ens_mwh."""
        return self._reliability_tables[1].copy()

    @cached_property
    def short_plan(self) -> ShortPlan | None:
        """None if the plan saves nothing, takes over 1,000 operations, or has no shorter form. Computed once."""
        return self._short_plan() if self._short_plan else None

    def fault_levels(self) -> FaultLevels:
        """The least fault current on each feeder and the greatest on each busbar, by pandapower. Computed once."""
        return self._fault_tables

    @cached_property
    def _fault_tables(self) -> FaultLevels:
        return self._fault_levels(lambda: self._order_table)

    @cached_property
    def _reliability_tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self._reliability()

    def saving_curve(self) -> pd.DataFrame:
        """The best state found within each number of operations, by reconfig's own AC load flow.

        Columns operations, loss_kw, saving_kw, within_limits.
        """
        return self._curve_table.copy()

    def switching_order(self, *, verify: bool = True) -> pd.DataFrame:
        """The operations in an order that keeps the supply and, if one is found, the limits.

        Each has pandapower's load flow after it. With ``verify=False`` it has reconfig's own, which is much faster
        and leaves `max_loading_percent` blank.
        """
        return (self._verified_order_table if verify else self._order_table).copy()

    @cached_property
    def _curve_table(self) -> pd.DataFrame:
        return self._curve()

    @cached_property
    def _order_table(self) -> pd.DataFrame:
        return self._order()

    @cached_property
    def _verified_order_table(self) -> pd.DataFrame:
        return self._verify_order(self._order_table)
