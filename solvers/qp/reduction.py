"""Scaling and elimination of equalities: from a subproblem to one with unit inequality rows."""

from __future__ import annotations

import numpy as np

from degen.numerics.arrays import Array, norm
from degen.numerics.rank import ROUNDING, SVD
from solvers.core.point import violation

_CONSISTENT = 1e-11


def unit_rows(rows: Array, values: Array) -> tuple[Array, Array, Array]:
    """Each constraint divided by the length of its row, and those lengths (1 for a zero row)."""
    largest = abs(rows).max(axis=1, initial=0)
    largest[largest == 0] = 1
    lengths = np.maximum(norm(rows / largest[:, None]), 1) * largest
    return rows / lengths[:, None], values / lengths, lengths


class Reduction:
    """The steps that satisfy values + jacobian @ step (= or <=) 0, as origin + basis @ z.

    The inequalities then read rows @ z <= bounds. Those that the equalities already decide are
    left out of ``kept``. ``consistent`` is false if one of them, or an equality, cannot hold.
    ``rounding`` is a distance by which they may be missed.
    """

    def __init__(self, jacobian: Array, values: Array, n_eq: int, rounding: float = 0.0) -> None:
        self.jacobian, self.values, self.lengths = unit_rows(jacobian, values)
        self.n_eq, n = n_eq, jacobian.shape[1]
        equalities, rows, bounds = self.jacobian[:n_eq], self.jacobian[n_eq:], -self.values[n_eq:]
        self._inverse = np.zeros((n, 0))
        self.origin, self.basis = np.zeros(n), np.eye(n)
        if n_eq:
            split = SVD(equalities, ROUNDING)
            self._inverse = split.right.T @ (split.left / split.values).T
            self.origin, self.basis = -self._inverse @ self.values[:n_eq], split.kernel
            self.origin -= self._inverse @ (self.values[:n_eq] + equalities @ self.origin)
            rows, bounds = rows @ self.basis, bounds - rows @ self.origin
        length = norm(self.origin)
        slack = _CONSISTENT * length + rounding
        self.kept = np.flatnonzero(norm(rows) > ROUNDING)
        self.consistent = bool(
            (abs(self.values[:n_eq] + equalities @ self.origin) <= slack).all()
            # The value of a zero row is no length, and cannot be compared with the step.
            and not (~jacobian.any(axis=1) & (abs(violation(values, n_eq)) > rounding)).any()
            and (np.delete(bounds, self.kept) >= -slack).all()
        )
        # What is left of a bound after cancellation is rounding, and must not cut off z = 0.
        bounds = np.where((-bounds <= 1e-14 * length + rounding) & (bounds < 0), 0, bounds)
        self.rows, self.bounds, self._shrunk = unit_rows(rows[self.kept], bounds[self.kept])

    def lift(self, z: Array) -> Array:
        return self.origin + self.basis @ z

    def multipliers(self, duals: Array, slope: Array) -> Array:
        """All multipliers, from those of the kept rows and the objective's gradient at the step."""
        y = np.zeros(len(self.values))
        y[self.n_eq + self.kept] = duals / self._shrunk
        y[: self.n_eq] = -(slope + y @ self.jacobian) @ self._inverse
        return y / self.lengths
