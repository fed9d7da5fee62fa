"""The local phase on the sparse path, which is the crossover of the interior-point method.

An interior point stays about the root of the barrier parameter away from a weakly active
constraint, and near a critical multiplier Newton's method only halves its distance. So this phase
puts x on the bounds that seem active, and takes the steps of `degen.kkt.refinement.sparse`. It also
has the stopping test of the sparse path.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from degen.kkt.measures import backward_error, gradient_relative_error
from degen.kkt.multipliers import sparse_least_squares_multipliers
from degen.kkt.refinement.sparse import SparseNewton, working_set_changes
from degen.numerics.arrays import Array, max_norm
from degen.numerics.rank import EPSILON
from solvers.auto.interior.barrier import Barrier
from solvers.auto.iterate import Phase, reported
from solvers.auto.log import LOG, STEP_LEVEL, Part, log_use
from solvers.auto.options import Options
from solvers.core.point import Point
from solvers.core.status import Status


def kkt_error(point: Point) -> float:
    """The error by which the points of one run are compared, in the problem's own units."""
    return gradient_relative_error(point.error, point.violation, point.gradient)


def _backward_error(point: Point) -> float:
    derivatives = point.gradient, point.jacobian, point.hessian
    return backward_error(point.error, point.violation, point.x, point.y, *derivatives)


def solved_status(point: Point, tol: float, options: Options) -> Status | None:
    """CONVERGED or ROUNDING_LIMIT if the point is a KKT point with its multipliers; else None."""
    own, error = options.local.sparse, _backward_error(point)
    if point.residual <= tol and error <= own.converged_error:
        return Status.CONVERGED
    allowed = own.rounding_limit_residual * max(1, max_norm(point.x) ** 0.5)
    if error <= own.rounding_limit_error and kkt_error(point) <= allowed:
        return Status.ROUNDING_LIMIT
    return None


