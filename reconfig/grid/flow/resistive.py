"""The resistive model: every edge a plain resistance, every node a fixed current, every source at one potential.

Among all flows that serve the nodes, the one that obeys Ohm's law with every edge closed loses least (Thomson's
principle). Each switch state carries one such flow, so in this model none can lose less.
"""

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from reconfig.grid.model import Grid, reached
from reconfig.support.arrays import Bools, Complexes


def resistive_loss_kw(grid: Grid, closed: Bools, current_pu: Complexes) -> float:
    """The mean loss in kW. `current_pu` is by node and step."""
    first, second = (end[closed] for end in grid.ends)
    resistance_pu = grid.edges["z_pu"].real
    floor_pu = 1e-6 * np.median(resistance_pu[resistance_pu > 0]) if (resistance_pu > 0).any() else 1e-15
    conductance, rows = 1 / np.maximum(resistance_pu[closed], floor_pu), np.arange(len(first))
    free = reached(len(grid.nodes), first, second, grid.slack) & ~grid.slack
    square = np.zeros(len(grid.edges))
    if free.any():
        cells = (np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.append(first, second)))
        incidence = csc_array(cells, shape=(len(rows), len(free)))[:, free]
        laplacian = csc_array(incidence.T @ diags_array(conductance) @ incidence)
        factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        drawn = current_pu[free] * np.sqrt(grid.steps.weight)
        drop = incidence @ factors.solve(np.hstack([drawn.real, drawn.imag]))
        square[closed] = (drop**2).sum(axis=1) * conductance**2
    return 1e3 * float(square[closed] @ (1 / conductance))
