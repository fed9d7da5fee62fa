"""The rounds of the review: look for an objection, and run SQP again from the lower point."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from degen.analysis.optimality.squares import without_powers
from degen.errors import LimitExceeded, Undecided
from degen.numerics.arrays import Array, max_norm
from degen.search.elimination import Budget
from solvers.auto.iterate import Iterate, Phase, reported
from solvers.auto.log import Part, log_use
from solvers.auto.review.high_precision import objection_by_descent, objection_near
from solvers.auto.review.objection import Objection
from solvers.auto.review.pole import objection_at_a_pole
from solvers.auto.review.sampling import FlatDirections
from solvers.auto.termination import Termination, is_better
from solvers.auto.unbounded import has_run_away
from solvers.core.point import Point
from solvers.core.status import Status


class Reviewer:
    """Reviews the results of one dense path, which share one budget of high-precision work.

    ``start`` is the path's start, ``typical`` has its variables' typical sizes, and ``rerun`` runs
    SQP from a point in that point's own scales.
    """

    def __init__(
        self, start: Iterate, typical: Array, rerun: Callable[[Point], Phase[Termination]]
    ) -> None:
        self._start, self._typical, self._rerun = start, typical, rerun
        self._options, self._own = start.options, start.options.review
        self._budget = Budget(self._own.high_precision.descent_operations)

    def accepts(self, iterate: Iterate) -> bool:
        """Whether nothing speaks against this stationary point."""
        return self._objection(iterate, is_stationary=True) is None

    def reviewed(self, result: Termination) -> Phase[Termination]:
        """The result if nothing speaks against it, and else what the objections lead to."""
        for count in range(1, self._own.rounds + 1):
            is_last_round = count == self._own.rounds
            if result.status is Status.UNBOUNDED:
                break
            if not is_last_round:
                result = yield from self._in_fresh_scales(result)
            status = result.status
            is_feasible = result.violation <= self._options.termination.feasibility_tolerance
            if not (is_feasible or status.is_stationary or status is Status.DIVERGED):
                break
            # A solution that SQP itself converged to is believed, however far out it lies.
            is_believed = status is Status.CONVERGED and count == 1
            if is_feasible and not is_believed and has_run_away(result.iterate, self._start):
                return Termination.at(result.iterate, Status.UNBOUNDED)
            objection = self._objection(result.iterate, is_stationary=status.is_stationary)
            if objection is None:
                break
            lower = result.point.at(objection.x, result.point.y)
            if objection.status:
                log_use(Part.REVIEW, "the descent from here shows: %s", objection.status.value)
                return Termination.at(result.iterate.at(lower), objection.status)
            if status is Status.DIVERGED and self._confirms_divergence(result, lower):
                break
            if is_last_round:
                log_use(Part.REVIEW, "there is still a lower point, after %d rounds", count)
                if status.is_stationary:
                    return Termination.at(result.iterate, Status.PLATEAU)
                break
            log_use(Part.REVIEW, "there is a lower point than this result: %s", result)
            yield reported(result.point, "finish")
            yield reported(lower, "escape")
            result = yield from self._rerun(lower)
        return result

    def _in_fresh_scales(self, result: Termination) -> Phase[Termination]:
        """The scales of a far start make a real gradient or curvature look like rounding."""
        natural = result.iterate.structure.natural_scales(result.point.x)
        staleness = (result.iterate.scaling.variable_scales / natural).max()
        if not (staleness > self._own.stale_scale and self._options.uses(Part.RESCALED_RERUN)):
            return result
        log_use(Part.RESCALED_RERUN, "runs because a scale is %.0e times too long", staleness)
        fresh = yield from self._rerun(result.point)
        return result if is_better(result, fresh, self._options) else fresh

    def _confirms_divergence(self, result: Termination, lower: Point) -> bool:
        """Whether the lower point is only further along the way to the infimum."""
        gain = result.objective - float(lower.objective)
        is_negligible = gain <= self._own.negligible_gain * max(1, abs(result.objective))
        distance = max_norm(lower.x / np.maximum(self._typical, 1))
        return is_negligible or distance > self._own.exhausted_distance

    def _objection(self, iterate: Iterate, *, is_stationary: bool) -> Objection | None:
        """What speaks against ending at this feasible point, if anything."""
        if not self._options.uses(Part.REVIEW):
            return None
        if pole := objection_at_a_pole(iterate):
            return pole
        structure, problem = iterate.structure, iterate.structure.problem
        if is_stationary and structure.has_constant_objective(iterate.gradient):
            return None
        # A quadratic problem has no higher orders in which a descent could hide.
        is_quadratic = problem is not None and bool(problem.evaluator.is_quadratic.all())
        second_order_suffices = is_stationary and is_quadratic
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
