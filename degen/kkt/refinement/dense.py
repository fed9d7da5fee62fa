"""Newton's step toward a stationary point at which the constraints' gradients are dependent.

Let c be the constraints of the working set, and J their Jacobian. Let the columns of U span the
range of J, those of W its left null space, and those of Z its null space, each as it is at the
solution. There W'J = 0, and so the step d solves, in this order:

    U'(c + J d) = 0                              the independent constraints hold
    Z'(J'w + c''[w] d) = 0  for each w in W      the gradients of the combinations w'c vanish
    Z'(f' + J'y + L''(y) d) = 0                  stationarity, with y in the span of U

Each equation uses the freedom that those before it leave. The second takes the place of W'c = 0,
whose roots are multiple, and so restores quadratic convergence. That is the idea of deflation, as
in Ojika, Watanabe and Mitsui, "Deflation algorithm for the multiple roots of a system of nonlinear
equations". The caller decides the rank of J, and scales its rows to lengths of about 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.kkt.measures import stationarity_terms
from degen.kkt.multipliers import least_squares_multipliers
from degen.numerics.arrays import Array, prepend
from degen.numerics.caching import cached_property
from degen.numerics.rank import EPSILON, SVD
from degen.numerics.sparse_hessians import SparseHessians

# Two steps lie on one line if the cosine between them is at least this.
_COLLINEAR = 0.995
# An estimated multiplicity counts as a whole number within this distance of one.
_NEARLY_WHOLE = 0.15
# The stacked equations are compressed by QR after this many blocks, to bound the memory.
_MAX_BLOCKS = 8


@dataclass(frozen=True)
class NewtonStep:
    """A step that solves some equations, with a bound ``noise`` on the rounding in each entry.

    The columns of ``free`` span the directions that those equations leave open.
    """

    step: Array
    noise: Array
    free: Array

    def further(self, equations: SVD, residual: Array, error: Array) -> NewtonStep:
        """Also solve equations in the free directions, whose residual has this rounding error."""
        directions = self.free @ equations.right.T
        noise = abs(directions) @ (error @ abs(equations.left) / equations.values)
        step = self.step - self.free @ equations.solve(residual)
        return NewtonStep(step, self.noise + noise, self.free @ equations.kernel)


@dataclass(frozen=True)
class Deflation:
    """The three equations at one point.

    ``hessians`` holds the objective's Hessian, and then those of the working set. ``svd`` is that
    of ``jacobian``, cut to the rank at the solution. A ``cutoff`` below is the fraction of an
    equation's terms below which its singular values count as 0.
    """

    gradient: Array
    jacobian: Array
    constraints: Array
    hessians: SparseHessians
    svd: SVD

    @cached_property
    def multipliers(self) -> Array:
        """The least-squares multipliers in the span of U."""
        return least_squares_multipliers(self.svd, self.gradient)

    @cached_property
    def hessian(self) -> Array:
        """The Lagrangian's Hessian at `multipliers`."""
        return self.hessians.weighted(prepend(1, self.multipliers))

    @cached_property
    def _hessian_norms(self) -> Array:
        return self.hessians.norms()

    def normal_step(self) -> Array:
        """The shortest step that solves the first equation."""
        return -self.svd.solve(self.constraints)

    def _second_equation(self, step: Array, cutoff: float) -> tuple[Array, float]:
        """The second equation after a step, as [matrix, residual] in Z, and its terms' size."""
        tangents, combinations = self.svd.kernel, self.svd.cokernel
        # A combination of linear rows must not seem curved through its rounding in other rows.
        weights = abs(combinations) * (abs(combinations) > cutoff)
        sizes = self._hessian_norms[1:] @ weights
        largest = float(sizes.max(initial=0))
        blocks = [np.zeros((0, tangents.shape[1] + 1))]
        for combination in combinations.T[sizes > cutoff * largest]:
            hessian = tangents.T @ self.hessians.weighted(prepend(0, combination))
            gradient = combination @ self.jacobian @ tangents + hessian @ step
            blocks.append(np.column_stack([hessian @ tangents, gradient]))
            if len(blocks) > _MAX_BLOCKS:
                blocks = [np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))]
        return np.vstack(blocks), largest

    def toward_constraints(self, cutoff: float, *, deflate: bool = True) -> NewtonStep:
        """Solve the first equation, and then the second unless ``deflate`` is false."""
        tangents, combinations = self.svd.kernel, self.svd.cokernel
        newton = NewtonStep(self.normal_step(), np.zeros(len(self.gradient)), tangents)
        if not (deflate and tangents.size and combinations.size):
            return newton
        system, size = self._second_equation(newton.step, cutoff)
        error = EPSILON * (abs(combinations.T) @ abs(self.jacobian) @ abs(tangents)).max()
        equations = SVD(system[:, :-1], cutoff * size)
        return newton.further(equations, system[:, -1], np.full(len(system), error))

    def reduced_gradient(self, step: Array) -> Array:
        """The third equation's residual after a step."""
        # The Lagrangian's gradient is small, so errors in Z do not multiply all of f'.
        gradient = self.gradient + self.multipliers @ self.jacobian + self.hessian @ step
        return np.asarray(gradient @ self.svd.kernel)

    def reduced_hessian(self) -> Array:
        """The third equation's matrix, Z'L''Z."""
        tangents = self.svd.kernel
        return np.asarray(tangents.T @ self.hessian @ tangents)

    def toward_stationarity(self, newton: NewtonStep, cutoff: float) -> NewtonStep:
        """Also solve the third equation, in the directions that ``newton`` leaves free."""
        if not newton.free.size:
            return newton
        tangents = self.svd.kernel
        terms = stationarity_terms(self.gradient, self.jacobian, self.multipliers)
        error = EPSILON * terms @ abs(tangents)
        size = (prepend(1, abs(self.multipliers)) * self._hessian_norms).max()
        equations = SVD(tangents.T @ self.hessian @ newton.free, cutoff * size)
        return newton.further(equations, self.reduced_gradient(newton.step), error)

    def least_squares_step(self, step: Array, weight: float, cutoff: float) -> Array:
        """From a step for the first equation, solve the other two together by least squares.

        Far from the solution this is safer than solving them in order, since each covers for the
        other's small singular values. The third equation is multiplied by ``weight``.
        """
        third = np.column_stack([self.reduced_hessian(), self.reduced_gradient(step)])
        system = np.vstack([weight * third, self._second_equation(step, cutoff)[0]])
        matrix, residual = system[:, :-1], system[:, -1]
        equations = SVD(matrix, cutoff * max(1, float(np.linalg.norm(matrix))))
        return np.asarray(step - self.svd.kernel @ equations.solve(residual))


def multiplicity(step: Array, previous: Array | None) -> float:
    """The order k of the root that two successive Newton steps indicate, or 1 if they show none.

    Toward a root of order k the steps lie on a line and shrink by (k - 1)/k. A step that is k times
    as long then reaches the root (Schroeder's method).
    """
    if previous is None:
        return 1.0
    now, before = np.linalg.norm(step), np.linalg.norm(previous)
    if not now < before or step @ previous < _COLLINEAR * now * before:
        return 1.0
    order = float(1 / (1 - now / before))
    return float(round(order)) if abs(order - round(order)) < _NEARLY_WHOLE else 1.0


class Extrapolation:
    """Watches a sequence of Newton steps for the linear convergence of a multiple root."""

    def __init__(self) -> None:
        self._previous: Array | None = None

    def factor(self, step: Array) -> float:
        """What to multiply this step by. A lengthened step begins a new sequence."""
        factor = multiplicity(step, self._previous)
        self._previous = step if factor == 1 else None
        return factor
