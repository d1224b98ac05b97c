"""A network and the options, made ready for the search."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.copies import copy_of
from reconfig.adapter.levels import is_transmission
from reconfig.adapter.limits import SOURCE_TABLES, Limits, limits_of
from reconfig.adapter.model.adjustable import Adjustables, adjustables_of
from reconfig.adapter.model.baseline import Baseline
from reconfig.adapter.model.branches import TABLES, Branches, branches_of
from reconfig.adapter.model.build import map_grid
from reconfig.adapter.model.failures import Failures, failures_of
from reconfig.adapter.model.fault_model import FaultModel
from reconfig.adapter.model.injections import APPROXIMATED_TABLES, injections_of
from reconfig.adapter.model.isolate import disconnect, isolate
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.modes import choices_of
from reconfig.adapter.model.operable import Permissions, permissions_of
from reconfig.adapter.model.operating_points import (
    OperatingPoint,
    generation_extremes,
    has_study_cases,
    steps_of,
    study_cases,
)
from reconfig.adapter.model.profiles import Profiles, profiles_of
from reconfig.adapter.model.regulation import with_controls
from reconfig.adapter.model.roles import Roles, roles_of
from reconfig.adapter.model.supply import stranded_transformers
from reconfig.adapter.select import resolve
from reconfig.adapter.switching import apply_settings, switching_between
from reconfig.errors import InputError
from reconfig.grid.flow.meshed import live_nodes
from reconfig.grid.flow.series import Scanner
from reconfig.grid.graphs import without_leaves
from reconfig.grid.model import CLOSED, NO_RISKS, SAIDI, SAIFI, TRANSFORMER, Grid, Risks, components
from reconfig.grid.task import Task
from reconfig.grid.topology import Topology, topology_of
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes
from reconfig.support.threads import threads


@dataclass(frozen=True)
class Scenario:
    options: Options
    baseline: Baseline
    net: pandapowerNet
    """The network as found or, after an outage, a copy with the failed equipment isolated. It has the `settings`."""
    limits: Limits
    transmission: Bools
    roles: Roles
    permissions: Permissions
    profiles: Profiles | None
    found: MappedGrid
    """As found, before any outage."""
    mapped: MappedGrid
    """Of `net`."""
    fault_model: FaultModel | None = None
    """Set if the fault current has a limit."""
    settings: pd.DataFrame | None = None
    """The tap positions and shunt steps in which `net` differs from the network as found."""
    unadjusted: "Scenario | None" = None
    """If there are any: the same without them."""
    setting: Ints | None = None
    """And the same as a setting of its dials."""

    @property
    def before(self) -> pandapowerNet:
        """The network as found, with its load flow."""
        return self.baseline.net

    @cached_property
    def branches(self) -> Branches:
        """As found. They are as large as the model, so they are built again when needed, mostly after the check."""
        return branches_of(self.before, self.limits)

    @cached_property
    def isolation(self) -> pd.DataFrame:
        """The operations that isolate the failed equipment."""
        return switching_between(self.before, self.net)

    @cached_property
    def topology(self) -> Topology:
        return topology_of(self.mapped.grid)

    @cached_property
    def task(self) -> Task:
        mapped, (grid, scanner) = self.mapped, self._served(self.net, self.mapped)
        return Task(
            grid=replace(grid, risks=self._risks()),
            topology=self.topology,
            load_mw=np.bincount(mapped.node_of_bus + 1, mapped.consumption_mw, len(grid.nodes) + 1)[1:].astype(float),
            needs_supply=self._needs_supply(),
            outage=bool(self.options.outage),
            isolating=len(self.isolation),
            rated_pu=self._rated_pu() if self.options.objective == "loading" else np.zeros((0, 2)),
            as_found=self.found.grid,
            scanner=scanner,
            unadjusted=self.unadjusted.mapped.grid if self.unadjusted else None,
        )

    @cached_property
    def served_as_found(self) -> tuple[Grid, Scanner | None]:
        """The grid and the scanner that the task has, but before any outage or change of settings."""
        return self._served(self.before, self.found)

    def _served(self, net: pandapowerNet, mapped: MappedGrid) -> tuple[Grid, Scanner | None]:
        grid, scanner = mapped.grid, None
        if self.profiles:
            series = self.profiles.on(net, mapped)
            scanner = Scanner(grid, series) if self.profiles.many else None
            with threads(1):
                grid = grid.with_steps(series.condensed() if scanner else series.at(slice(None)))
        if self.options.enforce_study_cases:
            grid = grid.with_steps(grid.steps.followed_by(steps_of(self.operating_points, net, mapped)))
        return grid, scanner

    @cached_property
    def operating_points(self) -> list[OperatingPoint]:
        """Those at which a plan is tried besides its own."""
        if has_study_cases(self.before):
            return study_cases(self.before)
        if self.options.enforce_study_cases and not generation_extremes(self.before):
            raise InputError(
                "enforce_study_cases is set, but the network has neither a table loadcases nor generation."
            )
        return generation_extremes(self.before) if self.options.enforce_study_cases or not self.profiles else []

    @cached_property
    def failures_as_found(self) -> Failures:
        topology = self.topology if self.found is self.mapped else topology_of(self.found.grid)
        return self._failures(self.before, self.branches, self.found, topology)

    @cached_property
    def failures(self) -> Failures:
        if not self.options.outage:
            return self.failures_as_found
        return self._failures(self.net, branches_of(self.net, self.limits), self.mapped, self.topology)

    @cached_property
    def indices_as_found(self) -> Floats:
        """SAIFI, SAIDI and the energy not supplied."""
        return self.failures_as_found.indices(self.found.grid.found)

    @cached_property
    def most_indices(self) -> Floats:
        """The limits on those; infinite where there is none."""
        most = np.full(3, np.inf)
        for index, name in ((SAIFI, "max_saifi"), (SAIDI, "max_saidi")):
            if (given := getattr(self.options, name)) is not None:
                most[index] = self.indices_as_found[index] if given == "as_found" else given
                if not self.failures.customers.any():
                    raise InputError(f"{name} needs customers, and the network has no load in service with any.")
        return most

    @property
    def grid(self) -> Grid:
        """With the steps that the search serves."""
        return self.task.grid

    @cached_property
    def supplied_as_found(self) -> Bools:
        """By bus row."""
        grid = self.found.grid
        return np.append(live_nodes(grid, grid.found), False)[self.found.node_of_bus]

    @property
    def approximated(self) -> list[str]:
        """The tables with equipment in service whose output the search takes from one load flow."""
        return [name for name in APPROXIMATED_TABLES if in_service(self.net[name]).any()]

    @property
    def cautions(self) -> list[str]:
        """What is ignored, set aside or approximated."""
        said = list(self.baseline.cautions)
        if self.approximated:
            said.append(
                f"The search approximates {', '.join(self.approximated)}; "
                "pandapower solves them exactly in its best few states, and the best of those is kept."
            )
        return said

    def interrupted_mw(self, dark: Bools) -> Floats:
        """By bus row: the load that had supply as found and has none, if the nodes of `grid` in `dark` have none."""
        lost = self.supplied_as_found & np.append(dark, True)[self.mapped.node_of_bus]
        return np.where(lost, self.found.consumption_mw, 0.0)

    def dark_mw(self, mode: Modes) -> float:
        """The load that a state leaves without supply."""
        return float(self.task.load_mw[~live_nodes(self.grid, mode)].sum())

    def switched(self, mode: Modes) -> pandapowerNet:
        """The network in `mode`, with stale results. It shares the values that no switching changes with `net`."""
        net = copy.copy(self.net)
        net.switch, net.line = net.switch.copy(deep=False), net.line.copy(deep=False)
        self.mapped.operate(net, mode)
        return net

    @cached_property
    def adjustables(self) -> Adjustables:
        if self.unadjusted:
            return self.unadjusted.adjustables
        return adjustables_of(self.net, self.mapped, self.transmission, self.baseline.controls, self.options)

    def with_settings(self, setting: Ints) -> "Scenario":
        """This one, which has the settings as found, at a setting of its dials. Its revised limits stay."""
        if not len(settings := self.adjustables.changes(self.net, setting)):
            return self
        apply_settings(net := copy.copy(self.net), settings)
        mapped = self.adjustables.mapped_at(setting, self.mapped, branches_of(net, self.limits))
        return replace(self, net=net, mapped=mapped, settings=settings, unadjusted=self, setting=setting)

    def following(self, solved: pandapowerNet) -> "Scenario":
        """The same, with the approximated equipment at its output in `solved`."""
        return replace(self, mapped=self._mapped(self.net, self.permissions, solved))

    def without_ratings(self, nodes: Ints) -> "Scenario":
        """The same, with the ratings of the sources at these nodes set aside."""
        at = {
            table: self.mapped.node_of_bus[positions(self.net.bus, self.net[table]["bus"])] for table in SOURCE_TABLES
        }
        limits = self.limits.without_ratings(self.net, {table: np.isin(node, nodes) for table, node in at.items()})
        scenario = replace(self, limits=limits).following(self.before)
        return replace(scenario, found=scenario.mapped)

    @cached_property
    def in_reserve(self) -> dict[str, Bools]:
        """By table and row: the transformers that the network limits to less than their rating, in a substation that
        the outage has cost a transformer. Such a limit keeps their capacity free for just this case.
        """
        was, now = self.branches, branches_of(self.net, self.limits)
        switch, steps_down = was.of("switch"), self.roles.steps_down
        station = components(len(was.point_kv), was.first[switch], was.second[switch])
        station = station[np.where(steps_down > 0, was.second, was.first)]
        backs_up = (
            (steps_down != 0)
            & now.conducts
            & np.isin(station, station[(steps_down != 0) & was.conducts & ~now.conducts])
        )
        return {
            table: np.isin(np.arange(len(self.net[table])), was.row[backs_up & was.of(table)])
            & (self.limits.max_loading_percent[table] < 100)
            & (self.options.max_loading is None)
            for table in ("trafo", "trafo3w")
        }

    def using_reserve(self) -> "Scenario":
        """The same, but the search may load those transformers up to their rating. The check keeps their limits."""
        most = self.limits.max_loading_percent
        raised = most | {table: np.where(rows, 100.0, most[table]) for table, rows in self.in_reserve.items()}
        wider = replace(self, limits=replace(self.limits, max_loading_percent=raised))
        return replace(self, mapped=wider.following(self.before).mapped)

    def after_outage(self) -> "Scenario":
        """The same, with the failed equipment isolated, and the transformers that it leaves without upstream."""
        net, allowed = copy_of(self.before), self.permissions
        failed = resolve(net, self.options.outage, "outage", ("line", "trafo", "trafo3w", "bus"))
        held = isolate(net, failed, allowed.switch, allowed.by_service, self.transmission)
        allowed = replace(allowed, switch=allowed.switch & ~held.switch, at_fault=held.line)
        branches, injections = branches_of(net, self.limits), injections_of(net, self.before)
        choices = choices_of(branches, self.roles, allowed, injections)
        closable = branches.present & (choices.operations[:, CLOSED] >= 0)
        stranded = stranded_transformers(branches, self.roles.downward, closable, branches.by_point(injections.slack))
        if stranded.any():
            disconnect(net, branches, stranded, allowed.switch, self.transmission)
            mapped = self._mapped(net, allowed, self.before)
        else:
            mapped = map_grid(net, self.before, choices, self.roles, injections, self.limits, self.transmission)
            mapped = with_controls(mapped, net, self.baseline.controls)
        return replace(self, net=net, permissions=allowed, mapped=mapped)

    def _mapped(self, net: pandapowerNet, permissions: Permissions, solved: pandapowerNet) -> MappedGrid:
        injections = injections_of(net, solved)
        choices = choices_of(branches_of(net, self.limits), self.roles, permissions, injections)
        mapped = map_grid(net, self.before, choices, self.roles, injections, self.limits, self.transmission)
        return with_controls(mapped, net, self.baseline.controls)

    def _failures(self, net: pandapowerNet, branches: Branches, mapped: MappedGrid, topology: Topology) -> Failures:
        """A branch helps after a fault if it is in service, or a line that may be put in service, and not isolated."""
        lines, closable = len(net.line), branches.in_service & branches.present
        switched = branches.at_ends(mapped.edge_of_switch >= 0).any(axis=1) & branches.in_service
        own_switch = (self.permissions.by_service & ~switched[:lines]) | (not self.permissions.has_switches)
        closable[:lines] |= own_switch & branches.present[:lines] & ~self.baseline.unusable_lines
        if net is not self.before:
            ties = mapped.branch_of_edge[topology.operable & (topology.first != topology.second)]
            closable &= branches.conducts | np.isin(np.arange(len(closable)), ties)
        given = net, branches, self.roles, mapped, topology, self.profiles, self.options
        return failures_of(*given, closable=closable, own_switch=own_switch)

    def _risks(self) -> Risks:
        if np.isinf(self.most_indices).all() and self.options.objective != "reliability" and not self.fault_model:
            return NO_RISKS
        risks = self.failures.risks(self.topology)._replace(most=self.most_indices)
        return self.fault_model.added_to(risks, self.mapped, self.topology) if self.fault_model else risks

    def _rated_pu(self) -> Floats:
        limits = replace(
            limits_of(self.net, Options(max_loading=100)), max_switch_ka=np.full(len(self.net.switch), np.inf)
        )
        edges = branches_of(self.net, limits).edges[self.mapped.branch_of_edge]
        return np.column_stack([edges["max_from_pu"], edges["max_to_pu"]])

    def _needs_supply(self) -> Bools:
        """Whoever has supply keeps it, and loads and generators get it.

        After an outage, customers come first: empty buses and generators that were cut off may be left without.
        """
        grid, mapped = self.mapped.grid, self.mapped
        live = self.topology.supplied(grid.found == CLOSED)
        if not self.options.outage:
            return live | mapped.is_equipped
        in_use, transformers = mapped.is_equipped | grid.nodes["busbar"], grid.edges["kind"] == TRANSFORMER
        in_use[self.topology.first[transformers]] = True
        return np.asarray(mapped.has_customer | (live & (in_use | (self.topology.section == 0))))


def scenario_of(baseline: Baseline, options: Options) -> Scenario:
    """The baseline's network holds its load flow, if it has one."""
    net = baseline.net
    limits, high = limits_of(net, options), is_transmission(numbers(net.bus, "vn_kv"), options.transmission_kv)
    branches, injections = branches_of(net, limits), injections_of(net, net)
    roles = roles_of(net, branches, injections, high, allow_upward=options.allow_upward_supply)

    def allowed_and_mapped(options: Options) -> tuple[Permissions, MappedGrid]:
        allowed = permissions_of(net, branches, roles, options, high, baseline.unusable_lines)
        return allowed, map_grid(
            net, net, choices_of(branches, roles, allowed, injections), roles, injections, limits, high
        )

    allowed, found = allowed_and_mapped(options)
    if options.lock:
        _refuse_forced_loops(net, found, allowed_and_mapped(replace(options, lock=None))[1], options)
    found, profiles = with_controls(found, net, baseline.controls), _profiles(baseline, options)
    scenario = Scenario(options, baseline, net, limits, high, roles, allowed, profiles, found, found)
    return scenario.after_outage() if options.outage else scenario


def _profiles(baseline: Baseline, options: Options) -> Profiles | None:
    if baseline.series and options.profiles == "controllers":
        hours = baseline.series.hours if options.hours is None else options.hours
        options = replace(options, profiles=baseline.series.profiles, hours=hours)
    return profiles_of(baseline.net, options)


def _refuse_forced_loops(net: pandapowerNet, locked: MappedGrid, free: MappedGrid, options: Options) -> None:
    def loops(topology: Topology) -> int:
        return int(topology.link.sum() + topology.core_edge.sum() - topology.core.sum())

    topology = topology_of(locked.grid)
    if loops(topology) > loops(topology_of(free.grid)):
        fixed = ~topology.operable
        meshed = without_leaves(topology.first[fixed], topology.second[fixed], topology.root)
        on_loop = fixed & meshed[topology.first] & meshed[topology.second]
        rows = locked.row_of_edge[on_loop & (locked.table_of_edge == TABLES.index("line"))]
        lines = np.sort(net.line.index[rows]).tolist()
        raise InputError(f"The locks {dict(options.lock or {})} keep a loop closed among lines {lines}; release one.")
