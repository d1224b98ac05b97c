"""The parts of a model that are meshed by design, as told from their structure."""

import numpy as np

from reconfig.engines.opendss.network import Network
from reconfig.grid.model import components
from reconfig.support.arrays import Bools

LOW_VOLTAGE_KV = 0.6
"""From phase to earth."""
_FEWEST_FOR_A_NETWORK = 3
"""Transformers in parallel. Two may be no more than a tie that was left closed."""


def doubled(network: Network) -> Bools:
    """By branch: it is closed, and so is another between the same poles. Cables are laid so on purpose."""
    wiring = network.wiring
    wires = np.flatnonzero(wiring.found[wiring.branch] & ~network.is_transformer[wiring.branch])
    ends = np.sort([wiring.first[wires], wiring.second[wires]], axis=0)
    _, pair, count = np.unique(ends, axis=1, return_inverse=True, return_counts=True)
    return np.bincount(wiring.branch[wires], count[pair.ravel()] > 1, len(wiring.found)) > 0


def secondary_networks(network: Network) -> tuple[Bools, Bools]:
    """By branch: the protectors and the mains of the low-voltage grids that transformers feed in parallel.

    A protector is a closed line that is all that joins a transformer to such a grid.
    """
    wiring, (protectors, mains) = network.wiring, np.zeros((2, len(network.ends)), dtype=bool)
    closed, steps = wiring.found[wiring.branch], network.steps_down
    level = components(len(wiring.site), wiring.first[closed & (steps == 0)], wiring.second[closed & (steps == 0)])
    outlets = np.unique(np.where(steps > 0, wiring.second, wiring.first)[closed & (steps != 0)])
    outlets = outlets[network.base_kv[wiring.site[outlets]] < LOW_VOLTAGE_KV]
    feeding = np.bincount(level[outlets], minlength=len(level))[level]
    lines = wiring.found & network.carries_phases & ~network.is_transformer
    alone = np.bincount(network.ends[lines].ravel(), minlength=len(network.buses)) == 1
    alone[wiring.site[wiring.load_mw > 0]] = False
    buses = wiring.site[outlets[feeding[outlets] > 1]]
    protectors[lines] = np.isin(network.ends[lines], buses[alone[buses]]).any(axis=1)
    mains[wiring.branch[feeding[wiring.first] >= _FEWEST_FOR_A_NETWORK]] = True
    return protectors, mains & lines
