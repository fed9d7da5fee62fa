"""Merit functions, and the rules that choose their penalty parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from degen.numerics.arrays import Array
from solvers.core.point import Point


@dataclass(frozen=True)
class L1Penalty:
    """f + c (|h|_1 + |max(0, g)|_1), ir22 (3.22)."""

    penalty: Any

    def __call__(self, point: Point) -> Any:
        return point.objective + self.penalty * abs(point.violation).sum()

    def slope(self, point: Point, step: Array) -> Any:
        """Delta: the derivative along an SQP step, or a bound on it with inequalities."""
        return point.gradient @ step[: point.model.n] - self.penalty * abs(point.violation).sum()


def exact_penalty_bound(new_duals: Array) -> Any:
    """The least c for which the SQP step can be a descent direction, i21 (2.11)."""
    return abs(new_duals).max(initial=0)


def unit_step_penalty_bound(duals: Array, new_duals: Array, armijo: Any) -> Any:
    """The least c for which the unit step passes near a critical multiplier, i21 (3.21).

    The paper needs armijo < 3/4. Beyond that we divide by |3 - 4 armijo|, so that the loss of
    the unit step can be observed.
    """
    new, old = exact_penalty_bound(new_duals), exact_penalty_bound(duals)
    return max(new, (4 * (1 - armijo) * new + old) / abs(3 - 4 * armijo))


@dataclass(frozen=True)
class PrimalDualPenalty:
    """L + c1 |h|^2 / 2 + c2 |dL/dx|^2 / 2, isu16 (3)."""

    feasibility: Any
    stationarity: Any

    def __call__(self, point: Point) -> Any:
        h, gradient = point.constraints, point.stationarity
        squares = self.feasibility * (h @ h) + self.stationarity * (gradient @ gradient)
        return point.objective + point.y @ h + squares / 2

    def gradient(self, point: Point) -> Array:
        """isu16 (13)."""
        h, gradient, jacobian = point.constraints, point.stationarity, point.jacobian
        primal = (
            gradient
            + point.hessian @ gradient * self.stationarity
            + h @ jacobian * self.feasibility
        )
        return np.concatenate([primal, h + jacobian @ gradient * self.stationarity])


def feasibility_threshold(point: Point, step: Array, descent: Any) -> Any:
    """The c1 from which the slope along a stabilized step is at most -descent, isu16 (9)."""
    turn = point.constraints @ point.jacobian @ step[: point.model.n]
    return -(point.error @ step + descent) / turn


def stationarity_threshold(point: Point, step: Array, descent: Any, feasibility: Any) -> Any:
    """The c2 from which the slope along a stabilized step is at most -descent, isu16 (10)."""
    turn = point.constraints @ point.jacobian @ step[: point.model.n]
    return (point.error @ step + feasibility * turn + descent) / (
        point.stationarity @ point.stationarity
    )
