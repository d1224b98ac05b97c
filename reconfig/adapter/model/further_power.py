"""Further generation or load: where it connects, and the cases in which it is tried."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandapower import create_loads, create_sgens, pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.limits import is_source
from reconfig.adapter.model.injections import injections_of, power_mva
from reconfig.adapter.model.operating_points import (
    LOW_LOAD,
    OperatingPoint,
    generation_extremes,
    has_study_cases,
    study_cases,
)
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.select import resolve
from reconfig.errors import InputError
from reconfig.grid.model import Steps, sum_by
from reconfig.options import Factors, Place, PowerKind
from reconfig.support.arrays import Complexes, Floats

_TABLES = {"load": ("load", "motor", "asymmetric_load"), "generation": ("sgen", "asymmetric_sgen", "gen")}
_EXAMPLE = "[{'load': 1, 'generation': 0}, {'load': 0.1, 'generation': 1}]"


@dataclass(frozen=True)
class Case:
    name: str
    factors: Mapping[str, float]
    """By kind of power. Further power follows them, and so does the network's own unless there is a `point`."""
    point: OperatingPoint | None = None

    @property
    def source_vm_pu(self) -> float:
        """NaN if the external grids keep their own."""
        return self.point.source_vm_pu if self.point else np.nan

    def applied_to(self, given: pandapowerNet) -> pandapowerNet:
        """A shallow copy."""
        net = copy.copy(given)
        if self.point:
            self.point.apply(net)
            return net
        for kind, tables in _TABLES.items():
            for table in tables:
                net[table] = net[table].assign(scaling=numbers(net[table], "scaling", 1.0) * self.factors[kind])
        return net


def cases_of(net: pandapowerNet, kind: PowerKind, given: Factors | None) -> list[Case]:
    """By default the network's study cases. Further generation brings its two extremes to a network that has none."""
    if given is not None:
        cases = _given_cases(given)
    elif has_study_cases(net):
        table = net.loadcases
        strongest = np.max([numbers(table, column) for column in ("Wind_p", "PV_p", "RES_p")], axis=0)
        rows = zip(study_cases(net), numbers(table, "pload"), strongest, strict=True)
        cases = [Case(point.name, {"load": load, "generation": generation}, point) for point, load, generation in rows]
    else:
        extremes = {"load": 1.0, "generation": 0.0}, {"load": LOW_LOAD, "generation": 1.0}
        if points := generation_extremes(net):
            cases = [Case(point.name, factors, point) for point, factors in zip(points, extremes, strict=True)]
        else:
            cases = _given_cases(extremes if kind == "generation" else extremes[:1])
    if not any(case.factors[kind] for case in cases):
        raise InputError(f"The factor on {kind} is 0 in every case, so no further {kind} would ever run; add a case.")
    return cases


def _given_cases(given: Factors) -> list[Case]:
    listed = [given] if isinstance(given, Mapping) else list(given) if isinstance(given, Iterable) else []
    if not listed or not all(isinstance(case, Mapping) for case in listed):
        raise InputError(f"cases is {given!r}; give a list like {_EXAMPLE}.")
    cases = []
    for case in listed:
        if unknown := case.keys() - {*_TABLES, "name"}:
            raise InputError(f"A case has the key {min(map(str, unknown))!r}; give load, generation and a name.")
        factors = {kind: case.get(kind, 1.0) for kind in _TABLES}
        if not all(map(_is_amount, factors.values())):
            raise InputError(f"The case {dict(case)!r} has a factor that is negative or no number; correct it.")
        name = case.get("name") or ", ".join(f"{kind} {factor:g}" for kind, factor in factors.items())
        cases.append(Case(str(name), {kind: float(factor) for kind, factor in factors.items()}))
    return cases


def _is_amount(value: object) -> bool:
    return isinstance(value, Real) and bool(0 <= float(value) < np.inf)


def shares_of(scenario: Scenario, kind: PowerKind, at: Place | None) -> tuple[Floats, str]:
    """By bus row, with a sum of 1. And in words, where the further power is."""
    net, supplied = scenario.before, scenario.mapped.node_of_bus >= 0
    if at is None:
        for like in dict.fromkeys((kind, "load")):
            if (shares := _installed_mw(net, like) * scenario.supplied_as_found).any():
                return shares / shares.sum(), f"spread as the present {like}"
        raise InputError(f"The network has no {kind} to spread further {kind} like; name a bus with `at`.")
    given: list[tuple[Any, Any]] = [(at, 1.0)]
    if isinstance(at, Mapping | pd.Series):
        given = list(at.items())
    elif isinstance(at, Iterable) and not isinstance(at, str):
        given = [(bus, 1.0) for bus in at]
    shares = np.zeros(len(net.bus))
    for bus, share in given:
        if not _is_amount(share):
            raise InputError(f"at gives bus {bus!r} the share {share!r}; give a number that is not negative.")
        label = net.bus.index.get_indexer([bus])[0] if isinstance(bus, int | np.integer) else -1
        shares[label if label >= 0 else resolve(net, {"bus": [bus]}, "at", ("bus",))["bus"]] += share
    if not shares.any():
        raise InputError("at gives no bus a share above 0; name one.")
    if len(dark := net.bus.index[(shares > 0) & ~supplied]):
        raise InputError(f"at names bus {dark[0]}, which has no supply, and no allowed switching gives it any.")
    buses = net.bus.index[shares > 0]
    return shares / shares.sum(), f"at bus {buses[0]}" if len(buses) == 1 else f"shared among {len(buses):,} buses"


def _installed_mw(net: pandapowerNet, kind: str) -> Floats:
    """By bus row. `scaling` describes the snapshot, and does not count."""
    by_bus = np.zeros(len(net.bus))
    for name in _TABLES[kind]:
        if len(table := net[name]):
            p_mw = numbers(table, "p_mw", 0.0) * ~is_source(net, name) if name == "gen" else power_mva(name, table).real
            np.add.at(by_bus, positions(net.bus, table["bus"]), np.maximum(p_mw, 0) * in_service(table))
    return by_bus


def steps_for(cases: list[Case], scenario: Scenario) -> Steps:
    """They count for the limits only."""
    mapped = scenario.mapped
    rows, own_pu = mapped.node_of_bus >= 0, mapped.grid.steps.demand_pu[:, :1]

    def drawn_pu(net: pandapowerNet) -> Complexes:
        injections = injections_of(net, scenario.before)
        return sum_by(mapped.node_of_bus[rows], (injections.demand_mva + injections.constant_mva)[rows], len(own_pu))

    change_pu = np.column_stack([drawn_pu(case.applied_to(scenario.net)) for case in cases])
    voltages = np.array([case.source_vm_pu for case in cases])
    demand_pu = own_pu + change_pu - drawn_pu(scenario.net)[:, None]
    return Steps(demand_pu, np.zeros(len(cases)), np.ones(len(cases), dtype=bool), voltages)


def with_further_power(net: pandapowerNet, case: Case, kind: PowerKind, power_mw: Floats) -> pandapowerNet:
    """A shallow copy in that case, with new rows at unity power factor. `power_mw` is by bus row."""
    net, rows = case.applied_to(net), np.flatnonzero(power_mw)
    table, create = ("load", create_loads) if kind == "load" else ("sgen", create_sgens)
    if len(rows) and case.factors[kind]:
        net[table] = net[table].copy()
        create(net, net.bus.index[rows].tolist(), p_mw=power_mw[rows] * case.factors[kind])
    return net
