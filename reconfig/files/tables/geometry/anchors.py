"""All that can meet and make a bus: the ends of lines, and the points of buses, sources, transformers and switches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from reconfig.files.tables.geometry.meeting import Terminals
from reconfig.files.tables.geometry.routes import Routes
from reconfig.files.tables.geometry.sketch import Sketch
from reconfig.files.tables.levels import nearest_level
from reconfig.files.tables.names import UNKNOWN, UNPLACED
from reconfig.files.tables.table import Table
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Span:
    """The terminals that one column of one table gives."""

    table: Table
    column: str
    rows: Ints
    terminals: slice


@dataclass(frozen=True)
class Anchors:
    """The terminals begin with the two tips of each route."""

    terminals: Terminals
    xy: Floats
    spans: list[Span]

    def of(self, table: str) -> Bools:
        marked = np.zeros(len(self.xy), dtype=bool)
        for span in self.spans:
            marked[span.terminals] = span.table.name == table
        return marked

    def doubt(self, terminal: Ints, distance_m: Floats, problems: list[str], sketch: Sketch) -> None:
        for table, mine, rows in self._by_table(terminal):
            names = sketch.line_names if table is sketch.lines else table.titles()
            sketch.doubt(table, rows, names, self.xy[terminal[mine]], distance_m[mine], [problems[at] for at in mine])

    def blame_doubts(self, in_doubt: Bools, sketch: Sketch) -> None:
        terminal = np.flatnonzero(in_doubt & ~self.of("switches") & (self.terminals.bus == UNPLACED))
        self.doubt(terminal, np.zeros(len(terminal)), ["could meet several buses"] * len(terminal), sketch)
        for table, _, rows in self._by_table(terminal):
            problem = f"it {'ends' if table is sketch.lines else 'lies'} where there are several buses or voltages"
            table.blame(rows, "geometry", problem, "say which is meant, by the name of the bus or by vn_kv")

    def _by_table(self, terminal: Ints) -> Iterator[tuple[Table, Ints, Ints]]:
        for span in self.spans:
            if (mine := np.flatnonzero((terminal >= span.terminals.start) & (terminal < span.terminals.stop))).size:
                yield span.table, mine, span.rows[terminal[mine] - span.terminals.start]


def anchors_of(
    tables: Tables,
    wiring: Wiring,
    sketch: Sketch,
    points: Mapping[str, Floats],
    planes: Mapping[str, Floats],
    bus_kv: Floats,
) -> Anchors:
    routes, tips = sketch.routes, sketch.routes.tips.ravel()
    spans = [Span(sketch.lines, "", routes.line.repeat(2), slice(0, len(tips)))]
    parts = [(routes.xy[tips], routes.plane[tips], sketch.kv.repeat(2), sketch.ends.ravel())]
    for name, column, wanted, kv, bus in _points(tables, wiring, sketch, ~np.isnan(planes["transformers"][:, 0])):
        rows, start = np.flatnonzero(wanted & ~np.isnan(planes[name][:, 0])), spans[-1].terminals.stop
        spans.append(Span(tables[name], column, rows, slice(start, start + len(rows))))
        parts.append((points[name][rows], planes[name][rows], kv[rows], bus[rows]))
    xy, plane, kv, bus = map(np.concatenate, zip(*parts, strict=True))
    return Anchors(Terminals(plane, np.where(np.isnan(bus_kv[bus]), kv, bus_kv[bus]), bus), xy, spans)


def _points(
    tables: Tables, wiring: Wiring, sketch: Sketch, drawn: Bools
) -> Iterator[tuple[str, str, Bools, Floats, Ints]]:
    """The table, the column, the rows that count, and the voltage and the bus of each row.

    `drawn` marks the transformers that have a point.
    """
    buses, transformers, switches = tables["buses"], tables["transformers"], tables["switches"]
    yield "buses", "", np.ones(len(buses), dtype=bool), buses["vn_kv"], np.arange(len(buses))
    has_place = np.zeros(sketch.named + 2, dtype=bool)
    has_place[wiring.ends] = has_place[: len(buses)] = True
    for name in ("sources", "loads", "generators"):
        bus = wiring.buses[name, "bus"]
        yield (
            name,
            "bus",
            ((bus == UNPLACED) & (name == "sources")) | ((bus >= 0) & ~has_place[bus]),
            tables[name]["vn_kv"],
            bus,
        )
    stated = np.concatenate([table["vn_kv"] for table in tables.values() if table is not transformers])
    for side in ("hv", "lv"):
        bus, kv = wiring.buses["transformers", f"{side}_bus"], nearest_level(transformers[f"vn_{side}_kv"], stated)
        if np.isnan(sketch.kv).any():
            problem = "it is given by its point, but not every line says which side it is on"
            transformers.blame(unsure := (bus == UNPLACED) & drawn, "geometry", problem, "give the lines a vn_kv")
            bus[unsure] = UNKNOWN
        yield "transformers", f"{side}_bus", (bus != UNKNOWN) & ~np.isnan(kv), kv, bus
    bus = wiring.buses["switches", "bus"]  # Lines are often drawn up to a switch's symbol, and not through it.
    yield "switches", "", bus == UNPLACED, switches["vn_kv"], bus


def end_buses(routes: Routes, wiring: Wiring, bus_plane: Floats, snap_m: float) -> Ints:
    """By route: the named buses at its first and its last vertex.

    A line may be drawn from its to_bus. It is, if its buses then lie where more of their other lines end.
    """
    ends = np.full((len(routes), 2), UNPLACED)
    first = np.flatnonzero(np.diff(routes.line, prepend=-1))
    last = np.append(first[1:], len(routes))[: len(first)] - 1
    named = wiring.ends[routes.line[first]].clip(min=UNPLACED)
    if (named >= 0).any():
        listed = np.flatnonzero(~np.isnan(bus_plane[:, 0]))
        plane = np.vstack([routes.plane[routes.tips[first, 0]], routes.plane[routes.tips[last, 1]], bus_plane[listed]])
        spot, distinct = pd.factorize(plane @ (1, 1j))
        pairs = KDTree(np.column_stack([distinct.real, distinct.imag])).query_pairs(snap_m, output_type="ndarray")
        start, end, of_bus = np.split(components(len(distinct), *pairs.T)[spot], [len(first), 2 * len(first)])
        sightings = [named[:, side] * len(spot) + place for side, place in ((0, start), (1, end), (0, end), (1, start))]
        key, _ = pd.factorize(np.concatenate([*sightings, listed * len(spot) + of_bus]))
        votes = np.bincount(key)[key][: 4 * len(first)].reshape(2, 2, -1) * (named.T >= 0)
        named = np.where((votes[1].sum(axis=0) > votes[0].sum(axis=0))[:, None], named[:, ::-1], named)
    ends[first, 0], ends[last, 1] = named.T
    return ends
