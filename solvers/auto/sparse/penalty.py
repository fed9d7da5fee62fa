"""Damped Newton steps on share * objective + |violation|^2 / 2, inside the bounds.

With a share of 0 this restores feasibility. With a falling share it is the quadratic penalty
method, which is slow but does not need the constraints to be consistent or independent on the way.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from solvers.auto import settings
from solvers.auto.sparse.barrier import Barrier, State
from solvers.auto.sparse.form import combined, largest
from solvers.core.method import Step
from solvers.core.status import Status


class _Penalty:
    def __init__(self, barrier: Barrier, share: float) -> None:
        self.barrier, self.share, self.damping = barrier, share, settings.RESTORATION_DAMPING
        self.is_curved = bool(share)
        barrier.shift = barrier.last_shift = 0.0

    def merit(self, state: State) -> float:
        objective = self.share * state.form.objective(state.point)
        return objective + float(state.residuals @ state.residuals) / 2 + self.barrier.term(state)

    def step(self) -> tuple[float, float]:
        """The step size, and what the model promised for a whole step."""
        barrier, form = self.barrier, self.barrier.form
        state = barrier.state = replace(barrier.state, duals=barrier.state.residuals)
        point, slope = state.point, form.slope(state.point, state.duals, self.share)
        hessian = point.at(point.x, 0 * point.y).hessian
        if self.is_curved:
            y = form.multipliers(state.duals, share=self.share)
            hessian = combined(point.at(point.x, y).hessian, self.share - 1, hessian)
        else:
            hessian = 0 * hessian
        damping = self.damping * min(1, largest(state.residuals) + self.share)
        direction = barrier.newton(hessian, slope, 0 * state.duals, 1.0, damping)
        if direction is None:
            return 0.0, np.inf
        of_slacks = state.duals[form.n_eq :] @ direction.gaps[len(barrier.columns) :]
        promise = -float(slope @ direction.x + of_slacks) - barrier.slope_of_term(direction)
        size = longest = barrier.longest(direction)
        here = self.merit(state)
        while size > settings.SHORTEST_STEP_SIZE * longest:
            trial = barrier.moved(direction, size)
            is_lower = self.merit(trial) <= here - settings.ARMIJO_SIGMA * size * promise
            if is_lower and barrier.accept(trial, direction, size):
                break
            size *= settings.BACKTRACKING
        else:
            size = 0.0
        self.damping *= settings.DAMPING_DECAY if size == longest else 1 / settings.BACKTRACKING**2
        self.damping = max(self.damping, settings.LEAST_SHIFT)
        # Gauss-Newton steps are slow where the violation does not vanish.
        self.is_curved = (
            bool(self.share)
            or barrier.state.violation > settings.SLOW_RESTORATION * state.violation
        )
        return size, promise


def _recenter(barrier: Barrier, mu: float) -> None:
    barrier.mu = mu
    barrier.state = replace(barrier.state, forces=mu / barrier.state.gaps)


def restore(
    barrier: Barrier, is_enough: Callable[[State], bool]
) -> Generator[Step, None, Status | None]:
    """Until a point is good enough; else why none is."""
    penalty, count, outer = _Penalty(barrier, 0.0), max(1, len(barrier.state.gaps)), barrier.mu
    squares = float(barrier.state.residuals @ barrier.state.residuals)
    _recenter(barrier, settings.INITIAL_BARRIER * squares / count)
    status: Status | None = Status.ITERATION_LIMIT
    for _ in range(settings.STRATEGY_STEPS):
        size, promise = penalty.step()
        yield barrier.report("restoration", size)
        squares = float(barrier.state.residuals @ barrier.state.residuals)
        inner, barrier.mu = barrier.mu, outer
        if is_enough(barrier.state):
            status = None
            break
        is_centered = promise <= max(inner * count, settings.INFEASIBLE_GAIN * squares)
        if is_centered and inner * count <= settings.INFEASIBLE_GAIN * squares:
            if penalty.damping <= settings.INFEASIBLE_GAIN**1.5 or not size:
                status = Status.LOCALLY_INFEASIBLE
                break
        elif not size and penalty.damping > 1 / settings.INFEASIBLE_GAIN:
            status = Status.STEP_TOO_SHORT
            break
        lowered = inner * (settings.DAMPING_DECAY if is_centered else 1)
        barrier.mu = max(
            min(lowered, settings.INITIAL_BARRIER * squares / count),
            settings.INFEASIBLE_GAIN**2 * squares / count,
        )
    barrier.mu, barrier.shift, barrier.last_shift = outer, 0.0, 0.0
    if status is None:
        barrier.reset_multipliers(
            np.minimum(outer / barrier.state.gaps, settings.LARGEST_FIRST_DUAL)
        )
    return status


def approach(barrier: Barrier) -> Generator[Step, None, None]:
    """Follow the penalty's minimisers toward the constraints, and leave multipliers that fit."""
    outer = barrier.mu
    for share in settings.PENALTY_SHARES:
        penalty = _Penalty(barrier, share)
        _recenter(barrier, outer * share)
        for _ in range(settings.RELAXED_STEPS):
            size, promise = penalty.step()
            yield barrier.report("penalty", size)
            squares = float(barrier.state.residuals @ barrier.state.residuals)
            if promise <= settings.RELAXED_STEP * (squares + share):
                break
    state, barrier.mu = barrier.state, outer
    barrier.state = replace(state, duals=state.residuals / share, forces=state.forces / share)
    barrier.shift = barrier.last_shift = 0.0
