"""The loop of the interior-point method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from degen.numerics.arrays import max_norm
from solvers.auto.interior.barrier import Barrier, BarrierIterate, Direction
from solvers.auto.interior.line_search import FilterLineSearch
from solvers.auto.interior.restoration import restore
from solvers.auto.iterate import Phase, reported
from solvers.auto.log import LOG, STEP_LEVEL
from solvers.auto.unbounded import is_feasible_far_out
from solvers.core.status import Status


class InteriorPoint:
    """A primal-dual interior-point method, which moves the iterate of a `Barrier`.

    It follows Waechter and Biegler, "On the implementation of an interior-point filter line-search
    algorithm for large-scale nonlinear programming". The dual stabilization of stabilized SQP keeps
    its matrix regular where constraints are dependent. Complementarity is penalized, after Leyffer,
    Lopez-Calva and Nocedal, "Interior methods for mathematical programs with complementarity
    constraints". It never calls a point a solution; the local phase does that.
    """

    def __init__(self, barrier: Barrier) -> None:
        self._barrier, self._form = barrier, barrier.form
        self._options, self._unbounded = self._form.options.interior, self._form.options.unbounded
        self._line_search = FilterLineSearch(barrier)
        # Beyond this size, x has run away.
        self._far = self._unbounded.growth * max(1, max_norm(barrier.iterate.point.x))

    def run(self, target: float, steps_per_barrier: int) -> Phase[Status | None]:
        """Solve barrier problems until one has a parameter of at most ``target``.

        Return None if that succeeds, and else why not. DIVERGED means that x has run away.
        """
        barrier, options = self._barrier, self._options
        while True:
            if failure := (yield from self._solve_barrier_problem(steps_per_barrier)):
                LOG.debug(
                    "the interior-point method ends at mu = %.0e: %s", barrier.mu, failure.value
                )
                return failure
            if self._raise_penalty():
                continue
            if barrier.mu <= max(target, options.final_barrier):
                return None
            lowered = min(options.barrier_decay * barrier.mu, barrier.mu**options.barrier_power)
            barrier.mu = max(lowered, options.final_barrier)

    def _solve_barrier_problem(self, steps: int) -> Phase[Status | None]:
        barrier, options = self._barrier, self._options
        self._line_search.filter.clear()
        # Progress is measured against the error at which it last halved.
        reference_error, stagnant_steps = np.inf, 0
        for _ in range(steps):
            error = barrier.error(barrier.mu)
            if error < reference_error / 2:
                reference_error, stagnant_steps = error, 0
            else:
                stagnant_steps += 1
            is_small = min(error, reference_error) <= options.stagnant_error
            is_at_rounding = is_small and stagnant_steps > options.stagnant_steps
            if is_at_rounding or error <= options.barrier_tolerance * barrier.mu:
                return None
            size = self._step()
            if size is not None:
                yield reported(barrier.point, "interior", size)
            elif failure := (yield from self._recover()):
                return failure
            point = barrier.iterate.point
            is_far = max_norm(point.x) > self._far
            if is_far or self._form.objective(point) < -self._unbounded.decrease:
                return Status.DIVERGED
        return Status.ITERATION_LIMIT

    def _step(self) -> float | None:
        """Take one Newton step and return its size; None if there is no acceptable one."""
        barrier, iterate, options = self._barrier, self._barrier.iterate, self._options
        stabilization = options.stabilization * barrier.mu**0.25
        direction = barrier.newton_direction(
            barrier.point.hessian, iterate.lagrangian_gradient, iterate.residuals, stabilization
        )
        if direction is None:
            return None
        if self._follow_ray(direction):
            return 1.0
        # The step misses the linearized constraints by this much. If they are inconsistent, the
        # stabilization acts as a penalty, and restoration does better.
        missed = stabilization * max_norm(direction.y)
        allowed = options.inconsistent_fraction * max_norm(iterate.residuals)
        if missed > allowed > options.inconsistent_violation:
            return None
        return self._line_search.search(direction)

    def _follow_ray(self, direction: Direction) -> bool:
        """Jump far out if the direction is a feasible ray of descent, and say whether it is.

        The regularization limits each step, so the iterates alone would take too long to get there.
        """
        barrier, options, step_length = self._barrier, self._options, max_norm(direction.x)
        if step_length * options.ray_factor < self._far:
            return False
        point = barrier.iterate.point
        size = 2 * (self._far + max_norm(point.x)) / step_length
        far = barrier.trial(replace(direction, slacks=direction.slacks.clip(0)), size)
        halfway = barrier.trial(direction, size / 2)
        far_gain = point.objective - far.point.objective
        halfway_gain = point.objective - halfway.point.objective
        is_ray = (
            0 < options.ray_gain * halfway_gain < far_gain < np.inf
            and is_feasible_far_out(far.point, self._unbounded)
            and max_norm(far.point.x) > self._far
        )
        if is_ray:
            barrier.iterate = far
        return bool(is_ray)

    def _recover(self) -> Phase[Status | None]:
        """After a failed step, restore feasibility, or at a feasible point clear the filter."""
        start, line_search = self._barrier.iterate, self._line_search
        if start.is_feasible:
            if not line_search.filter:
                return Status.STEP_TOO_SHORT
            line_search.filter.clear()
            return None
        LOG.log(STEP_LEVEL, "the line search has failed, so feasibility is restored")
        line_search.forbid(start)

        def is_restored(iterate: BarrierIterate) -> bool:
            is_better = iterate.violation <= self._options.restored_fraction * start.violation
            return iterate.is_feasible or (is_better and line_search.passes_the_filter(iterate))

        return (yield from restore(self._barrier, is_restored))

    def _raise_penalty(self) -> bool:
        """Raise the products' weight if one is larger than mu explains, and say whether so."""
        form, barrier, options = self._form, self._barrier, self._options
        largest = barrier.iterate.point.constraints[form.products].max(initial=0)
        is_too_large = largest > barrier.mu * max(1, options.product_tolerance / form.penalty)
        if not is_too_large or form.penalty >= options.max_penalty:
            return False
        form.penalty *= options.penalty_growth
        LOG.log(STEP_LEVEL, "the penalty on complementarity rises to %.0e", form.penalty)
        # A copy forgets the Lagrangian's gradient, which depends on the penalty.
        barrier.iterate = replace(barrier.iterate)
        return True
