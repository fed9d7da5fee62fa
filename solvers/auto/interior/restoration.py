"""Feasibility restoration in the interior.

It minimizes |(h, g + s_g)|^2 / 2 - mu * sum(log s) by Levenberg-Marquardt steps. Their linear
system is the barrier problem's, with the residuals for y and a dual stabilization of 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from degen.numerics.arrays import max_norm
from solvers.auto.interior.barrier import Barrier, BarrierIterate, Direction
from solvers.auto.iterate import Phase, reported
from solvers.core.status import Status


def _difference(matrix: Any, other: Any) -> Any:
    """The difference of two Hessians. A sparse one keeps its zeros, and so its pattern."""
    if sparse.issparse(matrix) and np.array_equal(matrix.indices, other.indices):
        entries = matrix.data - other.data
        return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
    return matrix - other


class _LevenbergMarquardt:
    """The steps of restoration, which move the barrier's iterate.

    They are Gauss-Newton steps while those are fast, and else have the constraints' Hessians too.
    """

    def __init__(self, barrier: Barrier) -> None:
        options = barrier.form.options.interior
        self._barrier, self._options = barrier, options.restoration
        self._line_search = options.line_search
        self.damping, self._uses_hessians = self._options.first_damping, False

    def _merit(self, iterate: BarrierIterate) -> float:
        """The function that is minimized; inf where the objective is undefined."""
        squares = iterate.squared_violation if np.isfinite(iterate.point.objective) else np.inf
        return squares / 2 + self._barrier.term(iterate)

    def _hessian(self, iterate: BarrierIterate) -> Any:
        """The second-order term of the squared violation, in the Lagrangian's pattern."""
        point = iterate.point
        of_objective = point.at(point.x, np.zeros(len(point.y))).hessian
        if not self._uses_hessians:
            return 0 * of_objective
        y = self._barrier.form.multipliers(iterate.y, objective_weight=0)
        return _difference(point.at(point.x, y).hessian, of_objective)

    def step(self) -> tuple[float, float]:
        """Take one step. Return its size, 0 if it failed, and the decrease predicted for size 1."""
        barrier, form, options = self._barrier, self._barrier.form, self._options
        iterate = barrier.iterate = replace(barrier.iterate, y=barrier.iterate.residuals)
        gradient = form.lagrangian_gradient(iterate.point, iterate.y, objective_weight=0)
        direction = barrier.newton_direction(
            self._hessian(iterate),
            gradient,
            np.zeros(form.m),
            stabilization=1.0,
            damping=self.damping * min(1, max_norm(iterate.residuals)),
        )
        if direction is None:
            return 0.0, np.inf
        in_slacks = iterate.y[form.n_eq :] @ direction.slacks[barrier.bound_count :]
        predicted = -float(gradient @ direction.x + in_slacks) - barrier.term_derivative(direction)
        longest = barrier.longest_step(direction)
        size = self._backtrack(direction, longest, predicted)
        factor = options.damping_decay if size == longest else options.damping_growth
        self.damping = max(self.damping * factor, options.min_damping)
        self._uses_hessians = barrier.iterate.violation > options.slow_fraction * iterate.violation
        return size, predicted

    def _backtrack(self, direction: Direction, longest: float, predicted: float) -> float:
        """Move by the first step size that passes Armijo's test, and return it; else return 0."""
        barrier, options = self._barrier, self._line_search
        size, merit = longest, self._merit(barrier.iterate)
        while size > options.min_step_fraction * longest:
            trial = barrier.trial(direction, size)
            is_lower = self._merit(trial) <= merit - options.armijo * size * predicted
            if is_lower and barrier.accept(trial, direction, size):
                return size
            size *= options.backtracking
        return 0.0


def restore(
    barrier: Barrier, is_restored: Callable[[BarrierIterate], bool]
) -> Phase[Status | None]:
    """Move the barrier's iterate to one that ``is_restored``. Return None, or why that failed."""
    barrier.factorization.forget_corrections()
    failure = yield from _restoration_steps(barrier, is_restored)
    barrier.factorization.forget_corrections()
    if failure is None:
        largest = barrier.form.options.interior.barrier.max_first_multiplier
        barrier.reset_multipliers(np.minimum(barrier.mu / barrier.iterate.slacks, largest))
    return failure


def _restoration_steps(
    barrier: Barrier, is_restored: Callable[[BarrierIterate], bool]
) -> Phase[Status | None]:
    """The steps use a barrier parameter ``mu`` of their own, which follows the violation."""
    options, method = barrier.form.options.interior.restoration, _LevenbergMarquardt(barrier)
    count, outer_mu = max(1, len(barrier.iterate.slacks)), barrier.mu
    mu = options.max_barrier_fraction * barrier.iterate.squared_violation / count
    barrier.iterate = replace(barrier.iterate, z=mu / barrier.iterate.slacks)
    for _ in range(options.max_steps):
        barrier.mu = mu
        size, predicted = method.step()
        barrier.mu = outer_mu
        yield reported(barrier.point, "restoration", size)
        if is_restored(barrier.iterate):
            return None
        squares = barrier.iterate.squared_violation
        negligible = options.stationary_fraction * squares
        # The barrier can keep the squared violation above its minimum by about mu * count.
        is_centered = predicted <= max(mu * count, negligible)
        if is_centered and mu * count <= negligible:
            if method.damping <= options.negligible_damping or not size:
                return Status.LOCALLY_INFEASIBLE
        elif not size and method.damping > options.max_damping:
            return Status.STEP_TOO_SHORT
        if is_centered:
            mu *= options.barrier_decay
        mu = min(mu, options.max_barrier_fraction * squares / count)
        mu = max(mu, options.min_barrier_fraction * squares / count)
    return Status.ITERATION_LIMIT
