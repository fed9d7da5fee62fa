"""The sparse finish: stabilized Newton steps on the constraints that seem active.

An interior point stays about the root of the barrier away from a weakly active constraint, and
Newton's method halves its distance near a critical multiplier. The finish puts x on its bounds, and
corrects that guess as a primal-dual active-set method does. Where Newton's steps shrink slowly, it
drops the part of y along the vanishing combinations, and goes on as stabilized SQP.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from solvers.auto import settings
from solvers.auto.sparse.barrier import Barrier
from solvers.auto.sparse.form import largest
from solvers.auto.sparse.verdict import plain_error, relative_error
from solvers.core.method import Step
from solvers.core.point import Point


class Finish:
    """``sides`` is 1 for a variable on its lower bound, -1 on its upper one, and else 0. ``held``
    are the rows that are taken as equations. ``best`` is the point with the least error.
    """

    def __init__(self, barrier: Barrier) -> None:
        state, count = barrier.state, len(barrier.columns)
        self.form, self.kkt, self.best = barrier.form, barrier.kkt, barrier.point
        is_active = state.gaps < state.forces
        self.sides = np.sign(
            barrier.on_variables(barrier.sides * (state.forces * is_active)[:count])
        )
        self.held = np.append(np.ones(self.form.n_eq, dtype=bool), is_active[count:])
        self.duals, self.point = state.duals * self.held, state.point
        self._radius, self._ridge = barrier.error(0) ** 0.5, settings.RIDGE
        self.is_saddle = False
        self._move_to(state.point.x)

    def _move_to(self, x: Array) -> int:
        """And onto the bounds that x crosses; how many those are."""
        form = self.form
        crossed = ((x < form.lower) * 1.0 - (x > form.upper)) * form.is_free
        self.sides = self.sides + crossed
        x = np.where(self.sides > 0, form.lower, np.where(self.sides < 0, form.upper, x))
        self.point = self.point.at(x, self.point.y)
        return int(abs(crossed).sum())

    def _answer(self) -> Point:
        form, duals = self.form, self.duals * self.form.has_objective
        duals[form.n_eq :] = duals[form.n_eq :].clip(0)
        slope = form.slope(self.point, duals)
        return form.with_multipliers(self.point, duals, -slope * (self.sides * slope > 0))

    def _revise(self) -> int:
        """Take in what is violated, and release what pulls the wrong way; how many changed."""
        form, noise = self.form, settings.RANK_NOISE * EPSILON * max(1, largest(self.duals))
        is_released = self.sides * form.slope(self.point, self.duals) < -noise
        is_violated = form.values(self.point) > settings.ROUNDINGS * EPSILON
        is_turned = np.where(self.held, self.duals < -noise, is_violated)
        is_turned[: form.n_eq] = False
        self.sides, self.held = self.sides * ~is_released, self.held ^ is_turned
        self.duals = self.duals * self.held
        return int(is_released.sum() + is_turned.sum())

    def _load(self, weight: float) -> None:
        point, form = self.point, self.form
        hessian = weight * point.at(point.x, form.multipliers(self.duals)).hessian
        self.kkt.load(hessian, point.jacobian, form.is_free & (self.sides == 0), self.held)

    def _newton(self, stabilization: float) -> tuple[Array, Array] | None:
        """None where the curvature is not that of a minimum."""
        self._load(1.0)
        slope, values = self.form.slope(self.point, self.duals), self.form.values(self.point)
        while self._ridge <= settings.LARGEST_RIDGE:
            self.point.count("subproblems")
            # Where x or y is not unique, this keeps each near the interior point's.
            proximity = settings.PROXIMITY * self._ridge
            surplus = self.kkt.factorize(proximity, stabilization + proximity, self._ridge)
            self.is_saddle = surplus > 0
            if not surplus:
                step, duals, error = self.kkt.solve(-slope, -values)
                if error <= settings.RESTORED:
                    return step, duals
            self._ridge *= settings.RIDGE_GROWTH**2
        return None

    def _drop_the_vanishing_part(self) -> None:
        """Damped least squares draws on no gradient that a move within the radius could cancel."""
        self._load(0.0)
        if self.kkt.factorize(1.0, self._radius, 0.0) == 0:
            slope = self.form.slope(self.point, 0 * self.duals)
            self.duals = self.kkt.solve(-slope, 0 * self.duals)[1]

    def run(self, *, stabilized: bool) -> Generator[Step, None, bool]:
        """Whether the steps converged."""
        last_size, least, misses = np.inf, np.inf, 0
        if stabilized:
            self._drop_the_vanishing_part()
        for _ in range(settings.FINISH_STEPS):
            self.duals *= self.form.has_objective
            if not (found := self._newton(stabilized * min(self._radius, last_size))):
                break
            self.duals = self.duals + found[1]
            changes = self._move_to(self.point.x + found[0])
            answer = self._answer()
            if not np.isfinite(error := plain_error(answer) + 0 * answer.objective):
                break
            changes += self._revise()
            size = largest(found[0] / (1 + abs(self.point.x)))
            yield Step(answer, {"phase": "finish", "step_size": 1.0}, provisional=True)
            self.best = min(answer, self.best, key=plain_error)
            is_slow = settings.SLOW_SHRINKAGE < size / last_size < settings.FINISH_CONTRACTION
            is_slow = is_slow and size > settings.ALL_DIGITS
            is_last = size**3 <= EPSILON * min(last_size, 1) ** 2 and error <= settings.ALL_DIGITS
            has_ended = is_last or (error > least / 2 and not is_slow)
            if has_ended and relative_error(self.best) <= settings.VALUE_NOISE * EPSILON:
                return True
            misses += error > least / 2 or (is_slow and not changes and not stabilized)
            if misses > settings.FINISH_MISSES:
                break
            last_size, least = size, min(least, error)
        return False
