"""Fills the kernel cache, by solving a small problem of each kind."""

from pathlib import Path

import numpy as np
import pandapower as pp
from pandapower.networks import case33bw

from reconfig.errors import ReconfigError
from reconfig.generators import generate
from reconfig.reconfiguration import reconfigure
from reconfig.studies.placement import place_switches
from reconfig.support.jit import KERNELS
from reconfig.support.kernel_cache import cache_folder
from reconfig.thresholds import FEWEST_BUSES_FOR_SOLVED_START
from reconfig.transport import Density, Euclidean, Geodesic, Problem, laguerre_cells, solve

_FEW_CONSUMERS, _MANY_CONSUMERS = 8, FEWEST_BUSES_FOR_SOLVED_START
"""All states of the first grid are enumerated. The second has too many, and is searched."""
_BINDING_PERCENT = 1.0
"""Random walks run only where a limit binds."""
_POINTS_EACH_WAY = 200
"""The transport solver merges customers into groups only if there are many."""


def compile_kernels() -> Path:
    """Compile each kernel that the cache lacks, and return the cache's folder."""
    reconfigure(generate(_MANY_CONSUMERS), max_saifi="as_found", max_loading=_BINDING_PERCENT, effort="fast")
    reconfigure(generate(_FEW_CONSUMERS))
    place_switches(generate(_FEW_CONSUMERS, switches=True), 1)
    _prove()
    _solve_transport()
    if any(kernel.unsaved for kernel in KERNELS):
        raise ReconfigError(
            f"The kernels could not be saved in {cache_folder()}; set NUMBA_CACHE_DIR to a writable folder with room."
        )
    return cache_folder()


def _prove() -> None:
    """The spur is for the kernel that folds one away."""
    net = case33bw()
    spur = pp.create_bus(net, net.bus.vn_kv[1])
    pp.create_line_from_parameters(net, 1, spur, 0.1, r_ohm_per_km=0.3, x_ohm_per_km=0.1, c_nf_per_km=0, max_i_ka=1)
    pp.create_load(net, spur, 0.01)
    reconfigure(net, prove=True, effort="fast")


def _solve_transport() -> None:
    laguerre_cells(np.eye(2), [0.0, 0.0])
    laguerre_cells(Geodesic(edges=[(0, 1)], lengths=1, sources=[0], vertices=2), [0.0])
    demand = Density(np.ones((_POINTS_EACH_WAY, _POINTS_EACH_WAY)), box=[(0, 1), (0, 1)], total=1)
    cost = Euclidean(sites=[(0.2, 0.5), (0.8, 0.5)])
    solve(Problem(supply=[1, 0, 0], arcs=[(0, 1), (0, 2)], arc_cost=[1, 2], endpoints=[1, 2], demand=demand, cost=cost))
