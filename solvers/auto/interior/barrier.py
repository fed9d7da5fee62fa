"""The barrier problem: its iterate, its Newton directions, and steps that stay in the interior.

    minimize    f(x) - mu * sum(log s)
    subject to  h(x) = 0,  g(x) + s_g = 0

The slacks s are the distances from x to its bounds, followed by s_g. Their multipliers are z, and
those of h and g are y. The Newton system is that of Waechter and Biegler, with s and z eliminated.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from degen.kkt.measures import multiplier_scale
from degen.kkt.multipliers import sparse_least_squares_multipliers
from degen.numerics.arrays import Array, max_norm
from solvers.auto.interior.factorization import CorrectedFactorization
from solvers.auto.interior.standard_form import StandardForm
from solvers.core.point import Point


@dataclass(frozen=True)
class BarrierIterate:
    """The variables (x, s, y, z), with x in ``point``.

    The distances to the bounds are kept apart from x, in which they would round to 0.
    """

    form: StandardForm
    point: Point
    slacks: Array
    y: Array
    z: Array

    @cached_property
    def residuals(self) -> Array:
        """The vector (h, g + s_g)."""
        form, residuals = self.form, self.form.constraints(self.point)
        bound_count = len(self.slacks) - (form.m - form.n_eq)
        residuals[form.n_eq :] += self.slacks[bound_count:]
        return residuals

    @cached_property
    def violation(self) -> float:
        """The 1-norm of the residuals, which the filter uses."""
        return float(abs(self.residuals).sum())

    @property
    def squared_violation(self) -> float:
        """The squared Euclidean norm of the residuals, which restoration minimizes."""
        return float(self.residuals @ self.residuals)

    @property
    def is_feasible(self) -> bool:
        return max_norm(self.residuals) <= self.form.options.interior.feasibility_tolerance

    @cached_property
    def lagrangian_gradient(self) -> Array:
        """The Lagrangian's gradient in x, without the terms of the bounds."""
        return self.form.lagrangian_gradient(self.point, self.y)

    @cached_property
    def log_slacks(self) -> float:
        return float(np.log(self.slacks).sum())


@dataclass(frozen=True)
class Direction:
    """A step in (x, s, y, z), and the relative residual to which its linear system was solved."""

    x: Array
    slacks: Array
    y: Array
    z: Array
    residual: float


def _longest_step(values: Array, changes: Array, fraction: float) -> float:
    """The longest step size up to 1 that takes at most this fraction of each positive value."""
    return fraction / max(fraction, -float((changes / values).min(initial=0)))


