"""What a planner should know about the taps that move in a run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reconfig.adapter.columns import names
from reconfig.adapter.control.cautions import narrow_bands
from reconfig.adapter.control.changers import TAPPED_TABLES, about
from reconfig.adapter.model.scenario import Scenario
from reconfig.grid.flow.meshed import frozen_flow, live_nodes, summary_of
from reconfig.grid.flow.radial import converged
from reconfig.grid.flow.series import Scanner
from reconfig.grid.model import CLOSED, Grid, reached
from reconfig.grid.regulation import MOST_ROUNDS, NO_REGULATION
from reconfig.grid.scoring.score import DIVERGED
from reconfig.grid.task import nearest_radial
from reconfig.support.arrays import Bools, Floats, Modes
from reconfig.support.threads import Threads
from reconfig.support.words import listed, span


class Taps(NamedTuple):
    """By tap changer, in one switch state and all its steps."""

    reach: Floats
    """The lowest and the highest position; NaN without supply, or if they do not settle."""
    backwards: Bools
    """Its supply enters at the side whose voltage it is to hold."""
    at_last: Bools


def taps_in(grid: Grid, scanner: Scanner | None, mode: Modes) -> Taps:
    live, regulation = live_nodes(grid, mode), grid.regulation
    flow = frozen_flow(grid, mode, live)
    state = flow.solve(flow.grid.found)
    taps, settled = state.tap_position[:, grid.steps.checked], converged(state)
    if scanner:
        scan = scanner.scan(mode, Threads())
        taps, settled = np.hstack([taps, scan.tap_position]), settled and scan.step["violation"].max() < DIVERGED
    edge = regulation.windings["edge"]
    loaded = (mode[edge] == CLOSED) & live[grid.edges["from_node"][edge]]
    working = np.bincount(regulation.windings["changer"], loaded, len(taps)) > 0
    reach = np.where((working & settled)[:, None], np.column_stack([taps.min(axis=1), taps.max(axis=1)]), np.nan)
    at_last = (reach[:, 0] <= regulation.changers["lowest"]) | (reach[:, 1] >= regulation.changers["highest"])
    return Taps(reach, _backwards(grid, mode, live) & working, at_last)


def _backwards(grid: Grid, mode: Modes, live: Bools) -> Bools:
    """All that lies on the other side of the transformer has its supply through the bus that is measured."""
    (first, second), regulation = grid.ends, grid.regulation
    backwards, closed = np.zeros(len(regulation.changers), dtype=bool), mode == CLOSED
    for changer, node in regulation.controllers[["changer", "node"]].tolist():
        edges = regulation.windings["edge"][regulation.windings["changer"] == changer]
        beyond = np.where(first[edges] == node, second[edges], first[edges])[
            (first[edges] == node) | (second[edges] == node)
        ]
        if len(beyond) and live[node] and not (grid.edges["downward"][edges] * (second[edges] == node) > 0).any():
            others = closed & (first != node) & (second != node)
            backwards[changer] |= not reached(len(live), first[others], second[others], grid.slack)[beyond].any()
    return backwards


def _called(scenario: Scenario) -> list[str]:
    """By tap changer."""
    net, controls, called = scenario.net, scenario.baseline.controls, list[str]()
    for table in TAPPED_TABLES if controls else ():
        labels = net[table].index[controls.moved(table)] if controls else []
        called += [
            f"{table} {label}" + f" ({name})" * bool(name)
            for label, name in zip(labels, names(net[table], labels), strict=True)
        ]
    return called


def worse(scenario: Scenario, before: Taps, after: Taps) -> Iterator[str]:
    called = np.array(_called(scenario))
    if (rows := after.backwards & ~before.backwards).any():
        yield (
            f"The regulator at {listed(called[rows].tolist())} is fed backwards, so its controller cannot move the "
            "voltage that it measures, and may run the tap to its end. Block it, or reverse it, before switching."
        )
    if (rows := after.at_last & ~before.at_last).any():
        yield (
            f"The tap changer of {listed(called[rows].tolist())} is driven to its last tap, and can regulate no "
            "further that way."
        )


def on_the_taps(scenario: Scenario, before: Taps, after: Taps) -> Iterator[str]:
    called = np.array(_called(scenario))
    if (rows := ~np.isnan(after.reach[:, 0])).any():
        differs = (after.reach != before.reach).any(axis=1)
        taps = [
            f"{called[row]} at {span(after.reach[row].round(2) + 0.0)}"
            + f" (as found {span(before.reach[row].round(2) + 0.0)})"
            * bool(differs[row] and before.reach[row, 0] > -np.inf)
            for row in sorted(np.flatnonzero(rows), key=lambda row: not differs[row])
        ]
        yield f"The taps settle by themselves: {listed(taps)}."
    if (rows := after.backwards & before.backwards).any():
        yield (
            f"The regulator at {listed(called[rows].tolist())} is fed from the side whose voltage it measures, as "
            "found and in the plan. Check the side of its controller."
        )
    if (rows := after.at_last & before.at_last).any():
        yield f"The tap changer of {listed(called[rows].tolist())} reaches its last tap, as found and in the plan."


def why_unsettled(scenario: Scenario, *, as_found: bool) -> str:
    """Why there is no load flow as found, or else in any plan. Empty if there is none with frozen taps either."""
    grid, scanner = scenario.served_as_found if as_found else (scenario.grid, scenario.task.scanner)
    if (controls := scenario.baseline.controls) is None or not grid.regulated:
        return ""
    mode = grid.found if as_found else nearest_radial(scenario.task, scenario.task.needs_supply)
    if not summary_of(frozen := replace(grid, regulation=NO_REGULATION), mode).converged or (
        scanner and Scanner(frozen, scanner.series).scan(mode, Threads()).step["violation"].max() >= DIVERGED
    ):
        return ""
    net, where = scenario.net, "As found" if as_found else "In those states"
    narrow = about(net, narrow_bands(net, controls), "the band is narrower than one tap step; widen it")
    causes = narrow or ["Look for controllers that work against each other, or that measure on the wrong side."]
    return " ".join([f"{where}, the tap controllers do not settle within {MOST_ROUNDS} rounds.", *causes])
