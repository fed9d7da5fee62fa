"""The review on the dense path: poles, the search on the formulas, and samples in floats."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from degen.analysis.optimality.squares import without_powers
from degen.errors import LimitExceeded, Undecided
from degen.numerics.arrays import Array
from degen.numerics.elimination import Budget
from solvers.auto.iterate import Iterate, Phase
from solvers.auto.log import Part, log_use
from solvers.auto.review.high_precision import objection_by_descent, objection_near
from solvers.auto.review.objection import Objection
from solvers.auto.review.pole import objection_at_a_pole
from solvers.auto.review.reviewer import Reviewer
from solvers.auto.review.sampling import FlatDirections
from solvers.auto.termination import Termination, is_better
from solvers.auto.unbounded import has_run_away
from solvers.core.point import Point


def _has_a_bare_slope(iterate: Iterate) -> bool:
    """Whether the objective has a slope, however small, that no constraint or curvature opposes."""
    point = iterate.point
    is_unopposed = ~(point.y[:, None] * point.jacobian).any(axis=0) & ~point.hessian.any(axis=0)
    return bool(point.gradient[is_unopposed].any())


class DenseReviewer(Reviewer):
    """All results of one dense path share one budget of high-precision work.

    ``start`` is the path's start, ``typical`` has its variables' typical sizes, and ``rerun`` runs
    SQP from a point in that point's own scales.
    """

    def __init__(
        self, start: Iterate, typical: Array, rerun: Callable[[Point], Phase[Termination]]
    ) -> None:
        super().__init__(start.options, np.maximum(typical, 1))
        self._start, self._rerun = start, rerun
        self._budget = Budget(self._own.high_precision.descent_operations)

    def _solved_from(self, point: Point) -> Phase[Termination]:
        return self._rerun(point)

    def _has_run_away(self, result: Termination) -> bool:
        return has_run_away(result.iterate, self._start)

    def _prepared(self, result: Termination) -> Phase[Termination]:
        """Repeat a run that ended in the scales of a far start, which can hide a real gradient."""
        natural = result.iterate.structure.natural_scales(result.point.x)
        staleness = (result.iterate.scaling.variable_scales / natural).max()
        if not (staleness > self._own.stale_scale and self._options.uses(Part.RESCALED_RERUN)):
            return result
        log_use(Part.RESCALED_RERUN, "runs because a scale is %.0e times too long", staleness)
        fresh = yield from self._rerun(result.point)
        return result if is_better(result, fresh, self._options) else fresh

    def _objection(self, result: Termination) -> Objection | None:
        iterate, is_stationary = result.iterate, result.status.is_stationary
        if pole := objection_at_a_pole(iterate, result.status):
            return pole
        structure, problem = iterate.structure, iterate.structure.problem
        if is_stationary and structure.has_constant_objective(iterate.gradient):
            return None
        # A quadratic problem has no higher orders in which a descent could hide.
        is_quadratic = problem is not None and bool(problem.evaluator.is_quadratic.all())
        second_order_suffices = is_stationary and is_quadratic and not _has_a_bare_slope(iterate)
        flat_directions = FlatDirections(iterate, only_negative=second_order_suffices)
        if is_stationary and not flat_directions.exist:
            return None
        if problem is not None and not second_order_suffices:
            with contextlib.suppress(LimitExceeded, Undecided):
                problem = without_powers(problem) or problem
                if is_stationary:
                    found = objection_near(problem, iterate, self._budget)
                else:
                    found = objection_by_descent(problem, iterate, self._budget, iterate.point.x)
                # Where the derivatives have underflowed, the samples may still see further.
                if found or iterate.gradient.any() or iterate.hessians.values.any():
                    return found
        return flat_directions.lower_point()
