"""Feasibility restoration, for where the linearized constraints cannot be met.

It minimizes half the squared violation, |(h, max(g, 0))|^2 / 2, subject to the bounds and to the
linear constraints that are met. It ignores the objective, and resets the multipliers to 0.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from degen.kkt.multipliers import sign_constrained_multipliers
from degen.numerics import lapack
from degen.numerics.arrays import Array, length, max_norm, prepend
from degen.numerics.rank import EPSILON
from solvers.auto.iterate import Iterate
from solvers.auto.options import Options
from solvers.qp.dense import solve_convex


def _second_order_term(iterate: Iterate) -> Array:
    """The part of the squared violation's Hessian that Gauss-Newton leaves out."""
    return iterate.hessians.weighted(prepend(0, iterate.violation))


class LeastSquaresModel:
    """The quadratic model of the squared violation, within a trust region of at most ``radius``.

    The linear constraints that are met stay constraints. Each other inequality that a step could
    violate gets an elastic variable, whose square is minimized. With ``second_order`` the model has
    the constraints' Hessians too, with its negative eigenvalues set to 0.
    """

    def __init__(self, iterate: Iterate, radius: float, second_order: bool) -> None:
        self._iterate, structure, jacobian = iterate, iterate.structure, iterate.jacobian
        is_general = np.zeros(structure.count, dtype=bool)
        is_general[structure.bounds.others] = True
        can_be_violated = iterate.constraints + radius * abs(jacobian).sum(axis=1) > 0
        is_relevant = is_general & (structure.is_equality | can_be_violated)
        self._hard = is_relevant & iterate.met_linear_rows
        is_soft = is_relevant & ~self._hard
        self._elastic, equalities = (
            is_soft & ~structure.is_equality,
            is_soft & structure.is_equality,
        )
        self._gradient = iterate.constraints[equalities] @ jacobian[equalities]
        self._hessian = gauss_newton = jacobian[equalities].T @ jacobian[equalities]
        if second_order:
            eigenvalues, eigenvectors = lapack.eigh(gauss_newton + _second_order_term(iterate))
            self._hessian = (eigenvectors * np.maximum(eigenvalues, 0)) @ eigenvectors.T
        self._beyond_gauss_newton = self._hessian - gauss_newton
        self._gradient_norm = length(iterate.violation @ jacobian)

    def _damped_hessian(self, radius: float, damping: float, elastic_count: int) -> Array:
        """The Hessian in the step and the elastic variables, with Levenberg-Marquardt damping."""
        n, options = len(self._gradient), self._iterate.options.sqp.restoration
        largest = max(self._hessian.diagonal().max(), 1.0 if elastic_count else 0.0)
        damping *= self._gradient_norm / radius
        damping += options.regularization_roundings * EPSILON * largest
        hessian = np.eye(n + elastic_count)
        hessian[:n, :n] = self._hessian + damping * np.eye(n)
        return hessian

    def solve(self, radius: float, damping: float) -> tuple[Array, float] | None:
        """The step, and the reduction of the squared violation that it predicts."""
        iterate, jacobian = self._iterate, self._iterate.jacobian
        iterate.point.count("subproblems")
        n, elastic_count = len(self._gradient), int(self._elastic.sum())
        # The rows are the bounds on the step, the hard constraints, and the elastic ones.
        rows = np.zeros((n + self._hard.sum() + elastic_count, n + elastic_count))
        rows[:, :n] = np.vstack([np.eye(n), jacobian[self._hard], jacobian[self._elastic]])
        rows[len(rows) - elastic_count :, n:] = -np.eye(elastic_count)
        step_lower, step_upper = iterate.step_bounds(radius)
        hard_lower, hard_upper = iterate.linear_row_bounds(self._hard)
        found = solve_convex(
            self._damped_hessian(radius, damping, elastic_count),
            np.append(self._gradient, np.zeros(elastic_count)),
            rows,
            np.concatenate([step_lower, hard_lower, np.full(elastic_count, -np.inf)]),
            np.concatenate([step_upper, hard_upper, -iterate.constraints[self._elastic]]),
            iterate.options.rounding.constraint * EPSILON,
        )
        if found is None or not self._gradient_norm:
            return None
        step = found[0][:n]
        remaining = iterate.linearized_violation(step)
        reduction = iterate.infeasibility**2 - remaining @ remaining
        return step, reduction - step @ self._beyond_gauss_newton @ step