class Barrier:
    """The barrier problem with the parameter ``mu``, and its current ``iterate``.

    The first ``bound_count`` slacks belong to the bounds. ``start`` must be strictly inside those.
    """

    def __init__(self, form: StandardForm, start: Point) -> None:
        options = form.options.interior
        self.form, self.matrix, self.mu = form, form.kkt_matrix(), options.initial_barrier
        self._options, self._metric = options.barrier, form.variable_scales**-2
        self.factorization = CorrectedFactorization(
            self.matrix, self._metric, options.factorization
        )
        with_lower = np.flatnonzero(np.isfinite(form.lower) & form.is_free)
        with_upper = np.flatnonzero(np.isfinite(form.upper) & form.is_free)
        # Bound k has the slack signs[k] * (x[variables[k]] - levels[k]).
        self._variables = np.append(with_lower, with_upper)
        self._signs = np.append(np.ones(len(with_lower)), -np.ones(len(with_upper)))
        levels = np.append(form.lower[with_lower], form.upper[with_upper])
        self.bound_count = len(levels)
        inequalities = form.constraints(start)[form.n_eq :]
        slacks = np.append(
            self._signs * (start.x[self._variables] - levels),
            np.maximum(-inequalities, self._options.least_first_slack),
        )
        # The barrier alone would drive a slack to infinity unless an opposite bound holds it.
        is_one_sided = np.bincount(self._variables, minlength=form.n)[self._variables] == 1
        is_damped = np.append(is_one_sided, np.ones(len(inequalities)))
        self._damping = self._options.one_sided_damping * is_damped
        z = np.minimum(1, self._options.max_first_multiplier / slacks)
        self.iterate = BarrierIterate(form, start, slacks, np.zeros(form.m), z)
        self.reset_multipliers(z)

    def _sum_by_variable(self, values: Array) -> Array:
        """For each variable, the sum of the values that belong to its bounds."""
        sums = np.bincount(self._variables, values[: self.bound_count], self.form.n)
        return sums.astype(float)

    def bound_gradient(self, z: Array) -> Array:
        """What the bounds add to the Lagrangian's gradient, with these multipliers."""
        return -self._sum_by_variable(self._signs * z[: self.bound_count])

    @property
    def point(self) -> Point:
        """The iterate, with the problem's own multipliers."""
        iterate = self.iterate
        return self.form.with_multipliers(iterate.point, iterate.y, self.bound_gradient(iterate.z))

    def term(self, iterate: BarrierIterate) -> float:
        """What the barrier adds to the objective."""
        return self.mu * float(self._damping @ iterate.slacks - iterate.log_slacks)

    def term_derivative(self, direction: Direction) -> float:
        """The derivative of `term` at the current iterate, along a direction."""
        return self.mu * float((self._damping - 1 / self.iterate.slacks) @ direction.slacks)

    def error(self, mu: float) -> float:
        """The optimality error E_mu of Waechter and Biegler, (5).

        It is `degen.kkt.measures.ipopt_error` for the problem with slacks, and with s * z = mu in
        place of complementarity.
        """
        iterate, form = self.iterate, self.form
        in_x = iterate.lagrangian_gradient + self.bound_gradient(iterate.z)
        in_slacks = iterate.y[form.n_eq :] - iterate.z[self.bound_count :]
        dual_error = max(
            max_norm(in_x * form.is_free * form.variable_scales),
            max_norm(in_slacks),
            max_norm(iterate.slacks * iterate.z - mu),
        )
        scale = multiplier_scale(abs(iterate.y).sum() + iterate.z.sum(), form.m + len(iterate.z))
        return max(dual_error / scale, max_norm(iterate.residuals))

    def reset_multipliers(self, z: Array) -> None:
        """Take this z, and estimate y by least squares unless the estimate comes out large."""
        form = self.form
        y = np.append(np.zeros(form.n_eq), z[self.bound_count :])
        iterate = self.iterate = replace(self.iterate, y=y, z=z)
        # With linear constraints the Hessian does not depend on y, so any y will do.
        if form.is_linear or form.has_only_equations:
            return
        self.matrix.load(self.point.hessian, iterate.point.jacobian, form.is_free)
        change = sparse_least_squares_multipliers(
            self.matrix,
            iterate.lagrangian_gradient + self.bound_gradient(z),
            metric=self._metric,
            # An inequality's multiplier should also stay near its z.
            damping=np.append(np.zeros(form.n_eq), np.ones(form.m - form.n_eq)),
            regularization=form.options.interior.factorization.max_regularization,
        )
        if change is not None and max_norm(y + change) <= self._options.max_first_multiplier:
            self.iterate = replace(iterate, y=y + change)

    def newton_direction(
        self,
        hessian: Any,
        gradient: Array,
        residuals: Array,
        stabilization: float,
        damping: float = 0.0,
    ) -> Direction | None:
        """Factorize the Newton system and solve it; None if that fails.

        ``hessian`` is in the problem's own units, and ``gradient`` is the scaled Lagrangian's
        without the bounds. ``damping`` is added to the Hessian, and ``stabilization`` is subtracted
        from the diagonal of the dual block.
        """
        iterate, form = self.iterate, self.form
        self.matrix.load(hessian, iterate.point.jacobian, form.is_free)
        sigma = iterate.z / iterate.slacks
        primal = self._sum_by_variable(sigma) + damping * self._metric
        dual = stabilization + np.append(np.zeros(form.n_eq), 1 / sigma[self.bound_count :])
        while self.factorization.factorize(primal, dual, iterate.point):
            direction = self.direction(gradient, residuals)
            if self.factorization.accepts(direction.residual):
                return direction if np.isfinite(direction.residual) else None
        return None

    def direction(self, gradient: Array, residuals: Array) -> Direction:
        """Solve with the last factorization, and recover the steps in s and z."""
        iterate, n_eq, bound_count = self.iterate, self.form.n_eq, self.bound_count
        sigma, central_z = iterate.z / iterate.slacks, self.mu / iterate.slacks
        # This is minus the derivative of the barrier term in each slack.
        target_z = central_z - self.mu * self._damping
        slack_residuals = target_z[bound_count:] - iterate.y[n_eq:]
        bottom = -residuals
        bottom[n_eq:] -= slack_residuals / sigma[bound_count:]
        dx, dy, residual = self.matrix.solve(-gradient - self.bound_gradient(target_z), bottom)
        ds = np.append(
            self._signs * dx[self._variables],
            (slack_residuals - dy[n_eq:]) / sigma[bound_count:],
        )
        return Direction(dx, ds, dy, central_z - iterate.z - sigma * ds, residual)

    @property
    def _boundary_fraction(self) -> float:
        fraction = max(self._options.min_boundary_fraction, 1 - self.mu)
        return min(fraction, 1 - self._options.least_remaining_fraction)

    def longest_step(self, direction: Direction) -> float:
        """The step size that the fraction-to-the-boundary rule allows."""
        return _longest_step(self.iterate.slacks, direction.slacks, self._boundary_fraction)

    def trial(self, direction: Direction, size: float) -> BarrierIterate:
        """The iterate after a step of this size in x and s. The multipliers move in `accept`."""
        iterate, form = self.iterate, self.form
        x = (iterate.point.x + size * direction.x).clip(form.lower, form.upper)
        point, slacks = (
            iterate.point.at(x, iterate.point.y),
            iterate.slacks + size * direction.slacks,
        )
        return BarrierIterate(form, point, slacks, iterate.y, iterate.z)

    def accept(self, trial: BarrierIterate, direction: Direction, size: float) -> bool:
        """Move to the trial point unless a derivative is undefined there, and say whether so."""
        iterate, spread = self.iterate, self._options.multiplier_spread
        z = iterate.z + _longest_step(iterate.z, direction.z, self._boundary_fraction) * direction.z
        central_z = self.mu / trial.slacks
        z = z.clip(central_z / spread, central_z * spread)
        y = iterate.y if self.form.has_only_equations else iterate.y + size * direction.y
        following = replace(trial, y=y, z=z)
        if not np.isfinite(following.lagrangian_gradient.sum()):
            return False
        self.iterate = following
        return True
