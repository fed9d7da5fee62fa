"""The default method: funnel SQP on small problems, and an interior-point method on large ones.

``strategies`` runs ``sqp`` from the start, and again in other ways if that fails. ``sqp`` takes
steps from ``subproblem`` or ``restoration``, and near a solution hands over to ``finish``.
``verdict`` decides every status, and ``review`` checks it. ``sparse`` has the parts for large
problems, and ``settings`` holds every constant.
"""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from degen.errors import LimitExceeded
from solvers.auto import settings
from solvers.auto.sparse.form import largest
from solvers.auto.sparse.path import SparsePath
from solvers.auto.sparse.verdict import Ending
from solvers.auto.strategies import Portfolio, inside_the_bounds
from solvers.auto.structure import suits_the_sparse_path
from solvers.core.incumbent import Incumbent
from solvers.core.method import Method, Step
from solvers.core.point import Point, SparsePoint
from solvers.core.status import Status, Stop


class _Run:
    """The paths in their order, within the limits on steps and time."""

    def __init__(self, start: Point, tol: float) -> None:
        self._start, self._tol = start, tol
        self._paths: list[Portfolio | SparsePath] = []

    def _endings(self) -> list[Ending]:
        return [Ending(path.best.status, path.best.point) for path in self._paths if path.best]

    def _phases(self) -> Generator[Step, None, Ending]:
        start, before = self._start, None
        if isinstance(start, SparsePoint):
            self._paths.append(sparse := SparsePath(start, self._tol))
            before = yield from sparse.run()
            if before.is_solved or before.status is Status.UNBOUNDED:
                return before
            if start.model.n > settings.LARGEST_DENSE_RETRY:
                return before
            start = start.dense()
        self._paths.append(dense := Portfolio(start, self._tol))
        outcome = yield from dense.run()
        ending = Ending(outcome.status, outcome.point)
        return (
            ending
            if before is None or outcome.is_an_answer
            else min(ending, before, key=lambda end: end.preference)
        )

    def _ending(self, max_iter: int, deadline: float) -> Generator[Step, None, Ending]:
        phases, incumbent = self._phases(), Incumbent(self._start)
        for taken in range(1, max_iter + 1):
            is_late = time.monotonic() > deadline
            # The last iteration allowed goes to the best answer so far.
            if taken == max_iter or is_late:
                for ending in self._endings():
                    if ending.is_solved or ending.status is Status.FRITZ_JOHN:
                        return ending
            if is_late:
                return Ending(Status.TIME_LIMIT, incumbent.best)
            try:
                step = next(phases)
            except StopIteration as end:
                return end.value  # type: ignore[no-any-return]
            except (np.linalg.LinAlgError, OverflowError):  # a matrix or a number has overflowed
                if not self._endings():
                    raise Stop(Status.NON_FINITE) from None
                return self._endings()[-1]
            # The driver would end the run at a step that a later strategy can make up for.
            if not step.point.residual < math.inf:
                step = replace(step, point=incumbent.best)
            elif deadline < math.inf:
                incumbent.offer(step.point, step.point.objective, largest(step.point.violation))
            yield step
        raise Stop(Status.ITERATION_LIMIT)

    def steps(self, max_iter: int, seconds: float) -> Iterator[Step]:
        if not math.isfinite(self._start.objective):
            raise Stop(Status.NON_FINITE)
        ending = yield from self._ending(max_iter, time.monotonic() + seconds)
        is_an_answer = ending.is_solved or ending.status is Status.FRITZ_JOHN
        details = {"phase": "finish" if is_an_answer else "sqp", "step_size": 1.0}
        yield Step(ending.point, details, provisional=ending.status is not Status.CONVERGED)
        raise Stop(ending.status)


@dataclass(frozen=True)
class Auto(Method):
    """Funnel SQP or an interior-point method, with a stabilized finish; see the default method.

    The residual test is applied only where the finish has converged, because near a critical
    multiplier a residual of 1e-8 leaves x about 1e-4 off. After ``time_limit`` seconds, the run
    ends with the step that it is in, and returns its best point.
    """

    inequalities: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = False
    provisional_start: ClassVar[bool] = True
    max_iter: ClassVar[int] = settings.MAX_ITERATIONS

    time_limit: float = math.inf

    def check(self, n_ineq: int, digits: int | None) -> None:
        if digits:
            raise ValueError(
                "auto runs in float64; with digits choose a method, such as lm1 or snm-fb"
            )

    def prepare(self, point: Point) -> Point:
        n = point.model.n
        if n > settings.MAX_VARIABLES:
            raise LimitExceeded(
                f"the problem has {n} variables, and auto's limit is {settings.MAX_VARIABLES}"
            )
        if suits_the_sparse_path(point.model):
            return inside_the_bounds(SparsePoint.of(point))
        if n > settings.MAX_DENSE_VARIABLES:
            raise LimitExceeded(
                f"the problem has {n} variables; without sparse first and second derivatives, "
                f"auto's limit is {settings.MAX_DENSE_VARIABLES}"
            )
        return inside_the_bounds(point)

    def begin(self, point: Point, tol: Any, max_iter: int) -> Iterator[Step]:
        return _Run(point, tol).steps(max_iter, self.time_limit)

    def advance(self, point: Point, direction: Any, memory: Iterator[Step]) -> Step:
        return next(memory)
