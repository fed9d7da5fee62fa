"""The objective of a large problem along its flat directions, with all else eliminated.

A flat direction is a null vector of the reduced Hessian, and the problem is regular across it. So
if the variable that moves most along it is fixed, Newton's method finds the best values of the
others. That gives the value function of one variable, from the true functions and in floats.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from degen.kkt.matrix import KktMatrix
from degen.kkt.measures import is_feasible_within
from degen.numerics.arrays import Array, max_norm
from degen.numerics.rank import EPSILON
from solvers.auto.interior.standard_form import StandardForm
from solvers.core.point import Point


@dataclass(frozen=True)
class Sample:
    """A feasible point. Its objective would be ``value`` but for errors of at most ``error``."""

    point: Point
    value: float
    error: float

    def is_below(self, other: Sample) -> bool:
        return self.value + self.error < other.value - other.error


class ValueFunction:
    """The problem near ``point``, with the strongly active constraints as equalities.

    ``matrix`` is a KKT matrix of ``form``, whose symbolic analysis is used again. Each variable is
    measured in its own scale, and ``curvature`` is the typical one in those scales.
    """

    def __init__(self, form: StandardForm, matrix: KktMatrix, point: Point) -> None:
        self._form, self._matrix, self._point = form, matrix, point
        self._options = options = form.options.review.value_function
        sizes = np.maximum(abs(point.x), 1)
        diagonal = np.nan_to_num(abs(point.hessian.diagonal()), posinf=0) * sizes**2
        curved = diagonal[diagonal > 0]
        gradient_size = max_norm(point.gradient * sizes)
        self.curvature = float(np.median(curved)) if len(curved) else gradient_size or 1.0
        # A stiff variable gets a shorter scale, so that the others do not look flat beside it.
        self._scales = sizes / np.sqrt(np.maximum(diagonal / self.curvature, 1))
        self._metric = form.objective_factor * self.curvature / self._scales**2

        self._y = form.own_multipliers(point.y)
        gradient = form.lagrangian_gradient(point, self._y)
        weak = options.weak_multiplier * form.objective_factor * max_norm(point.gradient)
        self._working = (np.arange(form.m) < form.n_eq) | (self._y > weak)
        to_lower, to_upper = point.x - form.lower, form.upper - point.x
        # At an interior point, a bound is active if it is nearer than its multiplier is large.
        presses_down = (gradient > weak) & (to_lower < gradient)
        presses_up = (gradient < -weak) & (to_upper < -gradient)
        self._free = form.is_free & ~presses_down & ~presses_up

    def _factorize(self, shift: float) -> bool:
        """Add this multiple of the typical curvature, and say whether that gives a minimum."""
        self._point.count("subproblems")
        regularization = self._options.regularization
        self._matrix.factorize(shift * self._metric, regularization, 0.0)
        return self._matrix.excess_negative_pivots() == 0

    def _factorize_as_a_minimum(self, first_shift: float) -> bool:
        shift = first_shift
        while not self._factorize(shift):
            shift *= self._options.shift_growth
            if shift > self._options.max_shift:
                return False
        return True

    def directions(self) -> Iterator[Array]:
        """The directions that deserve samples, of length 1 in the scales.

        These are the flat ones. Where there are none, it is the Newton step if that is long, as
        along a logarithm, whose gradient is tiny only in the problem's own units.
        """
        point, options = self._point, self._options
        self._matrix.load(point.hessian, point.jacobian, self._free, self._working)
        if self._factorize(-options.flat_curvature):
            gradient = self._form.lagrangian_gradient(point, self._y)
            step = self._matrix.solve(-gradient, np.zeros(self._form.m))[0]
            size = max_norm(step / self._scales)
            if options.long_newton_step < size < np.inf:
                yield step / size
            return
        if not self._factorize_as_a_minimum(options.flat_curvature):
            return
        rng = np.random.default_rng(0)
        drawn = self._flat_part(
            rng.choice([-1, 1], len(point.x)) * rng.uniform(0.5, 1, len(point.x))
        )
        if drawn is None:
            return
        # The samples change the factorization, so both directions are computed first.
        descending = self._descending_part(drawn)
        if descending is not None:
            yield descending * self._scales
        yield drawn * self._scales

    def _flat_part(self, scaled: Array) -> Array | None:
        """Filter a vector of the scaled variables by inverse iteration, and normalize it."""
        for _ in range(self._options.inverse_iterations):
            solution = self._matrix.solve(scaled / self._scales, np.zeros(self._form.m))[0]
            size = max_norm(solution / self._scales)
            if not 0 < size < np.inf:
                return None
            scaled = solution / self._scales / size
        return scaled

    def _descending_part(self, direction: Array) -> Array | None:
        """A flat direction that moves each variable only the way in which it lowers the Lagrangian.

        Where many variables are flat, the gains and losses of a random direction would cancel.
        """
        point, form = self._point, self._form
        result = np.zeros(len(direction))
        for signed in (direction, -direction):
            move = self._options.gradient_probe * signed * self._scales
            probe = point.at((point.x + move).clip(form.lower, form.upper), point.y)
            gradient = self._flat_part(form.lagrangian_gradient(probe, self._y) * self._scales)
            if gradient is not None:
                is_falling = (gradient * signed < 0) & (result == 0)
                result[is_falling] = signed[is_falling]
        return self._flat_part(result)

    def sample(self, x: Array, direction: Array) -> Sample | None:
        """The value at x's entry in the direction's leading variable; None if none is feasible."""
        form, options = self._form, self._options
        free = self._free.copy()
        free[np.argmax(abs(direction / self._scales))] = False
        y, working, best = self._y, self._working, None
        for _ in range(options.newton_steps):
            free &= (form.lower <= x) & (x <= form.upper)
            point = self._point.at(x.clip(form.lower, form.upper), form.multipliers(y))
            if not np.isfinite(point.objective + point.residual):
                break
            current = self._if_feasible(point)
            if current and best and not current.is_below(best):
                break
            best, constraints = current or best, form.constraints(point)
            working = working | (constraints > 0)
            self._matrix.load(point.hessian, point.jacobian, free, working)
            if not self._factorize_as_a_minimum(options.proximal_shift):
                break
            if current is None:
                # Only a feasible point has a value, so the step just corrects the violation.
                x = point.x + self._matrix.solve(np.zeros(form.n), -constraints)[0]
            else:
                gradient = form.lagrangian_gradient(point, y)
                step, change, _ = self._matrix.solve(-gradient, -constraints)
                x, y = point.x + step, y + change
        return best

    def _if_feasible(self, point: Point) -> Sample | None:
        """The point's value, with the errors that its violation and its rounding could cause."""
        rounding, x = self._form.options.rounding, point.x
        is_feasible = is_feasible_within(
            point.violation,
            point.jacobian,
            x,
            absolute=self._options.feasibility_tolerance,
            relative=rounding.constraint * EPSILON,
        )
        if not is_feasible:
            return None
        spread = rounding.point * EPSILON * abs(x)
        error = rounding.constraint * EPSILON * abs(point.objective)
        error += abs(point.gradient) @ spread + spread @ (abs(point.hessian) @ spread)
        error += abs(self._point.y) @ abs(point.violation)
        error += self._options.least_gain * self.curvature
        return Sample(point, float(point.objective), float(error))
