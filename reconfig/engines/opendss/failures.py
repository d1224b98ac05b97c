"""A model's failure data, as the one model of interruptions takes it. Its vertices are buses and its edges branches."""

import numpy as np

from reconfig.adapter.model.failures import DEFAULTS, REMOTE_HOURS
from reconfig.engines.exposure import DEFAULTS_IN_WORDS
from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.survey import Branch
from reconfig.engines.wiring import Wiring
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_FAULTRATE, _PCTPERM, _REPAIR_HOURS = 0.1, 20.0, 3.0
"""OpenDSS's defaults for a line. It applies the first to each unit of length, be that a mile or a foot."""
_TRANSFORMER_FAULTRATE = 0.007
_KM_PER_FOOT, _SHORTEST_UNIT_KM = 3.048e-4, 0.3
_MOST_LIKELY_PER_KM = 10.0
"""Lasting faults in a year. More than this tells of a rate that was meant for a longer unit."""


def failure_model(
    network: Network, wiring: Wiring, options: Options, at_station: Bools, faultless: Bools, load_mw: Floats
) -> FailureModel:
    """`at_station` is by bus, and `faultless` by branch. `wiring` says what is closed and may be operated."""
    survey, (ends, rows) = network.survey, edges_of(network)
    branches, size = survey.branches, len(network.buses)
    devices = np.array([survey.guards.get(branch.key, "switch") != "switch" for branch in branches])
    switches = np.array([branch.is_switch for branch in branches]) | wiring.operable
    rate = np.array([_rate(branch, options) for branch in branches]) * (network.carries_phases & ~faultless)
    repair_hours = _REPAIR_HOURS if options.repair_hours is None else options.repair_hours
    own_hours = [repair_hours if branch.failures.repair is None else branch.failures.repair for branch in branches]
    switching_hours = DEFAULTS["switching_hours"] if options.switching_hours is None else options.switching_hours
    downward, carries = _directions(network, wiring, ends, rows)
    sources, connected = (
        np.bincount(wiring.site, wiring.source, size) > 0,
        [network.live_poles(u) for u in survey.loads],
    )
    vertex = np.array([wiring.site[poles[0]] if poles else -1 for poles in connected], dtype=np.int64)
    customers = np.array([1.0 if load.customers is None else load.customers for load in survey.loads], dtype=float)
    return FailureModel(
        ends=ends,
        sources=sources,
        resupplying=sources,
        downward=downward,
        closable=(wiring.found | (switches & ~faultless) | wiring.operable)[rows] & carries,
        protected=devices[rows, None] | at_station[ends],
        separable=(devices | switches)[rows, None] | at_station[ends],
        remote=np.zeros(ends.shape, dtype=bool),
        at_station=at_station[ends],
        rate=np.pad(rate, (0, len(rows) - len(branches))),
        switching_hours=np.full(len(rows), switching_hours),
        repair_hours=np.array(own_hours, dtype=float)[rows],
        remote_hours=REMOTE_HOURS if options.remote_hours is None else options.remote_hours,
        vertex_of_load=vertex,
        customers=customers * (vertex >= 0),
        load_mw=np.maximum(load_mw, 0) * (vertex >= 0),
    )


def edges_of(network: Network) -> tuple[Ints, Ints]:
    """The ends and the branch of each. After the branches come the further windings of transformers."""
    more = [
        (network.ends[row, 0], network.buses[bus], row)
        for row, unit in enumerate(network.survey.branches)
        for bus in dict.fromkeys(bus for bus, _ in unit.terminals[2:] if bus != unit.terminals[1][0])
    ]
    extra = np.array(more, dtype=np.int64).reshape(-1, 3)
    return np.vstack([network.ends, extra[:, :2]]), np.append(np.arange(len(network.ends)), extra[:, 2])


