"""A grid from plain tables or GIS layers, or else all their faults."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.files.paths import real
from reconfig.files.source import blame, warn
from reconfig.files.tables import checks, equipment
from reconfig.files.tables.discovery import Container
from reconfig.files.tables.findings import LOOSE_ENDS_KEY, NOTES_KEY, Findings
from reconfig.files.tables.geometry.drawing import Drawing, drawing_of
from reconfig.files.tables.geometry.placing import place, unplaced
from reconfig.files.tables.layout import BUS_COLUMNS, TABLES
from reconfig.files.tables.levels import bus_levels, check_voltages
from reconfig.files.tables.names import line_names_of
from reconfig.files.tables.network import Origin, build
from reconfig.files.tables.opening import open_tables
from reconfig.files.tables.parsing import read_table
from reconfig.files.tables.settings import RECORD_KEY, Settings
from reconfig.files.tables.states import States, check_flags, states_of
from reconfig.files.tables.wiring import Tables, Wiring, check_placed, place_named_switches, wiring_by_names


@dataclass(frozen=True)
class Reading:
    """A network, and the way back from it to the cells of its source."""

    net: pandapowerNet
    tables: Tables
    wiring: Wiring
    states: States
    origins: list[Origin]


def read_tables(path: Path, container: Container, settings: Settings) -> Reading:
    """Raises `FaultyTablesError`, with all faults that can be told."""
    findings = Findings()
    with blame(path), _no_garbage_collection():
        stored = open_tables(path, container, settings, findings)
        tables = {name: read_table(name, stored.get(name), settings, findings) for name in TABLES}
        _check_each(tables, settings, all_opened=None not in stored.values())
        is_whole = len(tables["lines"]) and all(stored.get(name, True) for name in ("buses", "transformers"))
        reading = _connect(tables, settings) if is_whole else None
    if findings.faults or not reading:
        raise findings.error(path)
    net = reading.net
    net.name, net[RECORD_KEY] = real(path).stem, settings.record(findings.system)
    net[NOTES_KEY] = [*findings.warnings(), *findings.assumptions]
    if findings.loose_ends:
        net[LOOSE_ENDS_KEY] = pd.DataFrame(map(vars, findings.loose_ends))
    for note in findings.warnings():
        warn(note)
    return reading


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Millions of cells are made and none is garbage, so looking for some would take a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _check_each(tables: Tables, settings: Settings, *, all_opened: bool) -> None:
    """What needs no second table."""
    if all_opened:
        checks.check_choices(tables, settings)
    check_voltages(tables)
    for table in tables.values():
        check_flags(table)
        checks.check_rows(table)
    for name in ("lines", "transformers"):
        equipment.apply_standard_types(tables[name])
    for name in ("buses", "loads"):
        equipment.complete_demand(tables[name])


def _connect(tables: Tables, settings: Settings) -> Reading:
    lines, line_names = tables["lines"], line_names_of(tables["lines"])
    has_places = {name: table.has_shapes or "x" in table for name, table in tables.items()}
    needs_distances = any(has_places[name] and unplaced(tables, name).any() for name in BUS_COLUMNS)
    needs_distances |= (has_places["lines"] or tables["buses"].has_shapes) and bool(equipment.needs_length(lines).any())
    drawing = drawing_of(tables, settings, needs_distances=needs_distances)
    wiring = wiring_by_names(tables, drawing.drawn)
    place(tables, wiring, drawing, line_names, settings.snap_m)
    _measure_undrawn(tables, wiring, drawing)
    check_placed(tables, wiring)
    place_named_switches(tables, wiring, line_names)
    kv, f_hz = bus_levels(tables, wiring), checks.frequency(tables)
    equipment.complete_lines(lines, wiring.drawn_km, f_hz)
    winding_kv = (np.append(kv, [np.nan] * 2)[wiring.buses["transformers", end]] for end in BUS_COLUMNS["transformers"])
    equipment.complete_transformers(tables["transformers"], *winding_kv)
    states = states_of(tables, wiring)
    net, origins = build(tables, wiring, states, kv, line_names)
    net.f_hz = f_hz
    checks.check_network(net, origins)
    checks.remark_on_twins(tables, wiring)
    checks.remark_on_dead_ends(tables, wiring)
    return Reading(net, tables, wiring, states, origins)


def _measure_undrawn(tables: Tables, wiring: Wiring, drawing: Drawing) -> None:
    """A line without a route or a length runs straight from one bus to the other."""
    line = wiring.line_of_part
    straight = (equipment.needs_length(tables["lines"]) & ~drawing.drawn["lines"])[line] & (wiring.ends >= 0).all(
        axis=1
    )
    straight[straight] = ~np.isnan(wiring.bus_xy[wiring.ends[straight]]).any(axis=(1, 2))
    if drawing.ground and straight.any():
        plane = drawing.ground.on_map(wiring.bus_xy[wiring.ends[straight].ravel()])
        wiring.drawn_km[line[straight]] = drawing.ground.steps_m(plane)[::2] / 1e3
        tables["lines"].remark(line[straight], "it has neither a length nor a route, and is taken to run straight")
