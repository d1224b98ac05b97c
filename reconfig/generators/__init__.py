"""Synthetic transmission and distribution grids of any size."""

from numbers import Integral

import numpy as np
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.generators.equipment import build
from reconfig.generators.layouts import LAYOUTS

__all__ = ["generate"]


def generate(
    consumers: int = 1000, *, seed: int = 0, layout: str = "neighbours", switches: bool = False
) -> pandapowerNet:
    """A 20 kV grid with random loads under a meshed 110 kV grid. It comes radial and within its limits.

    Args:
        consumers: The number of load buses. Substations and transmission grow with it.
        seed: One seed gives one grid.
        layout: "neighbours" joins randomly placed consumers to their 2 or 3 nearest neighbours, as in Section V-B of
            "Distributed Combined Space Partitioning and Network Flow Optimization: an Optimal Transport Approach".
            "lattice" has a line along every street of a square lattice. "feeder" is one chain through all consumers,
            with ties across its bends and one to a second substation.
        switches: Put a switch at both ends of every 20 kV line. Without them, an open line is out of service.

    Coordinates are metres in a plane.
    """
    for name, value, least in (("consumers", consumers, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}; give a whole number of at least {least}.")
    if not isinstance(layout, str) or layout not in LAYOUTS:
        raise InputError(f"layout is {layout!r}; choose one of {', '.join(LAYOUTS)}.")
    plan = LAYOUTS[layout](int(consumers), np.random.default_rng(seed))
    return build(plan, f"{consumers} consumers, layout {layout}, seed {seed}", switches=switches)
