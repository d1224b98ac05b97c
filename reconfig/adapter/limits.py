"""The limits in force, and those that a solved network breaks."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, names, numbers, positions
from reconfig.adapter.results import RATED_TABLES, loadings_percent, loss_kw, source_outputs
from reconfig.adapter.validation.cleaning import read_table
from reconfig.adapter.validation.relations import busbars
from reconfig.grid.scoring.score import POWER_SLACK_PU, VOLTAGE_SLACK_PU
from reconfig.options import Options
from reconfig.support.arrays import Bools, Floats

SOURCE_TABLES = ("ext_grid", "gen")


@dataclass(frozen=True)
class Limits:
    """The limits in force, by row position. An absent limit is infinite."""

    min_vm_pu: Floats
    max_vm_pu: Floats
    max_loading_percent: dict[str, Floats]
    max_p_mw: dict[str, Floats]
    """Of the sources, by table."""
    max_s_mva: dict[str, Floats]
    max_switch_ka: Floats
    ratings_set_aside: tuple[tuple[str, int], ...] = ()
    """The table and label of each source whose rating is not in force, because no state meets it."""

    def without_ratings(self, net: pandapowerNet, sources: dict[str, Bools]) -> "Limits":
        rated = {
            table: rows & (np.minimum(self.max_p_mw[table], self.max_s_mva[table]) < np.inf)
            for table, rows in sources.items()
        }
        labels = [(table, int(label)) for table, rows in rated.items() for label in net[table].index[rows]]
        return replace(
            self,
            max_p_mw={table: np.where(rated[table], np.inf, most) for table, most in self.max_p_mw.items()},
            max_s_mva={table: np.where(rated[table], np.inf, most) for table, most in self.max_s_mva.items()},
            ratings_set_aside=(*self.ratings_set_aside, *labels),
        )


def limits_of(net: pandapowerNet, options: Options) -> Limits:
    """The network's own limits, as overridden by the options. Its load flow, if it has one, tells placeholders."""

    def limit(table: str, column: str, override: float | None, default: float, none: float) -> Floats:
        if options.ignore_limits or override is not None:
            return np.full(len(net[table]), none if override is None else float(override))
        return numbers(net[table], column, default)

    max_p_mw = {table: limit(table, "max_p_mw", None, np.inf, np.inf) for table in SOURCE_TABLES}
    max_s_mva = {"ext_grid": np.full(len(net.ext_grid), np.inf), "gen": limit("gen", "sn_mva", None, np.inf, np.inf)}
    max_s_mva["gen"][max_s_mva["gen"] <= 0] = np.inf
    limits = Limits(
        limit("bus", "min_vm_pu", options.vmin, -np.inf, -np.inf),
        limit("bus", "max_vm_pu", options.vmax, np.inf, np.inf),
        {table: limit(table, "max_loading_percent", options.max_loading, 100.0, np.inf) for table in RATED_TABLES},
        _shared_on_busbars(net, max_p_mw),
        _shared_on_busbars(net, max_s_mva),
        np.where((rated_ka := limit("switch", "in_ka", None, np.inf, np.inf)) > 0, rated_ka, np.inf),
    )
    return limits.without_ratings(net, _placeholders(net, limits, outage=bool(options.outage)))


def is_source(net: pandapowerNet, table: str) -> Bools:
    """By row of `ext_grid` or `gen`."""
    return in_service(net[table]) & (numbers(net[table], "slack", 0.0) > 0 if table == "gen" else True)


def _shared_on_busbars(net: pandapowerNet, ratings: dict[str, Floats]) -> dict[str, Floats]:
    """pandapower splits the output of a busbar's sources evenly, so each is held to the mean of their ratings."""
    rows = {table: is_source(net, table) for table in ratings}
    values = np.concatenate([ratings[table][rows[table]] for table in ratings])
    if len(values) > 1 and np.isfinite(values).any():
        busbar = busbars({name: read_table(net, name) for name in ("bus", "switch")})
        home = np.concatenate([busbar[positions(net.bus, net[table]["bus"])[rows[table]]] for table in ratings])
        values = np.bincount(home, values)[home] / np.bincount(home)[home]
    shared = {table: np.full(len(net[table]), np.inf) for table in ratings}
    for table, part in zip(ratings, np.split(values, [rows["ext_grid"].sum()]), strict=True):
        shared[table][rows[table]] = part
    return shared


def _placeholders(net: pandapowerNet, limits: Limits, *, outage: bool) -> dict[str, Bools]:
    """The sources beyond their ratings as found, if the demand exceeds the ratings of all together.

    After an outage that condition is dropped, since a rating which was never held is no reason to shed load.
    """
    broken, spare_mw = {}, 0.0
    for table in SOURCE_TABLES:
        p_mw, s_mva = source_outputs(net, table)
        broken[table] = (p_mw > limits.max_p_mw[table] + POWER_SLACK_PU) | (
            s_mva > limits.max_s_mva[table] + POWER_SLACK_PU
        )
        spare_mw += np.nansum(
            (np.minimum(limits.max_p_mw[table], limits.max_s_mva[table]) - p_mw)[is_source(net, table)]
        )
    hopeless = outage or (spare_mw < 0 and spare_mw + loss_kw(net) / 1e3 < 0)
    return {table: rows & hopeless for table, rows in broken.items()}


def violations_of(net: pandapowerNet, limits: Limits, switch_ka: Floats) -> pd.DataFrame:
    """The limits that a solved network breaks: columns element, index, name, quantity, value, limit."""
    vm_pu = numbers(net.res_bus, "vm_pu")
    checks = [
        ("bus", "vm_pu", vm_pu, limits.min_vm_pu, vm_pu < limits.min_vm_pu - VOLTAGE_SLACK_PU),
        ("bus", "vm_pu", vm_pu, limits.max_vm_pu, vm_pu > limits.max_vm_pu + VOLTAGE_SLACK_PU),
    ]
    for table, most in limits.max_loading_percent.items():
        loading = loadings_percent(net, table)
        checks.append((table, "loading_percent", loading, most, loading > most))
    checks.append(("switch", "i_ka", switch_ka, limits.max_switch_ka, switch_ka > limits.max_switch_ka))
    for table in SOURCE_TABLES:
        ratings = limits.max_p_mw[table], limits.max_s_mva[table]
        for quantity, output, most in zip(("p_mw", "s_mva"), source_outputs(net, table), ratings, strict=True):
            checks.append((table, quantity, output, most, output > most + POWER_SLACK_PU))
    rows = []
    for table, quantity, value, limit, broken in checks:
        if not broken.any():
            continue
        labels = net[table].index[broken]
        rows += [
            (table, label, name, quantity, found, allowed)
            for label, name, found, allowed in zip(
                labels, names(net[table], labels), value[broken], limit[broken], strict=True
            )
        ]
    frame = pd.DataFrame(rows, columns=["element", "index", "name", "quantity", "value", "limit"])
    return frame.astype({"index": "int64", "value": "float64", "limit": "float64"})
