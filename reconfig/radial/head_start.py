"""On the first run, a helper compiles the search while this process imports, reads, and compiles the load flow."""

import numpy as np

from reconfig.grid.flow import Flow
from reconfig.grid.model import Grid, Steps, plain_edges, plain_nodes
from reconfig.grid.scoring import solve_whole
from reconfig.grid.topology import topology_of
from reconfig.radial.searcher import Searcher
from reconfig.support.helper import HELPER
from reconfig.support.jit import never_compiled
from reconfig.support.threads import cores


def start_compiling(threads: int | None) -> None:
    if min(threads or cores(), cores()) > 1 and never_compiled(solve_whole):
        HELPER.start(compile_search)


def compile_search() -> None:
    """A descent on one line without a tie does nothing, but has the arguments of any other."""
    edges, source = plain_edges(np.ones(1, complex)), np.array([True, False])
    edges["to_node"] = 1
    steps = Steps(np.zeros((2, 1), complex), np.ones(1), np.ones(1, dtype=bool))
    operations, set_vm_pu = np.array([[0, -1, -1, -1]], np.int8), np.where(source, 1.0, np.nan)
    grid = Grid(plain_nodes(2), edges, operations, steps, np.zeros(2, dtype=bool), source, set_vm_pu, set_vm_pu + 0j)
    flow = Flow(grid, topology_of(grid), grid.found)
    Searcher(flow, 0.0).descend(flow.unsolved(grid.found), 0, whole=True)
