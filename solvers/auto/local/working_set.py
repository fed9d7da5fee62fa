"""The constraints that the dense local phase treats as equalities, and their rank."""

from __future__ import annotations

import numpy as np

from degen.kkt.multipliers import sign_constrained_multipliers
from degen.kkt.refinement.dense import Deflation
from degen.numerics.arrays import Array, Mask, length, norm, prepend
from degen.numerics.caching import cached_property
from degen.numerics.rank import EPSILON, SVD
from solvers.auto.iterate import Iterate


def row_scales(iterate: Iterate) -> Array:
    """A scale for each constraint that counts its Hessian, and so survives a vanishing gradient."""
    scales = iterate.gradient_norms + iterate.hessian_norms
    return np.where(scales > 0, scales, 1)


class WorkingSet:
    """The constraints ``rows`` at an iterate, whose solution is taken to lie within ``radius``.

    A combination of them counts as dependent at the solution if a move within that radius could
    make its gradient zero. ``svd`` is that of their Jacobian without such combinations, which so
    span its left null space. ``system`` has the Newton equations. Row i is divided by
    ``scales[i]`` throughout.
    """

    def __init__(self, iterate: Iterate, rows: Mask, scales: Array, radius: float) -> None:
        self.iterate, self.rows, self.scales, self.radius = iterate, rows, scales[rows], radius
        hessians = iterate.hessians.select(prepend(True, rows))
        divisors = prepend(1, self.scales)[hessians.functions]
        hessians = hessians.with_values(hessians.values / divisors)
        # Combinations of these rows have about the norms of the combined Hessians.
        self._hessian_sketch = hessians.sketch()[1:]
        jacobian = iterate.jacobian[rows] / self.scales[:, None]
        constraints = iterate.constraints[rows] / self.scales
        self.svd = SVD(jacobian, self._cutoffs)
        self.system = Deflation(iterate.gradient, jacobian, constraints, hessians, self.svd)

    def _cutoffs(self, combinations: Array) -> Array:
        """For each left singular vector, the largest singular value that could vanish."""
        iterate, options = self.iterate, self.iterate.options
        curvatures = norm(combinations.T @ self._hessian_sketch)
        noise = options.local.dense.rank_noise * iterate.structure.noise
        # Rounding r in a value moves x by r / s, and so the singular value s by curvature * r / s.
        rounding = options.rounding.point * EPSILON * max(length(iterate.x), self.radius)
        return np.asarray(self.radius * curvatures + np.sqrt(rounding * curvatures) + noise)

    @property
    def is_degenerate(self) -> bool:
        """Whether the gradients count as dependent."""
        return bool(self.svd.cokernel.size)

    @property
    def objective_size(self) -> float:
        """The size of the objective's gradient and of the Lagrangian's Hessian; 1 if both are 0."""
        return length(self.system.hessian.ravel()) + length(self.iterate.gradient) or 1.0

    def is_consistent(self, x_size: float) -> bool:
        """Whether the dependent combinations could also reach the value 0 within the radius.

        If not, the working set holds a constraint that is inactive at the solution.
        """
        if not self.is_degenerate:
            return True
        combinations, system, radius = self.svd.cokernel.T, self.system, self.radius
        gradient_norms = norm(combinations @ system.jacobian)
        hessian_norms = norm(combinations @ self._hessian_sketch)
        noise = self.iterate.options.rounding.constraint * self.iterate.structure.noise
        largest_change = radius * (gradient_norms + radius * hessian_norms)
        largest_change += noise * max(1, x_size) ** 2
        # The factor and the last term allow for derivatives of higher order.
        allowed = 2 * largest_change + radius**2
        return bool((abs(combinations @ system.constraints) <= allowed).all())

    @cached_property
    def truncated_jacobian(self) -> Array:
        """The Jacobian without its dependent part, in the coordinates of ``svd.right``."""
        return np.asarray(self.svd.left * self.svd.values)

    def _for_all_rows(self, multipliers: Array) -> Array:
        y = np.zeros(len(self.rows))
        y[self.rows] = multipliers / self.scales
        return y

    def clipped_multipliers(self) -> Array:
        """The least-squares multipliers of all constraints, with any negative mu set to 0."""
        y = self._for_all_rows(self.system.multipliers)
        return np.where(self.iterate.structure.is_equality, y, np.maximum(y, 0))

    def multipliers(self) -> Array:
        """The multipliers with mu >= 0 that fit best, and draw on no gradient that vanishes."""
        n_eq, y = self.iterate.structure.n_eq, self.system.multipliers
        if y[n_eq:].min(initial=0) < 0:
            # This is iterated Tikhonov regularization: each pass stays near the last one's y.
            options = self.iterate.options.local.dense
            weight, gradient = (
                options.multiplier_regularization,
                self.svd.right @ self.iterate.gradient,
            )
            extended = np.hstack([self.truncated_jacobian, weight * np.eye(len(y))])
            y = np.zeros(len(y))
            for _ in range(1 + options.multiplier_refinements):
                y = sign_constrained_multipliers(extended, np.append(gradient, -weight * y), n_eq)
        return self._for_all_rows(y)
