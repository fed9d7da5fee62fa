"""The default method: funnel SQP, and a finish that is kept only if it ends at a solution.

``strategies`` runs ``sqp`` from the start, and again in other ways if that fails. ``sqp`` takes
steps from ``subproblem`` or ``restoration``, and near a solution hands over to ``finish``.
``verdict`` decides every status, and ``settings`` holds every constant.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from degen.errors import LimitExceeded
from solvers.auto import settings
from solvers.auto.strategies import Portfolio, inside_the_bounds
from solvers.auto.verdict import Outcome
from solvers.core.method import Method, Step
from solvers.core.point import Point, SparsePoint
from solvers.auto.sparse.path import SparsePath
from solvers.core.status import Status, Stop


def _steps(start: Point, tol: float, max_iter: int) -> Iterator[Step]:
    if not math.isfinite(start.objective):
        raise Stop(Status.NON_FINITE)
    if isinstance(start, SparsePoint):
        ending = yield from SparsePath(start, tol).run()
        yield Step(ending.point, {"phase": "finish", "step_size": 1.0}, provisional=ending.status is not Status.CONVERGED)
        raise Stop(ending.status)
    portfolio, outcome = Portfolio(start, tol), None
    phases, taken = portfolio.run(), 0
    while outcome is None:
        # The last iteration allowed goes to the best outcome so far, if that is an answer.
        if taken + 1 == max_iter and portfolio.best and portfolio.best.is_an_answer:
            outcome = portfolio.best
            break
        try:
            yield next(phases)
        except StopIteration as end:
            outcome = end.value
        except (np.linalg.LinAlgError, OverflowError):  # a matrix or a number has overflowed
            if portfolio.best is None:
                raise Stop(Status.NON_FINITE) from None
            outcome = portfolio.best
        taken += 1
    yield _last_step(outcome)
    raise Stop(outcome.status)


def _last_step(outcome: Outcome) -> Step:
    details = {"phase": "finish" if outcome.is_an_answer else "sqp", "step_size": 1.0}
    return Step(outcome.point, details, provisional=outcome.status is not Status.CONVERGED)


@dataclass(frozen=True)
class Auto(Method):
    """Funnel SQP with a stabilized finish; see the page on the default method.

    The residual test is applied only where the finish has converged, because near a critical
    multiplier a residual of 1e-8 leaves x about 1e-4 off.
    """

    inequalities: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = False
    provisional_start: ClassVar[bool] = True
    max_iter: ClassVar[int] = settings.MAX_ITERATIONS

    def check(self, n_ineq: int, digits: int | None) -> None:
        if digits:
            raise ValueError(
                "auto runs in float64; with digits choose a method, such as lm1 or snm-fb"
            )

    def prepare(self, point: Point) -> Point:
        if point.model.n > settings.MAX_VARIABLES:
            raise LimitExceeded(
                f"the problem has {point.model.n} variables; auto is dense, and its limit is "
                f"{settings.MAX_VARIABLES}. Solve it with a sparse solver, such as Ipopt"
            )
        return inside_the_bounds(SparsePoint.of(point) if point.model.n >= settings.LEAST_SPARSE else point)

    def begin(self, point: Point, tol: Any, max_iter: int) -> Iterator[Step]:
        return _steps(point, tol, max_iter)

    def advance(self, point: Point, direction: Any, memory: Iterator[Step]) -> Step:
        return next(memory)
