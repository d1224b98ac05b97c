"""A scenario in which a planner's own switching is one of the states, whatever the search would be allowed."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service
from reconfig.adapter.copies import copy_of
from reconfig.adapter.model.branches import Branches, branches_of
from reconfig.adapter.model.build import map_grid
from reconfig.adapter.model.failures import Failures
from reconfig.adapter.model.injections import injections_of
from reconfig.adapter.model.isolate import isolate
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.modes import Choices, choices_of
from reconfig.adapter.model.operable import permissions_of
from reconfig.adapter.model.regulation import with_controls
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.select import resolve
from reconfig.adapter.switching import STATE_COLUMNS
from reconfig.errors import InputError
from reconfig.grid.model import CLOSED, OFF, OPEN_FROM, OPEN_TO
from reconfig.options import Elements
from reconfig.support.arrays import Bools, Ints, Modes


class Changes(NamedTuple):
    """By row: whether its state is to change."""

    switch: Bools
    line: Bools


class Given(NamedTuple):
    scenario: Scenario
    mode: Modes
    forbidden: tuple[str, ...]
    """What is operated, though it is locked or not switchable."""
    needless: tuple[str, ...]
    """What is named, but not operated."""


@dataclass(frozen=True)
class _GivenGrid(MappedGrid):
    """An edge that leaves its mode as found gets just the operations that the planner named."""

    changes: Changes
    edge_of_line: Ints
    """By line row; -1 for none."""

    def operate(self, net: pandapowerNet, mode: Modes) -> None:
        moved = np.append(mode != self.grid.found, False)
        closed = net.switch["closed"].to_numpy(dtype=bool)
        net.switch["closed"] = closed ^ (self.changes.switch & moved[self.edge_of_switch])
        net.line["in_service"] = in_service(net.line) ^ (self.changes.line & moved[self.edge_of_line])


@dataclass(frozen=True, kw_only=True)
class GivenScenario(Scenario):
    """What helps after a fault does not depend on what the planner operates today."""

    plain: Scenario

    @cached_property
    def failures_as_found(self) -> Failures:
        return replace(self.plain.failures_as_found, mapped=self.found)

    @cached_property
    def failures(self) -> Failures:
        return replace(self.plain.failures, mapped=self.mapped)


def with_switching(scenario: Scenario, opened: Elements, closed: Elements) -> Given:
    """To open a line takes it out of service. To close one puts it in service or, if it is, closes its switches."""
    net, branches = scenario.net, branches_of(scenario.net, scenario.limits)
    changes, needless = _changes(scenario, branches, opened, closed)
    _refuse_what_no_plan_operates(scenario, branches, changes)
    if scenario.options.outage:
        _refuse_closing_onto_the_fault(scenario, branches, changes)
    choices, counts = _choices(scenario, branches, changes)
    mapped = _mapped(scenario, choices, changes, counts > 0)
    count = counts[mapped.branch_of_edge, None]
    reaches = (mapped.grid.operations == count) & (count > 0)
    mode = np.where(reaches.any(axis=1), reaches.argmax(axis=1), mapped.grid.found).astype(np.int8)
    values = {field.name: getattr(scenario, field.name) for field in fields(scenario)}
    found = scenario.found if scenario.options.outage else mapped
    given = GivenScenario(**values | {"mapped": mapped, "found": found}, plain=scenario)
    moved = np.append(mode != mapped.grid.found, False)
    done = Changes(changes.switch & moved[mapped.edge_of_switch], changes.line & moved[mapped.edge_of_line])
    allowed = scenario.permissions
    has_switch = (branches.at_ends(allowed.switch).sum(axis=1) > 0)[: len(net.line)] & in_service(net.line)
    forbidden = Changes(done.switch & ~allowed.switch, done.line & ~allowed.by_service & ~has_switch)
    left_out = Changes(changes.switch & ~done.switch, changes.line & ~done.line)
    return Given(given, mode, _labels(net, forbidden._asdict()), (*needless, *_labels(net, left_out._asdict())))


def _changes(
    scenario: Scenario, branches: Branches, opened: Elements, closed: Elements
) -> tuple[Changes, tuple[str, ...]]:
    """And what already stands as it is to."""
    net, tables = scenario.net, tuple(STATE_COLUMNS)
    to_open, to_close = resolve(net, opened, "open", tables), resolve(net, closed, "close", tables)
    if both := _labels(net, {table: to_open[table] & to_close[table] for table in tables}):
        raise InputError(f"{both[0]} is both to open and to close; name it once.")
    stands = {table: net[table][column].to_numpy(dtype=bool) for table, column in STATE_COLUMNS.items()}
    changes = {table: np.where(stands[table], to_open[table], to_close[table]) for table in tables}
    needless = {table: (to_open[table] | to_close[table]) & ~changes[table] for table in tables}
    by_switches = np.pad(to_close["line"] & stands["line"], (0, len(branches.edges) - len(net.line)))
    implied = by_switches[branches.switch_edge] & ~stands["switch"] & ~to_open["switch"]
    needless["line"][branches.switch_edge[implied]] = False
    if others := _labels(net, {table: rows for table, rows in changes.items() if table not in Changes._fields}):
        raise InputError(f"{others[0]} is no line or switch. To take it out of service, give it as an outage.")
    if scenario.options.outage:  # An order that was written for this outage begins with its isolation.
        for table, labels in scenario.isolation.groupby("element")["index"]:
            needless[table] &= ~net[table].index.isin(labels)
    return Changes(changes["switch"] | implied, changes["line"]), _labels(net, needless)


def _refuse_what_no_plan_operates(scenario: Scenario, branches: Branches, changes: Changes) -> None:
    net, lines = scenario.net, len(scenario.net.line)
    high = branches.by_point(scenario.transmission)
    fixed = high[branches.first] | high[branches.second] | ~(branches.of("line") | branches.of("switch"))
    if culprits := _labels(net, {"switch": changes.switch & fixed[branches.switch_edge]}) + _labels(
        net, {"line": changes.line & fixed[:lines]}
    ):
        raise InputError(
            f"{culprits[0]} belongs to transmission or to a transformer, which a plan does not operate. "
            "To take such equipment out of service, give it as an outage."
        )


def _refuse_closing_onto_the_fault(scenario: Scenario, branches: Branches, changes: Changes) -> None:
    before, options, high = scenario.before, scenario.options, scenario.transmission
    allowed = permissions_of(before, scenario.branches, scenario.roles, options, high, scenario.baseline.unusable_lines)
    failed = resolve(before, options.outage, "outage", ("line", "trafo", "trafo3w", "bus"))
    held = isolate(copy_of(before), failed, allowed.switch, allowed.by_service, high)
    lines, closing = len(before.line), changes.switch & ~branches.switches.closed
    onto = held.line & (_modes(branches, changes) == CLOSED)[:lines] & ~branches.conducts[:lines]
    by_switch = held.switch | np.pad(onto, (0, len(branches.edges) - lines))[branches.switch_edge]
    by_service = changes.line & held.line & ~in_service(scenario.net.line)
    if culprits := _labels(before, {"switch": closing & by_switch, "line": by_service}):
        raise InputError(f"Closing {culprits[0]} would close onto the fault; leave it open.")


def _modes(branches: Branches, changes: Changes | None = None) -> Ints:
    """By branch: as it stands, or after the changes."""
    closed, working = branches.switches.closed, branches.in_service.copy()
    if changes:
        closed = closed ^ changes.switch
        working[: len(changes.line)] ^= changes.line
    open_from, open_to = ((branches.at_ends(~closed) > 0) | ~working[:, None]).T
    return np.select([open_from & open_to, open_from, open_to], [OFF, OPEN_FROM, OPEN_TO], CLOSED)


def _choices(scenario: Scenario, branches: Branches, changes: Changes) -> tuple[Choices, Ints]:
    """Those of the search, but a branch with changes has its two modes. And by branch, the number of its changes."""
    roles, allowed, lines = scenario.roles, scenario.permissions, len(changes.line)
    counts = branches.at_ends(changes.switch).sum(axis=1) + np.pad(changes.line, (0, len(branches.edges) - lines))
    touched = np.isin(roles.place, roles.place[counts[branches.switch_edge] > 0])
    others = replace(allowed, switch=allowed.switch & ~touched, by_service=allowed.by_service & (counts[:lines] == 0))
    choices = choices_of(branches, roles, others, injections_of(scenario.net, scenario.before))
    rows, operations = np.flatnonzero(counts), choices.operations.copy()
    found, final = _modes(branches)[rows], _modes(branches, changes)[rows]
    # A change that leaves a branch open as it was, as of one of two switches in series, needs a mode of its own.
    final = np.where(final != found, final, np.where(found == OFF, OPEN_FROM, OFF))
    operations[rows] = -1
    operations[rows, CLOSED] = counts[rows] + 1  # Never taken, but a branch that cannot close would count as fixed.
    operations[rows, found], operations[rows, final] = 0, counts[rows]
    return Choices(choices.branches, choices.usable | changes.switch, operations), counts


def _mapped(scenario: Scenario, choices: Choices, changes: Changes, changed: Bools) -> _GivenGrid:
    """The planner may supply an empty bus, and may open a path that keeps transformers in parallel."""
    net, branches, injections = scenario.net, choices.branches, injections_of(scenario.net, scenario.before)
    wanted = injections.attached.copy()
    wanted[branches.first[changed]] = wanted[branches.second[changed]] = True
    injections = replace(injections, attached=wanted)
    for roles in (scenario.roles, replace(scenario.roles, downward=0 * scenario.roles.downward)):
        mapped = map_grid(net, scenario.before, choices, roles, injections, scenario.limits, scenario.transmission)
        if mapped.grid.operable[changed[mapped.branch_of_edge]].all():
            break
    mapped = with_controls(mapped, net, scenario.baseline.controls)
    edge_of_branch = np.full(len(changed), -1)
    edge_of_branch[mapped.branch_of_edge] = np.arange(len(mapped.branch_of_edge))
    values = {field.name: getattr(mapped, field.name) for field in fields(mapped)}
    return _GivenGrid(**values, changes=changes, edge_of_line=edge_of_branch[: len(net.line)])


def _labels(net: pandapowerNet, rows: dict[str, Bools]) -> tuple[str, ...]:
    return tuple(f"{table} {label}" for table, marked in rows.items() for label in net[table].index[marked])
