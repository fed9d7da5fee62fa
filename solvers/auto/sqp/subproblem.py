"""The trust-region subproblem of SQP.

    minimize    f'd + d'Bd / 2
    subject to  h + J_h d = 0,  g + J_g d <= 0,  the bounds,  |d_j| <= radius for each j

The step is split into a normal step, which meets the equalities, and a tangential step in their
null space (Nocedal and Wright, "Numerical Optimization", chapter 16). B is the Lagrangian's
Hessian, made positive definite on that null space. The equalities may be dependent.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.kkt.multipliers import least_squares_multipliers
from degen.kkt.scaling import unit_rows
from degen.numerics import lapack
from degen.numerics.arrays import Array, length, max_norm
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, EPSILON, STEP_CUTOFF, SVD
from solvers.auto.iterate import Iterate
from solvers.auto.options import Options
from solvers.qp.dense import solve_convex

# The curvature for a problem with a zero gradient and a zero Hessian. Its square is still a float.
_TINY_CURVATURE = 1e-150


@dataclass(frozen=True)
class TrialStep:
    """A solution of the subproblem, with its multipliers y. ``size`` is the step's maximum norm."""

    step: Array
    y: Array
    size: float
    predicted_reduction: float


def convexified(hessian: Array, active_rows: Array, unit: float, options: Options) -> Array:
    """A positive definite matrix that keeps the Hessian's curvature wherever that is positive.

    The second-order sufficient condition asks for positive curvature only on the null space of the
    ``active_rows``. So that space and its complement are treated apart, and negative curvature
    across the constraints does not spoil the Newton step along them. ``unit`` is the curvature at
    which a steepest-descent step would have the length of the radius.
    """
    own, rounding = options.sqp.subproblem, options.rounding.value * EPSILON
    identity = np.eye(len(hessian))
    least = own.least_curvature * unit + rounding * abs(hessian.diagonal())
    matrix: Array = hessian + identity * (least + _TINY_CURVATURE)
    if lapack.is_positive_definite(matrix):
        return matrix
    svd = SVD(unit_rows(active_rows)[0], STEP_CUTOFF)
    matrix = identity * least.max()
    for basis in (svd.right.T, svd.kernel):
        if basis.size:
            eigenvalues, eigenvectors = lapack.eigh(basis.T @ hessian @ basis)
            directions = basis @ eigenvectors
            positive = np.where(eigenvalues > 0, eigenvalues, -own.mirrored_curvature * eigenvalues)
            matrix += (directions * positive) @ directions.T
    matrix += identity * (rounding * abs(matrix).max())
    return np.asarray(matrix)


