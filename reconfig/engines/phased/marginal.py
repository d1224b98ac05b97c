"""The marginal loss at each bus, from the admittance matrix of a solved state. Taps and capacitors stay as they are."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from reconfig.support.arrays import Complexes, Floats, Ints


class Nodal(NamedTuple):
    """A solved state by node, in any consistent units."""

    network: csr_array
    """The admittances of all that has a loss."""
    sources: csr_array
    """Those behind the sources."""
    voltage: Complexes
    drawn: Complexes
    """The current that loads and generators draw."""
    slope: Complexes
    """How their power follows the size of the voltage."""
    site: Ints
    """A number that the phases of one bus share; -1 for a neutral, and without supply."""


def marginal_losses(state: Nodal, sites: int) -> Floats:
    """By site: the loss that one more unit of active load adds, if its phases share that equally.

    One solve with the transposed Jacobian gives them all.
    """
    live, size = state.site >= 0, len(state.site)
    voltage = np.where(live, state.voltage, 1)
    by_size = live * (state.slope / voltage).conj() / abs(voltage) / 2
    y = state.network + state.sources
    plain = y + diags_array(by_size * voltage.conj() + (state.voltage == 0))  # That keeps dead nodes at zero.
    mirrored = diags_array(by_size * voltage - live * state.drawn / voltage.conj())
    jacobian = block_array([[plain, mirrored], [mirrored.conj(), plain.conj()]], format="csc")
    gradient = (state.network + state.network.conj().T) @ state.voltage / 2
    try:
        adjoint = splu(jacobian).solve(np.append(gradient.conj(), gradient), "T")[:size]
    except RuntimeError:
        return np.full(sites, np.nan)
    site, adjoint, current = state.site[live], adjoint[live], 1 / voltage[live].conj()
    phases = np.bincount(site, minlength=sites)
    with np.errstate(invalid="ignore"):
        mean = (np.bincount(site, current.real, sites) + 1j * np.bincount(site, current.imag, sites)) / phases
        current -= (mean * (phases == 3))[site]  # A load on three phases needs no earth, and there may be none.
        return np.asarray(np.bincount(site, -2 * (adjoint * current).real, sites) / phases)
