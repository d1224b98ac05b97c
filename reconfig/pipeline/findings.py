"""What a reconfiguration found, which every output is made from: data, and the engine to ask for more."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from reconfig.engines.engine import Engine
from reconfig.files.tables.findings import in_own_names
from reconfig.pipeline.answer import Answer
from reconfig.pipeline.names import by_name
from reconfig.pipeline.tables import no_settings
from reconfig.planning.curve import saving_curve, short_plan
from reconfig.planning.fault_levels import fault_levels
from reconfig.planning.feeders import reliability_tables
from reconfig.planning.order import switching_order, verified_order
from reconfig.planning.other_loads import operating_points
from reconfig.planning.prices import prices, resistive_bound
from reconfig.records import Bound, Certificate, Energy, FaultLevels, Figures, ShortPlan, Status
from reconfig.search.shortlist import CheckedPlan, Shortcuts
from reconfig.thresholds import MOST_OPERATIONS_TO_SHORTEN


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
    settings: pd.DataFrame = field(default_factory=no_settings)
    """The tap positions and shunt steps that `adjust` changes: element, index, name, setting, before, after."""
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
    """Columns stage, loss_kw, source (the engine, or "fast AC")."""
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
    _engine: Engine
    """It holds the grid, and answers all that is worked out on request."""
    _plan: CheckedPlan
    _shortcuts: Shortcuts | None
    """None if the plan is none of the search's."""
    _limits: tuple[str, ...]
    """The notes on which limits are in force, and on what the figures assume."""
    _unchecked: tuple[str, ...]
    """What no part of the result covers."""
    _known_points: pd.DataFrame | None
    """`operating_points`, if the notes have needed them."""
    _worse: tuple[str, ...] = ()
    """What gets worse that the figures do not show."""
    _searched: bool = True
    """False if the state was given, by the planner or by a study."""
    _answer: Answer | None = None

    @property
    def loss_kw_before(self) -> float:
        """NaN if the grid as found has no convergent load flow."""
        return self.before.loss_kw if self.before else float("nan")

    @property
    def loss_kw_after(self) -> float:
        return self.after.loss_kw

    @property
    def ok(self) -> bool:
        """Whether all limits hold and all load is supplied, in a state that is sound."""
        return self.status not in ("limits_broken", "load_unsupplied", "unsound")

    def _by_name(self, text: str) -> str:
        """A text that gives equipment by index, as the user knows that."""
        return by_name(text, self.net)

    @cached_property
    def bound(self) -> Bound | None:
        """The all-closed resistive bound, computed on first use. None for a run that goes phase by phase."""
        return resistive_bound(self._engine, self._plan.mode)

    @cached_property
    def operating_points(self) -> pd.DataFrame:
        """The plan and the state as found at other loads and generation, by the search's load flow.

        Columns case, then min_vm_pu, max_vm_pu and violations, each with _before and _after, then new_violations, which
        counts the limits that only the plan breaks, and worst_new, which describes the gravest of those.
        """
        known = self._known_points
        return operating_points(self._engine, self._plan.mode) if known is None else known.copy()

    @property
    def prices(self) -> pd.DataFrame:
        """By bus: price_kw_per_mw_before and _after, the kW of loss that one more MW of load there adds.

        They hold at the loads of `net`, and are NaN without supply. The phases of a bus share the load equally.
        """
        return self._price_table.copy()

    @cached_property
    def _price_table(self) -> pd.DataFrame:
        return prices(self._engine, self._plan.mode)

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
        other_aim = {"outage", "objective", "saving_share", "method"} & self.options.keys()
        if (
            other_aim
            or not self.loss_kw_after < self.loss_kw_before
            or len(self.switching) > MOST_OPERATIONS_TO_SHORTEN
        ):
            return None
        return short_plan(self._shortcuts) if self._shortcuts else None

    def fault_levels(self) -> FaultLevels:
        """The least fault current on each feeder and the greatest on each busbar, by the engine. Computed once."""
        return self._fault_tables

    @cached_property
    def _fault_tables(self) -> FaultLevels:
        found = fault_levels(self._engine, self._plan.mode, lambda: self._order_table)
        return replace(found, missing=in_own_names(found.missing, self.net))

    @cached_property
    def _reliability_tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return reliability_tables(self._engine, self._plan.mode, self._plan.solved.net)

    def saving_curve(self) -> pd.DataFrame:
        """The best state found within each number of operations, by the search's load flow.

        Columns operations, loss_kw, saving_kw, within_limits.
        """
        return self._curve_table.copy()

    def switching_order(self, *, verify: bool = True) -> pd.DataFrame:
        """The operations in an order that keeps the supply and, if one is found, the limits.

        Each has the engine's load flow after it. With ``verify=False`` it has the search's, which is much faster.
        In a balanced run that leaves `max_loading_percent` blank.
        """
        return (self._verified_order_table if verify else self._order_table).drop(columns="branch")

    @cached_property
    def _curve_table(self) -> pd.DataFrame:
        points = self._shortcuts.waypoints() if self._shortcuts else [self._plan.waypoint]
        return saving_curve(self._engine, points, self.loss_kw_before)

    @cached_property
    def _order_table(self) -> pd.DataFrame:
        return switching_order(self._engine, self._plan.mode)

    @cached_property
    def _verified_order_table(self) -> pd.DataFrame:
        return verified_order(self._engine, self._plan.mode, self._order_table)
