"""The default method on a large problem: what is tried, in order."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from solvers.auto import settings
from solvers.auto.sparse.barrier import Barrier, State
from solvers.auto.sparse.finish import Finish
from solvers.auto.sparse.form import Form, largest
from solvers.auto.sparse.interior import InteriorPoint
from solvers.auto.sparse.restoration import restore
from solvers.auto.sparse.verdict import Ending, is_feasible_far_out, plain_error
from solvers.auto.structure import Box, Structure
from solvers.core.method import Step
from solvers.core.point import Point
from solvers.core.status import Status


def _is_feasible(state: State) -> bool:
    return largest(state.residuals) <= settings.LARGEST_VIOLATION


def _to_feasibility(barrier: Barrier) -> Generator[Step, None, Status | None]:
    return None if _is_feasible(barrier.state) else (yield from restore(barrier, _is_feasible))


class SparsePath:
    """``best`` is the ending to return so far."""

    def __init__(self, start: Point, tol: float) -> None:
        self.structure, self.start, self.tol = Structure(start.model), start, tol
        self.best: Ending | None = None

    def _barrier(self, point: Point) -> Barrier:
        x = Box(self.structure.bounds).interior(point.x, np.maximum(1, abs(point.x)))
        inside = point.at(x, point.y)
        return Barrier(Form(self.structure, inside, self.structure.products), inside)

    def _far_out(self, point: Point) -> Generator[Step, None, Ending]:
        """So far out, rounding hides any inconsistency, so a nearer feasible point must vouch."""
        if not is_feasible_far_out(point):
            return Ending(Status.STEP_TOO_SHORT, point)
        barrier = self._barrier(self.start)
        if status := (yield from _to_feasibility(barrier)):
            return Ending(status, barrier.point)
        gain = barrier.state.point.objective - point.objective
        is_steep = gain > largest(barrier.state.point.gradient) * largest(point.x) ** 0.5
        return Ending(Status.UNBOUNDED if is_steep else Status.DIVERGED, point)

    def _solve(self, barrier: Barrier) -> Generator[Step, None, Ending]:
        """Lower the barrier, and try the finish at each small one."""
        interior, until, best = InteriorPoint(barrier), settings.FIRST_FINISH, barrier.point
        is_linear = self.structure.is_linear[barrier.form.rows].all()
        is_saddle = False
        while True:
            status = yield from interior.run(until, settings.BARRIER_STEPS)
            if status is Status.DIVERGED:
                return (yield from self._far_out(barrier.point))
            is_near = not status or barrier.error(0) <= settings.POLISH_RESIDUAL
            if until == settings.FIRST_FINISH:
                best = barrier.point
            for stabilized in (False, True)[: is_near * (2 - is_linear)]:
                finish = Finish(barrier)
                has_converged = yield from finish.run(stabilized=stabilized)
                ending = (
                    Ending.at(finish.best, self.tol, Status.STEP_TOO_SHORT)
                    if has_converged
                    else None
                )
                if ending and ending.is_solved:
                    return ending
                best, is_saddle = min(best, finish.best, key=plain_error), finish.is_saddle
            if status or barrier.mu <= settings.FINAL_BARRIER:
                return Ending.at(best, self.tol, status or Status.STEP_TOO_SHORT, is_saddle)
            until = barrier.mu * settings.BARRIER_DECAY

    def _shaken(self) -> Generator[Step, None, Ending]:
        """A symmetric start stays symmetric, and so may end at a saddle."""
        assert self.best is not None
        point = self.best.point if self.best.is_solved else self.start
        draw = np.random.default_rng(0).uniform(-1, 1, len(point.x))
        x = point.x + settings.RESTART_SPREADS[0] * draw * np.maximum(1, abs(point.x))
        barrier = self._barrier(point.at(x, point.y))
        if not np.isfinite(barrier.point.residual + barrier.point.objective):
            return self.best
        return (yield from self._solve(barrier))

    def _feasible_first(self) -> Generator[Step, None, Ending]:
        """Where rows are nearly dependent, a Newton step is huge, and may leave the basin."""
        assert self.best is not None
        barrier = self._barrier(self.start)
        is_linear = self.structure.is_linear[barrier.form.rows].all()
        if self.best.is_solved or is_linear or _is_feasible(barrier.state):
            return self.best
        if status := (yield from _to_feasibility(barrier)):
            return Ending(status, barrier.point)
        return (yield from self._solve(barrier))

    def run(self) -> Generator[Step, None, Ending]:
        self.best = yield from self._solve(self._barrier(self.start))
        for strategy in self._feasible_first, self._shaken:
            is_done = self.best.is_solved and not self.best.is_saddle
            if not (is_done or self.best.status is Status.UNBOUNDED):
                ending = yield from strategy()
                self.best = min(self.best, ending, key=lambda end: end.preference)
        return self.best
