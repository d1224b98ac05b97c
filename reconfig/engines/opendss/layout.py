"""What is understood of an OpenDSS model."""

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.engines.moves import Moves
from reconfig.engines.opendss.network import Network
from reconfig.grid.model import components
from reconfig.records import Layout


def layout_of(engine: Engine, network: Network) -> Layout:
    wiring, bus = engine.wiring, engine.before.bus
    names, supply, closed = bus["name"].to_numpy(), wiring.supply(wiring.found), engine.wiring.found[wiring.branch]
    island = components(len(bus), wiring.site[wiring.first[closed]], wiring.site[wiring.second[closed]])
    dark = network.dark_buses(supply.fed) & (np.bincount(wiring.site, supply.fed, len(bus)) == 0)
    busbars, branches = names[np.setdiff1d(engine.busbars_before, [-1])].tolist(), network.survey.branches
    return Layout(
        transmission_buses=int(engine.transmission.sum()),
        substations=busbars,
        operable_switches=sum(branches[row].is_switch for row in np.flatnonzero(wiring.operable)),
        operable_branches=int(wiring.operable.sum()),
        exchangeable=Moves(wiring).can_exchange(),
        loops_to_open=wiring.loops(supply),
        fixed_loops=wiring.fixed_loops,
        islands=[names[dark & (island == label)].tolist() for label in np.unique(island[dark])],
        loss_kw=engine.as_found.figures.loss_kw if engine.as_found else None,
        approximated=[],
        more_with_switchable_all=engine.more_with_all,
        roles={
            "busbars": busbars,
            "open_switches": [line.name for line in branches if line.kind == "line" and not line.closed],
        },
        source_ratings=[],
    )
