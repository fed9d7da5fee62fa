"""The review on the sparse path, which samples the value function along flat directions.

If few variables are flat and the samples find nothing, the search on the formulas follows.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable

import numpy as np

from degen.errors import LimitExceeded, Undecided
from degen.model.problem import Problem
from degen.numerics.arrays import Array, max_norm
from degen.numerics.elimination import Budget
from degen.search.witness import search_near
from solvers.auto.interior.barrier import Barrier
from solvers.auto.iterate import Phase
from solvers.auto.options import Options
from solvers.auto.review.objection import Objection, are_undiminished
from solvers.auto.review.reviewer import Reviewer
from solvers.auto.review.value_function import Sample, ValueFunction
from solvers.auto.termination import Termination
from solvers.auto.unbounded import is_out_of_proportion
from solvers.core.point import Point
from solvers.core.status import Status


class SparseReviewer(Reviewer):
    """``last_barrier`` gives the barrier problem of the run that has just ended, and ``solve``
    makes a new run from a point.
    """

    def __init__(
        self,
        start: Point,
        options: Options,
        last_barrier: Callable[[], Barrier],
        solve: Callable[[Point], Phase[Termination]],
    ) -> None:
        super().__init__(options, np.maximum(abs(start.x), 1))
        self._start, self._last_barrier, self._solve = start, last_barrier, solve

    def _solved_from(self, point: Point) -> Phase[Termination]:
        return self._solve(point)

    def _has_run_away(self, result: Termination) -> bool:
        # The interior-point method has already told divergence from unboundedness.
        return result.status is not Status.DIVERGED and self._is_far_below_the_start(result.point)

    def _is_far_below_the_start(self, point: Point) -> bool:
        scale = max_norm(self._start.gradient * self._sizes) or 1.0
        decrease = float(self._start.objective - point.objective)
        distance = max_norm(point.x / self._sizes)
        return is_out_of_proportion(decrease, scale, distance, self._options.unbounded)

    def _objection(self, result: Termination) -> Objection | None:
        barrier = self._last_barrier()
        form, problem = barrier.form, barrier.form.structure.problem
        if not form.has_objective or result.status is Status.DIVERGED:
            return None
        # The local phase has checked the curvature, and a QP has no higher orders.
        is_qp = problem is not None and form.is_linear and problem.evaluator.is_quadratic.all()
        if is_qp and result.is_minimum:
            return None
        function = ValueFunction(form, barrier.matrix, result.point)
        options, moving = self._own.value_function, 0
        for direction in function.directions():
            # The last direction is drawn at random, and so moves every flat variable.
            moving = int((abs(direction) > options.least_part * max_norm(direction)).sum())
            origin = function.sample(result.point.x, direction)
            if origin is None:
                continue
            for sign in (1, -1):
                if found := self._along(function, origin, sign * direction):
                    return found
        is_few = 0 < moving <= options.most_searched
        if problem is None or not (is_few and result.status.is_stationary):
            return None
        return self._by_the_search(problem, result.point.x)

    def _by_the_search(self, problem: Problem, x: Array) -> Objection | None:
        """The dense path's search on the formulas, which sees narrow descents and no underflow."""
        options = self._own.high_precision
        with contextlib.suppress(LimitExceeded, Undecided):
            budget = Budget(options.sparse_search_operations)
            found = search_near(problem, x, x, options.search_tolerance, budget)
            if found.witness and not found.is_at_rest:
                return Objection(np.array(found.witness, dtype=float))
        return None

    def _along(self, function: ValueFunction, origin: Sample, direction: Array) -> Objection | None:
        """Sample at distances that grow tenfold, until the value rises or has long been level."""
        options = self._own.value_function
        falling, last, travelled, level_count = [origin], origin, 0.0, 0
        for exponent in itertools.count(options.first_exponent):
            distance = 10.0**exponent
            sample = function.sample(last.point.x + (distance - travelled) * direction, direction)
            if sample is None or falling[-1].is_below(sample):
                break
            if (sample.point.x == last.point.x).all():
                break  # A bound is in the way.
            last, travelled = sample, distance
            if sample.is_below(falling[-1]):
                falling.append(sample)
                level_count = 0
            else:
                level_count += 1
            has_fallen = len(falling) > 1
            if not has_fallen and exponent >= options.level_exponent:
                break
            is_endless = exponent >= options.last_exponent or level_count >= options.level_samples
            if has_fallen and (is_endless or self._is_far_below_the_start(falling[-1].point)):
                return self._at_infinity(falling)
        return Objection(falling[-1].point.x) if len(falling) > 1 else None

    def _at_infinity(self, falling: list[Sample]) -> Objection:
        """The objective has fallen along a ray, and never risen again."""
        gains = [before.value - after.value for before, after in itertools.pairwise(falling)]
        lowest = falling[-1].point
        is_steady = are_undiminished(gains, self._own.undiminished_gain)
        is_unbounded = is_steady and self._is_far_below_the_start(lowest)
        return Objection(lowest.x, Status.UNBOUNDED if is_unbounded else Status.DIVERGED)
