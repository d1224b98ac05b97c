"""The wiring of a pandapower network, in which every edge of the balanced model has one wire, or three."""

import numpy as np
from scipy.sparse import csr_array

from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.wiring import Wiring
from reconfig.grid.model import CLOSED, TRANSFORMER, Grid, cheapest_open_mode, components
from reconfig.support.arrays import Ints


def wiring_of(scenario: Scenario, z_pu: csr_array, phases: int) -> Wiring:
    """The poles of a node stand together, and so do the wires of an edge."""
    grid, task = scenario.grid, scenario.task
    (first, second), edges = grid.ends, np.arange(len(grid.edges))

    def poles(nodes: Ints) -> Ints:
        return np.asarray(phases * nodes[:, None] + np.arange(phases)).ravel()

    operations = np.maximum(grid.operations[:, CLOSED], grid.operations[edges, cheapest_open_mode(grid)])
    return Wiring(
        site=np.repeat(np.arange(len(grid.nodes)), phases),
        phase=np.tile(np.arange(phases), len(grid.nodes)),
        source=np.repeat(grid.slack, phases),
        station=np.repeat(_stations(grid), phases),
        load_mw=np.repeat(task.load_mw / phases, phases),
        equipped=np.repeat(task.needs_supply | scenario.mapped.is_equipped, phases),
        first=poles(first),
        second=poles(second),
        branch=np.repeat(edges, phases),
        downward=np.repeat(grid.edges["downward"], phases),
        z_pu=z_pu,
        found=grid.found == CLOSED,
        operable=grid.operable & (first != second),
        operations=operations.astype(np.int64),
        max_current_pu=np.minimum(grid.edges["max_from_pu"], grid.edges["max_to_pu"]) / phases,
    )


def _stations(grid: Grid) -> Ints:
    """By node: a label that the busbar sections of one substation share while they are coupled; -1 elsewhere."""
    (first, second), busbar = grid.ends, grid.nodes["busbar"] & ~grid.upstream
    coupled = (
        busbar[first] & busbar[second] & (grid.found == CLOSED) & ~grid.operable & (grid.edges["kind"] != TRANSFORMER)
    )
    return np.where(busbar, components(len(busbar), first[coupled], second[coupled]), -1)
