"""A dense primal active-set method for min <g, z> + <Hz, z>/2 subject to rows @ z <= bounds.

H may be indefinite, and the rows, which must have length 1, may be dependent. Each pass descends to
the minimum on the face of the working set, as in section 16.5 of Nocedal and Wright's Numerical
Optimization. It differs in how it leaves that face: along the projection of -gradient on the cone
of all active rows, which lowers the objective strictly, so degenerate vertices cause no cycling.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.kkt.multipliers import cone_multipliers
from degen.numerics.arrays import Array, norm
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, ROUNDING, SVD
from solvers.core.status import Status

# An eigenvalue is zero if it is at most this fraction of the Hessian's scale.
_ZERO_CURVATURE = 1e-13
# The rounding error of a gradient, as a fraction of the terms that form it.
_GRADIENT_ROUNDING = 1e-13
# A point is stationary if the gradient of the Lagrangian is within this many such errors.
_STATIONARY_ERRORS = 10
# The limit on the steps, for each variable and each row.
_STEPS_EACH = 20


@dataclass(frozen=True)
class Program:
    """A quadratic program with inequalities only.

    ``hessian_scale`` and ``gradient_scale`` are the sizes of the terms from which H and g were
    formed. They set what counts as zero, since H and g may themselves be all rounding.
    """

    hessian: Array
    gradient: Array
    rows: Array
    bounds: Array
    hessian_scale: float
    gradient_scale: float

    @property
    def _zero_curvature(self) -> float:
        return _ZERO_CURVATURE * self.hessian_scale

    @property
    def is_convex(self) -> bool:
        return bool(np.linalg.eigvalsh(self.hessian)[0] >= -self._zero_curvature)

    def _gradient_error(self, z: Array) -> float:
        return float(_GRADIENT_ROUNDING * (self.gradient_scale + self.hessian_scale * norm(z)))

    def _slacks(self, z: Array) -> tuple[Array, Array]:
        """Each row's slack at z, and its rounding error."""
        return self.bounds - self.rows @ z, ROUNDING * (norm(z) + abs(self.bounds))

    def _face(self, working: list[int]) -> tuple[Array, Array]:
        """The point nearest to 0 at which the working rows are active, and their null space."""
        if not working:
            return np.zeros(len(self.gradient)), np.eye(len(self.gradient))
        split = SVD(self.rows[working], ROUNDING)
        return split.solve(self.bounds[working]), split.kernel

    def _reduced_model(self, z: Array, basis: Array) -> tuple[Array, Array, Array]:
        """The reduced Hessian's eigenvalues and eigenvectors, and the gradient at z along those."""
        values, vectors = np.linalg.eigh(basis.T @ self.hessian @ basis)
        vectors = basis @ vectors
        values[abs(values) <= self._zero_curvature] = 0
        return values, vectors, (self.gradient + self.hessian @ z) @ vectors

    def _multipliers_and_descent(self, z: Array) -> tuple[Array, Array | None]:
        """The multipliers at z, and a feasible direction of descent unless z is stationary."""
        slacks, errors = self._slacks(z)
        active, gradient = slacks <= errors, self.gradient + self.hessian @ z
        multipliers = np.zeros(len(slacks))
        multipliers[active] = cone_multipliers(self.rows[active], gradient)
        residual = gradient + multipliers @ self.rows
        error = self._gradient_error(z) + _GRADIENT_ROUNDING * multipliers.sum()
        return multipliers, None if norm(residual) <= _STATIONARY_ERRORS * error else -residual

    def stationary_on(self, working: list[int]) -> tuple[Array, Array] | None:
        """The least-norm stationary point with these rows active, if it is a KKT point."""
        z, basis = self._face(working)
        values, vectors, gradient = self._reduced_model(z, basis)
        z = z - vectors @ (gradient / np.where(values == 0, np.inf, values))
        slacks, errors = self._slacks(z)
        if not (slacks >= -errors).all():
            return None
        multipliers, descent = self._multipliers_and_descent(z)
        return (z, multipliers) if descent is None else None

    def _descent_in_face(self, z: Array, working: list[int]) -> tuple[Array, float]:
        """A direction that keeps the working rows active, and the step to the minimum along it.

        It is one of negative curvature, or else of zero curvature and descent, or else Newton's.
        """
        values, vectors, gradient = self._reduced_model(z, self._face(working)[1])
        if values.min(initial=0) < 0:
            return vectors[:, 0] * (-1 if gradient[0] > 0 else 1), np.inf
        flat = values == 0
        if norm(gradient[flat]) > self._gradient_error(z):
            return -vectors[:, flat] @ gradient[flat], np.inf
        return -vectors[:, ~flat] @ (gradient[~flat] / values[~flat]), 1.0

    def _descent_along(self, projected: Array, working: list[int]) -> tuple[Array, float]:
        """The projected steepest descent as a direction, and the step to the minimum along it."""
        # Cancellation leaves the projection slightly out of its face.
        basis = self._face(working)[1]
        direction = basis @ (projected @ basis)
        square = float(direction @ direction)
        curvature = float(direction @ self.hessian @ direction)
        is_curved = curvature > self._zero_curvature * square
        return direction, square / curvature if is_curved else np.inf

    def _ratio_test(
        self, z: Array, direction: Array, longest: float, working: list[int]
    ) -> tuple[float, int | None]:
        """The longest feasible step up to ``longest``, and the row that blocks it, if one does."""
        rates = self.rows @ direction
        rates[working] = 0
        rising = np.flatnonzero(rates > ROUNDING * norm(direction))
        lengths = np.maximum(self._slacks(z)[0][rising], 0) / rates[rising]
        if not len(rising) or lengths.min() > longest:
            return longest, None
        return float(lengths.min()), int(rising[lengths.argmin()])

    def descend(self, z: Array, working: list[int]) -> tuple[Array, Array] | Status:
        """From a feasible point, with ``working`` rows active, to a KKT point and multipliers."""
        leaving = None  # The direction along which the next step leaves the face.
        for _ in range(_STEPS_EACH * (len(z) + len(self.bounds) + 1)):
            if not np.isfinite(z).all():
                return Status.NON_FINITE
            if leaving is None:
                direction, longest = self._descent_in_face(z, working)
            else:
                direction, longest = self._descent_along(leaving, working)
                if not direction @ direction:
                    break
            length, blocking = self._ratio_test(z, direction, longest, working)
            if length == np.inf:
                return Status.UNBOUNDED_SUBPROBLEM
            z = z + length * direction
            if blocking is not None:
                working = [*working, blocking]
            if blocking is not None or leaving is not None:
                leaving = None
                continue
            if working:
                # Long moves leave z off its face by their own rounding.
                z = z + SVD(self.rows[working], COMPUTED_POINT_CUTOFF).solve(
                    self._slacks(z)[0][working]
                )
            multipliers, leaving = self._multipliers_and_descent(z)
            if leaving is None:
                return z, multipliers
            working = np.flatnonzero(multipliers).tolist()
        return Status.SUBPROBLEM_FAILED
