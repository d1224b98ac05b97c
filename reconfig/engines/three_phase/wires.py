"""The wiring of a pandapower network, in which every edge of the balanced model has three wires."""

import numpy as np
from scipy.sparse import csr_array, diags_array, kron

from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.wiring import Wiring
from reconfig.grid.model import CLOSED, cheapest_open_mode
from reconfig.support.arrays import Complexes, Ints


def wiring_of(scenario: Scenario, z1_pu: Complexes, z0_pu: Complexes) -> Wiring:
    """Pole 3 n + k is phase k of node n, and wires follow edges alike."""
    grid, task = scenario.grid, scenario.task
    (first, second), edges = grid.ends, np.arange(len(grid.edges))

    def poles(nodes: Ints) -> Ints:
        return np.asarray(3 * nodes[:, None] + np.arange(3)).ravel()

    z_pu = kron(diags_array(3 * z1_pu), np.eye(3)) + kron(diags_array(z0_pu - z1_pu), np.ones((3, 3)))
    operations = np.maximum(grid.operations[:, CLOSED], grid.operations[edges, cheapest_open_mode(grid)])
    return Wiring(
        site=np.repeat(np.arange(len(grid.nodes)), 3),
        phase=np.tile(np.arange(3), len(grid.nodes)),
        source=np.repeat(grid.slack, 3),
        busbar=np.repeat(grid.nodes["busbar"], 3),
        load_mw=np.repeat(task.load_mw / 3, 3),
        equipped=np.repeat(task.needs_supply | scenario.mapped.is_equipped, 3),
        first=poles(first),
        second=poles(second),
        branch=np.repeat(edges, 3),
        downward=np.repeat(grid.edges["downward"], 3),
        z_pu=csr_array(z_pu),
        found=grid.found == CLOSED,
        operable=grid.operable & (first != second),
        operations=operations.astype(np.int64),
        max_current_pu=np.minimum(grid.edges["max_from_pu"], grid.edges["max_to_pu"]) / 3,
    )