class SparseLocalPhase:
    """One attempt from the barrier problem's iterate, which it leaves unchanged.

    A constraint starts in the working set if its slack is smaller than its multiplier. The plain
    variant takes Newton steps. The stabilized one is for where those converge linearly: it takes
    new multipliers, and then steps of stabilized SQP. ``best`` is the point with the least KKT
    error so far, and ``was_converging`` says that the last step has halved that error.
    """

    def __init__(self, barrier: Barrier, *, is_stabilized: bool) -> None:
        iterate, form = barrier.iterate, barrier.form
        self._form, self._matrix, self._is_stabilized = form, barrier.matrix, is_stabilized
        self._options = form.options.local.sparse
        self.best, self._point, self.was_converging = barrier.point, iterate.point, False
        is_active = iterate.slacks < iterate.z
        # This is 1 for a variable on its lower bound, -1 on its upper bound, and else 0.
        self._at_bound = -np.sign(barrier.bound_gradient(iterate.z * is_active))
        self._working = np.append(np.ones(form.n_eq, dtype=bool), is_active[barrier.bound_count :])
        self._y = iterate.y * self._working
        # Near a degenerate solution, the distance to it is about the root of the error.
        self._distance = barrier.error(0) ** 0.5
        self._newton = SparseNewton(
            self._matrix,
            self._options.accepted_residual,
            needs_minimum=True,
            on_factorization=partial(self._point.count, "subproblems"),
        )
        self._move_to(iterate.point.x)

    @property
    def is_saddle(self) -> bool:
        """Whether the attempt ended because the curvature was not that of a minimum."""
        return self._newton.saw_negative_curvature

    def run(self, *, accepts_linear_rate: bool = False) -> Phase[bool]:
        """Take steps while they lower the KKT error, and return whether they have converged."""
        options = self._options
        last_size, least_error, poor_steps = np.inf, np.inf, 0
        if self._is_stabilized and self._form.options.uses(Part.MULTIPLIER_RESET):
            self._reset_multipliers()
        for _ in range(options.max_steps):
            step = self._step(min(self._distance, last_size) if self._is_stabilized else 0.0)
            self.was_converging = False
            if step is None:
                LOG.log(STEP_LEVEL, "no local step; negative curvature: %s", self.is_saddle)
                break
            changes = self._move_to(self._point.x + step)
            point = self._with_signed_multipliers()
            error = kkt_error(point)
            if not (np.isfinite(error) and np.isfinite(point.objective)):
                break
            changes += self._revise_working_set()
            yield reported(point, "finish")
            self.best = min(point, self.best, key=kkt_error)

            size = max_norm(step / (1 + abs(self._point.x)))
            is_linear_rate = (
                options.min_linear_ratio * last_size < size < options.max_linear_ratio * last_size
                and size > options.negligible_step
            )
            has_halved_error = error <= least_error / 2
            # With quadratic convergence, the next step would have the length size^3 / last^2.
            next_is_rounding = size**3 <= EPSILON * min(last_size, 1) ** 2
            is_last = next_is_rounding and error <= options.last_quadratic_error
            has_ended = is_last or not (has_halved_error or is_linear_rate)
            if LOG.isEnabledFor(STEP_LEVEL):
                message = "local step of %.1e with %d changes; KKT error %.1e, backward error %.1e"
                LOG.log(STEP_LEVEL, message, size, changes, error, _backward_error(point))
            if has_ended and _backward_error(self.best) <= options.converged_roundings * EPSILON:
                return True
            # A linear rate on a settled working set calls for the stabilized variant.
            needs_stabilization = is_linear_rate and not (changes or self._is_stabilized)
            self.was_converging = has_halved_error
            if (needs_stabilization and not accepts_linear_rate) or not has_halved_error:
                poor_steps += 1
            if poor_steps > options.max_poor_steps:
                break
            last_size, least_error = size, min(least_error, error)
        return False

    def _load_matrix(self) -> None:
        point, form = self._point, self._form
        hessian = point.at(point.x, form.multipliers(self._y)).hessian
        free = form.is_free & (self._at_bound == 0)
        self._matrix.load(hessian, point.jacobian, free, self._working)

    def _step(self, stabilization: float) -> Array | None:
        """Update y and return the step in x; None where the curvature is not that of a minimum."""
        form, point = self._form, self._point
        if not form.has_objective:
            self._y = np.zeros(form.m)
        self._load_matrix()
        gradient, constraints = form.lagrangian_gradient(point, self._y), form.constraints(point)
        found = self._newton.step(gradient, constraints, stabilization)
        if found is None:
            return None
        self._y = self._y + found[1]
        return found[0]

    def _reset_multipliers(self) -> None:
        """Take y from least squares, damped so that it draws on no gradient that could vanish."""
        log_use(Part.MULTIPLIER_RESET, "they precede the stabilized steps", level=STEP_LEVEL)
        self._load_matrix()
        gradient = self._form.lagrangian_gradient(self._point, np.zeros(self._form.m))
        y = sparse_least_squares_multipliers(self._matrix, gradient, damping=self._distance)
        if y is not None:
            self._y = y

    def _move_to(self, x: Array) -> int:
        """Move to x, fix each variable at the bound that it crosses, and return their number."""
        form = self._form
        crossed = ((x < form.lower) * 1.0 - (x > form.upper)) * form.is_free
        self._at_bound = self._at_bound + crossed
        x = np.where(self._at_bound > 0, form.lower, np.where(self._at_bound < 0, form.upper, x))
        self._point = self._point.at(x, self._point.y)
        return int(np.count_nonzero(crossed))

    def _with_signed_multipliers(self) -> Point:
        """The point with the problem's own multipliers, in which any of the wrong sign is 0."""
        form = self._form
        y = self._y * form.has_objective
        y[form.n_eq :] = y[form.n_eq :].clip(0)
        gradient = form.lagrangian_gradient(self._point, y)
        presses_on_bound = self._at_bound * gradient > 0
        return form.with_multipliers(self._point, y, -gradient * presses_on_bound)

    def _revise_working_set(self) -> int:
        """Release what has a multiplier of the wrong sign, and add what is violated.

        Return the number of changes.
        """
        form, options = self._form, self._options
        tolerance = options.multiplier_roundings * EPSILON * max(1, max_norm(self._y))
        bound_multipliers = self._at_bound * form.lagrangian_gradient(self._point, self._y)
        is_released = bound_multipliers < -tolerance
        changes = working_set_changes(
            self._working,
            np.arange(form.m) >= form.n_eq,
            form.constraints(self._point),
            self._y,
            value_tolerance=options.violation_roundings * EPSILON,
            multiplier_tolerance=tolerance,
        )
        self._at_bound, self._working = self._at_bound * ~is_released, self._working ^ changes
        self._y = self._y * self._working
        return int(is_released.sum() + changes.sum())
