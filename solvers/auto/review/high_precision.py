"""The search for a lower point on the formulas, in decimal arithmetic with many digits.

It follows curved valleys that samples miss, and does not overflow. These functions raise
`LimitExceeded` if their budget runs out, and `Undecided` if they cannot begin.
"""

from __future__ import annotations

import contextlib
import itertools
from decimal import Decimal

import numpy as np

from degen.errors import LimitExceeded, Undecided
from degen.model.faults import saturated_variables
from degen.model.problem import Problem
from degen.numerics.arrays import Array, length, max_norm, norm
from degen.numerics.elimination import Budget
from degen.numerics.precision import precision
from degen.search.descent import outward
from degen.search.trust_region import FeasiblePoint, TrustRegion
from degen.search.witness import OPERATIONS, search_near
from solvers.auto.iterate import Iterate
from solvers.auto.review.objection import Objection, are_undiminished
from solvers.auto.review.options import HighPrecisionOptions
from solvers.core.status import Status


def objection_near(problem: Problem, iterate: Iterate, budget: Budget) -> Objection | None:
    """Search beside a stationary point, and follow a descent that is found there."""
    review, x = iterate.options.review, iterate.point.x
    options = review.high_precision
    # On a plateau the search needs many more digits, and gets what it has for a verdict.
    is_plateau = bool(saturated_variables(problem.evaluator, x))
    operations = OPERATIONS if is_plateau else options.search_operations
    try:
        result = search_near(problem, x, x, options.search_tolerance, Budget(operations))
    except Undecided:
        if is_plateau and iterate.point.gradient.any():
            return Objection(x, Status.PLATEAU)
        raise
    if not result.witness:
        return None
    witness = np.array(result.witness, dtype=float)
    typical_change = length(iterate.scaling.variable_scales) * length(iterate.point.gradient)
    nearby = Objection(witness) if result.gain > review.least_slope * typical_change else None
    if result.is_at_rest and not is_plateau:
        return nearby
    with contextlib.suppress(LimitExceeded, Undecided):
        nearby = objection_by_descent(problem, iterate, budget, witness) or nearby
    # The gain is too faint to follow, but the point is no minimiser.
    return nearby or Objection(x, Status.PLATEAU)


def objection_by_descent(
    problem: Problem, iterate: Iterate, budget: Budget, start: Array
) -> Objection | None:
    """Minimize from ``start`` within ever larger balls, and see where that leads.

    If the minimizer stays on the boundary of each ball, the problem is unbounded where the gains do
    not shrink from ball to ball, and else has an infimum that is not attained.
    """
    review, options = iterate.options.review, iterate.options.review.high_precision
    scales = np.maximum(iterate.scaling.variable_scales, abs(iterate.point.x))
    with precision(options.descent_digits):
        stages, is_still_falling = _stages(problem, start, scales, budget, options)
        gains = [before.value - after.value for before, after in itertools.pairwise(stages)]
        points = [np.array(stage.x, dtype=float) for stage in stages]
        distances = norm(np.diff(points, axis=0)) + length(scales)
        least_gains = distances * length(problem.gradient(start)) * review.least_slope
        if not any(gain > Decimal(least) for gain, least in zip(gains, least_gains, strict=True)):
            return None
        status = None
        if is_still_falling:
            is_steady = are_undiminished(gains, Decimal(review.undiminished_gain))
            status = Status.UNBOUNDED if is_steady else Status.DIVERGED
    for x in reversed(points):
        values = np.hstack([problem.objective(x), problem.constraints(x), problem.gradient(x)])
        if max_norm(values) < options.max_float_value:
            return Objection(x, status)
    return Objection(start, status)


def _stages(
    problem: Problem, x: Array, scales: Array, budget: Budget, options: HighPrecisionOptions
) -> tuple[list[FeasiblePoint], bool]:
    """The minimizer within each ball, and whether the objective was still falling at the last."""
    center, units = ([Decimal(value) for value in vector.tolist()] for vector in (x, scales))
    first_region = TrustRegion(problem, center, units, Decimal(options.first_radius), budget)
    start = first_region.enter(x)
    if start is None:
        raise Undecided("the point is not exactly feasible")
    bottom = -Decimal(options.bottom) * (1 + abs(start.value))
    stages, is_on_boundary = [start], False
    for region, stage in outward(first_region, start, Decimal(options.last_radius)):
        stages.append(stage)
        if stage.value < bottom:
            return stages, True
        is_on_boundary = region.boundary in stage.working_set
    return stages, is_on_boundary
