"""Stabilized SQP with a line search on a smooth primal-dual penalty function."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from degen.numerics.arrays import Array, is_finite, norm
from solvers.core.method import Method, Step
from solvers.core.point import Point
from solvers.core.status import Status, Stop
from solvers.parts import directions, hessians, line_search, linear, merit


@dataclass
class _Memory:
    merit: merit.PrimalDualPenalty
    recent: deque[Point]
    inverse: Array | None = None


@dataclass(frozen=True)
class GlobalStabilizedSqp(Method):
    """Algorithm 3.1 of isu16, with the parameters of its section 6.

    The penalties are c1 and c2, ``max_penalty`` is C1 = C2, ``penalty_margin`` delta, ``descent``
    rho and ``descent_power`` q. The tests (18) to (20) use psi1 = psi3 = t/2 and psi2 = t^2/2.

    Three heuristics are off by default. ``nonmonotone`` compares with the worst of the last
    ``window`` iterates, at the current penalties. ``boost_stationarity_penalty`` multiplies c2 by
    10 after a step size of at most 0.1. The paper does not spell out its
    ``second_order_correction``: after a rejected unit step we solve (6) again for the
    constraints' linearization error, and search along u + t v + t^2 v'.
    """

    max_iter: ClassVar[int] = 500
    max_stabilization: float = 1e4
    feasibility_penalty: float = 100.0
    stationarity_penalty: float = 0.01
    max_penalty: float = 1e20
    penalty_margin: float = 10.0
    descent: float = 0.1
    descent_power: float = 2.0
    armijo: float = 0.1
    backtrack: float = 0.5
    wolfe_decrease: float = 0.1
    wolfe_curvature: float = 0.9
    min_step: float = 1e-14
    nonmonotone: bool = False
    window: int = 8
    second_order_correction: bool = False
    boost_stationarity_penalty: bool = False

    def memory(self, point: Point) -> _Memory:
        penalty = merit.PrimalDualPenalty(self.feasibility_penalty, self.stationarity_penalty)
        return _Memory(penalty, deque(maxlen=self.window if self.nonmonotone else 1))

    def _stabilization(self, point: Point) -> Any:
        return min(point.residual, self.max_stabilization)

    def direction(self, point: Point, memory: _Memory) -> Array | None:
        step = directions.newton(point, self._stabilization(point))
        return step if is_finite(step).all() else None

    def _descends(self, point: Point, step: Array, memory: _Memory) -> bool:
        """Step 3: raise a penalty if that makes the step a descent direction."""
        penalty, wanted = memory.merit, self.descent * norm(step) ** self.descent_power
        if penalty.gradient(point) @ step <= -wanted:
            return True
        h, sigma = point.constraints, self._stabilization(point)
        if norm(h) >= sigma / 2 and h @ point.jacobian @ step[: point.model.n] <= -(h @ h) / 2 < 0:
            needed = merit.feasibility_threshold(point, step, wanted) + self.penalty_margin
            memory.merit = replace(penalty, feasibility=min(self.max_penalty, needed))
        elif norm(point.stationarity) >= sigma / 2 and point.stationarity.any():
            needed = (
                merit.stationarity_threshold(point, step, wanted, penalty.feasibility)
                + self.penalty_margin
            )
            memory.merit = replace(penalty, stationarity=min(self.max_penalty, needed))
        else:
            return False
        return bool(needed <= self.max_penalty)

    def _stabilized_step(self, point: Point, step: Array, memory: _Memory) -> tuple[Any, Point]:
        penalty, n = memory.merit, point.model.n
        decrease, reference = (
            self.armijo * (penalty.gradient(point) @ step),
            max(map(penalty, memory.recent)),
        )
        full, correction = point.moved(step), 0 * step
        corrected = self.second_order_correction and not penalty(full) <= reference + decrease
        if corrected:
            point.count("subproblems")
            error = full.constraints - point.constraints - point.jacobian @ step[:n]
            matrix = directions.lagrange_matrix(point, self._stabilization(point))
            found = linear.solve(matrix, np.concatenate([correction[:n], -error]))
            correction = found if norm(found) <= norm(step) else correction
        return line_search.armijo(
            point,
            step,
            penalty,
            decrease,
            backtrack=self.backtrack,
            min_step=self.min_step,
            reference=reference,
            trial=lambda t: (
                full if t == 1 and not corrected else point.moved(t * step + t * t * correction)
            ),
        )

    def _quasi_newton_step(self, point: Point, memory: _Memory) -> tuple[Any, Point]:
        penalty = memory.merit
        gradient = penalty.gradient(point)
        inverse = np.eye(len(gradient)) if memory.inverse is None else memory.inverse
        step = -(inverse @ gradient)
        if gradient @ step >= 0:
            raise Stop(Status.NO_DESCENT)
        size, following = line_search.wolfe(
            point,
            step,
            penalty,
            penalty.gradient,
            decrease=self.wolfe_decrease,
            curvature=self.wolfe_curvature,
            min_step=self.min_step,
        )
        memory.inverse = hessians.inverse_bfgs(
            inverse, size * step, penalty.gradient(following) - gradient
        )
        return size, following

    def advance(self, point: Point, direction: Any, memory: _Memory) -> Step:
        memory.recent.append(point)
        stabilized = direction is not None and self._descends(point, direction, memory)
        if stabilized:
            memory.inverse = None
            size, following = self._stabilized_step(point, direction, memory)
        else:
            size, following = self._quasi_newton_step(point, memory)
        penalty = memory.merit
        if self.boost_stationarity_penalty and size <= 0.1:
            memory.merit = replace(penalty, stationarity=min(10 * penalty.stationarity, 1e10))
        return Step(
            following,
            {
                "step_size": size,
                "stabilization": self._stabilization(point),
                "feasibility_penalty": penalty.feasibility,
                "stationarity_penalty": penalty.stationarity,
                "bfgs_step": not stabilized,
            },
        )
