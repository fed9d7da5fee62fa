"""The inertia correction of the interior-point method."""

from __future__ import annotations

from degen.kkt.matrix import KktMatrix
from degen.numerics.arrays import Array
from solvers.auto.interior.options import FactorizationOptions
from solvers.core.point import Point


class CorrectedFactorization:
    """Factorizes the KKT matrix with a multiple of ``metric`` added to the Hessian, if needed.

    The correction grows until the matrix has the inertia of a minimum, so that the step descends.
    This is Algorithm IC of Waechter and Biegler. Since the factorization does not pivot, it also
    needs a regularization. A larger one is more stable, and makes iterative refinement slower.
    """

    def __init__(self, matrix: KktMatrix, metric: Array, options: FactorizationOptions) -> None:
        self._matrix, self._metric, self._options = matrix, metric, options
        self._regularization, self._count = options.min_regularization, 0
        self.forget_corrections()

    def forget_corrections(self) -> None:
        """Prepare for the Hessian of another problem."""
        self.correction = self._last_nonzero_correction = 0.0

    def factorize(self, primal: Array, dual: Array, point: Point) -> bool:
        """Factorize with these diagonals, and say whether some correction has worked.

        Each factorization is counted as a subproblem of the run that ``point`` belongs to.
        """
        options = self._options
        self._count += 1
        is_persistent = self.correction > options.persistent_correction
        if is_persistent and self._count % options.uncorrected_interval:
            self.correction *= options.correction_decay
        else:
            self.correction = 0.0
        while self.correction < options.max_correction:
            point.count("subproblems")
            corrected = primal + self.correction * self._metric
            self._matrix.factorize(corrected, dual, self._regularization)
            excess = self._matrix.excess_negative_pivots()
            if excess == 0:
                self._last_nonzero_correction = self.correction or self._last_nonzero_correction
                return True
            is_singular = excess < 0
            if not (is_singular and self._raise_regularization()):
                self.correction = self._next_correction()
        return False

    def _next_correction(self) -> float:
        options, last = self._options, self._last_nonzero_correction
        if self.correction:
            growth = options.correction_growth if last else options.first_correction_growth
            return self.correction * growth
        if last:
            return max(last * options.correction_decay, options.min_correction)
        return options.first_correction

    def _raise_regularization(self) -> bool:
        """Raise it unless it is at its limit, and say whether it has changed."""
        if self._regularization >= self._options.max_regularization:
            return False
        self._regularization *= self._options.regularization_growth
        return True

    def accepts(self, residual: float) -> bool:
        """Whether a solution with this relative residual is the best that can be had.

        If not, the next factorization has a larger regularization.
        """
        options = self._options
        if not residual <= options.accepted_residual and self._raise_regularization():
            return False
        lowered = self._regularization * options.regularization_decay
        self._regularization = max(options.min_regularization, lowered)
        return True
