"""The marginal loss at each bus, from the admittance matrix of a solved state. Taps and capacitors stay as they are."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from reconfig.support.arrays import Complexes, Floats, Ints

UNLIKE_PHASES = 0.5
"""Two nodes with less than this share of their voltage between them are on one phase."""


class Nodal(NamedTuple):
    """A solved state by node, in any consistent units."""

    network: csr_array
    """The admittances of all whose loss counts."""
    uncounted: csr_array
    """The others, such as those behind the sources."""
    voltage: Complexes
    site: Ints
    """A number that the phases of one bus share; -1 for a neutral, and without supply."""
    across: csr_array
    """From the voltages of the nodes to that across each phase of each load and generator."""
    power: Complexes
    """What each of those draws."""
    slope: Complexes
    """How that follows the size of its voltage."""


def across(ends: Ints, nodes: int) -> csr_array:
    """As in `Nodal`, from the two nodes of each phase. The earth is -1."""
    rows, side = np.nonzero(ends >= 0)
    return csr_array((1.0 - 2 * side, (rows, ends[rows, side])), (len(ends), nodes))


def marginal_losses(state: Nodal, sites: int) -> Floats:
    """By site: the loss that one more unit of active load adds, if it is spread evenly between the phases.

    One solve with the transposed Jacobian gives them all.
    """
    live, size, ends = state.site >= 0, len(state.site), state.across
    voltage = np.where(supplied := (voltage := ends @ state.voltage) != 0, voltage, 1)
    by_size = supplied * (state.slope / voltage).conj() / abs(voltage) / 2
    plain = state.network + state.uncounted + ends.T @ diags_array(by_size * voltage.conj()) @ ends
    plain += diags_array(1.0 * (state.voltage == 0))  # That keeps dead nodes at zero.
    mirrored = ends.T @ diags_array(by_size * voltage - supplied * (state.power / voltage**2).conj()) @ ends
    jacobian = block_array([[plain, mirrored], [mirrored.conj(), plain.conj()]], format="csc")
    gradient = (state.network + state.network.conj().T) @ state.voltage / 2
    try:
        adjoint = splu(jacobian).solve(np.append(gradient.conj(), gradient), "T")[:size]
    except RuntimeError:
        return np.full(sites, np.nan)
    nodes = np.flatnonzero(live)[np.argsort(state.site[live], kind="stable")]
    site, voltage, adjoint = state.site[nodes], state.voltage[nodes], adjoint[nodes]
    phases, first = np.bincount(site, minlength=sites), np.searchsorted(site, site)
    other = first + (np.arange(len(site)) + 1 - first) % phases[site]
    # A load between two phases needs no earth, and there may be none.
    between = abs(voltage - voltage[other]) > UNLIKE_PHASES * abs(voltage)
    prices = -2 * ((adjoint - between * adjoint[other]) / (voltage - between * voltage[other]).conj()).real
    with np.errstate(invalid="ignore"):
        return np.asarray(np.bincount(site, prices, sites) / phases)
