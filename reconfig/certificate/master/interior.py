"""An interior-point method for the master problem. It may stop early: its answer is only a suggestion."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from reconfig.support.arrays import Floats

_MOST_STEPS, _TO_BOUNDARY, _RESIDUAL, _LEAST_CENTRING = 40, 0.98, 1e-3, 0.02
_DENSE_BELOW = 500
_RIDGE = 1e-12
_WORK_PER_STEP = 100_000


class Quadratic:
    """Maximise `wanted @ y - y @ pull @ y / 2` with `y @ matrix` at most some costs, by Mehrotra's steps."""

    def __init__(self, matrix: csr_array, pull: csr_array, wanted: Floats) -> None:
        self._matrix, self._transposed, self._pull, self._wanted = matrix, csr_array(matrix.T), pull, wanted
        self._dense_pull = pull.toarray() if len(wanted) < _DENSE_BELOW else None
        self.work = 0

    def solve(self, weight: Floats, dual: Floats, slack: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """From positive multipliers and a `dual` with this positive `slack`, to the best of the first two."""
        for _ in range(_MOST_STEPS):
            residual, gap = self._wanted - self._matrix @ weight - self._pull @ dual, weight @ slack
            if gap < accuracy and abs(residual).max() < _RESIDUAL:
                break
            try:
                solve = self._factorise(weight / slack)
            except (np.linalg.LinAlgError, RuntimeError):  # Rounding has made the matrix singular.
                break
            aim = -weight * slack
            for _ in ("predictor", "corrector"):
                by_dual = solve(residual - self._matrix @ (aim / slack))
                by_slack = -(self._transposed @ by_dual)
                by_weight = (aim - weight * by_slack) / slack
                length = _TO_BOUNDARY / max(_TO_BOUNDARY, (-by_weight / weight).max(), (-by_slack / slack).max())
                centring = max(
                    ((weight + length * by_weight) @ (slack + length * by_slack) / gap) ** 2, _LEAST_CENTRING
                )
                aim = centring * gap / len(weight) - weight * slack - length * by_weight * by_slack
            if not np.isfinite(by_dual).all():
                break
            weight, dual, slack = weight + length * by_weight, dual + length * by_dual, slack + length * by_slack
        return weight, dual

    def _factorise(self, scale: Floats) -> Callable[[Floats], Floats]:
        matrix, size = self._matrix, len(self._wanted)
        scaled = csr_array((matrix.data * scale[matrix.indices], matrix.indices, matrix.indptr), matrix.shape)
        normal = scaled @ self._transposed
        self.work += _WORK_PER_STEP + 10 * normal.nnz
        if self._dense_pull is not None:
            dense = normal.toarray() + self._dense_pull
            dense.flat[:: size + 1] *= 1 + _RIDGE
            factor = cho_factor(dense, overwrite_a=True, check_finite=False)
            self.work += size**3 // 200
            return lambda right: cho_solve(factor, right, check_finite=False)
        normal = normal + self._pull
        normal = (normal + diags_array(_RIDGE * normal.diagonal())).tocsc()
        factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self.work += 30 * factors.nnz
        return factors.solve  # type: ignore[no-any-return]
