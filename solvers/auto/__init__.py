"""The default method: funnel SQP on small problems, and an interior-point method on large ones.

``portfolio``     the loop, which runs strategies in turn and keeps the best result
``dense_path``    the strategies for small problems
``sparse_path``   the strategies for large ones
``independent_part``  a small problem beside a large one, which is solved by itself
``degenerate_part``   the sparse path's strategy for a stall that a few variables cause
``domain``        a start at which all functions are defined
``termination``   what a strategy returns, and how two such results are ranked
``sqp``           trust-region SQP in a funnel, with feasibility restoration
``interior``      the interior-point method
``local``         the local phase: Newton steps that stay fast at a degenerate solution
``review``        the search for a lower point beside a result, by function values
``unbounded``     the tests for iterates that have run off to infinity
``structure``, ``bounds``, ``scaling``, ``iterate``    the problem as those parts see it
``options``       every tuning constant, gathered from the ``options`` of each part
``log``           the record of which strategy runs, and why
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from degen.errors import LimitExceeded
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from solvers.auto.domain import admissible_start
from solvers.auto.options import Options
from solvers.auto.portfolio import Portfolio, start_on_its_path
from solvers.auto.structure import suits_the_sparse_path
from solvers.core.method import Method, Step
from solvers.core.point import Point, SparsePoint
from solvers.core.status import Stop


@dataclass(frozen=True)
class Auto(Method):
    """Funnel SQP or an interior-point method, with a stabilized local phase.

    The residual test is applied only where the local phase has converged, because near a critical
    multiplier a residual of 1e-8 leaves x about 1e-4 off. After ``time_limit`` seconds, the run
    ends with the step that it is in, and returns its best point.
    """

    inequalities: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = False
    provisional_start: ClassVar[bool] = True
    # This is enough for every strategy to run to its own limit once.
    max_iter: ClassVar[int] = 3000
    # The tuning constants are no part of the public interface. An experiment subclasses `Auto`.
    _options: ClassVar[Options] = Options()

    time_limit: float = math.inf

    def check(self, n_ineq: int, digits: int | None) -> None:
        if digits:
            raise ValueError(
                "auto runs in float64; with digits choose a method, such as lm1 or snm-fb"
            )

    def prepare(self, point: Point) -> Point:
        n, sizes = point.model.n, self._options.sizes
        if n > sizes.max_variables:
            raise LimitExceeded(
                f"the problem has {n} variables, and auto's limit is {sizes.max_variables}"
            )
        if suits_the_sparse_path(point.model, sizes):
            point = SparsePoint.of(point)
        elif n > sizes.max_dense_variables:
            raise LimitExceeded(
                f"the problem has {n} variables; without sparse first and second derivatives, "
                f"auto's limit is {sizes.max_dense_variables}"
            )
        return admissible_start(point, partial(self._feasible_point, point), self._options.bounds)

    def _feasible_point(self, run: Point, problem: Problem, x: Array) -> Array:
        """Where a run on a problem without an objective ends. Its steps are not reported."""
        start = start_on_its_path(run, problem, x, np.zeros(len(problem.labels)), self._options)
        portfolio = Portfolio(start, self._options.termination.feasibility_tolerance, self._options)
        with contextlib.suppress(Stop):
            for step in portfolio.steps(self._options.bounds.domain_steps, self.time_limit):
                x = step.point.x
        return x

    def begin(self, point: Point, tol: Any, max_iter: int) -> Iterator[Step]:
        return Portfolio(point, tol, self._options).steps(max_iter, self.time_limit)

    def advance(self, point: Point, direction: Any, memory: Iterator[Step]) -> Step:
        return next(memory)
