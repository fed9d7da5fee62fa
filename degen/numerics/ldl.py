"""A sparse LDL' factorization without pivoting, by QDLDL, with iterative refinement.

A quasi-definite matrix [[A, J'], [J, -B]], with positive definite A and B, has such a factorization
in every order, also where J loses rank (Vanderbei, "Symmetric quasidefinite matrices"). Any other
symmetric matrix may meet a tiny pivot. The factors are then those of a different matrix, and the
signs of the pivots need not be the inertia. `Ldl.solve` reports that by a large residual, and
`Ldl.has_reliable_inertia` tests for it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.numerics.arrays import Array, length

# Iterative refinement ends at this relative residual, which is enough for any Newton step.
_TARGET_RESIDUAL = 1e-11
# It takes at most this many steps, since each keeps two more vectors.
_MAX_REFINEMENTS = 10
# It also ends at a step that leaves more than this fraction of the residual.
_LEAST_REDUCTION = 0.9
# The power method takes this many steps to estimate the error of the factors.
_POWER_STEPS = 4
# That estimate must stay below 1. This limit leaves a margin for the method's own error.
_RELIABLE_CONTRACTION = 0.5


class Ldl:
    """The factorization of a symmetric matrix whose pattern stays while its values change.

    ``upper`` is the upper triangle in CSC form, with every diagonal entry stored. The caller may
    change its data between factorizations.
    """

    def __init__(self, upper: Any) -> None:
        self._upper, self._lower = upper, upper.T
        self._solver: Any = None

    def factorize(self, regularization: Array | float = 0.0) -> None:
        """Factorize the matrix as it stands.

        ``regularization`` is the part of its diagonal that only stands in for pivoting. `solve`
        solves with the matrix less that part.
        """
        import qdldl

        upper = self._upper
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(upper, upper=True)
            else:
                self._solver.update(upper, upper=True)
        except (RuntimeError, ValueError):  # a pivot is 0
            self._is_factorized = False
            return
        self._is_factorized = True
        self._lower.data = upper.data
        self._diagonal = upper.data[upper.indptr[1:] - 1]
        self._surplus = self._diagonal + regularization

    def negative_pivots(self) -> int | None:
        """The number of negative pivots; None if a pivot is 0 or not finite.

        QDLDL hands out the pivots only with a copy of L, so ask only where the inertia matters.
        """
        if not self._is_factorized:
            return None
        pivots = self._solver.factors()[1]
        is_regular = pivots.all() and np.isfinite(pivots.sum())
        return int((pivots < 0).sum()) if is_regular else None

    def has_reliable_inertia(self) -> bool:
        """Whether the computed product F = LDL' has the inertia of the factorized matrix K.

        If the spectral radius of I - F^-1 K is below 1, then no matrix between F and K is singular,
        and so no eigenvalue changes its sign. The power method estimates that radius.
        """
        if not self._is_factorized:
            return False
        error = np.random.default_rng(0).normal(size=self._upper.shape[0])
        for _ in range(_POWER_STEPS):
            if not error.any():
                return True
            error = error / length(error)
            error = error - self._solver.solve(self._times(error, self._diagonal))
        return length(error) <= _RELIABLE_CONTRACTION

    def _times(self, vector: Array, surplus: Array) -> Array:
        """The product with both triangles, which count the diagonal twice, less ``surplus``."""
        return np.asarray(self._upper @ vector + self._lower @ vector - surplus * vector)

    def solve(self, right: Array) -> tuple[Array, float]:
        """The solution, and its relative residual, which is inf if the factorization failed.

        The refinement minimizes the residual over all its corrections, as the generalized conjugate
        residual method does. So it also converges in the few directions in which the regularization
        is larger than the matrix.
        """
        if not self._is_factorized:
            return np.zeros(len(right)), np.inf
        solution = self._solver.solve(right)
        residual, size = right - self._times(solution, self._surplus), length(right) or 1.0
        # Each entry is a correction and its image under the matrix. The images are orthonormal.
        corrections: list[tuple[Array, Array]] = []
        while length(residual) > _TARGET_RESIDUAL * size and len(corrections) < _MAX_REFINEMENTS:
            correction = self._solver.solve(residual)
            image = self._times(correction, self._surplus)
            for earlier, earlier_image in corrections:
                overlap = image @ earlier_image
                correction, image = correction - overlap * earlier, image - overlap * earlier_image
            image_length = length(image)
            if not 0 < image_length < np.inf:
                break
            correction, image = correction / image_length, image / image_length
            corrections.append((correction, image))
            trial = solution + (residual @ image) * correction
            trial_residual = right - self._times(trial, self._surplus)
            if not length(trial_residual) < _LEAST_REDUCTION * length(residual):
                break
            solution, residual = trial, trial_residual
        return solution, length(residual) / size
