"""What is wrong with a network, or else what is understood of it, without optimising."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import networkx as nx
import numpy as np
from pandapower import pandapowerNet
from pandapower.topology import create_nxgraph

from reconfig.adapter.columns import in_service
from reconfig.adapter.model.scenario import Scenario, scenario_of
from reconfig.adapter.model.survey import role_labels, source_ratings
from reconfig.adapter.results import loss_kw
from reconfig.adapter.validation.baseline import baseline_of
from reconfig.adapter.validation.cleaning import read_table
from reconfig.adapter.validation.faults import Fault
from reconfig.adapter.validation.validate import find_faults
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.adapter.verification.tables import cells_and_substations
from reconfig.engines.opendss.engine import OpenDssChecker
from reconfig.engines.three_phase.engine import PandapowerChecker
from reconfig.files.opendss.model import OpenDssModel
from reconfig.grid.model import CLOSED, components
from reconfig.options import GridOptions, Options
from reconfig.pipeline.phased import refuse_unserved
from reconfig.report.json import plain
from reconfig.search.by_engine.moves import Moves
from reconfig.support.arrays import Floats
from reconfig.support.declared import Takes, filled

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A network as the search sees it. Buses are given by index; of an OpenDSS model, all is given by name."""

    transmission_buses: int
    substations: Sequence[int | str]
    """A bus of each substation's busbar."""
    operable_switches: int
    operable_branches: int
    exchangeable: bool
    """Whether there is more than one radial state."""
    loops_to_open: int
    fixed_loops: int
    """Loops that no operable switch opens."""
    islands: Sequence[Sequence[int | str]]
    """Each connected group of buses that is in service but has no supply as found."""
    loss_kw: float | None
    """As found; None if that load flow does not converge."""
    approximated: list[str]
    """Equipment whose output the search takes from one load flow."""
    more_with_switchable_all: bool
    """Whether ``switchable="all"`` would free further lines."""
    roles: Mapping[str, Sequence[int | str]]
    """The labels of the equipment in each role.

    Buses: busbars. Switches: busbar_couplers, feeder_bays, breakers, load_break_switches, disconnectors, and
    kept_closed for an abler one in series. Rows of `trafo`: parallel_transformers, and upward_transformers, which may
    supply their higher side. Rows of `gen`: standby_generators. An OpenDSS model has busbars and open_switches.
    """
    source_ratings: list[dict[str, Any]]
    """For each source with a rating in force: element, index, max_p_mw and max_s_mva."""


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check` found. While there are faults, `cautions` is empty and `layout` is None."""

    faults: tuple[Fault, ...]
    cautions: tuple[str, ...]
    buses_by_kv: dict[float, int]
    layout: Layout | None

    @property
    def ok(self) -> bool:
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data. The fields of `layout` stand at the top level, and are None if it is."""
        data = {
            "format_version": FORMAT_VERSION,
            "ok": self.ok,
            "faults": [vars(fault) for fault in self.faults],
            "cautions": self.cautions,
            "buses_by_kv": {f"{kv:.12g}": count for kv, count in self.buses_by_kv.items()},
        }
        return dict(plain(data | {field.name: getattr(self.layout, field.name, None) for field in fields(Layout)}))


@Takes(GridOptions)
def check(net: pandapowerNet | OpenDssModel, **keywords: Any) -> Check:
    """List all faults in the data of `net`; if it has none, tell what `reconfigure` with these options would see."""
    options = Options(**vars(filled(GridOptions, keywords, "check")))
    refuse_unserved(options, opendss=isinstance(net, OpenDssModel))
    if isinstance(net, OpenDssModel):
        return _of_opendss(OpenDssChecker(net, options))
    faults, vn_kv = find_faults(net, options), read_table(net, "bus")["vn_kv"]
    buses_by_kv = _by_level(vn_kv)
    if faults:
        return Check(faults=tuple(faults), cautions=(), buses_by_kv=buses_by_kv, layout=None)
    run_load_flow((baseline := baseline_of(net, options)).net)  # From pandapower's own start, which compiles nothing.
    scenario = scenario_of(baseline, options)
    layout = _layout(scenario)
    if options.three_phase:
        found = PandapowerChecker(scenario).as_found
        layout = replace(layout, loss_kw=found.loss_kw if found else None)
    return Check(faults=(), cautions=scenario.baseline.cautions, buses_by_kv=buses_by_kv, layout=layout)


def _by_level(vn_kv: Floats) -> dict[float, int]:
    levels, counts = np.unique(vn_kv[~np.isnan(vn_kv)].round(6), return_counts=True)
    return dict(zip(levels[::-1].tolist(), counts[::-1].tolist(), strict=True))


def _of_opendss(checker: OpenDssChecker) -> Check:
    """A fault in a script is an error of `read_grid` or of the engine, so there are none to list."""
    wiring, bus = checker.wiring, checker.before.bus
    names, supply, closed = bus["name"].to_numpy(), wiring.supply(wiring.found), checker.wiring.found[wiring.branch]
    island = components(len(bus), wiring.site[wiring.first[closed]], wiring.site[wiring.second[closed]])
    dark = np.bincount(wiring.site, supply.fed, len(bus)) == 0
    busbars, branches = names[np.setdiff1d(checker.busbar_before, [-1])].tolist(), checker.network.survey.branches
    layout = Layout(
        transmission_buses=int(checker.transmission.sum()),
        substations=busbars,
        operable_switches=sum(branches[row].is_switch for row in np.flatnonzero(wiring.operable)),
        operable_branches=int(wiring.operable.sum()),
        exchangeable=Moves(wiring).can_exchange(),
        loops_to_open=wiring.loops(supply),
        fixed_loops=wiring.fixed_loops,
        islands=[names[dark & (island == label)].tolist() for label in np.unique(island[dark])],
        loss_kw=checker.as_found.loss_kw if checker.as_found else None,
        approximated=[],
        more_with_switchable_all=checker.more_with_all,
        roles={
            "busbars": busbars,
            "open_switches": [line.name for line in branches if line.kind == "line" and not line.closed],
        },
        source_ratings=[],
    )
    return Check(faults=(), cautions=checker.cautions, buses_by_kv=_by_level(bus["vn_kv"].to_numpy()), layout=layout)


def _layout(scenario: Scenario) -> Layout:
    net, grid, topology = scenario.net, scenario.grid, scenario.topology
    dark = ~scenario.supplied_as_found & in_service(net.bus)
    return Layout(
        transmission_buses=int(scenario.transmission.sum()),
        substations=cells_and_substations(scenario, grid.found, dark)[1].index.tolist(),
        operable_switches=int((scenario.mapped.edge_of_switch >= 0).sum()),
        operable_branches=int(topology.operable.sum()),
        exchangeable=topology.exchangeable,
        loops_to_open=topology.loops(grid.found == CLOSED),
        fixed_loops=topology.fixed_loops,
        islands=_islands(net, net.bus.index[dark].tolist()),
        loss_kw=loss_kw(net) if len(net.res_bus) else None,
        approximated=scenario.approximated,
        more_with_switchable_all=scenario.permissions.more_with_all,
        roles=role_labels(scenario),
        source_ratings=source_ratings(scenario),
    )


def _islands(net: pandapowerNet, dark: list[int]) -> list[list[int]]:
    if not dark:
        return []
    graph = create_nxgraph(net, include_dclines=False).subgraph(dark)
    return sorted(sorted(map(int, island)) for island in nx.connected_components(graph))
