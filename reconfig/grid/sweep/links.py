"""Loops on feeders that no switch opens, such as transformers in parallel.

The sweep cuts each loop at one edge, its link, and corrects the link currents with the inverse of the loop impedance
matrix. Those loops hold fixed edges only, so the matrix is the same in every switch state.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, coo_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from reconfig.grid.graphs import breadth_first, without_leaves
from reconfig.grid.model import Grid, components
from reconfig.grid.topology import Topology
from reconfig.support.arrays import Complexes, Floats, Ints
from reconfig.support.by_reference import by_reference


@by_reference
class Links(NamedTuple):
    edge: Ints
    tap: Complexes
    """The ratio, turned by the phase shift that is left round the loop."""
    row_start: Ints
    """With `column` and `admittance_pu`: the inverse loop impedance matrix, in compressed rows."""
    column: Ints
    admittance_pu: Complexes
    loop_start: Ints
    """With `loop_edge` and `loop_sign`: the edges of each loop, in compressed rows; -1 where it runs against one."""
    loop_edge: Ints
    loop_sign: Floats


def links_of(grid: Grid, topology: Topology) -> Links:
    edge = np.flatnonzero(topology.link)
    if not len(edge):
        start, none = np.zeros(1, np.int64), np.empty(0, complex)
        return Links(edge, none, start, edge, none, start, edge, np.empty(0))
    first, second, size = topology.first, topology.second, len(grid.nodes)
    tree = ~topology.operable & ~topology.link
    at_link = np.isin(np.arange(size), [first[edge], second[edge]])
    near = without_leaves(first[tree], second[tree], at_link)
    tree &= near[first] & near[second]
    roots = np.zeros(size, dtype=bool)
    roots[np.unique(components(size, first[tree], second[tree]), return_index=True)[1]] = True
    order, entry = breadth_first(first, second, tree, roots)
    loops = _loop_matrix(topology, edge, order, entry)
    inverse = _inverse(loops @ diags_array(grid.edges["z_pu"]) @ loops.T)
    tap = grid.edges["ratio"][edge] * np.exp(1j * (loops @ grid.edges["shift_rad"]))
    return Links(edge, tap, *_rows(inverse), inverse.data, *_rows(loops), loops.data.astype(float))


def _rows(matrix: csr_array) -> tuple[Ints, Ints]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


def _loop_matrix(topology: Topology, links: Ints, order: Ints, entry: Ints) -> csr_array:
    """A row for each link: 1 on the edges that its loop runs along, -1 on those it runs against."""
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    cells = []
    for row, link in enumerate(links.tolist()):
        cells.append((row, link, 1))
        tail, head = topology.first[link], topology.second[link]
        while tail != head:
            sign = 1 if rank[tail] > rank[head] else -1
            edge, backwards = divmod(int(entry[tail if sign > 0 else head]), 2)
            cells.append((row, edge, -sign if backwards else sign))
            parent = topology.second[edge] if backwards else topology.first[edge]
            tail, head = (parent, head) if sign > 0 else (tail, parent)
    rows, columns, signs = np.transpose(cells)
    return coo_array((signs, (rows, columns)), shape=(len(links), len(topology.first))).tocsr()


def _inverse(matrix: csr_array) -> csr_array:
    """Invert block by block; most blocks are a single loop."""
    label = connected_components(abs(matrix), directed=False)[1]
    order, diagonal = np.argsort(label, kind="stable"), matrix.diagonal()
    blocks = [
        np.linalg.inv(matrix[rows][:, rows].toarray()) if len(rows) > 1 else 1 / diagonal[rows, None]
        for rows in np.split(order, np.cumsum(np.bincount(label))[:-1])
    ]
    back = np.argsort(order)
    return csr_array(block_diag(blocks, format="csr")[back][:, back])
