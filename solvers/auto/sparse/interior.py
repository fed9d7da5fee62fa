"""A stabilized primal-dual interior-point method with a filter line search, for every size.

It follows Waechter and Biegler, "On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming". The dual stabilization of stabilized SQP keeps its
matrix regular where constraints are dependent. Complementarity is penalised, after Leyffer,
Lopez-Calva and Nocedal, "Interior methods for mathematical programs with complementarity
constraints". It has no verdict of its own.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from degen.numerics.rank import EPSILON
from solvers.auto import settings
from solvers.auto.sparse.barrier import Barrier, Direction, State
from solvers.auto.sparse.form import largest
from solvers.auto.sparse.restoration import restore
from solvers.auto.sparse.verdict import is_feasible_far_out
from solvers.core.method import Step
from solvers.core.status import Status


class InteriorPoint:
    def __init__(self, barrier: Barrier) -> None:
        self.barrier, self.form = barrier, barrier.form
        first = max(1, barrier.state.violation)
        self._small, self._ceiling = (
            settings.SMALL_VIOLATION * first,
            first / settings.SMALL_VIOLATION,
        )
        self._filter: list[tuple[float, float]] = []
        self._far = settings.UNBOUNDED_GROWTH * max(1, largest(barrier.state.point.x))

    def _merit(self, state: State) -> float:
        return self.form.objective(state.point) + self.barrier.term(state)

    def _passes_the_filter(self, violation: float, merit: float) -> bool:
        is_dominated = any(violation >= v and merit >= m for v, m in self._filter)
        return violation <= self._ceiling and abs(merit) < np.inf and not is_dominated

    def _is_acceptable(self, trial: State, descent: float) -> bool:
        """To the filter and to the current iterate, which may then join the filter."""
        now, here = self.barrier.state.violation, self._merit(self.barrier.state)
        merit = self._merit(trial) - settings.ROUNDINGS * EPSILON * abs(here)
        if not self._passes_the_filter(trial.violation, merit):
            return False
        if now <= self._small and descent > now**settings.SWITCHING_POWER:
            return merit <= here - settings.ARMIJO_SIGMA * descent
        margin = settings.FILTER_MARGIN * now
        if trial.violation <= now - margin or (
            merit <= here - margin and not self.form.is_a_system
        ):
            self._filter.append((now - margin, here - margin))
            return True
        return False

    def _line_search(self, direction: Direction) -> float | None:
        """The step size, after moving; None if no step is acceptable."""
        barrier, state = self.barrier, self.barrier.state
        slope = float(self.form.slope(state.point, 0 * state.duals) @ direction.x)
        slope += barrier.slope_of_term(direction)
        size = longest = barrier.longest(direction)
        is_tiny = largest(direction.x / (1 + abs(state.point.x))) <= settings.TINY_STEP
        while size >= settings.SHORTEST_STEP_SIZE * longest:
            trial = barrier.moved(direction, size)
            is_acceptable = is_tiny or self._is_acceptable(trial, -size * slope)
            if is_acceptable and barrier.accept(trial, direction, size):
                return size
            may_bend = size == longest and state.violation <= trial.violation < np.inf
            if may_bend and self._correct(trial, size, -size * slope):
                return size
            size *= settings.BACKTRACKING
        return None

    def _correct(self, trial: State, size: float, descent: float) -> bool:
        """Second-order corrections, which bend the step along curved constraints."""
        barrier, residuals = self.barrier, self.barrier.state.residuals
        for _ in range(settings.CORRECTIONS):
            residuals, before = size * residuals + trial.residuals, trial.violation
            bent = barrier.direction(barrier.state.slope, residuals)
            trial = barrier.moved(bent, size := barrier.longest(bent))
            if self._is_acceptable(trial, descent) and barrier.accept(trial, bent, size):
                return True
            if not trial.violation < before:
                break
        return False

    def _follows_a_ray(self, direction: Direction) -> bool:
        """The ridge limits a step, so a long one that meets no bound is tried far beyond."""
        barrier, state, length = self.barrier, self.barrier.state, largest(direction.x)
        if length * settings.FAR_FROM_THE_START < self._far:
            return False
        size = 2 * (self._far + largest(state.point.x)) / length
        far = barrier.moved(replace(direction, gaps=direction.gaps.clip(0)), size)
        near = barrier.moved(replace(direction, gaps=0 * direction.gaps), size / 2)
        gains = [state.point.objective - trial.point.objective for trial in (near, far)]
        is_a_ray = 0 < 1.5 * gains[0] < gains[1] < np.inf and is_feasible_far_out(far.point)
        if is_a_ray := is_a_ray and largest(far.point.x) > self._far:
            barrier.state = far
        return is_a_ray

    def _step(self) -> float | None:
        barrier, state = self.barrier, self.barrier.state
        stabilization = settings.STABILIZATION * barrier.mu**0.25
        direction = barrier.newton(
            barrier.point.hessian, state.slope, state.residuals, stabilization
        )
        if direction is None:
            return None
        if self._follows_a_ray(direction):
            return 1.0
        # The linearized constraints are inconsistent, and the stabilization has become a penalty.
        left = stabilization * largest(direction.duals)
        if left > settings.RESTORED * largest(state.residuals) > settings.POLISH_RESIDUAL:
            return None
        return self._line_search(direction)

    def _recover(self) -> Generator[Step, None, Status | None]:
        """After a failed step."""
        start = self.barrier.state
        if largest(start.residuals) <= settings.LARGEST_VIOLATION:
            was_empty, self._filter = not self._filter, []
            return Status.STEP_TOO_SHORT if was_empty else None
        self._filter.append((start.violation, self._merit(start)))

        def is_enough(state: State) -> bool:
            is_better = state.violation <= settings.RESTORED * start.violation
            is_feasible = largest(state.residuals) <= settings.LARGEST_VIOLATION
            return is_feasible or (
                is_better and self._passes_the_filter(state.violation, self._merit(state))
            )

        return (yield from restore(self.barrier, is_enough))

    def _raise_the_penalty(self) -> bool:
        """If a product is larger than this barrier explains."""
        form, barrier = self.form, self.barrier
        product = barrier.state.point.constraints[form.products].max(initial=0)
        is_large = product > barrier.mu * max(1, settings.PRODUCT_TOLERANCE / form.penalty)
        if is_large and form.penalty < settings.LARGEST_PENALTY:
            form.penalty *= settings.PENALTY_GROWTH
            barrier.state = replace(barrier.state)
            return True
        return False

    def _solve_for_this_barrier(self, steps: int) -> Generator[Step, None, Status | None]:
        barrier, least, idle = self.barrier, np.inf, 0
        self._filter = []
        for _ in range(steps):
            error = barrier.error(barrier.mu)
            # Rounding may keep a small error above a smaller barrier.
            idle = 0 if error < least / 2 else idle + 1
            is_stuck = idle > settings.STALL_WINDOW and min(error, least) <= settings.NOT_STATIONARY
            if is_stuck or error <= settings.BARRIER_TOLERANCE * barrier.mu:
                return None
            least, size = least if idle else error, self._step()
            if size is not None:
                yield barrier.report("interior", size)
            elif status := (yield from self._recover()):
                return status
            point = barrier.state.point
            if (
                largest(point.x) > self._far
                or self.form.objective(point) < -settings.UNBOUNDED_DECREASE
            ):
                return Status.DIVERGED
        return Status.ITERATION_LIMIT

    def run(
        self, until: float, steps: int = settings.STRATEGY_STEPS
    ) -> Generator[Step, None, Status | None]:
        """Up to the solution of the first barrier problem at or below ``until``; else why not."""
        barrier = self.barrier
        while not (status := (yield from self._solve_for_this_barrier(steps))):
            if self._raise_the_penalty():
                continue
            if barrier.mu <= max(until, settings.FINAL_BARRIER):
                break
            lowered = min(settings.BARRIER_DECAY * barrier.mu, barrier.mu**settings.BARRIER_POWER)
            barrier.mu = max(lowered, settings.FINAL_BARRIER)
        return status
