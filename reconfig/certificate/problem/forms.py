"""Hermitian forms in the voltages of the core, of which some are given."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from reconfig.support.arrays import Complexes, Floats, Ints

_LEAST_PIVOT = 1e-11
"""As a share of its diagonal entry. A smaller one may owe its sign to rounding."""
_ROUNDING = 1e-15
"""What a sum may be off, as a share of its terms."""
_COLUMNS_AT_ONCE = 200


def hermitian(matrix: csc_array) -> csc_array:
    return csc_array((matrix + matrix.conj().T) / 2)


@dataclass(frozen=True)
class Convex:
    """A matrix that has been shown to be positive definite."""

    factors: SuperLU

    @staticmethod
    def of(matrix: csc_array) -> "Convex | None":
        """By elimination down the diagonal: a Hermitian matrix is positive definite if every pivot is positive."""
        diagonal = matrix.diagonal().real
        if not (np.isfinite(matrix.data).all() and (diagonal > 0).all()):
            return None
        try:
            factors = splu(csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:  # It is singular.
            return None
        pivots = factors.U.diagonal().real[factors.perm_c]
        sound = (factors.perm_r == factors.perm_c).all() and (pivots > _LEAST_PIVOT * diagonal).all()
        return Convex(factors) if sound else None

    def inverse(self, among: Ints) -> Complexes:
        """These rows and columns of the inverse."""
        units = np.zeros((self.factors.shape[0], len(among)), complex)
        units[among, np.arange(len(among))] = 1
        return np.asarray(self.factors.solve(units)[among])

    def inverse_diagonal(self) -> Floats:
        parts = np.array_split(np.arange(size := self.factors.shape[0]), size // _COLUMNS_AT_ONCE + 1)
        return np.concatenate([self.inverse(part).diagonal().real for part in parts])

    def least(self, form: csc_array, free: Ints, start_pu: Complexes) -> tuple[float, Floats]:
        """The least of the form, if this matrix is its curvature in the `free` voltages; and their sizes there."""
        pull = form @ start_pu
        step_pu = self.factors.solve(pull[free])
        value = np.vdot(start_pu, pull).real - np.vdot(pull[free], step_pu).real
        return float(value - _ROUNDING * abs(start_pu) @ abs(form) @ abs(start_pu)), abs(start_pu[free] - step_pu)
