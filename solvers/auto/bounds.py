"""The bounds on the variables, outside which no function is evaluated."""

from __future__ import annotations

import numpy as np

from degen.model.bounds import BoundRows
from degen.numerics.arrays import Array
from solvers.auto.options import BoundOptions
from solvers.core.point import Point


class Box:
    """The bounds during one run, in the problem's own units.

    A bound at which a function proves undefined, as 0 is for log x, becomes *guarded*. It is moved
    inward by a margin, and steps cover only a fraction of the way to it.
    """

    def __init__(self, bounds: BoundRows, options: BoundOptions) -> None:
        self.lower, self.upper = (np.array(side) for side in bounds.box)
        self._bounds, self._options = bounds, options
        # The fraction of the way that a step may cover: to each lower bound, and to each upper.
        self._fractions = np.ones((2, bounds.n))
        self.has_guards = False
        # What the margins add to the values of the constraints that state the bounds.
        self.tightening: Array | float = 0.0

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def step_bounds(self, x: Array) -> tuple[Array, Array]:
        """The lower and upper bounds on a step from x."""
        return (self.lower - x) * self._fractions[0], (self.upper - x) * self._fractions[1]

    def interior(self, x: Array, scales: Array) -> Array:
        """The nearest point that keeps a fraction of its scale away from each bound."""
        push = self._options.push * np.minimum(scales, self.upper - self.lower)
        return np.minimum(np.maximum(x, self.lower + push), self.upper - push)

    def guard(self, before: Array, after: Array, scales: Array) -> bool:
        """Guard the bounds that a failed move has newly reached, and say whether there were any."""
        margins = self._options.guard_margin * np.maximum(scales, abs(after))
        margins = np.minimum(margins, abs(before - after))
        has_new_guard = False
        sides = zip(self._fractions, (self.lower, self.upper), (1, -1), strict=True)
        for fractions, bound, inward in sides:
            is_reached = (after == bound) & (before != bound) & (fractions == 1)
            bound[is_reached] += inward * margins[is_reached]
            fractions[is_reached] = self._options.fraction_to_guarded_bound
            has_new_guard |= bool(is_reached.any())
        if has_new_guard:
            self.has_guards = True
            self.tightening = self._tightening()
        return has_new_guard

    def _tightening(self) -> Array:
        rows = self._bounds
        lower_moves, upper_moves = self.lower - rows.box[0], self.upper - rows.box[1]
        moves = np.where(rows.slopes < 0, lower_moves[rows.columns], upper_moves[rows.columns])
        tightening = np.zeros(rows.count)
        tightening[rows.rows] = np.nan_to_num(-rows.slopes * moves)
        return tightening

    def shortened_scales(self, x: Array, scales: Array) -> Array:
        """Scales that bring the curvature near a guarded bound, about 1 / distance, to about 1."""
        if not self.has_guards:
            return scales
        distances = abs(x - np.array(self._bounds.box))
        nearest = np.where(self._fractions < 1, distances, np.inf).min(axis=0)
        return np.where(nearest > 0, np.minimum(scales, np.sqrt(nearest * scales)), scales)


def is_defined(point: Point) -> bool:
    """Whether all values and first derivatives at the point are finite."""
    return bool(np.isfinite(point.objective + point.constraints.sum() + point.residual))


def perturbed(x: Array, scales: Array, spread: float, seed: int) -> Array:
    """The start of a restart: each variable moves at random by up to ``spread`` times its scale."""
    offset = spread * np.random.default_rng(seed).uniform(-1, 1, len(x))
    return np.asarray(x + offset * scales)
