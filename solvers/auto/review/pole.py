"""The test for a pole, at which the objective falls to minus infinity within a finite distance.

Beside a pole the curvature grows even faster than the gradient, so the Newton step is short, and
the point can pass for a solution that rounding keeps from meeting tol.
"""

from __future__ import annotations

import numpy as np

from degen.numerics.arrays import max_norm
from solvers.auto.iterate import Iterate
from solvers.auto.review.objection import Objection
from solvers.core.status import Status


def objection_at_a_pole(iterate: Iterate, status: Status) -> Objection | None:
    """UNBOUNDED if the point lies beside a pole, on a bound or in the interior; else None."""
    if _is_infinite_on_a_bound(iterate):
        return Objection(iterate.point.x, Status.UNBOUNDED)
    return None if status is Status.CONVERGED else _after_approaching_a_pole(iterate)


def _is_infinite_on_a_bound(iterate: Iterate) -> bool:
    point, options, (lower, upper) = iterate.point, iterate.options, iterate.structure.bounds.box
    distance = options.review.pole.bound_distance * np.maximum(iterate.scaling.variable_scales, 1)
    x = np.where(upper - point.x <= distance, upper, point.x)
    x = np.where(point.x - lower <= distance, lower, x)
    if (x == point.x).all():
        return False
    on_bound = point.at(x, point.y)
    if on_bound.objective != -np.inf:
        return False
    # A constraint may well be undefined at the pole, which does not count against it.
    return not (abs(on_bound.violation) > options.termination.feasibility_tolerance).any()


def _after_approaching_a_pole(iterate: Iterate) -> Objection | None:
    """Take steepest-descent steps, each half as long as the curvature suggests.

    Toward a minimum their gains shrink. Toward a pole each step covers a fixed fraction of the
    distance, and gains as much as the last or more.
    """
    point, (lower, upper) = iterate.point, iterate.structure.bounds.box
    options, termination = iterate.options.review.pole, iterate.options.termination
    gains: list[float] = []
    for _ in range(options.steps):
        gradient = point.stationarity
        step = gradient * (gradient @ gradient) / abs(gradient @ point.hessian @ gradient)
        if not gradient @ step > options.least_decrease * abs(point.objective):
            return None
        nearer = point.at((point.x - step / 2).clip(lower, upper), point.y)
        gains.append(float(point.objective - nearer.objective))
        point = nearer
        if not gains[-1] > 0 or max_norm(point.violation) > termination.feasibility_tolerance:
            return None
    is_pole = gains[-1] >= options.undiminished_gain * gains[0]
    return Objection(point.x, Status.UNBOUNDED) if is_pole else None
