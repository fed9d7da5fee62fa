"""The test for a pole, at which the objective falls to minus infinity within a finite distance.

Beside a pole the gradient is small against the curvature, so the Newton step is short, and the
point can pass for a solution.
"""

from __future__ import annotations

import numpy as np

from degen.numerics.arrays import max_norm
from solvers.auto.iterate import Iterate
from solvers.auto.review.objection import Objection
from solvers.core.status import Status


def objection_at_a_pole(iterate: Iterate) -> Objection | None:
    """UNBOUNDED if the point lies beside a pole, on a bound or in the interior; else None."""
    if _is_infinite_on_a_bound(iterate):
        return Objection(iterate.point.x, Status.UNBOUNDED)
    return _after_approaching_a_pole(iterate)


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
    # A residual below 1 shows that the gradient is not huge, as it would be beside a pole.
    while len(gains) < options.steps and point.residual > 1:
        gradient = point.stationarity
        step = gradient * (gradient @ gradient) / abs(gradient @ point.hessian @ gradient)
        if not gradient @ step > options.least_decrease * max(1, abs(point.objective)):
            return None
        nearer = point.at((point.x - step / 2).clip(lower, upper), point.y)
        gains.append(float(point.objective - nearer.objective))
        point = nearer
        if not gains[-1] > 0 or max_norm(point.violation) > termination.feasibility_tolerance:
            return None
    is_pole = len(gains) > 1 and gains[-1] >= options.undiminished_gain * gains[0]
    return Objection(point.x, Status.UNBOUNDED) if is_pole else None
