"""The nominal voltage of each bus. It is stated somewhere, and holds as far as lines and switches reach."""

import numpy as np

from reconfig.files.tables.table import Table
from reconfig.files.tables.wiring import Tables, Wiring
from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Floats, Ints

_MOST_KV = 1200.0
_MOST_WINDING_RATIO = 1.2
"""Between a winding's rated voltage and the level that it is for, such as 21 and 20 kV."""
SAME_LEVEL = 1e-3
"""Two nominal voltages that differ by less than this share are one."""


def differ(one_kv: Floats, other_kv: Floats) -> Bools:
    """False where either is not known."""
    return np.asarray(np.abs(one_kv - other_kv) > SAME_LEVEL * other_kv)


def nearest_level(rated_kv: Floats, levels_kv: Floats) -> Floats:
    """The level that each winding is for; its own voltage if none of them is near."""
    levels_kv = np.unique(levels_kv[levels_kv > 0])
    if not len(levels_kv):
        return rated_kv
    level_kv = levels_kv[np.searchsorted(np.sqrt(levels_kv[:-1] * levels_kv[1:]), rated_kv)]
    return np.where(
        (rated_kv < _MOST_WINDING_RATIO * level_kv) & (level_kv < _MOST_WINDING_RATIO * rated_kv), level_kv, rated_kv
    )


def check_voltages(tables: Tables) -> None:
    for table in tables.values():
        for column in filter(table.__contains__, ("vn_kv", "vn_hv_kv", "vn_lv_kv")):
            kv, heading = table[column], table.heading(column)
            table.blame(kv <= 0, column, f"{heading} is zero or negative", "enter the nominal voltage")
            table.blame(kv > _MOST_KV, column, f"{heading} is above {_MOST_KV:,g} kV", "check its unit")
            kv[(kv <= 0) | (kv > _MOST_KV)] = np.nan


def bus_levels(tables: Tables, wiring: Wiring) -> Floats:
    """By bus. Where two rows disagree, or none tells, that is a fault."""
    size, lines, buses, switches = len(wiring.bus_names), tables["lines"], tables["buses"], tables["switches"]
    kv = np.append(buses["vn_kv"], np.full(size - len(buses), np.nan))
    couplers = np.column_stack([wiring.buses["switches", end] for end in ("bus", "to_bus")])
    _blame_unequal_ends(lines, wiring.line_of_part, wiring.ends, kv)
    _blame_unequal_ends(switches, np.arange(len(switches)), couplers, kv)
    ends = np.vstack([wiring.ends, couplers])
    area, area_kv = components(size, *ends[(ends >= 0).all(axis=1)].T), np.full(size, np.nan)

    def state(table: Table, rows: Ints, bus: Ints) -> None:
        rows, bus = rows[bus >= 0], bus[bus >= 0]
        _fill(area_kv, area[bus], stated_kv := table["vn_kv"][rows])
        if table is buses and "vn_kv" in lines.faulty:  # The line between the two is blamed already.
            return
        other_kv = np.where(np.isnan(kv[bus]) | (table is buses), area_kv[area[bus]], kv[bus])
        unequal = differ(stated_kv, other_kv)
        pairs = zip(stated_kv[unequal], other_kv[unequal], strict=True)
        problems = [f"it has {own:g} kV, but is joined to {other:g} kV without a transformer" for own, other in pairs]
        table.blame(rows[unequal], "vn_kv", problems, "correct the voltage, or the connection")

    state(buses, np.arange(len(buses)), np.arange(len(buses)))
    state(lines, wiring.line_of_part, wiring.ends[:, 0])
    for name in ("sources", "loads", "generators"):
        state(tables[name], np.arange(len(tables[name])), wiring.buses[name, "bus"])
    for side in ("lv", "hv"):
        bus = wiring.buses["transformers", f"{side}_bus"]
        rated_kv = nearest_level(tables["transformers"][f"vn_{side}_kv"], area_kv)
        _fill(area_kv, area[bus[bus >= 0]], rated_kv[bus >= 0])
    kv = np.where(np.isnan(kv), area_kv[area], kv)
    if len(levels := np.unique(kv[~np.isnan(kv)])) == 1 and not len(tables["transformers"]):
        return np.full(size, levels[0])  # An island is then for the result to report.
    _blame_unknown(tables, wiring, kv, area)
    return kv


def _blame_unequal_ends(table: Table, rows: Ints, ends: Ints, kv: Floats) -> None:
    ends_kv = np.append(kv, [np.nan] * 2)[ends]
    unequal = differ(*ends_kv.T)
    problems = [f"it joins {one:g} kV to {other:g} kV" for one, other in ends_kv[unequal]]
    table.blame(rows[unequal], "vn_kv", problems, "correct its buses or their voltage, or make it a transformer")


def _fill(area_kv: Floats, area: Ints, kv: Floats) -> None:
    """An area without a voltage takes the first that is given for it."""
    new = np.isnan(area_kv[area]) & ~np.isnan(kv)
    area_kv[area[new][::-1]] = kv[new][::-1]


def _blame_unknown(tables: Tables, wiring: Wiring, kv: Floats, area: Ints) -> None:
    """Other faults may be what cuts an area off, so then only a voltage that is given nowhere is one more."""
    buses, sources, unknown = tables["buses"], tables["sources"], np.append(np.isnan(kv), [False, False])
    buses.need(unknown[: len(buses)], ["vn_kv"])
    if not len(buses):
        sources.need(
            unknown[wiring.buses["sources", "bus"]] | (unknown[:-2].all() & np.isnan(sources["vn_kv"])), ["vn_kv"]
        )
    if not buses.findings.faults:
        parts = np.flatnonzero(unknown[wiring.ends[:, 0]])
        first = parts[np.unique(area[wiring.ends[parts, 0]], return_index=True)[1]]
        problem = "no source or winding that it is joined to tells its voltage"
        tables["lines"].blame(wiring.line_of_part[first], "vn_kv", problem, "join it, or give it a vn_kv")