class Subproblem:
    """The subproblem at one iterate, with the equalities eliminated.

    That costs the most, and is done once. `solve` then takes any radius, and for a second-order
    correction other values of the constraints.
    """

    def __init__(self, iterate: Iterate, hessian: Array, radius: float) -> None:
        structure, self._iterate, self._hessian = iterate.structure, iterate, hessian
        self._options = iterate.options.sqp.subproblem
        self._linear = iterate.scaling.linear_equalities
        # The columns of the basis span the null space of all equalities.
        basis = self._linear.kernel
        # This is the SVD of the nonlinear equalities, within the null space of the linear ones.
        self._nonlinear: SVD | None = None
        if len(structure.nonlinear_equalities):
            gradients = iterate.jacobian[structure.nonlinear_equalities]
            self._nonlinear_rows, self._nonlinear_lengths = unit_rows(gradients)
            self._nonlinear = self._without_weak_directions(
                SVD(self._nonlinear_rows @ basis, COMPUTED_POINT_CUTOFF)
            )
            basis = basis @ self._nonlinear.kernel
        self._basis = basis
        self._inequalities = iterate.jacobian[structure.general_inequalities]
        self._reduced_rows = np.concatenate([basis, self._inequalities @ basis])
        self._reduced_hessian = basis.T @ hessian @ basis
        if basis.size:
            has_multiplier = ~structure.is_equality & (iterate.point.y > 0)
            self._reduced_hessian = convexified(
                self._reduced_hessian,
                iterate.jacobian[has_multiplier] @ basis,
                length(iterate.gradient @ basis) / radius,
                iterate.options,
            )

    def _linear_step(self, constraints: Array) -> Array:
        """The shortest step onto the linear equalities."""
        return -self._linear.solve(constraints[self._iterate.structure.linear_equalities])

    def _nonlinear_distances(self, constraints: Array, step: Array) -> Array:
        """The signed distances to the linearized nonlinear equalities, after a step."""
        values = constraints[self._iterate.structure.nonlinear_equalities]
        return np.asarray(values / self._nonlinear_lengths + self._nonlinear_rows @ step)

    def _without_weak_directions(self, svd: SVD) -> SVD:
        """The SVD without the singular values that probably vanish on the feasible set.

        Equalities that are dependent there look independent away from it, and would fix the step at
        an arbitrary place. The spurious singular values are about as large as the distance to it.
        """
        options, constraints = self._options, self._iterate.constraints
        is_strong = svd.values > options.weak_singular_value
        if is_strong.all() or not self._iterate.gradient.any():
            return svd
        distances = self._nonlinear_distances(constraints, self._linear_step(constraints))
        components = distances @ svd.left
        distance = length(components[is_strong] / svd.values[is_strong])
        rank = int(np.count_nonzero(is_strong | (svd.values > options.weak_distance * distance)))
        # If most of the violation lies in the weak directions, they are needed to remove it.
        if length(components[rank:]) > options.inconsistent_fraction * length(distances):
            return svd
        return svd.truncated(rank)

    def _normal_step(self, constraints: Array, tolerance: float) -> Array | None:
        """The shortest step onto the linearized equalities; None if they are inconsistent."""
        iterate, structure = self._iterate, self._iterate.structure
        if not structure.n_eq:
            return np.zeros(structure.n)
        step = self._linear_step(constraints)
        if self._linear.cokernel.size:
            linear = structure.linear_equalities
            residual = constraints[linear] + iterate.jacobian[linear] @ step
            if abs(residual).max() > iterate.options.bounds.linear_tolerance:
                return None
        if self._nonlinear is None:
            return step
        distances = self._nonlinear_distances(constraints, step)
        remaining = length(distances @ self._nonlinear.cokernel)
        if remaining > self._options.inconsistent_fraction * length(distances) + tolerance:
            return None
        return np.asarray(step - self._linear.kernel @ self._nonlinear.solve(distances))

    def solve(self, radius: float, constraints: Array | None = None) -> TrialStep | None:
        """The step; None if the linearized constraints cannot be met within the radius."""
        iterate, structure, options = self._iterate, self._iterate.structure, self._iterate.options
        iterate.point.count("subproblems")
        constraints = iterate.constraints if constraints is None else constraints
        # With this tolerance, rows that are opposite up to rounding do not close into a wedge.
        tolerance = options.rounding.constraint * EPSILON + structure.noise * min(radius, 1)
        normal = self._normal_step(constraints, tolerance)
        if normal is None:
            return None
        lower, upper = iterate.step_bounds(radius)
        slacks = -constraints[structure.general_inequalities] - self._inequalities @ normal
        hessian_times_normal = self._hessian @ normal
        reduced_gradient = (iterate.gradient + hessian_times_normal) @ self._basis
        found = solve_convex(
            self._reduced_hessian,
            reduced_gradient,
            self._reduced_rows,
            np.concatenate([lower - normal, np.full(len(slacks), -np.inf)]),
            np.concatenate([upper - normal, slacks]),
            tolerance,
        )
        if found is None:
            return None
        tangential, duals = found
        step = normal + self._basis @ tangential
        change = (iterate.gradient + hessian_times_normal / 2) @ normal
        change += (reduced_gradient + self._reduced_hessian @ tangential / 2) @ tangential
        # The trust region's own multipliers belong to no constraint.
        is_inside = abs(step) < options.sqp.trust_region.boundary_fraction * radius
        bound_duals = duals[: structure.n] * is_inside
        y = self._multipliers(step, bound_duals, duals[structure.n :])
        return TrialStep(step, y, max_norm(step), -float(change))

    def _multipliers(self, step: Array, bound_duals: Array, inequality_duals: Array) -> Array:
        """All multipliers. Those of the eliminated equalities follow from stationarity."""
        iterate, structure, scaling = self._iterate, self._iterate.structure, self._iterate.scaling
        y = np.zeros(structure.count)
        if np.count_nonzero(bound_duals):
            others = np.zeros(len(structure.bounds.others))
            y = structure.bounds.merge(others, bound_duals / scaling.variable_scales)
            y = y * scaling.constraint_scales
        y[structure.general_inequalities] = inequality_duals
        if structure.n_eq:
            gradient = iterate.gradient + self._hessian @ step + y @ iterate.jacobian
            if self._nonlinear is not None:
                duals = least_squares_multipliers(self._nonlinear, gradient @ self._linear.kernel)
                y[structure.nonlinear_equalities] = duals / self._nonlinear_lengths
                gradient = gradient + duals @ self._nonlinear_rows
            y[structure.linear_equalities] += least_squares_multipliers(self._linear, gradient)
        return y