def _rate(branch: Branch, options: Options) -> float:
    """Lasting faults in a year. Other branches than lines have none unless the model gives their pctperm."""
    faultrate, pctperm, _ = branch.failures
    if branch.kind != "line":
        return (_TRANSFORMER_FAULTRATE if faultrate is None else faultrate) * (pctperm or 0.0) / 100
    share = (_PCTPERM if pctperm is None else pctperm) / 100
    if faultrate is not None:
        return faultrate * share * branch.length
    if options.failure_rate_per_km is not None:
        return options.failure_rate_per_km * branch.length * (branch.km_per_unit or 1.0)
    if 0 < branch.km_per_unit < _SHORTEST_UNIT_KM:
        return (
            _FAULTRATE * share * branch.length_km / (1e3 * _KM_PER_FOOT if branch.km_per_unit == _KM_PER_FOOT else 1.0)
        )
    return _FAULTRATE * share * branch.length


def _directions(network: Network, wiring: Wiring, ends: Ints, rows: Ints) -> tuple[Modes, Bools]:
    """By edge: which way it may resupply, and whether it may at all. It must bring all phases of the bus."""
    size, near, far = len(network.buses), wiring.site[wiring.first], wiring.site[wiring.second]
    pair = np.minimum(near, far) * size + np.maximum(near, far)
    pairs, wires = np.unique(np.append(pair[(wiring.found | wiring.operable)[wiring.branch]], -1), return_counts=True)
    own = ends.min(axis=1) * size + ends.max(axis=1)
    between = np.where(pairs[at := np.searchsorted(pairs, own).clip(max=len(pairs) - 1)] == own, wires[at], 0)
    between = np.maximum(between, np.bincount(wiring.branch, minlength=len(wiring.found))[rows])
    supplies = between[:, None] >= np.bincount(wiring.site, network.energisable, size)[ends]
    steps = np.sign(np.bincount(wiring.branch, wiring.downward, len(wiring.found)))[rows]
    supplies = np.where(network.is_transformer[rows, None], np.column_stack([steps <= 0, steps >= 0]), supplies)
    arcs = (entry := wiring.supply(wiring.found).entry)[entry >= 0]
    supplies[wiring.branch[arcs >> 1], 1 - (arcs & 1)] = True
    return supplies[:, 1].astype(np.int8) - supplies[:, 0], supplies.any(axis=1) & network.carries_phases[rows]


def defaults_used(network: Network, options: Options, faultless: Bools) -> tuple[str, ...]:
    """In words. A switch is too short to count."""
    branches, said = network.survey.branches, []
    lines = [line for line, free in zip(branches, faultless, strict=True) if line.kind == "line" and not free]
    lines = [line for line in lines if line.failures.faultrate != 0 and (line.km_per_unit or not line.is_switch)]
    if unrated := [line for line in lines if line.failures.faultrate is None]:
        if options.failure_rate_per_km is None:
            lasting = _FAULTRATE * _PCTPERM / 100
            said.append(f"OpenDSS's {lasting:g} lasting faults a year for each km, kft or mile of line, by its unit")
        elif not all(line.km_per_unit for line in unrated):
            said.append("km for lengths without a unit")
    if any(line.failures.faultrate is not None and line.failures.pctperm is None for line in lines):
        said.append(f"OpenDSS's {_PCTPERM:g} % of faults that last")
    if options.repair_hours is None and any(line.failures.repair is None for line in lines):
        said.append(f"OpenDSS's {_REPAIR_HOURS:g} h to repair")
    if options.switching_hours is None:
        said.append(DEFAULTS_IN_WORDS["switching_hours"])
    if any(load.customers is None for load in network.survey.loads):
        said.append(DEFAULTS_IN_WORDS["customers"])
    return tuple(said)


def unlikely_rates(network: Network, options: Options) -> list[Branch]:
    """The lines whose own rate is too high to be meant for their unit of length."""
    lines = (line for line in network.survey.branches if line.failures.faultrate and line.length_km)
    return [line for line in lines if _rate(line, options) > _MOST_LIKELY_PER_KM * line.length_km]
