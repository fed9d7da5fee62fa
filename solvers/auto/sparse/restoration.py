"""Feasibility restoration: damped Newton steps on the squared violation, inside the bounds."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from solvers.auto import settings
from solvers.auto.sparse.barrier import Barrier, State
from solvers.auto.sparse.form import combined, largest
from solvers.core.method import Step
from solvers.core.status import Status


class _LeastViolation:
    def __init__(self, barrier: Barrier) -> None:
        self.barrier, self.damping, self.is_curved = barrier, settings.RESTORATION_DAMPING, False
        barrier.shift = barrier.last_shift = 0.0

    def merit(self, state: State) -> float:
        is_defined = np.isfinite(state.point.objective)
        squares = float(state.residuals @ state.residuals) if is_defined else np.inf
        return squares / 2 + self.barrier.term(state)

    def step(self) -> tuple[float, float]:
        """The step size, and what the model promised for a whole step."""
        barrier, form = self.barrier, self.barrier.form
        state = barrier.state = replace(barrier.state, duals=barrier.state.residuals)
        point, slope = state.point, form.slope(state.point, state.duals, share=0)
        hessian = point.at(point.x, 0 * point.y).hessian
        if self.is_curved:
            y = form.multipliers(state.duals, share=0)
            hessian = combined(point.at(point.x, y).hessian, -1, hessian)
        else:
            hessian = 0 * hessian
        damping = self.damping * min(1, largest(state.residuals))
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
        self.is_curved = barrier.state.violation > settings.SLOW_RESTORATION * state.violation
        return size, promise


def restore(
    barrier: Barrier, is_enough: Callable[[State], bool]
) -> Generator[Step, None, Status | None]:
    """Until a point is good enough; else why none is."""
    method, count, outer = _LeastViolation(barrier), max(1, len(barrier.state.gaps)), barrier.mu
    squares = float(barrier.state.residuals @ barrier.state.residuals)
    barrier.mu = settings.INITIAL_BARRIER * squares / count
    barrier.state = replace(barrier.state, forces=barrier.mu / barrier.state.gaps)
    status: Status | None = Status.ITERATION_LIMIT
    for _ in range(settings.STRATEGY_STEPS):
        size, promise = method.step()
        yield barrier.report("restoration", size)
        squares = float(barrier.state.residuals @ barrier.state.residuals)
        inner, barrier.mu = barrier.mu, outer
        if is_enough(barrier.state):
            status = None
            break
        is_centered = promise <= max(inner * count, settings.INFEASIBLE_GAIN * squares)
        if is_centered and inner * count <= settings.INFEASIBLE_GAIN * squares:
            if method.damping <= settings.INFEASIBLE_GAIN**1.5 or not size:
                status = Status.LOCALLY_INFEASIBLE
                break
        elif not size and method.damping > 1 / settings.INFEASIBLE_GAIN:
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