class FeasibilityRestoration:
    """A trust-region method on the squared violation, one step at a time.

    It takes Gauss-Newton steps while they are fast, and else Newton steps, as in Fletcher and Xu,
    "Hybrid methods for nonlinear least squares".
    """

    def __init__(self, options: Options) -> None:
        self._options, self._trust_region = options.sqp.restoration, options.sqp.trust_region
        self._recent: deque[float] = deque(maxlen=self._options.stall_steps)
        self._damping = self._options.max_damping

    def _has_stalled(self, infeasibility: float) -> bool:
        if len(self._recent) < self._options.stall_steps:
            return False
        return infeasibility > (1 - self._options.stall_progress) * self._recent[0]

    def _update_damping(self, ratio: float) -> None:
        """Where the model proves exact, damping only holds back the weak directions."""
        options = self._options
        if ratio >= options.exact_ratio:
            self._damping *= options.damping_decay
        else:
            self._damping = min(self._damping / options.damping_decay, options.max_damping)

    def step(self, iterate: Iterate, radius: float) -> tuple[Iterate, float] | None:
        """A less infeasible point and the next radius; None where there is no progress."""
        options, trust_region, current = self._options, self._trust_region, iterate.infeasibility
        if not current > 0 or self._has_stalled(current):
            return None
        is_slow = bool(self._recent) and current > options.slow_fraction * self._recent[-1]
        self._recent.append(current)
        model = LeastSquaresModel(iterate, radius, is_slow and iterate.structure.has_hessian)
        while radius >= trust_region.min_radius and (found := model.solve(radius, self._damping)):
            step, predicted_reduction = found
            if not predicted_reduction > options.least_prediction * current**2:
                break
            trial, size = iterate.moved(step, np.zeros(iterate.structure.count)), max_norm(step)
            ratio = (current**2 - trial.infeasibility**2) / predicted_reduction
            self._update_damping(ratio)
            if ratio >= options.accepted_ratio and trial.is_defined:
                if ratio >= trust_region.good_ratio:
                    return trial, max(radius, trust_region.growth * size)
                return trial, size / 2
            if trial.is_defined or not iterate.guard_bounds_reached_by(trial):
                radius = trust_region.decay * min(size, radius)
        return None


def onto_linear_constraints(iterate: Iterate) -> Iterate | None:
    """The nearest point in the 1-norm that meets all linear constraints.

    None if they hold already, or if there is no such point.
    """
    from scipy.optimize import linprog

    structure, is_linear = iterate.structure, iterate.structure.is_linear
    if (iterate.met_linear_rows == is_linear).all() or not np.isfinite(iterate.jacobian).all():
        return None
    # The step is the difference of two nonnegative vectors.
    rows, right = np.hstack([iterate.jacobian, -iterate.jacobian]), -iterate.constraints
    inequalities, equalities = is_linear & ~structure.is_equality, is_linear & structure.is_equality
    program = linprog(
        np.ones(2 * structure.n),
        A_ub=rows[inequalities],
        b_ub=right[inequalities],
        A_eq=rows[equalities],
        b_eq=right[equalities],
    )
    if not program.success:
        return None
    step = program.x[: structure.n] - program.x[structure.n :]
    trial = iterate.moved(step, np.zeros(structure.count))
    return trial if trial.is_defined else None


def probe(iterate: Iterate) -> Iterate | None:
    """A clearly less infeasible point along the directions in which the violation curves least.

    This leaves a maximum or a saddle of the violation, as where all gradients vanish.
    """
    options, no_multipliers = iterate.options.sqp.restoration, np.zeros(iterate.structure.count)
    rows = iterate.jacobian[iterate.structure.is_equality | (iterate.violation != 0)]
    eigenvectors = lapack.eigh(rows.T @ rows + _second_order_term(iterate))[1]
    # A mixed direction serves where the Hessians vanish too, and so give only the axes.
    mixed = eigenvectors.sum(axis=1) / len(eigenvectors) ** 0.5
    distances = 2.0 ** np.arange(-options.probed_octaves, options.probed_octaves + 1)
    best, least = None, (1 - options.probe_progress) * iterate.infeasibility
    for direction in (*eigenvectors.T[: options.probed_directions], mixed):
        for distance in (*distances, *-distances):
            trial = iterate.moved_admissibly(distance * direction, no_multipliers)
            if trial.infeasibility < least and trial.is_defined:
                best, least = trial, trial.infeasibility
    return best


def minimizes_the_violation(iterate: Iterate) -> bool:
    """Whether the point is stationary for the problem that restoration solves.

    Each entry of the gradient is set against its own variable's curvature, so that the units of the
    variables do not matter.
    """
    structure, violation = iterate.structure, iterate.violation
    options = iterate.options.sqp.restoration
    is_active = iterate.met_linear_rows & iterate.nearly_active(options.activity_radius)
    rows = iterate.jacobian[is_active | (violation != 0) | structure.is_equality]
    curvatures = (rows * rows).sum(axis=0) + abs(_second_order_term(iterate).diagonal())
    scales = np.where(curvatures == 0, 1, np.sqrt(curvatures))
    gradient, active = violation @ iterate.jacobian / scales, iterate.jacobian[is_active] / scales
    n_eq = int(is_active[: structure.n_eq].sum())
    gradient += sign_constrained_multipliers(active, gradient, n_eq) @ active
    return bool((gradient**2 <= options.stationary_fraction * iterate.infeasibility**2).all())
