"""The null-space elimination of equalities from a system of linearized constraints."""

from __future__ import annotations

import numpy as np

from degen.kkt.measures import violation
from degen.kkt.scaling import unit_rows
from degen.numerics.arrays import Array, norm
from degen.numerics.rank import ROUNDING, SVD

# Dependent rows are consistent if they are missed by at most this fraction of the step.
_CONSISTENT = 1e-11
# A bound below this fraction of the step is what cancellation has left of 0.
_CANCELLATION = 1e-14


class Reduction:
    """The steps d with h + J_h d = 0 and g + J_g d <= 0, written as d = origin + basis @ z.

    ``origin`` is the shortest step that meets the equalities, and ``basis`` is an orthonormal basis
    of their null space. The inequalities then read rows @ z <= bounds, with rows of length 1. Those
    that the equalities already decide are left out, and ``kept`` lists the others. ``consistent``
    is false if an equality or a decided inequality is missed by more than the distance
    ``rounding``. Rows may be dependent, or zero.
    """

    def __init__(self, jacobian: Array, values: Array, n_eq: int, rounding: float = 0.0) -> None:
        self.jacobian, self.lengths = unit_rows(jacobian)
        self.values, self.n_eq, n = values / self.lengths, n_eq, jacobian.shape[1]
        equalities, rows, bounds = self.jacobian[:n_eq], self.jacobian[n_eq:], -self.values[n_eq:]
        self._pseudoinverse = np.zeros((n, 0))
        self.origin, self.basis = np.zeros(n), np.eye(n)
        if n_eq:
            svd = SVD(equalities, ROUNDING)
            self._pseudoinverse = svd.right.T @ (svd.left / svd.values).T
            self.origin, self.basis = -self._pseudoinverse @ self.values[:n_eq], svd.kernel
            # One step of iterative refinement makes the residual small in every row.
            self.origin -= self._pseudoinverse @ (self.values[:n_eq] + equalities @ self.origin)
            rows, bounds = rows @ self.basis, bounds - rows @ self.origin
        step_length = norm(self.origin)
        tolerance = _CONSISTENT * step_length + rounding
        self.kept = np.flatnonzero(norm(rows) > ROUNDING)
        equalities_hold = (abs(self.values[:n_eq] + equalities @ self.origin) <= tolerance).all()
        decided_rows_hold = (np.delete(bounds, self.kept) >= -tolerance).all()
        # The value of a zero row is no distance, and cannot be compared with the step.
        zero_row_fails = (~jacobian.any(axis=1) & (violation(values, n_eq) > rounding)).any()
        self.consistent = bool(equalities_hold and decided_rows_hold and not zero_row_fails)
        # A bound that is negative only by rounding must not cut off z = 0.
        is_rounding = (bounds < 0) & (-bounds <= _CANCELLATION * step_length + rounding)
        bounds = np.where(is_rounding, 0, bounds)
        self.rows, self._reduced_lengths = unit_rows(rows[self.kept])
        self.bounds = bounds[self.kept] / self._reduced_lengths

    def lift(self, z: Array) -> Array:
        """The step d that belongs to z."""
        return self.origin + self.basis @ z

    def multipliers(self, duals: Array, gradient: Array) -> Array:
        """The multipliers of all original rows, for a program that was solved in z.

        ``duals`` are those of ``rows``, and ``gradient`` is the objective's at the solution d.
        """
        y = np.zeros(len(self.values))
        y[self.n_eq + self.kept] = duals / self._reduced_lengths
        y[: self.n_eq] = -(gradient + y @ self.jacobian) @ self._pseudoinverse
        return y / self.lengths
