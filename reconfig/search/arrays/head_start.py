"""On the first run, a helper compiles the load flow while this process imports, reads, and compiles the search.

Each works on a grid of one line, which takes no time but has the types of any other.
"""

import numpy as np

from reconfig.grid.flow.radial import Flow
from reconfig.grid.model import Grid, Steps, plain_edges, plain_nodes
from reconfig.grid.scoring.score import evaluate
from reconfig.grid.sweep.records import State
from reconfig.grid.topology import topology_of
from reconfig.search.arrays.anneal.cell_jobs import CellJob, open_edges
from reconfig.search.arrays.anneal.fixed_current import BRANCH, TIE
from reconfig.search.arrays.exchange.searcher import Searcher
from reconfig.support.by_address import NOWHERE, Address
from reconfig.support.helper import HELPER
from reconfig.support.jit import Kernel
from reconfig.support.threads import cores


def start_compiling(threads: int | None) -> None:
    if min(threads or cores(), cores()) > 1 and isinstance(evaluate, Kernel) and evaluate.missing:
        HELPER.start(compile_load_flow)


def finish_compiling() -> None:
    if HELPER.busy:
        compile_search()
        HELPER.wait()


def compile_load_flow() -> None:
    grid = _one_line()
    Flow(grid, topology_of(grid), grid.found).solve(grid.found)


def compile_search() -> None:
    open_edges([CellJob(np.zeros(1, BRANCH), np.zeros((1, 1), complex), np.zeros(0, TIE), np.zeros(0), 0.0, 0)])
    grid = _one_line()
    flow = _NeverSolved(grid, topology_of(grid), grid.found)
    Searcher(flow, 0.0).descend(flow.unsolved(grid.found), 0, whole=True)


class _NeverSolved(Flow):
    def evaluator(self, state: State) -> Address:
        return NOWHERE


def _one_line() -> Grid:
    edges, source = plain_edges(np.ones(1, complex)), np.array([True, False])
    edges["to_node"] = 1
    steps = Steps(np.zeros((2, 1), complex), np.ones(1), np.ones(1, dtype=bool))
    operations, set_vm_pu = np.array([[0, -1, -1, -1]], np.int8), np.where(source, 1.0, np.nan)
    return Grid(plain_nodes(2), edges, operations, steps, np.zeros(2, dtype=bool), source, set_vm_pu, set_vm_pu + 0j)
