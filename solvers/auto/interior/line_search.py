"""The filter line search of Waechter and Biegler, on one barrier problem."""

from __future__ import annotations

import numpy as np

from degen.numerics.arrays import max_norm
from degen.numerics.rank import EPSILON
from solvers.auto.interior.barrier import Barrier, BarrierIterate, Direction
from solvers.auto.log import STEP_LEVEL, Part, log_use


class FilterLineSearch:
    """Backtracking until a point lowers the violation or the barrier function.

    ``filter`` holds pairs of those two values, and no later point may be worse than one in both.
    Near feasibility, a step that predicts a real decrease is f-type, and must pass Armijo's test.
    """

    def __init__(self, barrier: Barrier) -> None:
        self._barrier, self._form = barrier, barrier.form
        self._options = barrier.form.options.interior.line_search
        first_violation = max(1, barrier.iterate.violation)
        self._small_violation = self._options.small_violation * first_violation
        self._max_violation = self._options.max_violation_growth * first_violation
        self.filter: list[tuple[float, float]] = []

    def _barrier_function(self, iterate: BarrierIterate) -> float:
        return self._form.objective(iterate.point) + self._barrier.term(iterate)

    def _is_allowed(self, violation: float, value: float) -> bool:
        is_dominated = any(violation >= v and value >= f for v, f in self.filter)
        return violation <= self._max_violation and abs(value) < np.inf and not is_dominated

    def passes_the_filter(self, iterate: BarrierIterate) -> bool:
        """Whether no entry of the filter is at least as good in both values."""
        return self._is_allowed(iterate.violation, self._barrier_function(iterate))

    def forbid(self, iterate: BarrierIterate) -> None:
        """Add the iterate to the filter, so that the method cannot return to it."""
        self.filter.append((iterate.violation, self._barrier_function(iterate)))

    def _is_acceptable(self, trial: BarrierIterate, predicted_decrease: float) -> bool:
        """Test the trial point. If it passes and is not f-type, the iterate joins the filter."""
        options, current = self._options, self._barrier.iterate
        violation, value = current.violation, self._barrier_function(current)
        rounding = self._form.options.rounding.value * EPSILON * abs(value)
        trial_value = self._barrier_function(trial) - rounding
        if not self._is_allowed(trial.violation, trial_value):
            return False
        is_nearly_feasible = violation <= self._small_violation
        if is_nearly_feasible and predicted_decrease > violation**options.switching_power:
            return trial_value <= value - options.armijo * predicted_decrease
        margin = options.filter_margin * violation
        is_lower = trial_value <= value - margin and not self._form.has_only_equations
        if not (is_lower or trial.violation <= violation - margin):
            return False
        self.filter.append((violation - margin, value - margin))
        return True

    def search(self, direction: Direction) -> float | None:
        """Move the barrier's iterate and return the step size; None if no step is acceptable."""
        barrier, current, options = self._barrier, self._barrier.iterate, self._options
        objective_gradient = self._form.lagrangian_gradient(current.point, np.zeros(self._form.m))
        derivative = float(objective_gradient @ direction.x) + barrier.term_derivative(direction)
        is_tiny = max_norm(direction.x / (1 + abs(current.point.x))) <= options.tiny_step
        size = longest = barrier.longest_step(direction)
        while size >= options.min_step_fraction * longest:
            trial, predicted_decrease = barrier.trial(direction, size), -size * derivative
            is_acceptable = is_tiny or self._is_acceptable(trial, predicted_decrease)
            if is_acceptable and barrier.accept(trial, direction, size):
                return size
            may_be_maratos = size == longest and current.violation <= trial.violation < np.inf
            if may_be_maratos and self._correct(trial, size, predicted_decrease):
                return size
            size *= options.backtracking
        return None

    def _correct(self, trial: BarrierIterate, size: float, predicted_decrease: float) -> bool:
        """Try second-order corrections of a rejected step, and say whether one was accepted."""
        if not self._form.options.uses(Part.INTERIOR_CORRECTION):
            return False
        barrier, residuals = self._barrier, self._barrier.iterate.residuals
        for _ in range(self._options.max_corrections):
            residuals, last_violation = size * residuals + trial.residuals, trial.violation
            corrected = barrier.direction(barrier.iterate.lagrangian_gradient, residuals)
            size = barrier.longest_step(corrected)
            trial = barrier.trial(corrected, size)
            is_acceptable = self._is_acceptable(trial, predicted_decrease)
            if is_acceptable and barrier.accept(trial, corrected, size):
                log_use(Part.INTERIOR_CORRECTION, "saves a rejected step", level=STEP_LEVEL)
                return True
            if not trial.violation < last_violation:
                break
        return False
