"""The loop of the default method: it runs strategies in turn, and returns the best result."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from degen.model.problem import Problem
from degen.numerics.arrays import Array, max_norm
from solvers.auto.dense_path import DensePath
from solvers.auto.independent_part import independent_parts, joint_status
from solvers.auto.iterate import Phase
from solvers.auto.log import LOG, Part, log_use
from solvers.auto.options import Options
from solvers.auto.path import Path
from solvers.auto.sparse_path import SparsePath
from solvers.auto.structure import suits_the_sparse_path
from solvers.auto.termination import Termination, is_better
from solvers.core.incumbent import Incumbent
from solvers.core.method import Step
from solvers.core.point import Point, SparsePoint, in_the_run_of
from solvers.core.status import Status, Stop


def start_on_its_path(run: Point, problem: Problem, x: Array, y: Array, options: Options) -> Point:
    """The start for a further problem within this run, of the kind that suits that problem."""
    kind = SparsePoint if suits_the_sparse_path(problem, options.sizes) else Point
    return in_the_run_of(run, kind, problem, x, y)


class Portfolio:
    """One call of the method. A `SparsePoint` as the start chooses the sparse path."""

    def __init__(self, start: Point, tol: float, options: Options) -> None:
        self._start, self._tol, self._options = start, tol, options
        # The paths that have a result, in the order in which they ran.
        self._paths: list[Path] = []
        self._count = 0

    def steps(self, max_iter: int, seconds: float) -> Iterator[Step]:
        """Every step for the driver, then one to the point that is returned, then `Stop`."""
        if not math.isfinite(self._start.objective):
            raise Stop(Status.NON_FINITE)
        result = yield from self._within_limits(max_iter, time.monotonic() + seconds)
        LOG.debug("the result is: %s", result)
        details = {"phase": "finish" if result.status.is_stationary else "sqp", "step_size": 1.0}
        yield Step(result.point, details, provisional=result.status is not Status.CONVERGED)
        raise Stop(result.status)

    def _within_limits(self, max_iter: int, deadline: float) -> Phase[Termination]:
        """`_all_paths`, cut short by the limits on steps and time, or by an overflow."""
        steps, incumbent = self._whole_or_in_parts(max_iter, deadline), Incumbent(self._start)
        for count in range(1, max_iter + 1):
            is_late = time.monotonic() > deadline
            if count == max_iter or is_late:
                LOG.debug("the limit on %s is reached", "time" if is_late else "iterations")
                # The last iteration goes to a stationary point, if one is known.
                for path in self._paths:
                    if path.best.status.is_stationary:
                        return path.best
            if is_late:
                return Termination(Status.TIME_LIMIT, incumbent.best)
            try:
                step = next(steps)
            except StopIteration as end:
                result: Termination = end.value
                return result
            except (np.linalg.LinAlgError, ArithmeticError) as error:
                LOG.debug("a number has overflowed (%s), which ends the run", error)
                if not self._paths:
                    raise Stop(Status.NON_FINITE) from None
                return self._paths[-1].best
            if not step.point.residual < math.inf:
                # The driver would end the run here, though a later strategy can make up for it.
                step = replace(step, point=incumbent.best)
            elif deadline < math.inf:
                incumbent.offer(step.point, step.point.objective, max_norm(step.point.violation))
            self._count = count
            yield step
        raise Stop(Status.ITERATION_LIMIT)

    def _whole_or_in_parts(self, max_iter: int, deadline: float) -> Phase[Termination]:
        """`_all_paths`, on each part by itself if a small one is independent of the rest."""
        point, options = self._start, self._options
        may_split = isinstance(point, SparsePoint) and options.uses(Part.INDEPENDENT_PART)
        problem = point.model
        parts = (
            independent_parts(problem, options)
            if may_split and isinstance(problem, Problem)
            else []
        )
        if not parts:
            return (yield from self._all_paths())
        results: list[Termination] = []
        for block, part in parts:
            log_use(Part.INDEPENDENT_PART, "a part of %d variables is solved", part.n)
            x, y = point.x[block.variables], point.y[block.rows]
            start = start_on_its_path(point, part, x, y, options)
            # The residuals of the parts add up in squares.
            portfolio = Portfolio(start, self._tol / math.sqrt(len(parts)), options)
            steps = portfolio._within_limits(max_iter - self._count, deadline)
            results.append((yield from block.solved(point, steps)))
            point = results[-1].point
        return Termination(joint_status(results, options), point)

    def _all_paths(self) -> Phase[Termination]:
        """The path that suits the problem, and the dense one if the sparse one fails."""
        start, tol, options = self._start, self._tol, self._options
        n = start.model.n
        if not isinstance(start, SparsePoint):
            reason = f"the problem is small or dense (n = {n})"
            return (yield from self._follow(DensePath(start, tol, options), reason))
        reason = f"the problem is large and sparse (n = {n})"
        follow_part = partial(self._follow, reason="the degenerate part is small", is_part=True)
        sparse = yield from self._follow(SparsePath(start, tol, options, follow_part), reason)
        is_final = sparse.status.is_solved or sparse.status is Status.UNBOUNDED
        if is_final or n > options.sizes.max_dense_fallback:
            return sparse
        reason = "the sparse path has failed, and dense steps are affordable"
        dense = yield from self._follow(DensePath(start.dense(), tol, options), reason)
        return sparse if is_better(sparse, dense, options) else dense

    def _follow(self, path: Path, reason: str, is_part: bool = False) -> Phase[Termination]:
        """Run the strategies of one path, and keep the best of their results.

        A path that solves only a part of the problem has no result that the run could return.
        """
        LOG.debug("%s: runs because %s", path.name, reason)
        path.best = yield from path.first()
        if not is_part:
            self._paths.append(path)
        LOG.debug("%s: %s", path.name, path.best)
        for strategy in path.further():
            if not self._options.uses(strategy.part):
                continue
            log_use(strategy.part, "runs because %s", strategy.reason)
            result = yield from strategy.run()
            if result is None:
                log_use(strategy.part, "has no result")
            elif is_better(result, path.best, self._options):
                log_use(strategy.part, "%s; this is the best so far", result)
                path.best = result
            else:
                log_use(strategy.part, "%s; an earlier result stays", result)
        return (yield from path.concluded())
