"""A lower bound on a conic programme that does not rest on the solver's accuracy."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy.sparse import csc_matrix, csr_array, eye_array, vstack

from reconfig.support.arrays import Floats, Ints

_MOST_STEPS, _ACCURACY = 60, 1e-6


@dataclass(frozen=True)
class Programme:
    """Its variables x lie between zero and `most`. Each matrix times x lies in a cone."""

    most: Floats
    equal: csr_array
    equal_to: Floats
    at_most: csr_array
    at_most_to: Floats
    round_cones: csr_array
    """Three rows for each: the first is at least the length of the other two."""
    matrices: csr_array
    sizes: Ints
    """Of the semidefinite matrices. Each has its lower triangle by rows, times √2 off the diagonal."""

    def least(self, costs: Floats) -> tuple[float, int]:
        """A bound on costs · x, and the solver's steps. Its multipliers are only a suggestion."""
        matrix = vstack([self.equal, self.at_most, -self.round_cones, -self.matrices], format="csr")
        limits = np.zeros(matrix.shape[0])
        limits[: len(self.equal_to) + len(self.at_most_to)] = np.append(self.equal_to, self.at_most_to)
        suggested, steps = self._suggestion(costs, matrix, limits)
        multipliers = self._within_cones(suggested)
        return float((costs + matrix.T @ multipliers).clip(max=0) @ self.most - limits @ multipliers), steps

    def _suggestion(self, costs: Floats, matrix: csr_array, limits: Floats) -> tuple[Floats, int]:
        size, settings = len(costs), clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.direct_solve_method = False, _MOST_STEPS, "qdldl"
        settings.tol_gap_rel = settings.tol_feas = _ACCURACY
        settings.chordal_decomposition_enable = settings.iterative_refinement_enable = False
        cones = [clarabel.ZeroConeT(len(self.equal_to)), clarabel.NonnegativeConeT(len(self.at_most_to))]
        cones += [clarabel.SecondOrderConeT(3)] * (self.round_cones.shape[0] // 3)
        cones += [*map(clarabel.PSDTriangleConeT, self.sizes.tolist()), clarabel.NonnegativeConeT(size)]
        with_signs, right = csc_matrix(vstack([matrix, -eye_array(size)])), np.pad(limits, (0, size))
        try:
            solution = clarabel.DefaultSolver(
                csc_matrix((size, size)), costs, with_signs, right, cones, settings
            ).solve()
        except BaseException as error:  # If an eigenvalue fails, Clarabel panics with a class that cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            return np.zeros(len(limits)), _MOST_STEPS
        return np.nan_to_num(solution.z, posinf=0, neginf=0)[: len(limits)], solution.iterations

    def _within_cones(self, multipliers: Floats) -> Floats:
        """Raised as far as each cone needs."""
        ends = np.cumsum([len(self.equal_to), len(self.at_most_to), self.round_cones.shape[0]])
        free, signed, triples, triangles = np.split(multipliers.copy(), ends)
        triples[::3] = np.maximum(triples[::3], np.hypot(triples[1::3], triples[2::3]))
        lengths = self.sizes * (self.sizes + 1) // 2
        starts = np.cumsum(lengths) - lengths
        for size in np.unique(self.sizes):
            row, column = np.tril_indices(size)
            entries = starts[self.sizes == size, None] + np.arange(len(row))
            matrices = np.zeros((len(entries), size, size))
            matrices[:, row, column] = triangles[entries] / np.where(row == column, 1, np.sqrt(2))
            triangles[entries[:, row == column]] -= np.linalg.eigvalsh(matrices, "L")[:, :1].clip(max=0)
        return np.concatenate([free, signed.clip(0), triples, triangles])
